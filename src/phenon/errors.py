"""The exception and warning types."""

__all__ = ["PhenonError", "PhenonWarning"]


class PhenonError(ValueError):
    """The input or a setting cannot be used. The message names the cause and the remedy."""


class PhenonWarning(UserWarning):
    """There is a result, but something about it or about the data needs a look."""
