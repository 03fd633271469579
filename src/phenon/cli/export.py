"""``phenon export``: a binary table, and a partition of it, as BinClass's files."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np

from phenon._arrays import Ints, Values
from phenon._words import counted, listed, quoted
from phenon.analysis.concordance import label_codes
from phenon.cli import inputs, outputs
from phenon.cli.options import ColumnOptions, DataArgument, FileOptions, Quiet, option
from phenon.cli.plan import cells_of, id_columns, plan_columns, prepare_training
from phenon.data.export import plain_cells
from phenon.data.labels import label_text
from phenon.data.table import MISSING, object_array
from phenon.errors import PhenonError
from phenon.io.binclass.header import Fields, header_path, read_fields
from phenon.io.binclass.vectors import (
    TRASH,
    Vectors,
    data_text,
    partition_text,
    read_data,
    read_partition,
)
from phenon.io.files import bytes_writer, check_outputs, write_files
from phenon.io.formats.binclass import PARTITION_SUFFIXES
from phenon.io.reader import TableFile
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream
from phenon.report.text import one_line
from phenon.report.wording import schema_notes

_LONGEST = 50  # characters of a name or an ID


def export(
    data: DataArgument,
    file_options: FileOptions,
    column_options: ColumnOptions,
    base: Annotated[
        str, option("-o", "--output", metavar="BASE", help="Write BASE.header and BASE.data.")
    ],
    name: Annotated[
        str | None, option("--name", metavar="COL", help="The column of names, such as species.")
    ] = None,
    partition: Annotated[
        str | None,
        option(
            "--partition",
            metavar="DIR",
            help="Also write this fit's assignments as BASE.partition.",
        ),
    ] = None,
    quiet: Quiet = False,
) -> None:
    """Write a table of two-level items in BinClass's format. An item's second level becomes 1."""
    if column_options.weights is not None:
        raise PhenonError("BinClass's files hold no weights. Drop --weights.")
    file = inputs.read(data, file_options)
    table = file.table
    row_names = [column.name for column in table.row_names]
    name = name or ("name" if "name" in row_names else None)
    with inputs.naming(file):
        plan = plan_columns(table, column_options)
        names = np.full(table.n_rows, "ROW") if name is None else cells_of(table, name)
        plan.ignored.update({name: "names"} if name else {})
        dataset = prepare_training(file, plan, column_options.bins, False, None).dataset
        if wide := [item.name for item in dataset.schema.items if len(item.levels) != 2]:
            raise PhenonError(
                f"BinClass takes only two levels, not those of {quoted(wide)}. See --ignore."
            )
    ids, idord = _ids(data, file_options, file, plan.id_column, name)
    codes = dataset.cells.to_dense().codes.T[dataset.places].astype(np.int8)
    bits = np.where(codes == 2, MISSING, codes)
    vectors = Vectors(_field(names), ids, bits, classes=np.full(table.n_rows, TRASH))

    layout = _layout(vectors, idord)
    texts = {"header": layout.text(), "data": data_text(vectors, layout)}
    if partition is not None:
        texts["partition"] = partition_text(vectors.classified(_labels(partition, file)), layout)
    writers = {
        Path(f"{base}.{suffix}"): bytes_writer(text.encode("latin-1", "replace"))
        for suffix, text in texts.items()
    }
    check_outputs(writers, inputs=[data])
    write_files(writers)
    if not quiet:
        outputs.remark("Note", [*schema_notes(dataset.schema), f"Wrote {listed(list(writers))}."])


def _ids(
    data: str, given: FileOptions, file: TableFile, id_column: str | None, name: str | None
) -> tuple[Values, str]:
    """The IDs, and the ``idord`` that makes their sort keys."""
    keys = [each for each in id_columns(file, id_column) if each.name not in (name, "class")]
    if file.reading.found["format"] == "binclass" and keys and keys[-1].name == "id":
        # idord counts places in the field, so the IDs need the blanks that the table has dropped.
        options = ReadOptions(encoding=given.encoding, missing=file.reading.missing)
        request = Request(Stream(data), options)
        layout = read_fields(header_path(request.stream.path))
        read = read_partition if request.stream.suffix in PARTITION_SUFFIXES else read_data
        return read(request, layout).ids, layout.idord
    n_rows = file.table.n_rows
    ids = _field(plain_cells(keys[-1], n_rows) if keys else np.arange(1, n_rows + 1))
    width = len(ids[0])
    return ids, "123456789ABCDEF"[:width].ljust(width, "#")


def _layout(vectors: Vectors, idord: str) -> Fields:
    """With one blank between the fields."""
    namelen, idlen = len(vectors.names[0]), len(vectors.ids[0])
    return Fields(
        namelen=namelen,
        idoffs=namelen + 1,
        idlen=idlen,
        vecoffs=namelen + idlen + 2,
        veclen=vectors.bits.shape[1],
        idord=idord,
    )


def _labels(partition: str, file: TableFile) -> Ints:
    assignments = inputs.read(inputs.assignments_path(partition), FileOptions()).table
    labels = cells_of(assignments, "cluster")
    if len(labels) != file.table.n_rows:
        raise PhenonError(
            f"{partition} assigns {counted(len(labels), 'row')}, "
            f"and {file.name} has {file.table.n_rows:,}."
        )
    return label_codes(labels)[0]


def _field(values: Values) -> Values:
    """Texts of one width. None may start with a blank or with "Class", which mark other lines."""
    texts = [
        re.sub("^Class", "class", one_line(label_text(each), _LONGEST)) or "?" for each in values
    ]
    width = max(map(len, texts))
    return object_array(text.ljust(width) for text in texts)
