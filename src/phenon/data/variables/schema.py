"""``Schema``: which columns are modelled, and which level each of their values is."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property

import numpy as np

from phenon._arrays import Floats, Ints, Values, starts_of
from phenon._words import counted, quoted, suggestion
from phenon.data.limits import MAX_LEVELS
from phenon.data.tables.labels import (
    Label,
    as_label,
    as_number,
    case_key,
    label_text,
    narrowed,
    natural_key,
)
from phenon.data.tables.table import Column, Table, indicator_column, object_array
from phenon.data.variables.bins import Bins
from phenon.errors import PhenonError

DEFAULT_BINS = 5
MOST_UNBINNED_VALUES = 20


class Role(StrEnum):
    """Why a column is no item, where that decides anything. Model files hold these words."""

    IDENTIFIER = "identifier"
    ROW_NUMBER = "row number"
    TIME_STAMP = "time stamp"
    FREE_TEXT = "free text"
    NUMBERS_AND_TEXT = "numbers mixed with text"
    EARLIER_RESULT = "result of an earlier fit"
    CONSTANT = "constant"
    EMPTY = "empty"
    WEIGHTS = "weights"
    SAMPLING_WEIGHTS = "sampling weights"
    STRATA = "strata"
    PSU = "PSU"
    REPLICATE_WEIGHTS = "replicate weights"
    PREDICTOR = "three-step covariate"
    COVARIATE = "covariate"
    GROUPS = "groups"
    PERSON = "person"
    TIME = "time"
    LATER_WAVE = "item at a later wave"
    KNOWN = "known labels"
    OUTCOME = "outcome"
    BASE = "base classification"
    DESCRIBED = "described"
    REPLACED = "replaced by a derived column"


class Kind(StrEnum):
    NOMINAL = "nominal"
    ORDINAL = "ordinal"
    COUNT = "count"
    GAUSSIAN = "gaussian"


USED_BESIDE_ITEMS = (
    *(Role.WEIGHTS, Role.SAMPLING_WEIGHTS, Role.STRATA, Role.PSU, Role.REPLICATE_WEIGHTS),
    *(Role.COVARIATE, Role.GROUPS, Role.KNOWN, Role.PREDICTOR, Role.OUTCOME, Role.BASE),
    *(Role.DESCRIBED, Role.REPLACED),
)


@dataclass(frozen=True)
class Item:
    """A column as a model knows it: an item or, if it has a role, a variable.

    A numeric item is modelled by its numbers, and has bins too for whatever needs levels. A
    *variable* is not modelled, but the shares depend on it: the waves, the groups, a covariate or
    the known labels. A numeric covariate has no levels.
    """

    name: str
    levels: tuple[Label, ...]
    bins: Bins | None = None
    ordered: bool = False
    kind: Kind = Kind.NOMINAL
    role: Role | None = None

    @property
    def is_numeric(self) -> bool:
        return self.kind in (Kind.COUNT, Kind.GAUSSIAN)

    def values(self) -> Values:
        """Give each level a value that a cell at that level could have had."""
        values = self.levels if self.bins is None else tuple(map(as_label, self.bins.medians))
        types = set(map(type, values))
        return (
            np.array(values) if types <= {int, float} or types == {bool} else object_array(values)
        )

    def locate(self, column: Column, any_case: bool = False) -> Ints:
        """The level of each of the column's values; one past the last where it has none."""
        unknown = len(self.levels)
        if self.bins is not None:
            numbers = column.values if column.values.dtype == np.float32 else column.numbers()
            return np.where(np.isnan(numbers), unknown, self.bins.locate(numbers))
        by_text = {str(label): level for level, label in enumerate(self.levels)}
        found = np.array([by_text.get(label_text(v), unknown) for v in column.values], np.intp)
        if len(strangers := np.flatnonzero(found == unknown)):
            by_key = {_loosely(label, any_case): level for level, label in enumerate(self.levels)}
            keys = (_loosely(value, any_case) for value in column.values[strangers])
            found[strangers] = [by_key.get(key, unknown) for key in keys]
        return found


def with_role(variables: Iterable[Item], role: Role) -> tuple[Item, ...]:
    return tuple(each for each in variables if each.role == role)


def _loosely(value: object, any_case: bool) -> float | str:
    """Make a key under which different spellings of a value match.

    Another file or library may spell a number, a truth value or a word in its own way.
    """
    if not math.isnan(number := as_number(value)):
        return narrowed(number)
    return case_key(label_text(value)) if any_case else label_text(value)


def checked_numbers(name: str, kind: Kind, column: Column, n_rows: int) -> Floats:
    """The number of each of the column's values, if all that occur suit a numeric item."""
    numbers = column.numbers()
    faults = {"text": np.isnan(numbers), "an infinite value": np.isinf(numbers)}
    if kind == Kind.COUNT:
        faults |= {"a negative number": numbers < 0, "a fraction": numbers > np.floor(numbers)}
    for fault, is_wrong in faults.items():
        if is_wrong.any() and len(wrong := column.values[is_wrong & column.occurring(n_rows)]):
            raise PhenonError(
                f"The {'count' if kind == Kind.COUNT else 'Gaussian'} item {name!r} has {fault}: "
                f"{quoted(map(label_text, wrong), 3)}. Correct it, make it missing (--missing), or "
                "give the item another kind."
            )
    return numbers


