"""Recodes, such as ``q1:q5: 1,2=agree; 3..5=other; 9=``: reading them, and applying them."""

import math
import re
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from phenon._arrays import Bools, Values
from phenon.data.preparing.expressions import (
    QUOTED,
    Names,
    Span,
    mistake,
    require_short,
    unquoted,
)
from phenon.data.preparing.values import SoughtValues, Source, plain_numbers
from phenon.data.tables.labels import Label, as_label, as_number, label_text, natural_key
from phenon.data.tables.selectors import named_columns
from phenon.data.tables.table import MISSING, Column, Table, code_type, object_array
from phenon.errors import PhenonError

_VALUE = re.compile(rf"\s*(?:(?P<quoted>{QUOTED})\s*(?=[,;=]|$)|(?P<bare>[^,;=]*))")
_COLUMN = re.compile(r"`(?:[^`]|``)*`|(?<![^,:\s])#(?=[0-9])")
_FORM = "A recode looks like 'q1:q5: 1,2=agree; 3..5=other; 9='."
_MOST_COLONS = 20  # that are tried as the end of the columns


class Rule(NamedTuple):
    values: tuple[Label | Span, ...]
    target: Label | None  # None makes the cells missing
    takes_missing: bool = False
    takes_others: bool = False


@dataclass(frozen=True, eq=False)
class Recode:
    text: str
    columns: tuple[str, ...]
    rules: tuple[Rule, ...]

    def applied(self, source: Source, sought: SoughtValues) -> Column:
        """Recode a column. Each value follows the first rule that names it, or else stays."""
        column, rules = source.column, self.rules
        # The last entry of these arrays stands for the missing cells.
        rule_of = np.full(len(column.values) + 1, -1)
        for number, rule in enumerate(rules):
            is_named = np.append(np.full(len(column.values), rule.takes_others), rule.takes_missing)
            for value in rule.values:
                is_named[:-1] |= sought.find(source, value, self.text)
            rule_of[is_named & (rule_of < 0)] = number
        stays = rule_of[:-1] < 0
        targets = [self._spelt(rule.target, source, stays) for rule in rules]
        results = object_array([*column.values.tolist(), None])
        if column.values.dtype == np.float32:
            results[:-1] = source.numbers
        results[rule_of >= 0] = object_array(targets)[rule_of[rule_of >= 0]]
        results[:-1][stays & ~source.occurring] = None
        return _column_of(column, results, targets)

    def _spelt(self, target: Label | None, source: Source, stays: Bools) -> Label | None:
        """Spell a target as the value that it joins, which may be the label of that code."""
        if target is None:
            return None
        if (is_joined := source.matches(target) & stays).any():
            return as_label(source.column.values[is_joined.argmax()])
        return target


def _column_of(column: Column, results: Values, targets: list[Label | None]) -> Column:
    """Make the column whose old values, and last whose missing cells, have become ``results``."""
    order = list(dict.fromkeys(label_text(each) for each in results if each is not None))
    numbers = np.array(list(map(as_number, order)))
    has_words = any(isinstance(each, str) for each in targets)
    is_numeric = not has_words and not np.isnan(numbers).any()
    if is_numeric:
        values, places = np.unique(plain_numbers(numbers), return_inverse=True)
    else:
        if has_words and not column.declared:  # the rules give the levels their order
            own = dict.fromkeys(label_text(each) for each in targets if each is not None)
            order = [*own, *sorted(set(order).difference(own), key=natural_key)]
        values, places = object_array(order), np.arange(len(order))
    code_of = dict(zip(order, places.tolist(), strict=True))
    lookup = np.array(
        [MISSING if each is None else code_of[label_text(each)] for each in results],
        dtype=code_type(len(values)),
    )
    return replace(
        column,
        values=values,
        codes=lookup[column.codes],
        fill=0 if column.rows is None else int(lookup[column.fill]),
        declared=not is_numeric and (column.declared or has_words),
        ordered=column.ordered and not is_numeric,
    )


