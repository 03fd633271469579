"""An R data frame or matrix as our columns, according to the class of each vector."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, timedelta, tzinfo
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from phenon._arrays import Values
from phenon._lazy import pd
from phenon.data.limits import require_columns
from phenon.data.tables.from_frames import column_from
from phenon.data.tables.labels import R_MISSING, label_text
from phenon.data.tables.table import MISSING, Column, code_type, object_array
from phenon.io.formats.r_vectors import Vector

_SECONDS_A_DAY = 86_400
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CLOCK_FIELDS = ("year", "mon", "mday", "hour", "min", "sec")


@dataclass(frozen=True)
class Stored:
    """A column as R holds it: with codes in place of labels, and user-missing values left in."""

    column: Column
    value_labels: dict[Any, str] = field(default_factory=dict)
    missing: list[dict[str, Any]] = field(default_factory=list)  # ranges, from "lo" to "hi"


@dataclass(frozen=True)
class Frame:
    columns: list[Stored]
    n_rows: int
    row_names: Column | None
    left_out: list[str]  # the columns whose cells are neither numbers nor text


def frame_of(table: Vector) -> Frame:
    """Convert a data frame or a matrix. A damaged one may raise any exception."""
    if table.inherits("data.frame"):
        names = table.attributes.get("row.names", Vector(None))
        labels = names.tolist()
        if len(labels) == 2 and labels[0] is None:  # how R stores the row names 1 to n
            n_rows, labels = abs(labels[1]), []
        else:
            n_rows = len(labels)
    else:
        (n_rows, _), margins = table.get("dim"), table.get("dimnames")
        labels = margins[0].tolist() if margins else []

    columns, left_out = [], []
    for name, vector in _flattened("", table):
        if (column := _column(name, vector)) is None:
            left_out.append(name)
        else:
            question = _question(vector)
            labelled = _value_labels(vector) if not column.declared else {}
            columns.append(Stored(replace(column, question=question), labelled, _missing(vector)))
    if not n_rows and columns:  # some programs write a data frame without row names
        n_rows = len(columns[0].column.codes)
    if any(len(each.column.codes) != n_rows for each in columns) or len(labels) not in (0, n_rows):
        raise ValueError("its columns differ in length")
    is_automatic = all(str(label) == str(number) for number, label in enumerate(labels, start=1))
    row_names = None if is_automatic else column_from("row", object_array(labels))
    return Frame(columns, n_rows, row_names, left_out)


def _flattened(name: str, vector: Vector) -> Iterator[tuple[str, Vector]]:
    """Yield the plain columns of a table, naming those of an inner table as ``write.csv`` does."""
    if vector.inherits("data.frame"):
        labels, parts = vector.get("names"), vector.tolist()
        questions = vector.attributes.get("variable.labels") or vector.attributes.get("var.labels")
        if questions is not None:  # the package foreign keeps them on the data frame
            owners = questions.get("names") or labels
            texts = questions.tolist()
            by_name = dict(zip(owners, texts, strict=True)) if len(owners) == len(texts) else {}
            parts = [
                replace(part, attributes={"label": Vector([by_name.get(own)])} | part.attributes)
                for own, part in zip(labels, parts, strict=True)
            ]
    elif len(shape := vector.get("dim")) == 2 and isinstance(vector.cells, np.ndarray):
        by_column = vector.cells.reshape(shape[::-1])
        require_columns(len(by_column))
        margins = vector.get("dimnames")
        labels = margins[1].tolist() if margins else []
        shared = {key: each for key, each in vector.attributes.items() if key != "dim"}
        parts = [Vector(each, shared) for each in by_column]
    else:
        yield name, vector
        return
    for number, (label, part) in enumerate(zip(labels or [""] * len(parts), parts, strict=True), 1):
        inner = name if len(parts) == 1 else f"{name}.{label or number}"
        yield from _flattened(inner if name else label or "", part)


def _column(name: str, vector: Vector) -> Column | None:
    """Make a column of a vector, or give None if its cells are neither numbers nor text."""
    cells = vector.cells
    if vector.inherits("POSIXlt"):
        fields = dict(zip(vector.get("names"), cells, strict=True))
        clocks = zip(*(fields[each].tolist() for each in _CLOCK_FIELDS), strict=True)
        return column_from(name, object_array(_on_clock(*each) for each in clocks))
    if cells is None or len(vector.get("dim")) > 1:
        return None
    if isinstance(cells, list):
        return _list_column(name, cells)
    if vector.inherits("factor"):
        return _factor(name, vector)
    if vector.inherits("integer64"):  # the bits of each double are those of an integer
        whole = np.ascontiguousarray(cells).view(np.int64)
        cells = np.ma.masked_equal(whole, np.iinfo(np.int64).min)
    column = column_from(name, _with_gaps(cells))
    if convert := _moments(vector, column):
        with suppress(OverflowError):  # years outside 1 to 9999 stay R's numbers
            numbers = column.values.tolist()
            moments = object_array(convert(e) if np.isfinite(e) else None for e in numbers)
            merged = column_from(name, moments)
            return column.recoded(merged.values, merged.codes)
    return column


def _with_gaps(cells: Values) -> Any:
    """Give masked cells in a form that pandas knows, without rounding large integers."""
    is_gap, plain = np.ma.getmaskarray(cells), np.ma.getdata(cells)
    if not is_gap.any():
        return plain
    if plain.dtype == bool:
        return np.where(is_gap, np.array(None), plain.astype(object))
    return pd.Series(pd.arrays.IntegerArray(plain, is_gap))


def _factor(name: str, vector: Vector) -> Column:
    """Make a column of a factor with all its levels. A level that is ``NA`` is a missing cell."""
    levels = column_from(name, object_array(vector.get("levels")))
    numbers = np.ma.filled(vector.cells, R_MISSING)
    is_gap = numbers == R_MISSING
    if not (is_gap | ((numbers >= 1) & (numbers <= len(levels.codes)))).all():
        raise ValueError(f"the factor {name!r} has a code without a level")
    lookup = np.append(MISSING, levels.codes).astype(code_type(len(levels.values)))
    codes = lookup[np.where(is_gap, 0, numbers)]
    return Column(name, levels.values, codes, declared=True, ordered=vector.inherits("ordered"))


def _list_column(name: str, cells: list[Vector]) -> Column | None:
    """Join the values in each cell by semicolons, as surveys export several answers."""
    joined: list[Any] = []
    for cell in cells:
        if isinstance(cell.cells, list) and cell.cells:
            return None
        own = _column(name, cell) if isinstance(cell.cells, np.ndarray) else None
        if own is None and cell.tolist():
            return None
        values = own.values[own.codes[own.codes != MISSING]].tolist() if own else []
        joined.append(values[0] if len(values) == 1 else ";".join(map(label_text, values)) or None)
    return column_from(name, object_array(joined)) if any(e is not None for e in joined) else None


def _moments(vector: Vector, column: Column) -> Callable[[float], Any] | None:
    """Choose the function that turns a vector's numbers into dates or times, if they are such."""
    if not column.is_numeric:
        return None
    if vector.inherits("Date"):
        return lambda days: date(1970, 1, 1) + timedelta(days=days // 1)
    if vector.inherits("POSIXct"):
        zone = _time_zone(vector)
        return lambda at: (_EPOCH + timedelta(seconds=at)).astimezone(zone).replace(tzinfo=None)
    is_within_a_day = ((column.values >= 0) & (column.values < _SECONDS_A_DAY)).all()
    if (vector.inherits("hms") or vector.inherits("ITime")) and is_within_a_day:
        return lambda at: (_EPOCH + timedelta(seconds=at)).time()
    return None


def _time_zone(vector: Vector) -> tzinfo:
    """Give the vector's time zone, or else UTC, so that a file reads alike on every machine."""
    with suppress(LookupError, OSError, TypeError, ValueError):
        return ZoneInfo(vector.get("tzone")[0])
    return UTC


def _on_clock(year: Any, month: Any, day: Any, hour: Any, minute: Any, second: float) -> Any:
    """Make a time from the fields of a ``POSIXlt``, or give None if it is ``NA``."""
    with suppress(TypeError, ValueError):
        within = timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second)
        return datetime(1900 + year, month + 1, 1) + within
    return None


def _question(vector: Vector) -> str:
    label = vector.get("label")
    return label[0] if len(label) == 1 and isinstance(label[0], str) else ""


def _value_labels(vector: Vector) -> dict[Any, str]:
    """Map codes to labels. A tagged ``NA``, such as Stata's ``.a``, has its letter as its code."""
    labels = vector.attributes.get("labels") or vector.attributes.get("value.labels")
    if labels is None or not isinstance(labels.cells, np.ndarray):
        return {}
    codes = labels.tolist()
    if labels.cells.dtype == np.float64:
        tags = (labels.cells.view(np.int64) >> 32 & 0xFF).tolist()
        codes = [
            e if e == e else chr(tag) if tag else None for e, tag in zip(codes, tags, strict=True)
        ]
    pairs = zip(codes, labels.get("names"), strict=False)
    return {code: text for code, text in pairs if code is not None and text}


def _missing(vector: Vector) -> list[dict[str, Any]]:
    ranges = [{"lo": each, "hi": each} for each in vector.get("na_values") if each is not None]
    if len(ends := vector.get("na_range")) == 2:
        ranges.append({"lo": ends[0], "hi": ends[1]})
    return ranges
