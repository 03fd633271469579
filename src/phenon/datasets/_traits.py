"""Rows that differ by degrees, by type, or in both ways."""

from typing import Any

import numpy as np
import pandas as pd

from phenon._arrays import Floats, Ints
from phenon._checks import as_seed, chance_of_gap, non_negative, whole_number
from phenon.errors import PhenonError

_CORRELATION = 0.4  # between any two traits
_LOADINGS = 0.6, 1.4  # the least and the most, as parts of the mean


def make_traits(
    n_rows: int = 1500,
    *,
    n_items: int = 12,
    n_levels: int = 4,
    n_traits: int = 1,
    n_clusters: int = 1,
    loading: float = 1.5,
    separation: float = 1.2,
    ordered: bool = False,
    skewness: float = 0.0,
    missing: float = 0.0,
    random_state: Any = None,
) -> tuple[pd.DataFrame, Ints]:
    """Ratings from 1 up, by cumulative logits on traits and clusters; by default on one trait.

    Phenon fits adjacent-category logits, so none of its models is exactly true of these rows.

    Parameters
    ----------
    n_rows, n_items, n_levels : int
    n_traits : int
        The items take turns to measure the traits, which have correlations of 0.4. It may be 0.
    n_clusters : int
        Their shares fall evenly, so that the first is twice as large as the last.
    loading : float
        The mean effect of a trait on the logits of its items.
    separation : float
        The standard deviation of a cluster's effects on the items' logits.
    ordered : bool
        Put the clusters in a row from low to high, at the same places on all items.
    skewness : float
        Above 0, the traits come from a gamma distribution with this skewness.
    missing : float
        The chance that a cell is missing.
    random_state : int, Generator, RandomState or None

    Returns
    -------
    X : DataFrame
    clusters : ndarray
    """
    rng = np.random.default_rng(as_seed(random_state))
    shape = whole_number(n_rows, "The number of rows"), whole_number(n_items, "The number of items")
    n_levels = whole_number(n_levels, "The number of levels", least=2)
    if (n_traits := whole_number(n_traits, "The number of traits", least=0)) > shape[1]:
        raise PhenonError("Each trait needs an item. Ask for fewer traits, or more items.")
    shares = np.linspace(2, 1, whole_number(n_clusters, "The number of clusters"))
    clusters = rng.choice(len(shares), shape[0], p=shares / shares.sum())
    effects = rng.normal(0, non_negative(separation, "The separation"), (len(shares), shape[1]))
    if ordered and len(shares) > 1:
        places = np.arange(len(shares))[:, None]
        effects = separation * places / places.std() * rng.uniform(*_LOADINGS, shape[1])
    logits = (effects - effects.mean(axis=0))[clusters] + rng.logistic(size=shape)
    if n_traits:
        traits = _traits(shape[0], n_traits, non_negative(skewness, "The skewness"), rng)
        loadings = non_negative(loading, "The loading") * rng.uniform(*_LOADINGS, shape[1])
        logits += traits[:, np.arange(shape[1]) % n_traits] * loadings
    middles = np.linspace(-3, 3, n_levels + 1)[1:-1]
    thresholds = middles + rng.normal(0, 0.7, (shape[1], 1))
    levels = 1 + (logits[:, :, None] > thresholds).sum(axis=2)
    is_missing = rng.random(shape) < chance_of_gap(missing)
    return pd.DataFrame(levels).add_prefix("item").mask(is_missing), clusters


def _traits(n_rows: int, n_traits: int, skewness: float, rng: np.random.Generator) -> Floats:
    """Draw traits with a mean of 0 and a variance of 1: ``(rows, traits)``."""
    if skewness:
        size = 4 / skewness**2
        parts = (rng.standard_gamma(size, (n_rows, n_traits)) - size) / np.sqrt(size)
    else:
        parts = rng.standard_normal((n_rows, n_traits))
    correlations = _CORRELATION + (1 - _CORRELATION) * np.eye(n_traits)
    return np.asarray(parts @ np.linalg.cholesky(correlations).T)
