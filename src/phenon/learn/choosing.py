"""Which numbers of clusters to try, given any way to score one."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from phenon._checks import is_auto, whole_number
from phenon._words import counted
from phenon.data.limits import MAX_CLUSTERS
from phenon.errors import PhenonError
from phenon.model.scores import HIGHER_IS_BETTER

_PATIENCE = 3  # steps in a row without a better score
_GROWTH = 6  # a step is one cluster, or this fraction of the clusters so far


def cluster_candidates(n_clusters: Any, n_distinct: int, fewest: int = 1) -> Sequence[int]:
    """The numbers of clusters to choose among, ascending, without those the data cannot have."""
    most = min(n_distinct, MAX_CLUSTERS)
    if is_auto(n_clusters):
        return range(fewest, max(most, fewest) + 1)
    if isinstance(n_clusters, range):
        wanted: Sequence[int] = (n_clusters if n_clusters.step > 0 else n_clusters[::-1])[
            : most + 1
        ]
    elif isinstance(n_clusters, list | tuple | np.ndarray):
        wanted = sorted({whole_number(each, "The number of clusters") for each in n_clusters})
    else:
        wanted = [n_clusters]
    if not wanted:
        raise PhenonError("The range of numbers of clusters is empty. Give the smaller one first.")
    if whole_number(wanted[0], "The number of clusters") > most:
        bound = f"the data have only {counted(most, 'distinct row')}"
        if most == MAX_CLUSTERS:
            bound = f"the limit is {most:,}"
        raise PhenonError(f"Cannot fit {wanted[0]:,} clusters: {bound}. Ask for fewer.")
    if wanted[-1] < fewest:
        raise PhenonError(f"The known labels need at least {fewest} clusters. Ask for as many.")
    return [int(each) for each in wanted if fewest <= each <= most]


def scan(first: int, last: int, loss: Callable[[int], float]) -> None:
    """Call ``loss`` on numbers from ``first`` up while it falls, then close in on the lowest."""
    losses = {first: loss(first)}
    latest = best = first
    while latest < last and sum(tried > best for tried in losses) < _PATIENCE:
        latest = min(latest + max(1, latest // _GROWTH), last)
        losses[latest] = loss(latest)
        best = lowest(losses)

    while True:
        best = lowest(losses)
        below = max((tried for tried in losses if tried < best), default=best)
        above = min((tried for tried in losses if tried > best), default=best)
        farther = max(below, above, key=lambda tried: abs(tried - best))
        if abs(farther - best) <= 1:
            return
        middle = (best + farther) // 2
        losses[middle] = loss(middle)


def at_the_end(what: str, best: int) -> str:
    return (
        f"The best number of {what}, {best}, is the largest that was tried. "
        "Widen the range to see whether more are better."
    )


def criterion_loss(row: Mapping[str, float], criterion: str) -> float:
    if row["n_occupied"] < row["n_clusters"]:  # really a solution with fewer clusters
        return math.inf
    return -row[criterion] if criterion in HIGHER_IS_BETTER else row[criterion]


def lowest(losses: dict[int, float]) -> int:
    """The number with the lowest loss; of equals, the smallest."""
    return min(sorted(losses), key=losses.__getitem__)
