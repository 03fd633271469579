"""From a command's arguments to a table, and to the role of each of its columns."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from phenon._arrays import Floats, Values
from phenon._words import quoted, suggestion
from phenon.cli.options import ColumnOptions, FileOptions, split_lists
from phenon.data import roles
from phenon.data.design import select_columns
from phenon.data.export import plain_cells
from phenon.data.frames import as_weights
from phenon.data.labels import label_text
from phenon.data.reading import Reading
from phenon.data.table import MISSING, Column, Table
from phenon.data.training import Training, prepare
from phenon.errors import PhenonError
from phenon.io.cells import USUAL_MISSING
from phenon.io.reader import Reader, TableFile
from phenon.io.request import ReadOptions
from phenon.model.fitted import FittedModel

MODEL_FILE, ASSIGNMENTS_FILE, REPORT_FILE = "model.json", "assignments.csv", "report.html"
MOST_BATCHES = 3  # worked on at once, however many cores there are, since each takes memory
WEIGHTS, OUTCOME = "weights", "outcome"
_WEIGHT_NAME = re.compile(r"freq(uency)?|counts?|w(ei)?g?h?ts?|n", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnPlan:
    ignored: dict[str, str]  # name to reason
    categorical: list[str]
    id_column: str | None
    weights: Floats | None
    notes: list[str]

    def noted_in(self, reading: Reading) -> Reading:
        return replace(reading, id_column=self.id_column, notes=(*reading.notes, *self.notes))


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
    data: str, given: FileOptions, jobs: int | None = None, model: FittedModel | None = None
) -> Reader:
    """For a model, its rules for cells hold beside those that are given."""
    options = ReadOptions(**vars(given) | {"missing": split_lists(given.missing), "n_jobs": jobs})
    if model is None:
        return Reader(data, options)
    rules = model.reading or Reading(exact_labels=True)
    # Python takes values as given, so a model made there may have a level such as "NA".
    levels = {str(level).casefold() for item in model.schema.items for level in item.levels}
    has_header = options.header
    if has_header is None and rules.found.get("header") == "none":
        has_header = False
    options = replace(
        options,
        header=has_header,
        baskets=options.baskets or rules.baskets,
        missing=[*rules.missing, *options.missing],
        keep_na=options.keep_na or rules.keep_na,
        exact_labels=options.exact_labels or rules.exact_labels,
        tick_boxes=rules.tick_boxes or options.tick_boxes,
        known_names=[item.name for item in model.schema.items] if model.schema.named else (),
        known_levels=levels & USUAL_MISSING,
    )
    return Reader(data, options)


def plan_columns(table: Table, given: ColumnOptions) -> ColumnPlan:
    row_names = [column.name for column in table.row_names]

    def named(values: list[str] | None) -> list[str]:
        return [table[name].name for name in split_lists(values, table) if name not in row_names]

    items, categorical = set(named(given.items)), named(given.categorical)
    guessed = roles.non_items(table)
    ignored = {name: role for name, role in guessed.items() if name not in {*items, *categorical}}
    if given.items:
        ignored |= {name: "not in --items" for name in table.names if name not in items}
    asked = dict.fromkeys(named(given.ignore), "by request")
    if given.id is not None and given.id not in row_names:
        asked[table[given.id].name] = roles.IDENTIFIER
    if given.weights is not None:
        asked[table[given.weights].name] = WEIGHTS
    if twice := sorted(items.intersection(asked)):
        raise PhenonError(f"--items names {quoted(twice)}, which another option sets aside.")
    ignored |= asked

    notes = []
    modelled = [column for column in table.columns if column.name not in ignored]
    counts = [
        each.name for each in modelled if each.is_numeric and _WEIGHT_NAME.fullmatch(each.name)
    ]
    if counts and given.weights is None and not given.items and len(table[counts[0]].values) > 2:
        notes.append(f"If {counts[0]!r} says how often each row counts, add --weights {counts[0]}.")
    if len(table.columns) == 1:
        notes.append(
            "The file has a single column. Set --separator, or --baskets if each line lists items."
        )
    return ColumnPlan(
        ignored,
        categorical,
        given.id or (None if row_names else first_identifier(guessed, ignored)),
        None if given.weights is None else weights_in(table, given.weights),
        notes,
    )


def prepare_training(
    file: TableFile,
    plan: ColumnPlan,
    n_bins: int,
    growing: bool,
    earlier: FittedModel | None,
    covariates: Table | None = None,
) -> Training:
    table = replace(file.table, reading=plan.noted_in(file.reading))
    try:
        return prepare(
            table,
            None if plan.weights is None else as_weights(plan.weights, table.n_rows),
            n_bins=n_bins,
            categorical=plan.categorical,
            ignored=plan.ignored,
            growing=growing,
            covariates=covariates,
            earlier=earlier.schema if earlier else None,
        )
    except PhenonError as error:  # a note may well hold the remedy
        raise PhenonError(" ".join([str(error), *plan.notes])) from None


def set_aside(table: Table, plan: ColumnPlan, given: list[str] | None, role: str) -> Table | None:
    """The columns named, which are then no items."""
    if not (names := split_lists(given, table)):
        return None
    plan.ignored.update(dict.fromkeys(names, role))
    return select_columns(table, names)


def first_identifier(guessed: dict[str, str], among: Collection[str]) -> str | None:
    for role in (roles.IDENTIFIER, roles.ROW_NUMBER):
        for name, guess in guessed.items():
            if guess == role and name in among:
                return name
    return None


def cells(table: Table, name: str) -> Values:
    """The values of a column, or of one that names the rows."""
    row_names = {column.name: column for column in table.row_names}
    if name not in row_names and name not in table:
        raise PhenonError(
            f"There is no column {name!r}. {suggestion(name, [*row_names, *table.names])}"
        )
    return plain_cells(row_names.get(name) or table[name], table.n_rows)


def id_columns(file: TableFile, name: str | None) -> tuple[Column, ...]:
    """What names the rows in the output, spelt as in the file."""
    if name is None or name in [column.name for column in file.table.row_names]:
        return file.table.row_names
    return (file.as_found[name],)


def weights_in(table: Table, name: str, n_before: int | None = 0) -> Floats:
    """``n_before`` is the number of rows in earlier batches, where that is known."""
    column = table[name]
    codes = column.all_codes(table.n_rows)
    numbers = np.append(column.numbers(), np.nan)[codes]
    if len(wrong := np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))):
        code = codes[wrong[0]]
        cell = "missing" if code == MISSING else repr(label_text(column.values[code]))
        row = "a row" if n_before is None else f"row {n_before + wrong[0] + 1}"
        raise PhenonError(
            f"the weight in column {column.name!r} is {cell} in {row} of the data. "
            "Weights must be numbers, zero or more."
        )
    return numbers
