"""One pass of the E-step over rows that are laid out, and what it costs."""

from functools import partial
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats
from phenon._threads import run_on_threads
from phenon.data.layout import LOOKUPS_A_ROW, Layout
from phenon.kernels import expectation
from phenon.model.mixture import Counts, Mixture

# Work is counted in look-ups of one cluster, about a quarter of a nanosecond each.
_WORK_AN_ENTRY = 4
_WORK_A_LEVEL = 40
_WORK_A_THREAD = 250_000  # less is done before a second thread would wake

NO_LINES = np.empty((0, 0))
_NO_ROWS = np.empty(0)


class Expectation(NamedTuple):
    counts: Counts
    log_likelihoods: Floats


def work_a_cluster(layout: Layout) -> int:
    return (
        len(layout.entries)
        + LOOKUPS_A_ROW * (len(layout.row_starts) - 1)
        + _WORK_AN_ENTRY * layout.n_entries * (len(layout.chunk_starts) - 1)
        + _WORK_A_LEVEL * int(layout.level_starts[-1])
    )


def work_of(a_cluster: float, n_clusters: int) -> float:
    return a_cluster * (n_clusters + 6.0)  # much is the same for any number


def sweep(
    layout: Layout,
    weights: Floats,
    mixtures: Mixture,
    hard: bool,
    n_threads: int,
    log_offsets: Floats = NO_LINES,
    posteriors: Floats = NO_LINES,
    log_probabilities: Floats = _NO_ROWS,
) -> Expectation:
    """``log_offsets[row, cluster]`` is added to the log of the share. The last two are filled."""
    values, n_chunks = mixtures.values, len(layout.chunk_starts) - 1
    counts = np.empty((n_chunks, *values.shape))
    log_likelihoods = np.empty((n_chunks, len(values)))
    tickets = np.zeros(1, dtype=np.intp)
    inputs = (tickets, values, hard, *layout, weights, log_offsets)
    task = partial(
        expectation.expect, *inputs, counts, log_likelihoods, posteriors, log_probabilities
    )
    if n_threads > 1:
        work = len(values) * work_of(work_a_cluster(layout), mixtures.n_clusters)
        n_threads = min(n_threads, log_likelihoods.size, 1 + int(work / _WORK_A_THREAD))
    run_on_threads(task, n_threads)
    # Chunk by chunk: np.sum would order a lone mixture's sum otherwise than a stack's.
    all_counts, all_log_likelihoods = counts[0], log_likelihoods[0]
    for chunk in range(1, n_chunks):
        all_counts += counts[chunk]
        all_log_likelihoods += log_likelihoods[chunk]
    return Expectation(Counts(all_counts, layout.level_starts), all_log_likelihoods)
