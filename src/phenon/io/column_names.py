"""Names for the columns of a file that has none, such as Mplus's."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from phenon._words import counted, quoted
from phenon.data.tables.table import Table
from phenon.io.request import Request

_STATEMENT = re.compile(r"^\s*(variable\s*:\s*)?names(\s+(are|is)\s|\s*=)|;\s*$", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)([0-9]{1,6})-\1([0-9]{1,6})")
_LETTERED = re.compile(r"(.+)([a-z])-\1([a-z])", re.IGNORECASE)


def listed_names(texts: Sequence[str]) -> list[str]:
    """Read names as Mplus's NAMES statement lists them, with ranges such as u1-u4.

    Blanks part the names only in a single text that has no comma, so that a name may have blanks.
    """
    texts = [_STATEMENT.sub("", text) for text in texts]
    if len(texts) == 1 and "," not in texts[0]:
        texts = re.sub(r"\s*-\s*", "-", texts[0]).split()
    words = (word.strip() for text in texts for word in text.split(","))
    return [name for word in words if word for name in _expanded(word)]


def _expanded(word: str) -> Iterator[str]:
    if (found := _NUMBERED.fullmatch(word)) and found[1] and int(found[2]) < int(found[3]):
        for number in range(int(found[2]), int(found[3]) + 1):
            yield found[1] + str(number).zfill(len(found[2]))
    elif (found := _LETTERED.fullmatch(word)) and 0 < ord(found[3]) - ord(found[2]) < 26:
        yield from (found[1] + chr(code) for code in range(ord(found[2]), ord(found[3]) + 1))
    else:
        yield word


def with_column_names(request: Request, table: Table) -> Table:
    """Give a table the names that were asked for or, if it has none, those of a model's fit."""
    names, precedent = list(request.options.column_names), request.options.precedent
    if not names:
        names = list(precedent.reading.column_names) if precedent else []
        if table.named or len(names) != len(table.columns):
            return table
    if len(names) != len(table.columns):
        raise request.refusal(
            f"it has {counted(len(table.columns), 'column')}, but "
            f"{counted(len(names), 'name was', 'names were')} given: {quoted(names, 4)}. "
            "Give one for each column, in their order."
        )
    request.column_names = tuple(names)
    request.notes[:] = [each for each in request.notes if each.code != "guessed-header"]
    columns = (replace(each, name=name) for each, name in zip(table.columns, names, strict=True))
    return replace(table, columns=tuple(columns), named=True)
