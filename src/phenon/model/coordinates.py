"""The free parameters of one part of a model, near an estimate. Standard errors are about these."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from typing import Protocol, Self

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._lazy import linalg, sparse
from phenon.errors import PhenonError

MOST_PARAMETERS = 4000
BOUNDARY_ROWS = 0.01  # a log-odds that fewer rows speak of is at the boundary, and held fixed


class Coordinates(Protocol):
    @property
    def information(self) -> Floats:
        """The information about each parameter alone, if every row's cluster were known."""

    def moved(self, steps: Floats) -> Floats:
        """Return a stack of the part's lines, moved from the estimate by each row of ``steps``."""

    def score(self, values: Floats, statistics: Floats) -> Floats:
        """The gradient of the objective, from stacks of lines and their expected statistics."""


class LogLinear:
    """Distributions whose log-probabilities are linear in the parameters, up to a constant.

    ``distributions`` numbers the distribution of each of the ``values``. ``design`` has a row for
    each of them, flattened, and a column for each parameter.
    """

    def __init__(
        self,
        values: Floats,
        counts: Floats,
        pseudo_counts: Floats | float,
        distributions: Ints,
        design: sparse.csc_array,
    ) -> None:
        self._values, self._pseudo_counts = values, pseudo_counts
        cells = np.arange(values.size)
        self._members = sparse.csr_array((np.ones(values.size), (cells, distributions.ravel())))
        chances, totals = values.ravel(), (counts + pseudo_counts).ravel() @ self._members
        means = self._members.T @ (design * chances[:, None])
        expected = chances * (self._members @ totals)
        information = design.T @ (design * expected[:, None]) - means.T @ (means * totals[:, None])

        free = np.flatnonzero(information.diagonal() >= BOUNDARY_ROWS)
        require_few_parameters(len(free))
        if len(free):  # of parameters that repeat each other at a boundary, one is enough
            square = information.tocsr()[free][:, free].toarray()
            _, pivots, rank, _ = linalg.lapack.dpstrf(square, tol=BOUNDARY_ROWS)
            free = np.sort(free[pivots[:rank] - 1])
        self._design, self.information = design[:, free], information.diagonal()[free]

    def around(self, values: Floats) -> Self:
        """Return the same parameters, as steps from other values."""
        other = copy(self)
        other._values = values
        return other

    def moved(self, steps: Floats) -> Floats:
        chances = self._values.ravel() * np.exp(steps @ self._design.T)
        return np.asarray(chances / self._totals(chances)).reshape(-1, *self._values.shape)

    def score(self, values: Floats, statistics: Floats) -> Floats:
        counts = (statistics + self._pseudo_counts).reshape(len(values), -1)
        return np.asarray(
            (counts - values.reshape(counts.shape) * self._totals(counts)) @ self._design
        )

    def _totals(self, cells: Floats) -> Floats:
        return np.asarray(cells @ self._members @ self._members.T)


class Linear:
    """Values that are linear in the parameters. ``gradient`` is that in the values."""

    def __init__(
        self,
        values: Floats,
        design: sparse.csc_array,
        information: Floats,
        gradient: Callable[[Floats, Floats], Floats],
    ) -> None:
        free = np.flatnonzero(information >= BOUNDARY_ROWS)
        self._values, self._gradient = values, gradient
        self._design, self.information = design[:, free], information[free]

    def moved(self, steps: Floats) -> Floats:
        return np.asarray(self._values + (steps @ self._design.T).reshape(-1, *self._values.shape))

    def score(self, values: Floats, statistics: Floats) -> Floats:
        gradient = self._gradient(values, statistics)
        return np.asarray(gradient.reshape(len(values), -1) @ self._design)


def against_modes(values: Floats, distributions: Ints) -> sparse.csc_array:
    """The design of free distributions: a log-odds for each value but the largest of each."""
    order = np.lexsort((-values.ravel(), distributions.ravel()))
    is_mode = np.append(True, np.diff(distributions.ravel()[order]) > 0)
    return sparse.eye_array(values.size, format="csc")[:, np.sort(order[~is_mode])]


def require_few_parameters(size: int) -> None:
    if size > MOST_PARAMETERS:
        raise PhenonError(
            f"The information matrix of {size:,} parameters is too large; the limit is "
            f"{MOST_PARAMETERS:,}. Use the bootstrap."
        )
