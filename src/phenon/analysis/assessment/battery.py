"""The rows and items that all the candidates of an assessment are fitted to."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from phenon._arrays import Ints, starts_of
from phenon.analysis.related_items import items_to_check
from phenon.data.encoding.dataset import Dataset, collapse
from phenon.data.encoding.rows import DenseRows
from phenon.data.variables.kinds import Kinds, order_of_scale
from phenon.data.variables.schema import Item, Kind
from phenon.expectation.source import MemorySource
from phenon.learn.em.kinds import numeric_families
from phenon.model.families import Family, Gaussian
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture
from phenon.model.specification import Specification

_MOST_ROWS, _MOST_CELLS = 5000, 90_000  # of distinct rows, and of those times the items


@dataclass(frozen=True, eq=False)
class Battery:
    """Some of a model's items in some of its rows, without covariates, groups or known labels.

    Only clusters could make use of those, so the comparison is fairer without them. The levels of
    an item that has an order are put in that order.
    """

    model: FittedModel
    items: Ints  # in the model's schema
    levels: Ints  # the model's number for each level of the battery
    ordered: Ints  # the battery's items that have three or more levels in an order
    dataset: Dataset
    taken: Dataset  # its input rows are the distinct rows of this, as the model reads them

    @classmethod
    def of(cls, model: FittedModel, rows: Dataset, rng: np.random.Generator) -> Self:
        items = items_to_check(model)
        orders = [order_of(model, item) for item in model.schema.items_at(items)]
        most = min(_MOST_ROWS, _MOST_CELLS // len(items))
        if len(dataset := _recoded(rows, items, orders)) > most:
            rows = MemorySource(rows).sample(most, rng).dataset
            dataset = _recoded(rows, items, orders)
        firsts, sizes = model.schema.level_starts[items], model.schema.n_levels[items]
        levels = [
            first + (np.arange(size) if order is None else order)
            for first, size, order in zip(firsts, sizes, orders, strict=True)
        ]
        ordered = np.flatnonzero([order is not None for order in orders])
        return cls(model, items, np.concatenate(levels), ordered, dataset, rows)

    @property
    def is_sample(self) -> bool:
        has_all_rows = np.isclose(self.dataset.n_cases, self.model.n_rows_used)
        return not has_all_rows or len(self.items) < len(self.model.schema.items)

    @property
    def ordinal(self) -> Ints:
        """Those of the ``ordered`` items that the model treats as ordinal."""
        return np.intersect1d(self.dataset.schema.ordinal, self.ordered)

    def names(self, items: Sequence[int] | Ints) -> tuple[str, ...]:
        return tuple(self.dataset.schema.items[item].name for item in items)

    def margins_of(self, mixture: Mixture) -> Mixture:
        """Convert the margins of one of the model's solutions to the battery's items and levels."""
        values = mixture.values[np.append(self.levels, -1)]
        return Mixture(values, self.dataset.schema.level_starts)

    def specification(self, ordinal: Ints, *, with_covariances: bool = True) -> Specification:
        """Specify independent items, or give them the covariances that the model has."""
        has_covariances = with_covariances and self.model.specification.has_covariances
        numeric = self._correlated if has_covariances else self._independent
        return Specification.of(self.dataset.schema.level_starts, numeric, None, ordinal)

    @cached_property
    def _independent(self) -> list[Family]:
        return self._numeric_families("none")

    @cached_property
    def _correlated(self) -> list[Family]:
        return self._numeric_families("equal")

    def _numeric_families(self, covariances: str) -> list[Family]:
        """Build the numeric families, with the variances and the prior that the model has."""
        families = numeric_families(MemorySource(self.dataset), covariances)
        if (own := self.model.specification.find(Gaussian)) is None:
            return families

        def like_own(family: Gaussian) -> Gaussian:
            places = np.searchsorted(own.items, self.items[family.items])
            return replace(family, varies=own.varies[places], strengths=own.strengths[places])

        return [like_own(each) if isinstance(each, Gaussian) else each for each in families]


def order_of(model: FittedModel, item: Item) -> Ints | None:
    """List an item's levels from low to high, unless it has no order or was named as nominal."""
    if item.is_numeric or len(item.levels) < 3:
        return None
    if item.kind == Kind.ORDINAL:
        return np.arange(len(item.levels))
    if Kinds.of(model.settings.get("kinds")).is_named_nominal(item.name):
        return None
    order = order_of_scale(item, model.reading)
    return None if order is None else np.array(list(map(item.levels.index, order)))


def _recoded(rows: Dataset, items: Ints, orders: Sequence[Ints | None]) -> Dataset:
    """Keep some items, with their levels in these orders, and merge rows that become equal."""
    own = rows.of_items(items)
    codes, in_order = own.dense.codes.copy(), list(own.schema.items)
    for position, order in enumerate(orders):
        if order is not None:
            codes[position] = np.append(np.argsort(order), len(order))[codes[position]]
            item = in_order[position]
            in_order[position] = replace(item, levels=tuple(item.levels[each] for each in order))
    schema = replace(own.schema, items=tuple(in_order), variables=())
    recoded = DenseRows(codes, starts_of(schema.n_levels))
    return collapse(schema, recoded, own.weights, own.numbers.only(schema.number_columns))
