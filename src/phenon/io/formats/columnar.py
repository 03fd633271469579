"""Parquet and Arrow files."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from phenon.data.frames import column_from_arrow
from phenon.data.limits import require_columns
from phenon.data.table import Table
from phenon.io.formats.library import refusing_damage
from phenon.io.request import Request

_BYTES_A_CELL = 2
_BYTES_A_ROW = 100  # one column at a time is held in full


def read(request: Request) -> Table:
    with request.stream.as_file() as path, refusing_damage(request):
        reader = _parquet if request.found["format"] == "parquet" else _arrow
        schema, n_rows, arrays = reader(request, path)
        columns = []
        for name, cells in zip(schema.names, arrays, strict=True):
            cells.validate(full=True)
            if len(cells) != n_rows:
                raise ValueError("its columns differ in length")
            columns.append(column_from_arrow(name, cells))
        index = (schema.pandas_metadata or {}).get("index_columns", [])
    row_names = [
        replace(column, name="row" if column.name == "__index_level_0__" else column.name)
        for column in columns
        if column.name in index
    ]
    items = [column for column in columns if column.name not in index]
    return Table(tuple(items), n_rows, row_names=tuple(row_names))


def _require_room(request: Request, n_rows: int, n_columns: int) -> None:
    require_columns(n_columns)
    request.stream.require_memory(n_rows * (_BYTES_A_ROW + _BYTES_A_CELL * n_columns))


def _parquet(request: Request, path: Path) -> tuple[Any, int, Any]:
    from pyarrow import parquet

    file = parquet.ParquetFile(path)
    schema, n_rows = file.schema_arrow, file.metadata.num_rows
    _require_room(request, n_rows, len(schema))
    return schema, n_rows, (file.reader.read_column(index) for index in range(len(schema)))


def _arrow(request: Request, path: Path) -> tuple[Any, int, Any]:
    source = pa.memory_map(str(path))
    if request.stream.head(6) == b"ARROW1":
        file = pa.ipc.open_file(source)
        schema, remaining = file.schema, map(file.get_batch, range(file.num_record_batches))
    else:
        stream = pa.ipc.open_stream(source)
        schema, remaining = stream.schema, iter(stream)
    batches, n_rows, n_bytes = [], 0, 0
    for batch in remaining:
        batch.validate(full=True)
        n_rows, n_bytes = n_rows + batch.num_rows, n_bytes + batch.get_total_buffer_size()
        _require_room(request, n_rows, len(schema))
        request.stream.require_memory(n_bytes)
        batches.append(batch)
    return schema, n_rows, pa.Table.from_batches(batches, schema).columns
