"""How a table's rows belong together: in groups, or as the waves of persons.

A panel is modelled in its long form, with a row for each person and wave.
"""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from phenon import _shell
from phenon._arrays import Bools, Floats, Ints, Values
from phenon._words import counted, quoted, suggestion
from phenon.data.linked.wave_names import paired_by_name
from phenon.data.preparing.choosing import chosen_rows
from phenon.data.preparing.expressions import name_text
from phenon.data.tables.labels import Label, as_label, case_key, label_text, natural_key
from phenon.data.tables.table import MISSING, Column, Table, object_array, unique_names
from phenon.data.variables.covariates import has_values, numbers_of
from phenon.data.variables.schema import MOST_UNBINNED_VALUES, Item, Link, Role, Schema, infer_item
from phenon.errors import PhenonError
from phenon.findings import Finding, serious


def wide_link(table: Table, waves: Sequence[Sequence[str]]) -> Link:
    """Link the columns of a wide table's waves: by their names where possible, else by place."""
    named = tuple(tuple(table[name].name for name in wave) for wave in waves)
    if not named or not named[0]:
        raise PhenonError("Give the columns of each wave.")
    for number, wave in enumerate(named, start=1):
        if len(wave) != len(named[0]):
            raise PhenonError(
                f"Wave {number} has {counted(len(wave), 'item')}, and wave 1 has {len(named[0])}. "
                "List the same items in the same order, with an empty column for one not asked."
            )
    names = [name for wave in named for name in wave]
    if len(set(names)) < len(names):
        twice = [name for name in dict.fromkeys(names) if names.count(name) > 1]
        raise PhenonError(f"The waves list {quoted(twice)} more than once.")
    taken = [*table.names, *(table.beside.names if table.beside else ())]
    person, wave_name = unique_names([*taken, "person", "wave"])[-2:]
    return Link(person, wave_name, paired_by_name(named) if table.named else named)


def roles_of(link: Link, table: Table) -> dict[str, str]:
    """Give the role of each column that the link keeps from being an item, keyed by name."""
    if not link.waves:
        named = {link.unit: Role.PERSON, link.time: Role.TIME} if link.time else {}
        return {
            str(name): role
            for name, role in (named or {link.unit: Role.GROUPS}).items()
            if name not in (table.beside or ())
        }
    later = {name for wave in link.waves[1:] for name in wave}
    return {
        name: Role.LATER_WAVE if name in later else "in no wave"
        for name in table.names
        if name not in link.waves[0]
    }


def arranged(
    link: Link | None,
    table: Table,
    weights: Floats | None,
    covariates: Sequence[str],
    waves_of: Callable[[Link, Table], Item],
) -> tuple[Table, Floats | None]:
    """Arrange a table's rows as the model takes them, and return the table and its weights.

    ``waves_of`` gives the waves of a long panel in order, which decides how gaps are filled.
    """
    if link is None:
        return table, weights
    if link.waves:
        return _stacked(table, link), None if weights is None else weights.repeat(len(link.waves))
    units = unit_codes(link, table)
    if link.time is not None:
        require_one_weight(table, units, weights)
        _whole_codes(table, link.time, "time")
        order = _order_of_visits(link, table, units, wave_numbers(waves_of(link, table), table))
        for name in covariates:
            if (column := table.variable_column(name)) is not None:
                table = _with_variable(table, _filled(column, units, order))
    return table, weights


def arranged_for(
    schema: Schema, table: Table, weights: Floats | None
) -> tuple[Table, Floats | None]:
    """Keep the rows that meet the table's conditions, and arrange them for a fitted model."""
    covariates = [each.name for each in schema.variables_with(Role.COVARIATE)]
    table, weights = chosen_rows(table, weights)
    return arranged(schema.link, table, weights, covariates, lambda *_: schema.waves)


def unit_column(link: Link, table: Table) -> Column:
    return _column(table, link.unit)


def unit_codes(link: Link, table: Table) -> Ints:
    return _whole_codes(table, link.unit, "person" if link.time else "group")


def wave_variable(link: Link, table: Table, order: Sequence[Label] = ()) -> Item:
    """A variable whose levels are the times that occur, in the given order or else their own."""
    assert link.time is not None
    column = _column(table, link.time)
    item = infer_item(table, column, None, None, growing=False)
    if order:
        return Item(item.name, _in_given_order(item, order), role=Role.TIME)
    if not _has_clear_order(column, item):
        option = _shell.join(["--order", f"{column.name}=FIRST<SECOND"])
        raise PhenonError(
            f"The order of the times {quoted(item.levels)} in {column.name!r} is not clear. Give "
            f"it with {option} (in Python, make the column an ordered categorical), or use "
            "numbers or dates such as 2024-03-01."
        )
    return Item(item.name, item.levels, role=Role.TIME)


