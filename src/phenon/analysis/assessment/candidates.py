"""Fitting the candidates of an assessment, quickly and each with an equal chance.

Every candidate starts from what is known already: the model's own solutions, and the candidates
before it. The work is counted and not timed, so that a seed repeats.
"""

import math
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from phenon._arrays import Ints
from phenon.analysis.assessment.battery import Battery
from phenon.expectation.source import MemorySource, Source
from phenon.learn.em import moves, traits
from phenon.learn.em.forest_search import Forester
from phenon.learn.em.kinds import gains_against_order
from phenon.learn.em.loop import EM, Run
from phenon.learn.identification import can_carry
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior
from phenon.model.scores import penalised_scores
from phenon.model.specification import Specification
from phenon.model.traits.grid import MOST_TRAITS, Grid
from phenon.model.traits.specification import TraitSpecification

_PRECISION, _FINAL_PRECISION = 0.1, 0.005  # the gain in log-likelihood at which a run stops
_MOST_STEPS, _MOST_FINAL_STEPS = 45, 150
_N_SPLITS = 2
_FEWEST_FOR_SKEWNESS = 4  # items
_PATIENCE = 2  # numbers of clusters in a row that gain nothing
_ROUNDS_OF_PAIRS = 3
_WORK_A_WALK = 8e8  # 4e9 is about a second
_SMOOTHING = 0.001  # EM can never leave a probability of zero
_GRID_TOLERANCE = 0.5  # in log-likelihood
_FAR_BEHIND = 60.0  # in BIC


class Fit(NamedTuple):
    """A candidate while it is being fitted."""

    em: EM
    run: Run

    @property
    def n_clusters(self) -> int:
        return self.run.mixture.n_clusters

    @property
    def specification(self) -> Specification:
        return self.run.specification

    @property
    def is_skewed(self) -> bool:
        own = self.specification
        return isinstance(own, TraitSpecification) and own.grid.skewness is not None

    @property
    def n_parameters(self) -> int:
        return self.specification.n_parameters(self.n_clusters)

    @property
    def bic(self) -> float:
        if self.run.has_collapsed:
            return math.inf
        return penalised_scores(self.run.log_likelihood, self.em.source.n_rows, self.n_parameters)[
            "bic"
        ]


def best_of(fits: Sequence[Fit]) -> Fit:
    return min(fits, key=lambda fit: fit.bic)


