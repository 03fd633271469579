"""Given the cluster, how likely are a row's cells? Each answer is a ``Family`` in its own file."""

from phenon.model.families.by_group import ByGroup
from phenon.model.families.correlated import Correlated
from phenon.model.families.family import Family
from phenon.model.families.forest import Forest
from phenon.model.families.gaussian import Gaussian
from phenon.model.families.nominal import Independent, Nominal
from phenon.model.families.numeric import NumericFamily
from phenon.model.families.ordinal import Ordinal
from phenon.model.families.poisson import Poisson
from phenon.model.families.tables import TableFamily

__all__ = [
    "FAMILIES",
    "ByGroup",
    "Correlated",
    "Family",
    "Forest",
    "Gaussian",
    "Independent",
    "Nominal",
    "NumericFamily",
    "Ordinal",
    "Poisson",
    "TableFamily",
]

FAMILIES: dict[str, type[Family]] = {
    each.kind: each for each in (ByGroup, Correlated, Forest, Gaussian, Ordinal, Poisson)
}
