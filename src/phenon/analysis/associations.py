"""How strongly the pairs of a forest go together, and which of their levels do."""

from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats
from phenon.model.families import Forest
from phenon.model.fitted import FittedModel


class Association(NamedTuple):
    item: int
    other: int
    gain: float
    strength: float  # Cramér's V within the clusters, and at given traits
    level: int  # these two levels occur together most in excess of what the clusters explain
    other_level: int


def associations(model: FittedModel) -> list[Association]:
    """The largest gain first."""
    if (forest := model.specification.find(Forest)) is None or forest.gains is None:
        return []
    by_column = model.specification.expanded(model.parameters.values)
    joints = list(forest.joints(by_column[dict(model.specification.spans)[forest]]))
    found = []
    for child, pair, gain in zip(forest.children, forest.pairs, forest.gains.tolist(), strict=True):
        joint = joints[child] if forest.items[child] == pair[1] else joints[child].swapaxes(0, 1)
        found.append(
            Association(pair[0], pair[1], gain, *_strength_and_levels(joint, by_column[-1]))
        )
    return sorted(found, key=lambda each: -each.gain)


def _strength_and_levels(joint: Floats, shares: Floats) -> tuple[float, int, int]:
    apart = joint.sum(axis=0, keepdims=True) * joint.sum(axis=1, keepdims=True)
    pearson = ((joint - apart) ** 2 / np.maximum(apart, 1e-300)).sum(axis=(0, 1)) @ shares
    excess = ((joint - apart) @ shares)[::-1, ::-1]  # so that a tie goes to "yes", not to "no"
    level, other_level = np.array(excess.shape) - 1 - np.argwhere(excess >= excess.max() - 1e-12)[0]
    return float(np.sqrt(pearson / max(min(excess.shape) - 1, 1))), int(level), int(other_level)
