"""The files and the JSON that a fit leaves."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any

import pandas as pd

from phenon._words import counted
from phenon.analysis.diagnostics import Diagnostics
from phenon.analysis.digest import Digest
from phenon.cli import outputs
from phenon.cli.assigning import Assigned
from phenon.cli.inputs import ASSIGNMENTS_FILE, MODEL_FILE, REPORT_FILE
from phenon.cli.plan import ColumnPlan
from phenon.data.labels import as_label
from phenon.io.model_file import model_text
from phenon.io.writing.files import Writer, text_writer, write_files
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel
from phenon.model.json_fields import plain
from phenon.report import tables
from phenon.report.wording import data_notes

FILES = (MODEL_FILE, ASSIGNMENTS_FILE, "profiles.csv", "selection.csv")
NUMERIC_FILES = ("means.csv", "covariances.csv")


@dataclass(frozen=True)
class Findings:
    model: FittedModel
    plan: ColumnPlan
    assigned: Callable[[FittedModel], Iterator[Assigned]]  # all rows, for the model as named
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)


class _Writers:
    """The pass that writes the assignments also completes the notes, and what the report needs."""

    def __init__(
        self, findings: Findings, title: str | None, with_report: bool, progress: Progress
    ) -> None:
        self.model, self._findings, self._title, self._progress = (
            findings.model,
            findings,
            title,
            progress,
        )
        self._digest = Digest(self.model) if with_report else None

    def assignments(self, file: IO[bytes]) -> None:
        for each in self._findings.assigned(self.model):
            n_before = each.file.n_before
            self._progress(f"Wrote {counted(n_before, 'row')}", n_before / self.model.n_rows)
            file.writelines(each.text)
            self.model = replace(
                self.model, reading=self._findings.plan.noted_in(each.file.reading)
            )
            if self._digest:
                self._digest.add(each.batch)

    def model_file(self, file: IO[bytes]) -> None:
        text_writer(model_text(self.model))(file)

    def report(self, file: IO[bytes]) -> None:
        from phenon.report.page import render_page

        self._progress("Writing the report", 0.0)
        diagnostics = Diagnostics(self.model, self._digest, self._findings.frames)
        text_writer(render_page(diagnostics, self._title))(file)


def write_results(
    findings: Findings, folder: Path, title: str | None, with_report: bool, progress: Progress
) -> tuple[FittedModel, list[str]]:
    """Returns the model with the notes on all rows, and the names of the files."""
    model, writers = findings.model, _Writers(findings, title, with_report, progress)
    frames = {"profiles": tables.profiles(model), "selection": tables.selection(model)}
    frames |= tables.beyond_classical(model) | findings.frames
    after_the_pass: dict[str, Writer] = {MODEL_FILE: writers.model_file}
    for name, frame in frames.items():
        after_the_pass[f"{name}.csv"] = outputs.frame_writer(tables.with_names(model, frame))
    if with_report:
        after_the_pass[REPORT_FILE] = writers.report
    in_order = [(ASSIGNMENTS_FILE, writers.assignments), *after_the_pass.items()]
    write_files({folder / name: writer for name, writer in in_order})
    return writers.model, list(dict.fromkeys([*FILES, *after_the_pass]))


def as_json(model: FittedModel, folder: Path, frames: dict[str, pd.DataFrame]) -> Any:
    outside = {
        name: frames[name] for name in ("coefficients", "outcomes", "comparisons") if name in frames
    }
    records = {
        name: frame.to_dict("records")
        for name, frame in (tables.beyond_classical(model) | outside).items()
    }
    return plain(
        {
            "n_rows": as_label(model.n_rows),
            "n_rows_used": as_label(model.n_rows_used),
            **model.scores,
            "method": model.method,
            "items": {e.name: () if e.is_numeric else e.levels for e in model.schema.items},
            "kinds": tables.kinds(model),
            "ignored": dict(model.schema.ignored),
            "shares": model.mixture.shares,
            "cluster_names": model.listed_names,
            "converged": model.converged,
            "n_iter": model.n_iter,
            "selection": [dict(row) for row in model.selection],
            "means": records.get("means"),
            "covariances": records.get("covariances"),
            "coefficients": records.get("coefficients"),
            "outcomes": records.get("outcomes"),
            "comparisons": records.get("comparisons"),
            "design": model.sampling and vars(model.sampling.design),
            "design_df": model.design_df,
            "groups": records.get("groups"),
            "group_clusters": records.get("group_clusters"),
            "group_selection": records.get("group_selection"),
            "transitions": records.get("transitions"),
            "waves": records.get("waves"),
            "dependence": records.get("dependence"),
            "notes": data_notes(model),
            "warnings": model.warnings,
            "output": str(folder),
        }
    )