def _in_given_order(times: Item, order: Sequence[Label]) -> tuple[Label, ...]:
    levels = Column(times.name, object_array(times.levels), np.arange(len(times.levels)))
    places = Item(times.name, tuple(order)).locate(levels, any_case=True)
    if unlisted := [times.levels[level] for level in np.flatnonzero(places == len(order))]:
        raise PhenonError(
            f"The order given for {times.name!r} lacks {quoted(unlisted)}. List every time in it."
        )
    return tuple(times.levels[level] for level in np.argsort(places, kind="stable"))


def wave_numbers(variable: Item, table: Table) -> Ints:
    if len(strangers := np.flatnonzero(np.isnan(waves := numbers_of([variable], table)[0]))):
        raise PhenonError(
            f"The model has no wave {_cell(table, variable.name, strangers[0])!r}. Its waves are "
            f"{quoted(variable.levels)}."
        )
    return np.asarray(waves, dtype=np.intp)


def case_parts(link: Link | None, table: Table, counts: Bools) -> Floats:
    """The part of N that each row is: the rows of a person that count share one."""
    if link is None or link.time is None:
        return counts.astype(np.float64)
    persons = unit_codes(link, table)
    return np.asarray(counts / np.maximum(np.bincount(persons, counts), 1)[persons])


def require_one_weight(table: Table, persons: Ints, weights: Floats | None) -> None:
    if weights is not None and (row := first_apart(persons, weights)) is not None:
        raise PhenonError(
            f"The weight in row {table.row_number(row)} differs from another of the same person. "
            "A person has one weight for all waves."
        )


def first_apart(units: Ints, values: Floats | Ints) -> int | None:
    """Find a row whose value differs from that of another row of its unit, or else give None."""
    of_units = np.empty(units.max() + 1, values.dtype)
    of_units[units] = values
    return next(iter(np.flatnonzero(values != of_units[units]).tolist()), None)


def coding_findings(link: Link, table: Table) -> list[Finding]:
    """Warn of the items of a wide table whose levels differ from wave to wave."""
    odd: dict[str, str] = {}  # each such column, with the item's column at the first wave
    for names in zip(*link.waves, strict=True):
        first, *later = (set(_keys(table, table[name].values)) for name in names)
        odd |= {
            name: names[0]
            for name, own in zip(names[1:], later, strict=True)
            if own - first and first - own and len(own | first) <= MOST_UNBINNED_VALUES
        }
    pairs = [f"{name!r} and {item!r}" for name, item in odd.items()]
    message = (
        f"Taken as one item, though their values differ: {'; '.join(pairs[:3])}. Check that each "
        "wave lists the items in the same order, and codes them alike."
    )
    return [serious("waves-coded-differently", message, odd)] if odd else []


def widened(link: Link, items: Iterable[Column]) -> list[Column]:
    """Turn columns of the long form that ``arranged`` made back into the columns of all waves."""
    by_name = {each.name: each for each in items}
    return [
        replace(column, name=name, codes=column.codes[position :: len(link.waves)])
        for position, wave in enumerate(link.waves)
        for item, name in zip(link.waves[0], wave, strict=True)
        if (column := by_name.get(item))
    ]


def item_columns(schema: Schema, table: Table) -> list[Column]:
    """List all the columns that hold an item, at any wave, in a table as the user gave it."""
    if schema.link is None or not schema.link.waves:
        return schema.match(table)
    items = {item.name for item in schema.items}
    by_item = zip(*schema.link.waves, strict=True)
    return [table[name] for names in by_item if names[0] in items for name in names]


def row_names(link: Link | None, name_of: Callable[[int], str]) -> Callable[[int], str]:
    """Adapt a function that names the table's rows, to name the rows that ``arranged`` makes."""
    return partial(_at_wave, name_of, len(link.waves)) if link and link.waves else name_of


def _at_wave(name_of: Callable[[int], str], n_waves: int, row: int) -> str:
    return f"{name_of(row // n_waves)}, wave {row % n_waves + 1}"


def repeated(column: Column, n_rows: int, times: int) -> Column:
    return replace(column, codes=column.all_codes(n_rows).repeat(times), rows=None)


def _stacked(table: Table, link: Link) -> Table:
    """Turn a wide panel into long form, in which each item has its name from the first wave.

    An item's later columns stay, empty, so that all columns keep their places.
    """
    n_persons, n_waves = table.n_rows, len(link.waves)
    items = {names[0]: _joined(table, names) for names in zip(*link.waves, strict=True)}
    later = {name for wave in link.waves[1:] for name in wave}

    def long(column: Column) -> Column:
        return column if column.name in later else repeated(column, n_persons, n_waves)

    columns = tuple(items.get(each.name) or long(each) for each in table.emptied(later).columns)
    persons = Column(link.unit, np.arange(n_persons), np.arange(n_persons).repeat(n_waves))
    waves = Column(str(link.time), np.arange(n_waves) + 1, np.tile(np.arange(n_waves), n_persons))
    beside = [
        repeated(e, n_persons, n_waves) for e in (table.beside.columns if table.beside else ())
    ]
    variables = Table((*beside, persons, waves), n_persons * n_waves)
    return replace(table, columns=columns, n_rows=variables.n_rows, row_names=(), beside=variables)


