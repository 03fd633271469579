"""What an SPSS, Stata, SAS or R file declares, for a later export of its data that does not.

A column's codebook gives each code its label. What stands for no answer has an empty one: a code,
the label of such a code, or a range such as ``97 thru 99``.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phenon.data.tables.labels import as_number, label_text
from phenon.data.tables.table import Column, Table, object_array
from phenon.data.variables.schema import Item
from phenon.io.cells.cleaning import clean
from phenon.io.cells.rules import MissingTokens, merged_values
from phenon.io.request import ReadOptions

_THRU = " thru "


def codebook_of(
    column: Column, labels: Mapping[Any, str], ranges: Iterable[Mapping[str, Any]]
) -> dict[str, str]:
    """Map a column's codes to their labels, and each code that means missing to empty text.

    ``ranges`` are SPSS's missing values, each from ``lo`` to ``hi``.
    """
    ends = ((label_text(each["lo"]), label_text(each["hi"])) for each in ranges)
    gone = [low if low == high else f"{low}{_THRU}{high}" for low, high in ends]
    texts = {label_text(code): text for code, label in labels.items() if (text := clean(label))}
    if column.is_numeric:  # Stata and SAS have the letters .a to .z for no answer
        letters = [code for code in labels if isinstance(code, str) and code.isalpha()]
        gone += [*letters, *(f".{letter}" for letter in letters)]
    is_gone = _among(list(texts), gone)
    kept = {code: text for code, text in texts.items() if code not in is_gone}
    # A label that is an answer's too, or reads as a number, says nothing by itself.
    words = {texts[code] for code in is_gone}.difference(kept, kept.values())
    gone += sorted(word for word in words if np.isnan(as_number(word)))
    return kept | dict.fromkeys(gone, "")


def decoded_as_in_fit(
    table: Table,
    books: Mapping[str, Mapping[str, str]],
    known: Mapping[str, Item],
    missing: Sequence[str],
) -> Table:
    """Decode columns by the fit's codebooks, or return the same table if nothing changes.

    ``known`` has the variable of each column to decode.
    """
    columns = tuple(
        _decoded(column, item, books[item.name], missing)
        if (item := known.get(column.name)) and item.name in books
        else column
        for column in table.columns
    )
    return table if columns == table.columns else replace(table, columns=columns)


def _decoded(column: Column, item: Item, book: Mapping[str, str], given: Sequence[str]) -> Column:
    tokens = MissingTokens(ReadOptions(missing=given, keep_na=True), column.name, item)
    gone: list[str] = []
    for code, label in book.items():
        if label.casefold() in tokens.texts or as_number(code) in tokens.numbers:
            gone += [code, label]
    texts, levels = list(map(label_text, column.values)), set(map(label_text, item.levels))
    labels = set(book.values())
    strangers = [text for text in texts if text not in levels]
    # Labels may be numerals too, as when 1 is "0" and 2 is "1", so the whole column decides.
    if any(text in labels and text not in book for text in texts):
        strangers = [text for text in strangers if text not in labels or text in gone]
    elif any(text in book for text in strangers if text not in gone):
        strangers = texts
    missing = _among(strangers, gone)
    has_labels = not levels.isdisjoint(labels)  # a measurement keeps its numbers
    swaps = {text: book[text] for text in strangers if has_labels and book.get(text)}
    if not missing and not swaps:
        return column
    is_kept = np.array([text not in missing for text in texts])
    values = object_array(swaps.get(text, text) for text in texts) if swaps else column.values
    return merged_values(column, values, ~is_kept)


def _among(texts: list[str], gone: list[str]) -> set[str]:
    found = set(gone).intersection(texts)
    for low, _, high in (each.partition(_THRU) for each in gone if _THRU in each):
        first, last = as_number(low), as_number(high)
        found.update(text for text in texts if first <= as_number(text) <= last)
    return found
