"""The random models of Santafé, Lozano and Larrañaga (2006), where only some items matter."""

from typing import Any

import numpy as np
import pandas as pd

from phenon._arrays import Bools, Ints
from phenon._checks import as_seed, non_negative, whole_number
from phenon.data.limits import require_memory
from phenon.errors import PhenonError
from phenon.model.mixture import draw_levels


def make_selective(
    n_rows: int = 200,
    n_items: int = 20,
    n_clusters: int = 3,
    *,
    relevant: float = 0.5,
    max_levels: int = 5,
    random_state: Any = None,
) -> tuple[pd.DataFrame, Ints, Bools]:
    """Draw rows from a random selective naive Bayes model: ``make_network`` with no parents.

    Parameters
    ----------
    n_rows, n_items, n_clusters, relevant, max_levels, random_state
        As for ``make_network``.

    Returns
    -------
    X : DataFrame
    clusters : ndarray
    is_relevant : ndarray
        For each item, whether it depends on the cluster.

    Examples
    --------
    >>> X, clusters, is_relevant = make_selective(40, 10, random_state=0)
    >>> X.shape, int(is_relevant.sum())
    ((40, 10), 5)
    """
    return make_network(
        n_rows,
        n_items,
        n_clusters,
        max_parents=0,
        relevant=relevant,
        max_levels=max_levels,
        random_state=random_state,
    )


def make_network(
    n_rows: int = 200,
    n_items: int = 20,
    n_clusters: int = 3,
    *,
    max_parents: int = 2,
    relevant: float = 0.5,
    max_levels: int = 5,
    random_state: Any = None,
) -> tuple[pd.DataFrame, Ints, Bools]:
    """Draw rows from a random Bayesian network in which items depend on each other.

    The shares and every conditional distribution come from a flat Dirichlet. A seed gives the
    same model at any number of rows.

    Parameters
    ----------
    n_rows, n_items, n_clusters : int
    max_parents : int
        Each item depends on up to this many earlier ones.
    relevant : float
        The fraction of the items that also depend on the cluster.
    max_levels : int
        Each item has from 2 to this many levels.
    random_state : int, Generator or None

    Returns
    -------
    X : DataFrame
    clusters : ndarray
    is_relevant : ndarray
        For each item, whether it depends directly on the cluster.
    """
    n_rows, n_items = whole_number(n_rows, "n_rows"), whole_number(n_items, "n_items")
    n_clusters = whole_number(n_clusters, "n_clusters")
    max_levels = whole_number(max_levels, "max_levels", least=2)
    max_parents = min(whole_number(max_parents, "max_parents", least=0), n_items)
    if non_negative(relevant, "relevant") > 1:
        raise PhenonError(f"relevant is a fraction, and cannot be above 1, not {relevant!r}.")
    require_memory(
        32.0 * n_clusters * max_levels ** min(max_parents + 1, 60),
        "The network",
        "Use fewer parents.",
    )
    model_rng, row_rng = np.random.default_rng(as_seed(random_state)).spawn(2)
    n_levels = model_rng.integers(2, max_levels + 1, n_items)
    is_relevant = model_rng.permutation(n_items) < round(relevant * n_items)
    clusters = row_rng.choice(n_clusters, n_rows, p=model_rng.dirichlet(np.ones(n_clusters)))

    codes = np.empty((n_items, n_rows), dtype=np.int64)
    for item, size in enumerate(n_levels):
        n_parents = min(item, int(model_rng.integers(max_parents + 1)))
        cases, n_cases = (clusters, n_clusters) if is_relevant[item] else (0 * clusters, 1)
        for parent in model_rng.choice(item, n_parents, replace=False):
            cases, n_cases = cases * n_levels[parent] + codes[parent], n_cases * n_levels[parent]
        chances = model_rng.dirichlet(np.ones(size), n_cases).T
        codes[item] = draw_levels(chances, cases, row_rng)
    return pd.DataFrame(codes.T).add_prefix("item"), clusters, is_relevant
