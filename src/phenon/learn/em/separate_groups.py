"""The search when every item is free in each group, so that the groups share nothing."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from phenon.expectation.source import MemorySource
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.search import Effort, Search
from phenon.model.matching import match_clusters
from phenon.model.membership import Groups
from phenon.model.mixture import Mixture
from phenon.model.specification import Specification


def are_separate(specification: Specification) -> bool:
    """Whether the groups share nothing. Covariates, labels and traits tie them together."""
    are_free = specification.are_all_items_free and not specification.n_traits
    return are_free and isinstance(specification.membership, Groups)


@dataclass(eq=False)
class SeparateSearch(Search):
    """A search that fits each group alone.

    Its n-th start joins the n-th best start of every group.
    """

    _searches: dict[int, Search] = field(default_factory=dict)

    def run_plain(self, n_starts: int) -> None:
        for search in self._of_groups():
            search.run_plain(n_starts)
        self._join()

    def explore(self, effort: Effort) -> None:
        for search in self._of_groups():
            search.explore(effort)
        self._join()

    def borrow(self, neighbour: Run, effort: Effort) -> bool:
        return False

    def _of_groups(self) -> list[Search]:
        if not self._searches:
            source = self.em.source.whole()
            dataset = source.dataset
            prior = replace(self.em.prior, parts=1 / len(self._groups.sizes))
            codes = dataset.numbers.codes(self._groups.variable)
            for group in np.unique(codes[dataset.weights > 0]).tolist():
                rows = np.flatnonzero(codes == group)
                own = MemorySource(
                    dataset.subset(rows, dataset.weights[rows]), source.n_threads, self._alone
                )
                em = EM(own, prior, self.em.max_iter, self.em.tol, accelerate=self.em.accelerate)
                starter = replace(self.starter, _hierarchies=[])
                self._searches[group] = Search(
                    em, starter, self.n_clusters, self.rng, self.progress, []
                )
        return list(self._searches.values())

    @cached_property
    def _alone(self) -> Specification:
        schema = self.em.source.schema
        return Specification.of(schema.level_starts, ordinal=schema.ordinal)

    @property
    def _groups(self) -> Groups:
        return self.em.specification.membership.part(Groups)

    def _join(self) -> None:
        ranked = [
            sorted((run for run, _ in search.runs or ()), key=lambda run: -run.objective)
            for search in self._searches.values()
        ]
        n_told, listener, self.runs = len(self._finished), self.runs, None
        before, self._finished, self._best = self._best, [], None
        runs = [self._joined(parts) for parts in zip(*ranked, strict=False)]
        for run in runs:
            self._record(run, self.starter.init)
        if listener is not None:  # it has heard of the earlier starts, unless they have changed
            is_same = before is not None and before.objective == runs[0].objective
            listener += [(run, self.starter.init) for run in runs[n_told * is_same :]]
        self.runs = listener

    def _joined(self, parts: tuple[Run, ...]) -> Run:
        """Join the groups' separate runs into one run.

        The likelihood does not say which cluster is which, so each cluster is matched with the most
        alike in the other groups.
        """
        mixtures = [self._alone.margins(part.mixture, part.counts) for part in parts]
        sizes = np.array([part.counts.clusters.sum() for part in parts])
        average = mixtures[sizes.argmax()]
        for _ in range(3):
            mixtures = [
                each.select(match_clusters(average, each, by_shares=False)) for each in mixtures
            ]
            average = average.like(np.average([each.values for each in mixtures], 0, sizes))
        own = dict(zip(self._searches, mixtures, strict=True))
        by_group = Mixture.stack(
            [own.get(group, average) for group in range(len(self._groups.sizes))]
        )
        items = range(len(average.level_starts) - 1)
        tables = [by_group.of_item(item).reshape(-1, self.n_clusters) for item in items]
        values = np.vstack((*tables, by_group.shares, average.shares))
        mixture = Mixture(values, self.em.specification.table_starts)
        return self.em.at(
            mixture, max(part.n_iter for part in parts), all(part.converged for part in parts)
        )
