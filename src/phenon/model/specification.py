"""``Specification``: the families of a model's items and its membership, as one whole.

A model's parameters are one array with a column for each cluster, and a *line* is one row of that
array. The lines of each family come in turn, tables before numbers, then those of the membership,
and last the shares. So the loop and the search treat every model as they do the classical one.

A model with latent traits has a subclass, ``TraitSpecification``, with lines of its own.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from phenon._arrays import Bools, Floats, Ints, starts_of
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.numbers import Numbers, Summaries
from phenon.data.encoding.rows import DenseRows
from phenon.data.variables.schema import Role
from phenon.model.coordinates import Coordinates
from phenon.model.families import (
    ByGroup,
    Family,
    Forest,
    Independent,
    Nominal,
    NumericFamily,
    Ordinal,
    TableFamily,
)
from phenon.model.families.forest import Pair
from phenon.model.families.numeric import Collapse
from phenon.model.membership import Membership, Shares, Unlinked
from phenon.model.mixture import Counts, Mixture, draw_levels
from phenon.model.priors import Prior

Kind = TypeVar("Kind", bound=Family)
NumericSpans: TypeAlias = Sequence[tuple[NumericFamily, slice]]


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
        ordinal: Sequence[int] | Ints = (),
    ) -> "Specification":
        """Build a specification from some families and a membership.

        Items of no family are independent, and nominal unless they are named as ``ordinal``.
        """
        n_levels = np.diff(level_starts)
        is_left = np.ones(len(n_levels), dtype=bool)
        for family in families:
            is_left[family.items] = False
        left = np.flatnonzero(is_left)
        nominal, ordered = np.setdiff1d(left, ordinal), left[np.isin(left, ordinal)]
        rest = [Nominal(nominal, n_levels[nominal]), Ordinal.of(ordered, n_levels)]
        in_order = sorted(
            (each for each in (*rest, *families) if len(each.items)),
            key=lambda each: isinstance(each, NumericFamily),
        )
        return cls(level_starts, tuple(in_order), membership or Shares())

    @cached_property
    def special_families(self) -> list[Family]:
        return [family for family in self.families if not isinstance(family, Nominal)]

    @cached_property
    def is_classical(self) -> bool:
        return not self.special_families and not self.membership.varies_by_row

    @cached_property
    def spans(self) -> list[tuple[Family, slice]]:
        """Each family with the slice of its lines."""
        ends = starts_of([family.n_lines for family in self.families]).tolist()
        return list(zip(self.families, map(slice, ends, ends[1:]), strict=True))

    @cached_property
    def table_spans(self) -> list[tuple[TableFamily, slice]]:
        return [(each, span) for each, span in self.spans if isinstance(each, TableFamily)]

    @cached_property
    def numeric_spans(self) -> NumericSpans:
        return [(each, span) for each, span in self.spans if isinstance(each, NumericFamily)]

    @cached_property
    def table_starts(self) -> Ints:
        """The ``level_starts`` of its mixtures and counts."""
        return starts_of([size for each, _ in self.table_spans for size in each.table_sizes])

    @cached_property
    def n_family_lines(self) -> int:
        return sum(family.n_lines for family in self.families)

    @cached_property
    def n_item_lines(self) -> int:
        """The number of lines before the membership's, in the parameters."""
        return self.n_family_lines

    @cached_property
    def n_item_statistics(self) -> int:
        """The number of lines before the membership's, in the statistics."""
        return self.n_family_lines

    @property
    def n_traits(self) -> int:
        return 0

    @property
    def n_points(self) -> int:
        """The number of points in the grid of the traits."""
        return 1

    @property
    def on_grid(self) -> "Specification":
        """The same model without traits, with a *column* for each cluster at each grid point."""
        return self

    def expanded(self, values: Floats) -> Floats:
        """Convert parameters to those of ``on_grid``: ``(..., lines, columns)``."""
        return values

    def over_grid(self, by_column: Floats) -> Floats:
        """Average the last axis, the columns of ``on_grid``, within each cluster."""
        return by_column

    def of_membership(self, lines: Floats) -> Floats:
        """Pick the membership's lines and the last line from an array like the parameters."""
        return lines[..., self.n_item_lines :, :]

    def membership_statistics(self, statistics: Floats) -> Floats:
        """Pick the membership's lines and the last line from an array of statistics."""
        return statistics[..., self.n_item_statistics :, :]

    def n_parameters(self, n_clusters: int) -> int:
        of_items = sum(family.n_parameters(n_clusters) for family in self.families)
        return of_items + self.membership.n_parameters(n_clusters)

    def with_membership(self, membership: Membership) -> "Specification":
        return replace(self, membership=membership)

    def with_family(self, old: Family, new: Family) -> "Specification":
        return replace(self, families=tuple(new if each is old else each for each in self.families))

    def with_families(
        self, families: Sequence[Family], ordinal: Sequence[int] | Ints
    ) -> "Specification":
        """Return this specification with other families, completed as ``of`` completes them."""
        return replace(
            self, families=Specification.of(self.level_starts, families, None, ordinal).families
        )

    def with_weaker_prior(self, factor: float) -> "Specification":
        """Return this specification with the prior of its numeric items scaled by ``factor``."""
        numeric = [family.with_weaker_prior(factor) for family, _ in self.numeric_spans]
        return replace(self, families=(*(family for family, _ in self.table_spans), *numeric))

    def adapted(self, summaries: Summaries) -> "Specification":
        """Return this specification with what a fit needs to know of its rows."""
        numeric = [family.adapted(summaries) for family, _ in self.numeric_spans]
        families = (*(family for family, _ in self.table_spans), *numeric)
        return replace(self, families=families, membership=self.membership.adapted(summaries))

    def find(self, kind: type[Kind]) -> Kind | None:
        return next((family for family in self.families if isinstance(family, kind)), None)

    @cached_property
    def independent_items(self) -> Ints:
        """The nominal and ordinal items that may yet be paired."""
        own = [each.items for each in self.families if isinstance(each, Independent)]
        return np.sort(np.concatenate([np.arange(0), *own]))

    @property
    def has_covariances(self) -> bool:
        return any(family.has_covariances for family, _ in self.numeric_spans)

    @cached_property
    def free_spans(self) -> list[tuple[ByGroup, slice]]:
        """The family whose probabilities differ by group or by wave, if any, with its lines."""
        return [(each, span) for each, span in self.spans if isinstance(each, ByGroup)]

    @property
    def free_items(self) -> list[int]:
        """The items whose probabilities differ by group or by wave."""
        return [item for family, _ in self.free_spans for item in family.items.tolist()]

    @property
    def are_all_items_free(self) -> bool:
        return len(self.free_spans) == len(self.families)

    @cached_property
    def pairs(self) -> set[Pair]:
        return set(forest.pairs if (forest := self.find(Forest)) else ())

    def with_pairs(self, pairs: Iterable[Pair], association: str) -> "Specification":
        """Return this specification with these pairs of its independent items as a forest."""
        if not (pairs := list(pairs)):
            return self
        ordinal = found.items.tolist() if (found := self.find(Ordinal)) else []
        forest = Forest.of(pairs, np.diff(self.level_starts), association, ordinal)
        others = [each for each in self.families if not isinstance(each, Independent)]
        return self.with_families([*others, forest], ordinal)

    def without_pairs(self) -> "Specification":
        if (forest := self.find(Forest)) is None:
            return self
        others = [each for each in self.families if not isinstance(each, Independent | Forest)]
        return self.with_families(others, forest.ordinal)

    def lifted_prior(self, prior: Prior) -> Prior:
        """The classical prior for its tables. An item's tables share the weak prior's one row."""
        if self.is_classical:
            return prior
        families = [family for family, _ in self.table_spans]
        parts = [(1 / each.n_tables).repeat(each.n_tables * each.n_levels) for each in families]
        levels = [self._levels[family][family.levels] for family in families]
        on_shares = [float(self.membership.smooths_shares)]
        overall = prior.overall[np.concatenate([*levels, [-1]])]
        return Prior(prior.constant, overall, prior.parts * np.concatenate([*parts, on_shares]))

    def lifted(self, mixture: Mixture, rng: np.random.Generator | None = None) -> Mixture:
        """Convert a classical mixture into a start for this specification."""
        if self.is_classical:
            return mixture
        below = self.membership.start(mixture.shares), mixture.shares
        return Mixture(np.vstack((*self.start_items(mixture, rng), *below)), self.table_starts)

    def start_items(self, mixture: Mixture, rng: np.random.Generator | None) -> list[Floats]:
        """Make the items' lines of ``lifted``."""
        return [family.start(mixture.values[self._levels[family]]) for family in self.families]

    def smoothed(self, counts: Counts, prior: Prior) -> Counts:
        """Add an ordinary row to each cluster, so that no estimate is stuck at a boundary."""
        smoothed = prior.smoothed(counts)
        for family, span in self.numeric_spans:
            smoothed.values[span] = family.smoothed(counts.values[span])
        return smoothed

    def estimate(self, counts: Counts, prior: Prior, previous: Mixture | None) -> Mixture:
        """The M-step for a stack, under the lifted prior."""
        free = prior.estimate(counts.tables())
        if self.is_classical:
            return free
        own = self.membership.estimate(
            self.membership_statistics(counts.values),
            prior,
            None if previous is None else self.of_membership(previous.values),
        )
        lines = self.estimate_items(counts, prior, free, previous)
        return free.like(np.concatenate((*lines, own, free.values[:, -1:]), axis=1))

    def estimate_items(
        self, counts: Counts, prior: Prior, free: Mixture, previous: Mixture | None
    ) -> list[Floats]:
        """Take the items' part of the M-step. ``free`` has the tables without any restriction."""
        padded = counts.levels + prior.pseudo_counts(counts.n_clusters)[:-1, None]
        lines = [
            family.constrained(
                padded[:, span],
                free.values[:, span],
                None if previous is None else previous.values[:, span],
            )
            for family, span in self.table_spans
        ]
        return lines + [f.estimate(counts.values[:, span], prior) for f, span in self.numeric_spans]

    def collapses(self, counts: Counts) -> dict[int, Collapse]:
        """Find the starts in which a cluster has collapsed, keyed by their place in the stack."""
        found: dict[int, Collapse] = {}
        for family, span in self.numeric_spans:
            found |= family.collapses(counts.values[:, span])
        return found

    def log_unit(self, numbers: Numbers, weights: Floats) -> float:
        return sum(family.log_unit(numbers, weights) for family, _ in self.numeric_spans)

    def repair(self, path: Sequence[Floats], strides: Floats, extrapolations: Floats) -> None:
        """Make the straight extrapolation of three steps of EM a model of this kind again."""
        for family, span in self.spans:
            extrapolations[:, span] = family.extrapolated(
                [each[:, span] for each in path], strides, extrapolations[:, span]
            )
        self.membership.repair(self.of_membership(extrapolations), self.of_membership(path[-1]))

    def log_prior(self, mixtures: Mixture, prior: Prior) -> Floats:
        total = self.log_prior_of_items(mixtures, prior)
        if self.is_classical:
            return total
        return total + self.membership.log_prior(self.of_membership(mixtures.values), prior)

    def log_prior_of_items(self, mixtures: Mixture, prior: Prior) -> Floats:
        """Compute a stack's log prior density of the items' lines and of the last line."""
        total = prior.log_density(mixtures.tables())
        for family, span in self.numeric_spans:
            total += family.log_prior(mixtures.values[:, span], prior)
        return total

    def variations(self, counts: Counts, rng: np.random.Generator) -> list[Counts]:
        """Propose counts to start from, in which the membership's statistics are rearranged."""
        varied = self.membership.variations(self.membership_statistics(counts.values), rng)
        of_items = counts.values[: self.n_item_statistics]
        return [counts.like(np.vstack((of_items, each))) for each in varied]

    def reordered(self, mixture: Mixture, order: Ints) -> Mixture:
        below = self.membership.reordered(self.of_membership(mixture.values), order)
        return mixture.like(np.vstack((mixture.select(order).values[: self.n_item_lines], below)))

    def averaged(self, mixtures: Mixture, counts: Counts) -> Mixture:
        below = self.membership.averaged(*self._of_membership(mixtures, counts))
        return mixtures.like(np.hstack((mixtures.values[:, : self.n_item_lines], below)))

    def finished(self, mixture: Mixture, counts: Counts) -> Mixture:
        below = self.membership.finished(*self._of_membership(mixture, counts))
        return mixture.like(np.vstack((mixture.values[: self.n_item_lines], below)))

    def margins(self, mixture: Mixture, counts: Counts) -> Mixture:
        """Each item's probabilities in each cluster, and the mean shares."""
        if self.is_classical:
            return mixture
        lines = self.family_margins(mixture.values, counts.values)
        shares = self.membership.mean_shares(*self._of_membership(mixture, counts))
        return Mixture(self._in_order(lines, shares), self.level_starts)

    def centre(self, mixture: Mixture, counts: Counts) -> Mixture:
        """Each item's probabilities in each cluster, in a row whose traits are all 0."""
        lines = Specification.family_margins(self, mixture.values, counts.values)
        return Mixture(self._in_order(lines, mixture.shares), self.level_starts)

    def family_margins(self, values: Floats, statistics: Floats) -> list[Floats]:
        """List each family's probabilities by level: ``(..., levels, clusters)``."""
        return [f.margins(values[..., s, :], statistics[..., s, :]) for f, s in self.spans]

    def margin_counts(self, counts: Counts) -> Counts:
        if self.is_classical:
            return counts
        lines = [family.pooled(counts.values[..., span, :]) for family, span in self.spans]
        return Counts(self._in_order(lines, counts.clusters), self.level_starts)

    @cached_property
    def unordered_tables(self) -> Ints:
        """The tables that are restricted neither by an item's order nor by traits."""
        own = [~each.is_ordinal.repeat(each.n_tables) for each, _ in self.table_spans]
        return np.flatnonzero(np.concatenate([np.zeros(0, bool), *own]) & (not self.n_traits))

    def pair_chances(self, mixture: Mixture, counts: Counts, items: Ints) -> Iterator[Floats]:
        """Yield each cluster's chance of each pair of these items' levels: ``(levels, levels)``."""
        for cluster in range(mixture.n_clusters):
            values, statistics = (each.values[:, [cluster]] for each in (mixture, counts))
            yield self.mean_pair_chances(values, statistics, np.ones(1), items)

    def mean_pair_chances(
        self, values: Floats, statistics: Floats, weights: Floats, items: Ints
    ) -> Floats:
        """Average the chances of pairs of levels over some columns of the families' lines."""
        margins = Specification.family_margins(self, values, statistics)
        wanted = np.isin(np.arange(len(self.level_starts) - 1), items)
        wanted = wanted.repeat(np.diff(self.level_starts))
        own = self._in_order(margins, weights)[:-1][wanted]
        chances = np.asarray((own * weights) @ own.T)
        for family, span in self.table_spans:
            if not isinstance(family, Independent):
                levels = self._levels[family]
                places, is_wanted = (np.cumsum(wanted) - 1)[levels], wanted[levels]
                joint = sum(
                    weight * family.pair_chances(values[span, at, None], statistics[span, at, None])
                    for at, weight in enumerate(weights)
                )
                chances[np.ix_(places[is_wanted], places[is_wanted])] = np.asarray(joint)[
                    np.ix_(is_wanted, is_wanted)
                ]
        return chances

    def coordinates(
        self, mixture: Mixture, counts: Counts, prior: Prior
    ) -> list[tuple[Coordinates, slice]]:
        """The free parameters of each part, with its lines."""
        values, sums = mixture.values, counts.values
        pseudo_counts = prior.pseudo_counts(mixture.n_clusters)[:, None]
        below = slice(self.n_item_lines, None)
        return [
            *(
                (f.coordinates(values[s], sums[s], pseudo_counts[s]), s)
                for f, s in self.table_spans
            ),
            *((f.coordinates(values[s], sums[s], prior), s) for f, s in self.numeric_spans),
            (self.membership.coordinates(*self._of_membership(mixture, counts), prior), below),
        ]

    def for_scores(self, mixtures: Mixture, counts: Counts, prior: Prior) -> Floats:
        """Return a stack's statistics in the form that the ``coordinates`` compute scores from."""
        return counts.values

    def has_required(self, dataset: Dataset) -> Bools:
        """Find the input rows that have all the variables but a known label, which is optional."""
        required = [each for each in self.membership.variables if each.role != Role.KNOWN]
        if not required:
            return np.ones(len(dataset.places), dtype=bool)
        return dataset.numbers.are_complete(required)[dataset.places]

    def draw_clusters(
        self, mixture: Mixture, numbers: Numbers, n_rows: int, rng: np.random.Generator
    ) -> Ints:
        if np.isnan(numbers.of(self.membership.variables)).all():
            return mixture.draw_clusters(n_rows, rng)
        assert isinstance(self.membership, Unlinked), "linked rows are drawn unit by unit"
        values, rows = self.of_membership(mixture.values), self.membership.encode(numbers)
        chances = self.membership.weigh(values[None], rows).chances[0].T[: mixture.n_clusters]
        return draw_levels(chances, np.arange(n_rows), rng).astype(np.intp)

    def draw_answers(
        self, mixture: Mixture, clusters: Ints, numbers: Numbers, rng: np.random.Generator
    ) -> tuple[DenseRows, Numbers]:
        """Draw every item's level, and return them with the numbers of the numeric items."""
        dtype = np.min_scalar_type(np.diff(self.level_starts).max())
        codes = np.empty((len(self.level_starts) - 1, len(clusters)), dtype)
        for family, span in self.table_spans:
            drawn = family.draw(mixture.values[span], clusters, numbers, rng)
            for item, levels in zip(family.items, drawn, strict=True):
                codes[item] = levels
        for numeric, span in self.numeric_spans:
            cells = numeric.draw(mixture.values[span], clusters, rng)
            numbers = numbers.with_cells(numeric.columns, cells)
            for item, own, bins in zip(numeric.items, cells, numeric.bins, strict=True):
                codes[item] = np.searchsorted(bins.edges, own)
        return DenseRows(codes, self.level_starts), numbers

    def _of_membership(self, mixture: Mixture, counts: Counts) -> tuple[Floats, Floats]:
        return self.of_membership(mixture.values), self.membership_statistics(counts.values)

    @cached_property
    def _levels(self) -> dict[Family, Ints]:
        """The levels of each family's items, as the schema numbers them."""

        def of(family: Family) -> Ints:
            shifts = self.level_starts[family.items] - starts_of(family.n_levels)[:-1]
            return np.asarray(np.arange(family.n_levels.sum()) + shifts.repeat(family.n_levels))

        return {family: of(family) for family in self.families}

    def _in_order(self, by_family: list[Floats], last: Floats) -> Floats:
        order = np.argsort(np.concatenate(list(self._levels.values())))
        by_level = np.concatenate(by_family, axis=-2)[..., order, :]
        return np.concatenate((by_level, last[..., None, :]), axis=-2)


class Estimate(NamedTuple):
    specification: Specification
    parameters: Mixture

    def without_membership(self) -> "Estimate":
        """Make the shares equal, so that a row's posteriors are its densities over their sum."""
        specification, mixture = self
        shares = np.full(mixture.n_clusters, 1 / mixture.n_clusters)
        lines = np.vstack((mixture.values[: specification.n_item_lines], shares))
        return Estimate(specification.with_membership(Shares()), mixture.like(lines))
