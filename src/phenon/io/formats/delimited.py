"""CSV, TSV and the like.

Arrow reads large regular files quickly. Anything odd goes to the standard library's reader,
which copes with more and knows line numbers.
"""

from collections.abc import Iterator
from itertools import islice

from phenon._words import counted
from phenon.data.table import Column, Table
from phenon.io import grid
from phenon.io.formats import dialects
from phenon.io.header import Header, Record, find_header, n_filled, used_width
from phenon.io.request import Request
from phenon.io.text import find_encoding, open_text

_BLOCK_BYTES = 2**22
_BYTES_A_COLUMN_A_BLOCK = 2**12  # wide files need larger blocks to spread the cost of a column


def read(request: Request) -> Table:
    encoding = find_encoding(request)
    n_skipped = request.options.skip or 0
    with open_text(request, encoding) as text:
        lines = dialects.sample_lines(text, n_skipped)
        is_whole = not text.read(1)
    declared = dialects.declared_separator(lines[0]) if lines else None
    n_skipped = max(n_skipped, 1 if declared else 0)
    lines = lines[n_skipped:]
    separator = (
        dialects.given_separator(request) or declared or dialects.find_separator(request, lines)
    )
    request.found["separator"] = dialects.SEPARATORS.get(separator, repr(separator))

    sample: list[Record] = []
    try:
        for record in dialects.records(request, lines, separator, n_skipped + 1):
            sample.append(record)
    except dialects.UnclosedQuote:
        if is_whole or not sample:
            raise
    header = find_header(request, sample)
    body = [record for record in sample if record.line >= header.first_line]
    if not body:
        raise request.refusal("there is a header but no row of data.")

    columns = None
    if not is_whole and separator != dialects.BLANKS and separator.isascii():
        columns = _read_quickly(request, encoding, separator, header, len(body[-1].cells))
    if columns is None:
        rows = _rows(request, encoding, separator, header)
        columns = grid.columns_of(request, rows, len(header.names))
    return grid.assemble(request, header, columns)


def _rows(request: Request, encoding: str, separator: str, header: Header) -> Iterator[list[str]]:
    width, first_line, short_lines = len(header.names), int(header.first_line), []
    with open_text(request, encoding) as text:
        lines = islice(text, first_line - 1, None)
        for line, cells in dialects.records(request, lines, separator, first_line):
            if len(cells) < 2 and not n_filled([cell.strip("\x1a\0") for cell in cells]):
                continue
            if len(cells) > width and used_width(cells) > width:
                raise request.refusal(
                    f"this row has {used_width(cells)} cells for {counted(width, 'column')}. "
                    "Put quotes around cells that hold the separator, set --separator, or use "
                    "--baskets if each line lists items.",
                    line,
                )
            if separator == dialects.BLANKS and used_width(cells) < width:
                raise request.refusal(
                    f"this row has {counted(used_width(cells), 'cell')} for {width} columns, and "
                    "blanks do not show which are missing. Write NA for those, or use --baskets "
                    "if each line lists items.",
                    line,
                )
            if len(cells) < width:
                short_lines.append(line)
            yield [*cells[:width], *[""] * (width - len(cells))]
    if short_lines:
        request.notes.append(
            f"Found {counted(len(short_lines), 'row')} with too few cells, the first on line "
            f"{short_lines[0]}; the absent cells count as missing."
        )


def _read_quickly(
    request: Request, encoding: str, separator: str, header: Header, n_cells: int
) -> list[Column] | None:
    """The columns, or None if the file is not so regular that Arrow is sure to read it right."""
    import pyarrow as pa
    from pyarrow import csv

    width = len(header.names)
    if n_cells < max(width, 2):
        return None
    builders, names = grid.start_columns(request, n_cells), [str(i) for i in range(n_cells)]
    reading = csv.ReadOptions(
        column_names=names,
        skip_rows=int(header.first_line) - 1,
        encoding="utf8" if encoding.startswith("utf-8") else encoding,
        block_size=min(max(_BLOCK_BYTES, _BYTES_A_COLUMN_A_BLOCK * n_cells), 2**28),
        use_threads=False,
    )
    parsing = csv.ParseOptions(delimiter=separator, newlines_in_values=True)
    as_text = csv.ConvertOptions(
        column_types=dict.fromkeys(names, pa.dictionary(pa.int32(), pa.string()))
    )
    try:
        with (
            request.stream.open() as file,
            csv.open_csv(file, reading, parsing, as_text) as batches,
        ):
            for batch in batches:
                for builder, cells in zip(builders, batch.columns, strict=True):
                    builder.add(cells.dictionary.to_numpy(False), cells.indices.to_numpy())
        columns = [builder.build() for builder in builders]
    except (pa.ArrowInvalid, UnicodeError):
        return None
    if any(n_filled(column.values.tolist()) for column in columns[width:]):
        return None
    for column in columns:
        joined = "\0" + "\0".join(column.values)
        if (
            '\0 "' in joined
            or '\0  "' in joined
            or _may_hold_rows(column, joined, separator, width)
        ):
            return None
    return columns[:width]


def _may_hold_rows(column: Column, joined: str, separator: str, width: int) -> bool:
    """An unclosed quote swallows the rows that follow, and Arrow does not object."""
    return ("\n" in joined or "\r" in joined) and any(
        ("\n" in value or "\r" in value) and value.count(separator) >= width - 1
        for value in column.values
    )
