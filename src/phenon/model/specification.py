"""``Specification``: the families of a model's items and its membership, as one whole.

Its mixtures and counts have the lines of each family in turn, then the membership's own, and
last the shares. The loop and the search treat them as they do those of the classical model.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from phenon._arrays import Bools, Floats, Ints, starts_of
from phenon.data.dataset import Dataset
from phenon.data.rows import DenseRows
from phenon.model.coordinates import Coordinates, LogLinear
from phenon.model.families import Family, Forest, Nominal
from phenon.model.families.forest import Pair
from phenon.model.membership import Membership, Shares
from phenon.model.mixture import Counts, Mixture, draw_levels
from phenon.model.priors import Prior

Kind = TypeVar("Kind", bound=Family)


@dataclass(frozen=True, eq=False)
class Specification:
    level_starts: Ints  # of the schema's items
    families: tuple[Family, ...]
    membership: Membership

    @classmethod
    def of(
        cls,
        level_starts: Ints,
        families: Sequence[Family] = (),
        membership: Membership | None = None,
    ) -> "Specification":
        """The items that no family has are nominal, and the default membership is plain shares."""
        n_levels = np.diff(level_starts)
        is_left = np.ones(len(n_levels), dtype=bool)
        for family in families:
            is_left[family.items] = False
        rest = [Nominal(np.flatnonzero(is_left), n_levels[is_left])] if is_left.any() else []
        return cls(level_starts, (*rest, *families), membership or Shares())

    @cached_property
    def special_families(self) -> list[Family]:
        return [family for family in self.families if not isinstance(family, Nominal)]

    @cached_property
    def is_classical(self) -> bool:
        return not self.special_families and not self.membership.varies_by_row

    @cached_property
    def table_starts(self) -> Ints:
        """The ``level_starts`` of its mixtures and counts."""
        return starts_of(np.concatenate([family.table_sizes for family in self.families]))

    @cached_property
    def spans(self) -> list[tuple[Family, slice]]:
        """Each family with its lines."""
        ends = starts_of([family.table_sizes.sum() for family in self.families]).tolist()
        return list(zip(self.families, map(slice, ends, ends[1:]), strict=True))

    def n_parameters(self, n_clusters: int) -> int:
        of_items = sum(family.n_parameters(n_clusters) for family in self.families)
        return of_items + self.membership.n_parameters(n_clusters)

    def with_membership(self, membership: Membership) -> "Specification":
        return replace(self, membership=membership)

    def find(self, kind: type[Kind]) -> Kind | None:
        return next((family for family in self.families if isinstance(family, kind)), None)

    @cached_property
    def pairs(self) -> set[Pair]:
        return set(forest.pairs if (forest := self.find(Forest)) else ())

    def with_pairs(self, pairs: Iterable[Pair], association: str) -> "Specification":
        """With these of its nominal items as a forest."""
        if not (pairs := list(pairs)):
            return self
        forest = Forest.of(pairs, np.diff(self.level_starts), association)
        return self.of(self.level_starts, [*self.special_families, forest], self.membership)

    def lifted_prior(self, prior: Prior) -> Prior:
        """The classical prior for its tables. An item's tables share the weak prior's one row."""
        if self.is_classical:
            return prior
        parts = [
            (1 / each.n_tables).repeat(each.n_tables * each.n_levels) for each in self.families
        ]
        on_shares = [float(self.membership.smooths_shares)]
        overall = prior.overall[np.append(self._levels, -1)]
        return Prior(prior.constant, overall, np.concatenate([*parts, on_shares]))

    def lifted(self, mixture: Mixture) -> Mixture:
        """A classical mixture as one of this specification."""
        if self.is_classical:
            return mixture
        lines = (
            mixture.values[self._levels],
            self.membership.start(mixture.shares),
            mixture.shares,
        )
        return Mixture(np.vstack(lines), self.table_starts)

    def estimate(self, counts: Counts, prior: Prior, previous: Mixture | None) -> Mixture:
        """The M-step for a stack, under the lifted prior."""
        free = prior.estimate(counts.tables())
        if self.is_classical:
            return free
        padded = counts.levels + prior.pseudo_counts(counts.n_clusters)[:-1, None]
        lines = [
            family.constrained(
                padded[:, span],
                free.values[:, span],
                None if previous is None else previous.values[:, span],
            )
            for family, span in self.spans
        ]
        own = self.membership.estimate(
            counts.below_tables, prior, None if previous is None else previous.below_tables
        )
        return free.like(np.concatenate((*lines, own, free.values[:, -1:]), axis=1))

    def repair(self, path: Sequence[Floats], strides: Floats, leaps: Floats) -> None:
        """Make the straight extrapolation of three steps of EM a model of this kind again."""
        for family, span in self.spans:
            leaps[:, span] = family.leaps([each[:, span] for each in path], strides, leaps[:, span])
        own = slice(self.table_starts[-1], None)
        self.membership.repair(leaps[:, own], path[-1][:, own])

    def log_prior(self, mixtures: Mixture, prior: Prior) -> Floats:
        of_tables = prior.log_density(mixtures.tables())
        if self.is_classical:
            return of_tables
        return of_tables + self.membership.log_prior(mixtures.below_tables, prior)

    def finished(self, mixture: Mixture) -> Mixture:
        lines = (mixture.probabilities, self.membership.finished(mixture.below_tables))
        return mixture.like(np.vstack(lines))

    def margins(self, mixture: Mixture, counts: Counts) -> Mixture:
        """Each item's probabilities in each cluster, and the mean shares."""
        if self.is_classical:
            return mixture
        lines = [
            family.margins(mixture.values[..., span, :], counts.values[..., span, :])
            for family, span in self.spans
        ]
        shares = self.membership.mean_shares(mixture.below_tables, counts.below_tables)
        return Mixture(self._in_order(lines, shares), self.level_starts)

    def margin_counts(self, counts: Counts) -> Counts:
        if self.is_classical:
            return counts
        lines = [family.pooled(counts.values[..., span, :]) for family, span in self.spans]
        return Counts(self._in_order(lines, counts.clusters), self.level_starts)

    def pair_chances(self, mixture: Mixture, counts: Counts, items: Ints) -> Iterator[Floats]:
        """For each cluster, the chance of each pair of levels of these items."""
        margins = self.margins(mixture, counts)
        wanted = np.isin(margins.items_of(np.arange(self.level_starts[-1])), items)
        for cluster, own in enumerate(margins.probabilities[wanted].T):
            chances = np.outer(own, own)
            for family, span in self.spans:
                if family in self.special_families:
                    levels = self._levels_of(family)
                    lines = (each.values[span, [cluster]] for each in (mixture, counts))
                    places, is_wanted = (np.cumsum(wanted) - 1)[levels], wanted[levels]
                    joint = family.pair_chances(*(each.reshape(-1, 1) for each in lines))
                    chances[np.ix_(places[is_wanted], places[is_wanted])] = joint[
                        np.ix_(is_wanted, is_wanted)
                    ]
            yield chances

    def coordinates(
        self, mixture: Mixture, counts: Counts, prior: Prior
    ) -> list[tuple[Coordinates, slice]]:
        """The free parameters of each part, with its lines."""
        pseudo_counts, parts = prior.pseudo_counts(mixture.n_clusters)[:, None], []
        for family, span in self.spans:
            values, distributions = mixture.values[span], family.distributions(mixture.n_clusters)
            own = LogLinear(
                values,
                counts.values[span],
                pseudo_counts[span],
                distributions,
                family.design(values),
            )
            parts.append((own, span))
        below = self.membership.coordinates(mixture.below_tables, counts.below_tables, prior)
        return [*parts, (below, slice(int(self.table_starts[-1]), None))]

    def has_required(self, dataset: Dataset) -> Bools:
        """For each input row, whether it has the outside variables that it needs to count."""
        if not (n_required := self.membership.n_required):
            return np.ones(len(dataset.places), dtype=bool)
        return np.asarray(~np.isnan(dataset.numbers[:n_required]).any(axis=0))[dataset.places]

    def draw_clusters(
        self, mixture: Mixture, numbers: Floats, n_rows: int, rng: np.random.Generator
    ) -> Ints:
        if not len(numbers) or np.isnan(numbers).all():
            return mixture.draw_clusters(n_rows, rng)
        weighing = self.membership.weigh(
            mixture.below_tables[None], self.membership.encode(numbers)
        )
        return draw_levels(
            weighing.chances[0].T[: mixture.n_clusters], np.arange(n_rows), rng
        ).astype(np.intp)

    def draw_answers(
        self, mixture: Mixture, clusters: Ints, numbers: Floats, rng: np.random.Generator
    ) -> DenseRows:
        dtype = np.min_scalar_type(np.diff(self.level_starts).max())
        codes = np.empty((len(self.level_starts) - 1, len(clusters)), dtype)
        for family, span in self.spans:
            for item, levels in zip(
                family.items, family.draw(mixture.values[span], clusters, numbers, rng), strict=True
            ):
                codes[item] = levels
        return DenseRows(codes, self.level_starts)

    @cached_property
    def _levels(self) -> Ints:
        """For each line of the tables, the schema's level."""
        return np.concatenate([self._levels_of(family)[family.levels] for family in self.families])

    def _levels_of(self, family: Family) -> Ints:
        shifts = self.level_starts[family.items] - starts_of(family.n_levels)[:-1]
        return np.asarray(np.arange(family.n_levels.sum()) + shifts.repeat(family.n_levels))

    def _in_order(self, by_family: list[Floats], last: Floats) -> Floats:
        order = np.argsort(np.concatenate(list(map(self._levels_of, self.families))))
        by_level = np.concatenate(by_family, axis=-2)[..., order, :]
        return np.concatenate((by_level, last[..., None, :]), axis=-2)


class Estimate(NamedTuple):
    specification: Specification
    parameters: Mixture
