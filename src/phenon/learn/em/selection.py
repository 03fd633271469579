"""Searches at many numbers of clusters, which help their neighbours, and the choice among them."""

import math
import threading
from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from phenon._threads import share_out
from phenon.errors import PhenonError
from phenon.learn.choosing import criterion_loss, lowest, scan
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.pairs import penalty_of
from phenon.learn.em.sampled_search import SampledSearch
from phenon.learn.em.search import CHECK, GLANCE, THOROUGH, Search, beats
from phenon.learn.em.starts import Starter
from phenon.learn.progress import Progress
from phenon.model.mixture import Mixture

_N_FOLDS = 5


@dataclass(eq=False)
class SearchesByK:
    em: EM
    starter: Starter
    n_init: int | None  # None for the default search
    seed: tuple[int, ...]
    progress: Progress
    search_type: Callable[..., Search] = Search
    pilot: EM | None = None  # on a sample, where the rows are too many to search in
    searches: dict[int, Search] = field(default_factory=dict)
    _stopped: threading.Event = field(default_factory=threading.Event)

    def visit(self, n_clusters: int) -> Search:
        """The search at this number of clusters, after at least a first look."""
        self.visit_all([n_clusters])
        return self.searches[n_clusters]

    def visit_all(self, numbers: Sequence[int]) -> None:
        new = {number: self._begin(number) for number in numbers if number not in self.searches}
        self.side_by_side([partial(self._glance, search) for search in reversed(new.values())])
        self.searches |= new

    def side_by_side(self, tasks: Sequence[Callable[[], object]]) -> None:
        """Run some tasks, on several threads where that is quicker.

        Each task may change one search, and must read no other search that changes.
        """
        is_free = self.search_type is Search and not (self.pilot or self.starter.is_costly)
        is_free = is_free and self.n_init is None and self.em.races_in_single_precision
        if not is_free:  # threads would only contend for the interpreter
            for task in tasks:
                task()
            return
        try:
            share_out(tasks, self.em.source.n_threads, nested=True)
        except BaseException:
            self._stopped.set()
            raise

    def _begin(self, n_clusters: int) -> Search:
        """Create a search with its own copy of ``EM``, so that its work is counted separately."""
        rng = np.random.default_rng([*self.seed, n_clusters])
        em, given = copy(self.em), (self.starter, n_clusters, rng, self._report)
        if self.pilot is None:
            return self.search_type(em, *given)
        return SampledSearch(em, *given, pilot=self.search_type(copy(self.pilot), *given))

    def _report(self, task: str, fraction: float) -> None:
        if self._stopped.is_set():  # after a failure, the other searches end at their next start
            raise KeyboardInterrupt
        self.progress(task, fraction)

    def _glance(self, search: Search) -> None:
        if self.n_init is not None:
            search.run_plain(self.n_init)
            return
        if self.searches and search.n_clusters > 1:
            search.borrow(self._lender(search.n_clusters), GLANCE)
        search.explore(GLANCE)

    def _lender(self, n_clusters: int) -> Run:
        """Pick the run to borrow a start from, at the nearest number of clusters below or above.

        The better of the two by BIC is taken.
        """
        below = max((tried for tried in self.searches if tried < n_clusters), default=None)
        above = min((tried for tried in self.searches if tried > n_clusters), default=None)
        penalty = penalty_of("bic", self.em.source.n_rows)

        def score(run: Run) -> float:
            return run.objective - penalty * run.specification.n_parameters(run.mixture.n_clusters)

        return max((self.searches[tried].best for tried in (below, above) if tried), key=score)


