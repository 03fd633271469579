"""``phenon fit``."""

import json
from pathlib import Path
from typing import Annotated, Any

from phenon._checks import one_of
from phenon._threads import count_threads
from phenon._words import listed, without_control_codes
from phenon.analysis.concordance import label_codes
from phenon.cli import inputs, outputs
from phenon.cli.method_options import MethodOptions
from phenon.cli.options import ColumnOptions, DataArgument, FileOptions, Jobs, Quiet, Seed, option
from phenon.data.labels import as_label
from phenon.errors import PhenonError
from phenon.io.files import check_outputs, text_writer, write_files
from phenon.io.json_fields import plain
from phenon.io.model_file import load_model, model_text
from phenon.io.streams import plain_name
from phenon.learn.methods import METHODS, learn
from phenon.model.fitted import FittedModel
from phenon.report import tables
from phenon.report.progress import progress_bar
from phenon.report.summary import summarise
from phenon.report.wording import data_notes

_FILES = (inputs.MODEL_FILE, "assignments.csv", "profiles.csv", "selection.csv")
_REPORT = "report.html"


def fit(
    data: DataArgument,
    file_options: FileOptions,
    column_options: ColumnOptions,
    method_options: MethodOptions,
    method: Annotated[
        str | None,
        option(
            "--method", metavar="NAME", help=f"{listed(list(METHODS), 9, 'or')}.", panel="Model"
        ),
    ] = None,
    add_to: Annotated[
        str | None,
        option("--add-to", metavar="MODEL", help="Add the rows to a saved model.", panel="Model"),
    ] = None,
    base: Annotated[
        str | None,
        option(
            "--base",
            metavar="COL",
            help="The labels of rows already classified.",
            panel="Cumulative classification",
        ),
    ] = None,
    seed: Seed = 0,
    jobs: Jobs = None,
    output: Annotated[
        Path | None,
        option(
            "-o", "--output", metavar="DIR", help="The folder for results; phenon-NAME by default."
        ),
    ] = None,
    no_report: Annotated[bool, option("--no-report", help="Do not write report.html.")] = False,
    as_json: Annotated[
        bool, option("--json", help="Print one JSON object, not the summary.")
    ] = False,
    quiet: Quiet = False,
) -> None:
    """Find the clusters, and how many there are."""
    earlier = None if add_to is None else _load_to_continue(add_to, method)
    method = earlier.method if earlier else one_of(method or "em", list(METHODS), "method")
    stored = dict(earlier.settings) if earlier else {}
    settings = method_options.settings(method, stored | {"random_state": seed})
    if base is not None and method != "cumulative":
        raise PhenonError("--base applies only to --method cumulative.")
    n_threads = count_threads(jobs)
    folder = output or Path(f"phenon-{'stdin' if data == '-' else plain_name(Path(data)).stem}")
    names = _FILES if no_report else (*_FILES, _REPORT)
    check_outputs((folder / name for name in names), inputs=[data])

    with progress_bar(shown=not quiet) as progress:
        progress("Reading", 0.0)
        file = inputs.read(data, file_options, jobs, earlier)
        with inputs.naming(file):
            plan = inputs.plan_columns(file.table, column_options)
            labels = None if base is None else label_codes(inputs.cells(file.table, base))[0]
            plan.ignored.update({base: "base classification"} if base else {})
            training = inputs.prepare_training(
                file, plan, column_options.bins, METHODS[method].can_continue, earlier
            )
        outcome, assignment = learn(
            METHODS[method], settings, training, n_threads, progress, earlier, labels
        )
        model = outcome.model

        progress("Writing", 0.0)
        writers = [
            text_writer(model_text(model)),
            outputs.assignments_writer(assignment, inputs.id_columns(file, plan.id_column)),
            outputs.frame_writer(tables.profiles(model)),
            outputs.frame_writer(tables.selection(model)),
        ]
        if not no_report:
            from phenon.report.page import render_page

            writers.append(text_writer(render_page(model)))
        write_files({folder / name: writer for name, writer in zip(names, writers, strict=True)})

    if not quiet:
        outputs.remark("Note", data_notes(model))
    if as_json:
        print(json.dumps(_as_json(model, folder), allow_nan=False))
    elif not quiet:
        print(summarise(model, with_remarks=False))
        print(without_control_codes(f"\nWrote {listed(names)} to {folder}"), flush=True)
    outputs.remark("Warning", model.warnings)
    if no_report and (folder / _REPORT).exists():
        outputs.remark("Warning", [f"{folder / _REPORT} is left from an earlier fit."])


def _load_to_continue(path: str, method: str | None) -> FittedModel:
    model = load_model(inputs.model_path(path))
    if not METHODS[model.method].can_continue or method not in (None, model.method):
        able = listed([name for name, each in METHODS.items() if each.can_continue], last="or")
        raise PhenonError(
            f"{path} was fitted by {model.method}. Rows can be added only to a model fitted by "
            f"{able}, with its own method."
        )
    return model


def _as_json(model: FittedModel, folder: Path) -> Any:
    return plain(
        {
            "n_rows": as_label(model.n_rows),
            **model.scores,
            "method": model.method,
            "items": {item.name: item.levels for item in model.schema.items},
            "ignored": dict(model.schema.ignored),
            "shares": model.mixture.shares,
            "converged": model.converged,
            "n_iter": model.n_iter,
            "selection": [dict(row) for row in model.selection],
            "notes": data_notes(model),
            "warnings": model.warnings,
            "output": str(folder),
        }
    )
