"""The restricted M-step against a general optimiser, and the grid against the normal's moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.optimize import minimize
from scipy.special import softmax

from phenon._arrays import starts_of
from phenon.kernels.restricted import MULTINOMIAL, NORMAL, POISSON
from phenon.model.restriction import Restriction, table_rows
from phenon.model.traits.grid import Grid


class Problem:
    """A random design for tables of every form, some of whose terms are shared or repeated."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.forms = rng.choice([MULTINOMIAL, POISSON, NORMAL], rng.integers(1, 5))
        sizes = np.where(self.forms == MULTINOMIAL, rng.integers(2, 5, len(self.forms)), 1)
        self.ends, n_features, n_clusters = starts_of(sizes), *rng.integers(1, 4, 2)
        n_points = 1 if n_features == 1 else rng.integers(3, 9)
        self.features = np.vstack((np.ones(n_points), rng.normal(size=(n_features - 1, n_points))))
        self.shape = n_features, self.ends[-1], n_clusters
        design = rng.normal(size=(np.prod(self.shape), rng.integers(1, 8)))
        design *= rng.random(design.shape) < rng.uniform(0.1, 0.6)
        self.design = np.hstack((design, design[:, : seed % 2]))
        self.totals = rng.uniform(1, 20, (len(sizes), n_clusters, n_points))
        means = self.means(rng.normal(0, 0.5, (*self.shape[1:], n_points)))
        self.observed = np.moveaxis((means * self.totals.repeat(sizes, 0)) @ self.features.T, -1, 0)
        self.restriction = Restriction.of(
            table_rows(self.ends[:-1], sizes, self.forms),
            sparse.csc_array(self.design),
            *self.shape[1:],
        )

    def means(self, naturals):
        links = {MULTINOMIAL: lambda e: softmax(e, axis=0), POISSON: np.exp, NORMAL: np.array}
        tables = np.split(naturals, self.ends[1:-1])
        return np.vstack([links[form](each) for form, each in zip(self.forms, tables, strict=True)])

    def naturals(self, terms):
        return np.moveaxis((self.design @ terms).reshape(self.shape), 0, -1) @ self.features

    def loss(self, terms):
        total = -self.observed.ravel() @ self.design @ terms
        tables = np.split(self.naturals(terms), self.ends[1:-1])
        for form, own, n_rows in zip(self.forms, tables, self.totals, strict=True):
            constants = own[0] ** 2 / 2 if form == NORMAL else np.exp(own).sum(axis=0)
            total += (n_rows * (np.log(constants) if form == MULTINOMIAL else constants)).sum()
        return total

    def fit(self, coefficients, n_steps):
        sums = self.observed[None], self.totals[None]
        self.restriction.fit(coefficients, *sums, self.features, n_steps)
        return self.restriction.on_grid(coefficients, self.features)[0]


@pytest.mark.parametrize("seed", range(30))
def test_the_step_reaches_the_optimum_afresh_and_one_step_at_a_time(seed):
    problem = Problem(seed)
    n_terms = problem.design.shape[1]
    best = minimize(problem.loss, np.zeros(n_terms), jac="3-point", tol=1e-8).x
    expected = problem.means(problem.naturals(best))
    assert_allclose(problem.fit(np.ones((1, *problem.shape)), 0), expected, atol=1e-5)

    terms = np.random.default_rng(seed).normal(0, 0.3, n_terms)
    coefficients = (problem.design @ terms).reshape(1, *problem.shape)
    coefficients[0, 0] = problem.means(coefficients[0, 0])
    for _ in range(15):
        found = problem.fit(coefficients, 1)
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize("n_traits", [1, 2, 3])
def test_every_grid_has_standard_traits_and_finer_ones_integrate_better(n_traits):
    grid, errors = Grid(n_traits), []
    direction = np.arange(1, n_traits + 1) / np.linalg.norm(np.arange(1, n_traits + 1))
    for _ in range(4):
        points, weights = grid.features, grid.weights
        assert_allclose((points * weights) @ points.T, np.eye(1 + n_traits), atol=1e-12)
        z = direction @ grid.points
        found = np.array([z**3, z**4, np.exp(z), np.cos(4 * z)]) @ weights
        errors.append(np.abs(found - [0, 3, np.exp(0.5), np.exp(-8)]).max())
        assert grid.finer() is None or len(grid.finer().coarser()) == len(grid)
        grid = grid.finer()
    assert errors[0] < 0.08
    assert errors[-1] < 1e-3
