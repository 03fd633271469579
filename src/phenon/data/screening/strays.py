"""Columns of numbers in which a few cells hold words, such as "about 20"."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from phenon._words import listed, quoted
from phenon.data.left_out import read_as_missing
from phenon.data.tables.labels import label_text
from phenon.data.tables.table import Column, Table
from phenon.data.variables.schema import MOST_UNBINNED_VALUES
from phenon.findings import Finding, serious

_NUMERAL = re.compile(
    r"[-+]?[$€£¥]? ?([0-9]+([.,' ][0-9]{3})*([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]+)? ?[%$€£¥]?"
)
_NUMERALS_A_WORD = 4  # with more words than that, the column is one of labels
_MOST_TYPED = 20  # words that a remedy may list


def stray_words(column: Column) -> list[str]:
    """List the words among a column's numbers, if it would be a measurement without them."""
    if column.values.dtype != object or len(column.values) <= MOST_UNBINNED_VALUES:
        return []
    words: list[str] = []
    most = min(
        len(column.values) // (_NUMERALS_A_WORD + 1), len(column.values) - MOST_UNBINNED_VALUES - 1
    )
    for text in map(label_text, column.values):
        if not _NUMERAL.fullmatch(text):
            words.append(text)
            if len(words) > most:
                return []
    return words


def stray_findings(
    columns: Sequence[Column], table: Table, named: Mapping[str, Mapping[str, float]]
) -> Iterator[Finding]:
    """Warn of the words among numbers, except those ``named`` by column in another warning.

    A word's row is given if ``table``, which may be only a file's first batch, has the word.
    """
    cells = [
        (column.name, word)
        for column in columns
        for word in stray_words(column)
        if word not in named.get(column.name, ())
    ]
    if not cells:
        return
    places = [f"{quoted([word])} in {name!r}{_row(table, name, word)}" for name, word in cells[:4]]
    places += [""] * (len(cells) - len(places))
    message = (
        f"Some numbers have text among them: {listed(places, 4)}. Such a column cannot be used "
        "as numbers, so it is set aside or each number becomes a level. "
        "Correct or empty those cells."
    )
    tokens = [f"{name}={word}" for name, word in cells]
    is_short = len(tokens) <= _MOST_TYPED
    remedies = read_as_missing(tokens, "Read the text as missing") if is_short else []
    yield serious("text-among-numbers", message, dict(cells), *remedies)


def _row(table: Table, name: str, word: str) -> str:
    if name not in table:
        return ""
    column = table[name]
    codes = [code for code, value in enumerate(column.values) if label_text(value) == word]
    rows = np.flatnonzero(np.isin(column.all_codes(table.n_rows), codes))
    return f" (row {table.row_number(rows[0])})" if len(rows) else ""
