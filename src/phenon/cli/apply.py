"""``phenon predict``, ``impute`` and ``sample``: using a saved model."""

from pathlib import Path
from typing import Annotated

import numpy as np

from phenon._checks import as_seed, whole_number
from phenon._threads import count_threads
from phenon._words import counted
from phenon.analysis.inference.one_step import lacking_covariates
from phenon.cli import inputs, outputs
from phenon.cli.options import (
    DataArgument,
    FileOptions,
    IdColumn,
    Jobs,
    ModelArgument,
    OutputFile,
    Quiet,
    Seed,
    option,
)
from phenon.data import roles
from phenon.data.dataset import encode
from phenon.data.table import MISSING
from phenon.io.files import check_outputs
from phenon.io.model_file import load_model
from phenon.io.reading import TableFile
from phenon.learn.methods import assign
from phenon.model import applying
from phenon.model.applying import Assignment
from phenon.model.fitted import FittedModel
from phenon.report.progress import progress_bar


def predict(
    model: ModelArgument,
    data: DataArgument,
    file_options: FileOptions,
    output: OutputFile = None,
    id: IdColumn = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Assign rows to the clusters of a saved model."""
    fitted = _load(model, output, data)
    file, assignment = _assign(fitted, data, file_options, jobs, quiet)
    trained_id = fitted.reading.id_column if fitted.reading else None
    if id is None and trained_id is not None and trained_id in file.table:
        id = trained_id
    if id is None and not file.table.row_names:
        others = set(file.table.names) - {each.name for each in fitted.schema.match(file.table)}
        id = inputs.first_identifier(roles.non_items(file.table), others)
    with inputs.naming(file):
        ids = inputs.id_columns(file, id)
    outputs.emit(outputs.assignments_writer(assignment, ids), output)


def impute(
    model: ModelArgument,
    data: DataArgument,
    file_options: FileOptions,
    output: OutputFile = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Fill each missing cell of an item with its most probable level."""
    fitted = _load(model, output, data)
    file, assignment = _assign(fitted, data, file_options, jobs, quiet)
    items = fitted.schema.match(file.table)
    filled = applying.impute(file.table, fitted.schema, fitted.mixture, assignment)
    names = {column.name for column in items}
    columns = [(filled if name in names else file.as_found)[name] for name in filled.names]
    outputs.emit(outputs.table_writer([*filled.row_names, *columns], filled.n_rows), output)
    if not quiet:
        n_filled = sum(int((column.codes == MISSING).sum()) for column in items)
        outputs.remark("Note", [f"Filled {counted(n_filled, 'cell')}."])


def sample(
    model: ModelArgument,
    n_rows: Annotated[int, option("-n", "--rows", metavar="N", help="How many rows.")] = 1000,
    with_cluster: Annotated[
        bool, option("--with-cluster", help="Add the cluster that each row was drawn from.")
    ] = False,
    seed: Seed = 0,
    output: OutputFile = None,
) -> None:
    """Draw new rows from a saved model."""
    fitted, rng = _load(model, output), np.random.default_rng(as_seed(seed))
    n_rows = whole_number(n_rows, "The number of rows")
    table, clusters = applying.sample(fitted.schema, fitted.mixture, n_rows, rng)
    added = {"cluster": clusters} if with_cluster else None
    outputs.emit(outputs.table_writer(table.columns, n_rows, added), output)


def _load(model: str, output: Path | None, *other_inputs: str) -> FittedModel:
    path = inputs.model_path(model)
    check_outputs([output] if output else [], inputs=[path, *other_inputs])
    return load_model(path)


def _assign(
    model: FittedModel, data: str, file_options: FileOptions, jobs: int | None, quiet: bool
) -> tuple[TableFile, Assignment]:
    with progress_bar(shown=not quiet) as progress:
        progress("Reading", 0.0)
        file = inputs.read(data, file_options, jobs, model)
        with inputs.naming(file):
            dataset = encode(file.table, model.schema)
        progress("Assigning", 0.5)
        matrix = model.regression.design.matrix_if_present(file.table) if model.regression else None
        assignment = assign(model, dataset, count_threads(jobs), matrix)
    if not quiet:
        outputs.remark("Note", file.reading.notes)
    outputs.remark("Warning", [*dataset.warnings, *lacking_covariates(model, matrix)])
    return file, assignment
