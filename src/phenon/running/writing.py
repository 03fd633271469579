"""Writing results into a folder: all of the files or none, and never over an input."""

import json
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import IO

import numpy as np
import pandas as pd

from phenon import _shell
from phenon._arrays import Ints
from phenon._paths import as_typed
from phenon._words import counted, listed
from phenon.errors import PhenonError
from phenon.findings import Finding, caution, note
from phenon.io.model_file import model_text
from phenon.io.reader import Reader
from phenon.io.writing.csv import csv_parts
from phenon.io.writing.data import data_format
from phenon.io.writing.files import (
    Outputs,
    Writer,
    bytes_writer,
    check_outputs,
    lines_writer,
    text_writer,
    written_together,
)
from phenon.io.writing.variables import variables_of_file
from phenon.model.fitted import FittedModel
from phenon.prediction import Mismatches, assign_table
from phenon.report.analysis import Analysis
from phenon.report.assignments import own_data_writer
from phenon.report.blocks import figure_formats
from phenon.running import inputs
from phenon.running.fitting import Run
from phenon.running.folder import (
    ASSIGNMENTS_FILE,
    FIGURES,
    MODEL_FILE,
    RECORD_FILE,
    REPORT_FILE,
    RESULT_NAMES,
    TABLE_FILES,
    WORKBOOK_FILE,
    Record,
    fingerprint,
    require_no_result_name,
)
from phenon.study.file import STUDY_FILE, study_text
from phenon.study.option import split_lists
from phenon.study.sections import ExportOptions
from phenon.study.study import Study


@dataclass(eq=False)
class FolderWriter:
    """The files of one command. They wait under temporary names until ``writing_to`` ends."""

    folder: Path
    outputs: Outputs
    record: Record
    is_confined: bool
    paths: list[Path] = field(default_factory=list)  # one stands for the whole folder of figures
    findings: list[Finding] = field(default_factory=list)  # on the files

    def add(self, path: Path, writer: Writer) -> None:
        self.outputs.add(self._checked({path: writer}))
        self.paths.append(path)

    def add_study(self, study: Study) -> None:
        """Write the study file. One that the user has written or edited is kept beside it."""
        path = self.folder / STUDY_FILE
        text = study_text(study, path)
        if path.is_file() and not self.record.is_ours(STUDY_FILE):
            edited = path.read_bytes()
            if edited != text.encode(errors="backslashreplace"):
                copies = (self.folder / f"study-edited-{number}.toml" for number in count(1))
                copy = next(each for each in copies if not os.path.lexists(each))
                self.outputs.add(self._checked({copy: bytes_writer(edited)}))
                message = f"{path} held your own edits. That version is kept as {copy.name}."
                self.findings.append(caution("edited-study-kept", message))
        self.add(path, text_writer(text))

    def add_report(self, analysis: Analysis, data: str | None, path: Path | None = None) -> None:
        self.add(path or self.folder / REPORT_FILE, report_writer(analysis, inputs.title_of(data)))

    def add_exports(
        self,
        analysis: Analysis,
        wanted: ExportOptions,
        saved_data: Path | None,
        reader: Reader | None,
        data: str | None,
        *,
        may_fail: bool = False,
    ) -> None:
        """Add the workbook, figures and data. ``may_fail`` lets the last two stop no other file."""
        if wanted.excel:
            from phenon.report.workbook import workbook_writer

            analysis.progress("Writing the workbook", 0.0)
            self.add(self.folder / WORKBOOK_FILE, workbook_writer(analysis))
        groups: dict[Path, Callable[[], Mapping[Path, Writer]]] = {}
        if wanted.figures:
            groups[self.folder / FIGURES] = lambda: self._figures(analysis, wanted.figures)
        if saved_data and reader and data:
            groups[saved_data] = lambda: self._data(analysis, reader, data, saved_data)
        for path, make_writers in groups.items():
            if may_fail:
                self.outputs.add_dispensable(make_writers)
            else:
                self.outputs.add(make_writers())
            self.paths.append(path)

    def remove_outdated(self) -> None:
        """Remove the tables that only an earlier fit wrote, and tell of any other leftovers."""
        written = {path.name for path in self.paths if path.parent == self.folder}
        left = [e for e in RESULT_NAMES if e not in written and (self.folder / e).exists()]
        left = [name for name in left if not self.outputs.is_input(self.folder / name)]
        removed = [name for name in left if name in TABLE_FILES and self.record.is_ours(name)]
        for name in removed:
            self.outputs.remove(self.folder / name)
        if removed:
            message = f"Removed the tables of an earlier fit: {listed(removed, 12)}."
            self.findings.append(note("earlier-tables-removed", message))
        self._tell_of_leftovers(self.folder, [name for name in left if name not in removed])

    def add_record(self) -> None:
        """Record each result in the folder, so that a later command knows it for Phenon's own."""
        fingerprints = self.record.fingerprints
        for path, replacement in self.outputs.replacements.items():
            if path.parent == self.folder and path.name in RESULT_NAMES and path in self.paths:
                fingerprints[path.name] = fingerprint(replacement.staged)
        text = json.dumps(fingerprints, indent=1, sort_keys=True) + "\n"
        self.outputs.add(self._checked({self.folder / RECORD_FILE: text_writer(text)}))

    def _figures(self, analysis: Analysis, kinds: Sequence[str]) -> Mapping[Path, Writer]:
        from phenon.report.figures import figure_writers

        analysis.progress("Drawing the figures", 0.0)
        folder, formats = self.folder / FIGURES, figure_formats(split_lists(kinds))
        writers = figure_writers(analysis, folder, formats)
        present = (each for kind in formats for each in folder.glob(f"*.{kind}"))
        self._tell_of_leftovers(folder, sorted(e.name for e in present if e not in writers))
        return self._checked(writers)

    def _data(
        self, analysis: Analysis, reader: Reader, data: str, path: Path
    ) -> Mapping[Path, Writer]:
        analysis.progress("Writing the data", 0.0)
        labels = np.concatenate([each.batch.assignment.labels for each in analysis.assigned()])
        writer, changes, _ = saved_data_writer(analysis.model, reader, data, path, labels)
        self.findings += changes
        return self._checked({path: writer})

    def _tell_of_leftovers(self, folder: Path, names: Sequence[str]) -> None:
        if names:
            message = f"Left in {folder} from an earlier fit: {listed(names, 9)}."
            self.findings.append(caution("earlier-files-left", message))

    def _checked(self, writers: Mapping[Path, Writer]) -> Mapping[Path, Writer]:
        self.require_inside(writers)
        return writers

    def require_inside(self, paths: Iterable[Path]) -> None:
        """Refuse links that lead out of the folder, which may have come with a stranger's study."""
        inside = Path(os.path.realpath(self.folder))
        for path in paths if self.is_confined else ():
            if not Path(os.path.realpath(path)).is_relative_to(inside):
                raise PhenonError(
                    f"Cannot write {path}: it is a link to a place outside the output folder. "
                    "Remove the link, or choose another folder."
                )


