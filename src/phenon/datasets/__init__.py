"""A published table, and generated data with known clusters, for examples and tests."""

from phenon.datasets._dependent import make_dependent
from phenon.datasets._linked import make_panel, make_schools
from phenon.datasets._mixtures import make_mixture, make_survey
from phenon.datasets._networks import make_network, make_selective
from phenon.datasets._news import make_sy32k
from phenon.datasets._published import load_gss82
from phenon.datasets._traits import make_traits

__all__ = [
    "load_gss82",
    "make_dependent",
    "make_mixture",
    "make_network",
    "make_panel",
    "make_schools",
    "make_selective",
    "make_survey",
    "make_sy32k",
    "make_traits",
]
