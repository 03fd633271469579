"""``phenon predict``, ``impute`` and ``sample``: using a saved model."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import numpy as np

from phenon import prediction
from phenon._checks import as_seed, whole_number
from phenon._threads import count_threads
from phenon._words import counted
from phenon.cli import outputs
from phenon.cli.options import (
    DataArgument,
    IdColumn,
    Jobs,
    ModelArgument,
    OutputFile,
    Quiet,
    SaveData,
    Seed,
    option,
)
from phenon.data.linked.links import item_columns
from phenon.data.preparing.exclusions import RowFlow
from phenon.data.tables.table import MISSING
from phenon.errors import PhenonError
from phenon.findings import Finding
from phenon.io.model_file import load_model
from phenon.io.reader import FORMATS
from phenon.io.writing.data import data_format
from phenon.io.writing.files import check_outputs, lines_writer, written_together
from phenon.model.fitted import FittedModel
from phenon.report.progress import progress_bar
from phenon.running import inputs
from phenon.running.assigning import Pass
from phenon.running.folder import require_no_result_name
from phenon.running.writing import saved_data_writer
from phenon.study.sections import FileOptions


def predict(
    model: ModelArgument,
    data: DataArgument,
    file_options: FileOptions,
    output: OutputFile = None,
    own_table: SaveData = None,
    id: IdColumn = None,
    all_rows: Annotated[
        bool, option("--all-rows", help="Also assign the rows that the fit's --where leaves out.")
    ] = False,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    fitted = _load(model, output, data)
    fitted = replace(fitted, flow=RowFlow()) if all_rows else fitted
    reader = inputs.reader(data, file_options, jobs, fitted)
    sources, changes = [inputs.model_path(model), data], list[Finding]()
    rows = Pass(reader, fitted, count_threads(jobs))
    with written_together(sources) as files:
        if own_table:
            data_format(own_table)
            require_no_result_name(own_table)
            check_outputs(filter(None, (output, own_table)), sources)
            writer, changes, mismatches = saved_data_writer(fitted, reader, data, own_table)
            files.add({own_table: writer})
        if output or not own_table:
            with _progress(output, quiet):
                lines = (line for each in rows.run(id=id) for line in each.lines(fitted))
                if output is None or str(output) == "-":
                    outputs.emit(lines_writer(lines), None)
                else:
                    files.add({output: lines_writer(lines)})
    outputs.tell(changes, quiet=quiet)
    if own_table and not output:
        outputs.tell(mismatches, quiet=quiet)
        outputs.remark("Note", [] if quiet else [f"Wrote {own_table}."])
        return
    _remark(rows, quiet)


def impute(
    model: ModelArgument,
    data: DataArgument,
    file_options: FileOptions,
    output: OutputFile = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    fitted, n_filled = _load(model, output, data), 0
    rows = Pass(inputs.reader(data, file_options, jobs, fitted), fitted, count_threads(jobs))

    def lines() -> Iterator[bytes]:
        nonlocal n_filled
        for each in rows.run(with_text=False):
            file, items = rows.file, item_columns(fitted.schema, rows.file.table)
            chosen = item_columns(fitted.schema, file.table.chosen())
            n_filled += sum(int((column.codes == MISSING).sum()) for column in chosen)
            filled = prediction.impute(fitted, file.table, each.batch)
            names = {column.name for column in items}
            columns = [
                (file.as_found if name in file.as_found and name not in names else filled)[name]
                for name in filled.names
            ]
            yield from outputs.table_lines(
                [*filled.row_names, *columns], filled.n_rows, header=not file.n_before
            )

    with _progress(output, quiet):
        outputs.emit(lines_writer(lines()), output)
    _remark(rows, quiet)
    if not quiet:
        outputs.remark("Note", [f"Filled {counted(n_filled, 'cell')}."])


def sample(
    model: ModelArgument,
    n_rows: Annotated[
        int, option("-n", "--rows", metavar="N", help="How many rows, or persons.")
    ] = 1000,
    with_cluster: Annotated[
        bool, option("--with-cluster", help="Add the cluster that each row was drawn from.")
    ] = False,
    seed: Seed = 0,
    output: OutputFile = None,
) -> None:
    fitted, rng = _load(model, output), np.random.default_rng(as_seed(seed))
    n_rows = whole_number(n_rows, "The number of rows")
    table, clusters = prediction.sample(fitted, n_rows, rng)
    added = {"cluster": clusters}
    if clusters.ndim > 1:
        added = {f"cluster_{wave}": own for wave, own in enumerate(clusters.T, start=1)}
    lines = outputs.table_lines(table.columns, table.n_rows, added if with_cluster else None)
    outputs.emit(lines_writer(lines), output)


def _load(model: str, output: Path | None, *other_inputs: str) -> FittedModel:
    if output and any(output.suffix.lower() in each.suffixes.split() for each in FORMATS.values()):
        raise PhenonError(f"The output is CSV, so {output.name} would mislead. Name it .csv.")
    path = inputs.model_path(model)
    check_outputs([output] if output else [], inputs=[path, *other_inputs])
    return load_model(path)


@contextmanager
def _progress(output: Path | None, quiet: bool) -> Iterator[None]:
    """A bar would garble rows that go to the same terminal."""
    with progress_bar(
        shown=not quiet and (output is not None or not sys.stdout.isatty())
    ) as progress:
        progress("Assigning", 0.0)
        yield


def _remark(rows: Pass, quiet: bool) -> None:
    outputs.tell([*rows.file.reading.notes, *rows.mismatches.findings()], quiet=quiet)
