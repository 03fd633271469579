"""Excel and OpenDocument workbooks."""

import re
import zipfile
from collections.abc import Iterator
from functools import reduce
from pathlib import Path
from typing import Any

from phenon._words import quoted, suggestion
from phenon.data.labels import label_text
from phenon.data.table import Table
from phenon.io import grid
from phenon.io.formats.library import refusing_damage
from phenon.io.header import SAMPLE_ROWS, Header, Record, find_header
from phenon.io.request import Request

_BYTES_A_CELL = 100  # the reader holds the whole rectangle, empty cells included
_CELL_REFERENCE = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,7})([0-9]{1,10})"')


def read(request: Request) -> Table:
    from python_calamine import CalamineWorkbook

    with request.stream.as_file() as path, refusing_damage(request):
        _require_room(request, path)
        with path.open("rb") as file:  # by content: the suffix may be wrong
            rows = _choose_sheet(request, CalamineWorkbook.from_filelike(file))
    n_sampled = SAMPLE_ROWS + (request.options.skip or 0)
    sample = [Record(line, _texts(row)) for line, row in enumerate(rows[:n_sampled], start=1)]
    header = find_header(request, sample)
    width = len(rows[0])
    names = [*header.names, *[""] * width][:width]
    body = map(_texts, rows[int(min(header.first_line - 1, len(rows))) :])
    header = Header(names, header.first_line, header.present)
    return grid.assemble(request, header, grid.columns_of(request, body, width))


def _texts(row: list[Any]) -> list[str]:
    return [cell if type(cell) is str else label_text(cell) for cell in row]


def _choose_sheet(request: Request, workbook: Any) -> list[list[Any]]:
    names, wanted = workbook.sheet_names, request.options.sheet
    if wanted is None:
        candidates = list(_visible_first(workbook))
    elif str(wanted) in names:
        candidates = [str(wanted)]
    elif str(wanted).isdecimal() and 1 <= int(wanted) <= len(names):
        candidates = [names[int(wanted) - 1]]
    else:
        raise request.refusal(f"there is no sheet {wanted!r}. {suggestion(str(wanted), names)}")

    filled = []
    for name in candidates:
        sheet = workbook.get_sheet_by_name(name)
        if sheet.height:
            filled.append(sheet)
        if sheet.height > 1 and sheet.width > 1:  # more than a cover with a title
            filled = [sheet]
            break
    if not filled:
        raise request.refusal(
            "the workbook is empty." if wanted is None else "that sheet is empty."
        )
    sheet = max(filled, key=lambda each: each.height)
    request.found["sheet"] = sheet.name
    if wanted is None and len(names) > 1:
        others = quoted(name for name in names if name != sheet.name)
        request.notes.append(f"Read the sheet {sheet.name!r}, not {others}; see --sheet.")
    request.stream.require_memory(
        _BYTES_A_CELL * (sheet.total_height + 1) * (sheet.total_width + 1)
    )
    rows: list[list[Any]] = sheet.to_python(skip_empty_area=False)
    return [row[sheet.start[1] :] for row in rows] if sheet.start[1] else rows


def _visible_first(workbook: Any) -> Iterator[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    for sheet in sorted(sheets, key=lambda each: each.visible != SheetVisibleEnum.Visible):
        yield sheet.name


def _require_room(request: Request, path: Path) -> None:
    """The reader aborts the process when memory runs out, so look before it allocates."""
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        request.stream.require_memory(4 * sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                width = height = 0
                with archive.open(name) as member:
                    while cells := member.read(2**22):
                        if references := _CELL_REFERENCE.findall(cells):
                            letters, numbers = map(set, zip(*references, strict=True))
                            width = max(width, *map(_column_number, letters))
                            height = max(height, *map(int, numbers))
                request.stream.require_memory(_BYTES_A_CELL * width * height)


def _column_number(letters: bytes) -> int:
    return reduce(lambda number, letter: 26 * number + letter - ord("A") + 1, letters, 0)
