"""New starts made from a solution's counts, by splitting and merging its clusters."""

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon.kernels import grouping
from phenon.model.mixture import Counts
from phenon.model.specification import NumericSpans

# Grouping afresh at random helps only while there are few ways to do it.
_MOST_GROUPS_TO_SHUFFLE = 12
_N_SHUFFLES = 3
_WORK_A_LOG = 30  # in the units of Source.work


def split(
    counts: Counts, n_splits: int, rng: np.random.Generator, numeric: NumericSpans = ()
) -> Counts:
    """Cut clusters in two at random, large ones more often. EM then pulls the halves apart."""
    values = np.pad(counts.values, ((0, 0), (0, n_splits)))
    for new in range(counts.n_clusters, counts.n_clusters + n_splits):
        old = _pick(np.sqrt(values[-1, :new]), rng)
        parts = np.full(len(values), 0.5)
        parts[: len(counts.levels)] = rng.random(len(counts.levels))
        values[:, new] = values[:, old] * parts
        for family, span in numeric:
            values[span, new] = family.split(values[span, old], rng)
        values[:, old] -= values[:, new]
    return counts.like(values)


def rearrange(
    counts: Counts, n_moves: int, rng: np.random.Generator, numeric: NumericSpans = ()
) -> list[Counts]:
    """Variations with as many clusters. They take turns to:

    merge two near clusters and split another; merge two and split them anew; drop one and split
    another.
    """
    clusters = np.arange(counts.n_clusters)
    losses = _merge_losses(*_parts(counts, numeric))[1]
    pairs = np.column_stack(np.triu_indices(len(clusters), 1))
    nearest = pairs[np.argsort(losses[tuple(pairs.T)], kind="stable")[: 2 * len(clusters)]]
    moves = []
    for turn in range(n_moves):
        kept, dropped = nearest[_pick(1 / np.arange(1, len(nearest) + 1), rng)]
        merged = counts.merged(kept, dropped)
        if turn % 3 == 0:
            moves.append(split(merged, 1, rng, numeric))
        elif turn % 3 == 1:
            values = counts.values.copy()
            values[:, [kept, dropped]] = split(merged.select([kept]), 1, rng, numeric).values
            moves.append(counts.like(values))
        else:
            moves.append(
                split(counts.select(np.delete(clusters, rng.choice(clusters))), 1, rng, numeric)
            )
    return moves


def regroup(
    counts: Counts, n_groups: int, rng: np.random.Generator, numeric: NumericSpans = ()
) -> tuple[Counts, float]:
    """Join the clusters into ``n_groups`` that lose little likelihood. Also returns the work."""
    n_parts = counts.n_clusters
    parts, starts, terms = _parts(counts, numeric)
    alone, losses = _merge_losses(parts, starts, terms)
    leaders = np.arange(n_parts)
    grouping.merge_greedily(parts.copy(), starts, terms, alone, losses, n_groups, leaders)
    groupings = [np.unique(leaders, return_inverse=True)[1]]
    if n_groups <= _MOST_GROUPS_TO_SHUFFLE:
        groupings += [rng.permutation(n_parts) % n_groups for _ in range(_N_SHUFFLES)]
    outcomes = [grouping.relocate(parts, starts, terms, n_groups, g) for g in groupings]
    log_likelihoods, n_sweeps = np.transpose(outcomes)
    n_logs = parts.size * (n_parts + n_groups * n_sweeps.sum())
    return counts.grouped(groupings[log_likelihoods.argmax()]), _WORK_A_LOG * n_logs


def _parts(counts: Counts, numeric: NumericSpans) -> tuple[Floats, Ints, Ints]:
    """The clusters, ``level_starts`` and terms, as ``kernels.grouping`` takes them."""
    forms, lines = [], [counts.levels if numeric else counts.values]
    for family, span in numeric:
        for form, own in family.merging_terms(counts.values[span]):
            forms.append(form)
            lines.append(own)
    firsts = starts_of(list(map(len, lines)))[1:-1]
    terms = np.column_stack((np.array(forms, dtype=np.int64), firsts))
    return np.vstack(lines).T.copy(), counts.level_starts, terms


def _merge_losses(parts: Floats, level_starts: Ints, terms: Ints) -> tuple[Floats, Floats]:
    alone, losses = np.empty(len(parts)), np.full((len(parts), len(parts)), np.inf)
    grouping.merge_losses(parts, level_starts, terms, alone, losses)
    return alone, losses


def _pick(weights: Floats, rng: np.random.Generator) -> int:
    cumulative = np.cumsum(weights)
    return int(np.searchsorted(cumulative, rng.random() * cumulative[-1]))
