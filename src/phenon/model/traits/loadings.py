"""Which loadings a model has, and which lines they act on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon._lazy import sparse
from phenon.model.families import Family, NumericFamily, TableFamily


@dataclass(frozen=True, eq=False)
class Loadings:
    """The layout of one trait's loadings, which follow the schema's order of items.

    A binary, ordinal or numeric item has one loading. A nominal item has one for each level but its
    first. A numeric item's loading is in the item's standard units.
    """

    items: Ints  # of each loading
    levels: Ints  # of each loading; -1 for an item that has only one
    units: Floats  # what turns each loading into its item's own units
    owners: Ints  # the loading that acts on each of the families' lines
    multipliers: Floats  # how many times it acts there, which may be 0

    @classmethod
    def of(cls, spans: Sequence[tuple[Family, slice]], n_items: int) -> Self:
        n_lines, sizes = spans[-1][1].stop, np.ones(n_items, np.intp)
        for family, _ in spans:
            if isinstance(family, TableFamily):
                others = family.n_levels - 1
                sizes[family.items] = np.where(family.is_ordinal, np.sign(others), others)
        firsts, items = starts_of(sizes), np.arange(n_items).repeat(sizes)
        owners, multipliers = np.zeros(n_lines, np.intp), np.zeros(n_lines)
        units = np.ones(len(items))
        for family, span in spans:
            if isinstance(family, TableFamily):
                own = np.arange(len(family.items)).repeat(family.n_tables * family.n_levels)
                levels = family.levels - starts_of(family.n_levels)[own]
                is_ordinal = family.is_ordinal[own]
                places = firsts[family.items[own]] + np.where(is_ordinal, 0, levels - 1)
                owners[span] = np.where(levels > 0, places, 0)
                multipliers[span] = np.where(is_ordinal, levels, levels > 0)
            elif isinstance(family, NumericFamily):
                lines = span.start + family.mean_lines
                owners[lines], multipliers[lines] = firsts[family.items], 1.0
                units[firsts[family.items]] = family.units[1]
        levels = np.where(sizes[items] > 1, 1 + np.arange(len(items)) - firsts[items], -1)
        return cls(items, levels, units, owners, multipliers)

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def n_steps(self) -> Floats:
        """How many times each loading acts between its item's lowest level and its highest."""
        n_steps = np.zeros(len(self))
        np.maximum.at(n_steps, self.owners, self.multipliers)
        return n_steps

    def on_lines(self, loadings: Floats) -> Floats:
        """Turn ``(..., loadings, clusters)`` into each line's slope: ``(..., lines, clusters)``."""
        return self.multipliers[:, None] * loadings[..., self.owners, :]

    def from_lines(self, slopes: Floats) -> Floats:
        """Undo ``on_lines``."""
        lines = np.flatnonzero(self.multipliers == 1)
        return slopes[..., lines[np.unique(self.owners[lines], return_index=True)[1]], :]

    def to_lines(self) -> sparse.csc_array:
        """Return ``on_lines`` as a matrix: ``(lines, loadings)``."""
        places = np.arange(len(self.owners)), self.owners
        return sparse.csc_array((self.multipliers, places), (len(self.owners), len(self)))


def turned_towards(loadings: Floats, target: Floats) -> Floats:
    """Rotate loadings, ``(starts, traits, loadings, clusters)``, to be nearest to others."""
    left, _, right = np.linalg.svd(target[..., 0] @ loadings[..., 0].swapaxes(1, 2))
    return np.asarray(np.einsum("sij,sjlk->silk", left @ right, loadings))
