"""Writing CSV that is safe to open in a spreadsheet or to print on a terminal."""

import re
from collections.abc import Mapping
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from phenon._arrays import Values
from phenon._words import without_control_codes
from phenon.data.frames import column_from
from phenon.data.labels import label_text
from phenon.data.table import MISSING, Column

_CELLS_A_BATCH = 2**20
_FORMULA = re.compile(r"\s*[-+=@]")
# A signed number is no formula, nor is a test result such as "-" or "+/-".
_HARMLESS = re.compile(r"[-+](?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?|[-+/]+|-inf")


def write_csv(file: IO[bytes], columns: Mapping[str, Column | Values], n_rows: int) -> None:
    """UTF-8 with a header. Numbers keep all their digits, and a missing cell is empty."""
    file.write((",".join(map(_cell, columns)) + "\n").encode())
    empty = '""' if len(columns) == 1 else ""  # a blank line would not count as a row
    sources = [_source(name, cells, n_rows) for name, cells in columns.items()]
    size = max(_CELLS_A_BATCH // len(columns), 1024)
    for first in range(0, n_rows, size):
        texts = (_texts(labels, cells[first : first + size]) for labels, cells in sources)
        lines = pc.binary_join_element_wise(
            *texts, _scalar(","), null_handling="replace", null_replacement=empty
        )
        batch = pa.LargeListArray.from_arrays([0, len(lines)], lines)
        file.write(pc.binary_join(batch, _scalar("\n"))[0].as_buffer())
        file.write(b"\n")


def _scalar(text: str) -> Any:
    return pa.scalar(text, pa.large_string())


def _source(name: str, cells: Column | Values, n_rows: int) -> tuple[Any, Values]:
    """Numbers as they are; anything else as the text of each distinct value, and codes."""
    if not isinstance(cells, Column):
        if cells.dtype.kind in "iuf":
            return None, cells
        cells = column_from(name, cells)
    labels = pa.array([_cell(label_text(value)) for value in cells.values], pa.large_string())
    return labels, cells.all_codes(n_rows)


def _texts(labels: Any, cells: Values) -> Any:
    cells = np.ascontiguousarray(cells)
    if labels is None:
        return pa.array(cells, from_pandas=True).cast(pa.large_string())
    return labels.take(pa.array(cells, mask=cells == MISSING))


def _cell(text: str) -> str:
    text = without_control_codes(text)
    if _FORMULA.match(text) and not _HARMLESS.fullmatch(text.strip()):
        text = "'" + text
    if any(mark in text for mark in ',;"\n\r\t'):
        return '"' + text.replace('"', '""') + '"'
    return text
