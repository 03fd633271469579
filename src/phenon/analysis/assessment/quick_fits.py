"""Quick fits to a battery, which start from what is known already.

A full search for every candidate would take many times as long as the fit that is assessed. So a
fit starts from that model's own solutions and from its neighbours, and stops at a looser tolerance.
The work is counted and not timed, so that a seed repeats.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phenon.analysis.assessment.battery import Battery
from phenon.expectation.source import MemorySource
from phenon.learn.em import moves, traits
from phenon.learn.em.forest_search import Forester
from phenon.learn.em.loop import EM, Run
from phenon.learn.identification import can_carry
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior
from phenon.model.scores import penalised_scores
from phenon.model.specification import Specification
from phenon.model.traits.rotation import oriented
from phenon.model.traits.specification import TraitSpecification

WORK_A_STAGE = 8e8  # 4e9 is about a second
_PRECISION, _FINAL_PRECISION = 0.1, 0.005  # the gain in log-likelihood at which a run stops
_MOST_STEPS, _MOST_FINAL_STEPS = 45, 150
_N_SPLITS, _SKETCH_STEPS = 2, 9
_ROUNDS_OF_PAIRS = 3
_SMOOTHING = 0.001  # EM can never leave a probability of zero
_GRID_TOLERANCE = 0.5  # in log-likelihood


class Fit(NamedTuple):
    """A run, with the EM that can take it further."""

    em: EM
    run: Run

    @property
    def n_clusters(self) -> int:
        return self.run.mixture.n_clusters

    @property
    def specification(self) -> Specification:
        return self.run.specification

    @property
    def n_parameters(self) -> int:
        return self.specification.n_parameters(self.n_clusters)

    @property
    def bic(self) -> float:
        """BIC, which is infinite if a cluster has collapsed."""
        scores = penalised_scores(self.run.log_likelihood, self.em.source.n_rows, self.n_parameters)
        return math.inf if self.run.has_collapsed else scores["bic"]


def best_of(fits: Sequence[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.bic)


@dataclass(eq=False)
class QuickFitter:
    battery: Battery
    rng: np.random.Generator
    n_threads: int = 1

    def em(self, specification: Specification) -> EM:
        return EM(
            self._source.under(specification), self._prior, _MOST_STEPS, self._tol(_PRECISION)
        )

    def can_fit(self, specification: Specification, n_clusters: int) -> bool:
        """Tell whether the rows and the items could determine a structure."""
        has_items = len(self.battery.items) > specification.n_traits
        has_rows = n_clusters <= len(self.battery.dataset)
        return has_items and has_rows and can_carry(specification, n_clusters)

    def fit(self, em: EM, n_clusters: int, neighbour: Fit | None = None) -> Fit:
        """Fit a number of clusters, from the assessed model's solution and from a neighbour's."""
        n_draws = 2 if em.specification.n_traits and n_clusters > 1 else 1  # of the loadings
        margins = self.margins(n_clusters)
        starts = [em.specification.lifted(margins, self.rng) for _ in range(n_draws)]
        if neighbour and (n_more := n_clusters - neighbour.n_clusters) > 0:
            starts += [em.split(neighbour.run.counts, n_more, self.rng) for _ in range(_N_SPLITS)]
        elif neighbour:
            numeric = em.specification.numeric_spans
            starts += em.restarts(
                moves.regroup([neighbour.run.counts], n_clusters, self.rng, numeric)[0]
            )
        return Fit(em, em.race(starts, 0.0))

    def best_number(self, em: EM, first: Fit, patience: int) -> Fit:
        """Find the best number of clusters from two up, by steps either way from a first fit.

        A direction is given up after ``patience`` steps in a row that gain nothing.
        """
        best, deadline = first, em.work + WORK_A_STAGE
        for direction in (-1, 1):
            last, n_idle = best, 0
            while n_idle < patience and em.work < deadline and not last.run.has_collapsed:
                n_clusters = last.n_clusters + direction * max(1, last.n_clusters // 8)
                if n_clusters < 2 or not self.can_fit(em.specification, n_clusters):
                    break
                last = self.fit(em, n_clusters, last)
                best, n_idle = (last, 0) if last.bic < best.bic else (best, n_idle + 1)
            if best is not first:
                break
        return best

    def margins(self, n_clusters: int) -> Mixture:
        """Make a classical mixture from the assessed model's solution with the nearest number."""
        solutions = self.battery.model.solutions
        nearest = min(solutions, key=lambda number: (abs(number - n_clusters), -number))
        margins = self.battery.margins_of(solutions[nearest].mixture)
        values = margins.values + _SMOOTHING * (self._prior.overall[:, None] - margins.values)
        values[-1] /= values[-1].sum()
        if nearest == n_clusters:
            return margins.like(values)
        em = replace(self.em(self._source.specification), prior=self._prior.weakened())
        counts = em.at(margins.like(values), 0, False).counts
        if n_clusters == 1:
            return em.restart(counts.pooled())
        splits = [
            em.split(counts, max(n_clusters + 2 - nearest, 0), self.rng) for _ in range(_N_SPLITS)
        ]
        regrouped = moves.regroup(em.sketch(splits, _SKETCH_STEPS), n_clusters, self.rng)[0]
        return em.race(em.restarts(regrouped), 0.0).mixture

    def with_pairs(self, fit: Fit, forester: Forester | None = None) -> Fit:
        """Choose the pairs that help a fit, in place of any that it has."""
        if fit.run.has_collapsed:
            return fit
        bare, forester = (
            fit.em.source.under(fit.specification.without_pairs()),
            forester or self._forester,
        )
        paired = Fit(*forester.regrown(bare, copy(fit.em), fit.run, _ROUNDS_OF_PAIRS, fit.em.tol))
        return paired if self.can_fit(paired.specification, paired.n_clusters) else fit

    def with_more_pairs(self, fit: Fit) -> Fit:
        """Look harder for the pairs of a fit that has some."""
        return (
            best_of([fit, self.with_pairs(fit, self._forester.hopeful())])
            if fit.specification.pairs
            else fit
        )

    def skewed(self, fit: Fit) -> Fit:
        """Estimate the skewness of a fit's single trait."""
        specification = fit.specification
        assert isinstance(specification, TraitSpecification)
        run = fit.em.at(oriented(specification, fit.run.mixture), 0, True)
        return self.on_fine_grid(Fit(*traits.with_best_skewness(fit.em, run, _GRID_TOLERANCE)))

    def on_fine_grid(self, fit: Fit) -> Fit:
        if fit.run.has_collapsed or not (n_traits := fit.specification.n_traits):
            return fit
        most = traits.MOST_SEARCH_POINTS[n_traits - 1]
        return Fit(*traits.refined(fit.em, fit.run, n_traits * _GRID_TOLERANCE, most, _MOST_STEPS))

    def converged(self, fit: Fit) -> Fit:
        """Take a fit that may decide the verdict closer to its optimum.

        A fit with traits is then scored on a finer grid, so that a coarse one cannot flatter it.
        """
        em = replace(fit.em, tol=self._tol(_FINAL_PRECISION), max_iter=_MOST_FINAL_STEPS)
        n_steps = max(WORK_A_STAGE / em.source.work(fit.n_clusters), 3)
        fit = best_of([fit, Fit(em, em.resume(replace(fit.run, n_iter=0), n_steps))])
        if fit.run.has_collapsed or not fit.specification.n_traits:
            return fit
        finer = traits.on_finer_grid(fit.em)
        return Fit(finer, finer.at(fit.run.mixture, 0, True)) if finer else fit

    def _tol(self, precision: float) -> float:
        """Turn a gain in log-likelihood into EM's tolerance, which is relative."""
        totals, overall = self._source.totals.levels[:, 0], self._prior.overall[:-1]
        return precision / max(-float(totals @ np.log(np.maximum(overall, 1e-300))), 1.0)

    @cached_property
    def _forester(self) -> Forester:
        """Among many pairs, some gain by chance. So each must also pay for having been chosen."""
        n_items = len(self.battery.items)
        return Forester("shared", "bic", math.log(max(n_items * (n_items - 1) / 2, 1)))

    @cached_property
    def _source(self) -> MemorySource:
        return MemorySource(self.battery.dataset, self.n_threads)

    @cached_property
    def _prior(self) -> Prior:
        return Prior.named(self.battery.model.settings.get("prior", "weak"), self._source.totals)
