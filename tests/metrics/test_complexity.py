from itertools import product

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.cluster.hierarchy import is_valid_linkage
from sklearn.metrics import adjusted_rand_score

from phenon import PhenonError, metrics, read_table, stability
from phenon.analysis.trees import CRITERIA, Members, _measure
from phenon.metrics._complexity import _partition
from tests import naive
from tests.support import TOY, TOY_NAMES, fit, random_codes

MERGED = np.where(TOY_NAMES == "GAMMA", "ALPHA", TOY_NAMES)


@pytest.mark.parametrize(
    ("labels", "per_row", "jeffreys_total"),
    [(TOY_NAMES, 5.839484, 45.7244), (MERGED, 5.306605, 42.2886), ([0] * 8, 5.651041, 47.9033)],
)
def test_the_toy_complexities(labels, per_row, jeffreys_total):
    assert metrics.stochastic_complexity(TOY, labels) == pytest.approx(per_row, abs=1e-6)
    assert 8 * metrics.stochastic_complexity(TOY, labels, "jeffreys") == pytest.approx(
        jeffreys_total, abs=1e-4
    )


def test_the_toy_scores():
    scores = metrics.partition_scores(TOY, TOY_NAMES)
    names = [
        "jeffreys_complexity",
        "codelength",
        "two_part_codelength",
        "predictive_fit",
        "mean_l2",
        "distortion",
    ]
    assert_allclose(
        [scores[name] for name in names], [5.7155, 2.5058, 8.3868, 2.3298, 0.2292, 0.375], atol=1e-4
    )


@pytest.mark.parametrize(
    ("name", "as_one", "by_name", "n_names"),
    [
        ("entero", 34.430199, 23.115407, 104),
        ("vibrio", 71.094796, 62.494301, 117),
        ("biolog-vibrio", 51.172262, 50.446820, 190),
        ("aflp", 279.692436, 322.542160, 507),
    ],
)
def test_the_binclass_data_sets(shared, name, as_one, by_name, n_names):
    data = read_table(shared / "binclass" / f"{name}.data").fillna(1)
    names = data.index.get_level_values("name")
    assert names.nunique() == n_names
    assert metrics.stochastic_complexity(data, [0] * len(data)) == pytest.approx(as_one, abs=1e-6)
    assert metrics.stochastic_complexity(data, names) == pytest.approx(by_name, abs=1e-6)


@given(seed=st.integers(0, 10**6), a=st.sampled_from([1.0, 0.5, 0.3]))
@example(seed=1000, a=1.0)  # it has an empty row, which does not count
def test_any_levels_missing_cells_and_weights(seed, a):
    rng, n_levels = np.random.default_rng(seed), [2, 3, 4]
    codes, weights, labels = (
        random_codes(rng, 30, n_levels),
        rng.choice([1, 2, 0.5], 30),
        rng.integers(-1, 3, 30),
    )
    codes[:4], labels[:3] = np.arange(4)[:, None] % n_levels, range(3)
    members = np.eye(4)[labels, :3] * (weights * (codes >= 0).any(axis=1))[:, None]
    tallies = [
        members.sum(axis=0),
        *(tally for t in naive.counts(codes, n_levels, members) for tally in t.T),
    ]
    expected = (
        -sum(naive.log_dirichlet_multinomial(each, a) for each in tallies)
        / np.log(2)
        / members.sum()
    )
    found = metrics.stochastic_complexity(
        np.where(codes < 0, np.nan, codes), labels, a, sample_weight=weights
    )
    assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("criterion", "expected"),
    [
        ("mean-minimum", [4.0, 19 / 12, 29 / 12]),
        ("hellinger", [0.5987, 0.2624, 0.3491]),
        ("parsimony", [13, 3, 4]),
        ("distortion", [2.5, 1.0, 1.2]),
    ],
)
def test_the_toy_pairs(criterion, expected):
    dataset, codes, counts = _partition(TOY, TOY_NAMES, None)
    measure = _measure(criterion, 1.0, Members.of(dataset, codes, 3))
    assert_allclose(
        [measure(counts, a)[b] for a, b in ((0, 1), (0, 2), (1, 2))], expected, atol=1e-4
    )


def test_the_toy_tree():
    tree = metrics.partition_tree(TOY, TOY_NAMES, "hellinger")
    assert_allclose(tree.linkage, [[2, 0, 0.2624, 2], [1, 3, 0.5529, 3]], atol=1e-4)
    assert_allclose(tree.complexities, [5.8395, 5.3066, 5.6510], atol=1e-4)
    assert tree.newick() == "('1':2.0,('2':1.0,'0':1.0):1.0);"
    assert (
        tree.newick(["it's", "(a, b)", "x\n[1]"]) == "('(a, b)':2.0,('x [1]':1.0,'it''s':1.0):1.0);"
    )


def test_each_join_gives_the_least_complexity_of_all_pairs():
    rng = np.random.default_rng(0)
    data, labels = rng.integers(0, 3, (60, 5)), np.arange(60) % 7
    for n_clusters in range(6, 0, -1):
        joins = (
            np.where(labels == a, b, labels) for a, b in product(set(labels), repeat=2) if a < b
        )
        labels = min(joins, key=lambda each: metrics.stochastic_complexity(data, each))
        assert (
            metrics.affinity(labels, metrics.join_clusters(data, np.arange(60) % 7, n_clusters))
            == 1
        )


