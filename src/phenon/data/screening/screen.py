"""All the checks together, the gravest first."""

from collections.abc import Callable, Sequence

import numpy as np

from phenon._arrays import Bools, Floats
from phenon._words import Advice, counted, quoted
from phenon.data.dataset import Dataset
from phenon.data.reading import Reading
from phenon.data.schema import USED_BESIDE_ITEMS, Role, Schema
from phenon.data.screening.codes import SuspectedCodes
from phenon.data.screening.copies import copy_warnings, find_copies
from phenon.data.screening.design import design_column_warnings
from phenon.data.screening.dummies import dummy_warnings, find_dummies
from phenon.data.screening.several import several_warnings
from phenon.data.table import Column, Table

_ALMOST_NOTHING, _USUAL, _MANY_ROWS = 0.25, 0.6, 0.05  # parts of the items, and of the rows


def table_warnings(table: Table, weights: Floats, dataset: Dataset) -> list[str]:
    if not len(dataset):
        return []
    columns = dataset.schema.match(table)
    others = [table[name] for name in used_beside_items(dataset.schema) if name in table]
    others += table.outside.columns if table.outside else ()
    uneven = None if (weights == 1).all() else weights
    return [
        *code_warnings(table, columns, others, lambda column: column.tally(table.n_rows, uneven)),
        *column_warnings(table, dataset.schema),
        *skipping_warnings(dataset),
    ]


def used_beside_items(schema: Schema) -> list[str]:
    return [name for name, why in schema.ignored.items() if why in USED_BESIDE_ITEMS]


def code_warnings(
    table: Table,
    items: Sequence[Column],
    others: Sequence[Column],
    tally_of: Callable[[Column], Floats],
) -> list[str]:
    """The advice spares the ``others`` that the fit uses. ``table`` is what auto would go by."""
    reading = table.reading or Reading()
    codes = SuspectedCodes.of(items, tally_of, reading.value_labels)
    if not codes.cells:
        return []
    taken = SuspectedCodes.taken_by_auto(table, reading).cells
    against_auto = ""
    if harmed := [column.name for column in others if column.name in taken]:
        against_auto = f"--missing auto would also blank cells of {quoted(harmed)}."
    elif any(own.keys() - taken.get(name, {}).keys() for name, own in codes.cells.items()):
        against_auto = "--missing auto does not find them all."  # as after a file's first batch
    return [codes.warning(codes.exact_tokens([*items, *others], reading), against_auto)]


def column_warnings(table: Table, schema: Schema) -> list[str]:
    """What some of the rows are enough to tell. Lists of answers may have passed for free text."""
    columns, ignored = schema.match(table), schema.ignored
    texts = [
        table[name] for name, why in ignored.items() if why == Role.FREE_TEXT and name in table
    ]
    sets = find_dummies(columns)
    in_sets = {name for names in sets for name in names}
    others = [
        pair for pair in zip(schema.items, columns, strict=True) if pair[1].name not in in_sets
    ]
    copies = find_copies(others)
    several = several_warnings([*columns, *texts], table.n_rows)
    design = design_column_warnings(columns, table.n_rows)
    return [*design, *copy_warnings(copies, table.names), *dummy_warnings(sets), *several]


def skipping_warnings(dataset: Dataset) -> list[str]:
    n_items, weights = len(dataset.schema.items), dataset.weights
    n_answered = n_items - dataset.rows.n_missing()
    most = int(_ALMOST_NOTHING * n_items)
    n_rows = float(weights[n_answered <= most].sum())
    is_usual = weights[n_answered >= _USUAL * n_items].sum() >= 0.25 * weights.sum()
    if not is_usual or n_rows < max(10, _MANY_ROWS * np.sum(weights)):
        return []
    return [
        Advice.of(
            f"{counted(n_rows, 'row')} ({n_rows / weights.sum():.0%}) answered almost nothing: at "
            f"most {most} of {n_items:,} items. Their clusters rest on those few answers. If they "
            "broke off or were screened out, leave them out: give them 0 in a column for "
            f"--weights COL (in Python, fit X.dropna(thresh={most + 1}), where X holds the "
            "items). Or leave out the items that everyone was asked, with --ignore.",
            "Leave out the items that they answered",
            "--ignore",
            _answered_by(dataset, n_answered <= most),
        )
    ]


def _answered_by(dataset: Dataset, rows: Bools) -> list[str]:
    """The items that most of these rows have."""
    codes = dataset.rows.take(np.flatnonzero(rows)).to_dense().codes
    n_answers = (codes < dataset.schema.n_levels[:, None]) @ dataset.weights[rows]
    usual = np.flatnonzero(n_answers > dataset.weights[rows].sum() / 2)
    return [dataset.schema.items[item].name for item in usual]
