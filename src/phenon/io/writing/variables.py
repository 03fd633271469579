"""A user's own table as it came, with all that its file said of each column."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from phenon._arrays import Values
from phenon.data.tables.labels import as_number, label_text
from phenon.data.tables.table import MISSING, Column, Table, object_array
from phenon.data.tables.tick_boxes import NOT_TICKED
from phenon.data.tables.to_frames import plain_cells
from phenon.io.formats import child, r_data
from phenon.io.formats.library import in_child_process
from phenon.io.formats.r_columns import Stored
from phenon.io.reader import TableFile
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream

# Such as a postcode, a long identifier, or the well 12E3.
_NOT_A_QUANTITY = re.compile(r"-?0[0-9]|\+|-?[0-9]{16}|[0-9]+[eE][0-9]")
_BARE_NUMBER = re.compile(r"[-+\u2212]?[\d.,'\s]+([eE][-+]?\d+)?|-?inf", re.IGNORECASE)
_SPELLINGS_OF_A_GAP = {"", ".", "na", "n/a", "#n/a", "nan", "null"}
_SECONDS_A_DAY = 86_400
_DAY, _TIME = r"[12][0-9]{3}-[0-9]{2}-[0-9]{2}", r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,6})?"
_MOMENTS: dict[str, Any] = {_DAY: date, _TIME: time, f"{_DAY}( {_TIME})?": datetime}
# Of a file's description, what its own format takes back, by the writer's name for it.
_OWN_FORMAT = {
    "sav": {
        "missing_ranges": "missing_ranges",
        "variable_measure": "variable_measure",
        "variable_display_width": "variable_display_width",
        "variable_format": "original_variable_types",
    },
    "dta": {
        "missing_user_values": "missing_user_values",
        "variable_format": "original_variable_types",
    },
}


@dataclass(frozen=True)
class Variable:
    name: str
    cells: Values  # floats with NaN for a gap, or any objects with None
    label: str = ""
    value_labels: Mapping[Any, str | bool] = field(default_factory=dict)
    declared: Mapping[str, Any] = field(default_factory=dict)  # by an argument of pyreadstat's
    changes: frozenset[str] = frozenset()  # how it differs from the user's column, for warnings

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind == "f"

    def changed(self, how: str) -> "Variable":
        """Record a change, as a clause that follows "In this column of the saved data,"."""
        return replace(self, changes=self.changes | {how})


def variables_of_file(file: TableFile, path: str, kind: str) -> list[Variable]:
    """Make a variable of each of a file's columns, to be written in the format ``kind``."""
    variables = _variables_as_found(file, path, kind)
    if kind in _OWN_FORMAT and file.reading.found.get("format") in _OWN_FORMAT:
        return variables
    boxes = set(file.reading.tick_boxes).intersection(file.reading.questions)
    return [
        _as_tick_box(e, file.as_read[e.name], kind) if e.name in boxes else e for e in variables
    ]


def _as_tick_box(variable: Variable, read: Column, kind: str) -> Variable:
    """Spell out the unticked boxes of a survey's export.

    Only the export's own header tells a reader that a gap in this column is an answer, and the
    saved file does not have that header.
    """
    levels = object_array([*map(label_text, read.values), None])
    cells = levels[read.all_codes(len(variable.cells))]
    if not (is_unticked := cells == NOT_TICKED).any():
        return variable
    variable = variable.changed(
        f"an empty tick box was saved as {NOT_TICKED!r}, so that it is not read as missing"
    )
    given = variable.cells.tolist()
    if kind in _OWN_FORMAT and set(cells[~is_unticked]) <= {"1", None}:
        ticks = np.where(is_unticked, 0.0, np.where(cells == "1", 1.0, np.nan))
        return replace(variable, cells=ticks, value_labels={0: NOT_TICKED, 1: "1"})
    spelt = (
        None if e is None or e != e else label_text(variable.value_labels.get(e, e)) for e in given
    )
    return replace(
        variable, cells=np.where(is_unticked, cells, object_array(spelt)), value_labels={}
    )


def _variables_as_found(file: TableFile, path: str, kind: str) -> list[Variable]:
    can_reread = path != "-" and Path(path).expanduser().is_file()  # a pipe is empty by then
    if (source := file.reading.found.get("format")) in _OWN_FORMAT and can_reread:
        variables = _declared(file, path, str(source), kind == source)
        if len(variables[0].cells) == file.as_read.n_rows:
            return variables
    derived = file.reading.derived
    made = {*derived.joins, *(name for each in derived.splits.values() for name in each.columns)}
    found = file.as_found
    own = replace(found, columns=tuple(each for each in found.columns if each.name not in made))
    variables = variables_of(own, kind, file.as_read)
    if source == "r" and can_reread and file.reading.codebook:
        return _with_labels_from_r(variables, file, path, kind)
    return variables


