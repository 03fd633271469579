"""Items whose levels have an order, along which each cluster leans up or down."""

from phenon._arrays import Ints
from phenon.model.families.nominal import Independent


class Ordinal(Independent):
    """Its ``slopes`` do the work, which ordinal items in a forest or by group have too."""

    kind = "ordinal"

    @classmethod
    def of(cls, items: Ints, n_levels: Ints) -> "Ordinal":
        return cls(items, n_levels[items], ordinal=items)
