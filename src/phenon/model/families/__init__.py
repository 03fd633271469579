"""Given the cluster, how likely are a row's cells? Each answer is a ``Family`` in its own file."""

from phenon.model.families.by_group import ByGroup
from phenon.model.families.family import Family
from phenon.model.families.forest import Forest
from phenon.model.families.nominal import Nominal

__all__ = ["FAMILIES", "ByGroup", "Family", "Forest", "Nominal"]

FAMILIES: dict[str, type[Family]] = {each.kind: each for each in (ByGroup, Forest)}
