"""The files and the JSON that a fit leaves."""

from dataclasses import replace
from pathlib import Path
from typing import IO, Any

from phenon._words import counted
from phenon.analysis.diagnostics import Diagnostics
from phenon.analysis.digest import Digest
from phenon.cli import outputs
from phenon.cli.fitting import Fit
from phenon.cli.inputs import ASSIGNMENTS_FILE, MODEL_FILE, REPORT_FILE
from phenon.data.labels import as_label
from phenon.io.model_file import model_text
from phenon.io.writing.files import Writer, text_writer, write_files
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel
from phenon.model.json_fields import plain
from phenon.report import tables
from phenon.report.wording import data_notes

FILES = (MODEL_FILE, ASSIGNMENTS_FILE, "profiles.csv", "selection.csv")


def write_results(
    fit: Fit, folder: Path, title: str | None, with_report: bool, progress: Progress
) -> tuple[FittedModel, list[str]]:
    """Returns the model with the notes on all rows, and the names of the files."""
    model, digest = fit.model, Digest(fit.model)

    def assignments(file: IO[bytes]) -> None:
        nonlocal model
        for each in fit.assigned(model):
            progress(
                f"Wrote {counted(each.file.n_before, 'row')}", each.file.n_before / model.n_rows
            )
            file.writelines(each.text)
            model = replace(model, reading=fit.plan.noted_in(each.file.reading))
            if with_report:
                digest.add(each.batch)

    def report(file: IO[bytes]) -> None:
        from phenon.report.page import render_page

        progress("Writing the report", 0.0)
        text_writer(render_page(Diagnostics(model, digest, fit.frames), title))(file)

    frames = {"profiles": tables.profiles(model), "selection": tables.selection(model)} | fit.frames
    # In this order: the pass that writes the assignments completes the notes and the digest.
    writers: dict[str, Writer] = {
        ASSIGNMENTS_FILE: assignments,
        MODEL_FILE: lambda file: text_writer(model_text(model))(file),
        **{
            f"{name}.csv": outputs.frame_writer(tables.with_names(model, frame))
            for name, frame in frames.items()
        },
        **({REPORT_FILE: report} if with_report else {}),
    }
    write_files({folder / name: writer for name, writer in writers.items()})
    return model, list(dict.fromkeys([*FILES, *writers]))


def as_json(model: FittedModel, folder: Path) -> Any:
    coefficients = tables.coefficients(model).to_dict("records") if model.regression else None
    return plain(
        {
            "n_rows": as_label(model.n_rows),
            "n_rows_used": as_label(model.n_rows_used),
            **model.scores,
            "method": model.method,
            "items": {item.name: item.levels for item in model.schema.items},
            "ignored": dict(model.schema.ignored),
            "shares": model.mixture.shares,
            "cluster_names": model.listed_names,
            "converged": model.converged,
            "n_iter": model.n_iter,
            "selection": [dict(row) for row in model.selection],
            "coefficients": coefficients,
            "notes": data_notes(model),
            "warnings": model.warnings,
            "output": str(folder),
        }
    )
