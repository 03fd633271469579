"""The search for many rows: explore on a sample, and finish its optima on all of them."""

import math
from dataclasses import dataclass, field

from phenon._words import counted
from phenon.learn.em.loop import Run
from phenon.learn.em.search import GLANCE, Effort, Search, same_optimum
from phenon.model.fitted import Start

_MOST_CONTENDERS = 4  # of the sample's optima; the others are only scored
_SAMPLE_STEPS_A_STEP = 25
_LEAST_GAIN = 1.0  # in nats a cycle; criteria that differ by less are tied anyway


@dataclass(eq=False)
class _Optimum:
    on_sample: Run
    on_all: Run | None = None
    ending: Start | None = None


@dataclass(eq=False, kw_only=True)
class SampledSearch(Search):
    """Starts that reach the same optimum on the sample share one run on all rows."""

    pilot: Search
    _arrivals: list[tuple[Run, str]] = field(default_factory=list)
    _optima: list[_Optimum] = field(default_factory=list)
    _ends: list[tuple[_Optimum, str]] = field(default_factory=list)
    _n_steps: int = GLANCE.n_iter // _SAMPLE_STEPS_A_STEP
    _n_steps_given: int = 0

    def __post_init__(self) -> None:
        self.pilot.runs = self._arrivals

    @property
    def best(self) -> Run:
        run = self._leader().on_all
        assert run is not None
        return run

    @property
    def starts(self) -> list[Start]:
        top = self.best.objective
        return [
            ending._replace(origin=origin, at_best=same_optimum(ending.objective, top))
            for optimum, origin in self._ends
            if (ending := optimum.ending) and ending.objective > -math.inf
        ]

    def run_plain(self, n_starts: int) -> None:
        self.pilot.run_plain(n_starts)

    def explore(self, effort: Effort) -> None:
        self._n_steps = max(self._n_steps, effort.n_iter // _SAMPLE_STEPS_A_STEP)
        self.pilot.explore(effort)

    def borrow(self, neighbour: Run, effort: Effort) -> bool:
        return self.pilot.borrow(neighbour, effort)

    def polish(self) -> None:
        self._report(0.0)
        leader, run = self._leader(), self.best
        self._settle(leader, self.em.resume(run))

    def _report(self, fraction: float) -> None:
        self.progress(f"{counted(self.n_clusters, 'cluster')}, all rows", fraction)

    def _note(self, run: Run, origin: str) -> None:
        same = (o for o in self._optima if same_optimum(o.on_sample.objective, run.objective))
        if (optimum := next(same, None)) is None:
            self._optima.append(optimum := _Optimum(run))
        self._ends.append((optimum, origin))

    def _leader(self) -> _Optimum:
        """The best on all rows, once each new optimum has been taken there."""
        if (pairs := self.pilot.best.specification.pairs) != self.em.specification.pairs:
            self.em = self.em.under(self.pilot.best.specification)  # it has found a better forest
            self._optima, self._ends = [], []
        while self._arrivals:
            arrival, origin = self._arrivals.pop(0)
            if arrival.specification.pairs == pairs:
                self._note(arrival, origin)
        if fresh := [each for each in self._optima if each.on_all is None]:
            self._finish(sorted(fresh, key=lambda each: -each.on_sample.objective))
        leader = max(self._optima, key=_objective)
        if self._n_steps_given < self._n_steps and (run := leader.on_all) and not run.converged:
            self._report(0.5)
            self._settle(leader, self.em.resume(run, self._n_steps - run.n_iter, self._tol))
        self._n_steps_given = self._n_steps
        return max(self._optima, key=_objective)  # the leader may have collapsed

    def _finish(self, fresh: list[_Optimum]) -> None:
        self._report(0.0)
        # Smoothed, since the sample may lack a level that other rows have.
        starts = [self.em.restart(each.on_sample.counts, each.on_sample.mixture) for each in fresh]
        to_beat = max(map(_objective, self._optima))
        runs = self.em.contest(starts[:_MOST_CONTENDERS], self._tol, to_beat, self._n_steps)
        for each, start in list(zip(fresh, starts, strict=True))[_MOST_CONTENDERS:]:
            run = each.on_sample
            runs.append(run if run.has_collapsed else self.em.at(start, 0, False))
        for optimum, run in zip(fresh, runs, strict=True):
            self._settle(optimum, run)

    def _settle(self, optimum: _Optimum, run: Run) -> None:
        optimum.on_all, optimum.ending = run, self._ending(run, "")

    @property
    def _tol(self) -> float:
        scale = self.em.source.n_rows / self.pilot.em.source.n_rows
        return _LEAST_GAIN / max(abs(self.pilot.best.objective) * scale, 1e7)


def _objective(optimum: _Optimum) -> float:
    return optimum.on_all.objective if optimum.on_all else -math.inf
