"""Published experiments, repeated with Phenon's public interface."""
