"""``phenon export``: a binary table, and a partition of it, as BinClass's files."""

import re
from pathlib import Path
from typing import Annotated

import numpy as np

from phenon._arrays import Values
from phenon._words import listed, quoted
from phenon.analysis.concordance import label_codes
from phenon.cli import inputs, outputs
from phenon.cli.options import ColumnOptions, DataArgument, FileOptions, option
from phenon.data.export import plain_cells
from phenon.data.labels import label_text
from phenon.data.table import MISSING, object_array
from phenon.errors import PhenonError
from phenon.io.binclass.header import Fields
from phenon.io.binclass.vectors import TRASH, Vectors, data_text, partition_text
from phenon.io.files import bytes_writer, check_outputs, write_files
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
) -> None:
    """Write a table of two-level items in BinClass's format. An item's second level becomes 1."""
    if column_options.weights is not None:
        raise PhenonError("BinClass's files hold no weights. Drop --weights.")
    file = inputs.read(data, file_options)
    table, row_names = file.table, [column.name for column in file.table.row_names]
    name = name or ("name" if "name" in row_names else None)
    with inputs.naming(file):
        plan = inputs.plan_columns(table, column_options)
        names = np.full(table.n_rows, "ROW") if name is None else inputs.cells(table, name)
        plan.ignored.update({name: "names"} if name else {})
        dataset = inputs.prepare_training(file, plan, column_options.bins, False, None).dataset
        if wide := [item.name for item in dataset.schema.items if len(item.levels) != 2]:
            raise PhenonError(
                f"BinClass takes only two levels, not those of {quoted(wide)}. See --ignore."
            )
    keys = [
        each for each in inputs.id_columns(file, plan.id_column) if each.name not in (name, "class")
    ]
    ids = plain_cells(keys[-1], table.n_rows) if keys else np.arange(1, table.n_rows + 1)
    codes = dataset.cells.to_dense().codes.T[dataset.places].astype(np.int8)
    vectors = Vectors(
        _field(names),
        _field(ids),
        np.where(codes == 2, MISSING, codes),
        np.full(table.n_rows, TRASH),
    )

    namelen, idlen = len(vectors.names[0]), len(vectors.ids[0])
    layout = Fields(
        namelen,
        namelen + 1,
        idlen,
        namelen + idlen + 2,
        codes.shape[1],
        "123456789ABCDEF"[:idlen].ljust(idlen, "#"),
    )
    texts = {"header": layout.text(), "data": data_text(vectors, layout)}
    if partition is not None:
        labels = inputs.cells(
            inputs.read(inputs.assignments_path(partition), FileOptions()).table, "cluster"
        )
        if len(labels) != table.n_rows:
            raise PhenonError(
                f"{partition} assigns {len(labels):,} rows, and {file.name} has {table.n_rows:,}."
            )
        texts["partition"] = partition_text(vectors.classified(label_codes(labels)[0]), layout)
    writers = {
        Path(f"{base}.{suffix}"): bytes_writer(text.encode("latin-1", "replace"))
        for suffix, text in texts.items()
    }
    check_outputs(writers, inputs=[data])
    write_files(writers)
    outputs.remark("Note", [*schema_notes(dataset.schema), f"Wrote {listed(list(writers))}."])


def _field(values: Values) -> Values:
    """Texts of one width. None may start with a blank or with "Class", which mark other lines."""
    texts = [
        re.sub("^Class", "class", one_line(label_text(each), _LONGEST)) or "?" for each in values
    ]
    width = max(map(len, texts))
    return object_array(text.ljust(width) for text in texts)