def test_joining_makes_no_more_clusters():
    assert metrics.join_clusters(TOY, TOY_NAMES, 3).tolist() == [0, 0, 0, 1, 1, 1, 2, 2]
    with pytest.raises(PhenonError, match="only 1 cluster, and joining cannot make 2"):
        metrics.join_clusters(TOY, [0] * 8, 2)


def test_empty_rows_cost_nothing_and_found_no_cluster():
    data, labels = [[np.nan], [np.nan], [0], [1]], [0, 1, 1, 2]
    assert metrics.partition_scores(data, labels) == metrics.partition_scores(data[2:], labels[2:])
    with pytest.raises(PhenonError, match="No row that counts has a label"):
        metrics.stochastic_complexity(data, [0, 0, -1, -1])


@pytest.mark.parametrize("criterion", CRITERIA)
def test_any_model_has_a_tree(survey, criterion):
    tree = fit(survey, 5).tree(criterion, survey)
    assert is_valid_linkage(tree.linkage)
    assert tree.sizes.sum() == pytest.approx(600)
    assert fit(survey, 1).tree(criterion, survey).newick() == "'0';"


def test_the_mean_minimum_distance_asks_for_rows(survey):
    with pytest.raises(PhenonError, match="Give the data too"):
        fit(survey).tree("mean-minimum")


def labels_of(text):
    clusters = {row: number for number, rows in enumerate(text.split("/")) for row in rows}
    return [clusters.get(row, -1) for row in "abcdefgh"]


def text_of(labels):
    return "/".join(
        sorted("".join(np.array(list("abcdefgh"))[labels == k]) for k in set(labels) - {-1})
    )


@pytest.mark.parametrize(
    ("first", "second", "maximal", "minimal", "d1", "d2"),
    [
        ("abcd/ef/gh", "ab/cdef/gh", "ab/cd/ef/gh", "gh", 2, 0),
        ("abcd/efg/h", "abc/def/gh", "abc/ef/h", "abc/ef", 2, 2),
        ("abc/def/gh", "ab/cdef/gh", "ab/def/gh", "ab/def/gh", 1, 1),
        ("abc/def/gh", "ab/cdefgh", "ab/def", "ab/def", 2, 3),
    ],
)
def test_the_guides_comparisons(first, second, maximal, minimal, d1, d2):
    for a, b in ((labels_of(first), labels_of(second)), (labels_of(second), labels_of(first))):
        assert [
            text_of(metrics.intersection(a, b, kind=kind)) for kind in ("maximal", "minimal")
        ] == [
            maximal,
            minimal,
        ]
        assert [metrics.dissimilarity(a, b, kind=kind) for kind in (1, 2)] == [d1, d2]
        assert metrics.affinity(a, b) == (8 - d1) / 8


@pytest.mark.parametrize(
    ("kind", "partitions", "from_left", "from_right"),
    [
        ("minimal", ("abc/def/gh", "abcd/ef/gh", "ab/cdef/gh"), "ab/ef/gh", "gh"),
        ("maximal", ("ace/b/d", "abce/d", "abd/ce"), "ce/d", "b/ce"),
    ],
)
def test_intersecting_is_not_associative(kind, partitions, from_left, from_right):
    a, b, c = map(labels_of, partitions)
    assert (
        text_of(metrics.intersection(metrics.intersection(a, b, kind=kind), c, kind=kind))
        == from_left
    )
    assert (
        text_of(metrics.intersection(a, metrics.intersection(b, c, kind=kind), kind=kind))
        == from_right
    )


def test_the_other_intersections_and_the_concordance():
    a, b = labels_of("abc/def/gh"), labels_of("abde/cf/g")
    assert text_of(metrics.intersection(a, b, kind="relative")) == "abc/def/g"
    assert text_of(metrics.intersection(a, b, kind="unique")) == "ab/de/g"
    assert metrics.concordance(TOY_NAMES, [1, 1] + [2] * 6).to_numpy().tolist() == [
        [2, 1],
        [0, 3],
        [0, 2],
    ]


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=1))
def test_the_adjusted_rand_index_is_scikit_learns(pairs):
    a, b = zip(*pairs, strict=True)
    assert metrics.adjusted_rand_index(a, b) == pytest.approx(adjusted_rand_score(a, b), abs=1e-12)


def test_curves_recover_their_own_coefficients():
    k = np.array([1, 2, 5, 7, 12])
    for row, bend in enumerate((1 / k, np.log2(k))):
        found = metrics.complexity_curves(k, 3 * bend + 0.5 * k + 20).loc[
            row, ["a", "b", "c", "rss"]
        ]
        assert_allclose(found.astype(float), [3, 0.5, 20, 0], atol=1e-9)


def test_scores_refuse_an_epsilon_that_is_no_margin():
    with pytest.raises(PhenonError, match=r"Epsilon must be between 0 and 0\.5"):
        metrics.partition_scores(TOY, TOY_NAMES, epsilon=0.7)


def test_the_trials_code_lengths_have_the_searchs_epsilon():
    found = stability.bootstrap_search(TOY, 2, n_trials=3, epsilon=0.2, random_state=0)
    best = found.runs.loc[found.runs["complexity"].idxmin(), "codelength"]
    expected, usual = (
        metrics.partition_scores(TOY, found.labels, epsilon=each)["codelength"]
        for each in (0.2, 0.001)
    )
    assert best == pytest.approx(expected) != usual
