"""SPSS, Stata and SAS files, with their value labels."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from phenon._words import quoted
from phenon.data.frames import column_from
from phenon.data.labels import as_label, as_number, natural_key
from phenon.data.limits import require_columns
from phenon.data.schema import MOST_UNBINNED_VALUES
from phenon.data.table import Column, Table, object_array
from phenon.io.cells import MissingTokens
from phenon.io.formats import child
from phenon.io.formats.library import in_child_process, read_catalogue
from phenon.io.request import Request

_READERS = {
    "sav": "read_sav",
    "por": "read_por",
    "dta": "read_dta",
    "sas7bdat": "read_sas7bdat",
    "xpt": "read_xport",
}


def read(request: Request) -> Table:
    kind, encoding = request.found["format"], request.options.encoding
    options = {"encoding": encoding} if encoding and kind != "por" else {}
    catalogue = _find_catalogue(request) if kind in ("sas7bdat", "xpt") else None
    formats = None if catalogue is None else read_catalogue(request, catalogue)
    cells, labels = in_child_process(request, child.statistical, _READERS[kind], options, formats)
    require_columns(len(cells))
    lengths = set(map(len, cells.values()))
    if len(lengths) > 1:
        raise request.refusal("the file is damaged: its columns differ in length. Export it again.")
    columns = [column_from(str(name), each) for name, each in cells.items()]

    measured = [each.name for each in columns if _is_measurement(each, labels.get(each.name, {}))]
    if measured:
        request.notes.append(
            f"Only some values of {quoted(measured)} have labels, so all were read as numbers. "
            "If a labelled code means no answer, add it with --missing."
        )
    labelled = (
        _labelled(request, column, labels[column.name])
        if labels.get(column.name) and column.name not in measured
        else column
        for column in columns
    )
    return Table(tuple(labelled), max(lengths, default=0))


def catalogue_paths(data: Path) -> tuple[Path, Path]:
    """SAS keeps labels in a catalogue of formats beside the data."""
    return data.with_suffix(".sas7bcat"), data.with_name("formats.sas7bcat")


def _find_catalogue(request: Request) -> Path | None:
    for catalogue in catalogue_paths(request.stream.path):
        if catalogue.is_file():
            request.found["labels"] = catalogue.name
            return catalogue
    return None


def _is_measurement(column: Column, labels: Mapping[Any, str]) -> bool:
    """Such as age, with a label for "90 or older" alone."""
    if not labels or not column.is_numeric:
        return False
    n_unlabelled = sum(value not in labels for value in column.values.tolist())
    return n_unlabelled > MOST_UNBINNED_VALUES and bool(n_unlabelled < len(column.values))


def _labelled(request: Request, column: Column, labels: Mapping[Any, str]) -> Column:
    """Labels in place of codes, in the order of the codes."""
    codes = [as_label(value) for value in column.values]
    if not any(code in labels for code in codes):
        return column
    order = sorted(range(len(codes)), key=lambda position: natural_key(codes[position]))
    missing = MissingTokens(request.options, column.name).numbers
    # A code that is to be missing stays a code, for the rules for cells to find and count.
    texts = [code if as_number(code) in missing else labels.get(code) or code for code in codes]
    values = object_array(texts[position] for position in order)
    return replace(column.recoded(values, np.argsort(order)), declared=True)
