"""The columns that a user's words stand for: names, numbers, ranges and patterns."""

import re
from collections.abc import Iterable, Sequence

from phenon._words import suggestion
from phenon.data.tables.table import Table
from phenon.errors import PhenonError


def named_columns(table: Table, words: Iterable[str]) -> list[str]:
    """List the names of the columns that some words select.

    Each word may be a list with commas. A column's literal name always wins over other readings.
    """
    names = (name for word in parted(table, words) for name in _columns_of(table, word))
    return list(dict.fromkeys(names))


def parted(table: Table, words: Iterable[str]) -> list[str]:
    parts = (each for word in words for each in ([word] if word in table else word.split(",")))
    return [part if part in table else part.strip() for part in parts if part.strip()]


def single_column(table: Table, word: str) -> str | None:
    """Find the name of the column that a word names or, failing that, numbers; else give None.

    Columns are counted from 1, as in ``phenon inspect``.
    """
    if word in table:
        return word
    is_number = re.fullmatch("[0-9]{1,9}", word) and 1 <= int(word) <= len(table.columns)
    return table.columns[int(word) - 1].name if is_number else None


def _columns_of(table: Table, word: str) -> list[str]:
    if (name := single_column(table, word)) is not None:
        return [name]
    names = table.names
    # A name may itself hold a colon, so each is tried as the middle of a range.
    for middle in re.finditer(r":|\.\.|(?<=[0-9])-(?=[0-9]+$)", word):
        ends = [
            single_column(table, end.strip())
            for end in (word[: middle.start()], word[middle.end() :])
        ]
        if None not in ends:
            return columns_between(names, *map(str, ends))
    if ("*" in word or "?" in word) and (found := columns_matching(names, word)):
        return found
    if "*" in word:
        raise PhenonError(f"No column matches {word!r}. phenon inspect lists them all.")
    if word.isdecimal():
        raise PhenonError(f"There is no column {word}: they count from 1 to {len(names):,}.")
    if word.count(":") == 1:
        start, end = word.split(":")
        word = end if single_column(table, start) else start if single_column(table, end) else word
    raise PhenonError(f"There is no column {word!r}. {suggestion(word, names)}")


def columns_between(names: Sequence[str], one: str, other: str) -> list[str]:
    first, last = sorted((names.index(one), names.index(other)))
    return list(names[first : last + 1])


def columns_matching(names: Sequence[str], pattern: str) -> list[str]:
    """Match * and ?, in any case if need be. Brackets are common in names, and stay as they are."""
    first, *later = (re.escape(part).replace(r"\?", ".") for part in pattern.split("*"))
    # Taking each part at its first place loses no match, and many stars cannot then take hours.
    middle = "".join(f"(?>.*?{part})" for part in later[:-1])
    whole = f"{first}{middle}.*{later[-1]}" if later else first
    for flags in (re.DOTALL, re.DOTALL | re.IGNORECASE):
        if found := list(filter(re.compile(whole, flags).fullmatch, names)):
            return found
    return []


def one_column(table: Table, word: str) -> str:
    if len(names := named_columns(table, [word])) != 1:
        raise PhenonError(f"{word!r} stands for {len(names)} columns. Name one.")
    return names[0]
