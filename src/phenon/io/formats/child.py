"""The calls into other libraries' readers, run as a script in a process of their own.

It imports only the reader that a job needs, so that it starts at once. A request comes pickled on
standard input. On standard output ``READY`` says that the reader has loaded, and the pickled answer
follows.
"""

import os
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

READY = b"\0phenon's reader is ready\0"
LIBRARIES = {
    "workbook": "python_calamine",
    "statistical": "pyreadstat",
    "declared": "pyreadstat",
    "catalogue": "pyreadstat",
    "r_contents": "phenon.io.formats.r_objects",
}

Range = tuple[int, int, int, int]  # of merged cells: its top, left, bottom and right among the rows
Sheet = tuple[list[str], str | None, list[list[Any]], list[Range]]
_ODS_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def workbook(path: Path, wanted: str | None) -> Sheet:
    """The names of all sheets; the name, rows and ranges of that wanted or the first with data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with path.open("rb") as file:  # by content: the suffix may be wrong
        book = CalamineWorkbook.from_filelike(file)
    names = book.sheet_names
    if wanted is None:
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets.sort(key=lambda each: each.visible != SheetVisibleEnum.Visible)
        candidates = [each.name for each in sheets]
    else:
        numbered = [name for number, name in enumerate(names, start=1) if str(number) == wanted]
        candidates = [wanted] if wanted in names else numbered

    chosen = None
    for sheet in map(book.get_sheet_by_name, candidates):
        is_table = sheet.height > 10 and sheet.width > 1  # more than a cover with some facts
        if chosen is None or is_table or sheet.height > max(chosen.height, 1):
            chosen = sheet
        if is_table:
            break
    if chosen is None:
        return names, None, [], []
    n_above, n_left = chosen.start or (0, 0)
    merged = chosen.merged_cell_ranges
    ranges = _ods_ranges(path, chosen.name) if merged is None else [(*a, *b) for a, b in merged]
    shifted = [(top, left - n_left, bottom, right - n_left) for top, left, bottom, right in ranges]
    above: list[list[Any]] = [[""]] * n_above
    return names, chosen.name, above + chosen.to_python(), shifted


def _ods_ranges(path: Path, sheet: str) -> list[Range]:
    """Calamine gives the merged cells of xlsx and xls files only."""
    from xml.etree import ElementTree
    from zipfile import ZipFile

    with ZipFile(path) as archive:
        content = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"-spanned" not in content:
        return []

    def number(element: ElementTree.Element, of: str) -> int:
        return int(element.get(f"{_ODS_TABLE}number-{of}", 1))

    tables = ElementTree.fromstring(content).iter(f"{_ODS_TABLE}table")
    table = next(each for each in tables if each.get(f"{_ODS_TABLE}name") == sheet)
    ranges, top = [], 0
    for row in table.iter(f"{_ODS_TABLE}table-row"):
        left = 0
        for cell in row:
            height, width = number(cell, "rows-spanned"), number(cell, "columns-spanned")
            if height * width > 1:
                ranges.append((top, left, top + height - 1, left + width - 1))
            left += number(cell, "columns-repeated")
        top += number(row, "rows-repeated")
    return ranges


def statistical(
    path: Path, reader: str, options: dict[str, Any], formats: dict[str, Any] | None
) -> tuple[dict[str, Any], dict[str, Any], dict[str, str | None], dict[str, Any]]:
    """Read each column's cells, value labels, variable label and ranges of missing values."""
    import numpy as np
    import pyreadstat

    columns, about = getattr(pyreadstat, reader)(path, output_format="dict", **options)
    labels = about.variable_value_labels
    if formats is not None:
        labels = {name: formats.get(each, {}) for name, each in about.variable_to_label.items()}
    for name, cells in columns.items():
        is_numeric = set(map(type, cells)) <= {float, int, type(None)}
        columns[name] = np.array(cells, dtype=float if is_numeric else object)
    ranges = {}
    if reader == "read_sav":  # they are told only by a reading that would keep them in the cells
        _, declared = pyreadstat.read_sav(
            path, metadataonly=True, user_missing=True, output_format="dict", **options
        )
        ranges = declared.missing_ranges
    return columns, labels, about.column_names_to_labels, ranges


def declared(path: Path, reader: str, options: dict[str, Any]) -> tuple[Any, dict[str, Any]]:
    """The cells with the codes of missing values left in, and all that the file says of them."""
    import pyreadstat

    cells, about = getattr(pyreadstat, reader)(
        path, user_missing=True, output_format="dict", **options
    )
    return cells, vars(about)


def catalogue(path: Path) -> dict[str, Any]:
    """The value labels of each format in a SAS catalogue."""
    import pyreadstat

    return dict(pyreadstat.read_sas7bcat(path, output_format="dict")[1].value_labels)


def r_contents(path: Path, wanted: str | None, encoding: str | None) -> Any:
    """List the tables of an R file, and read the one that is wanted or else the likeliest."""
    from phenon.io.formats.r_objects import contents

    return contents(path.read_bytes(), wanted, encoding)


def _limit_memory(n_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # a tighter limit is already in force
            resource.setrlimit(resource.RLIMIT_AS, (n_bytes, n_bytes))


def _serve() -> None:
    search_path, memory, job, arguments = pickle.load(sys.stdin.buffer)
    sys.path[:] = search_path
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # so that nothing a library prints gets into the answer
        import_module(LIBRARIES[job])
        answers.write(READY)
        answers.flush()
        _limit_memory(memory)
        answer: tuple[BaseException | None, Any]
        try:
            answer = None, globals()[job](*arguments)
        except (MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic in Rust is not an Exception
            kind = ImportError if isinstance(error, ImportError) else ValueError
            answer = kind(str(error) or type(error).__name__), None  # its own may not pickle
        pickle.dump(answer, answers)


if __name__ == "__main__":
    _serve()
    os._exit(0)  # a failure while Python shuts down must not spoil a whole answer
