"""Exact agglomeration in memory linear in the rows (Meilă and Heckerman 2001, appendix).

A cluster is its size and a list of counts for the entries that are not their item's baseline,
in order of item. Each keeps its nearest later neighbour. After a merge, a stale distance stays
as a lower bound, and is repaired only when it comes out on top (Müllner 2011).
"""

import math
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.compiling import kernel, subroutine

_STALE = -1
_N_REMEMBERED = 64


class Merger(NamedTuple):
    sizes: Floats  # 0 once a cluster has been merged into another
    scores: Floats  # each cluster's log-likelihood
    spans: Ints  # where each cluster's list starts and ends in the next two
    entries: Ints  # with room for three times the cells
    counts: Floats
    nearest: Ints
    bounds: Floats  # the loss of merging with the nearest
    item_of: Ints  # by entry
    has_baseline: Ints  # by item; if not, the cells left out are missing ones
    n_levels: int
    xlogx: Floats  # for whole numbers; empty if the weights are not whole


class _Spread(NamedTuple):
    """One cluster in dense form, so that comparing it with another costs only the other's list."""

    by_entry: Floats
    listed: Floats  # by item, the count of its entries
    missing: Floats  # by item
    remembered: Floats  # by the other's size: the union's score if it has only baselines


@subroutine
def _xlogx(count: float, table: Floats) -> float:
    if len(table):
        return float(table[np.uintp(np.intp(count))])
    return count * math.log(count) if count > 1e-9 else 0.0


@subroutine
def _item_term(
    size: float, listed: float, missing: float, has_baseline: int, table: Floats
) -> float:
    """An item's log-likelihood, less that of its listed levels."""
    if has_baseline:
        return _xlogx(size - listed, table) - _xlogx(size - missing, table)
    return -_xlogx(listed, table)


@subroutine
def _spread(merger: Merger, cluster: int, sign: float, spread: _Spread) -> None:
    """Add the cluster to an empty ``spread`` or, with a sign of 0, empty it again."""
    for cell in range(merger.spans[cluster, 0], merger.spans[cluster, 1]):
        entry, count = merger.entries[cell], sign * merger.counts[cell]
        item = merger.item_of[entry]
        spread.by_entry[entry] = count
        spread.listed[item] = sign * spread.listed[item] + count
        if entry >= merger.n_levels:
            spread.missing[item] = count
    for size in range(_N_REMEMBERED):
        spread.remembered[size] = math.nan


@subroutine
def _diluted_score(merger: Merger, cluster: int, size: float, spread: _Spread) -> float:
    """The spread cluster's score, were rows of baselines added until it had this size."""
    score, previous = 0.0, -1
    for cell in range(merger.spans[cluster, 0], merger.spans[cluster, 1]):
        item = merger.item_of[merger.entries[cell]]
        if merger.entries[cell] < merger.n_levels:
            score += _xlogx(merger.counts[cell], merger.xlogx)
        if item != previous:
            has_baseline, previous = merger.has_baseline[item], item
            score += _item_term(
                size, spread.listed[item], spread.missing[item], has_baseline, merger.xlogx
            )
    return score


