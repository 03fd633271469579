"""``phenon report``."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from phenon._threads import count_threads
from phenon.analysis.diagnostics import Diagnostics, all_three_step_tables
from phenon.analysis.digest import Digest
from phenon.cli import inputs, outputs
from phenon.cli.assigning import Pass, identifier, row_name
from phenon.cli.options import FileOptions, IdColumn, Jobs, ModelArgument, Quiet, option
from phenon.cli.plan import id_columns
from phenon.data.outside import select_columns
from phenon.data.schema import Role
from phenon.data.training import require_no_frequencies
from phenon.errors import PhenonError
from phenon.io.model_file import load_model
from phenon.io.reader import Reader, TableFile
from phenon.io.writing.files import check_outputs, text_writer
from phenon.model.fitted import FittedModel
from phenon.prediction import Batch, Mismatches, assign_sample
from phenon.report.progress import progress_bar


def report(
    model: ModelArgument,
    file_options: FileOptions,
    data: Annotated[
        str | None, typer.Argument(metavar="DATA", help="The rows that the model was fitted to.")
    ] = None,
    output: Annotated[
        Path | None,
        option("-o", "--output", metavar="FILE", help="By default report.html beside the model."),
    ] = None,
    id: IdColumn = None,
    weights: Annotated[
        str | None,
        option("--weights", metavar="COL", help="By default as in the fit.", panel="Columns"),
    ] = None,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    from phenon.report.page import render_page

    path = inputs.model_path(model)
    output = output or Path(path).with_name(inputs.REPORT_FILE)
    check_outputs([output], inputs=[path, data or path])
    fitted = load_model(path)
    diagnostics = Diagnostics(fitted)
    warnings: list[str] = []
    with progress_bar(shown=not quiet) as progress:
        progress("Writing the report", 0.0)
        if data is not None:
            reader = inputs.reader(data, file_options, jobs, fitted)
            diagnostics, warnings = _examined(fitted, reader, id, weights, count_threads(jobs))
        page = render_page(diagnostics, inputs.title_of(data))
    outputs.emit(text_writer(page), output)
    outputs.remark("Warning", warnings)
    if not quiet and str(output) != "-":
        outputs.remark("Note", [f"Wrote {output}."])


def _examined(
    model: FittedModel, reader: Reader, id: str | None, weights: str | None, n_threads: int
) -> tuple[Diagnostics, list[str]]:
    """The columns that were weights, a design or outside variables in the fit are so again."""
    digest, mismatches, warnings = Digest(model), Mismatches(model), list[str]()
    for file, batch in _batches(model, reader, id, weights, n_threads):
        digest.add(batch)
        mismatches.add(batch)
        last = file, batch
    (file, batch), outside = last, {}
    for role in (Role.OUTCOME, Role.PREDICTOR):
        try:
            if names := model.schema.columns_that_are(role):
                if file.n_before:
                    raise PhenonError("The file is too long; see the tables that the fit wrote.")
                outside[role] = select_columns(file.table, names)
        except PhenonError as refusal:
            warnings.append(f"Left out the analysis of each {role}. {refusal}")
    known = all_three_step_tables(model, batch, outside, warnings)
    return Diagnostics(model, digest, known), [*mismatches.warnings(), *warnings]


def _batches(
    model: FittedModel, reader: Reader, id: str | None, weights: str | None, n_threads: int
) -> Iterator[tuple[TableFile, Batch]]:
    if model.sampling:
        require_no_frequencies(weights)
        with inputs.naming(file := reader.whole()):
            ids = id_columns(file, id or identifier(model, file))
            batch = assign_sample(model, file.table, n_threads, partial(row_name, ids, 0))
        yield file, batch
        return
    weights = weights or next(iter(model.schema.columns_that_are(Role.WEIGHTS)), None)
    for each in Pass(reader, model, n_threads).run(id=id, weights=weights):
        yield each.file, each.batch
