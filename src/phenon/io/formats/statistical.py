"""SPSS, Stata and SAS files, with their value labels."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from phenon._words import quoted
from phenon.data.frames import column_from
from phenon.data.labels import as_label, as_number, natural_key
from phenon.data.limits import require_columns
from phenon.data.schema import MOST_UNBINNED_VALUES
from phenon.data.table import Column, Table, object_array
from phenon.io.cells import MissingTokens
from phenon.io.formats.library import refusing_damage
from phenon.io.request import Request

_READERS = {
    "sav": "read_sav",
    "por": "read_por",
    "dta": "read_dta",
    "sas7bdat": "read_sas7bdat",
    "xpt": "read_xport",
}
_BYTES_A_CELL = 40


def read(request: Request) -> Table:
    import pyreadstat

    kind = request.found["format"]
    reader, options = getattr(pyreadstat, _READERS[kind]), {}
    if request.options.encoding and kind != "por":
        options["encoding"] = request.options.encoding
    with request.stream.as_file() as path, refusing_damage(request):
        _, about = reader(path, metadataonly=True, **options)
        require_columns(about.number_columns)
        request.stream.require_memory(
            _BYTES_A_CELL * about.number_columns * (about.number_rows or 0)
        )
        frame, about = reader(path, **options)
        labels = about.variable_value_labels
        if kind in ("sas7bdat", "xpt"):
            labels = _catalogue_labels(request, about)
        columns = [column_from(str(name), cells) for name, cells in frame.items()]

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
    return Table(tuple(labelled), len(frame))


def _catalogue_labels(request: Request, about: Any) -> dict[str, Mapping[Any, str]]:
    """SAS keeps labels in a catalogue of formats beside the data."""
    import pyreadstat

    path = request.stream.path
    for catalogue in (path.with_suffix(".sas7bcat"), path.with_name("formats.sas7bcat")):
        if catalogue.is_file():
            request.found["labels"] = catalogue.name
            formats = pyreadstat.read_sas7bcat(catalogue)[1].value_labels
            return {name: formats.get(each, {}) for name, each in about.variable_to_label.items()}
    return {}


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