def variables_of(table: Table, kind: str, as_read: Table | None = None) -> list[Variable]:
    """CSV gets each cell as it was spelt. The other formats get numbers and dates as such."""
    reading = (as_read or table).reading
    questions, variables = reading.questions if reading else {}, []
    codebook = reading.codebook if reading else {}
    for column in (*table.row_names, *table.columns):
        read = as_read[column.name] if as_read and column.name in as_read else column
        texts = list(map(label_text, column.values))
        variable = Variable(
            column.name, object_array([*texts, None])[column.all_codes(table.n_rows)]
        )
        if kind != "csv":
            typed = _with_codes(column, texts, codebook.get(column.name, {}), table.n_rows)
            variable = typed or _with_type(column, texts, read, table.n_rows) or variable
        variables.append(replace(variable, label=questions.get(column.name, column.question)))
    return variables


def _with_codes(
    column: Column, texts: list[str], labels: Mapping[str, str], n_rows: int
) -> Variable | None:
    """Turn categories back into the numbers that they had in their file, or that they spell."""
    if not column.declared:
        return None
    codes = {label.strip(): code for code, label in labels.items() if label}
    spelt = [codes.get(text.strip(), text) for text in texts]
    numbers = [as_number(text) for text in spelt]
    if any(map(_NOT_A_QUANTITY.match, spelt)) or list(map(label_text, numbers)) != spelt:
        return None
    if len(set(numbers)) < len(numbers) or not np.isfinite(numbers).all():
        return None
    named = {n: text for n, text in zip(numbers, texts, strict=True) if text.strip() in codes}
    return Variable(column.name, np.append(numbers, np.nan)[column.all_codes(n_rows)], "", named)


def _with_type(column: Column, texts: list[str], read: Column, n_rows: int) -> Variable | None:
    """Make a variable of truth values, categories, dates or numbers from a column.

    Return None for text, and wherever a type would lose something.
    """
    codes = column.all_codes(n_rows)
    if texts and {*texts} <= {"False", "True"}:
        truths = np.append(column.numbers(), np.nan)[codes]
        return Variable(column.name, truths, value_labels={0: False, 1: True})
    if column.declared and column.values.dtype == object:
        numbers = np.where(codes == MISSING, np.nan, codes + 1.0)
        return Variable(column.name, numbers, value_labels=dict(enumerate(texts, start=1)))
    for pattern, moment in _MOMENTS.items():
        if texts and all(re.fullmatch(pattern, each) for each in texts):
            with suppress(ValueError):
                moments = object_array([*map(moment.fromisoformat, texts), None])
                return Variable(column.name, moments[codes])
    is_code = column.values.dtype.kind != "f" and any(map(_NOT_A_QUANTITY.match, texts))
    if is_code or not read.is_numeric:
        return None
    # A code that the fit took as missing is still the user's answer.
    numbers, spelt = plain_cells(read, n_rows).astype(np.float64), column.numbers()
    numbers = np.where(np.isnan(numbers), np.append(spelt, np.nan)[codes], numbers)
    is_number = ~np.isnan(numbers)
    if len(np.unique(numbers[is_number])) != len(np.unique(codes[is_number])):
        return None  # 1.1 and 1.10 would become one
    variable = Variable(column.name, numbers)
    if column.values.dtype != object:
        return variable
    used, first_rows = np.unique(codes, return_index=True)
    for code, number in zip(used.tolist(), numbers[first_rows].tolist(), strict=True):
        text = "" if code == MISSING else texts[code].strip()
        if number != number:
            if text.casefold() not in _SPELLINGS_OF_A_GAP:
                variable = variable.changed("text that stands for no answer was saved as a gap")
        elif not _BARE_NUMBER.fullmatch(text):
            variable = variable.changed("numbers were saved without the signs around them")
        elif _loses_digits(text, number):
            return None
    return variable


def _loses_digits(text: str, number: float) -> bool:
    """Whether a number is spelt with more digits, or a wider exponent, than a float can hold."""
    if len(text) <= 15 and "e" not in text.casefold():
        return False
    digits = re.sub(r"\D", "", re.split("[eE]", text)[0]).strip("0")
    if not digits or not np.isfinite(number):
        return bool(digits)
    held = Decimal(f"{abs(number):.{len(digits) - 1}e}").as_tuple().digits
    shortest = Decimal(repr(number)).as_tuple().digits
    return all("".join(map(str, each)).strip("0") != digits for each in (held, shortest))


