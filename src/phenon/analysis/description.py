"""The clusters compared on columns that are not modelled, from sums that add up over batches.

Each row counts in its most probable cluster, so the figures equal a crosstab of the saved data.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from phenon._arrays import Floats, Ints
from phenon.data.preparing.exclusions import of_all_rows
from phenon.data.tables.concatenation import joined_column
from phenon.data.tables.labels import as_label, natural_key
from phenon.data.tables.selectors import named_columns
from phenon.data.tables.table import Column, Table
from phenon.data.variables.scales import in_order
from phenon.data.variables.schema import MOST_UNBINNED_VALUES
from phenon.errors import PhenonError
from phenon.model.fitted import FittedModel
from phenon.prediction import Batch

COLUMNS = ("column", "cluster", "level", "n_rows", "estimate", "sd", "total", "strength", "p_value")
_MOST_LEVELS = 300


def described_columns(table: Table, words: Sequence[str]) -> list[str]:
    """Name the columns that some words select, and refuse any that has too many labels."""
    names = named_columns(table, words)
    for column in (table[name] for name in names):
        if not column.is_numeric:
            _require_few_levels(column.name, int(column.occurring(table.n_rows).sum()))
    return names


def _require_few_levels(name: str, n_levels: int) -> None:
    if n_levels > _MOST_LEVELS:
        raise PhenonError(
            f"{name!r} has over {_MOST_LEVELS} different labels, which is too many to describe the "
            "clusters by. Recode it into fewer."
        )


class _Sums:
    """The weight of each of a column's values in each cluster and, for numbers, their moments."""

    def __init__(self, n_clusters: int, is_categorical: bool) -> None:
        self._n_clusters, self._is_categorical = n_clusters, is_categorical
        self.values: Column | None = None  # with a row for each value
        self.counts = np.zeros((0, n_clusters))
        self.is_measured = False
        self.moments = np.zeros((3, n_clusters))  # of the numbers less the origin: powers 0 to 2
        self.origin = np.nan  # one of the numbers, so that large ones lose no digits

    def add(
        self, column: Column, codes: Ints, clusters: Ints, weights: Floats, any_case: bool
    ) -> None:
        numbers = column.numbers()[codes]
        if (is_finite := np.isfinite(numbers)).any():
            self.origin = numbers[is_finite][0] if np.isnan(self.origin) else self.origin
            for power, sums in enumerate(self.moments):
                terms = (weights * (numbers - self.origin) ** power)[is_finite]
                sums += np.bincount(clusters[is_finite], terms, self._n_clusters)
        if self.is_measured or not len(codes):
            return
        occurring, places = np.unique(codes, return_inverse=True)
        own = Column(column.name, column.values, occurring, column.declared, ordered=column.ordered)
        joined = joined_column([self.values, own], any_case) if self.values else own
        kept, renumbered = np.unique(joined.codes, return_inverse=True)
        if joined.is_numeric and not self._is_categorical and len(kept) > MOST_UNBINNED_VALUES:
            self.is_measured = True
            return
        _require_few_levels(column.name, len(kept))
        counts = np.zeros((len(kept), self._n_clusters))
        np.add.at(counts, renumbered[: len(self.counts)], self.counts)
        np.add.at(counts, (renumbered[len(self.counts) :][places], clusters), weights)
        self.values = Column(column.name, joined.values, kept, joined.declared)
        self.counts = counts


class _Figures(NamedTuple):
    levels: Sequence[Any]
    n_rows: Floats  # (clusters,)
    estimates: Floats  # (levels, clusters)
    deviations: Floats  # (clusters,)
    totals: Floats  # (levels,)
    strength: float
    p_value: float


