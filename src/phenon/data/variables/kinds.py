"""The kind of each item: what the user has asked for, and what its column allows."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Floats, are_whole
from phenon._checks import one_of
from phenon._words import quoted
from phenon.data.left_out import read_as_missing
from phenon.data.screening.gaps import outlying_codes
from phenon.data.screening.phrases import means_other
from phenon.data.tables.labels import Label, as_label, as_number
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import Column, Table, object_array
from phenon.data.variables.bins import Bins
from phenon.data.variables.scales import (
    LONGEST_SCALE,
    has_labelled_ends,
    in_order,
    in_order_of_codes,
    might_be_scale,
    off_scale,
    with_numbers_reversed,
)
from phenon.data.variables.schema import MOST_UNBINNED_VALUES, Item, Kind, Schema, checked_numbers
from phenon.errors import PhenonError
from phenon.findings import Finding, caution, note

AUTO, OTHERS = "auto", "*"
_WORDS = (AUTO, *map(str, Kind))
_MOST_FRACTIONS = 10  # such as half points on a scale; more make a measurement
_FEWEST_COUNTS, _TAIL = 5, 0.005  # a count thins out at its top, where a scale has a last point
_MOST_POINTS = 7  # of the usual scales
_LEAST_COUNT = 2  # numbers that stay above this are far enough from 0 to pass for measurements
_HEAP = 0.2  # the part of the rows that one value of a measurement may hold
_BATTERY = 3  # so many items with the same levels are probably ratings
_MOST_NOTES = 5  # on items whose order is unknown

Wish = str | tuple[Label, ...]  # a word, or the order of an ordinal item


class Tallied(NamedTuple):
    table: Table
    column: Column
    weights: Floats | None  # of the table's rows


@dataclass(frozen=True)
class Kinds:
    given: Any = None  # as the model file holds it
    named: Mapping[str, Wish] = field(default_factory=dict)
    others: Wish | None = None
    rejected: Collection[str] = ()  # where a first fit spoke against what "auto" had seen
    turned: Collection[str] = ()  # where it showed that a scale's numbers fall towards its high end

    @classmethod
    def of(cls, given: Any, name_of: Callable[[Any], str] = str) -> "Kinds":
        if given is None:
            return cls()
        if not isinstance(given, str | Mapping):
            raise PhenonError(
                f"The kinds must be 'auto', one kind, or a dict by name; not {given!r}."
            )
        if isinstance(given, str):
            return cls(given, {}, _wish(given))
        named = {name_of(name): _wish(each) for name, each in given.items()}
        plain = {name: _plain(wish) for name, wish in named.items()}
        others_wish = named.pop(OTHERS, None)
        return cls(plain, named, others_wish)

    def __bool__(self) -> bool:
        return bool(self.named or self.others)

    @property
    def unbinned(self) -> list[str]:
        """The columns of which every value is a level."""
        return [
            name
            for name, wish in self.named.items()
            if wish == Kind.NOMINAL or isinstance(wish, tuple)
        ]

    def is_judged(self, name: str) -> bool:
        """Whether the data are to choose the item's kind."""
        return self.named.get(name, self.others) == AUTO

    def is_named_nominal(self, name: str) -> bool:
        return self.named.get(name, self.others) == Kind.NOMINAL

    def was_left_nominal(self, item: Item) -> bool:
        """Tell whether an item stayed nominal because the first fit spoke against its order."""
        is_nominal = item.kind == Kind.NOMINAL and self.is_judged(item.name)
        if not is_nominal or not is_rating_scale(item) or _off_scale(item, None):
            return False
        numbers = np.array(list(map(as_number, item.levels)))
        return not outlying_codes(numbers, np.full(len(numbers), np.inf))[0]

    def other_order(self, item: Item, reading: Reading | None) -> list[Label] | None:
        """Give the other order that an ordinal item may have, if its own was partly a guess.

        The labels "Agree", 2, 3, 4 and "Disagree" do not tell which of the two words is next to 2.
        """
        is_given = isinstance(self.named.get(item.name, self.others), tuple) or _book(item, reading)
        is_guess = not is_given and has_labelled_ends(item.levels)
        if not is_guess or in_order(item.levels) != list(item.levels):
            return None
        other = with_numbers_reversed(item.levels)
        return None if other == list(item.levels) else other

    def applied(
        self,
        schema: Schema,
        tallied: Callable[[str], Tallied],
        n_bins: int,
        categorical: Collection[str],
    ) -> Schema:
        def with_kind(item: Item) -> Item:
            wish = self.named.get(item.name, self.others)
            if wish is None or wish == Kind.NOMINAL:
                return item
            source = tallied(item.name)
            if wish == AUTO:
                is_free = item.name not in categorical
                wish = _seeming_kind(item, source, batteries) if is_free else Kind.NOMINAL
                if item.name in self.rejected:
                    wish = Kind.NOMINAL if wish == Kind.ORDINAL else Kind.ORDINAL
            if wish == Kind.NOMINAL:
                return item
            if isinstance(wish, tuple) or wish == Kind.ORDINAL:
                order = (
                    _given_order(item, wish) if isinstance(wish, tuple) else _order(item, source)
                )
                order = with_numbers_reversed(order) if item.name in self.turned else order
                return replace(item, levels=tuple(order), ordered=True, kind=Kind.ORDINAL)
            return _numeric(item.name, Kind(wish), source, n_bins)

        if not self:
            return schema
        for name in self.named:
            one_of(name, schema.columns, "column")
        batteries = _batteries(schema)
        return replace(schema, items=tuple(map(with_kind, schema.items)))

    def findings(self, schema: Schema) -> list[Finding]:
        """Warn of the numbers that "auto" had to cut into bins."""
        binned = [
            e.name
            for e in schema.items
            if e.bins and e.kind == Kind.ORDINAL and self.is_judged(e.name)
        ]
        message = (
            f"Binned {quoted(binned)} as ordinal: so skewed, heaped or widely spread an item would "
            "make clusters of its own shape. Transform it, or name its kind."
        )
        return [caution("binned-as-ordinal", message, binned)] if binned else []

    def scale_findings(self, schema: Schema, reading: Reading | None) -> list[Finding]:
        """Tell of the items that "auto" left nominal, though they may be rating scales."""
        return [*self._off_scale_levels(schema, reading), *self._unknown_orders(schema, reading)]

    def _unknown_orders(self, schema: Schema, reading: Reading | None) -> list[Finding]:
        """Note the items that have no known order, with one note for those with the same levels."""
        batteries = _batteries(schema)
        unknown = {
            item.name: [level for level in item.levels if level not in off]
            for item in schema.items
            if item.kind == Kind.NOMINAL and self.is_judged(item.name) and len(item.levels) > 2
            if not (item.ordered or _book(item, reading) or is_rating_scale(item))
            if item.name not in batteries
            if not any(means_other(str(each)) for each in item.levels)
            for off in [_off_scale(item, reading)]
        }
        groups = [
            names
            for names in _with_same_levels(unknown)
            if might_be_scale(unknown[names[0]], len(names) >= _BATTERY)
        ]
        groups.sort(key=len, reverse=True)
        reasons = [
            (names, f"the levels {quoted(unknown[names[0]], LONGEST_SCALE)}")
            for names in groups[:_MOST_NOTES]
        ]
        if rest := [name for names in groups[_MOST_NOTES:] for name in names]:
            reasons.append((rest, "their levels"))
        return [_unknown_order(*each) for each in reasons]

    def _off_scale_levels(self, schema: Schema, reading: Reading | None) -> list[Finding]:
        """Warn of the items that "auto" left nominal only because of a level off their scale."""

        def has_order(item: Item, off: Sequence[Label]) -> bool:
            rest = tuple(level for level in item.levels if level not in off)
            # Codes alone do not make a scale of a list that ends in "Other".
            is_coded = _book(item, reading) and not any(means_other(str(each)) for each in off)
            return is_rating_scale(
                replace(item, levels=rest, ordered=item.ordered or bool(is_coded))
            )

        spoilt = {
            item.name: off
            for item in schema.items
            if item.kind == Kind.NOMINAL and self.is_judged(item.name)
            if (off := _off_scale(item, reading)) and has_order(item, off)
        }
        if not spoilt:
            return []
        labels = list(dict.fromkeys(str(label) for off in spoilt.values() for label in off))
        message = (
            f"Left {quoted(spoilt)} nominal, because {quoted(labels, last='or')} is off the scale. "
            "The order can be modelled once that level is missing."
        )
        waves = (
            {each[0]: each for each in zip(*schema.link.waves, strict=True)} if schema.link else {}
        )
        tokens = [
            f"{column}={label}"
            for name, off in spoilt.items()
            for column in waves.get(name, [name])
            for label in off
        ]
        others = (item for item in (*schema.items, *schema.variables) if item.name not in spoilt)
        if not any(str(level) in labels for item in others for level in item.levels):
            tokens = labels if all(np.isnan(as_number(each)) for each in labels) else tokens
        remedies = read_as_missing(tokens, "Read it as missing")
        return [caution("off-scale-levels", message, spoilt, *remedies)]


