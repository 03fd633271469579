"""A user's own table as it came, with all that its file said of each column."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from pathlib import Path
from typing import Any

import numpy as np

from phenon._arrays import Values
from phenon.data.export import plain_cells
from phenon.data.labels import label_text
from phenon.data.table import MISSING, Column, Table, object_array
from phenon.io.formats import child
from phenon.io.formats.library import in_child_process
from phenon.io.reader import TableFile
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream

# Such as a postcode, a long identifier, or the well 12E3.
_NOT_A_QUANTITY = re.compile(r"0[0-9]|\+|[0-9]{16}|[0-9]+[eE][0-9]")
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

    @property
    def is_numeric(self) -> bool:
        return self.cells.dtype.kind == "f"

    def labelled(self) -> "Variable":
        """With the labels in place of their codes."""
        if not self.value_labels:
            return self
        cells = (self.value_labels.get(e, None if e != e else e) for e in self.cells.tolist())
        return replace(self, cells=object_array(cells), value_labels={})


def variables_of_file(file: TableFile, path: str, kind: str) -> list[Variable]:
    """``kind`` is the format that they will be written in."""
    can_reread = path != "-" and Path(path).expanduser().is_file()  # a pipe is empty by then
    if (source := file.reading.found.get("format")) in _OWN_FORMAT and can_reread:
        variables = _declared(file, path, str(source), kind == source)
        if len(variables[0].cells) == file.table.n_rows:
            return variables
    derived = file.reading.derived
    made = {*derived.joins, *(name for each in derived.splits.values() for name in each.columns)}
    found = file.as_found
    own = replace(found, columns=tuple(each for each in found.columns if each.name not in made))
    return variables_of(own, kind, file.table)


def variables_of(table: Table, kind: str, as_read: Table | None = None) -> list[Variable]:
    """CSV gets each cell as it was spelt. The other formats get numbers and dates as such."""
    reading = (as_read or table).reading
    questions, variables = reading.questions if reading else {}, []
    for column in (*table.row_names, *table.columns):
        read = as_read[column.name] if as_read and column.name in as_read else column
        texts = list(map(label_text, column.values))
        variable = Variable(
            column.name, object_array([*texts, None])[column.all_codes(table.n_rows)]
        )
        if kind != "csv":
            variable = _with_type(column, texts, read, table.n_rows) or variable
        variables.append(replace(variable, label=questions.get(column.name, column.question)))
    return variables


def _with_type(column: Column, texts: list[str], read: Column, n_rows: int) -> Variable | None:
    """None for text, and wherever a type would lose something."""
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
    are_distinct = len(np.unique(numbers[is_number])) == len(np.unique(codes[is_number]))
    return Variable(column.name, numbers) if are_distinct else None  # 1.1 and 1.10 are not


def _declared(file: TableFile, path: str, source: str, is_same_format: bool) -> list[Variable]:
    request = Request(Stream(path), ReadOptions(), {"format": source})
    options: dict[str, Any] = {"disable_datetime_conversion": is_same_format}
    if encoding := file.reading.form.encoding:
        options["encoding"] = encoding
    cells, about = in_child_process(request, child.declared, f"read_{source}", options)
    kept = _OWN_FORMAT[source] if is_same_format else {}
    extended = {} if is_same_format else about["missing_user_values"]  # Stata's .a to .z
    return [
        Variable(
            name,
            _typed([None if each in extended.get(name, ()) else each for each in own]),
            about["column_names_to_labels"].get(name) or "",
            about["variable_value_labels"].get(name, {}),
            {ours: about[key][name] for ours, key in kept.items() if name in about[key]},
        )
        for name, own in cells.items()
    ]


def _typed(cells: Sequence[Any]) -> Values:
    is_numeric = set(map(type, cells)) <= {float, int, type(None)}
    return np.array(cells, dtype=np.float64) if is_numeric else object_array(cells)
