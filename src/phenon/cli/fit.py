"""``phenon fit``."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import pandas as pd

from phenon._checks import one_of, whole_number
from phenon._threads import count_threads
from phenon._words import listed, without_control_codes
from phenon.analysis.concordance import label_codes
from phenon.analysis.inference.one_step import problem_of, with_covariates
from phenon.cli import inference, inputs, outputs
from phenon.cli.inference import InferenceOptions
from phenon.cli.method_options import MethodOptions
from phenon.cli.options import ColumnOptions, DataArgument, FileOptions, Jobs, Quiet, Seed, option
from phenon.data.labels import as_label
from phenon.errors import PhenonError
from phenon.io.files import Writer, check_outputs, text_writer, write_files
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
    wanted: InferenceOptions,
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
    if base is not None and earlier is not None:
        raise PhenonError("--base founds a model's first clusters, so --add-to cannot take it.")
    if wanted.is_wanted and method != "em":
        raise PhenonError(f"Inference and covariates need --method em, not {method}.")
    n_threads, n_boot = (
        count_threads(jobs),
        whole_number(wanted.bootstrap, "The number of draws", 0),
    )
    folder = output or Path(f"phenon-{'stdin' if data == '-' else plain_name(Path(data)).stem}")
    possible = [*_FILES, *[_REPORT] * (not no_report), *inference.FILES * wanted.is_wanted]
    check_outputs((folder / name for name in possible), inputs=[data])

    with progress_bar(shown=not quiet) as progress:
        progress("Reading", 0.0)
        file = inputs.read(data, file_options, jobs, earlier)
        with inputs.naming(file):
            plan = inputs.plan_columns(file.table, column_options)
            labels = None if base is None else label_codes(inputs.cells(file.table, base))[0]
            plan.ignored.update({base: "base classification"} if base else {})
            covariates = inputs.set_aside(file.table, plan, wanted.covariates, "covariate")
            outcomes = inputs.set_aside(file.table, plan, wanted.outcomes, "outcome")
            training = inputs.prepare_training(
                file, plan, column_options.bins, METHODS[method].can_continue, earlier, covariates
            )
        fitted = learn(METHODS[method], settings, training, n_threads, progress, earlier, labels)
        outcome, assignment = with_covariates(*fitted, training, n_threads, progress)
        model = outcome.model
        frames: dict[str, pd.DataFrame] = {}
        if wanted.is_wanted:
            problem = problem_of(model, training, n_threads, progress)
            model = inference.with_tests(problem, outcome, n_boot) if n_boot else model
            frames, doubts = inference.inference_tables(
                problem, training, assignment, outcomes, n_boot
            )
            model = replace(model, warnings=[*model.warnings, *doubts])

        progress("Writing", 0.0)
        ids = inputs.id_columns(file, plan.id_column)
        writers = _writers(
            model, outputs.assignments_writer(assignment, ids), frames, not no_report
        )
        write_files({folder / name: writer for name, writer in writers.items()})

    if not quiet:
        outputs.remark("Note", data_notes(model))
    if as_json:
        print(json.dumps(_as_json(model, folder), allow_nan=False))
    elif not quiet:
        print(summarise(model, with_remarks=False))
        print(without_control_codes(f"\nWrote {listed(list(writers), 12)} to {folder}"), flush=True)
    outputs.remark("Warning", model.warnings)
    stale = [
        name
        for name in (_REPORT, *inference.FILES)
        if name not in writers and (folder / name).exists()
    ]
    if stale:
        outputs.remark("Warning", [f"Left in {folder} from an earlier fit: {listed(stale, 7)}."])


def _writers(
    model: FittedModel, assignments: Writer, frames: dict[str, pd.DataFrame], with_report: bool
) -> dict[str, Writer]:
    usual = [text_writer(model_text(model)), assignments]
    usual += [outputs.frame_writer(table(model)) for table in (tables.profiles, tables.selection)]
    writers = dict(zip(_FILES, usual, strict=True))
    writers |= {name: outputs.frame_writer(frame) for name, frame in frames.items()}
    if with_report:
        from phenon.report.page import render_page

        writers[_REPORT] = text_writer(render_page(model))
    return writers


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
            "coefficients": tables.coefficients(model).to_dict("records")
            if model.regression
            else None,
            "notes": data_notes(model),
            "warnings": model.warnings,
            "output": str(folder),
        }
    )
