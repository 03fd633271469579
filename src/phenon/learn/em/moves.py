"""New starts made from a solution's counts, by splitting and merging its clusters."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon._threads import share_out
from phenon.kernels import grouping
from phenon.model.mixture import Counts
from phenon.model.specification import NumericSpans

# Grouping afresh at random helps only while there are few ways to do it.
_MOST_GROUPS_TO_SHUFFLE = 12
_N_SHUFFLES = 3
_LOGS_A_THREAD = 100_000
_ROUNDING = 1e-9
_WORK_A_LOG = 30  # in the units of Source.work


def split(
    counts: Counts, n_splits: int, rng: np.random.Generator, numeric: NumericSpans = ()
) -> Counts:
    """Cut clusters in two at random, large ones more often. EM then pulls the halves apart."""
    size, n_levels = counts.n_clusters, len(counts.levels)
    clusters = np.empty((size + n_splits, len(counts.values)))
    clusters[:size] = counts.values.T
    parts = np.full((n_splits, len(counts.values)), 0.5)
    parts[:, :n_levels] = rng.random((n_splits, n_levels))
    for new, own in enumerate(parts, start=size):
        old = clusters[_pick(np.sqrt(clusters[:new, -1]), rng)]
        clusters[new] = old * own
        for family, span in numeric:
            clusters[new, span] = family.split(old[span], rng)
        old -= clusters[new]
    return counts.like(clusters.T.copy())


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
    solutions: Sequence[Counts],
    n_groups: int,
    rng: np.random.Generator,
    numeric: NumericSpans = (),
    n_threads: int = 1,
) -> tuple[list[Counts], float]:
    """Join each one's clusters into ``n_groups`` that lose little likelihood.

    Also returns the work.
    """
    n_parts = solutions[0].n_clusters
    n_shuffles = _N_SHUFFLES if n_groups <= _MOST_GROUPS_TO_SHUFFLE else 0

    def join(counts: Counts, shuffled: list[Ints]) -> tuple[Counts, float]:
        parts, signs, terms = _parts(counts, numeric)
        alone, losses = _merge_losses(parts, signs, terms)
        leaders = np.arange(n_parts)
        grouping.merge_greedily(parts.copy(), signs, terms, alone, losses, n_groups, leaders)
        groupings = [np.unique(leaders, return_inverse=True)[1], *shuffled]
        outcomes = [grouping.relocate(parts, signs, terms, n_groups, g) for g in groupings]
        log_likelihoods, n_sweeps = np.transpose(outcomes)
        n_logs = counts.values.size * (n_parts + n_groups * n_sweeps.sum())
        return counts.grouped(groupings[log_likelihoods.argmax()]), _WORK_A_LOG * n_logs

    is_long = solutions[0].values.size * n_parts >= _LOGS_A_THREAD
    tasks = [
        partial(join, counts, [rng.permutation(n_parts) % n_groups for _ in range(n_shuffles)])
        for counts in solutions
    ]
    joined = share_out(tasks, n_threads if is_long else 1)
    return [counts for counts, _ in joined], sum(work for _, work in joined)


def _parts(counts: Counts, numeric: NumericSpans) -> tuple[Floats, Floats, Ints]:
    """The clusters, signs and terms, as ``kernels.grouping`` takes them."""
    observed = counts.observed
    is_whole = (observed >= (1 - _ROUNDING) * counts.clusters).all(axis=1)  # these share a line
    forms, lines = [], [np.vstack((counts.levels, observed[~is_whole], counts.clusters))]
    signs = np.full(len(lines[0]), -1.0)
    signs[: len(counts.levels)], signs[-1] = 1.0, -is_whole.sum()
    for family, span in numeric:
        for form, own in family.merging_terms(counts.values[span]):
            forms.append(form)
            lines.append(own)
    firsts = starts_of(list(map(len, lines)))[1:-1]
    terms = np.column_stack((np.array(forms, dtype=np.int64), firsts))
    return np.vstack(lines).T.copy(), signs, terms


def _merge_losses(parts: Floats, signs: Floats, terms: Ints) -> tuple[Floats, Floats]:
    alone, losses = np.empty(len(parts)), np.full((len(parts), len(parts)), np.inf)
    grouping.merge_losses(parts, signs, terms, alone, losses)
    return alone, losses


def _pick(weights: Floats, rng: np.random.Generator) -> int:
    cumulative = weights.cumsum()
    return int(cumulative.searchsorted(rng.random() * cumulative[-1]))
