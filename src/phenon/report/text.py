"""Plain text for a terminal: safe, aligned and wrapped."""

import shutil
import textwrap
from collections.abc import Sequence

from rich.cells import cell_len

from phenon._words import shortened, single_line, without_control_codes

_WIDEST = 96


def one_line(text: str, length: int = 40) -> str:
    return shortened(single_line(text), length)


def wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        without_control_codes(text),
        min(_WIDEST, shutil.get_terminal_size((_WIDEST, 0)).columns),
        subsequent_indent=indent,
        break_on_hyphens=False,
        break_long_words=False,
    )


def aligned(rows: Sequence[Sequence[str]], sides: str) -> list[str]:
    """Columns padded to the left (``<``) or right (``>``), counting wide characters twice."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]

    def padded(cell: str, width: int, side: str) -> str:
        gap = " " * (width - cell_len(cell))
        return cell + gap if side == "<" else gap + cell

    return ["  ".join(map(padded, row, widths, sides)).rstrip() for row in rows]
