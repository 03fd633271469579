"""Splitting delimited text into cells, and numbering each column's distinct cells, in one pass.

Separators are found 64 bytes at a time, and a cell of up to 16 bytes is compared as two
integers, so that hardly a branch depends on the text.
"""

import numpy as np

from phenon._arrays import Ints
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.intrinsics import find_byte, lowest_bit, word_at

PADDING = 80  # bytes that must follow the text, and hold no separator, quote or newline
IRREGULAR, FULL = -1, -2
# The fields of a distinct cell.
COLUMN, CODE, START, LENGTH, _HEAD, _NECK = range(6)
N_FIELDS = 6

_NEWLINE, _RETURN, _QUOTE = b'\n\r"'
_MIXER, _OTHER_MIXER = 0x2545F4914F6CDD1D, 0x5851F42D4C957F2D
_STRETCH = 4096  # bytes whose cell ends are listed at a time
_MASKS = np.array([(1 << 8 * n_bytes) - 1 for n_bytes in range(8)] + [-1])


@subroutine
def _word(text: Ints, start: int, offset: int, length: int) -> int:
    """Up to eight bytes of a cell, from ``offset`` on."""
    mask = _MASKS[np.uintp(max(0, min(length - offset, 8)))]
    return word_at(text, start + offset) & mask  # type: ignore[no-any-return]


@subroutine
def _list_ends(
    text: Ints, first: int, last: int, separator: int, in_quotes: int, ends: Ints
) -> tuple[int, int]:
    """List the separators and newlines outside quotes. ``in_quotes`` is -1 or 0, in and out."""
    n_ends = 0
    for block in range(first, last, 64):
        quoted = find_byte(text, block, _QUOTE)
        for shift in range(6):  # each bit becomes the parity of the quotes so far
            quoted ^= quoted << (1 << shift)
        quoted ^= in_quotes
        in_quotes = quoted >> 63
        marks = (find_byte(text, block, separator) | find_byte(text, block, _NEWLINE)) & ~quoted
        while marks:
            for _ in range(12):  # a fixed count is quicker than testing each
                ends[np.uintp(n_ends)] = block + lowest_bit(marks)
                n_ends += marks != 0
                marks &= marks - 1
    return n_ends, in_quotes


@kernel
def number_cells(
    text: Ints, size: int, separator: int, slots: Ints, distinct: Ints, n_codes: Ints, codes: Ints
) -> tuple[int, int]:
    """Fill ``codes[column, row]`` and ``distinct``, and return how many rows and distinct cells.

    ``text[:size]`` is whole lines. ``slots`` is a hash table, all -1, whose length is a power of
    two and several times that of ``distinct``. In place of the rows it returns IRREGULAR if a row
    has another number of cells, or FULL if ``distinct`` is too short. Cells keep their quotes.
    """
    ends, last_column, slot_mask = np.empty(_STRETCH + 1, np.int64), len(codes) - 1, len(slots) - 1
    spare_bits = 64 - lowest_bit(len(slots))
    row = column = start = n_distinct = in_quotes = 0
    for first in range(0, size, _STRETCH):
        last = min(first + _STRETCH, size)
        n_ends, in_quotes = _list_ends(text, first, last, separator, in_quotes, ends)
        for index in range(n_ends):
            length = ends[index] - start
            if (text[np.uintp(ends[index])] == _NEWLINE) != (column == last_column):
                if column or text[ends[index]] != _NEWLINE or length != (text[start] == _RETURN):
                    return IRREGULAR, 0
                start += length + 1  # a blank line
                continue

            head, neck = _word(text, start, 0, length), _word(text, start, 8, length)
            mixed = head * _MIXER + (neck + (column << 20)) * _OTHER_MIXER
            for offset in range(16, length, 8):
                mixed = (mixed ^ (mixed >> 32) ^ _word(text, start, offset, length)) * _MIXER
            slot = mixed >> spare_bits
            while True:
                known = slots[np.uintp(slot & slot_mask)]
                if known < 0:
                    if n_distinct == len(distinct):
                        return FULL, 0
                    new = distinct[n_distinct]
                    new[COLUMN], new[CODE], new[START] = column, n_codes[column], start
                    new[LENGTH], new[_HEAD], new[_NECK] = length, head, neck
                    known = slots[slot & slot_mask] = n_distinct
                    n_codes[column] += 1
                    n_distinct += 1
                line = np.uintp(known)
                differs = (distinct[line, _HEAD] ^ head) | (distinct[line, _NECK] ^ neck)
                differs |= (distinct[line, COLUMN] ^ column) | (distinct[line, LENGTH] ^ length)
                if not differs:
                    for offset in range(16, length, 8):
                        other = _word(text, distinct[line, START], offset, length)
                        differs |= other ^ _word(text, start, offset, length)
                    if not differs:
                        break
                slot += 1

            codes[np.uintp(column), np.uintp(row)] = distinct[line, CODE]
            start += length + 1
            column += 1
            if column > last_column:
                row, column = row + 1, 0
    return (row, n_distinct) if start == size else (IRREGULAR, 0)
