"""What a report needs to know of the rows, gathered batch by batch in bounded memory."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.inference.classification import Confusion
from phenon.data.batches.subsamples import joined, sample_of, sample_points
from phenon.data.encoding.dataset import Dataset
from phenon.model.fitted import FittedModel
from phenon.prediction import Batch

MOST_CLUSTERS = 100  # beyond which no table of clusters against clusters is made
_SAMPLE_ROWS = 50_000
_N_TYPICAL, _N_UNUSUAL = 3, 10
_BLOCK_CELLS = 2**21
_NATS_A_GAP = 1e7  # so that a row with a gap is less typical than any without


@dataclass(frozen=True, eq=False)
class Example:
    name: str
    cluster: int
    log_probability: float
    weight: float  # of all such rows in its batch
    codes: Ints  # of each item; one past the last level where the cell is missing
    numbers: Floats  # of each numeric item


class Digest:
    def __init__(self, model: FittedModel) -> None:
        self.model = model
        self.n_batches = 0
        self.n_rows = self.n_missing = self.n_incomplete = self.log_likelihood = 0.0
        # In a panel: the weight of the persons, and for each wave that of those who missed it.
        self.n_persons = 0.0
        self.n_absent = np.zeros(len(model.waves.levels) if model.waves else 0)
        self.confusion = Confusion(model.n_clusters) if model.n_clusters <= MOST_CLUSTERS else None
        self._typical = _Leaders(model.largest(MOST_CLUSTERS), _N_TYPICAL)
        self._unusual = _Leaders([0], _N_UNUSUAL)
        self._samples: list[Dataset] = []
        self.whole: Dataset | None = None  # the rows that count, while they are few enough to keep

    def add(self, batch: Batch) -> None:
        dataset, assignment = batch.dataset, batch.assignment
        self.n_batches += 1
        if not len(dataset):
            return
        self._keep(batch)
        gaps = dataset.rows.n_missing()
        copies = dataset.by_distinct(batch.weights)
        self.n_missing += float(copies @ gaps)
        self.n_incomplete += float(copies[gaps > 0].sum())
        if self.model.is_panel:
            self._count_absent(dataset, copies)
        self._sample(batch)
        self.n_rows += float(copies.sum())

        size = max(1, _BLOCK_CELLS // self.model.n_clusters)
        for first in range(0, len(dataset.places), size):
            rows = first + np.flatnonzero(batch.weights[first : first + size])
            block, places = assignment.take(rows), dataset.places[rows]
            self.log_likelihood += float((batch.weights[rows] * block.log_probabilities).sum())
            if self.confusion:
                self.confusion.add(block.posteriors, batch.weights[rows])
            example = partial(_example, batch, copies, rows)
            with np.errstate(divide="ignore", invalid="ignore"):
                joint = block.log_probabilities + np.log(block.probabilities)
            self._typical.offer(block.labels, joint - _NATS_A_GAP * gaps[places], places, example)
            self._unusual.offer(np.zeros_like(rows), -block.log_probabilities, places, example)

    @property
    def missing_share(self) -> float:
        """The share of the cells that are missing. A panel has cells for every person and wave."""
        n_rows = self.n_rows + float(self.n_absent.sum())
        return self.n_missing / (n_rows * len(self.model.schema.items))

    def typical(self, cluster: int) -> list[Example]:
        """List the rows that a cluster makes most probable, among its most complete rows."""
        return self._typical.of(cluster)

    def unusual(self) -> list[Example]:
        return self._unusual.of(0)

    def rows(self) -> Dataset | None:
        """All the rows if they were kept, or else a sample of the rows."""
        return self.whole or (joined(self._samples) if self._samples else None)

    def _count_absent(self, dataset: Dataset, copies: Floats) -> None:
        """Count the waves at which a person has no row or an empty one, and all their cells."""
        assert dataset.units is not None
        n_persons = float(dataset.units.weights(copies).sum())
        waves = dataset.numbers.codes(dataset.schema.waves)
        n_present = np.bincount(waves, copies, len(self.n_absent))
        n_absent = np.where(np.isclose(n_present, n_persons, 1e-10, 0), 0, n_persons - n_present)
        self.n_persons += n_persons
        self.n_absent += n_absent
        self.n_incomplete += float(n_absent.sum())
        self.n_missing += float(n_absent.sum()) * len(dataset.schema.items)

    def _keep(self, batch: Batch) -> None:
        counting, before = batch.weights > 0, self.whole
        if (self.n_rows and before is None) or not counting.any():
            return
        self.whole = None
        if len(batch.dataset) <= _SAMPLE_ROWS:
            dataset = batch.counting_rows()
            dataset = dataset if before is None else joined([before, dataset])
            self.whole = dataset if len(dataset) <= _SAMPLE_ROWS else None

    def _sample(self, batch: Batch) -> None:
        """Sample a batch at the rate that suits the number of training rows.

        Sampling stops once twice as many rows as the training rows have been seen.
        """
        total = float(batch.weights.sum())
        size = round(min(_SAMPLE_ROWS * min(total / self.model.n_rows_used, 1), total))
        if size and self.n_rows < 2 * self.model.n_rows_used:
            points = sample_points(total, size, np.random.default_rng(self.n_batches))
            self._samples.append(sample_of(batch.dataset, points, batch.weights))


def _example(batch: Batch, copies: Floats, rows: Ints, position: int) -> Example:
    row = rows[position : position + 1]
    said, place = batch.assignment.take(row), batch.dataset.places[row]
    return Example(
        name=batch.name_of_kept(int(row[0])),
        cluster=int(said.labels[0]),
        log_probability=float(said.log_probabilities[0]),
        weight=float(copies[place[0]]),
        codes=batch.dataset.rows.take(place).to_dense().codes[:, 0],
        numbers=batch.dataset.numbers.take(place).of(batch.dataset.schema.numeric_items).ravel(),
    )


class _Leaders:
    """In each of some groups, the few distinct rows with the highest keys so far."""

    def __init__(self, groups: list[int], size: int) -> None:
        self._size = size
        self._members: dict[int, dict[bytes, tuple[float, Example]]] = {each: {} for each in groups}
        self._to_beat = np.full(max(groups) + 2, np.inf)  # the last serves all other groups
        self._to_beat[groups] = -np.inf

    def offer(
        self, groups: Ints, keys: Floats, places: Ints, example_of: Callable[[int], Example]
    ) -> None:
        rows = np.flatnonzero(keys > self._to_beat[np.minimum(groups, len(self._to_beat) - 1)])
        rows = rows[np.lexsort((-keys[rows], groups[rows]))]
        rows = rows[np.sort(np.unique(places[rows], return_index=True)[1])]
        ranks = np.arange(len(rows)) - np.searchsorted(groups[rows], groups[rows])
        for row in rows[ranks < self._size].tolist():
            members, example = self._members[groups[row]], example_of(row)
            members.setdefault(
                example.codes.tobytes() + example.numbers.tobytes(), (keys[row], example)
            )
            if len(members) > self._size:
                del members[min(members, key=lambda codes: members[codes][0])]
            if len(members) == self._size:
                self._to_beat[groups[row]] = min(key for key, _ in members.values())

    def of(self, group: int) -> list[Example]:
        ranked = sorted(self._members.get(group, {}).values(), key=lambda pair: -pair[0])
        return [example for _, example in ranked]