def _unknown_order(names: Sequence[str], levels: str) -> Finding:
    message = (
        f"Left {quoted(names, 3)} nominal, because no order is known for {levels}. If these form "
        "a scale, give their order from the lowest to the highest."
    )
    return note("unknown-order", message, names)


def _with_same_levels(levels: Mapping[str, Sequence[Label]]) -> list[list[str]]:
    """Group the names of items that could have the same scale, with the fullest item first.

    An item that lacks some of another's levels joins its group.
    """
    groups: dict[frozenset[Label], list[str]] = {}
    for name in sorted(levels, key=lambda each: -len(levels[each])):
        if 2 < len(own := frozenset(levels[name])) <= LONGEST_SCALE:
            groups.setdefault(next(filter(own.issubset, groups), own), []).append(name)
    return list(groups.values())


def _batteries(schema: Schema) -> set[str]:
    """Name the items that share labels with codes, such as "Rarely (2)", with several others."""
    coded = {
        item.name: item.levels
        for item in schema.items
        if any(isinstance(each, str) for each in item.levels) and in_order_of_codes(item.levels)
    }
    groups = (names for names in _with_same_levels(coded) if len(names) >= _BATTERY)
    return {name for names in groups if might_be_scale(coded[names[0]], True) for name in names}


def is_rating_scale(item: Item) -> bool:
    """Whether it has three or more levels with a known order, beside any that are off the scale."""
    if item.bins or not 3 <= len(item.levels) <= MOST_UNBINNED_VALUES:
        return False
    off = _off_scale(item, None)
    levels = [level for level in item.levels if level not in off]
    return len(levels) >= 3 and (item.ordered or in_order(levels) is not None)