class Selection:
    """The choice of the number of clusters by one criterion."""

    def __init__(self, by_k: SearchesByK, criterion: str) -> None:
        self.by_k, self._criterion = by_k, criterion
        self._cross_validation = _CrossValidation(by_k) if criterion == "cv" else None

    def choose(self, candidates: Sequence[int], *, exhaustive: bool) -> Search:
        """Try all the candidates, or as many as it takes, and search hardest at the winner."""
        if exhaustive:
            for first in range(0, len(candidates), 2):
                self.by_k.visit_all(pair := candidates[first : first + 2])
                if self.by_k.n_init is None:  # every row of such a table may be published
                    searches = map(self.by_k.visit, reversed(pair))
                    self.by_k.side_by_side([partial(each.explore, CHECK) for each in searches])
        else:
            scan(candidates[0], candidates[-1], self.loss, self.by_k.visit_all)
        settled: set[int] = set()
        while (best := self.leader()) not in settled:
            rivals = [rival for rival in (best - 1, best + 1) if rival in candidates]
            self._settle(best, rivals, is_first=not settled)
            settled.add(best)
        return self.by_k.searches[best]

    def table(self) -> list[dict[str, float]]:
        return [self._row(n_clusters) for n_clusters in sorted(self.best_runs)]

    @property
    def best_runs(self) -> dict[int, Run]:
        """The best run at each number of clusters, except where every start collapsed."""
        runs = {number: search.best for number, search in self.by_k.searches.items()}
        return {number: run for number, run in runs.items() if not run.has_collapsed}

    def _settle(self, n_clusters: int, rivals: list[int], *, is_first: bool) -> None:
        """Search hard at one number of clusters and less hard at its rivals, for a fair comparison.

        Where optima are countless, any more search moves the lead, so only the first is long.
        """
        by_k = self.by_k
        by_k.visit_all(rivals)
        search, neighbours = by_k.visit(n_clusters), list(map(by_k.visit, rivals))

        def check(neighbour: Search, leader: Run) -> None:
            neighbour.borrow(leader, GLANCE)
            neighbour.explore(CHECK)

        if by_k.n_init is None:
            effort = THOROUGH if is_first or not search.is_rugged else CHECK
            checks = [partial(check, each, search.best) for each in neighbours]
            before = search.best
            by_k.side_by_side([partial(search.explore, effort), *checks])
            if beats(search.best.objective, before.objective):
                by_k.side_by_side([partial(e.borrow, search.best, GLANCE) for e in neighbours])
            for neighbour in neighbours:
                if search.borrow(neighbour.best, GLANCE if search.is_rugged else CHECK):
                    search.explore(effort)
        search.polish()

    def leader(self) -> int:
        """Find the best number of clusters among those that have been tried."""
        tried = self.best_runs or self.by_k.searches
        return lowest({n_clusters: self.loss(n_clusters) for n_clusters in tried})

    def loss(self, n_clusters: int) -> float:
        if self.by_k.visit(n_clusters).best.has_collapsed:
            return math.inf
        return criterion_loss(self._row(n_clusters), self._criterion)

    def _row(self, n_clusters: int) -> dict[str, float]:
        search = self.by_k.visit(n_clusters)
        best, at_best = search.best, [start.at_best for start in search.starts]
        row = search.em.row(best)
        row |= {"n_starts": len(at_best), "n_starts_at_best": sum(at_best)}
        if self.by_k.pilot:
            row["n_search_rows"] = self.by_k.pilot.source.n_rows
        if self._cross_validation:
            row["cv"] = self._cross_validation.score(n_clusters)
        return row


class _CrossValidation:
    """The scoring of numbers of clusters by cross-validation.

    Each fold is searched anew: a start from the full fit would have seen the held-out rows.
    """

    def __init__(self, by_k: SearchesByK) -> None:
        em = by_k.pilot or by_k.em
        self._scale = by_k.em.source.n_rows / em.source.n_rows
        if em.source.n_rows < 2 * _N_FOLDS:
            raise PhenonError(
                f"Cross-validation needs at least {2 * _N_FOLDS} rows. Use another criterion."
            )
        # Maximum likelihood would give some held-out row a probability of zero.
        prior = em.prior.weakened() if em.prior.constant == 0 else em.prior
        self._folds = []
        pairs = em.source.whole().folds(_N_FOLDS, np.random.default_rng(by_k.seed))
        for number, (training, held_out) in enumerate(pairs, start=1):
            fold_em = replace(em, source=training, prior=prior)
            starter = Starter(by_k.starter.init, by_k.starter.sample_size)
            fold = replace(
                by_k,
                em=fold_em,
                starter=starter,
                seed=(*by_k.seed, number),
                pilot=None,
                searches={},
            )
            self._folds.append((fold, held_out))

    def score(self, n_clusters: int) -> float:
        """The log-likelihood of all rows, each under a fit that did not see it."""
        total = 0.0
        for fold, held_out in self._folds:
            best = fold.visit(n_clusters).best
            rows = held_out.under(best.specification)
            total += float(rows.expect(Mixture.stack([best.mixture])).log_likelihoods[0])
        return self._scale * total
