"""The levels that set each cluster apart."""

from typing import NamedTuple

import numpy as np

from phenon.model.mixture import Mixture

_LEAST_DIFFERENCE = 0.05


class Contrast(NamedTuple):
    item: int
    level: int  # within the item
    inside: float  # its probability in the cluster
    outside: float  # and in all other clusters together


def contrasts(mixture: Mixture, cluster: int, most: int) -> list[Contrast]:
    """Levels that are commoner in the cluster than elsewhere, one an item, the starkest first."""
    others = np.where(np.arange(mixture.n_clusters) == cluster, 0.0, mixture.shares)
    if not others.any():
        return []
    inside = mixture.probabilities[:, cluster]
    outside = np.minimum(mixture.probabilities @ others / others.sum(), 1.0)
    # Cohen's h, by which 1% against 20% is starker than 40% against 60%.
    effects = np.arcsin(np.sqrt(inside)) - np.arcsin(np.sqrt(outside))
    notable = np.flatnonzero(inside - outside >= _LEAST_DIFFERENCE)
    found: dict[int, Contrast] = {}
    for line in notable[np.argsort(-effects[notable], kind="stable")]:
        item = int(mixture.items_of(line))
        level = int(line - mixture.level_starts[item])
        found.setdefault(item, Contrast(item, level, float(inside[line]), float(outside[line])))
        if len(found) == most:
            break
    return list(found.values())