@subroutine
def _compare(merger: Merger, cluster: int, first: int, spread: _Spread) -> None:
    """Find the cluster's nearest later one, and offer it to the earlier ones from ``first`` on."""
    (
        sizes,
        scores,
        spans,
        entries,
        counts,
        nearest,
        bounds,
        item_of,
        has_baseline,
        n_levels,
        table,
    ) = merger
    by_entry, all_listed, all_missing, remembered = spread
    _spread(merger, cluster, 1.0, spread)
    scores[cluster] = _diluted_score(merger, cluster, sizes[cluster], spread)
    bounds[cluster] = math.inf
    for other in range(first, len(sizes)):
        if sizes[other] == 0 or other == cluster:
            continue
        size, key = sizes[cluster] + sizes[other], int(min(sizes[other], _N_REMEMBERED - 1))
        if key != sizes[other]:
            union = _diluted_score(merger, cluster, size, spread)
        else:
            if math.isnan(remembered[key]):
                remembered[key] = _diluted_score(merger, cluster, size, spread)
            union = remembered[key]

        listed = missing = 0.0
        end = np.uintp(spans[other, 1])
        for cell in range(np.uintp(spans[other, 0]), end):
            entry, count = entries[cell], counts[cell]
            item = item_of[entry]
            listed += count
            if entry < n_levels:
                union += _xlogx(by_entry[entry] + count, table) - _xlogx(by_entry[entry], table)
            else:
                missing = count
            following = cell + np.uintp(1)
            if following == end or item_of[entries[following]] != item:
                own, own_missing, base = all_listed[item], all_missing[item], has_baseline[item]
                union += _item_term(size, own + listed, own_missing + missing, base, table)
                union -= _item_term(size, own, own_missing, base, table)
                listed = missing = 0.0

        loss = scores[cluster] + scores[other] - union
        early, late = min(cluster, other), max(cluster, other)
        if loss < bounds[early]:
            nearest[early], bounds[early] = late, loss
    _spread(merger, cluster, 0.0, spread)


@subroutine
def _join_lists(merger: Merger, kept: int, dropped: int, end: int) -> int:
    """Write the union of two lists from ``end`` on, and return where it ends."""
    spans, entries, counts = merger.spans, merger.entries, merger.counts
    left, right, start = spans[kept, 0], spans[dropped, 0], end
    while left < spans[kept, 1] or right < spans[dropped, 1]:
        takes_left = right == spans[dropped, 1]
        if not takes_left and left < spans[kept, 1]:
            a, b = entries[left], entries[right]
            takes_left = (merger.item_of[a], a) <= (merger.item_of[b], b)
        cell = left if takes_left else right
        if end > start and entries[end - 1] == entries[cell]:
            counts[end - 1] += counts[cell]
        else:
            entries[end], counts[end] = entries[cell], counts[cell]
            end += 1
        left, right = left + takes_left, right + (not takes_left)
    spans[kept, 0], spans[kept, 1] = start, end
    return end


@kernel
def agglomerate(merger: Merger, first_step: int, last_step: int, merges: Floats) -> int:
    """Do some of the 2n - 1 steps, and return the next: it stops early if the lists need packing.

    The first n steps find each row's neighbour, from the last row back. Each of the others fills
    a line of ``merges``: the cluster that is kept, the one merged into it, and the loss.
    """
    sizes, nearest, bounds = merger.sizes, merger.nearest, merger.bounds
    n_rows, n_items = len(sizes), len(merger.has_baseline)
    spread = _Spread(
        np.zeros(len(merger.item_of)), np.zeros(n_items), np.zeros(n_items), np.zeros(_N_REMEMBERED)
    )
    end = 0
    for cluster in range(n_rows):
        end = max(end, merger.spans[cluster, 1])
    for step in range(first_step, last_step):
        if step < n_rows:
            _compare(merger, n_rows - 1 - step, n_rows - step, spread)
            continue
        if 3 * end > 2 * len(merger.entries):
            return step
        while True:
            dropped = 0
            for cluster in range(n_rows):
                if bounds[cluster] < bounds[dropped]:
                    dropped = cluster
            if nearest[dropped] != _STALE:
                break
            _compare(merger, dropped, dropped + 1, spread)

        # The union takes the later place, so that all who pointed at either part still precede it.
        kept = nearest[dropped]
        line = merges[step - n_rows]
        line[0], line[1], line[2] = kept, dropped, max(bounds[dropped], 0.0)
        end = _join_lists(merger, kept, dropped, end)
        sizes[kept] += sizes[dropped]
        sizes[dropped], bounds[dropped] = 0.0, math.inf
        merger.spans[dropped, 0] = merger.spans[dropped, 1] = 0
        for cluster in range(kept):
            if nearest[cluster] == kept or nearest[cluster] == dropped:
                nearest[cluster] = _STALE
        _compare(merger, kept, 0 * kept, spread)  # a literal 0 would compile it a second time
    return last_step