@dataclass(frozen=True)
class Link:
    """The columns that say which rows belong together."""

    unit: str  # the groups, or the persons
    time: str | None = None  # of a panel
    waves: tuple[tuple[str, ...], ...] = ()  # of a wide one, whose long form gets the other two


@dataclass(frozen=True)
class Schema:
    items: tuple[Item, ...]
    columns: tuple[str, ...]  # of the training table, for data that come without names
    named: bool = True
    ignored: Mapping[str, str] = field(default_factory=dict)  # column name to reason
    variables: tuple[Item, ...] = ()  # on which the shares depend, each with its role
    link: Link | None = None

    def variables_with(self, role: Role) -> tuple[Item, ...]:
        return with_role(self.variables, role)

    def variable(self, role: Role) -> Item | None:
        """Find the variable of a role that only one can have: the time, groups or known labels."""
        return next(iter(self.variables_with(role)), None)

    @property
    def waves(self) -> Item:
        """The variable whose levels are the waves. Only the schema of a panel has it."""
        (waves,) = self.variables_with(Role.TIME)
        return waves

    def columns_that_are(self, role: Role) -> list[str]:
        return [name for name, reason in self.ignored.items() if reason == role]

    @property
    def n_wide_waves(self) -> int:
        """How many rows of the model each row of the user's table makes."""
        return len(self.link.waves) if self.link and self.link.waves else 1

    @cached_property
    def n_levels(self) -> Ints:
        return np.array([len(item.levels) for item in self.items], dtype=np.int64)

    @cached_property
    def level_starts(self) -> Ints:
        """The levels of all items are numbered in one run; each item's begin here."""
        return starts_of(self.n_levels)

    def of_kind(self, *kinds: Kind) -> Ints:
        return np.flatnonzero([item.kind in kinds for item in self.items])

    @cached_property
    def numeric(self) -> Ints:
        return self.of_kind(Kind.COUNT, Kind.GAUSSIAN)

    @cached_property
    def categorical(self) -> Ints:
        return self.of_kind(Kind.NOMINAL, Kind.ORDINAL)

    @cached_property
    def ordinal(self) -> Ints:
        """The ordinal items whose order matters, which with two levels it does not."""
        return np.intersect1d(self.of_kind(Kind.ORDINAL), np.flatnonzero(self.n_levels > 2))

    @cached_property
    def numeric_items(self) -> tuple[Item, ...]:
        return self.items_at(self.numeric)

    @property
    def number_columns(self) -> tuple[Item, ...]:
        """The columns that a dataset's ``numbers`` hold."""
        return (*self.variables, *self.numeric_items)

    def items_at(self, positions: Ints) -> tuple[Item, ...]:
        return tuple(self.items[each] for each in positions)

    def of_items(self, items: Ints) -> "Schema":
        return replace(self, items=self.items_at(items))

    def position_of(self, name: str) -> int:
        names = [item.name for item in self.items]
        if name not in names:
            raise PhenonError(f"There is no item {name!r}. {suggestion(name, names)}")
        return names.index(name)

    def beside_items(self, table: Table) -> Table:
        """Drop the items, since an array's item and its covariate may both be named x0."""
        if self.named or not self.variables:
            return table
        names = {item.name for item in self.items}
        return replace(
            table, columns=tuple(each for each in table.columns if each.name not in names)
        )

    def match(self, table: Table) -> list[Column]:
        """The column of each item: by name, or by position where either side has no names."""
        found = {item.name: table[item.name] for item in self.items if item.name in table}
        absent = [item.name for item in self.items if item.name not in found]
        if table.reading and table.reading.baskets:
            found |= {name: indicator_column(name, np.empty(0, dtype=np.intp)) for name in absent}
        elif table.reading:  # people retype the names in a file
            trained = set(self.columns)
            spare = {c.name.casefold(): c for c in table.columns if c.name not in trained}
            found |= {
                name: spare.pop(name.casefold()) for name in absent if name.casefold() in spare
            }
        absent = [name for name in absent if name not in found]
        if not absent and self._goes_by_name(table):
            return [found[item.name] for item in self.items]
        if table.named and self.named:
            raise PhenonError(
                f"The model needs the {'column' if len(absent) == 1 else 'columns'} "
                f"{quoted(absent)}, which the data lack. Rename or add what is absent."
            )
        if len(table.columns) == len(self.columns):
            by_name = dict(zip(self.columns, table.columns, strict=True))
            return [by_name[item.name] for item in self.items]
        if len(table.columns) == len(self.items) and self.named:
            return list(table.columns)
        raise PhenonError(
            f"The data have {counted(len(table.columns), 'column')} and the model was fitted on "
            f"{len(self.columns)}. Columns without names must be the same, in the same order."
        )

    def _goes_by_name(self, table: Table) -> bool:
        """Tell whether to match by name a table that has every item's name.

        Names such as x0, x1... may have been made up, and are not always trusted.
        """
        if table.named and self.named:
            return True
        if set(table.names) == set(self.columns):
            return table.named or table.reading is not None
        return table.named and len(table.columns) != len(self.columns)


