"""``phenon report``."""

from pathlib import Path
from typing import Annotated

import pandas as pd
import typer

from phenon._threads import count_threads
from phenon.analysis.diagnostics import Diagnostics, outcomes_table
from phenon.analysis.digest import Digest
from phenon.cli import inputs, outputs
from phenon.cli.assigning import Pass
from phenon.cli.options import FileOptions, IdColumn, Jobs, ModelArgument, Quiet, option
from phenon.data.outside import select_columns
from phenon.data.schema import Role
from phenon.errors import PhenonError
from phenon.io.model_file import load_model
from phenon.io.reader import Reader
from phenon.io.writing.files import check_outputs, text_writer
from phenon.model.fitted import FittedModel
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
    """Write the HTML report of a saved model."""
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
    """The columns that were weights and outcomes in the fit are so again."""
    rows = Pass(reader, model, n_threads)
    digest = Digest(model)
    known: dict[str, pd.DataFrame] = {}
    warnings: list[str] = []
    for each in rows.run(
        id=id, weights=weights or next(iter(model.schema.columns_that_are(Role.WEIGHTS)), None)
    ):
        digest.add(each.batch)
        if (names := model.schema.columns_that_are(Role.OUTCOME)) and each.file.is_last:
            try:
                if each.file.n_before:
                    raise PhenonError("The file is too long; they are in the fit's outcomes.csv.")
                outcomes = select_columns(each.file.table, names)
                known["outcomes"] = outcomes_table(model, each.batch, outcomes, warnings)
            except PhenonError as refusal:
                warnings.append(f"The report leaves out the outcomes. {refusal}")
    return Diagnostics(model, digest, known), [*rows.mismatches.warnings(), *warnings]