def _joined(table: Table, names: Sequence[str]) -> Column:
    """Join one item's columns from all waves into a single column, person by person."""
    columns = [table[name] for name in names]
    filled = [each for each in columns if len(each.values)] or columns
    if all(each.is_numeric for each in filled):
        values, codes = np.unique(np.concatenate([e.values for e in filled]), return_inverse=True)
    else:
        every = object_array(value for each in filled for value in each.values.tolist())
        numbers: dict[str, int] = {}
        codes = np.array(
            [numbers.setdefault(k, len(numbers)) for k in _keys(table, every)], np.intp
        )
        values = every[np.unique(codes, return_index=True)[1]]
    by_wave = np.split(codes, np.cumsum([len(each.values) for each in columns])[:-1])
    cells = [
        column.recoded(values, own).all_codes(table.n_rows)
        for column, own in zip(columns, by_wave, strict=True)
    ]
    # An order holds only if one wave declares it for all the levels.
    is_declared = filled[0].declared and len(filled[0].values) == len(values)
    return replace(
        columns[0],
        values=values,
        codes=np.column_stack(cells).ravel(),
        rows=None,
        declared=is_declared,
        ordered=is_declared and filled[0].ordered,
    )


def _keys(table: Table, values: Values) -> list[str]:
    return [case_key(each) if table.ignores_case else each for each in map(label_text, values)]


def _column(table: Table, name: str) -> Column:
    row_names = (each for each in table.row_names if each.name == name)
    if (column := table.variable_column(name) or next(row_names, None)) is None:
        raise PhenonError(
            f"There is no column {name!r} to say which rows belong together. "
            f"{suggestion(name, table.names)} In Python, groups=, id= and time= take data too."
        )
    return column


def _cell(table: Table, name: str, row: int) -> object:
    column = _column(table, name)
    return as_label(column.values[column.all_codes(table.n_rows)[row]])


def _whole_codes(table: Table, name: str, what: str) -> Ints:
    column = _column(table, name)
    if len(lacking := np.flatnonzero(column.is_blank(table.n_rows))):
        raise PhenonError(
            f"The {what} ({name!r}) is missing in {counted(len(lacking), 'row')}, first in row "
            f"{table.row_number(lacking[0])} of the data. Fill it in, or leave those rows out "
            f"with the condition answered({name_text(name)})."
        )
    return column.all_codes(table.n_rows).astype(np.intp)


def _has_clear_order(column: Column, item: Item) -> bool:
    """Tell whether the order of a column's times is known, or can safely be found by sorting.

    Sorting would put "post" before "pre", and 01/03/2024 before 15/01/2024.
    """
    if column.ordered or not np.isnan(column.numbers()).any():
        return True
    if list(item.levels) != sorted(item.levels, key=natural_key):
        return True  # so it was declared
    texts = list(map(str, item.levels))
    are_alike = len({re.sub("[0-9]+", "0", each) for each in texts}) == 1
    runs = [re.findall("[0-9]+", each) for each in texts]
    n_varying = sum(len(set(own)) > 1 for own in zip(*runs, strict=False))
    return are_alike and (n_varying <= 1 or len(runs[0][0]) == 4)


def _order_of_visits(link: Link, table: Table, persons: Ints, waves: Ints) -> Ints:
    """Order the rows by person and then time, and refuse two rows that agree in both."""
    keys = np.stack((waves, persons))
    order = np.lexsort(keys)
    if len(again := np.flatnonzero(~np.diff(keys[:, order]).any(axis=0))):
        first, second = order[again[0] : again[0] + 2].tolist()
        person, time = (_cell(table, str(name), first) for name in (link.unit, link.time))
        raise PhenonError(
            f"Person {person!r} has two rows at time {time!r}: rows {table.row_number(first)} and "
            f"{table.row_number(second)} of the data. Keep one row for each person and time."
        )
    return np.asarray(order)


def _filled(column: Column, persons: Ints, order: Ints) -> Column:
    """Fill each gap with the person's latest value before the gap, or else the first after it."""
    has_value, codes = has_values([column], len(order)), column.all_codes(len(order))
    codes = np.where(has_value, codes, MISSING)
    for rows in (order, order[::-1]):
        donors = rows[np.maximum.accumulate(np.arange(len(rows)) * (codes[rows] != MISSING))]
        codes[rows] = np.where(persons[donors] == persons[rows], codes[donors], codes[rows])
    return replace(column, codes=codes, rows=None)


def _with_variable(table: Table, column: Column) -> Table:
    if table.beside and column.name in table.beside:
        return replace(table, beside=table.beside.with_columns([column]))
    return table.with_columns([column])
