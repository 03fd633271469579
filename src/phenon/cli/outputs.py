"""What the commands write: remarks on standard error, and tables."""

import sys
from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from phenon._arrays import Values
from phenon._words import without_control_codes
from phenon.data.table import Column, unique_names
from phenon.io.csv_writer import write_csv
from phenon.io.files import Writer, write_files
from phenon.model.applying import Assignment
from phenon.report.text import wrapped


def remark(kind: str, messages: Iterable[str]) -> None:
    for message in messages:
        text = without_control_codes(f"{kind}: {message}")
        print(wrapped(text, "  ") if sys.stderr.isatty() else text, file=sys.stderr)


def emit(write: Writer, output: Path | None) -> None:
    if output is None or str(output) == "-":
        write(sys.stdout.buffer)
        sys.stdout.buffer.flush()
    else:
        write_files({output: write})


def table_writer(
    columns: Sequence[Column], n_rows: int, added: dict[str, Values] | None = None
) -> Writer:
    """The columns and then ``added``, whose names win where a column has the same."""
    added = added or {}
    names = unique_names([*added, *(column.name for column in columns)])[len(added) :]
    cells: dict[str, Column | Values] = {**dict(zip(names, columns, strict=True)), **added}
    return partial(write_csv, columns=cells, n_rows=n_rows)


def frame_writer(frame: pd.DataFrame) -> Writer:
    return table_writer([], len(frame), {name: cells.to_numpy() for name, cells in frame.items()})


def assignments_writer(assignment: Assignment, ids: Sequence[Column]) -> Writer:
    posteriors, labels = assignment.posteriors, assignment.labels
    added = {
        **({} if ids else {"row": np.arange(1, len(posteriors) + 1)}),
        "cluster": labels,
        "probability": np.where(labels < 0, np.nan, posteriors[np.arange(len(labels)), labels]),
        **{f"posterior_{cluster}": cells for cluster, cells in enumerate(posteriors.T)},
        "log_probability": assignment.log_probabilities,
    }
    return table_writer(ids, len(posteriors), added)
