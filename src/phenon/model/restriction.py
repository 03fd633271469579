"""The restricted M-step, for any model whose logits are linear in fewer parameters.

An ordinal item and a latent trait are both such restrictions. A model supplies only its design: a
sparse matrix with a row for each coefficient, in the order of an array ``(features, lines,
clusters)``, and a column for each parameter. Parameters may repeat one another.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon._lazy import sparse
from phenon.kernels import restricted


def table_rows(firsts: Ints, sizes: Ints | int, form: int = restricted.MULTINOMIAL) -> Ints:
    """Describe some tables as a ``Restriction`` takes them: first line, size and form."""
    return np.column_stack(np.broadcast_arrays(firsts, sizes, form)).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Restriction:
    """A design for some tables at one number of clusters, in the form that the kernel takes."""

    blocks: Ints
    tables: Ints
    entries: restricted.Entries

    @classmethod
    def of(cls, tables: Ints, design: sparse.csc_array, n_lines: int, n_clusters: int) -> Self:
        """Arrange a design in blocks that share no parameter, so that each is solved alone.

        ``tables`` comes from ``table_rows``, in the order of the lines. A numeric item's mean
        counts as a table of one line.
        """
        entries, n_tables, n_terms = design.tocoo(), len(tables), design.shape[1]
        is_entry = entries.data != 0
        terms, values = entries.col[is_entry], entries.data[is_entry].astype(np.float64)
        features, cells = np.divmod(entries.row[is_entry], n_lines * n_clusters)
        lines, clusters = np.divmod(cells, n_clusters)
        owners = np.searchsorted(tables[:, 0], lines, side="right") - 1

        links = sparse.csr_array((values**2, (owners, n_tables + terms)), (n_tables + n_terms,) * 2)
        n_blocks, labels = sparse.csgraph.connected_components(links, directed=False)
        of_tables, of_terms = labels[:n_tables], labels[n_tables:]
        n_own_terms = np.bincount(of_terms, minlength=n_blocks)
        firsts = starts_of(np.bincount(of_tables, minlength=n_blocks))
        blocks = np.column_stack((firsts[:-1], firsts[1:], n_own_terms))[np.diff(firsts) > 0]
        by_block = np.argsort(of_tables, kind="stable")

        # Solving for the terms with the fewest entries first keeps the equations sparse.
        in_order = np.lexsort((np.bincount(terms, minlength=n_terms), of_terms))
        terms = (np.argsort(in_order) - starts_of(n_own_terms)[of_terms])[terms]
        pairs = owners * n_clusters + clusters
        starts = starts_of(np.bincount(pairs, minlength=n_tables * n_clusters))
        places = np.column_stack((lines - tables[owners, 0], features, terms)).astype(np.int64)
        by_pair = np.lexsort((terms, pairs))
        return cls(
            blocks.astype(np.int64),
            np.column_stack((tables[by_block], by_block, np.full(n_tables, n_clusters))),
            (starts, places[by_pair], values[by_pair]),
        )

    def fit(
        self, coefficients: Floats, observed: Floats, totals: Floats, features: Floats, n_steps: int
    ) -> None:
        """Take ``n_steps`` of Newton's method in place, or with 0 start afresh and converge.

        The ``coefficients`` and the ``observed`` sums are ``(stack, features, lines, clusters)``,
        and the ``totals`` are ``(stack, tables, clusters, points)``. The coefficients must obey the
        design already, unless the fit starts afresh.
        """
        assert coefficients.flags.c_contiguous, "the kernel writes through a flat view"
        sums = _flattened(observed), _flattened(totals)
        restricted.fit_design(
            self.blocks,
            self.tables,
            self.entries,
            features,
            *sums,
            n_steps,
            _flattened(coefficients),
        )

    def on_grid(self, coefficients: Floats, features: Floats) -> Floats:
        """Compute the tables at each point of a grid: ``(stack, lines, clusters, points)``.

        A line that is in no table has its first coefficient at every point.
        """
        values = coefficients[:, 0, :, :, None].repeat(features.shape[1], axis=3)
        spare = _flattened(coefficients.copy())
        restricted.fill_grid(self.tables, features, spare, values.reshape(len(values), -1))
        return values


def _flattened(stack: Floats) -> Floats:
    return np.ascontiguousarray(stack).reshape(*stack.shape[:2], -1)
