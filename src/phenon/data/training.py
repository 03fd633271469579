"""From a table to the data that a fit sees."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._checks import whole_number
from phenon._words import counted, quoted
from phenon.data.dataset import Dataset, encode
from phenon.data.design import Design, is_complete
from phenon.data.frames import as_weights
from phenon.data.growing import grown_schema
from phenon.data.reading import Reading
from phenon.data.schema import DEFAULT_BINS, Schema, infer_schema
from phenon.data.table import Table
from phenon.errors import PhenonError


@dataclass(frozen=True)
class Preparation:
    """What a learner does not see: how its data were read and encoded."""

    n_bins: int
    categorical: tuple[str, ...]
    reading: Reading | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Training:
    dataset: Dataset  # the rows that count
    counting: Ints  # their positions in the table
    everyone: Dataset  # also those of weight zero, which are assigned but add no level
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


def prepare(
    table: Table,
    sample_weight: Any = None,
    *,
    n_bins: int = DEFAULT_BINS,
    categorical: Collection[str] = (),
    ignored: Mapping[str, str] | None = None,
    growing: bool = False,
    earlier: Schema | None = None,
    covariates: Table | None = None,
) -> Training:
    """``growing`` expects more rows to come; ``earlier`` is the schema of the rows before."""
    n_bins = checked_bins(n_bins)
    weights = None if sample_weight is None else as_weights(sample_weight, table.n_rows)
    design = matrix = None
    warnings = []
    if covariates is not None:
        design = Design.of(covariates)
        has_all = is_complete(matrix := design.matrix(covariates))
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
            categorical=categorical,
            ignored=ignored,
            growing=growing,
        )
    else:
        schema = grown_schema(earlier, counting, weights, n_bins)
        known = {*schema.columns, *(ignored or ())}
        if schema.named and (strangers := [name for name in table.names if name not in known]):
            warnings.append(f"Left out {quoted(strangers)}, which the model does not have.")
    dataset = encode(counting, schema, weights)
    everyone = dataset if counting is table else encode(table, schema)

    warnings += dataset.unseen.warnings()
    warnings += small_weights(counting.n_rows, float(dataset.weights.sum()))
    preparation = Preparation(n_bins, tuple(categorical), table.reading, tuple(warnings))
    return Training(dataset, positions, everyone, preparation, design, matrix)


def checked_bins(n_bins: object) -> int:
    return whole_number(n_bins, "The number of bins", least=2)


def small_weights(n_rows: int, total_weight: float) -> list[str]:
    warning = (
        f"The weights of {n_rows:,} rows add up to {total_weight:.4g}, which is taken as the "
        "sample size. Scale them to add up to the number of rows observed."
    )
    return [warning] if total_weight < n_rows / 2 else []
