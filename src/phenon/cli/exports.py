"""What a command can write from a model and its rows: report, workbook, figures and data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import IO, Annotated

from phenon._words import listed
from phenon.analysis.diagnostics import Diagnostics
from phenon.analysis.digest import Digest
from phenon.cli import inputs
from phenon.cli.assigning import Assigned
from phenon.cli.options import option, split_lists
from phenon.errors import PhenonError
from phenon.io.reader import Reader
from phenon.io.writing.data import data_format
from phenon.io.writing.files import Writer, text_writer, write_files
from phenon.io.writing.variables import variables_of_file
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel
from phenon.prediction import Mismatches, assign_table
from phenon.report.assignments import AssignmentSheet, own_data_writer
from phenon.report.blocks import figure_formats

WORKBOOK_FILE, FIGURES = "results.xlsx", "figures"

_export = partial(option, panel="Results for a paper")
SaveData = Annotated[
    Path | None,
    _export(
        "--save-data", metavar="FILE", help="Your table with the cluster: csv, xlsx, sav, dta."
    ),
]


@dataclass(frozen=True)
class ExportOptions:
    excel: Annotated[bool, _export("--excel", help="Write the tables to results.xlsx.")] = False
    figures: Annotated[
        list[str] | None,
        _export("--figures", metavar="KINDS", help="Write each figure as svg, pdf or png."),
    ] = None
    save_data: SaveData = None

    def __post_init__(self) -> None:
        figure_formats(split_lists(self.figures))
        if self.save_data:
            data_format(self.save_data)

    def paths(self, folder: Path) -> list[Path]:
        """To check before the work begins. The figures are not known yet, so one stands for all."""
        wanted = {WORKBOOK_FILE: self.excel, f"{FIGURES}/figure": self.figures}
        own = [folder / name for name, is_wanted in wanted.items() if is_wanted]
        return [*own, *filter(None, [self.save_data])]


@dataclass(eq=False)
class Exports:
    """It is shown the rows as they pass, and then writes."""

    wanted: ExportOptions
    model: FittedModel
    reader: Reader | None
    data: str | None
    folder: Path
    report: Path | None
    title: str | None
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        if self.wanted.save_data and self.reader is None:
            raise PhenonError("--save-data needs the data. Name their file after the model.")
        is_shown = self.report or self.wanted.excel or self.wanted.figures
        self.digest = Digest(self.model) if is_shown and self.reader else None
        self._assignments = AssignmentSheet()

    def add(self, rows: Assigned) -> None:
        if self.digest:
            self.digest.add(rows.batch)
        if self.wanted.excel and not self._assignments.is_too_long:
            self._assignments.add(rows.columns())

    def writers(self, found: Callable[[], Diagnostics], progress: Progress) -> dict[Path, Writer]:
        """``found`` is called once the rows have passed."""

        def page(file: IO[bytes]) -> None:
            from phenon.report.page import render_page

            progress("Writing the report", 0.0)
            text_writer(render_page(found(), self.title))(file)

        def workbook(file: IO[bytes]) -> None:
            from phenon.report.workbook import workbook_writer

            progress("Writing the workbook", 0.0)
            workbook_writer(found(), self._assignments)(file)

        writers: dict[Path, Writer] = {self.report: page} if self.report else {}
        return writers | ({self.folder / WORKBOOK_FILE: workbook} if self.wanted.excel else {})

    def write_others(self, found: Diagnostics, progress: Progress) -> Iterator[Path]:
        """These come last and apart, so that a failure here does not cost the fit."""
        if formats := figure_formats(split_lists(self.wanted.figures)):
            from phenon.report.figures import figure_writers

            progress("Drawing the figures", 0.0)
            folder = self.folder / FIGURES
            write_files(writers := figure_writers(found, folder, formats))
            if stale := [
                e for kind in formats for e in folder.glob(f"*.{kind}") if e not in writers
            ]:
                names = listed(sorted(each.name for each in stale))
                self.warnings.append(f"Left in {folder} from an earlier fit: {names}.")
            yield folder
        if self.wanted.save_data and self.reader and self.data:
            progress("Writing the data", 0.0)
            save_data(self.model, self.reader, self.data, self.wanted.save_data)
            yield self.wanted.save_data


def save_data(model: FittedModel, reader: Reader, data: str, output: Path) -> list[str]:
    """Returns warnings of cells that the model does not know."""
    with inputs.naming(file := reader.whole()):
        batch = assign_table(model, file.table, 1)
    kind = data_format(output)
    write_files({output: own_data_writer(kind, variables_of_file(file, data, kind), model, batch)})
    return list(Mismatches(model).add(batch).warnings())
