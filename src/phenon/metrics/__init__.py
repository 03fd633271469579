"""Measures of partitions and of models.

A partition is a label for every row. None, NaN and -1 mark a row that it does not cover.
"""

from phenon.metrics._complexity import (
    complexity_curves,
    join_clusters,
    partition_scores,
    partition_tree,
    stochastic_complexity,
)
from phenon.metrics._models import held_out_bits, kl_divergence
from phenon.metrics._partitions import (
    adjusted_rand_index,
    affinity,
    concordance,
    dissimilarity,
    intersection,
    mapped_accuracy,
    pairwise_disagreement,
)

__all__ = [
    "adjusted_rand_index",
    "affinity",
    "complexity_curves",
    "concordance",
    "dissimilarity",
    "held_out_bits",
    "intersection",
    "join_clusters",
    "kl_divergence",
    "mapped_accuracy",
    "pairwise_disagreement",
    "partition_scores",
    "partition_tree",
    "stochastic_complexity",
]
