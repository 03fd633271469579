"""``TickBoxes``: which columns of a file are read as tick boxes, and the notes on them."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from phenon._words import counted, listed, quoted, shortened
from phenon.data.preparing.exclusions import Exclusions, of_kept_rows
from phenon.data.tables import tick_boxes
from phenon.data.tables.table import Table
from phenon.data.tables.tick_boxes import NOT_TICKED, Block
from phenon.data.variables.schema import Item
from phenon.findings import Finding, note, remedy
from phenon.io.cells.notes import is_tick_box
from phenon.io.request import Request
from phenon.io.surveys.tools import TYPED_TEXT


class TickBoxes:
    """A file's tick boxes and their blocks, as the first batch settles them.

    The counts add up over all batches.
    """

    def __init__(self, request: Request, first: Table, known: Mapping[str, Item]) -> None:
        self._request, options = request, request.options
        renamed = {item.name: name for name, item in known.items()}
        if isinstance(options.tick_boxes, bool):
            asked = self._found_in(first)
        else:
            asked = {renamed.get(name, name) for name in options.tick_boxes}
        self.names = tuple(name for name in first.names if name in asked)
        self._blocks: list[Block] = []
        if not isinstance(options.blank_blocks_missing, bool):
            blocks = options.blank_blocks_missing
            self._blocks = [tuple(renamed.get(name, name) for name in each) for each in blocks]
        elif self.names and (options.blank_blocks_missing or options.precedent is None):
            typed = [name for name, why in request.metadata.items() if why == TYPED_TEXT]
            self._blocks = tick_boxes.blocks_of(first, dict.fromkeys(self.names), typed)
        self.missing_if_blank = tuple(self._blocks) if options.blank_blocks_missing else ()
        self._n_blank: Counter[Block] = Counter()
        self._n_rows = 0  # with some block blank

    def _found_in(self, table: Table) -> set[str]:
        request, options = self._request, self._request.options
        own = set() if options.precedent else set(request.ticks)
        is_implied = options.blank_blocks_missing and not own and not options.precedent
        if not (options.tick_boxes or is_implied):
            return own
        return own | {each.name for each in table.columns if is_tick_box(request, each)}

    def apply(self, table: Table) -> Table:
        table = tick_boxes.with_gaps_filled(table, self.names)
        return tick_boxes.with_blank_blocks_missing(table, self.missing_if_blank)

    def count_blank_blocks(self, table: Table, exclusions: Exclusions | None) -> None:
        """Count the blank blocks in the rows that are used, in a table that ``apply`` has made."""
        blanks = [of_kept_rows(exclusions, tick_boxes.blank_rows(table, e)) for e in self._blocks]
        for block, blank in zip(self._blocks, blanks, strict=True):
            self._n_blank[block] += int(blank.sum())
        self._n_rows += int(np.any(blanks, axis=0).sum())

    def notes(self) -> Iterator[Finding]:
        if self.names:
            # In an export the names are long, and begin alike.
            many = counted(len(self.names), "tick box", "tick boxes")
            boxes = many if self._request.ticks else quoted(self.names, 4)
            yield note("tick-boxes", f"Gaps in {boxes} were read as {NOT_TICKED!r}.", self.names)
        blank = [name for block in +self._n_blank for name in block]
        if blank and self.missing_if_blank:
            message = f"{self._blank_blocks()} There they were read as missing."
            yield note("blank-blocks-missing", message, blank)
        elif blank:
            message = f"{self._blank_blocks()} Those people may never have seen the question."
            as_missing = remedy("Read those boxes as missing", blank_blocks_missing=True)
            yield note("blank-blocks", message, blank, as_missing)
        elif self._request.options.blank_blocks_missing is True and not self._blocks:
            yield note("no-blocks", "There is no block of tick boxes to read as missing if blank.")

    def _blank_blocks(self) -> str:
        counts = (+self._n_blank).most_common()
        questions = [_question_of(block) for block, _ in counts]
        rows = counted(self._n_rows, "row")
        if counts[-1][1] == self._n_rows:  # the same rows in every block
            return f"The tick boxes of {listed(questions, 3)} are wholly blank in {rows}."
        return (
            f"The tick boxes of some question are wholly blank in {rows}, "
            f"most often those of {questions[0]} ({counts[0][1]:,})."
        )


def _question_of(block: Block) -> str:
    """Name a block by its question's start, since many end alike, in "Select all that apply"."""
    stem = tick_boxes.question_stem(block[0])
    if block[-1].startswith(stem) and (question := stem.rstrip(" -_/.:[")):
        return repr(shortened(question, 50))
    return f"{quoted(block[:1])} and its neighbours"
