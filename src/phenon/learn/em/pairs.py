"""Which pairs of items go together within the clusters, and the best forest of them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._lazy import sparse
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.rows import item_entries
from phenon.data.limits import require_memory
from phenon.kernels import pairs
from phenon.model.families.forest import Pair
from phenon.model.membership.membership import in_vectors
from phenon.model.scores import penalised_scores

MOST_LEVELS = 100  # of an item in a pair
_MOST_SLOTS = 800  # their pairs take 2.5 MB a cluster
_MANY_COLUMNS, _NEGLIGIBLE = 64, 1e-5
_ROWS_SCREENED, _ITEMS_A_BLOCK = 2000, 512


def penalty_of(criterion: str, n_rows: float) -> float:
    """Return a criterion's penalty for one parameter, in nats.

    A criterion that has no such penalty takes the penalty of BIC.
    """
    scores = penalised_scores(0.0, n_rows, 1)
    return max(scores.get(criterion, scores["bic"]) / 2, 0.0)


@dataclass(frozen=True, eq=False)
class PairCounter:
    """Some items of some rows, as ``kernels.pairs`` reads them."""

    items: Ints
    n_levels: Ints
    slots: Ints
    row_starts: Ints
    listed: Ints
    weights: Floats

    @classmethod
    def of(cls, dataset: Dataset, items: Ints) -> "PairCounter":
        cells, n_levels = dataset.of_items(items).cells, dataset.schema.n_levels[items]
        n_entries = cells.level_starts[-1] + len(items)
        entries = [item_entries(cells.level_starts, item) for item in range(len(items))]
        in_order = np.concatenate(entries)
        occurring = in_order[np.bincount(cells.entries, minlength=n_entries)[in_order] > 0]
        slot_of = np.full(n_entries, -1, dtype=np.int32)
        slot_of[occurring], slot_of[cells.baselines] = 1 + np.arange(len(occurring)), 0
        slots = np.full((len(items), n_levels.max() + 1), -1)
        for of_row, own in zip(slots, entries, strict=True):
            of_row[: len(own)] = slot_of[own]
        return cls(
            items, n_levels, slots, cells.row_starts, slot_of[cells.entries], dataset.weights
        )

    @property
    def n_parameters(self) -> Ints:
        """The number of parameters in an association between each two items: ``(items, items)``."""
        return np.outer(self.n_levels - 1, self.n_levels - 1)

    def count(self, posteriors: Iterable[tuple[slice, Floats]]) -> "PairCounts":
        """Count each pair of levels in each column, from runs of rows with their posteriors."""
        n_slots, sums, n_columns = self.slots.max() + 1, None, 0
        for span, own in posteriors:
            members, n_columns = in_vectors(own * self.weights[span, None]), own.shape[1]
            if n_columns > _MANY_COLUMNS:  # as on a grid, most of which is far from any one row
                members[:, :n_columns] *= own > _NEGLIGIBLE
            if sums is None:
                shape = n_slots * (n_slots + 1) // 2, members.shape[1]
                require_memory(8.0 * shape[0] * shape[1], "Counting the pairs", "Name the pairs.")
                sums = np.zeros(shape)
            pairs.count_pairs(self.row_starts[span.start :], self.listed, members, sums)
        assert sums is not None
        return PairCounts(self, sums, n_columns)


class PairCounts(NamedTuple):
    counter: PairCounter
    sums: Floats
    n_clusters: int

    def of_pair(self, parent: int, child: int) -> Floats:
        """Cross-tabulate two items in the rows that have both: ``(pairs of levels, clusters)``."""
        counter = self.counter
        first, second = (
            counter.slots[position, : counter.n_levels[position] + 1]
            for position in np.searchsorted(counter.items, (parent, child))
        )
        counts = np.empty(((len(first) - 1) * (len(second) - 1), self.n_clusters))
        pairs.cross_counts(self.sums, first, second, counts)
        return counts

    def gains(self, association: str, penalty: float) -> Floats:
        """Compute what pairing each two of the counter's items would gain: ``(items, items)``.

        The gains lie above the diagonal. A pair that is sure to lose has 0.
        """
        slots, n_levels = self.counter.slots, self.counter.n_levels
        lone = np.where((slots > 0).sum(axis=1) == 1, slots.max(axis=1), 0)
        gains, is_shared = np.zeros((len(slots), len(slots))), association == "shared"
        pairs.pair_gains(
            self.sums, self.n_clusters, slots, n_levels, lone, is_shared, penalty, gains
        )
        return gains


def best_forest(gains: Floats, items: Ints) -> Mapping[Pair, float]:
    """Find the maximum spanning forest of the positive gains, and map its pairs to their gains."""
    forest = sparse.csgraph.minimum_spanning_tree(sparse.csr_array(np.minimum(-gains, 0.0))).tocoo()
    ends = items[np.sort([forest.row, forest.col], axis=0)].tolist()
    return dict(zip(zip(*ends, strict=True), (-forest.data).tolist(), strict=True))


def candidates(dataset: Dataset, items: Ints) -> Ints:
    """Pick the items that may be paired.

    If they are too many, keep the most strongly correlated.
    """
    items = items[dataset.schema.n_levels[items] <= MOST_LEVELS]
    n_slots = dataset.schema.n_levels[items] - 1
    if n_slots.sum() <= _MOST_SLOTS:
        return items
    order = np.argsort(-_closest_correlations(dataset, items), kind="stable")
    return np.sort(items[order[np.cumsum(n_slots[order]) <= _MOST_SLOTS]])


def _closest_correlations(dataset: Dataset, items: Ints) -> Floats:
    """Compute each item's largest absolute correlation with another item.

    The correlations are between the levels' numbers, in evenly spaced rows.
    """
    rows = np.arange(0, len(dataset), 1 + len(dataset) // _ROWS_SCREENED)
    codes = dataset.rows.take(rows).to_dense(items).codes
    weights = (codes < dataset.schema.n_levels[items, None]) * dataset.weights[rows].astype("f4")
    means = (weights * codes).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-30)
    scores = np.sqrt(weights) * (codes - means[:, None])
    scores /= np.maximum(np.linalg.norm(scores, axis=1, keepdims=True), 1e-30)
    closest = []
    for first in range(0, len(items), _ITEMS_A_BLOCK):
        correlations = np.abs(scores[first : first + _ITEMS_A_BLOCK] @ scores.T)
        np.fill_diagonal(correlations[:, first:], 0.0)
        closest.append(correlations.max(axis=1))
    return np.concatenate(closest)