@lru_cache(maxsize=256)
def parse_recode(text: str, names: Names) -> Recode:
    """Read a recode for a table with these columns.

    A range, a name and a value may all hold colons, so each colon is tried as the end of the
    columns. One that a space follows comes first, and then the later before the earlier.
    """
    require_short(text)
    masked = _COLUMN.sub(lambda found: "_" * len(found[0]), text)
    colons = [each.start() for each in re.finditer(":", masked.rpartition("=")[0])]
    if not colons:
        raise mistake(text, 0, f"It needs columns, a colon, and values with =. {_FORM}")
    colons = sorted(colons[:_MOST_COLONS], key=lambda at: (not text[at + 1].isspace(), -at))
    refusals = []
    for colon in colons:
        try:
            columns = () if names is None else _columns(text[:colon], names)
        except PhenonError as refusal:
            refusals.append(str(refusal))
        else:
            return Recode(text, columns, () if names is None else _rules(text, colon + 1))
    raise mistake(text, 0, refusals[0])


def _columns(words: str, names: tuple[str, ...]) -> tuple[str, ...]:
    def plain(found: re.Match[str]) -> str:
        """Put a column's number in place of a name in backticks, which may hold commas."""
        name = unquoted(found[0]) if found[0] != "#" else ""
        return str(names.index(name) + 1) if name in names and "," in name else name

    table = Table.of_names(names)
    words = words.strip() if words.strip() in table else _COLUMN.sub(plain, words).strip()
    if not (columns := named_columns(table, [words])):
        raise PhenonError(f"It names no column. {_FORM}")
    return tuple(columns)


def _rules(text: str, start: int) -> tuple[Rule, ...]:
    rules, position = [], start
    while text[position:].strip("; \t\n"):
        named: list[re.Match[str]] = []
        while not named or text[position - 1 : position] == ",":
            named.append(_value_at(text, position))
            position = named[-1].end() + 1
        if text[position - 1 : position] != "=":
            raise mistake(text, position - 1, f"An equals sign must come here. {_FORM}")
        target = _value_at(text, position)
        if text[target.end() : target.end() + 1] not in ("", ";"):
            problem = "A semicolon must come here. A value with , or ; or = stands in quotes."
            raise mistake(text, target.end(), problem)
        rules.append(_rule(text, named, target))
        position = target.end() + 1
    return tuple(rules)


def _value_at(text: str, position: int) -> re.Match[str]:
    found = _VALUE.match(text, position)
    assert found is not None  # the pattern also matches empty text
    return found


def _rule(text: str, named: list[re.Match[str]], target: re.Match[str]) -> Rule:
    bare = [each["bare"].strip().lower() for each in named if each["bare"] is not None]
    if "" in bare and len(named) > 1:
        empty = next(each for each in named if not each[0].strip())
        raise mistake(text, empty.start(), "A value must come here.")
    values = (_span(text, each) or _label(each) for each in named)
    plain = (
        e for e, found in zip(values, named, strict=True) if found[0].strip().lower() != "else"
    )
    return Rule(
        tuple(e for e in plain if e is not None), _label(target), "" in bare, "else" in bare
    )


def _label(found: re.Match[str]) -> Label | None:
    if found["quoted"]:
        return unquoted(found["quoted"]) or None
    text = found["bare"].strip()
    number = math.nan if text.isalpha() else as_number(text)  # "true" and "inf" stay words
    return text or None if math.isnan(number) else as_label(number)


def _span(text: str, found: re.Match[str]) -> Span | None:
    """Read a range such as 3..5, which may lack one of its ends."""
    low, dots, high = (each.strip() for each in (found["bare"] or "").partition(".."))
    span = Span(as_number(low or "-inf"), as_number(high or "inf"))
    if not dots or not (low or high) or math.isnan(span.low) or math.isnan(span.high):
        return None
    if span.high < span.low:
        raise mistake(text, found.start("bare"), "A range goes from a number to a higher one.")
    return span
