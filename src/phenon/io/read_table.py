"""``read_table``."""

import json
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from phenon.data.tables.labels import label_text
from phenon.data.tables.reading import Steps
from phenon.data.tables.to_frames import to_frame
from phenon.errors import PhenonError
from phenon.io.column_names import listed_names
from phenon.io.reader import Reader
from phenon.io.request import ReadOptions
from phenon.study.remedies import warn, worded
from phenon.study.study import Study


def read_table(
    path: str | os.PathLike[str],
    *,
    format: str | None = None,
    encoding: str | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    header: bool | None = None,
    header_rows: int | None = None,
    skip: int | None = None,
    footer: int | None = None,
    sheet: str | int | None = None,
    column_names: str | Sequence[str] = (),
    baskets: bool = False,
    missing: Any = (),
    keep_na: bool = False,
    exact_labels: bool = False,
    tick_boxes: bool = False,
    blank_blocks_missing: bool = False,
    split: str | Sequence[str] = (),
    join_dummies: bool = False,
    recode: str | Sequence[str] = (),
    derive: str | Sequence[str] = (),
) -> pd.DataFrame:
    """Read a table as the command line does. Whatever is left at None is found from the file.

    Parameters
    ----------
    path : str or path
        The file, which may be compressed, or a folder of Parquet files; ``"-"`` is standard input.
    format : str, optional
        One of csv, excel, sav, por, dta, sas7bdat, xpt, r, parquet, arrow, jsonl, arff, binclass.
    encoding : str, optional
    separator : str, optional
        One character, ``"tab"`` or ``"blanks"``.
    decimal : {".", ","}, optional
    header : bool, optional
        Whether the table's first row holds the names of the columns.
    header_rows : int, optional
        How many rows the header takes. The names come from the first, joined with the second if
        that names columns which the first leaves blank.
    skip : int, optional
        How many lines stand above the table.
    footer : int, optional
        How many rows at the end are not data.
    sheet : str or int, optional
        The name of a sheet or of a table in an R file, or its number from 1.
    column_names : str or list of str
        The names of the columns of a file that has none. Mplus's ranges work: ``"id u1-u4 x"``.
    baskets : bool
        Each line lists the items that are present. The frame is sparse.
    missing : str, number, sequence of them, or dict
        More values that stand for a missing cell. ``"AGE=99"`` or ``{"AGE": [99]}`` holds for
        one column. ``"auto"`` takes all that look like codes for no answer, such as -99.
    keep_na : bool
        Keep ``NA``, ``null``, ``?`` and the like as levels.
    exact_labels : bool
        Keep spellings that differ only in case apart.
    tick_boxes : bool
        In a column that has only one value, a gap is the level ``"not ticked"``.
    blank_blocks_missing : bool
        Where a row has no tick in all the boxes of a question, they are missing.
    split : str or list of str
        Columns whose cells hold several answers. Each gives way to a column for each option.
    join_dummies : bool
        Each set of 0/1 columns that encodes one question gives way to one column.
    recode : str or list of str
        Each maps values in some columns, as in ``"q1:q5: 1,2=agree; 3..5=other; 9="``. An empty
        target is missing, and other values stay.
    derive : str or list of str
        Each adds a column, as in ``"heavy = drinks >= 5"``. In a fit, it takes the place of the
        columns that it reads.

    Returns
    -------
    DataFrame
        Numbers are numeric columns, and other labels categorical ones. ``attrs["phenon"]``
        holds the rules, what was found, and the ``"notes"`` on each guess. Its ``"metadata"``
        names a survey tool's own columns, which estimators set aside, and its ``"questions"``
        holds the text of each question. Its ``"path"`` lets estimators refuse to write over the
        file.

    Raises
    ------
    PhenonError
        If the file cannot be read. The message names the place, the cause and the remedy.

    Examples
    --------
    >>> survey = read_table("survey.xlsx", missing=[98, 99])  # doctest: +SKIP
    """
    if not isinstance(path, str | os.PathLike):
        raise PhenonError(f"read_table takes the path of a file, not a {type(path).__name__}.")
    asked = Study(column_names=column_names, recode=recode, derive=derive)  # type: ignore[arg-type]
    options = ReadOptions(
        format=format,
        encoding=encoding,
        separator=separator,
        decimal=decimal,
        header=header,
        header_rows=header_rows,
        skip=skip,
        footer=footer,
        sheet=sheet,
        column_names=listed_names(asked.column_names),
        baskets=baskets,
        missing=_tokens(missing),
        keep_na=keep_na,
        exact_labels=exact_labels,
        tick_boxes=bool(tick_boxes),
        blank_blocks_missing=bool(blank_blocks_missing),
        split=[split] if isinstance(split, str) else list(map(str, () if split is None else split)),
        join_dummies=bool(join_dummies),
        steps=Steps(asked.recode, asked.derive),
    )
    file = Reader(path, options).whole()
    warn(file.reading.notes)
    sources = file.reading.derived.sources
    columns = tuple(column for column in file.table.columns if column.name not in sources)
    frame = to_frame(replace(file.table, columns=columns))
    attrs = frame.attrs["phenon"]
    attrs["notes"] = [worded(each, Study()) for each in file.reading.notes]
    # pandas copies attrs in depth for each column that is taken, and text costs nothing to copy.
    for name in ("codebook", "findings"):
        attrs[name] = json.dumps(attrs[name])
    if path != "-":
        attrs["path"] = os.path.realpath(Path(path).expanduser())
    return frame


def files_behind(*tables: object) -> list[str]:
    """Find the files that ``read_table`` read these frames from, so that none is overwritten."""
    frames = (each for each in tables if isinstance(each, pd.DataFrame | pd.Series))
    paths = (each.attrs.get("phenon", {}).get("path") for each in frames)
    return [each for each in paths if isinstance(each, str)]


def _tokens(missing: Any) -> list[str]:
    if missing is None:
        return []
    if isinstance(missing, Mapping):
        return [f"{name}={token}" for name, tokens in missing.items() for token in _tokens(tokens)]
    is_several = isinstance(missing, Iterable) and not isinstance(missing, str)
    return [label_text(token) for token in (missing if is_several else [missing])]
