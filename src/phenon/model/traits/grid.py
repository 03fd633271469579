"""The grid of points over which the traits are summed out."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import gammainccinv, gammaincinv, ndtr

from phenon._arrays import Floats

MOST_TRAITS = 3
MOST_POINTS = 7000
MOST_SKEWNESS = 3.0  # that of an exponential distribution is 2
_NO_SKEWNESS = 1e-3
_FIRST_RADIUS, _WIDENING, _NARROWING = 4.0, 0.4, 0.75
_LEAST_SPACING = 0.01


@dataclass(frozen=True)
class Grid:
    """Evenly spaced points within a ball, each weighted by the normal density.

    For a smooth integrand, the error of such a sum falls faster than any power of the spacing. The
    lattice is hexagonal for two traits and body-centred for three, which needs the fewest points.

    A skewed trait has the same weights, and each point is moved to the same quantile of a gamma
    distribution.
    """

    n_traits: int
    spacing: float = 1.0  # between neighbouring planes of points, in standard deviations
    radius: float = _FIRST_RADIUS
    skewness: float | None = None  # of a single trait, if it is a parameter of the model

    def finer(self) -> Self | None:
        """Return the next finer and wider grid, or None if that would have too many points."""
        finer = replace(self, spacing=_NARROWING * self.spacing, radius=self.radius + _WIDENING)
        return finer if finer.is_feasible else None

    def coarser(self) -> Self:
        return replace(self, spacing=self.spacing / _NARROWING, radius=self.radius - _WIDENING)

    @property
    def is_feasible(self) -> bool:
        """Whether the grid has enough points for its traits, and not too many to hold."""
        if not (1 <= self.n_traits <= MOST_TRAITS and _LEAST_SPACING <= self.spacing <= 2):
            return False
        if self.skewness is not None and (self.n_traits > 1 or abs(self.skewness) > MOST_SKEWNESS):
            return False
        half = self.n_traits / 2
        ball = math.pi**half / math.gamma(half + 1) * min(self.radius, 1e6) ** self.n_traits
        return self.radius >= 3 and ball / abs(np.linalg.det(self._basis)) <= MOST_POINTS

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def weights(self) -> Floats:
        """The part of the rows at each point."""
        densities = np.exp(-(self._lattice**2).sum(axis=0) / 2)
        return np.asarray(densities / densities.sum())

    @cached_property
    def points(self) -> Floats:
        """The traits' values at each point, ``(traits, points)``, with variances of exactly 1."""
        points = self._lattice
        if self.skewness and abs(self.skewness) > _NO_SKEWNESS:
            sign, shape = np.sign(self.skewness), 4 / self.skewness**2
            tails = ndtr(-np.abs(points))
            is_low = sign * points < 0
            points = sign * np.where(is_low, gammaincinv(shape, tails), gammainccinv(shape, tails))
            points -= points @ self.weights
        return np.asarray(points / np.sqrt(points**2 @ self.weights)[:, None])

    @cached_property
    def features(self) -> Floats:
        """A row of ones, and then the ``points``."""
        return np.ascontiguousarray(np.vstack((np.ones(len(self)), self.points)))

    @property
    def _basis(self) -> Floats:
        """The lattice's basis, by column. Its dual is the densest packing of spheres."""
        dual = np.linalg.cholesky((1 + np.eye(self.n_traits)) / 2).T
        return np.asarray(self.spacing * np.linalg.inv(dual).T)

    @cached_property
    def _lattice(self) -> Floats:
        reach = int(self.radius / self.spacing) + 1
        steps = np.indices((2 * reach + 1,) * self.n_traits).reshape(self.n_traits, -1) - reach
        points = self._basis @ steps
        # The margin keeps rounding from deciding about a point on the edge.
        return np.asarray(points[:, np.linalg.norm(points, axis=0) <= self.radius + 1e-6])