def order_of_scale(item: Item, reading: Reading | None) -> Sequence[Label] | None:
    """Sort an item's levels as an ordinal item's would be, or give None unless all have a place."""
    if item.bins:
        return item.levels
    if not is_rating_scale(item) or _off_scale(item, None) or _off_scale(item, reading):
        return None
    is_as_coded = _book(item, reading) and has_labelled_ends(item.levels)
    return item.levels if item.ordered or is_as_coded else in_order(item.levels)


def _wish(given: Any) -> Wish:
    if not isinstance(given, list | tuple | range | np.ndarray):
        return one_of(given, _WORDS, "kind of item")
    order = tuple(map(as_label, given))
    if len(set(map(str, order))) < max(len(order), 2):
        raise PhenonError(f"An order needs two or more labels, each once; not {list(order)!r}.")
    return order


def _plain(wish: Wish) -> Any:
    return list(wish) if isinstance(wish, tuple) else wish


def _occurring(source: Tallied) -> tuple[Floats, Floats]:
    """List the numbers that occur in a column, in ascending order, and their weights."""
    weights = source.column.tally(source.table.n_rows, source.weights)[:-1]
    numbers = source.column.numbers()[weights > 0]
    order = np.argsort(numbers)
    return numbers[order], weights[weights > 0][order]


def _numeric(name: str, kind: Kind, source: Tallied, n_bins: int) -> Item:
    checked_numbers(name, kind, source.column, source.table.n_rows)
    numbers, weights = _occurring(source)
    if numbers[0] == numbers[-1]:
        raise PhenonError(f"Column {name!r} spells one number in several ways. Leave it out.")
    bins = Bins.at_quantiles(numbers, weights, n_bins)
    return Item(name, bins.labels(), bins, True, kind)


