"""One visitor's file and results, and the commands that are run on them."""

import asyncio
import json
import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import NamedTuple

from phenon._words import single_line
from phenon.app.choices import USES, Choices, Inspection
from phenon.app.examples import Example
from phenon.app.views import Result
from phenon.app.worker import Outcome, Worker
from phenon.errors import PhenonError
from phenon.running.folder import FIGURES, REPORT_FILE, WORKBOOK_FILE
from phenon.study.option import options_of
from phenon.study.repeating import arguments, option_words, study_fields
from phenon.study.sections import ColumnOptions, FileOptions, KindOptions, PreparationOptions

_LONGEST_NAME = 200  # in bytes
# The fields of the page's study that ``phenon inspect`` takes.
_SECTIONS = (FileOptions, PreparationOptions, ColumnOptions, KindOptions)
_INSPECTED = {*USES, *(name for section in _SECTIONS for name in options_of(section))}


class Export(NamedTuple):
    content: bytes
    warnings: Sequence[str] = ()  # of names, labels or values that the format has changed


class CancelledJobError(PhenonError):
    pass


class Workspace:
    """One visitor's folder of files, and the workers that run commands on those files.

    Long jobs have a worker of their own, so that the columns can be changed meanwhile.
    """

    def __init__(self, root: Path) -> None:
        self._root, self._folder = root, Path(tempfile.mkdtemp(dir=root))
        self._data, self._numbers = self._folder / "data", count()
        self.fitter, self._helper = Worker(), Worker()
        self._helper.start()

    def close(self) -> None:
        self.fitter.stop()
        self._helper.stop()
        shutil.rmtree(self._folder, ignore_errors=True)

    def take_upload(self, name: str, stored: str) -> str:
        """Move an upload here. The browser gives its path, which must be one of Shiny's own."""
        path = Path(stored).resolve()
        if not (
            path.is_relative_to(self._root) and path.parent.parent.name.startswith("fileupload-")
        ):
            raise PhenonError("The upload has failed. Drop the file again.")
        plain = re.sub(r'[<>:"|?*]', "_", single_line(re.split(r"[/\\]", name)[-1]))
        name = plain.encode()[-_LONGEST_NAME:].decode(errors="ignore").strip(". ") or "data"
        path.replace(self._emptied() / name)
        return name

    def take_example(self, example: Example) -> str:
        example.make().to_csv(self._emptied() / example.file, index=False)
        return example.file

    async def inspect(self, choices: Choices) -> tuple[Choices, Inspection]:
        fields = study_fields(choices.study())
        options = option_words({name: e for name, e in fields.items() if name in _INSPECTED})
        outcome = await self._run(self._helper, "inspect", fields["file"], *options, "--json")
        return choices, json.loads(outcome.out)

    async def fit(self, choices: Choices) -> Result:
        words, folder = arguments(choices.allowed_study()), self._new_folder()
        outcome = await self._run(self.fitter, "fit", *words, "-o", folder, "--json")
        return Result(choices, folder, folder, json.loads(outcome.out))

    async def revise(self, result: Result, n_clusters: int, names: dict[int, str]) -> Result:
        """Keep another solution of the same search, or give the clusters other names."""
        adopted = None if n_clusters == result.summary["selected"] else n_clusters
        choices, folder = replace(result.choices, adopted=adopted, names=names), self._new_folder()
        fields = study_fields(choices.study())
        naming = option_words({"names": fields.get("names", ())})
        words = ("adopt", result.search, n_clusters, fields["file"], *naming)
        outcome = await self._run(self.fitter, *words, "-o", folder, "--json")
        if result.folder != result.search:
            shutil.rmtree(result.folder, ignore_errors=True)
        return replace(
            result,
            choices=choices,
            folder=folder,
            summary=json.loads(outcome.out),
            names={**result.names, n_clusters: names},
        )

    async def export(self, result: Result, what: str) -> Export:
        """Make the workbook, the figures, or the data in the format that has this suffix."""
        folder = self._new_folder()
        given = (result.folder, study_fields(result.choices.study())["file"])
        report = ("report", *given, "-o", folder / REPORT_FILE)
        try:
            if what == "workbook":
                await self._run(self._helper, *report, "--excel")
                return Export((folder / WORKBOOK_FILE).read_bytes())
            if what == "figures":
                await self._run(self._helper, *report, "--figures", "svg,pdf,png")
                archive = shutil.make_archive(str(folder / FIGURES), "zip", folder / FIGURES)
                return Export(Path(archive).read_bytes())
            saved = folder / f"data.{what}"
            outcome = await self._run(self._helper, "predict", *given, "--save-data", saved)
            return Export(saved.read_bytes(), outcome.warnings)
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    async def _run(self, worker: Worker, *words: object) -> Outcome:
        """Run a command in the folder of the data, and raise its error if it fails."""
        outcome = await asyncio.to_thread(worker.run, self._data, list(map(str, words)))
        if outcome.is_cancelled:
            raise CancelledJobError("Cancelled.")
        if outcome.error:
            raise PhenonError(outcome.error)
        return outcome

    def _new_folder(self) -> Path:
        return self._folder / str(next(self._numbers))

    def _emptied(self) -> Path:
        """Delete the last file and its results, and return the folder for a new file."""
        self.fitter.stop()
        if self._helper.is_busy:  # it stands in the folder, which Windows then cannot remove
            self._helper.stop()
        shutil.rmtree(self._folder, ignore_errors=True)
        self._data.mkdir(parents=True, exist_ok=True)  # another program may have held on to it
        self.fitter.start()
        return self._data
