"""How surely rows are assigned."""

import math

import numpy as np
import pandas as pd
from scipy.special import entr

from phenon._arrays import Floats


def joint_counts(posteriors: Floats, weights: Floats) -> Floats:
    """By assigned cluster, how many of its rows are expected to belong to each cluster."""
    assigned = np.eye(posteriors.shape[1])[posteriors.argmax(axis=1)]
    return np.asarray(assigned.T @ (weights[:, None] * posteriors))


def classification_table(posteriors: Floats, weights: Floats, shares: Floats) -> pd.DataFrame:
    joint, n_clusters = joint_counts(posteriors, weights), len(shares)
    most_entropy = weights.sum() * math.log(n_clusters)
    with np.errstate(divide="ignore", invalid="ignore"):  # a cluster may win no row, or be certain
        means = joint / joint.sum(axis=1, keepdims=True)
        odds = means.diagonal() / (1 - means.diagonal()) * (1 - shares) / shares
        clarity = 1 - weights @ entr(posteriors).sum(axis=1) / most_entropy
    return pd.DataFrame(
        {
            "cluster": np.arange(n_clusters),
            "n_assigned": np.bincount(posteriors.argmax(axis=1), weights, n_clusters),
            "share": shares,
            **{f"posterior_{cluster}": cells for cluster, cells in enumerate(means.T)},
            "odds_of_correct_classification": odds,
            "relative_entropy": clarity,
        }
    )
