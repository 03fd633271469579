"""The search for the clusters and the forest together, by structural EM (Friedman 1997).

Clusters that were spent on a pair hide it, and pairs that were spent on a cluster hide that. So a
search tries its neighbours' forests, no forest, and the forest of a single cluster.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from phenon._arrays import Floats
from phenon.expectation.source import Source, at_most
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.pairs import PairCounter, PairCounts, best_forest, candidates, penalty_of
from phenon.learn.em.search import CHECK, GLANCE, THOROUGH, Effort, Search, beats
from phenon.model.families import Forest, Independent
from phenon.model.families.forest import Pair
from phenon.model.mixture import Counts, Mixture
from phenon.model.specification import Specification

_MOST_ROWS = 200_000  # from which the final gains are counted
_MOST_ROUNDS = 12
_STEPS_A_ROUND = 30
_TRIAL_TOL = 1e-6
_OPTIMISM = 1.6
_LEAST_CHANCE = 1e-12
_N_FRESH_ATTEMPTS = {GLANCE: 0, CHECK: 2, THOROUGH: 4}


@dataclass(frozen=True, eq=False)
class Forester:
    """How forests are chosen. All the searches of a fit share one.

    Its methods take the rows as a ``bare`` source, whose specification has no pairs.
    """

    association: str
    criterion: str
    cost_of_choice: float = 0.0  # what a pair must gain beyond the penalty of its parameters
    # Gains are counted before a refit, which would raise them. Pairs are tried as if it raised them
    # this many times.
    optimism: float = 1.0
    _counters: dict[Source, PairCounter | None] = field(default_factory=dict)

    def hopeful(self) -> "Forester":
        """Return a forester that tries more pairs, since traits hide much of a pair's gain."""
        return replace(self, optimism=_OPTIMISM)

    def penalty(self, bare: Source) -> float:
        """Return what one parameter must gain, in log-likelihood."""
        return bare.whole().dataset.design_effect * penalty_of(self.criterion, bare.n_rows)

    def score(self, bare: Source, run: Run) -> float:
        n_parameters = run.specification.n_parameters(run.mixture.n_clusters)
        of_choices = self.cost_of_choice * len(run.specification.pairs)
        return run.objective - self.penalty(bare) * n_parameters - of_choices

    def best_pairs(
        self, bare: Source, posteriors: Iterable[tuple[slice, Floats]], n_clusters: int
    ) -> tuple[Iterable[Pair], PairCounts | None]:
        """Choose the forest that gains most while the rows keep these posteriors."""
        if (counter := self.counter(bare)) is None:
            return (), None
        counts = counter.count(posteriors)
        association, n_times = _judged_as(self.association, bare.specification, n_clusters)
        gains = self.optimism * counts.gains(
            association, n_times * self.penalty(bare) / self.optimism
        )
        return best_forest(gains - self.cost_of_choice, counter.items), counts

    def regrown(
        self,
        bare: Source,
        em: EM,
        run: Run,
        most_rounds: int = _MOST_ROUNDS,
        tol: float = _TRIAL_TOL,
    ) -> tuple[EM, Run]:
        """Choose the forest from a run's posteriors and refit, until the forest stays."""
        for _ in range(most_rounds):
            posteriors = em.source.whole().column_posteriors(run.mixture)
            pairs, counts = self.best_pairs(bare, posteriors, run.mixture.n_clusters)
            if counts is None or set(pairs) == run.specification.pairs:
                break
            other = em.under(bare.specification.with_pairs(pairs, self.association))
            start = _carried_over(run, counts, other)
            (rival,) = other.contest([start], tol, -np.inf, _STEPS_A_ROUND)
            if not beats(self.score(bare, rival), self.score(bare, run)):
                return replace(em, work=other.work), run
            em, run = other, rival
        return em, run

    def counter(self, source: Source) -> PairCounter | None:
        """Return the pair counter of the independent items, or None if no two may be paired."""
        if source not in self._counters:
            dataset = source.whole().dataset
            items = candidates(dataset, source.specification.independent_items)
            self._counters[source] = PairCounter.of(dataset, items) if len(items) > 1 else None
        return self._counters[source]


