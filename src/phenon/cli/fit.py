"""``phenon fit``."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from phenon._threads import count_threads
from phenon._words import listed, without_control_codes
from phenon.cli import inputs, outputs
from phenon.cli.options import ColumnOptions, DataArgument, FileOptions, Jobs, Quiet, Seed, option
from phenon.data.labels import as_label
from phenon.errors import PhenonError
from phenon.io.files import check_outputs, text_writer, write_files
from phenon.io.json_fields import plain
from phenon.io.model_file import model_text
from phenon.io.streams import plain_name
from phenon.learn.latent_classes import (
    DEFAULT_MAX_ITER,
    DEFAULT_TOL,
    LatentClassSettings,
    fit_latent_classes,
)
from phenon.model.applying import Assignment
from phenon.model.fitted import FittedModel
from phenon.model.source import MemorySource
from phenon.report import tables
from phenon.report.progress import progress_bar
from phenon.report.summary import summarise
from phenon.report.wording import data_notes

MODEL_FILE = "model.json"
_FILES = (MODEL_FILE, "assignments.csv", "profiles.csv", "selection.csv")
_REPORT = "report.html"


def _model(*flags: str, metavar: str, help: str) -> Any:
    return option(*flags, metavar=metavar, help=help, panel="Model")


def fit(
    data: DataArgument,
    file_options: FileOptions,
    column_options: ColumnOptions,
    clusters: Annotated[
        str,
        _model("-k", "--clusters", metavar="K", help="A number, a range such as 2..8, or auto."),
    ] = "auto",
    method: Annotated[str, _model("--method", metavar="NAME", help="em or cem.")] = "em",
    prior: Annotated[
        str, _model("--prior", metavar="P", help="weak, none, uniform, jeffreys or a number.")
    ] = "weak",
    criterion: Annotated[
        str, _model("--criterion", metavar="C", help="bic, aic, sabic, caic, icl, cs or cv.")
    ] = "bic",
    starts: Annotated[
        str, _model("--starts", metavar="N", help="This many plain starts, in place of the search.")
    ] = "auto",
    init: Annotated[str, _model("--init", metavar="NAME", help="marginal or random.")] = "marginal",
    max_iter: Annotated[
        int, _model("--max-iter", metavar="N", help="The most iterations of one run.")
    ] = DEFAULT_MAX_ITER,
    tol: Annotated[
        float, _model("--tol", metavar="X", help="The relative change at which a run stops.")
    ] = DEFAULT_TOL,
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
    settings = LatentClassSettings(
        *(_parse_clusters(clusters), method, init, _number_or_word(prior), criterion),
        *(_number_or_word(starts), max_iter, tol),
        random_state=seed,
    )
    n_threads = count_threads(jobs)
    folder = output or Path(f"phenon-{'stdin' if data == '-' else plain_name(Path(data)).stem}")
    names = _FILES if no_report else (*_FILES, _REPORT)
    check_outputs((folder / name for name in names), inputs=[data])

    with progress_bar(shown=not quiet) as progress:
        progress("Reading", 0.0)
        file = inputs.read(data, file_options, jobs)
        with inputs.naming(file):
            plan = inputs.plan_columns(file.table, column_options)
            training = inputs.prepare_training(file, plan, column_options.bins)
        source = MemorySource(training.dataset, n_threads)
        model = fit_latent_classes(source, training.dataset.schema, settings, progress).on(training)

        progress("Writing", 0.0)
        assignment = Assignment.of(model.mixture, training.everyone, n_threads)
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


def _parse_clusters(text: str) -> int | range | list[int] | str:
    if text == "auto":
        return text
    if bounds := re.fullmatch(r"([0-9]{1,9})(?:\.\.|-|:)([0-9]{1,9})", text):
        return range(int(bounds[1]), int(bounds[2]) + 1)
    if re.fullmatch(r"-?[0-9]{1,18}(,[0-9]{1,18})*", text):
        numbers = [int(part) for part in text.split(",")]
        return numbers if len(numbers) > 1 else numbers[0]
    raise PhenonError(f"-k takes a number, a range such as 2..8, or auto; not {text!r}.")


def _number_or_word(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text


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
