"""The restriction on an ordinal item: ln P(level c) = a[c] + c b[cluster] + a constant.

These are adjacent-category logits. If the item has several tables, each has its own a.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._lazy import sparse
from phenon.model.restriction import Restriction, table_rows

_NO_GRID = np.ones((1, 1))  # one feature, at one point


@dataclass(frozen=True, eq=False)
class Slopes:
    spans: Ints  # a row for the lines that share their slopes: first, after the last, and levels
    _restrictions: dict[int, Restriction] = field(default_factory=dict)  # by number of clusters

    def fitted(self, counts: Floats, others: Floats, near: Floats | None, n_steps: int) -> Floats:
        """Return ``others`` with the ordinal items' probabilities fitted to the counts.

        Given starting values in ``near``, this takes only ``n_steps`` steps from them.
        """
        if not len(self.spans):
            return others
        values, (lines, _, levels) = others.copy(), self._lines
        if near is not None:
            values[:, lines] = near[:, lines]
        totals = np.add.reduceat(counts[:, lines], np.flatnonzero(levels == 0), axis=1)
        self._restriction(*counts.shape[1:]).fit(
            values[:, None],
            counts[:, None],
            totals,
            _NO_GRID,
            0 if near is None else n_steps,
        )
        return values

    def n_saved(self, n_clusters: int) -> int:
        """Count the parameters saved by treating these items as ordinal and not nominal."""
        return (n_clusters - 1) * int((self.spans[:, 2] - 2).sum())

    def design(self, others: sparse.csc_array, n_clusters: int) -> sparse.csc_array:
        """Put the ordinal items' terms into a design, in place of any that their lines had."""
        if not len(self.spans):
            return others
        is_other = np.ones((others.shape[0] // n_clusters, n_clusters))
        is_other[self._lines[0]] = 0.0
        own = self._own_design(*is_other.shape)
        return sparse.hstack([others * is_other.reshape(-1, 1), own], format="csc")

    def _own_design(self, n_lines: int, n_clusters: int) -> sparse.csc_array:
        """Build an intercept for each line, and a slope for each span and cluster."""
        lines, spans, levels = (each.repeat(n_clusters) for each in self._lines)
        intercepts, clusters = np.divmod(np.arange(len(lines)), n_clusters)
        slopes = intercepts[-1] + 1 + spans * n_clusters + clusters
        places = np.tile(lines * n_clusters + clusters, 2), np.append(intercepts, slopes)
        values = np.append(np.ones(len(lines)), levels)
        return sparse.csc_array((values, places), (n_lines * n_clusters, slopes[-1] + 1))

    def _restriction(self, n_lines: int, n_clusters: int) -> Restriction:
        if n_clusters not in self._restrictions:
            lines, spans, levels = self._lines
            tables = table_rows(lines[levels == 0], self.spans[spans[levels == 0], 2])
            design = self._own_design(n_lines, n_clusters)
            self._restrictions[n_clusters] = Restriction.of(tables, design, n_lines, n_clusters)
        return self._restrictions[n_clusters]

    @cached_property
    def _lines(self) -> tuple[Ints, Ints, Ints]:
        """The ordinal items' lines, and the span and the level of each."""
        firsts, ends, sizes = self.spans.T
        lines = np.concatenate(list(map(np.arange, firsts, ends)))
        spans = np.arange(len(firsts)).repeat(ends - firsts)
        return lines, spans, (lines - firsts[spans]) % sizes[spans]
