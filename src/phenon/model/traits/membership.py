"""The shares of the columns, where each cluster has a column at each point of a grid."""

from dataclasses import dataclass

import numpy as np

from phenon._arrays import Floats
from phenon.data.encoding.numbers import Numbers
from phenon.model.membership import Shares, Unlinked
from phenon.model.membership.membership import Weighing, in_vectors


def shares_on_grid(membership: Unlinked, weights: Floats) -> Unlinked:
    """Spread a membership's shares over the points of a grid. The result serves only the E-step."""
    return _OnGrid(membership, weights) if membership.varies_by_row else membership


@dataclass(frozen=True, eq=False)
class _OnGrid(Shares):
    inner: Unlinked
    weights: Floats

    varies_by_row = True

    def encode(self, numbers: Numbers) -> Floats:
        return self.inner.encode(numbers)

    def weigh(self, values: Floats, rows: Floats) -> Weighing:
        n_columns = values.shape[2]
        by_cluster = values[..., :: len(self.weights)].copy()
        by_cluster[:, -1] = self._summed(values[:, -1])
        inner = self.inner.weigh(by_cluster, rows)

        def statistics(weights: Floats, members: Floats) -> Floats:
            of_clusters = in_vectors(self._summed(members[..., :n_columns]))
            return self._spread(inner.statistics(weights, of_clusters))

        chances = self._spread(inner.chances[..., : by_cluster.shape[2]])
        return Weighing(in_vectors(chances), statistics)

    def _summed(self, by_column: Floats) -> Floats:
        shape = *by_column.shape[:-1], -1, len(self.weights)
        return np.asarray(by_column.reshape(shape).sum(axis=-1))

    def _spread(self, by_cluster: Floats) -> Floats:
        return (by_cluster[..., None] * self.weights).reshape(*by_cluster.shape[:-1], -1)
