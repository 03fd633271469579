"""The search for the best optimum at one number of clusters.

A *start* of the default search is a whole independent attempt:

1. short runs with too many clusters, each then regrouped into the right number;
2. a race among those;
3. split-and-merge moves from the winner, until several rounds in a row gain nothing.

Starts share nothing, so two that end at the same optimum are evidence that it is the best.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from phenon._words import counted
from phenon.learn.em import moves
from phenon.learn.em.loop import EM, Run, require_room
from phenon.learn.em.single_precision import MOST_CLUSTERS_TO_REPEAT
from phenon.learn.em.starts import Starter
from phenon.learn.progress import Progress, silent
from phenon.model.fitted import Start
from phenon.model.mixture import Counts, Mixture

_N_SHORT_RUNS = 4
_SHORT_RUN_STEPS = 9
_MOST_EXTRA_CLUSTERS = 32
_N_REARRANGEMENTS = 9
_N_GLANCES = 3  # of work on the best, between two new starts that do not repeat it
_PATIENCE = 4  # rounds of moves without a gain
RACE_TOL = 1e-7
_RUGGED_TOL = 3e-6
_GLANCE_POLISH = 5e7  # of work
_FAR_BEHIND = 1e-4  # of the best objective
_STARTS_AT_ONCE = 32
_STEPS_FOR_TRAITS = 50  # about what a start of one cluster with traits takes

# A search ends at many replications or, as it spends a part of its budget, at only a few.
# Where starts disagree, a poorer optimum may be as easy to reach, so "a few" is doubled.
# Where most end elsewhere, optima are many and the best may be rare, so a few are not enough.
_MANY_REPLICATIONS = 10
_FEW_REPLICATIONS = 3
_PART_OF_BUDGET = 0.3
# With traits, a run of starts often agrees on the second best optimum, so this many are made.
_FEWEST_WITH_TRAITS = 18


class Effort(NamedTuple):
    """A budget: a fixed amount of work or, for large data, a number of iterations."""

    work: float
    n_iter: int


# Work is counted, not timed, so that a seed repeats. 4e9 is about a second on one core.
GLANCE = Effort(3e8, 300)
CHECK = Effort(2e9, 1000)
THOROUGH = Effort(1.2e10, 4000)


def same_optimum(objective: float, other: float) -> bool:
    return math.isclose(objective, other, rel_tol=1e-7, abs_tol=0.005)


@dataclass(eq=False)
class Search:
    """The finished starts at one number of clusters. More can be added at any time."""

    em: EM
    starter: Starter
    n_clusters: int
    rng: np.random.Generator
    progress: Progress = silent
    runs: list[tuple[Run, str]] | None = None  # if given, it gets each start and its origin
    _best: Run | None = None
    _finished: list[Start] = field(default_factory=list)
    _work: float = 0.0
    _n_drawn: int = 0

    def __post_init__(self) -> None:
        require_room(len(self.em.lifted_prior.overall), self.n_clusters)

    @property
    def best(self) -> Run:
        assert self._best is not None, "no start has been made"
        return self._best

    @property
    def starts(self) -> list[Start]:
        """The finished starts, without any that collapsed."""
        top = max((start.objective for start in self._finished), default=math.inf)
        kept = (each for each in self._finished if each.objective > -math.inf)
        return [each._replace(at_best=same_optimum(each.objective, top)) for each in kept]

    @property
    def is_rugged(self) -> bool:
        """Whether the optima may be so many that no two starts end at the same."""
        return self.n_clusters > MOST_CLUSTERS_TO_REPEAT and self.em.races_in_single_precision

    def run_plain(self, n_starts: int) -> None:
        """Take exactly this many starts to convergence, with no race and no moves."""
        for first in range(0, n_starts, _STARTS_AT_ONCE):
            self._report(first / n_starts)
            starts = self._draw(self.n_clusters, min(_STARTS_AT_ONCE, n_starts - first))
            for run in self.em.run(starts):
                self._record(run, self.starter.init)

    def explore(self, effort: Effort) -> None:
        """Make starts until the best is replicated, or this search has spent ``effort`` in all."""
        budget = self._budget(effort)
        while not self._finished or self._fraction_done(budget) < 1:
            self._report(self._fraction_done(budget))
            began = self.em.work
            run = self.em.race(self._fresh_starts(), self._tol)
            allowed = budget - self._work
            if self.is_rugged:
                allowed = min(allowed, self._budget(GLANCE))
            earlier, run = self._best, self._improve(run, began + allowed, effort)
            self._record(run, self.starter.init)
            if earlier and self.is_rugged and not same_optimum(earlier.objective, run.objective):
                self._persist(effort)
            self._work += self.em.work - began

    def borrow(self, neighbour: Run, effort: Effort) -> bool:
        """Start from a solution with another number of clusters, and say if that beat the best.

        The neighbour may itself descend from our best, so a tie is not kept as a replication.
        """
        self._report(0.0)
        began, n_lacking = self.em.work, self.n_clusters - neighbour.counts.n_clusters
        starts = self._regrouped(self._split(neighbour, max(n_lacking, 0) + self._n_extra()))
        if n_lacking > 0:
            starts += self._split(neighbour, n_lacking)
        else:
            starts += self._regroup([neighbour.counts])
        to_beat = self._best.objective if self._best else -math.inf
        run = self.em.race(starts, self._tol, to_beat)
        if better := beats(run.objective, to_beat):
            self._record(self._improve(run, began + self._budget(effort), effort), "neighbour")
        self._work += self.em.work - began
        return better

    def polish(self) -> None:
        """Converge the best start, if a budget cut it short."""
        if not self.best.converged:
            position = [start.objective for start in self._finished].index(self.best.objective)
            origin = self._finished[position].origin
            if not (run := self.em.resume(self.best)).has_collapsed:
                self._best, self._finished[position] = run, self._ending(run, origin)

    @property
    def _tol(self) -> float:
        return _RUGGED_TOL if self.is_rugged else RACE_TOL

    def _report(self, fraction: float) -> None:
        self.progress(
            f"{counted(self.n_clusters, 'cluster')}, start {len(self._finished) + 1}", fraction
        )

    def _budget(self, effort: Effort) -> float:
        return max(effort.work, effort.n_iter * self.em.source.work(self.n_clusters))

    def _fraction_done(self, budget: float) -> float:
        if self.n_clusters == 1:
            return len(self._finished)  # there is only one optimum, or with traits a clear best
        replications, spent = sum(start.at_best for start in self.starts), self._work / budget
        if self._best and self._best.has_collapsed:
            return max(len(self._finished) / _MANY_REPLICATIONS, spent)
        few = _FEW_REPLICATIONS * (1 if replications == len(self._finished) else 2)
        is_usual = 2 * replications >= len(self._finished)
        of_many = replications / _MANY_REPLICATIONS
        early = min(replications / few, of_many + spent / _PART_OF_BUDGET) if is_usual else 0.0
        if self.em.specification.n_traits:
            return max(min(max(of_many, early), len(self._finished) / _FEWEST_WITH_TRAITS), spent)
        return max(of_many, early, spent)

    def _improve(self, run: Run, deadline: float, effort: Effort) -> Run:
        n_idle, numeric = 0, self.em.specification.numeric_spans
        splits_next = self.is_rugged  # the two kinds of move take turns
        while n_idle < _PATIENCE and self.em.work < deadline and self.n_clusters > 1:
            if splits_next:
                starts = self._regrouped(self._split(run, self._n_extra()))
            else:
                variations = moves.rearrange(run.counts, _N_REARRANGEMENTS, self.rng, numeric)
                variations += self.em.specification.variations(run.counts, self.rng)
                starts = self.em.restarts(variations)
            rival = self.em.race(starts, self._tol, run.objective)
            splits_next = not splits_next
            n_idle = 0 if beats(rival.objective, run.objective) else n_idle + 1
            run = rival if rival.objective > run.objective else run
        n_steps = effort.n_iter
        # Where passes are long, the last digits can wait.
        if effort is GLANCE or (self.is_rugged and self._is_far_behind(run)):
            n_steps = min(n_steps, 1 + int(_GLANCE_POLISH / self.em.source.work(self.n_clusters)))
        return self.em.resume(run, n_steps)

    def _is_far_behind(self, run: Run) -> bool:
        best = self._best.objective if self._best else -math.inf
        return best - run.objective > _FAR_BEHIND * abs(best)

    def _persist(self, effort: Effort) -> None:
        """Try more moves from the best run.

        Where starts do not repeat, moves gain more than a new start does.
        """
        run = self._improve(self.best, self.em.work + _N_GLANCES * self._budget(GLANCE), effort)
        if beats(run.objective, self.best.objective):
            self._record(run, "continued")

    def _fresh_starts(self) -> list[Mixture]:
        n_starts = 1 if self.starter.is_costly else _N_SHORT_RUNS
        if self.n_clusters == 1 and self.em.specification.n_traits:  # there is nothing to regroup
            n_affordable = int(GLANCE.work / (_STEPS_FOR_TRAITS * self.em.source.work(1)))
            return self._draw(1, min(n_starts, max(n_affordable, self.em.specification.n_traits)))
        starts = self._regrouped(self._draw(self.n_clusters + self._n_extra(), n_starts))
        if self.em.specification.n_traits and self.em.specification.membership.fewest_clusters == 1:
            # Too many clusters leave a trait little to explain, so some starts begin with it.
            (alone,) = self.em.sketch(self._draw(1, 1), _STEPS_FOR_TRAITS // 2)
            starts += [self.em.split(alone, self.n_clusters - 1, self.rng) for _ in range(n_starts)]
        return starts

    def _n_extra(self) -> int:
        most = min(2 * self.n_clusters, _MOST_EXTRA_CLUSTERS)
        return int(self.rng.integers(most // 3, most)) + 1

    def _draw(self, n_clusters: int, n_starts: int) -> list[Mixture]:
        numbers = range(self._n_drawn, self._n_drawn + n_starts)
        self._n_drawn = numbers.stop
        starts = self.starter.draw(self.em, n_clusters, numbers, self.rng)
        return [self.em.specification.lifted(each, self.rng) for each in starts]

    def _split(self, run: Run, n_splits: int) -> list[Mixture]:
        return [self.em.split(run.counts, n_splits, self.rng) for _ in range(_N_SHORT_RUNS)]

    def _regrouped(self, too_many: Sequence[Mixture]) -> list[Mixture]:
        return self._regroup(self.em.sketch(too_many, _SHORT_RUN_STEPS))

    def _regroup(self, too_many: Sequence[Counts]) -> list[Mixture]:
        numeric, n_threads = self.em.specification.numeric_spans, self.em.source.n_threads
        regrouped, work = moves.regroup(too_many, self.n_clusters, self.rng, numeric, n_threads)
        self.em.work += work
        return self.em.restarts(regrouped)

    def _ending(self, run: Run, origin: str) -> Start:
        log_likelihood = self.em.softened(run).log_likelihood
        return Start(origin, log_likelihood, run.objective, run.n_iter, run.converged)

    def _record(self, run: Run, origin: str) -> None:
        self._finished.append(self._ending(run, origin))
        if self.runs is not None:
            self.runs.append((run, origin))
        if self._best is None or run.objective > self._best.objective:
            self._best = run


def beats(objective: float, other: float) -> bool:
    return objective > other and not same_optimum(objective, other)