@dataclass(eq=False)
class Fitter:
    """Fits structures to a battery. Each method that returns fits gives the best of each kind."""

    battery: Battery
    rng: np.random.Generator
    n_threads: int = 1

    def own(self) -> Fit:
        """Refit the structure of the assessed model."""
        battery, given = self.battery, self.battery.model.specification
        specification = battery.specification(self._own_ordinal, with_covariances=True)
        inside = [pair for pair in given.pairs if np.isin(pair, battery.items).all()]
        pairs = [tuple(each) for each in np.searchsorted(battery.items, inside).tolist()]
        association = battery.model.settings.get("association", "shared")
        specification = specification.with_pairs(pairs, association)
        if isinstance(given, TraitSpecification):
            specification = TraitSpecification.adding(
                specification, Grid(given.n_traits), given.are_equal
            )
        em = self._em(specification)
        fit = self._race(em, self._seeded(em, battery.model.n_clusters))
        if not isinstance(given, TraitSpecification):
            return fit
        fit = self._on_fine_grid(fit)
        return fit if given.grid.skewness is None else self._skewed(fit)

    def clusters(self) -> Iterator[Fit]:
        """Fit clusters without traits: as the model has its items, as ordinal, and with pairs."""
        n_clusters = max(self.battery.model.n_clusters, 2)
        em = self._em(self.battery.specification(self._own_ordinal, with_covariances=True))
        yield self._race(em, self._seeded(em, 1))
        yield (best := self._walk(em, n_clusters))
        if len(ordinal := self._where_order_holds(best)) > len(self._own_ordinal):
            em = self._em(self.battery.specification(ordinal, with_covariances=True))
            yield (ordered := self._walk(em, best.n_clusters))
            best = best_of([best, ordered])
        yield from self._with_pairs(best)

    def traits(self) -> list[Fit]:
        """Fit one, two and three traits without clusters, and add pairs to the best."""
        orders = [self.battery.ordered, self._own_ordinal]
        plain = (self.battery.specification(each, with_covariances=False) for each in orders)
        ems = [self._em(TraitSpecification.adding(each, Grid(1))) for each in plain]
        ems = [em for em in ems[: 1 + (len(orders[0]) > len(orders[1]))] if self._fits(em, 1)]
        if not ems:
            return []
        fits = [best_of([self._on_fine_grid(self._race(e, self._seeded(e, 1))) for e in ems])]
        while len(fits) < MOST_TRAITS and (more := self._with_another_trait(fits)):
            fits.append(more)
        skewed = [self._skewed(fits[0])] if len(self.battery.items) >= _FEWEST_FOR_SKEWNESS else []
        # Pairs may do the work of the last trait, so they are also tried with one trait fewer.
        best = best_of([*fits, *skewed])
        rivals = [best, *fits[: best.specification.n_traits - 1][-1:]]
        paired = [fit for fit in map(self._regrown, rivals) if fit.specification.pairs]
        return [*fits, *skewed, *([best_of(paired)] if paired else [])]

    def clusters_with_a_trait(self, one_trait: Fit) -> Iterator[Fit]:
        if self._fits(em := copy(one_trait.em), 2):
            yield self._on_fine_grid(self._walk(em, 2, below=one_trait, patience=1))

    def converged(self, fit: Fit) -> Fit:
        """Take a fit that may decide the verdict closer to its optimum."""
        em = replace(fit.em, tol=self._tol(_FINAL_PRECISION), max_iter=_MOST_FINAL_STEPS)
        n_steps = max(_WORK_A_WALK / em.source.work(fit.n_clusters), 3)
        return best_of([fit, Fit(em, em.resume(replace(fit.run, n_iter=0), n_steps))])

    def checked(self, fit: Fit) -> Fit:
        """Evaluate a fit with traits on a finer grid, where it cannot profit from a coarse one."""
        finer = traits.on_finer_grid(fit.em) if fit.specification.n_traits else None
        return Fit(finer, finer.at(fit.run.mixture, 0, True)) if finer else fit

    # The numbers of clusters

    def _walk(self, em: EM, first: int, below: Fit | None = None, patience: int = _PATIENCE) -> Fit:
        """Find the best number of clusters from two up, by steps either way from ``first``."""
        deadline = em.work + _WORK_A_WALK
        best = self._step(em, first, below)
        for direction in (-1, 1):
            last, n_idle = best, 0
            while n_idle < patience and em.work < deadline:
                n_clusters = last.n_clusters + direction * max(1, last.n_clusters // 8)
                if n_clusters < 2 or not self._fits(em, n_clusters) or last.run.has_collapsed:
                    break
                last = self._step(em, n_clusters, last)
                best, n_idle = (last, 0) if last.bic < best.bic else (best, n_idle + 1)
            if best.n_clusters < first:
                break
        return best

    def _step(self, em: EM, n_clusters: int, neighbour: Fit | None) -> Fit:
        """Fit a number of clusters from the model's own solution, and from a neighbour's."""
        starts = self._seeded(em, n_clusters)
        if neighbour and (n_more := n_clusters - neighbour.n_clusters) > 0:
            starts += [em.split(neighbour.run.counts, n_more, self.rng) for _ in range(_N_SPLITS)]
        elif neighbour:
            numeric = em.specification.numeric_spans
            starts += em.restarts(
                moves.regroup([neighbour.run.counts], n_clusters, self.rng, numeric)[0]
            )
        return self._race(em, starts)

    def _seeded(self, em: EM, n_clusters: int) -> list[Mixture]:
        """Start from the model's solution at this number of clusters, or else from the nearest."""
        solutions = self.battery.model.solutions
        nearest = solutions[min(solutions, key=lambda number: abs(number - n_clusters - 0.1))]
        margins = self.battery.margins_of(nearest.mixture)
        if margins.n_clusters == n_clusters:
            values = margins.values + _SMOOTHING * (self._prior.overall[:, None] - margins.values)
            values[-1] /= values[-1].sum()
            mixtures = [margins.like(values)]
        else:
            mixtures = self._resized(margins, n_clusters)
        n_draws = 2 if em.specification.n_traits and n_clusters > 1 else 1  # of the loadings
        return [em.specification.lifted(each, self.rng) for each in mixtures * n_draws]

    def _resized(self, margins: Mixture, n_clusters: int) -> list[Mixture]:
        """Make a classical mixture with another number of clusters, by splitting and regrouping."""
        em = EM(self._source, self._prior.weakened(), _MOST_STEPS, self._tol(_PRECISION))
        counts = em.at(margins, 0, False).counts
        n_splits = max(n_clusters + 2 - margins.n_clusters, 0) * (n_clusters > 1)
        too_many = em.sketch([em.split(counts, n_splits, self.rng) for _ in range(2)], 9)
        regrouped = moves.regroup(too_many, n_clusters, self.rng)[0]
        return [em.race(em.restarts(regrouped), 0.0).mixture]

    # Order, pairs and traits

    def _where_order_holds(self, fit: Fit) -> Ints:
        if not len(ordered := self.battery.ordered) or fit.run.has_collapsed:
            return self._own_ordinal
        counts = fit.specification.margin_counts(fit.run.counts)
        gains = gains_against_order(counts, ordered, "bic", self._source.n_rows)
        return np.union1d(self._own_ordinal, ordered[gains <= 0])

    def _with_pairs(self, unpaired: Fit) -> Iterator[Fit]:
        """Fit forests to ever more clusters, since clusters that were spent on a pair hide it."""
        bare = unpaired.em.source
        em = replace(unpaired.em, work=0.0)
        last = self._regrown(self._race(em, self._seeded(em, 1)))
        yield from [last] * bool(last.specification.pairs)
        fits, work = [self._regrown(unpaired)], 0.0
        while last.specification.pairs and last.n_clusters < unpaired.n_clusters:
            if not self._fits(
                last.em, n_clusters := last.n_clusters + max(1, last.n_clusters // 3)
            ):
                break
            last = self._regrown(self._step(replace(last.em, work=0.0), n_clusters, last), bare)
            fits.append(last)
            work += last.em.work
            if (
                work > _WORK_A_WALK
                or last.run.has_collapsed
                or n_clusters > best_of(fits[1:]).n_clusters + 1
            ):
                break
        if paired := [fit for fit in fits if fit.specification.pairs]:
            yield best_of(paired)

    def _regrown(self, fit: Fit, bare: Source | None = None) -> Fit:
        if fit.run.has_collapsed:
            return fit
        source = bare or fit.em.source
        paired = Fit(
            *self._forester.regrown(source, copy(fit.em), fit.run, _ROUNDS_OF_PAIRS, fit.em.tol)
        )
        return paired if self._fits(paired.em, paired.n_clusters) else fit

    def _with_another_trait(self, fits: Sequence[Fit]) -> Fit | None:
        fewer = fits[-1].specification
        assert isinstance(fewer, TraitSpecification)
        more = TraitSpecification.adding(fewer, Grid(fewer.n_traits + 1))
        if fits[-1].run.has_collapsed or not self._fits(em := self._em(more), 1):
            return None
        start, known = (
            more.lifted(self._seeded(self._em(self._source.specification), 1)[0], self.rng),
            fits[-1].run.mixture,
        )
        start.values[: fewer.n_item_lines] = known.values[: fewer.n_item_lines]
        fit = self._race(em, [start])
        return self._on_fine_grid(fit) if fit.bic < best_of(fits).bic + _FAR_BEHIND else fit

    def _skewed(self, fit: Fit) -> Fit:
        """Let a single trait be skewed. Clusters could otherwise win only by imitating that."""
        assert isinstance(specification := fit.specification, TraitSpecification)
        run = fit.em.at(specification.oriented(fit.run.mixture), 0, True)
        return self._on_fine_grid(Fit(*traits.with_best_skewness(fit.em, run, _GRID_TOLERANCE)))

    def _on_fine_grid(self, fit: Fit) -> Fit:
        if fit.run.has_collapsed:
            return fit
        n_traits = fit.specification.n_traits
        most = traits.MOST_SEARCH_POINTS[n_traits - 1]
        return Fit(*traits.refined(fit.em, fit.run, n_traits * _GRID_TOLERANCE, most, _MOST_STEPS))

    # One run

    def _race(self, em: EM, starts: Sequence[Mixture]) -> Fit:
        return Fit(em, em.race(starts, 0.0))

    def _em(self, specification: Specification) -> EM:
        return EM(
            self._source.under(specification), self._prior, _MOST_STEPS, self._tol(_PRECISION)
        )

    def _fits(self, em: EM, n_clusters: int) -> bool:
        """Tell whether the rows and the items could determine a structure."""
        specification = em.specification
        has_items = len(self.battery.items) > specification.n_traits
        return (
            has_items
            and n_clusters <= len(self.battery.dataset)
            and can_carry(specification, n_clusters)
        )

    def _tol(self, precision: float) -> float:
        return precision / self._scale

    @cached_property
    def _forester(self) -> Forester:
        """Among many pairs, some gain by chance. So each must also pay for being chosen."""
        n_items = len(self.battery.items)
        return Forester("shared", "bic", math.log(max(n_items * (n_items - 1) / 2, 1)))

    @cached_property
    def _scale(self) -> float:
        """Roughly the size of a log-likelihood, to which EM's tolerance is relative."""
        totals = self._source.totals.levels[:, 0]
        return max(-float(totals @ np.log(np.maximum(self._prior.overall[:-1], 1e-300))), 1.0)

    @cached_property
    def _source(self) -> MemorySource:
        return MemorySource(self.battery.dataset, self.n_threads)

    @cached_property
    def _prior(self) -> Prior:
        return Prior.named(self.battery.model.settings.get("prior", "weak"), self._source.totals)

    @property
    def _own_ordinal(self) -> Ints:
        return np.intersect1d(self.battery.dataset.schema.ordinal, self.battery.ordered)
