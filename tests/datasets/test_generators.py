from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chi2_contingency

from phenon import PhenonError, datasets
from phenon.datasets import make_dependent, make_mixture, make_network, make_selective, make_sy32k


def test_a_mixture_has_the_shape_asked_for():
    data, clusters = make_mixture(
        20_000,
        3,
        2,
        n_levels=[2, 3, 6],
        shares=[3, 1],
        concentration=9,
        missing=0.2,
        random_state=0,
    )
    assert data.nunique().tolist() == [2, 3, 6]
    assert_allclose(data.isna().mean(), 0.2, atol=0.01)
    assert clusters.mean() == pytest.approx(0.25, abs=0.01)


@pytest.mark.parametrize(
    "wrong", [{"n_levels": [2]}, {"shares": [1]}, {"missing": 1}, {"n_rows": 0}]
)
def test_bad_arguments(wrong):
    with pytest.raises(PhenonError, match=next(iter(wrong))):
        make_mixture(**wrong)


def test_not_every_cell_can_be_missing():
    with pytest.raises(PhenonError, match="below 1"):
        make_dependent(missing=1)


def test_sy32k_follows_the_recipe():
    train, test, clusters, _ = make_sy32k(random_state=0)
    assert (train.shape, test.shape) == ((32_000, 150), (8_000, 150))
    shares = [0.25, 0.18, 0.18, 0.09, 0.09, 0.09, 0.045, 0.035, 0.025, 0.015]
    assert_allclose(np.bincount(clusters) / 32_000, shares, atol=0.01)
    assert 0.02 < train.mean() < 0.035
    light, middling, heavy = (
        train[np.isin(clusters, ks)].mean() for ks in ([0, 1, 2], [3, 4, 5], [6, 7, 8, 9])
    )
    assert light < middling < heavy
    assert_array_equal(make_sy32k(random_state=0)[0], train)


def dependence(first, second):
    return chi2_contingency(pd.crosstab(first, second)).pvalue < 1e-6


def test_in_a_selective_model_only_the_relevant_items_depend_on_the_cluster():
    data, clusters, is_relevant = make_selective(20_000, 12, 3, random_state=0)
    assert [dependence(data[name], clusters) for name in data] == is_relevant.tolist()
    assert set(data.nunique()) <= {2, 3, 4, 5}


def test_in_a_network_items_depend_on_each_other_within_a_cluster():
    for make, expected in ((make_network, True), (make_selective, False)):
        data, clusters, _ = make(20_000, 6, 2, random_state=0)
        inside = data[clusters == np.bincount(clusters).argmax()]
        assert any(dependence(inside[a], inside[b]) for a, b in combinations(data, 2)) == expected


def test_traits_make_items_go_together_and_clusters_shift_them():
    rows, clusters = datasets.make_traits(4000, n_items=4, n_traits=2, loading=3, random_state=0)
    related = rows.corr().to_numpy()
    assert not clusters.any()
    assert set(np.unique(rows)) == {1, 2, 3, 4}
    assert min(related[0, 2], related[1, 3]) > 2 * max(related[0, 1], related[2, 3]) > 0.3

    options = {"n_traits": 0, "n_clusters": 3, "ordered": True, "missing": 0.2}
    rows, clusters = datasets.make_traits(4000, random_state=0, **options)
    assert (rows.groupby(clusters).mean().diff().dropna() > 0).all(axis=None)
    assert np.bincount(clusters) / 4000 == pytest.approx([4 / 9, 3 / 9, 2 / 9], abs=0.03)
    assert rows.isna().mean(axis=None) == pytest.approx(0.2, abs=0.01)
