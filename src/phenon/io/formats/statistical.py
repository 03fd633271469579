"""SPSS, Stata and SAS files, with their value labels."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from phenon._words import quoted
from phenon.data.limits import require_columns
from phenon.data.tables.from_frames import column_from
from phenon.data.tables.labels import as_label, as_number, label_text, natural_key
from phenon.data.tables.table import Column, Table, object_array
from phenon.data.variables.schema import MOST_UNBINNED_VALUES, Item
from phenon.errors import PhenonError
from phenon.io.cells.cleaning import clean
from phenon.io.cells.codebook import codebook_of
from phenon.io.cells.declared import distinct_labels
from phenon.io.cells.rules import MissingTokens
from phenon.io.formats import child
from phenon.io.formats.library import in_child_process, read_catalogue
from phenon.io.request import Request

# By column: its cells, its value labels, its own label, and its ranges of missing values.
_Content = tuple[dict[str, Any], dict[str, Any], dict[str, str | None], dict[str, Any]]

_READERS = {
    "sav": "read_sav",
    "por": "read_por",
    "dta": "read_dta",
    "sas7bdat": "read_sas7bdat",
    "xpt": "read_xport",
}


def read(request: Request) -> Table:
    content = _as_in_fit(request) or _read_in(request, request.options.encoding)
    cells, labels, questions, ranges = content
    require_columns(len(cells))
    lengths = set(map(len, cells.values()))
    if len(lengths) > 1:
        raise request.refusal("the file is damaged: its columns differ in length. Export it again.")
    columns = (
        replace(column_from(str(name), each), question=questions.get(name) or "")
        for name, each in cells.items()
    )
    return Table(with_value_labels(request, columns, labels, ranges), max(lengths, default=0))


def with_value_labels(
    request: Request, found: Iterable[Column], labels: Mapping[str, Any], ranges: Mapping[str, Any]
) -> tuple[Column, ...]:
    """Put value labels in place of the codes of categories, and record each column's codebook.

    ``labels`` and ``ranges`` hold each column's value labels and its ranges of missing values.
    """
    columns = list(found)
    known = request.variables_in([column.name for column in columns])
    options = replace(request.options, keep_na=True)  # a declared "NA" is a level
    measured: list[str] = []
    coded: list[str] = []
    for position, column in enumerate(columns):
        if own := labels.get(column.name):
            item = known.get(column.name)
            missing = MissingTokens(options, column.name, item)
            if not request.follows_first_rules:
                own = distinct_labels(own, column.values.tolist(), item, missing.texts)
            if _keeps_codes(request, column, own, item):
                (measured if _is_numeric(column, item) else coded).append(column.name)
                columns[position] = _coded(request, column, own, missing)
            else:
                columns[position] = _labelled(column, own, missing)
        if book := codebook_of(column, own or {}, ranges.get(column.name, ())):
            request.codebook[column.name] = book
    if coded:
        message = f"The model has the codes of {quoted(coded)}, not their labels."
        request.note("codes-not-labels", message, coded)
    if measured:
        request.note(
            "partly-labelled",
            f"Only some values of {quoted(measured)} have labels, so all were read as numbers. "
            "If a labelled code means no answer, declare it as missing.",
            measured,
        )
    return tuple(columns)


def _read_in(request: Request, encoding: str | None) -> _Content:
    kind = request.found["format"]
    options = {"encoding": encoding} if encoding and kind != "por" else {}
    catalogue = _find_catalogue(request) if kind in ("sas7bdat", "xpt") else None
    formats = None if catalogue is None else read_catalogue(request, catalogue)
    content = in_child_process(request, child.statistical, _READERS[kind], options, formats)
    request.settle(encoding=encoding)
    return content


def _as_in_fit(request: Request) -> _Content | None:
    """Read the file in the encoding that the fit was given for this format, or else give None.

    The content is accepted only if that encoding yields the model's words.
    """
    precedent = request.options.precedent
    if request.options.encoding or not precedent or not precedent.form.encoding:
        return None
    if precedent.form.format == request.found["format"]:
        with suppress(PhenonError):
            content = _read_in(request, precedent.form.encoding)
            cells, labels, *_ = content
            texts = chain(cells, *(each.values() for each in labels.values()))
            texts = chain(texts, *(set(each) for each in cells.values() if each.dtype == object))
            if not precedent.foreign_words or precedent.count_foreign_words(map(str, texts)):
                return content
    return None


def catalogue_paths(data: Path) -> tuple[Path, Path]:
    """Give the paths beside the data where SAS may keep its labels, in a catalogue of formats."""
    return data.with_suffix(".sas7bcat"), data.with_name("formats.sas7bcat")


def _find_catalogue(request: Request) -> Path | None:
    for catalogue in catalogue_paths(request.stream.path):
        if catalogue.is_file():
            request.found["labels"] = catalogue.name
            return catalogue
    return None


def _keeps_codes(
    request: Request, column: Column, labels: Mapping[Any, str], item: Item | None
) -> bool:
    """Decide whether a column keeps its codes in place of their value labels.

    A column that is a model's ``item`` is read as in the fit, because a few rows cannot show
    whether it is a measurement.
    """
    if item is None or request.options.precedent is None:
        return _is_measurement(column, labels)
    codes = [code for code in column.values.tolist() if labels.get(code)]
    if _is_numeric(column, item):
        # With a label for every value, these may be codes of groups where the fit had numbers.
        is_alike = request.options.precedent.reading.found.get("format") in (*_READERS, "r")
        return is_alike or len(codes) < len(column.values)

    def n_levels(values: list[Any]) -> int:
        found = item.locate(replace(column, values=object_array(values)), any_case=True)
        return int((found < len(item.levels)).sum())

    return n_levels(codes) > n_levels([clean(labels[code]) for code in codes])


def _is_numeric(column: Column, item: Item | None) -> bool:
    return column.is_numeric and (item is None or item.bins is not None or not item.levels)


def _is_measurement(column: Column, labels: Mapping[Any, str]) -> bool:
    """Tell whether a column is a measurement, such as age with a label for "90 or older" alone."""
    if not column.is_numeric:
        return False
    n_unlabelled = sum(value not in labels for value in column.values.tolist())
    return n_unlabelled > MOST_UNBINNED_VALUES and bool(n_unlabelled < len(column.values))


def _coded(
    request: Request, column: Column, labels: Mapping[Any, str], missing: MissingTokens
) -> Column:
    """Keep a column's codes, but put any label that means missing in place of its code.

    The rules for cells can then find that label.
    """
    texts = {label_text(code): clean(text) for code, text in labels.items() if text}
    gone = {code: text for code, text in texts.items() if text.casefold() in missing.texts}
    if column.is_numeric:
        request.value_labels[column.name] = {
            code: texts[code] for code in texts if code not in gone
        }
    if not gone:
        return column
    values = (gone.get(label_text(value), value) for value in column.values)
    return replace(column, values=object_array(values))


def _labelled(column: Column, labels: Mapping[Any, str], missing: MissingTokens) -> Column:
    """Replace a column's codes by their labels, which keep the order of the codes."""
    codes = [as_label(value) for value in column.values]
    if not any(code in labels for code in codes):
        return column
    order = sorted(range(len(codes)), key=lambda position: natural_key(codes[position]))
    # A code that is to be missing stays a code, for the rules for cells to find and count.
    texts = [
        code if as_number(code) in missing.numbers else labels.get(code) or code for code in codes
    ]
    values = object_array(texts[position] for position in order)
    return replace(column.recoded(values, np.argsort(order)), declared=True)
