"""The figures that BinClass gives for a partition, each in bits or cells a row."""

import math

import numpy as np

from phenon.model.distances import DEFAULT_EPSILON, cell_costs, mismatches
from phenon.model.mixture import Counts
from phenon.model.priors import Prior
from phenon.model.scores import predictive_fit, stochastic_complexity


def partition_scores(counts: Counts, epsilon: float = DEFAULT_EPSILON) -> dict[str, float]:
    counts = counts.select(np.flatnonzero(counts.clusters))
    n_rows, n_clusters = counts.clusters.sum(), counts.n_clusters
    centroids = Prior.named("none", counts).estimate(counts)
    bits = cell_costs(centroids, "codelength", epsilon)
    share_bits = -np.log2(centroids.shares)
    codelength = (counts.levels * bits).sum() + counts.clusters @ share_bits

    # Sending the parameters to the best precision: half the log of their Fisher information.
    n_free = np.diff(counts.level_starts)[:, None] - 1
    item_bits = (n_free * np.log2(np.maximum(counts.observed, 1) / 12)).sum() + bits.sum()
    parameter_bits = (share_bits.sum() + n_clusters * math.log2(n_rows / 12) + item_bits) / 2
    two_part = codelength + parameter_bits - math.lgamma(n_clusters) / math.log(2)
    scores = {
        "complexity": stochastic_complexity(counts),
        "jeffreys_complexity": stochastic_complexity(counts, 0.5),
        "codelength": float(codelength / n_rows),
        "two_part_codelength": float(two_part / n_rows),
        "predictive_fit": predictive_fit(counts),
        "mean_l2": float((counts.levels * cell_costs(centroids, "l2")).sum() / n_rows),
        "distortion": float(mismatches(counts).sum() / n_rows),
    }
    return {name: score + 0.0 for name, score in scores.items()}  # never -0.0
