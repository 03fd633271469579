"""Words for the rows that a condition leaves out, for a table or a methods paragraph."""

from phenon._words import listed, quoted
from phenon.data.preparing.expressions import (
    Call,
    Columns,
    Constant,
    Membership,
    Node,
    Operation,
    Span,
    parse,
)
from phenon.data.tables.labels import Label


def failing(text: str, names: tuple[str, ...]) -> str:
    """Describe the rows in which a condition is false, in words that can follow "12 rows"."""
    return _simple(parse(text, names).root) or f"not meeting [{text}]"


def undecided(text: str, names: tuple[str, ...]) -> str:
    """Describe the rows in which a missing cell leaves a condition open."""
    return f"with {quoted(parse(text, names).columns, 3, 'or')} missing"


def _simple(node: Node) -> str | None:
    """Put the forms that remedies write, and the commonest others, into plain words."""
    match node:
        case Operation(operators=("or",), operands=(first, Call(function="missing") as call)):
            is_same = len(read := _bare_columns(call)) == 1 and _subject(first) == read[0]
            return _simple(first) if is_same else None
        case Operation(operators=("!=",), operands=(Columns(names=(name,)), Constant(value=value))):
            return _having(name, (value,), "")
        case Operation(operators=("==",), operands=(Columns(names=(name,)), Constant(value=value))):
            return _having(name, (value,), "anything but ")
        case Operation(
            operators=("not",), operands=(Membership(operand=Columns(names=(name,))) as among,)
        ):
            return _having(name, among.choices, "")
        case Call(function="answered"):
            return _answering(node, 0)
        case Operation(
            operators=(">",),
            operands=(Call(function="answered") as call, Constant(value=int(most))),
        ):
            return _answering(call, most)
    return None


def _subject(node: Node) -> str | None:
    """Name the column with which a comparison begins."""
    while isinstance(node, Operation | Membership):
        node = node.operands[0] if isinstance(node, Operation) else node.operand
    return node.names[0] if isinstance(node, Columns) else None


def _bare_columns(call: Call) -> list[str]:
    nodes = [node for node, _ in call.arguments if isinstance(node, Columns)]
    return (
        [name for node in nodes for name in node.names] if len(nodes) == len(call.arguments) else []
    )


def _having(name: str, values: tuple[Label | Span, ...], but: str) -> str | None:
    if any(isinstance(each, Span) for each in values):
        return None
    return f"with {but}{listed(list(map(repr, values)), 8, 'or')} in {name!r}"


def _answering(call: Call, most: int) -> str | None:
    if len(names := _bare_columns(call)) < 2:
        return f"with {quoted(names)} missing" if names and not most else None
    few = f"at most {most}" if most else "none"
    return f"that answered {few} of {len(names)} questions, from {quoted(names[:1])} on"
