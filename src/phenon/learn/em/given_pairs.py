"""The pairs of items that a user has named."""

from typing import Any

from phenon._words import quoted, suggestion
from phenon.data.schema import Schema
from phenon.errors import PhenonError
from phenon.learn.em.pairs import MOST_LEVELS
from phenon.model.families import ByGroup
from phenon.model.families.forest import Pair
from phenon.model.specification import Specification


def checked_pairs(given: Any, schema: Schema, specification: Specification) -> list[Pair]:
    if not isinstance(given, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
    ):
        raise PhenonError(
            f"The dependence must be 'auto' or a list of pairs like [('a', 'b')], not {given!r}."
        )
    free = specification.find(ByGroup)
    trees = {item: {item} for item in range(len(schema.items))}
    pairs: list[Pair] = []
    for pair in given:
        first, second = sorted(_position(each, schema) for each in pair)
        names = quoted([schema.items[first].name, schema.items[second].name])
        if first == second:
            raise PhenonError(f"The item {schema.items[first].name!r} is paired with itself.")
        if (first, second) in pairs:
            continue
        if second in trees[first]:
            raise PhenonError(f"The pair {names} closes a cycle. Leave out one pair of the cycle.")
        if free and (first in free.items or second in free.items):
            raise PhenonError(f"An item of the pair {names} is free by group. It cannot be both.")
        if schema.n_levels[[first, second]].max() > MOST_LEVELS:
            raise PhenonError(f"An item of the pair {names} has over {MOST_LEVELS} levels.")
        joined = trees[first] | trees[second]
        trees |= dict.fromkeys(joined, joined)
        pairs.append((first, second))
    return pairs


def _position(given: object, schema: Schema) -> int:
    """Of an item that is given by name, or by the position of its column."""
    name, names = str(given), [item.name for item in schema.items]
    if name not in schema.columns:
        name = {str(place): each for place, each in enumerate(schema.columns)}.get(name, name)
    if name not in names:
        raise PhenonError(f"There is no item {name!r}. {suggestion(name, names)}")
    return names.index(name)