@dataclass(eq=False, kw_only=True)
class ForestSearch(Search):
    """A search over forests of pairs, whose ``em`` and starts belong to the best forest so far."""

    forester: Forester
    _n_attempts: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._bare = self.em.source

    def run_plain(self, n_starts: int) -> None:
        self._attempt_afresh(2, partial(Search.run_plain, n_starts=n_starts))
        if n_starts > 1:
            super().run_plain(n_starts - 1)

    def explore(self, effort: Effort) -> None:
        n_wanted = _N_FRESH_ATTEMPTS[effort] or (0 if self._best else 2)
        self._attempt_afresh(n_wanted, partial(Search.explore, effort=GLANCE))
        super().explore(effort)

    def borrow(self, neighbour: Run, effort: Effort) -> bool:
        if self._best and neighbour.specification.pairs == self.em.specification.pairs:
            return super().borrow(neighbour, effort)
        borrowing = partial(Search.borrow, neighbour=neighbour, effort=effort)
        return self._attempt(neighbour.specification, borrowing, "neighbour")

    def _improve(self, run: Run, deadline: float, effort: Effort) -> Run:
        run = super()._improve(run, deadline, effort)
        if self._best and not beats(run.objective, self._best.objective):
            return run
        regrown = self._regrown(run)
        return run if regrown is run else self.em.resume(regrown, effort.n_iter)

    def _record(self, run: Run, origin: str) -> None:
        if self._best and run.specification.pairs != self._best.specification.pairs:
            if run.has_collapsed:  # it collapsed while converging, so its forest is dropped
                self._finished.append(self._ending(run, origin))
                self.em = self.em.under(self._best.specification)
                return
            self._finished, self._best = [], None
        super()._record(run, origin)

    def _attempt_afresh(self, n_wanted: int, search: Callable[[Search], object]) -> None:
        """Make fresh attempts until there have been ``n_wanted`` in all.

        The attempts start in turn from no forest, and from the forest of a single cluster.
        """
        while self._n_attempts < (n_wanted if self.n_clusters > 1 else 1):
            pairs: Iterable[Pair] = ()
            if self._n_attempts % 2:
                together = [(slice(0, None), np.ones((self._bare.n_distinct, 1)))]
                pairs = self.forester.best_pairs(self._bare, together, 1)[0]
            self._attempt(self._with(pairs), search, self.starter.init)
            self._n_attempts += 1

    def _attempt(
        self, specification: Specification, search: Callable[[Search], object], origin: str
    ) -> bool:
        """Search under another forest, regrow it, and say if that beat the best."""
        before = self.em
        self.em = replace(before, source=self._bare).under(specification)
        loose = replace(self.em, tol=max(self.em.tol, _TRIAL_TOL))
        search(trial := Search(loose, self.starter, self.n_clusters, self.rng, self.progress))
        if trial._best is None:  # every start that it borrowed has collapsed
            self.em = before
            return False
        run = self._regrown(trial.best)
        if better := self._best is None or beats(self._score(run), self._score(self._best)):
            self._record(self.em.resume(run, GLANCE.n_iter), origin)
        else:
            self.em = before
        return better

    def _regrown(self, run: Run) -> Run:
        """Regrow a run's forest, and let ``em`` follow it."""
        self.em, run = self.forester.regrown(self._bare, self.em, run)
        if run.specification.n_traits:
            self.em, run = self.forester.hopeful().regrown(self._bare, self.em, run)
        return run

    def _with(self, pairs: Iterable[Pair]) -> Specification:
        return self._bare.specification.with_pairs(pairs, self.forester.association)

    def _score(self, run: Run) -> float:
        return self.forester.score(self._bare, run)


def with_gains(run: Run, source: Source, criterion: str) -> Specification:
    """The run's specification, with a forest that knows what each pair gains."""
    specification = run.specification
    if (forest := specification.find(Forest)) is None:
        return specification
    rows = at_most(source, _MOST_ROWS)
    counter = PairCounter.of(rows.dataset, np.sort(forest.items))
    counts = counter.count(rows.under(specification).column_posteriors(run.mixture))
    first, second = np.searchsorted(counter.items, forest.pairs).T
    n_parameters = counter.n_parameters[first, second]
    n_parameters *= 1 if forest.association == "shared" else run.mixture.n_clusters
    association = _judged_as(forest.association, specification, run.mixture.n_clusters)[0]
    gains = counts.gains(association, 0.0)[first, second] * source.n_rows / rows.n_rows
    penalty = rows.dataset.design_effect * penalty_of(criterion, source.n_rows)
    fitted = replace(forest, gains=gains - penalty * n_parameters)
    return specification.with_family(forest, fitted)


def _judged_as(association: str, specification: Specification, n_clusters: int) -> tuple[str, int]:
    """Say which association to count gains for, and how many times to count its parameters.

    With traits the pairs are counted at each point of the grid, where no association is free.
    """
    if not specification.n_traits:
        return association, 1
    return "shared", 1 if association == "shared" else n_clusters


def _carried_over(run: Run, pair_counts: PairCounts, em: EM) -> Mixture:
    """Make a start near a run, for an ``em`` that has another forest."""
    if run.specification.n_traits:  # it begins with each item's tables at the centre, unpaired
        centre = run.specification.centre(run.mixture, run.counts)
        start = em.specification.lifted(centre.like(np.maximum(centre.values, _LEAST_CHANCE)))
    else:
        start = em.restart(_counts_under(run, pair_counts, em.specification))
    start.below_tables[:] = run.mixture.below_tables
    return start


def _counts_under(run: Run, pair_counts: PairCounts, specification: Specification) -> Counts:
    """Rearrange a run's counts for another forest."""
    margins, kept = run.specification.margin_counts(run.counts), dict(run.specification.spans)
    lines = []
    for family, _ in specification.table_spans:
        if isinstance(family, Forest):
            lines += [
                margins.of_items(family.items[[position]]).levels
                if parent < 0
                else pair_counts.of_pair(family.items[parent], family.items[position])
                for position, parent in enumerate(family.parents)
            ]
        elif isinstance(family, Independent):
            lines.append(margins.of_items(family.items).levels)
        else:
            lines.append(run.counts.values[kept[family]])
    return Counts(np.vstack((*lines, run.counts.below_tables)), specification.table_starts)