class Description:
    """The sums for some columns. A panel's persons count once, in their first wave's cluster."""

    def __init__(self, model: FittedModel) -> None:
        self._model = model
        self._sums: dict[str, _Sums] = {}

    def add(self, batch: Batch, table: Table, names: Sequence[str]) -> None:
        model, weights, dataset = self._model, batch.weights, batch.dataset
        if model.waves:
            weights = weights * (dataset.numbers.codes(model.waves)[dataset.places] == 0)
        first_wave = slice(None, None, model.schema.n_wide_waves)
        weights = of_all_rows(batch.exclusions, weights)[first_wave]
        clusters = batch.of_all_rows("labels")[first_wave]
        categorical = model.settings.get("categorical") or ()
        for name in names:
            column, codes = table[name], table[name].all_codes(table.n_rows)
            rows = (weights > 0) & (clusters >= 0) & ~column.is_blank(table.n_rows)
            sums = self._sums.setdefault(name, _Sums(model.n_clusters, name in categorical))
            sums.add(column, codes[rows], clusters[rows], weights[rows], table.ignores_case)

    def table(self) -> pd.DataFrame:
        table = pd.DataFrame(list(self._rows()), columns=COLUMNS, dtype=object)
        figures = dict.fromkeys(COLUMNS[3:], np.float64)
        return table.astype({"column": str, "cluster": np.int64, **figures})

    def _rows(self) -> Iterator[tuple[Any, ...]]:
        model = self._model
        items = {item.name for item in model.schema.items}
        for name, sums in self._sums.items():
            with np.errstate(divide="ignore", invalid="ignore"):
                found = _of_numbers(sums) if sums.is_measured else _of_levels(sums)
            p_value = found.p_value if has_tests(model) and name not in items else np.nan
            for cluster, own in enumerate(found.estimates.T):
                for level, estimate, total in zip(found.levels, own, found.totals, strict=True):
                    sizes = (found.n_rows[cluster], estimate, found.deviations[cluster], total)
                    yield name, cluster, level, *sizes, found.strength, p_value


def has_tests(model: FittedModel) -> bool:
    """Tell whether the rows are a simple sample, as the chi-square and F tests assume."""
    return not model.sampling and model.method != "multilevel"


def _of_levels(sums: _Sums) -> _Figures:
    """Compute the parts at each level, Cramér's V and Pearson's chi-square test."""
    column = sums.values
    levels = [] if column is None else list(map(as_label, column.values[column.codes]))
    order = (
        levels
        if column and column.declared
        else in_order(levels) or sorted(levels, key=natural_key)
    )
    counts = sums.counts[[levels.index(each) for each in order]]
    sizes, totals = counts.sum(axis=0), counts.sum(axis=1) / counts.sum()
    expected = np.outer(totals, sizes)
    statistic = np.nansum((counts - expected) ** 2 / expected)
    sides = (len(order) - 1, int(np.count_nonzero(sizes)) - 1)
    strength, p_value = np.nan, np.nan
    if min(sides) > 0:
        strength = np.sqrt(statistic / (sizes.sum() * min(sides)))
        p_value = chdtrc(np.prod(sides), statistic)
    return _Figures(order, sizes, counts / sizes, sizes * np.nan, totals, strength, p_value)


def _of_numbers(sums: _Sums) -> _Figures:
    """Compute the means, eta and the F test of a one-way analysis of variance."""
    sizes, totals, squares = sums.moments
    means, mean = totals / sizes, totals.sum() / sizes.sum()
    within = np.maximum(squares - totals * means, 0)
    between = np.nansum(sizes * (means - mean) ** 2)
    df = (np.count_nonzero(sizes) - 1, sizes.sum() - np.count_nonzero(sizes))
    p_value = fdtrc(*df, between / np.float64(df[0]) / (np.nansum(within) / df[1]))
    strength = np.sqrt(between / (between + np.nansum(within))) if df[0] else np.nan
    deviations = np.sqrt(within / np.where(sizes > 1, sizes - 1, np.nan))
    estimates, total = sums.origin + means[None], np.array([sums.origin + mean])
    return _Figures([None], sizes, estimates, deviations, total, strength, p_value)
