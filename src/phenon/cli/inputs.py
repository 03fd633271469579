"""From a command's arguments to its files."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from phenon.cli.options import FileOptions, split_lists
from phenon.errors import PhenonError
from phenon.io.precedent import Precedent
from phenon.io.reader import Reader, TableFile
from phenon.io.request import ReadOptions
from phenon.model.fitted import FittedModel

MODEL_FILE, ASSIGNMENTS_FILE, REPORT_FILE = "model.json", "assignments.csv", "report.html"
MOST_BATCHES = 3  # worked on at once, however many cores there are, since each takes memory


@contextmanager
def naming(file: TableFile) -> Iterator[None]:
    """Put the file's name before any refusal."""
    try:
        yield
    except PhenonError as error:
        if str(error).startswith((f"{file.name}:", f"{file.name},")):  # from reading a later batch
            raise
        raise PhenonError(f"{file.name}: {error}") from None


def model_path(model: str) -> str:
    return str(Path(model) / MODEL_FILE) if Path(model).is_dir() else model


def assignments_path(table: str) -> str:
    return str(Path(table) / ASSIGNMENTS_FILE) if Path(table).is_dir() else table


def title_of(data: str | None) -> str | None:
    """The name of a file or folder, without the path to it."""
    if data is None or data == "-":
        return None
    return Path(data).name or Path(data).resolve().name


def read(
    data: str, given: FileOptions, jobs: int | None = None, model: FittedModel | None = None
) -> TableFile:
    return reader(data, given, jobs, model).whole()


def reader(
    data: str,
    given: FileOptions,
    jobs: int | None = None,
    model: FittedModel | None = None,
    *,
    whole_columns: Collection[str] | None = None,
) -> Reader:
    """For a fit, lists of answers are split unasked, but for those in ``whole_columns``."""
    shared = {name: value for name, value in vars(given).items() if name != "no_split"}
    options = replace(
        ReadOptions(**shared),
        missing=split_lists(given.missing),
        split=given.split or (),
        split_unless=None if given.no_split else whole_columns,
        n_jobs=jobs,
    )
    if model is not None:
        options = replace(options, precedent=Precedent.of(model))
    return Reader(data, options)
