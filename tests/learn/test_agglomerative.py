import re
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.cluster.hierarchy import dendrogram, is_valid_linkage

from phenon import AgglomerativeMixture, PhenonWarning
from phenon.datasets import make_mixture
from phenon.learn.hierarchy import Hierarchy
from phenon.metrics import mapped_accuracy, pairwise_disagreement
from tests import naive
from tests.support import dataset_of, fit, random_codes


@given(
    seed=st.integers(0, 10**6),
    skew=st.sampled_from([0.0, 0.7]),
    missing=st.sampled_from([0.0, 0.15, 0.7]),
    weights=st.sampled_from([[1.0], [1.0, 2.0, 90.0], [0.3, 1.7]]),
)
def test_every_merge_is_the_cheapest_by_brute_force(seed, skew, missing, weights):
    rng, n_levels = np.random.default_rng(seed), [2, 3, 2, 5, 4]
    codes, weights = random_codes(rng, 14, n_levels, missing, skew), rng.choice(weights, 14)
    dataset = dataset_of(codes, n_levels, weights)

    def score(rows):
        tables = naive.counts(codes[rows], n_levels, weights[rows, None])
        return naive.own_log_likelihood([table[:, 0] for table in tables])

    members = {row: [row] for row in range(14)}
    for node, (a, b, height, size) in enumerate(Hierarchy.of(dataset).linkage(dataset.places), 14):
        losses = {
            (i, j): score(members[i]) + score(members[j]) - score(members[i] + members[j])
            for i, j in combinations(members, 2)
        }
        assert_allclose([losses[a, b], min(losses.values())], height, atol=1e-8)
        members[node] = members.pop(a) + members.pop(b)
        assert len(members[node]) == size


def test_two_rows_lose_their_hamming_distance_times_two_ln_two():
    model = AgglomerativeMixture(1).fit([["a", "a", "a", "a"], ["b", "b", "b", "a"]])
    assert_allclose(model.linkage_, [[0, 1, 3 * 2 * np.log(2), 2]])


def test_the_hierarchy_is_scipys_and_its_cut_gives_the_labels():
    data, clusters = make_mixture(300, 16, 4, n_levels=3, concentration=0.2, random_state=0)
    model = AgglomerativeMixture().fit(data)
    assert (model.n_clusters_, is_valid_linkage(model.linkage_)) == (4, True)
    assert mapped_accuracy(clusters, model.labels_) > 0.97
    in_order = model.labels_[dendrogram(model.linkage_, no_plot=True)["leaves"]]
    assert np.count_nonzero(np.diff(in_order)) == 3
    assert (np.diff(np.bincount(model.labels_)) <= 0).all()
    assert model.log_likelihood_ == pytest.approx(model.score_samples(data).sum())
    as_sparse = AgglomerativeMixture().fit(sparse.csr_array(data.to_numpy()))
    assert pairwise_disagreement(as_sparse.labels_, model.labels_) < 0.02


def test_above_the_sample_size_the_other_rows_go_by_the_mixture():
    data, clusters = make_mixture(900, 16, 3, n_levels=3, concentration=0.3, random_state=0)
    with pytest.warns(PhenonWarning, match="a sample of 150 rows"):
        model = AgglomerativeMixture(3, sample_size=150, random_state=0).fit(data)
    assert (len(model.linkage_), len(model.leaves_)) == (149, 150)
    others = np.setdiff1d(np.arange(900), model.leaves_)
    assert_array_equal(model.labels_[others], model.predict(data)[others])
    assert mapped_accuracy(clusters, model.labels_) > 0.97


@pytest.mark.parametrize("n_init", [2, "auto"])
@pytest.mark.parametrize("algorithm", ["em", "cem"])
def test_as_a_start(algorithm, n_init):
    data, clusters = make_mixture(500, 12, 3, n_levels=3, concentration=0.3, random_state=1)
    model = fit(
        data, "auto", algorithm=algorithm, init="agglomerative", sample_size=100, n_init=n_init
    )
    assert model.n_clusters_ == 3
    assert mapped_accuracy(clusters, model.labels_) > 0.97
    assert "agglomerative" in set(model.starts_["origin"])


@pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
def test_sizes_after_a_sample_are_those_of_all_rows(survey):
    summary = AgglomerativeMixture(2, sample_size=100, random_state=0).fit(survey).summary()
    assert sum(map(int, re.findall(r"about (\d+) rows", summary))) == 600
