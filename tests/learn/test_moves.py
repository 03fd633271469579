from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose

from phenon.learn.em import moves
from phenon.model.mixture import Counts
from tests import naive


def random_counts(rng, n_clusters):
    sizes = rng.integers(5, 50, n_clusters)
    blocks = [rng.dirichlet(np.full(3, 0.4), n_clusters).T * sizes for _ in range(6)]
    return Counts(np.vstack([*blocks, sizes]), np.arange(0, 19, 3))


def score(counts):
    return sum(naive.own_log_likelihood(cluster.reshape(6, 3)) for cluster in counts.levels.T)


@pytest.mark.parametrize("seed", range(8))
def test_regrouping_a_few_clusters_finds_the_best_of_all_groupings(seed):
    rng = np.random.default_rng(seed)
    counts = random_counts(rng, 6)
    groupings = (np.array(each) for each in product(range(3), repeat=6) if len(set(each)) == 3)
    best = max(score(counts.grouped(groups)) for groups in groupings)
    assert score(moves.regroup([counts], 3, rng)[0][0]) == pytest.approx(best)


def test_splitting_and_regrouping_lose_no_count():
    rng = np.random.default_rng(0)
    counts = random_counts(rng, 15)
    grown = moves.split(counts, 9, rng)
    shrunk = moves.regroup([grown], 14, rng)[0][0]
    assert (grown.n_clusters, shrunk.n_clusters) == (24, 14)
    assert_allclose(shrunk.pooled().values, counts.pooled().values)
    assert {move.n_clusters for move in moves.rearrange(counts, 9, rng)} == {15}


def test_merging_allows_for_items_that_some_rows_lack():
    rng = np.random.default_rng(0)
    counts = random_counts(rng, 5)
    counts.values[3:9] *= rng.random((6, 5))
    alone, losses = moves._merge_losses(*moves._parts(counts, ()))
    assert alone.sum() == pytest.approx(score(counts), rel=1e-12)
    assert losses[1, 3] == pytest.approx(score(counts) - score(counts.merged(1, 3)), rel=1e-10)
