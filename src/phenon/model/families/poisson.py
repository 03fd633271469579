"""Counts, each with a Poisson rate in each cluster."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import gammaln, pdtr

from phenon._arrays import Floats, Ints
from phenon._lazy import sparse
from phenon.data.encoding.numbers import Numbers, Summaries
from phenon.data.variables.schema import Item, Kind, Schema
from phenon.kernels import grouping, numeric, restricted
from phenon.kernels.updates import MOST_SHRINKAGE
from phenon.model.families.numeric import NO_ROWS, Encoded, NumericFamily
from phenon.model.json_fields import Field

_LEAST_RATE = 1e-100  # so that its log is finite
_LARGEST_LOG = 600.0
_LEAST_START = 0.05  # of the item's mean; EM leaves a rate near zero only slowly


@dataclass(frozen=True, eq=False)
class Poisson(NumericFamily):
    kind = "count"
    form = restricted.POISSON

    @classmethod
    def of(cls, schema: Schema, items: Ints, summaries: Summaries) -> Self:
        n_rows, sums = np.sum(summaries(partial(_rows_and_sums, schema.items_at(items))), axis=0)
        return cls(*cls.place_in(schema, items), np.append(np.ones(len(items)), sums / n_rows))

    def n_parameters(self, n_clusters: int) -> int:
        return n_clusters * len(self.items)

    def constants(self, numbers: Numbers) -> Floats:
        return np.asarray(-np.nansum(gammaln(numbers.of(self.columns) + 1), axis=0))

    def coefficients(self, values: Floats) -> Sequence[Floats]:
        rates = self.blocks(values)[1]
        return list(map(np.ascontiguousarray, (-rates, np.log(rates))))

    def add_log_densities(
        self, coefficients: Sequence[Floats], rows: Encoded, logs: Floats
    ) -> None:
        heights, slopes = coefficients
        numeric.add_linear(slopes, rows.cells, logs)
        self.add_heights(heights, rows, logs)

    def maximise(self, statistics: Floats) -> Floats:
        n_rows, sums, _ = self.blocks(statistics)
        return np.hstack((np.ones_like(sums), np.maximum(sums / n_rows, _LEAST_RATE)))

    def extrapolated(self, path: list[Floats], strides: Floats, straight: Floats) -> Floats:
        extrapolations = np.maximum(straight, MOST_SHRINKAGE * path[-1])
        self.blocks(extrapolations)[0][:] = 1.0
        return extrapolations

    def log_likelihood(self, values: Floats, statistics: Floats) -> Floats:
        rates, (n_rows, sums, _) = self.blocks(values)[1], self.blocks(statistics)
        return np.asarray((sums * np.log(rates) - n_rows * rates).sum(axis=(1, 2)))

    def gradient(self, values: Floats, statistics: Floats) -> Floats:
        rates, (n_rows, sums, _) = self.blocks(values)[1], self.blocks(statistics)
        return np.hstack((np.zeros_like(rates), sums / rates - n_rows))

    def design(self, values: Floats, statistics: Floats) -> tuple[sparse.csc_array, Floats]:
        rates = self.blocks(values)[1].ravel()
        design = sparse.diags_array(rates, offsets=-len(rates), shape=(values.size, len(rates)))
        return design.tocsc(), self.blocks(statistics)[1].ravel()

    def centred(
        self, statistics: Floats, totals: Floats, shifts: Floats, products: Floats
    ) -> Floats:
        exposures = (totals * np.exp(np.minimum(shifts, _LARGEST_LOG))).sum(axis=-1)
        return np.hstack((exposures, self.blocks(statistics)[1]))

    def unexplained(self, values: Floats) -> Floats:
        return np.log1p(1 / self.blocks(values)[1])  # Nakagawa and Schielzeth (2010)

    def of_means(self, means: Floats) -> Floats:
        n_rows, sums, _ = self.blocks(self.average_row[:, None])
        least = _LEAST_START * sums / n_rows
        return np.vstack((np.ones_like(means), means + least))

    def split(self, statistics: Floats, rng: np.random.Generator) -> Floats:
        n_rows, sums = np.split(statistics, 2)
        spreads = np.sqrt(n_rows / (sums + NO_ROWS))  # a count's deviation, as a part of its mean
        return (
            np.append(n_rows, sums * (1 + np.minimum(spreads, 1) * rng.uniform(-1, 1, len(sums))))
            / 2
        )

    def merging_terms(self, statistics: Floats) -> list[tuple[int, Floats]]:
        return [(grouping.RATE, each) for each in np.stack(self.blocks(statistics)[:2], axis=1)]

    def own_moments(self, values: Floats) -> tuple[Floats, Floats]:
        rates = self.blocks(values)[1]
        return rates, rates

    def chances_up_to(self, values: Floats, position: int, edges: Floats) -> Floats:
        rates = self.blocks(values)[1][..., position, None, :]
        return np.where(edges[:, None] < 0, 0.0, pdtr(np.abs(edges[:, None]), rates))

    def draw(self, values: Floats, clusters: Ints, rng: np.random.Generator) -> Floats:
        return rng.poisson(self.blocks(values)[1][:, clusters]).astype(np.float64)

    def expected(self, values: Floats, numbers: Numbers, posteriors: Floats) -> Floats:
        return np.round(super().expected(values, numbers, posteriors))

    @classmethod
    def from_json(cls, field: Field, items: Ints, schema: Schema) -> Self:
        field["items"].require(np.isin(items, schema.of_kind(Kind.COUNT)).all(), "must be counts")
        average_row = field["average_row"].amounts(2 * len(items))
        field["average_row"].require(average_row.all(), "must be above zero")
        return cls(*cls.place_in(schema, items), average_row)

    def values_to_json(self, values: Floats) -> dict[str, Any]:
        return {"rates": self.blocks(values)[1].T}

    def values_from_json(self, field: Field, n_clusters: int) -> Floats:
        rates = field["rates"].amounts(n_clusters, len(self.items)).T
        field["rates"].require(
            rates.all() and rates.max() < 1e18, "must be above zero, and below 1e18"
        )
        return np.vstack((np.ones_like(rates), rates))


def _rows_and_sums(
    columns: Sequence[Item], numbers: Numbers, weights: Floats
) -> tuple[Floats, Floats]:
    cells = numbers.of(columns)
    return ~np.isnan(cells) @ weights, np.nan_to_num(cells) @ weights
