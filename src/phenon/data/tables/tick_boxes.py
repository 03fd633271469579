"""Tick boxes: columns of one value, in which a gap is an answer too.

A block is the boxes of one question, with the box for typing another answer if there is one.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from itertools import groupby

import numpy as np

from phenon._arrays import Bools
from phenon.data.tables.labels import label_text
from phenon.data.tables.reading import FIRST_RULES, Reading
from phenon.data.tables.table import MISSING, Column, Table, code_type, object_array

Block = tuple[str, ...]

NOT_TICKED = "not ticked"
# As in "Fruit - Pear", "Fruit [Pear]", Q5_2 or fruit/pear, Q5b, and fruit2.
_STEM = re.compile(r".+? - |.+\[|.+[_/.:]|.*\d(?=[a-z]$)|.*\D(?=\d+$)", re.DOTALL)


def question_stem(name: str, option: str = "") -> str:
    """The start of a name, which it shares with the other options of its question."""
    if option and name.casefold().endswith(f" - {option.casefold()}"):
        return name[: -len(option)]
    return stem[0] if (stem := _STEM.match(name)) else ""


def blocks_of(table: Table, boxes: Collection[str], typed: Collection[str]) -> list[Block]:
    """Neighbouring boxes whose names begin alike, or whose names tell nothing."""
    used = [each for each in table.columns if len(each.values) and each.name not in typed]
    stems = {
        each.name: question_stem(each.name, label_text(each.values[-1]))
        for each in used
        if each.name in boxes
    }
    counts = Counter(stems.values())
    shared = {name: stem if counts[stem] > 1 else "" for name, stem in stems.items()}
    others = [name for name in (*boxes, *typed) if name not in stems]
    blocks = []
    for stem, run in groupby((each.name for each in used), shared.get):
        if stem is not None and len(names := list(run)) > 1:
            is_marked = bool(stem) and not stem[-1].isalnum()  # Q1 would claim Q12's columns
            blocks.append((*names, *(n for n in others if is_marked and n.startswith(stem))))
    return blocks


def with_gaps_filled(table: Table, boxes: Iterable[str]) -> Table:
    def filled(column: Column) -> Column:
        # Saved data may have its unticked boxes spelt out already.
        is_tick = np.array([each != NOT_TICKED for each in column.values.tolist()], dtype=bool)
        values = object_array([NOT_TICKED, *column.values[is_tick].tolist()])
        codes = np.append(np.cumsum(is_tick) * is_tick, 0)[column.all_codes(table.n_rows)]
        return Column(column.name, values, codes.astype(code_type(len(values))), declared=True)

    return table.with_columns([filled(table[name]) for name in boxes if name in table])


def blank_rows(table: Table, block: Sequence[str]) -> Bools:
    """Mark the rows with no tick and no text in a block of boxes whose gaps have been filled."""
    blank = np.ones(table.n_rows, dtype=bool)
    for column in (table[name] for name in block if name in table):
        blank &= column.codes <= 0 if is_filled(column) else column.is_blank(table.n_rows)
    return blank


def with_blank_blocks_missing(table: Table, blocks: Sequence[Sequence[str]]) -> Table:
    changed = []
    for block in blocks:
        blank = blank_rows(table, block)
        for column in (table[name] for name in block if name in table):
            if is_filled(column):
                changed.append(replace(column, codes=np.where(blank, MISSING, column.codes)))
    return table.with_columns(changed)


def ticked_as_in_fit(table: Table, trained: Reading | None) -> Table:
    """Apply the fit's rules for tick boxes to a table that was read without the model.

    A few new rows cannot show by themselves which columns are tick boxes.
    """
    if trained is None or trained.rules == FIRST_RULES or table.reading is None:
        return table
    done = set(table.reading.tick_boxes)
    table = with_gaps_filled(table, [name for name in trained.tick_boxes if name not in done])
    return with_blank_blocks_missing(table, trained.blank_blocks_missing)


def is_filled(column: Column) -> bool:
    return column.declared and column.values[:1].tolist() == [NOT_TICKED]
