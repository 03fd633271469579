"""The pairs of items that a user has named."""

from typing import Any

import numpy as np

from phenon._words import quoted
from phenon.data.variables.schema import Schema
from phenon.errors import PhenonError
from phenon.expectation.source import Source, at_most
from phenon.learn.em.pairs import MOST_LEVELS, PairCounter
from phenon.model.families.forest import Pair

_ROWS_CHECKED = 200_000


def checked_pairs(given: Any, source: Source) -> list[Pair]:
    if not isinstance(given, list | tuple) or not all(
        isinstance(pair, list | tuple) and len(pair) == 2 for pair in given
    ):
        raise PhenonError(
            f"The dependence must be 'auto' or a list of pairs like [('a', 'b')], not {given!r}."
        )
    schema, free = source.schema, source.specification.free_items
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
        if first in free or second in free:
            raise PhenonError(f"An item of the pair {names} is free by group. It cannot be both.")
        if schema.items[first].is_numeric or schema.items[second].is_numeric:
            raise PhenonError(
                f"An item of the pair {names} is modelled by its numbers. Pairs are of nominal "
                "and ordinal items; for Gaussian ones, use --covariances."
            )
        if schema.n_levels[[first, second]].max() > MOST_LEVELS:
            raise PhenonError(f"An item of the pair {names} has over {MOST_LEVELS} levels.")
        joined = trees[first] | trees[second]
        trees |= dict.fromkeys(joined, joined)
        pairs.append((first, second))
    if pairs:
        _require_joint_answers(pairs, source)
    return pairs


def _require_joint_answers(pairs: list[Pair], source: Source) -> None:
    dataset = at_most(source, _ROWS_CHECKED).dataset
    together = [(slice(0, None), np.ones((len(dataset), 1)))]
    counts = PairCounter.of(dataset, np.unique(pairs)).count(together)
    for pair in pairs:
        occurs = counts.of_pair(*pair).reshape(source.schema.n_levels[list(pair)]) > 1e-6
        if min(occurs.any(axis=0).sum(), occurs.any(axis=1).sum()) < 2:
            names = quoted(source.schema.items[item].name for item in pair)
            raise PhenonError(
                f"The data cannot show how {names} go together: "
                "one of them never varies in the rows that answer both. Leave out that pair."
            )


def _position(given: object, schema: Schema) -> int:
    """Find the position of an item that is given by its name, or by the position of its column."""
    name = str(given)
    if name not in schema.columns:
        name = {str(place): each for place, each in enumerate(schema.columns)}.get(name, name)
    if name in schema.ignored:
        raise PhenonError(f"{name!r} is no item: it was set aside ({schema.ignored[name]}).")
    return schema.position_of(name)