@contextmanager
def writing_to(
    folder: Path, read: Sequence[str], *, is_confined: bool = False
) -> Iterator[FolderWriter]:
    """Give all the files that the block adds their real names at its end. ``read`` are inputs."""
    with written_together(read) as outputs:
        yield FolderWriter(folder, outputs, Record(folder), is_confined)


def check_places(
    folder: Path,
    names: Sequence[str],
    wanted: ExportOptions,
    saved_data: Path | None,
    read: Sequence[str],
) -> None:
    """Refuse, before the work begins, outputs that are sure to be written and cannot be."""
    figure_formats(split_lists(wanted.figures))
    names = [*names, *[WORKBOOK_FILE] * wanted.excel, *[f"{FIGURES}/figure"] * bool(wanted.figures)]
    if saved_data:
        data_format(saved_data)
        require_no_result_name(saved_data, folder)
    check_outputs([*(folder / name for name in names), *filter(None, [saved_data])], read)


def check_run(study: Study, folder: Path, saved_data: Path | None, read: Sequence[str]) -> None:
    """Check the places of the files that every fit of this study writes."""
    names = [MODEL_FILE, ASSIGNMENTS_FILE, "profiles.csv", "selection.csv"]
    names += [REPORT_FILE] * (not study.no_report)
    read = [as_typed(str(study.file)), *read]
    check_places(folder, names, study, saved_data or _in_folder(study, folder), read)


