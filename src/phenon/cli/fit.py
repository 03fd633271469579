"""``phenon fit``."""

import json
import shlex
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from phenon._checks import one_of
from phenon._threads import count_threads
from phenon._words import counted, listed, without_control_codes
from phenon.cli import inference, inputs, outputs, results
from phenon.cli.fit_options import DaskOptions, ModelOptions, OutputOptions
from phenon.cli.fitting import Job
from phenon.cli.inference import InferenceOptions
from phenon.cli.method_options import MethodOptions
from phenon.cli.name import parse_names
from phenon.cli.options import (
    ColumnOptions,
    DataArgument,
    FileOptions,
    Jobs,
    Quiet,
    Seed,
    as_arguments,
    split_lists,
)
from phenon.errors import PhenonError
from phenon.io.model_file import load_model
from phenon.io.streams import plain_name
from phenon.io.writing.files import check_outputs
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.report.progress import progress_bar
from phenon.report.summary import summarise
from phenon.report.text import wrapped
from phenon.report.wording import data_notes


def fit(
    data: DataArgument,
    out: OutputOptions,
    chosen: ModelOptions,
    method_options: MethodOptions,
    column_options: ColumnOptions,
    file_options: FileOptions,
    wanted: InferenceOptions,
    cluster: DaskOptions,
    seed: Seed = 0,
    jobs: Jobs = None,
    quiet: Quiet = False,
) -> None:
    """Find the clusters, and how many there are."""
    method, earlier = _method(chosen, wanted)
    settings = method_options.settings(
        method, {**(earlier.settings if earlier else {}), "random_state": seed}
    )
    early: list[str] = []

    def warn_early(warnings: Sequence[str]) -> None:
        early.extend(warnings)
        outputs.remark("Warning", warnings)

    job = Job(
        METHODS[method],
        settings,
        column_options,
        wanted,
        earlier,
        chosen.base,
        cluster,
        count_threads(jobs),
        warn_early,
    )
    title = inputs.title_of(data)
    folder = out.output or Path(f"phenon-{plain_name(Path(title or 'stdin')).stem}")
    optional = [*[inputs.REPORT_FILE] * (not out.no_report), *inference.FILES * wanted.is_wanted]
    check_outputs((folder / name for name in (*results.FILES, *optional)), inputs=[data])
    groups = (chosen, method_options, column_options, file_options, wanted)
    words = [word for group in groups for word in as_arguments(group)]
    command = shlex.join(["phenon", "fit", data, *words, "--seed", str(seed)])

    outside = [*(wanted.covariates or ()), *(wanted.outcomes or ()), chosen.base or ""]
    whole = [*column_options.taken_whole, *outside, *split_lists(outside)]
    with progress_bar(shown=not quiet) as progress:
        found = job.run(
            inputs.reader(data, file_options, jobs, earlier, whole_columns=whole), progress
        )
        named, doubts = _named(replace(found.model, command=command), chosen.names)
        title = f"{title} and earlier rows" if title and earlier else title
        found = replace(found, model=named)
        model, written = results.write_results(found, folder, title, not out.no_report, progress)
    model = replace(model, warnings=[*model.warnings, *doubts])

    if not quiet:
        outputs.remark("Note", data_notes(model))
    if out.as_json:
        print(json.dumps(results.as_json(model, folder), allow_nan=False))
    elif not quiet:
        print(summarise(model, with_remarks=False), end="\n\n")
        wrote = without_control_codes(f"Wrote {listed(written, 12)} to {folder}")
        print(wrapped(wrote) if sys.stdout.isatty() else wrote, flush=True)
    if early and not quiet and not out.as_json and sys.stderr.isatty():  # they have scrolled away
        outputs.remark(
            "Warning", [f"Read the {counted(len(early), 'warning')} above the summary first."]
        )
    outputs.remark("Warning", [each for each in model.warnings if each not in early])
    others = [name for name in (inputs.REPORT_FILE, *inference.FILES) if name not in written]
    if stale := [name for name in others if (folder / name).exists()]:
        outputs.remark("Warning", [f"Left in {folder} from an earlier fit: {listed(stale, 7)}."])


def _method(chosen: ModelOptions, wanted: InferenceOptions) -> tuple[str, FittedModel | None]:
    """The method's name, and any model that the rows are added to."""
    earlier = None if chosen.add_to is None else load_model(inputs.model_path(chosen.add_to))
    method = earlier.method if earlier else one_of(chosen.method or "em", list(METHODS), "method")
    if earlier and (not METHODS[method].can_continue or chosen.method not in (None, method)):
        able = listed([name for name, each in METHODS.items() if each.can_continue], last="or")
        raise PhenonError(
            f"{chosen.add_to} was fitted by {method}. Rows can be added only to a model fitted by "
            f"{able}, with its own method."
        )
    if chosen.base is not None and method != "cumulative":
        raise PhenonError("--base applies only to --method cumulative.")
    if chosen.base is not None and earlier is not None:
        raise PhenonError("--base founds a model's first clusters, so --add-to cannot take it.")
    if wanted.is_wanted and method != "em":
        raise PhenonError(f"Inference and covariates need --method em, not {method}.")
    return method, earlier


def _named(model: FittedModel, names: list[str] | None) -> tuple[FittedModel, list[str]]:
    """Names that do not suit the result are no reason to lose it."""
    try:
        return model.named(parse_names(split_lists(names))), []
    except PhenonError as refusal:
        return model, [f"--names was not used. {refusal} phenon name can name the saved model."]
