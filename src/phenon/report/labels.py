"""Fitting users' labels into a plot without making different ones look alike."""

import os
from collections import defaultdict
from collections.abc import Sequence

from rich.cells import cell_len, chop_cells

from phenon._words import single_line

_GAP = "…"


def fitted_labels(texts: Sequence[str], width: int = 26, n_lines: int = 2) -> list[str]:
    """Each on at most ``n_lines`` of ``width`` letters, of which a wide one counts twice."""
    texts = [single_line(text) for text in texts]
    alike: defaultdict[str, set[str]] = defaultdict(set)
    for text in texts:
        alike[_fitted(text, width, n_lines)].add(text)
    labels = {}
    for label, members in alike.items():
        # The questions of a battery begin alike, so show them from where they part.
        start = os.path.commonprefix(list(members))  # noqa: RUF071
        cut = start.rfind(" ") + 1 if " " in start[-width // 2 :] else max(len(start) - 3, 0)
        for text in members:
            is_alone = len(members) == 1
            labels[text] = label if is_alone else _fitted(_GAP + text[cut:], width, n_lines)
    return [labels[text] for text in texts]


def _fitted(text: str, width: int, n_lines: int) -> str:
    if cell_len(text) <= width:
        return text
    if n_lines > 1:
        first = _head(text, width)
        return first + "\n" + _fitted(text[len(first) :].lstrip(), width, n_lines - 1)
    tail = _head(text[::-1], width // 2)[::-1]  # the two ends say most
    return _head(text, width - cell_len(tail) - 1) + _GAP + tail


def _head(text: str, width: int) -> str:
    """As much as fits, in whole words unless that would waste half the room."""
    head = chop_cells(text[: 4 * width], width)[0]
    space = text.rfind(" ", len(head) // 2, len(head) + 1)
    return head if space < 0 else head[:space]