def write_run(
    run: Run,
    folder: Path,
    saved_data: Path | None = None,
    read: Sequence[str] = (),
    *,
    is_confined: bool = False,
) -> FolderWriter:
    """Write every result of a run. A failure of the figures or the data does not cost the fit.

    ``saved_data`` is a place for the user's table outside the folder, and ``read`` are the inputs
    other than the data. A study file among those is left as it is.
    """
    study, analysis, data = run.study, run.analysis, as_typed(str(run.study.file))
    if is_confined and study.add_to:  # only phenon fit updates in place the model that it adds to
        read = [*read, inputs.model_path(study.add_to)]
    check_run(study, folder, saved_data, read)
    saved_data = saved_data or _in_folder(study, folder)
    with writing_to(folder, [data, *read], is_confined=is_confined) as writer:
        writer.require_inside([saved_data] if saved_data else [])
        with_digest = not study.no_report or study.excel or bool(study.figures)
        writer.add(folder / ASSIGNMENTS_FILE, lines_writer(_assignments(analysis, with_digest)))
        writer.add(folder / MODEL_FILE, text_writer(model_text(analysis.complete_model)))
        writer.paths.reverse()  # the model is named first, though it needs the pass over the rows
        if not writer.outputs.is_input(folder / STUDY_FILE):
            writer.add_study(study)
        for name in analysis.tables:
            if (path := folder / f"{name}.csv") not in writer.paths:
                writer.add(path, frame_writer(analysis.tables[name]))
        if not study.no_report:
            title = inputs.title_of(data)
            title = f"{title} and earlier rows" if title and study.add_to else title
            writer.add(folder / REPORT_FILE, report_writer(analysis, title))
        writer.add_exports(analysis, study, saved_data, run.reader, data, may_fail=True)
        writer.remove_outdated()
        writer.record.begin_anew(study.checksum)
        writer.add_record()
    if writer.outputs.failures:
        raise _partial_failure(writer, study, saved_data)
    return writer


def report_writer(analysis: Analysis, title: str | None) -> Writer:
    def write(file: IO[bytes]) -> None:
        from phenon.report.page import render_page

        analysis.progress("Writing the report", 0.0)
        text_writer(render_page(analysis, title))(file)

    return write


def frame_writer(frame: pd.DataFrame) -> Writer:
    cells = {str(name): column.to_numpy() for name, column in frame.items()}
    return lines_writer(csv_parts(cells, len(frame)))


def saved_data_writer(
    model: FittedModel, reader: Reader, data: str, output: Path, labels: Ints | None = None
) -> tuple[Writer, list[Finding], list[Finding]]:
    """Make the writer of the user's table with its clusters, which are ``labels`` if given.

    Also returns the findings on what the format changes, and those on cells that the model does
    not know.
    """
    with inputs.naming(file := reader.whole()):
        batch = assign_table(model, file.table, 1)
    if labels is not None:
        batch = replace(batch, assignment=replace(batch.assignment, own_labels=labels))
    kind = data_format(output)
    writer, changes = own_data_writer(kind, variables_of_file(file, data, kind), model, batch)
    return writer, changes, list(Mismatches(model).add(batch).findings())


def _in_folder(study: Study, folder: Path) -> Path | None:
    """The place of the saved data, unless the command line gives another."""
    return folder / study.save_data if study.save_data else None


def _assignments(analysis: Analysis, with_digest: bool) -> Iterator[bytes]:
    for each in analysis.assigned(with_digest=with_digest):
        task = f"Wrote {counted(each.n_before, 'row')}" if each.n_before else "Assigning the rows"
        analysis.progress(
            task, each.n_before / (analysis.model.n_rows + analysis.model.flow.n_lost)
        )
        yield from each.lines(analysis.model)


def _partial_failure(writer: FolderWriter, study: Study, saved_data: Path | None) -> Exception:
    """Make the error for figures or data that failed beside a fit that was written."""
    failures = writer.outputs.failures
    for each in failures:
        if not isinstance(each, PhenonError | MemoryError):
            return each
    causes = (
        str(each) if isinstance(each, PhenonError) else "There was not enough memory."
        for each in failures
    )
    again = [str(writer.folder), as_typed(str(study.file))]
    if saved_data and saved_data not in writer.outputs.paths:
        lost = "the data" + f", so {saved_data} is still the earlier file" * saved_data.exists()
        command = ["phenon", "predict", *again, "--save-data", "FILE"]
    else:
        formats = ",".join(split_lists(study.figures))
        lost, command = "all its figures", ["phenon", "report", *again, "--figures", formats]
    return PhenonError(
        f"The fit was written to {writer.folder}, but not {lost}. {' '.join(causes)} "
        f"To try again without a new fit, run: {_shell.join(command)}"
    )
