"""Giving rows to clusters one at a time: INBIAC and cumulative classification."""

import math
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.kernels.blocks import gather
from phenon.kernels.compiling import kernel, subroutine
from phenon.kernels.intrinsics import prefetch
from phenon.kernels.predictive import Clusters, add_row, fill_column, quick_log

UNASSIGNED = -1
_AHEAD = 4
_TIE = 1e-9  # in nats; a smaller lead is rounding


class Rule(NamedTuple):
    """A cluster's prior weight is ``share_factor * size + share_offset``.

    That of a new one is ``delta - delta_step * K``, or what stochastic complexity implies.
    """

    share_factor: float = 0.0
    share_offset: float = 1.0
    delta: float = 0.0
    delta_step: float = 0.0
    by_complexity: bool = False
    rejecting: bool = False  # a row that would found a cluster stays unassigned


def founding_weight(rule: Rule, n_clusters: int, n_rows: float) -> float:
    if rule.by_complexity:  # the ratio of the evidence with one more cluster to that without
        return n_clusters / (n_rows + n_clusters + 1)
    return max(rule.delta - rule.delta_step * n_clusters, 0.0)


_founding_weight = subroutine(founding_weight)


@kernel
def assign_in_turn(
    clusters: Clusters,
    rule: Rule,
    n_clusters: int,
    order: Ints,
    places: Ints,
    weights: Floats,
    labels: Ints,
    log_scores: Floats,
    confidences: Floats,
) -> tuple[int, int]:
    """Give each row in ``order`` to its likeliest cluster; a row that has one leaves it first.

    Ties go to a new cluster, then to the lowest. Returns how many rows were done, fewer than all
    if the table has no spare column, and the number of clusters.
    """
    counts, table = clusters.counts, clusters.table
    joint, unused = np.empty((1, table.shape[1])), np.empty(1)
    scores, log_shares, n_rows = joint[0], np.zeros(table.shape[1]), 0.0
    for cluster in range(table.shape[1]):
        fill_column(clusters, cluster, 0.0, table)
        log_shares[cluster] = math.log(rule.share_factor * counts[cluster, -1] + rule.share_offset)
        n_rows += counts[cluster, -1]

    for turn in range(len(order)):
        if n_clusters == table.shape[1]:
            return turn, n_clusters
        if turn + 2 * _AHEAD < len(order):  # distinct rows lie in another order than they come
            prefetch(clusters.row_starts, places[order[turn + 2 * _AHEAD]])
            first = clusters.row_starts[places[order[turn + _AHEAD]]]
            prefetch(clusters.entries, first)
            prefetch(clusters.entries, first + 15)
        row = order[turn]
        place, weight, home = places[row], weights[row], labels[row]
        if home != UNASSIGNED:
            if counts[home, -1] <= weight * (1 + _TIE):
                continue  # it would leave its cluster empty
            add_row(clusters, place, -weight, home)
            fill_column(clusters, home, 0.0, table)
            log_shares[home] = math.log(rule.share_factor * counts[home, -1] + rule.share_offset)
            n_rows -= weight
        gather(
            table, row >= 0, clusters.row_starts[place : place + 2], clusters.entries, joint, unused
        )

        delta = _founding_weight(rule, n_clusters, n_rows)
        winner, best = n_clusters, scores[n_clusters] + math.log(delta)
        for cluster in range(n_clusters):
            scores[cluster] += log_shares[cluster]
            if scores[cluster] > best + _TIE:
                winner, best = cluster, scores[cluster]
        log_scores[row], rivals = best, 0.0
        for cluster in range(n_clusters):
            rivals += math.exp(scores[cluster] - best)
        confidences[row] = 1 / (rivals + (winner == n_clusters))

        if winner < n_clusters or not rule.rejecting:
            n_clusters, n_rows, labels[row] = max(n_clusters, winner + 1), n_rows + weight, winner
            add_row(clusters, place, weight, winner)
            fill_column(clusters, winner, 0.0, table)
            prior_weight = rule.share_factor * counts[winner, -1] + rule.share_offset
            log_shares[winner] = quick_log(prior_weight, clusters.half_logs)
    return len(order), n_clusters
