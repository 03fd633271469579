"""The EM loop. It advances a stack of starts together, so that they share each pass."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, Ints
from phenon.data.limits import require_memory
from phenon.expectation.source import Source
from phenon.kernels import updates
from phenon.kernels.climbing import HORIZON, NEAR, STEPS_A_CYCLE, STRIDE_GROWTH
from phenon.learn.em import moves, single_precision
from phenon.model.families.numeric import Collapse
from phenon.model.fitted import selection_row
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior
from phenon.model.scores import count_occupied
from phenon.model.specification import Specification

_WORK_A_PASS = 200_000  # the interpreter's part, in the units of Source.work
_COPIES_A_START = 16  # arrays of a mixture's size that are alive during an extrapolation
_STACK_BYTES = 2**28


@dataclass(frozen=True, eq=False)
class Run:
    """Where one start has got to. ``counts`` and ``log_likelihood`` belong to ``mixture``."""

    specification: Specification
    mixture: Mixture
    counts: Counts
    log_likelihood: float
    # The log-likelihood in standard units plus the log prior; minus infinity if it has collapsed.
    objective: float
    n_iter: int
    converged: bool
    entropy: list[float] = field(default_factory=list)  # once a pass has found it

    @property
    def has_collapsed(self) -> bool:
        return self.objective == -math.inf


class Stack(NamedTuple):
    mixtures: Mixture
    counts: Counts
    log_likelihoods: Floats
    objectives: Floats

    def keep(self, members: Ints) -> "Stack":
        return Stack(
            self.mixtures[members],
            self.counts[members],
            self.log_likelihoods[members],
            self.objectives[members],
        )

    def overwrite(self, members: Bools, other: "Stack") -> None:
        self.mixtures.values[members] = other.mixtures.values[members]
        self.counts.values[members] = other.counts.values[members]
        self.log_likelihoods[members] = other.log_likelihoods[members]
        self.objectives[members] = other.objectives[members]

    def member(self, index: int, specification: Specification, n_iter: int, converged: bool) -> Run:
        return Run(
            specification,
            self.mixtures.like(self.mixtures.values[index].copy()),
            self.counts.like(self.counts.values[index].copy()),
            float(self.log_likelihoods[index]),
            float(self.objectives[index]),
            n_iter,
            converged,
        )


@dataclass(eq=False)
class EM:
    """EM on one source, or with ``hard`` CEM, and the work that it has done so far."""

    source: Source
    prior: Prior  # of the classical model
    max_iter: int
    tol: float
    hard: bool = False
    accelerate: bool = True
    work: float = 0.0
    collapses: Counter[tuple[int, Collapse]] = field(default_factory=Counter)  # by K and cause

    @property
    def specification(self) -> Specification:
        return self.source.specification

    @cached_property
    def lifted_prior(self) -> Prior:
        return self.specification.lifted_prior(self.prior)

    @property
    def races_in_single_precision(self) -> bool:
        """Whether ``race`` and ``sketch`` are compiled whole, and so leave the interpreter free."""
        extrapolates = self.accelerate and not self.hard and self.max_iter >= STEPS_A_CYCLE
        return extrapolates and single_precision.suits(self.source)

    def under(self, specification: Specification) -> "EM":
        return replace(self, source=self.source.under(specification))

    def restart(self, counts: Counts, near: Mixture | None = None) -> Mixture:
        """A start from counts, which may have been merged, split or taken from other rows."""
        return self.restarts([counts], near and Mixture.stack([near]))[0]

    def restarts(self, all_counts: Sequence[Counts], near: Mixture | None = None) -> list[Mixture]:
        specification, prior = self.specification, self.lifted_prior
        smoothed = Counts.stack([specification.smoothed(each, prior) for each in all_counts])
        stack = specification.estimate(smoothed, prior, near)
        return [stack[index] for index in range(len(all_counts))]

    def split(self, counts: Counts, n_splits: int, rng: np.random.Generator) -> Mixture:
        """A start with more clusters."""
        return self.restart(moves.split(counts, n_splits, rng, self.specification.numeric_spans))

    def run(self, starts: Sequence[Mixture], most_steps: float = math.inf) -> Iterator[Run]:
        """Take every start to convergence."""
        for group in self._groups(starts):
            yield from self._climb(group, self.tol, 0, most_steps)

    def race(self, starts: Sequence[Mixture], tol: float, to_beat: float = -math.inf) -> Run:
        """The best of several starts, each dropped once it is too slow to catch up."""
        if not self._may_use_single_precision(starts):
            return best_of(self.contest(starts, tol, to_beat))
        ends = self._climb_in_single_precision(starts, max(tol, self.tol), self.max_iter, to_beat)
        best = int(ends.objectives.argmax())
        return self.at(ends.mixtures[best], int(ends.n_iters[best]), bool(ends.converged[best]))

    def sketch(self, starts: Sequence[Mixture], n_steps: int) -> list[Counts]:
        """Approximate the counts that each start has after a few steps."""
        if not self._may_use_single_precision(starts):
            return [run.counts for run in self.run(starts, n_steps)]
        counts = self._climb_in_single_precision(
            starts, self.tol, min(n_steps, self.max_iter), None
        ).counts
        return [counts[index] for index in range(len(starts))]

    def contest(
        self, starts: Sequence[Mixture], tol: float, to_beat: float, most_steps: float = math.inf
    ) -> list[Run]:
        """Race the starts, and list the run in which each start ends."""
        runs: list[Run] = []
        for group in self._groups(starts):
            runs += self._climb(group, max(tol, self.tol), 0, most_steps, to_beat)
            to_beat = max(to_beat, best_of(runs).objective)
        return runs

    def resume(self, run: Run, most_steps: float = math.inf, tol: float = 0.0) -> Run:
        """Take a run on to convergence, at the full tolerance unless a looser one is given."""
        if run.n_iter >= self.max_iter or most_steps <= 0:
            return run
        return self._climb([run.mixture], max(tol, self.tol), run.n_iter, most_steps)[0]

    def softened(self, run: Run) -> Run:
        """The run with its mixture's expected counts and log-likelihood, also after CEM."""
        if not self.hard:
            return run
        counts, log_likelihoods = self.source.expect(Mixture.stack([run.mixture]))
        return replace(run, counts=counts[0], log_likelihood=float(log_likelihoods[0]))

    def at(self, mixture: Mixture, n_iter: int, converged: bool) -> Run:
        return self._evaluate(Mixture.stack([mixture])).member(
            0, self.specification, n_iter, converged
        )

    def row(self, run: Run) -> dict[str, float]:
        """The run's row of a selection."""
        soft, n_occupied = self.softened(run), count_occupied(run.counts, self.source.n_distinct)
        specification, mixture, counts = self.specification, soft.mixture, soft.counts
        beyond: tuple[Any, ...] = ()
        if not specification.is_classical:
            if not run.entropy:
                run.entropy.append(self.source.entropy(run.mixture))
            beyond = specification.n_parameters(mixture.n_clusters), run.entropy[0]
            tables = specification.unordered_tables  # only these have a Dirichlet evidence
            mixture, counts = mixture.tables().of_items(tables), counts.tables().of_items(tables)
        row = selection_row(mixture, counts, soft.log_likelihood, self.source.n_rows, *beyond)
        return row | {"n_occupied": n_occupied}

    def maximise(self, counts: Counts, previous: Mixture) -> Mixture:
        return self.specification.estimate(counts, self.lifted_prior, previous)

    def log_prior(self, mixtures: Mixture) -> Floats:
        return self.specification.log_prior(mixtures, self.lifted_prior)

    def changes(self, before: Stack, after: Stack) -> list[float]:
        """Compute the relative change in each start's objective, which is what ``tol`` bounds."""
        pairs = zip(before.objectives.tolist(), after.objectives.tolist(), strict=True)
        return [abs(new - old) / max(abs(new), 1.0) for old, new in pairs]

    @cached_property
    def _log_unit(self) -> float:
        """The part of the log-likelihood that comes from the units of the numeric items.

        If this part were left in, the tolerances would depend on the items' units.
        """
        specification = self.specification
        return (
            sum(self.source.summaries(specification.log_unit))
            if specification.numeric_spans
            else 0.0
        )

    def _groups(self, starts: Sequence[Mixture]) -> list[Sequence[Mixture]]:
        n_bytes = _COPIES_A_START * starts[0].values.nbytes * self.specification.n_points
        size = max(1, _STACK_BYTES // n_bytes)
        return [starts[first : first + size] for first in range(0, len(starts), size)]

    def _may_use_single_precision(self, starts: Sequence[Mixture]) -> bool:
        return self.races_in_single_precision and len(self._groups(starts)) == 1

    def _climb_in_single_precision(
        self, starts: Sequence[Mixture], tol: float, most_steps: int, to_beat: float | None
    ) -> single_precision.Ends:
        ends = single_precision.climb(
            self.source.whole(), self.prior, starts, tol, most_steps, to_beat
        )
        n_passes = ends.n_iters + 1
        self.work += _WORK_A_PASS * int(n_passes.max())
        self.work += int(n_passes.sum()) * self.source.work(starts[0].n_clusters)
        return ends

    def _climb(
        self,
        starts: Sequence[Mixture],
        tol: float,
        n_iter: int,
        most_steps: float,
        to_beat: float | None = None,
    ) -> list[Run]:
        last_iter = min(self.max_iter, n_iter + most_steps)
        stack = self._evaluate(Mixture.stack(starts))
        positions, strides = np.arange(len(starts)), np.ones(len(starts))
        runs: dict[int, Run] = {}
        while len(positions):
            before = stack
            if self.accelerate and not self.hard and n_iter + STEPS_A_CYCLE <= last_iter:
                stack, n_iter = self._cycle(stack, strides), n_iter + STEPS_A_CYCLE
            else:
                stack, n_iter = self._step(stack), n_iter + 1

            # In plain floats: for a few starts, NumPy's overhead would outweigh the arithmetic.
            objectives, going = stack.objectives.tolist(), []
            for index, collapse in self.specification.collapses(stack.counts).items():
                stack.objectives[index] = objectives[index] = -math.inf
                self.collapses[stack.counts.n_clusters, collapse] += 1
            if to_beat is not None:
                to_beat = max(to_beat, *objectives)
            for index, change in enumerate(self.changes(before, stack)):
                reach = objectives[index] + HORIZON * change * max(abs(objectives[index]), 1.0)
                converged = bool(change < tol)
                is_lost = to_beat is not None and reach < to_beat - NEAR
                is_lost |= objectives[index] == -math.inf
                if converged or is_lost or n_iter >= last_iter:
                    runs[positions[index]] = stack.member(
                        index, self.specification, n_iter, converged
                    )
                else:
                    going.append(index)
            if len(going) < len(positions):
                kept = np.array(going, dtype=np.intp)
                stack, positions, strides = stack.keep(kept), positions[kept], strides[kept]
        return [runs[position] for position in range(len(starts))]

    def _evaluate(self, mixtures: Mixture) -> Stack:
        self.work += _WORK_A_PASS * (1 + 2 * len(self.specification.numeric_spans))
        self.work += len(mixtures.values) * self.source.work(mixtures.n_clusters)
        counts, log_likelihoods = self.source.expect(mixtures, self.hard)
        objectives = log_likelihoods + self.log_prior(mixtures) - self._log_unit
        return Stack(mixtures, counts, log_likelihoods, objectives)

    def _step(self, stack: Stack) -> Stack:
        return self._evaluate(self.maximise(stack.counts, stack.mixtures))

    def _cycle(self, stack: Stack, longest: Floats) -> Stack:
        """Take one SQUAREM cycle, which is never worse than a plain step of EM.

        ``longest``, the limit on each start's stride, is adapted in place.
        """
        once = self._step(stack)
        twice = self.maximise(once.counts, once.mixtures)
        strides, extrapolations = longest.copy(), np.empty_like(twice.values)
        path = (stack.mixtures.values, once.mixtures.values, twice.values)
        lines = (twice.level_starts, self.specification.n_item_lines)
        updates.extrapolate(*path, *lines, self.lifted_prior.overall, strides, extrapolations)
        if not self.specification.is_classical:
            self.specification.repair(path, strides, extrapolations)
        landed = self._step(self._evaluate(twice.like(extrapolations)))

        longest[strides == longest] *= STRIDE_GROWTH
        failed = ~(landed.objectives >= once.objectives)
        if failed.any():
            landed.overwrite(failed, once)
            longest[failed] = np.maximum(strides[failed] / STRIDE_GROWTH, 1.0)
        return landed


def best_of(runs: Sequence[Run]) -> Run:
    return max(runs, key=lambda run: run.objective)


def require_room(n_levels: int, n_clusters: int) -> None:
    require_memory(
        8.0 * n_clusters * (4 * _COPIES_A_START * n_levels + 2 * n_clusters),
        f"Fitting {n_clusters:,} clusters to {n_levels:,} levels",
        "Use fewer clusters or items.",
    )
