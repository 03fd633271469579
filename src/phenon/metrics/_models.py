"""Judging fitted models."""

import math
from typing import Any

import numpy as np
from scipy.special import rel_entr

from phenon.errors import PhenonError
from phenon.model.fitted import FittedModel
from phenon.model.matching import match_clusters
from phenon.model.mixture import Mixture


def held_out_bits(model: Any, X: Any, *, sample_weight: Any = None) -> float:
    """The mean log-probability of new rows under a fitted estimator, in bits: higher is better.

    Parameters
    ----------
    model : fitted estimator
    X : table
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    float
    """
    return float(model.score(X, sample_weight=sample_weight)) / math.log(2)


def kl_divergence(model: Any, other: Any) -> float:
    """How far one fitted estimator is from another, in bits.

    This is the Kullback-Leibler divergence KL(model || other) between their joint distributions
    of cluster and row, as in Santafé et al. (2006), after matching the clusters.

    Parameters
    ----------
    model, other : fitted estimator
        With the same items and number of clusters.

    Returns
    -------
    float
        Infinite if ``other`` rules out a level that ``model`` allows.
    """
    first, second = model._fitted(), other._fitted()
    names = [{item.name for item in each.schema.items} for each in (first, second)]
    if names[0] != names[1] or first.n_clusters != second.n_clusters:
        raise PhenonError("The two models must have the same items and number of clusters.")
    if len(first.schema.numeric) or len(second.schema.numeric):
        raise PhenonError("The divergence is defined for models without Gaussian or count items.")
    if first.specification.pairs or second.specification.pairs:
        raise PhenonError("The divergence is defined for models without dependence between items.")
    p, q = first.mixture, _on_levels_of(first, second)
    q = q.select(match_clusters(p, q))
    joint = p.probabilities * p.shares
    nats = rel_entr(p.shares, q.shares).sum() + rel_entr(joint, q.probabilities * p.shares).sum()
    return max(float(nats), 0.0) / math.log(2)


def _on_levels_of(first: FittedModel, second: FittedModel) -> Mixture:
    def keys(model: FittedModel) -> list[tuple[str, str]]:
        return [(item.name, str(level)) for item in model.schema.items for level in item.levels]

    lines = dict(zip(keys(second), second.mixture.probabilities, strict=True))
    probabilities = np.array([lines.get(key, np.zeros(second.n_clusters)) for key in keys(first)])
    return Mixture.of(second.mixture.shares, probabilities, first.schema.level_starts)
