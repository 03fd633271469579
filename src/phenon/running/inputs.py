"""Finding and opening the files that a study or a command names."""

import hashlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from phenon._paths import as_typed, is_stream
from phenon.data.preparing.exclusions import Conditions
from phenon.data.tables.reading import Steps
from phenon.errors import PhenonError
from phenon.io.column_names import listed_names
from phenon.io.formats import parquet
from phenon.io.precedent import Precedent
from phenon.io.reader import Reader, TableFile
from phenon.io.request import ReadOptions
from phenon.model.fitted import FittedModel
from phenon.running.folder import ASSIGNMENTS_FILE, MODEL_FILE, Record
from phenon.study.file import STUDY_FILE
from phenon.study.option import given, split_lists
from phenon.study.sections import FileOptions
from phenon.study.study import Study

MOST_BATCHES = 3  # worked on at once, however many cores there are, since each takes memory
_NAMING_WHOLE_COLUMNS = (
    *("id", "weights", "categorical", "nominal", "ordinal", "counts", "gaussian"),
    *("covariates", "groups", "known", "waves", "time", "base", "outcomes"),
    *("sampling_weights", "strata", "psu", "replicate_weights"),
)


@contextmanager
def naming(file: TableFile) -> Iterator[None]:
    """Put the file's name before any refusal that is raised in the block."""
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
    """Name a file or folder for a report's title, without the path to it."""
    if data is None or data == "-":
        return None
    return Path(data).name or Path(data).resolve().name


def read(
    data: str, options: FileOptions, jobs: int | None = None, model: FittedModel | None = None
) -> TableFile:
    return reader(data, options, jobs, model).whole()


def reader(
    data: str,
    options: FileOptions,
    jobs: int | None = None,
    model: FittedModel | None = None,
    *,
    whole_columns: Collection[str] | None = None,
) -> Reader:
    """Open a file, by the rules of a model's fit if one is given.

    If ``whole_columns`` is given, any other column that holds lists of answers is split unasked.
    """
    precedent = Precedent.of(model) if model else None
    return Reader(data, _read_options(options, jobs, precedent, whole_columns))


def _read_options(
    options: FileOptions,
    jobs: int | None,
    precedent: Precedent | None,
    whole_columns: Collection[str] | None,
) -> ReadOptions:
    shared = given(options, FileOptions)
    shared["missing"] = split_lists(options.missing)
    shared["column_names"] = listed_names(options.column_names)
    if isinstance(options, Study):
        shared |= {
            "steps": Steps(options.recode, options.derive),
            "conditions": Conditions(options.where),
        }
    no_split = shared.pop("no_split", False)
    split_unless = None if no_split else whole_columns
    return ReadOptions(**shared, split_unless=split_unless, n_jobs=jobs, precedent=precedent)


def reader_of_study(study: Study, jobs: int | None, earlier: FittedModel | None = None) -> Reader:
    assert study.file is not None
    return reader(as_typed(study.file), study, jobs, earlier, whole_columns=_whole_columns(study))


def for_changed_study(opened: Reader, study: Study) -> Reader:
    """Read a study's data again, after a remedy has changed its rules for cells or rows."""
    before = opened.options
    return opened.with_options(
        _read_options(study, before.n_jobs, before.precedent, _whole_columns(study))
    )


def _whole_columns(study: Study) -> list[str]:
    """List the columns that a study names for what their cells hold, and that are never split."""
    values = (getattr(study, name) for name in _NAMING_WHOLE_COLUMNS)
    words = [word for e in values if e for word in ([e] if isinstance(e, str) else e)]
    words += [each.partition("=")[0] for each in study.order]
    return [*words, *split_lists(words)]


def checksum(data: str) -> str | None:
    """Compute the SHA-256 of a file or a folder of Parquet files. A pipe has none."""
    if data == "-" or is_stream(data):
        return None
    found, path = hashlib.sha256(), Path(data)
    for each in parquet.files_in(path) if path.is_dir() else [path]:
        with each.open("rb") as file:
            hashlib.file_digest(file, lambda: found)
    return f"sha256:{found.hexdigest()}"


def saved_study(model_file: Path) -> Study | None:
    """Load the study file that a fit wrote beside its model, if there is one."""
    path = model_file.with_name(STUDY_FILE)
    if model_file.name == MODEL_FILE and path.is_file():
        with suppress(PhenonError):  # the user may be in the middle of editing it
            return Study.load(path)
    return None


def is_data_of_fit(data: str | None, record: Record) -> bool:
    """Whether a file is at hand, and is just as the data were when a folder's model was fitted."""
    with suppress(OSError, PhenonError):
        return bool(data and record.data_checksum and checksum(data) == record.data_checksum)
    return False