def _declared(file: TableFile, path: str, source: str, is_same_format: bool) -> list[Variable]:
    """Read an SPSS or Stata file again, with its codes, labels and declared missing values."""

    def read(*, with_dates: bool) -> Any:
        request = Request(Stream(path), ReadOptions(), {"format": source})
        options: dict[str, Any] = {"disable_datetime_conversion": not with_dates}
        if encoding := file.reading.form.encoding:
            options["encoding"] = encoding
        return in_child_process(request, child.declared, f"read_{source}", options)

    cells, about = read(with_dates=not is_same_format)
    kept = _OWN_FORMAT[source] if is_same_format else {}
    variables = [
        Variable(
            name,
            _typed(own),
            about["column_names_to_labels"].get(name) or "",
            about["variable_value_labels"].get(name, {}),
            {ours: about[key][name] for ours, key in kept.items() if name in about[key]},
        )
        for name, own in cells.items()
    ]
    if is_same_format:
        return variables
    if times := {name for name, own in cells.items() if time in set(map(type, own))}:
        stored, day = read(with_dates=False)[0], _SECONDS_A_DAY * (1000 if source == "dta" else 1)
        variables = [
            _with_whole_days(each, _typed(stored[each.name]), day) if each.name in times else each
            for each in variables
        ]
    return [_without_declared_gaps(each, about) for each in variables]


def _with_labels_from_r(
    variables: list[Variable], file: TableFile, path: str, kind: str
) -> list[Variable]:
    """Read an R file again, for the codes and user-missing values of its labelled columns."""
    options = ReadOptions(
        sheet=file.reading.found.get("sheet"), encoding=file.reading.form.encoding
    )
    frame = r_data.read_frame(Request(Stream(path), options, {"format": "r"}))
    if frame.n_rows != file.as_read.n_rows:
        return variables
    stored = dict(zip(file.as_found.names, frame.columns, strict=False))
    return [
        _labelled_in_r(each, own, kind)
        if (own := stored.get(each.name)) and (own.value_labels or own.missing)
        else each
        for each in variables
    ]


def _labelled_in_r(variable: Variable, stored: Stored, kind: str) -> Variable:
    column, spans = stored.column, stored.missing
    values = column.values.astype(np.float64) if column.is_numeric else column.values
    cells = _typed([*values.tolist(), None])[column.codes]
    labels = {
        code: text
        for code, text in stored.value_labels.items()
        if isinstance(code, str) != column.is_numeric
    }
    variable = Variable(variable.name, cells, variable.label, labels)
    if len(labels) < len(stored.value_labels):
        variable = variable.changed("tagged missing values were saved as plain gaps")
    if column.is_numeric:
        spans = [{end: as_number(value) for end, value in each.items()} for each in spans]
    # SPSS has room for three missing values, and a range takes the place of two.
    if kind == "sav" and sum(1 if each["lo"] == each["hi"] else 2 for each in spans) <= 3:
        return replace(variable, declared={"missing_ranges": spans} if spans else {})
    if kind == "sav":
        return variable.changed("the missing values are ordinary values, as SPSS allows only three")
    about = {"missing_user_values": {}, "missing_ranges": {variable.name: spans}}
    return _without_declared_gaps(variable, about)


def _with_whole_days(variable: Variable, stored: Values, day: int) -> Variable:
    """Save durations as numbers of seconds if some do not lie within one day.

    The library reads a duration as a time of day, which would turn 25 hours into 1.
    """
    if stored.dtype == object or not ((stored < 0) | (stored >= day)).any():
        return variable
    seconds = stored / (day // _SECONDS_A_DAY)
    return replace(variable, cells=seconds).changed(
        "times were saved as numbers of seconds, as some do not lie within one day"
    )


def _without_declared_gaps(variable: Variable, about: Mapping[str, Any]) -> Variable:
    """Prepare a column for a format that cannot declare the missing values of its own format."""
    cells = variable.cells.tolist()
    if extended := set(about["missing_user_values"].get(variable.name, ())).intersection(cells):
        plain = _typed([None if each in extended else each for each in cells])
        return replace(variable, cells=plain).changed("Stata's .a to .z were saved as plain gaps")
    for span in about["missing_ranges"].get(variable.name, ()):
        alike = (each for each in set(cells) if type(each) is type(span["lo"]))
        if any(span["lo"] <= each <= span["hi"] for each in alike):
            return variable.changed(
                "the values that SPSS declares missing are ordinary values, which only .sav avoids"
            )
    return variable


def _typed(cells: Sequence[Any]) -> Values:
    is_numeric = set(map(type, cells)) <= {float, int, type(None)}
    return np.array(cells, dtype=np.float64) if is_numeric else object_array(cells)
