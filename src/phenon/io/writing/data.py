"""Writing a user's table back, as CSV or for Excel, SPSS or Stata."""

import re
import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import pandas as pd

from phenon._arrays import are_whole
from phenon._words import without_control_codes
from phenon.data.labels import label_text
from phenon.data.table import unique_names
from phenon.errors import PhenonError
from phenon.io.writing import xlsx
from phenon.io.writing.csv import csv_parts
from phenon.io.writing.files import Writer, lines_writer
from phenon.io.writing.variables import Variable

DATA_FORMATS = ("csv", "xlsx", "sav", "dta")
_ROOM_FOR_A_NUMBER = 6  # at the end of a name, in bytes


class _Rules(NamedTuple):
    """What a statistical package allows. Lengths are in bytes."""

    name: re.Pattern[str]
    longest_name: int
    longest_label: int
    longest_value_label: int


_RULES = {
    "sav": _Rules(
        re.compile(
            r"(?i)(?!(all|and|by|eq|g[et]|l[et]|ne|not|or|to|with)$)[^\W\d_][\w.@#$]*(?<!\.)"
        ),
        64,
        256,
        120,
    ),
    "dta": _Rules(
        re.compile(r"(?!(byte|double|float|if|in|int|long|str[0-9L].*|using|with)$)[^\W\d_]\w*"),
        32,
        80,
        32_000,
    ),
}


def data_format(path: Path) -> str:
    if (kind := path.suffix.lower()[1:]) not in DATA_FORMATS:
        raise PhenonError(f"Cannot write data as {path.name}. End it in .csv, .xlsx, .sav or .dta.")
    return kind


def has_value_labels(kind: str) -> bool:
    return kind in _RULES


def data_writer(kind: str, own: Sequence[Variable], added: Sequence[Variable]) -> Writer:
    """The user's columns keep their names where an added one has the same."""
    variables, n_rows = [*own, *added], len(added[0].cells)
    if has_value_labels(kind):
        return partial(_write_statistical, kind, variables)
    names = unique_names([each.name for each in variables])
    columns = [each.labelled().cells for each in variables]
    if kind == "csv":
        return lines_writer(csv_parts(dict(zip(names, columns, strict=True)), n_rows))
    if n_rows > xlsx.MOST_ROWS or len(names) > xlsx.MOST_COLUMNS:
        raise PhenonError("The table is too large for Excel. Write it as .csv, .sav or .dta.")
    sheets = [xlsx.Sheet("Data", names, zip(*(each.tolist() for each in columns), strict=True))]
    if any(each.label for each in own):
        labels = zip(names, (each.label for each in variables), strict=True)
        sheets.append(xlsx.Sheet("Columns", ["Column", "Label"], labels))
    return partial(xlsx.write_workbook, sheets)


def _write_statistical(kind: str, given: Sequence[Variable], file: IO[bytes]) -> None:
    import pyreadstat

    rules = _RULES[kind]
    names = _allowed_names([each.name for each in given], rules)
    variables = {name: _storable(each, kind) for name, each in zip(names, given, strict=True)}
    described: dict[str, Any] = {"column_labels": {}, "variable_value_labels": {}}
    for name, each in variables.items():
        # A name that had to change, which is often the whole question, lives on as the label.
        label = each.label or (each.name if name != each.name else "")
        described["column_labels"][name] = _cut(label, rules.longest_label) or None
        if each.value_labels:
            described["variable_value_labels"][name] = {
                code: _cut(str(text), rules.longest_value_label)
                for code, text in each.value_labels.items()
            }
        for argument, value in {**_spss_format(each, kind), **each.declared}.items():
            described.setdefault(argument, {})[name] = value
    frame = pd.DataFrame({name: _series(each) for name, each in variables.items()})
    with tempfile.TemporaryDirectory() as folder:  # the library writes only to a path
        try:
            getattr(pyreadstat, f"write_{kind}")(frame, path := Path(folder, "data"), **described)
        except (pyreadstat.PyreadstatError, pyreadstat.ReadstatError) as error:
            raise PhenonError(
                f"The table does not fit a .{kind} file ({error}). Try .csv."
            ) from None
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _spss_format(variable: Variable, kind: str) -> dict[str, str]:
    """Or whole numbers would show with two decimals."""
    if kind != "sav" or not variable.is_numeric:
        return {}
    numbers = np.abs(np.nan_to_num(variable.cells))
    width = len(f"{numbers.max():.0f}") + 1
    return {"variable_format": f"F{width}.0"} if are_whole(numbers) and width < 20 else {}


def _storable(variable: Variable, kind: str) -> Variable:
    """Stata labels only whole numbers, so other codes give way to their labels."""
    codes = [each for each in variable.value_labels if not isinstance(each, str)]
    if "missing_user_values" in variable.declared:
        return variable
    if not variable.is_numeric:
        return variable.labelled() if kind == "dta" else variable
    if kind == "dta" and not (are_whole(np.array(codes)) and np.abs(codes).max(initial=0) < 2e9):
        return variable.labelled()
    whole = int if kind == "dta" else float
    return replace(variable, value_labels={whole(e): variable.value_labels[e] for e in codes})


def _series(variable: Variable) -> pd.Series:
    cells = variable.cells
    if variable.is_numeric or "missing_user_values" in variable.declared:
        return pd.Series(cells, dtype=cells.dtype)
    if len(set(map(type, cells)) - {type(None)}) > 1:  # labels among numbers that have none
        return pd.Series(
            [None if each is None else label_text(each) for each in cells], dtype=object
        )
    return pd.Series(cells, dtype=object)


def _allowed_names(names: Sequence[str], rules: _Rules) -> list[str]:
    """Those that are allowed stay. SPSS does not tell upper from lower case."""

    def is_allowed(name: str) -> bool:
        return bool(rules.name.fullmatch(name)) and len(name.encode()) <= rules.longest_name

    allowed: dict[int, str] = {}
    taken: set[str] = set()
    for position in sorted(range(len(names)), key=lambda each: not is_allowed(names[each])):
        name = stem = names[position]
        if not is_allowed(name):
            words = "_".join(re.findall(r"[^\W_]+", name))
            stem = _cut(words, rules.longest_name - _ROOM_FOR_A_NUMBER, "_")
            tries = (stem, f"v{stem or position + 1}", f"v{position + 1}")
            name = stem = next(filter(is_allowed, tries))
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{_cut(stem, rules.longest_name - _ROOM_FOR_A_NUMBER, '_')}_{number}"
        allowed[position] = name
        taken.add(name.casefold())
    return [allowed[position] for position in range(len(names))]


def _cut(text: str, n_bytes: int, gap: str = "...") -> str:
    """It keeps more of the end, which is where the questions of a battery differ."""
    if len(whole := without_control_codes(text).encode()) <= n_bytes:
        return whole.decode()
    n_first = n_bytes // 3
    ends = whole[:n_first], whole[n_first + len(gap) - n_bytes :]
    return gap.join(each.decode(errors="ignore") for each in ends)
