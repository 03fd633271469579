"""Searches at many numbers of clusters, which help their neighbours, and the choice among them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from phenon.errors import PhenonError
from phenon.learn.choosing import criterion_loss, lowest, scan
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.sampled_search import SampledSearch
from phenon.learn.em.search import CHECK, GLANCE, THOROUGH, Search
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

    def visit(self, n_clusters: int) -> Search:
        """The search at this number of clusters, after at least a first look."""
        if n_clusters in self.searches:
            return self.searches[n_clusters]
        rng = np.random.default_rng([*self.seed, n_clusters])
        given = (self.starter, n_clusters, rng, self.progress)
        if self.pilot is None:
            search = self.search_type(self.em, *given)
        else:
            search = SampledSearch(self.em, *given, pilot=self.search_type(self.pilot, *given))
        if self.n_init is not None:
            search.run_plain(self.n_init)
        else:
            if self.searches and n_clusters > 1:
                nearest = min(self.searches, key=lambda tried: abs(tried - n_clusters))
                search.borrow(self.searches[nearest].best, GLANCE)
            search.explore(GLANCE)
        self.searches[n_clusters] = search
        return search


class Selection:
    """The choice of the number of clusters by one criterion."""

    def __init__(self, by_k: SearchesByK, criterion: str) -> None:
        self.by_k, self._criterion = by_k, criterion
        self._cross_validation = _CrossValidation(by_k) if criterion == "cv" else None

    def choose(self, candidates: Sequence[int], *, exhaustive: bool) -> Search:
        """Try all the candidates, or as many as it takes, and search hardest at the winner."""
        if exhaustive:
            for n_clusters in candidates:
                search = self.by_k.visit(n_clusters)
                if self.by_k.n_init is None:  # every row of such a table may be published
                    search.explore(CHECK)
        else:
            scan(candidates[0], candidates[-1], self.loss)
        settled = set()
        while (best := self._leader()) not in settled:
            settled.add(best)
            self._settle(best, [rival for rival in (best - 1, best + 1) if rival in candidates])
        return self.by_k.searches[best]

    def table(self) -> list[dict[str, float]]:
        return [self._row(n_clusters) for n_clusters in sorted(self.best_runs)]

    @property
    def best_runs(self) -> dict[int, Run]:
        """By number of clusters, unless every start collapsed."""
        runs = {number: search.best for number, search in self.by_k.searches.items()}
        return {number: run for number, run in runs.items() if not run.has_collapsed}

    def _settle(self, n_clusters: int, rivals: list[int]) -> None:
        """Search hard here and less hard next door, so that the comparison is a fair one."""
        search, neighbours = self.by_k.visit(n_clusters), list(map(self.by_k.visit, rivals))
        if self.by_k.n_init is None:
            search.explore(THOROUGH)
            for neighbour in neighbours:
                neighbour.borrow(search.best, GLANCE)
                neighbour.explore(CHECK)
                if search.borrow(neighbour.best, CHECK):
                    search.explore(THOROUGH)
        search.polish()

    def _leader(self) -> int:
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
    """Each fold is searched anew: a start from the full fit would have seen the held-out rows."""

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
