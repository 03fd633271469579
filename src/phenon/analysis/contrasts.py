"""The levels that set each cluster apart."""

from typing import NamedTuple

import numpy as np

from phenon.analysis.relevance import speaking_shares
from phenon.model.fitted import FittedModel

_LEAST_DIFFERENCE = 0.05


class Contrast(NamedTuple):
    item: int
    level: int  # within the item
    inside: float  # its probability in the cluster
    outside: float  # and in all other clusters together


def contrasts(model: FittedModel, cluster: int, most: int) -> list[Contrast]:
    """Levels that are commoner in the cluster than elsewhere, one an item, the starkest first."""
    mixture = model.mixture
    speaking = mixture.per_level(speaking_shares(model))
    is_answered, others = speaking[:, cluster] > 0, speaking.copy()
    others[:, cluster] = 0.0
    is_answered &= others.any(axis=1)
    inside = np.where(is_answered, mixture.probabilities[:, cluster], 0.0)
    outside = (mixture.probabilities * others).sum(axis=1) / np.maximum(others.sum(axis=1), 1e-300)
    outside = np.minimum(outside, 1.0)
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
