"""From a table to the data that a fit sees."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, Ints
from phenon._checks import whole_number
from phenon._words import counted, quoted
from phenon.data.dataset import Dataset, encode
from phenon.data.frames import as_weights
from phenon.data.growing import grown_schema
from phenon.data.outside import Coding, Design, has_values
from phenon.data.reading import Reading
from phenon.data.schema import DEFAULT_BINS, Schema, infer_schema
from phenon.data.screening import screen
from phenon.data.table import Table
from phenon.errors import PhenonError


@dataclass(frozen=True)
class Preparation:
    """What a learner does not see: how its data were read and encoded."""

    n_bins: int
    categorical: tuple[str, ...]
    reading: Reading | None
    warnings: tuple[str, ...]
    n_empty_rows: float  # the weight of the rows with no observed item


@dataclass(frozen=True, eq=False)
class Training:
    dataset: Dataset  # the rows that count
    counting: Ints  # their positions in the table
    everyone: Dataset  # also empty rows and those of weight zero, which are only assigned
    preparation: Preparation
    design: Design | None = None
    matrix: Floats | None = None  # the covariates of every row

    @property
    def weights(self) -> Floats:
        """Of every row."""
        weights = np.zeros(len(self.everyone.places))
        weights[self.counting] = self.dataset.row_weights
        return weights


def counting_rows(table: Table, weights: Floats | None) -> tuple[Table, Floats | None]:
    if weights is None or weights.all():
        return table, weights
    return table.keep_rows(weights > 0), weights[weights > 0]


class Answered(NamedTuple):
    dataset: Dataset  # without the empty rows
    is_kept: Bools  # for each row of the table
    n_empty_rows: float


def encode_answered(table: Table, schema: Schema, weights: Floats | None) -> Answered:
    dataset = encode(table, schema, weights)
    if (is_kept := dataset.is_answered).all():
        return Answered(dataset, is_kept, 0.0)
    kept_weights = dataset.row_weights[is_kept]
    if is_kept.any():  # afresh, so that not even the layout depends on the empty rows
        kept = encode(table.keep_rows(is_kept), schema, kept_weights)
    else:
        kept = dataset.keep_rows(is_kept, kept_weights)
    n_empty_rows = float(dataset.row_weights[~is_kept].sum())
    return Answered(replace(kept, unseen=dataset.unseen), is_kept, n_empty_rows)


def prepare(
    table: Table,
    sample_weight: Any = None,
    *,
    n_bins: int = DEFAULT_BINS,
    categorical: Collection[str] = (),
    ignored: Mapping[str, str] | None = None,
    growing: bool = False,
    screened: bool = False,
    earlier: Schema | None = None,
    covariates: Table | None = None,
    reference_levels: Mapping[str, object] | None = None,
) -> Training:
    """``growing`` expects more rows to come; ``earlier`` is the schema of the rows before."""
    n_bins = checked_bins(n_bins)
    weights = None if sample_weight is None else as_weights(sample_weight, table.n_rows)
    warnings = []
    unbinned = categorical
    if covariates is not None:
        unbinned = [name for name in categorical if name not in covariates or name in table]
        has_all = has_values(covariates)
        weights = np.ones(table.n_rows) if weights is None else weights
        if n_left_out := weights[~has_all].sum():
            warnings.append(f"Left out {counted(n_left_out, 'row')} with a missing covariate.")
        if not (weights := weights * has_all).any():
            raise PhenonError(
                "No row has all the covariates. Leave out those that are mostly missing."
            )
    positions = np.arange(table.n_rows) if weights is None else np.flatnonzero(weights)
    counting, weights = counting_rows(table, weights)
    if earlier is None:
        schema = infer_schema(
            counting,
            weights,
            n_bins=n_bins,
            categorical=unbinned,
            ignored=ignored,
            growing=growing,
        )
    else:
        schema = grown_schema(earlier, counting, weights, n_bins)
        known = {*schema.columns, *(ignored or ())}
        if schema.named and (strangers := [name for name in table.names if name not in known]):
            warnings.append(f"Left out {quoted(strangers)}, which the model does not have.")
    dataset, is_answered, n_empty_rows = encode_answered(counting, schema, weights)
    positions = positions[is_answered]
    everyone = dataset if len(positions) == table.n_rows else encode(table, schema)

    design = matrix = None
    if covariates is not None:
        counts = np.isin(np.arange(table.n_rows), positions)
        coding = Coding(categorical, reference_levels or {})
        design = Design.of(covariates.keep_rows(counts), coding)
        matrix = design.matrix(covariates)

    if screened and len(dataset):
        warnings[:0] = screen.table_warnings(counting, weights, dataset)
    warnings += dataset.unseen.warnings()
    warnings += row_warnings(counting.n_rows, float(dataset.weights.sum()), n_empty_rows)
    preparation = Preparation(
        n_bins, tuple(categorical), table.reading, tuple(warnings), n_empty_rows
    )
    return Training(dataset, positions, everyone, preparation, design, matrix)


def checked_bins(n_bins: object) -> int:
    return whole_number(n_bins, "The number of bins", least=2)


def row_warnings(n_listed: int, n_rows_used: float, n_empty_rows: float) -> list[str]:
    """``n_listed`` counts each row of the table once, and the other two by its weight."""
    warnings, total_weight = [], n_rows_used + n_empty_rows
    if n_empty_rows:
        warnings.append(
            f"No item is observed in {counted(n_empty_rows, 'row')}. Such a row is assigned by the "
            f"shares and changes no statistic, so the fit uses {counted(n_rows_used, 'row')}."
        )
    if total_weight < n_listed / 2:
        warnings.append(
            f"The weights of {n_listed:,} rows add up to {total_weight:.4g}, which is taken as the "
            "sample size. Scale them to add up to the number of rows observed."
        )
    return warnings
