import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from phenon import PhenonError
from phenon.datasets import make_mixture, make_sy32k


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
