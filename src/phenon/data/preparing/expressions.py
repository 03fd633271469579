"""The forms that an expression can have, and the parser that reads them from a user's text.

An expression may come from a stranger's study file. It is never given to Python: the parser makes
only the nodes below, and a name can stand for nothing but a column.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import groupby, pairwise
from typing import NamedTuple, TypeAlias

from phenon._words import listed, shortened, suggestion
from phenon.data.tables.labels import Label, as_label
from phenon.data.tables.selectors import columns_between, columns_matching
from phenon.errors import PhenonError

MOST_CHARACTERS, MOST_DEPTH = 10_000, 30
FUNCTIONS = ("missing", "answered", "sum", "mean", "any", "all")

_WORD = r"[^\W\d]\w*(?:\.\w+)*"
_NUMBER = r"(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?(?!\w)"
_KEYWORD = r"(?i:and|or|not|in)(?![\w.])"
_BACKTICKED = r"`(?:[^`]|``)*`"
# A word processor turns straight quotes into curly ones, so those are quotes too.
QUOTED = r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|\u2018[^\u2019]*\u2019|\u201c[^\u201d]*\u201d"""
_OR, _AND = r"(?i:or)(?![\w.])|\|\|?", r"(?i:and)(?![\w.])|&&?"
_NOT, _IN = r"(?i:not)(?![\w.])|[!~](?!=)", r"(?i:(not\s+)?in)(?![\w.])"
_COMPARISON = r"==?|[!~]=|<>|[<>]=?"
_SYNONYMS = {"=": "==", "~=": "!=", "<>": "!="}
_LONG_NAME = 30
_TRUTHS = {"true": 1, "false": 0}
_NO_VALUE = ("na", "nan", "null", "none", "sysmis", "missing")


class Span(NamedTuple):
    """The numbers from ``low`` to ``high``, both included."""

    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Node:
    at: int  # where the node begins in the text


@dataclass(frozen=True, eq=False)
class Constant(Node):
    value: Label


@dataclass(frozen=True, eq=False)
class Columns(Node):
    """One column or, inside a function, each column of a range or pattern in turn."""

    names: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Operation(Node):
    """Operands joined from left to right. With one operand, the operator stands before it."""

    operators: tuple[str, ...]
    operands: tuple[Node, ...]


@dataclass(frozen=True, eq=False)
class Membership(Node):
    operand: Node
    choices: tuple[Label | Span, ...]


@dataclass(frozen=True, eq=False)
class Call(Node):
    function: str
    arguments: tuple[tuple[Node, int], ...]  # each with the number of columns that it runs over


@dataclass(frozen=True, eq=False)
class Expression:
    text: str
    root: Node
    columns: tuple[str, ...]  # all that it reads

    def mistake(self, node: Node, problem: str) -> PhenonError:
        return mistake(self.text, node.at, problem)


Names: TypeAlias = tuple[str, ...] | None  # None accepts any name, to check only the syntax


@lru_cache(maxsize=256)
def parse(text: str, names: Names, start: int = 0) -> Expression:
    """Parse a text from the position ``start``. ``names`` are the columns of the table."""
    require_short(text)
    return _Parser(text, names, start).expression()


def require_short(text: str) -> None:
    if len(text) > MOST_CHARACTERS:
        raise PhenonError(
            f"{shortened(text, 40)!r} has {len(text):,} characters, and the limit is "
            f"{MOST_CHARACTERS:,}. Use a range of columns, or several steps."
        )


def mistake(text: str, at: int, problem: str) -> PhenonError:
    """Make the error that points at a place in a user's text."""
    place = f"character {at + 1} ({shortened(text[at:], 24)!r})" if text[at:].strip() else "the end"
    return PhenonError(f"There is a mistake in {shortened(text, 100)!r}, at {place}. {problem}")


def unquoted(text: str) -> str:
    """Remove the quotes around a text, in which a doubled quote stands for one."""
    return text[1:-1].replace(text[0] * 2, text[0])


def name_text(name: str) -> str:
    """Write a column's name as an expression takes it."""
    is_bare = re.fullmatch(_WORD, name) and not re.fullmatch(_KEYWORD, name)
    return name if is_bare else "`" + name.replace("`", "``") + "`"


def columns_text(names: Sequence[str], among: Sequence[str]) -> str:
    """Write columns as a function's arguments: neighbours as ranges, and long names as numbers."""
    are_long = max(map(len, names)) > _LONG_NAME

    def text(position: int) -> str:
        return f"#{position + 1}" if are_long else name_text(among[position])

    wanted, parts = set(names), []
    for is_wanted, run in groupby(range(len(among)), lambda each: among[each] in wanted):
        first, *later = run
        parts += [":".join(map(text, (first, *later[-1:])))] * is_wanted
    return ", ".join(parts)


