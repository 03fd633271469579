"""Measures of partitions and of models."""

from phenon.metrics._models import held_out_bits, kl_divergence
from phenon.metrics._partitions import mapped_accuracy, pairwise_disagreement

__all__ = ["held_out_bits", "kl_divergence", "mapped_accuracy", "pairwise_disagreement"]