def _seeming_kind(item: Item, source: Tallied, batteries: Collection[str]) -> Kind:
    """Judge an item by its column. The codes of the items in ``batteries`` count as an order."""
    if len(item.levels) < 3 and not item.bins:
        return Kind.NOMINAL
    if not source.column.is_numeric:
        is_scale = not _off_scale(item, source.table.reading)
        has_order = _known_order(item, source) is not None or item.name in batteries
        return Kind.ORDINAL if is_scale and has_order else Kind.NOMINAL
    numbers, weights = _occurring(source)
    parts, is_whole = weights / weights.sum(), are_whole(numbers)
    thins_out = parts[-1] <= _TAIL or weights[-1] <= 1 + 2 * (len(numbers) > _MOST_POINTS)
    if is_whole and len(numbers) >= _FEWEST_COUNTS and thins_out:
        lowest = _LEAST_COUNT if numbers[-2] > MOST_UNBINNED_VALUES else 0
        if 0 <= numbers[0] <= lowest and np.isfinite(numbers[-1]):
            return Kind.COUNT
    if not item.bins and outlying_codes(numbers, weights)[0]:  # screening warns of the code
        return Kind.NOMINAL
    is_measured = len(numbers) > (MOST_UNBINNED_VALUES if is_whole else _MOST_FRACTIONS)
    # The mean of a few ratings is always heaped, and is a measurement by custom.
    is_mean_rating = not is_whole and len(numbers) <= 2 * MOST_UNBINNED_VALUES
    is_heaped = (parts[[0, -1]] if is_mean_rating else parts).max() > _HEAP
    return Kind.GAUSSIAN if is_measured and not is_heaped else Kind.ORDINAL


def _book(item: Item, reading: Reading | None) -> Mapping[str, str]:
    """Find the label that the item's file gives to each of its codes."""
    book = reading.codebook.get(item.name, {}) if reading else {}
    return book if set(book.values()).intersection(item.levels) else {}


def _off_scale(item: Item, reading: Reading | None) -> list[Label]:
    return [] if item.bins else off_scale(item.levels, _book(item, reading))


def _known_order(item: Item, source: Tallied) -> Sequence[Label] | None:
    column, reading = source.column, source.table.reading
    if item.ordered or column.is_numeric:
        return item.levels
    by_meaning = in_order(item.levels)
    if column.declared and by_meaning == list(item.levels[::-1]):
        return item.levels  # as the file has it
    has_codes = column.declared and reading is not None and column.name in reading.codebook
    if has_codes and has_labelled_ends(item.levels):
        return item.levels  # only the codes tell which end is next to which number
    return by_meaning or (item.levels if has_codes or len(item.levels) == 2 else None)


def _order(item: Item, source: Tallied) -> Sequence[Label]:
    if len(item.levels) > 2 and (off := _off_scale(item, source.table.reading)):
        raise PhenonError(_without_place(item, off, "its scale"))
    if (order := _known_order(item, source) or in_order_of_codes(item.levels)) is None:
        raise PhenonError(
            f"The order of {item.name!r} is unknown; its levels are {quoted(item.levels)}. Give it "
            f"with --order 'COLUMN=low<mid<high' (in Python, kinds={{{item.name!r}: [...]}})."
        )
    return order


def _given_order(item: Item, order: tuple[Label, ...]) -> list[Label]:
    """Sort an item's levels in the given order, which may also have labels that no row has."""
    levels = Column(item.name, object_array(item.levels), np.arange(len(item.levels)))
    places = Item(item.name, order).locate(levels, any_case=True)
    if off := [item.levels[level] for level in np.flatnonzero(places == len(order))]:
        raise PhenonError(_without_place(item, off, "the order given"))
    return [item.levels[level] for level in np.argsort(places, kind="stable")]


def _without_place(item: Item, labels: Sequence[Label], where: str) -> str:
    return (
        f"The ordinal item {item.name!r} has {quoted(labels)}, which is off {where}. Make it "
        "missing (--missing), give an order that has it (--order), or leave the item nominal."
    )
