"""Assigning tables to a fitted model's clusters, one batch after another."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from phenon._arrays import Floats
from phenon._words import counted, quoted
from phenon.analysis.digest import Batch
from phenon.data.dataset import encode
from phenon.data.frames import as_table
from phenon.data.outside import is_complete
from phenon.data.table import Table
from phenon.data.unseen import Unseen
from phenon.errors import PhenonWarning
from phenon.learn.methods import assign
from phenon.model.fitted import FittedModel


def assign_table(
    model: FittedModel,
    table: Table,
    n_threads: int,
    matrix: Floats | None = None,
    weights: Floats | None = None,
    name_of: Callable[[int], str] = str,
) -> Batch:
    """Without a ``matrix``, any covariates come from the table's columns of their names."""
    dataset = encode(table, model.schema)
    if model.regression and matrix is None:
        matrix = model.regression.design.matrix_if_present(table)
    # As in the fit, a row that is empty or lacks a covariate is assigned but not counted.
    weights = (dataset.row_weights if weights is None else weights) * dataset.is_answered
    if matrix is not None:
        weights = weights * is_complete(matrix)
    return Batch(dataset, assign(model, dataset, n_threads, matrix), weights, name_of, matrix)


def by_row(model: FittedModel, what: str, rows: Any) -> Any:
    """One attribute of the assignment of some rows, for a worker to compute."""
    batch = assign_table(model, as_table(rows), 1)
    for warning in Mismatches(model).add(batch).warnings():
        warnings.warn(warning, PhenonWarning, stacklevel=1)
    return getattr(batch.assignment, what)


@dataclass
class Mismatches:
    """What the batches so far had that the model lacks, or lacked that it needs."""

    model: FittedModel
    _unseen: Unseen = field(default_factory=Unseen)
    _has_columns: bool = False
    _n_lacking: int = 0

    def add(self, batch: Batch) -> "Mismatches":
        n_complete = 0 if batch.matrix is None else int(is_complete(batch.matrix).sum())
        self._unseen += batch.dataset.unseen
        self._has_columns = batch.matrix is not None
        self._n_lacking += len(batch.weights) - n_complete
        return self

    def warnings(self) -> list[str]:
        found = self._unseen.warnings()
        if self.model.regression and self._n_lacking:
            rows = counted(self._n_lacking, "row") if self._has_columns else "all rows"
            names = quoted(self.model.regression.design.names, last="or")
            found.append(f"Used the mean shares for {rows}, for want of {names}.")
        return found