def value_text(value: Label) -> str:
    """Write a value as an expression takes it."""
    if not isinstance(value, str):
        return str(value).lower()
    return (
        f'"{value}"' if "'" in value and '"' not in value else "'" + value.replace("'", "''") + "'"
    )


class _Parser:
    """A recursive-descent parser. Its methods go from the loosest operator to the tightest."""

    def __init__(self, text: str, names: Names, start: int) -> None:
        self._text, self._names, self._position = text, names, start
        self._known = set(names or ())
        self._depth = 0
        self._read: dict[str, None] = {}
        self._widths: list[int] = []  # of the range in each argument that is being parsed

    def expression(self) -> Expression:
        root = self._either()
        if self._at < len(self._text):
            problem = (
                "This bracket closes nothing."
                if self._sees(r"\)")
                else "An operator such as == or 'and' must come here. A name that has spaces or "
                "signs stands in backticks, as in `Your age`."
            )
            raise self._mistake(problem)
        return Expression(self._text, root, tuple(self._read))

    def _either(self) -> Node:
        return self._nested(lambda: self._joined(self._both, _OR, "or"))

    def _both(self) -> Node:
        return self._joined(self._negation, _AND, "and")

    def _negation(self) -> Node:
        at = self._at
        if self._take(_NOT):
            return Operation(at, ("not",), (self._nested(self._negation),))
        return self._comparison()

    def _comparison(self) -> Node:
        first = self._sum()
        if word := self._take(_IN):
            node: Node = Membership(first.at, first, tuple(self._choices()))
            return node if word.lower() == "in" else Operation(first.at, ("not",), (node,))
        operators, operands = [], [first]
        while operator := self._take(_COMPARISON):
            operators.append(_SYNONYMS.get(operator, operator))
            operands.append(self._sum())
        # As in mathematics, 18 <= age < 65 makes two comparisons.
        pairs = zip(operators, pairwise(operands), strict=True)
        parts = tuple(Operation(pair[0].at, (operator,), pair) for operator, pair in pairs)
        if len(parts) > 1:
            return Operation(first.at, ("and",) * (len(parts) - 1), parts)
        return parts[0] if parts else first

    def _sum(self) -> Node:
        return self._joined(self._product, r"[-+]")

    def _product(self) -> Node:
        return self._joined(self._signed, r"[*/%]")

    def _signed(self) -> Node:
        at = self._at
        if self._take("-"):
            operand = self._nested(self._signed)
            if isinstance(operand, Constant) and not isinstance(operand.value, str):
                return Constant(at, -operand.value)
            return Operation(at, ("-",), (Constant(at, 0), operand))
        base = self._operand()
        if self._take(r"\*\*|\^"):
            return Operation(at, ("**",), (base, self._nested(self._signed)))
        return base

    def _operand(self) -> Node:
        at = self._at
        if self._take(r"\("):
            inner = self._either()
            self._expect(r"\)", "A closing bracket must come here.")
            return inner
        if self._sees(_KEYWORD):
            raise self._mistake("A column or a value must come here.")
        if self._sees(rf"{_WORD}\s*\("):
            return self._call()
        if pattern := self._pattern():
            return self._columns(at, self._matching(at, pattern))
        if (value := self._value()) is not None:
            return Constant(at, value)
        names = self._named()
        if self._take(":"):
            ends = (*names, *self._named())
            if self._names is not None:
                names = columns_between(self._names, ends[0], ends[-1])
        return self._columns(at, names)

    def _call(self) -> Node:
        at, function = self._at, self._take(_WORD).lower()
        if function not in FUNCTIONS:
            known = listed(FUNCTIONS)
            raise self._mistake(f"There is no such function. The functions are {known}.", at)
        self._take(r"\(")
        arguments: list[tuple[Node, int]] = []
        while not arguments or self._take(","):
            self._widths.append(1)
            arguments.append((self._either(), self._widths.pop()))
        self._expect(r"\)", "A comma or a closing bracket must come here.")
        return Call(at, function, tuple(arguments))

    def _choices(self) -> Iterator[Label | Span]:
        opening = self._take(r"[(\[]")
        while True:
            low = self._choice()
            if self._take(r"\.\."):
                at, high = self._at, self._choice()
                if isinstance(low, str) or isinstance(high, str) or high < low:
                    raise self._mistake("A range goes from a number to a higher one: 1..5.", at)
                yield Span(low, high)
            else:
                yield low
            if not (opening and self._take(",")) or self._sees(r"[)\]]"):
                break
        if opening:
            self._expect(r"[)\]]", "A comma or a closing bracket must come here.")

    def _choice(self) -> Label:
        if (value := self._value(signed=True)) is None:
            raise self._mistake("A number, or text in quotes, must come here.")
        return value

    def _value(self, *, signed: bool = False) -> Label | None:
        if text := self._take(QUOTED):
            return unquoted(text)
        if self._sees("['\"\u2018\u201c]"):
            raise self._mistake("This quote is never closed.")
        if number := self._take("-?" * signed + _NUMBER):
            is_whole = number.lstrip("-").isdecimal() and len(number) < 20
            return int(number) if is_whole else as_label(float(number))
        word = self._sees(_WORD)
        if word.lower() in _TRUTHS and word not in self._known:
            return _TRUTHS[self._take(_WORD).lower()]
        return None

    def _pattern(self) -> str:
        """Take a pattern such as Q7_*, unless its stars can be read as multiplications."""
        text = self._sees(r"[\w.]*\*[\w.*]*")
        if not text or "**" in text or (text == "*" and not self._widths):
            return ""
        factors = text.split("*")
        if not factors[-1] and not self._sees(rf"{re.escape(text)}\s*([),=!~<>]|{_KEYWORD}|$)"):
            factors.pop()  # the last factor stands apart, as in a*(b + 1)
        is_product = all(e in self._known or re.fullmatch(_NUMBER, e) for e in factors)
        if self._names is None:
            is_product = all(factors)
        elif not is_product and all(factors):
            is_product = not columns_matching(self._names, text)  # and so has an unknown name
        return "" if is_product else self._take(re.escape(text))

    def _named(self) -> Sequence[str]:
        at = self._at
        if number := self._take("#[0-9]{1,9}"):
            if self._names is None:
                return [number]
            if not 1 <= int(number[1:]) <= len(self._names):
                raise self._mistake(f"The columns count from #1 to #{len(self._names)}.", at)
            return [self._names[int(number[1:]) - 1]]
        if backticked := self._take(_BACKTICKED):
            name = unquoted(backticked)
        elif self._sees("`"):
            raise self._mistake("This backtick is never closed.")
        else:
            name = self._expect(_WORD, "A column or a value must come here.")
        if self._names is None or name in self._known:
            return [name]
        if "*" in name:
            return self._matching(at, name)
        hint = suggestion(name, self._names)
        if name.lower() in _NO_VALUE:
            hint = "To test for a missing cell, write missing(COLUMN)."
        elif not backticked and re.search(r"[=<>]\s*$", self._text[:at]):
            hint = f"If it is a value, put it in quotes. {hint}"
        raise self._mistake(f"There is no column {name!r}. {hint}", at)

    def _matching(self, at: int, pattern: str) -> Sequence[str]:
        names = [pattern] if self._names is None else columns_matching(self._names, pattern)
        if not names:
            raise self._mistake(f"No column matches {pattern!r}.", at)
        return names

    def _columns(self, at: int, names: Sequence[str]) -> Node:
        if len(names) > 1:
            if not self._widths:
                problem = "Several columns can be used only inside a function, as in any(a:e == 1)."
                raise self._mistake(problem, at)
            if self._widths[-1] not in (1, len(names)):
                problem = f"These are {len(names)} columns, but are paired with {self._widths[-1]}."
                raise self._mistake(problem, at)
            self._widths[-1] = len(names)
        self._read.update(dict.fromkeys(names))
        return Columns(at, tuple(names))

    def _joined(self, operand: Callable[[], Node], pattern: str, operator: str = "") -> Node:
        operands, operators = [operand()], []
        while found := self._take(pattern):
            operators.append(operator or found)
            operands.append(operand())
        return Operation(operands[0].at, (*operators,), (*operands,)) if operators else operands[0]

    def _nested(self, inner: Callable[[], Node]) -> Node:
        if self._depth > MOST_DEPTH:
            raise self._mistake(f"An expression may be nested at most {MOST_DEPTH} deep.")
        self._depth += 1
        node = inner()
        self._depth -= 1
        return node

    # Reading the text

    @property
    def _at(self) -> int:
        """The position of the next character that is not white space."""
        while self._text[self._position : self._position + 1].isspace():
            self._position += 1
        return self._position

    def _sees(self, pattern: str) -> str:
        found = re.compile(pattern).match(self._text, self._at)
        return found[0] if found else ""

    def _take(self, pattern: str) -> str:
        found = self._sees(pattern)
        self._position += len(found)
        return found

    def _expect(self, pattern: str, problem: str) -> str:
        if not (found := self._take(pattern)):
            raise self._mistake(problem)
        return found

    def _mistake(self, problem: str, at: int | None = None) -> PhenonError:
        return mistake(self._text, self._at if at is None else at, problem)
