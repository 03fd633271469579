"""Computing an expression for every row of a table.

A number or a truth is held as a float for each row: 1 is true, 0 is false, and NaN is missing.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from phenon._arrays import Bools, Floats
from phenon._words import quoted
from phenon.data.preparing.expressions import (
    Call,
    Columns,
    Constant,
    Expression,
    Membership,
    Node,
    Operation,
    Span,
)
from phenon.data.preparing.values import SoughtValues, Source, plain_numbers
from phenon.data.tables.from_frames import column_from
from phenon.data.tables.labels import Label, label_text
from phenon.data.tables.table import Column, object_array

_ARITHMETIC = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply},
    **{"/": np.divide, "%": np.mod, "**": np.power},
}
_COMPARISONS = {
    **{"==": np.equal, "!=": np.not_equal, "<": np.less},
    **{"<=": np.less_equal, ">": np.greater, ">=": np.greater_equal},
}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<="}
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")  # such texts sort by time


class Evaluation:
    """One expression on one table, whose columns are the ``sources``.

    Each method takes a node and a ``turn``, which picks the column of any range in the node.
    """

    def __init__(
        self,
        expression: Expression,
        sources: Mapping[str, Source],
        n_rows: int,
        sought: SoughtValues,
    ) -> None:
        self._expression, self._sources = expression, sources
        self._n_rows, self._sought = n_rows, sought
        self._calls: dict[Call, Floats] = {}  # a call inside a range is the same at every turn

    def truths(self) -> Floats:
        return self._truths(self._expression.root, 0)

    def column(self, name: str) -> Column:
        root = self._expression.root
        if isinstance(root, Columns):
            return replace(self._source(root, 0).column, name=name, question="")
        column = column_from(name, self._numbers(root, 0) + 0.0)  # which turns -0 into 0
        return replace(column, values=plain_numbers(column.values))

    def _numbers(self, node: Node, turn: int) -> Floats:
        match node:
            case Constant(value=str()):
                problem = (
                    "Text in quotes is a value, which can only be compared with a column. "
                    "If you mean a column, put its name in backticks: `Your age`."
                )
                raise self._expression.mistake(node, problem)
            case Constant():
                return np.full(self._n_rows, float(node.value))
            case Columns():
                source = self._source(node, turn)
                return source.by_row(self._all_numbers(node, source))
            case Membership():
                return self._among(node.operand, node.choices, turn)
            case Call():
                if node not in self._calls:
                    self._calls[node] = self._call(node)
                return self._calls[node]
        assert isinstance(node, Operation)
        return self._operation(node, turn)

    def _truths(self, node: Node, turn: int) -> Floats:
        """Take any number but 0 as true. A bare column must be of 0 and 1, as 2 often means no."""
        if isinstance(node, Columns):
            source = self._source(node, turn)
            if not np.isin(source.numbers[source.occurring], (0, 1)).all():
                problem = f"{source.column.name!r} is not of 0 and 1, so compare it with a value."
                raise self._expression.mistake(node, problem)
        return np.abs(np.sign(self._numbers(node, turn)))

    def _operation(self, node: Operation, turn: int) -> Floats:
        operator, (first, *others) = node.operators[0], node.operands
        if operator == "not":
            return 1 - self._truths(first, turn)
        if operator in ("and", "or"):
            truths = (self._truths(each, turn) for each in node.operands)
            return reduce(_both if operator == "and" else _either, truths)
        if operator in _COMPARISONS:
            return self._compared(first, operator, others[0], turn)
        result = self._numbers(first, turn)
        for operator, operand in zip(node.operators, others, strict=True):
            numbers = self._numbers(operand, turn)
            with np.errstate(all="ignore"):
                found = _ARITHMETIC[operator](result, numbers)
                result = np.where(np.isfinite(found + 0 * result + 0 * numbers), found, np.nan)
        return result

    def _compared(self, left: Node, operator: str, right: Node, turn: int) -> Floats:
        if isinstance(left, Constant) and not isinstance(right, Constant):
            return self._compared(right, _MIRRORED.get(operator, operator), left, turn)
        compare, is_equality = _COMPARISONS[operator], operator in ("==", "!=")
        if isinstance(left, Columns) and isinstance(right, Constant):
            if is_equality:
                is_equal = self._among(left, (right.value,), turn)
                return is_equal if operator == "==" else 1 - is_equal
            if isinstance(right.value, str):
                source = self._source(left, turn)
                return source.by_row(compare(*self._ranks(left, source, right.value)))
        if is_equality and isinstance(left, Columns) and isinstance(right, Columns):
            ours, theirs = _shared_codes(self._source(left, turn), self._source(right, turn))
        else:
            ours, theirs = self._numbers(left, turn), self._numbers(right, turn)
        return np.where(np.isnan(ours) | np.isnan(theirs), np.nan, compare(ours, theirs))

    def _among(self, node: Node, choices: tuple[Label | Span, ...], turn: int) -> Floats:
        if isinstance(node, Columns):
            source, text = self._source(node, turn), self._expression.text
            if any(isinstance(each, Span) for each in choices):
                self._all_numbers(node, source, [e for e in choices if isinstance(e, str)])
            found = [self._sought.find(source, each, text, node.at) for each in choices]
        else:
            column = column_from("", self._numbers(node, turn))
            source = Source(column, self._n_rows, {}, ignores_case=False)
            found = list(map(source.matches, choices))
        return source.by_row(np.logical_or.reduce(found))

    def _ranks(self, node: Node, source: Source, label: str) -> tuple[Floats, float]:
        """Place a column's values, and a label, on a line on which they can be compared."""
        if not np.isnan(code := source.number_of(label)):
            return self._all_numbers(node, source), code
        texts = [label_text(each) for each in source.column.values]
        if source.column.ordered and (is_label := source.matches(label)).any():
            return np.arange(len(texts), dtype=np.float64), int(is_label.argmax())
        if _DATE.match(label) and all(map(_DATE.match, texts)):
            starts = [text[: len(label)] for text in texts]  # a day holds all its times
            return np.array([(e > label) - (e < label) for e in starts], dtype=np.float64), 0
        problem = (
            f"The file gives {label!r} no place in an order of {source.column.name!r}. "
            "List the values that you want: COLUMN in ('this', 'that')."
        )
        raise self._expression.mistake(node, problem)

    def _all_numbers(self, node: Node, source: Source, spared: list[str] | None = None) -> Floats:
        """Give the numbers of a column's values, and refuse any text but the ``spared`` labels."""
        is_text: Bools = np.isnan(source.numbers) & source.occurring
        for label in spared or ():
            is_text &= ~source.matches(label)
        if is_text.any():
            problem = (
                f"{source.column.name!r} is used as numbers, but holds "
                f"{quoted(source.column.values[is_text], 3)}. Recode such text, or declare it as "
                "missing."
            )
            raise self._expression.mistake(node, problem)
        return source.numbers

    def _call(self, call: Call) -> Floats:
        if call.function in ("any", "all"):
            truths = (self._truths(*each) for each in _turns(call))
            return reduce(_both if call.function == "all" else _either, truths)
        total, n_answered = np.zeros(self._n_rows), np.zeros(self._n_rows)
        for node, turn in _turns(call):
            if isinstance(node, Columns) and call.function in ("missing", "answered"):
                n_answered += ~self._source(node, turn).column.is_blank(self._n_rows)
            else:
                numbers = self._numbers(node, turn)
                total += np.where(np.isnan(numbers), 0, numbers)
                n_answered += ~np.isnan(numbers)
        if call.function == "answered":
            return n_answered
        if call.function == "missing":
            return sum(width for _, width in call.arguments) - n_answered
        divisors = np.maximum(n_answered, 1) if call.function == "mean" else 1
        return np.where(n_answered > 0, total / divisors, np.nan)

    def _source(self, node: Columns, turn: int) -> Source:
        return self._sources[node.names[turn % len(node.names)]]


def _turns(call: Call) -> Iterator[tuple[Node, int]]:
    return ((node, turn) for node, width in call.arguments for turn in range(width))


def _both(first: Floats, second: Floats) -> Floats:
    """Compute "and", which is false if either side is, even where the other is missing."""
    return np.where((first == 0) | (second == 0), 0.0, first * second)


def _either(first: Floats, second: Floats) -> Floats:
    return 1 - _both(1 - first, 1 - second)


def _shared_codes(*sources: Source) -> list[Floats]:
    """Number the cells of some columns, so that equal values get equal numbers in all of them."""
    codes: dict[object, int] = {}
    are_labels = all(each.column.values.dtype == object for each in sources)
    cells = []
    for source in sources:
        is_text = np.isnan(source.numbers) | are_labels
        keys = np.where(is_text, object_array(source.keys), source.numbers.astype(object))
        cells.append(source.by_row(np.array([codes.setdefault(key, len(codes)) for key in keys])))
    return cells