def infer_schema(
    table: Table,
    weights: Floats | None = None,
    *,
    n_bins: int = DEFAULT_BINS,
    categorical: Collection[str] = (),
    ignored: Mapping[str, str] | None = None,
    growing: bool = False,
) -> Schema:
    items, reasons = infer_items(table, weights, n_bins, categorical, ignored or {}, growing)
    return settle_schema(table, items, reasons)


def settle_schema(table: Table, items: Sequence[Item], reasons: Mapping[str, str]) -> Schema:
    if not items:
        why = "with 1 sample (row), no column varies" if table.n_rows == 1 else _why_none(reasons)
        raise PhenonError(f"There is no usable item: {why}. An item needs two or more values.")
    in_order = {name: str(reasons[name]) for name in table.names if name in reasons}
    return Schema(tuple(items), tuple(table.names), table.named, in_order)


def infer_items(
    table: Table,
    weights: Floats | None,
    n_bins: int,
    categorical: Collection[str],
    ignored: Mapping[str, str],
    growing: bool = False,
) -> tuple[list[Item], dict[str, str]]:
    """An item for each column that varies and is not ignored, and a reason for each other.

    With ``growing``, more rows are to come, so constant columns and unused declared levels stay.
    """
    unbinned = {table[name].name for name in categorical}
    items, reasons = [], dict(ignored)
    for column in table.columns:
        if column.name not in reasons:
            item = infer_item(
                table, column, weights, None if column.name in unbinned else n_bins, growing
            )
            if len(item.levels) > (0 if growing else 1):
                items.append(item)
            else:
                reasons[column.name] = Role.CONSTANT if item.levels else Role.EMPTY
    return items, reasons


def require_few_levels(name: str, n_values: int) -> None:
    if n_values > MAX_LEVELS:
        raise PhenonError(
            f"Column {name!r} has {n_values:,} different values, and the limit is "
            f"{MAX_LEVELS:,}. Leave it out, or group its values."
        )


def group_by_reason(ignored: Mapping[str, str]) -> dict[str, list[str]]:
    groups: dict[str, list[str]] = {}
    for name, reason in ignored.items():
        groups.setdefault(reason, []).append(name)
    return groups


def _why_none(ignored: Mapping[str, str]) -> str:
    groups = group_by_reason(ignored).items()
    return "set aside " + "; ".join(f"{quoted(names, 3)} ({reason})" for reason, names in groups)


def infer_item(
    table: Table, column: Column, weights: Floats | None, n_bins: int | None, growing: bool
) -> Item:
    occurs = column.occurring(table.n_rows)
    if column.declared and (growing or (table.reading and table.reading.all_levels)):
        occurs[:] = True
    values = column.values[occurs]
    if n_bins and column.is_numeric and len(values) > MOST_UNBINNED_VALUES:
        tally = column.tally(table.n_rows, weights)[:-1]
        bins = Bins.at_quantiles(values.astype(np.float64), tally[occurs], n_bins)
        return Item(column.name, bins.labels(), bins, ordered=True)
    require_few_levels(column.name, len(values))
    labels = map(as_label, np.sort(values) if column.is_numeric else values)
    levels = list({str(label): label for label in labels}.values())
    if not (column.declared or column.is_numeric):
        levels.sort(key=natural_key)
    return Item(column.name, tuple(levels), ordered=column.ordered)


def grown_schema(schema: Schema, table: Table, weights: Floats | None, n_bins: int) -> Schema:
    """Add the table's new levels after each item's own, and its new items after all others."""
    items = []
    for item, column in zip(schema.items, schema.match(table), strict=True):
        if item.bins is None:
            is_unknown = item.locate(column, table.ignores_case) == len(item.levels)
            is_new = is_unknown & column.occurring(table.n_rows)
            added = {str(label): label for label in map(as_label, column.values[is_new])}
            item = replace(item, levels=(*item.levels, *added.values()))
            if len(item.levels) > MAX_LEVELS:
                raise PhenonError(f"Item {item.name!r} has grown beyond {MAX_LEVELS:,} levels.")
        items.append(item)

    ignored, known = dict(schema.ignored), set(schema.columns)
    for name, reason in schema.ignored.items():
        if reason in (Role.EMPTY, Role.CONSTANT) and name in table:
            item = infer_item(table, table[name], weights, n_bins, growing=True)
            if item.levels:
                items.append(item)
                del ignored[name]
    is_baskets = table.reading is not None and table.reading.baskets
    strangers = [name for name in table.names if name not in known] if is_baskets else []
    items += [Item(name, (0, 1)) for name in strangers]
    return Schema(tuple(items), (*schema.columns, *strangers), schema.named, ignored)
