"""A row with no observed item is assigned, and changes no statistic."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

import phenon
from phenon import INBIAC, LatentClassModel, PhenonError, PhenonWarning, load
from phenon.datasets import make_mixture
from tests.support import fit

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

ROWS = make_mixture(300, 6, 2, n_levels=3, missing=0.05, random_state=0)[0]
IS_KEPT = np.arange(400) % 4 > 0
PADDED = ROWS.set_axis(np.flatnonzero(IS_KEPT)).reindex(range(400))
Z = np.random.default_rng(0).normal(size=400)


@pytest.mark.parametrize(
    "estimator",
    [
        *(LatentClassModel(2, algorithm=each, n_init=2) for each in ("em", "cem", "ema")),
        LatentClassModel([1, 2], criterion="cv", n_init=1),
        phenon.AgglomerativeMixture(2),
        INBIAC(2),
        phenon.MinimumComplexity(2, effort=0.01),
        phenon.CumulativeClustering(),
    ],
    ids=repr,
)
def test_in_every_method(estimator, tmp_path):
    plain, padded = (clone(estimator).set_params(random_state=0) for _ in range(2))
    plain.fit(ROWS)
    with pytest.warns(PhenonWarning, match="No item is observed in 100 rows.* uses 300 rows"):
        padded.fit(PADDED)
    pd.testing.assert_frame_equal(padded.selection_, plain.selection_, check_exact=True)
    assert_array_equal(padded.labels_[IS_KEPT], plain.labels_)
    assert_allclose(padded.predict_proba(PADDED)[0], plain.weights_)
    assert padded.score(PADDED) == pytest.approx(plain.score(ROWS))
    padded.save(tmp_path / "model.json")
    for model in (padded, load(tmp_path / "model.json")):
        assert (model.n_rows_, model.n_rows_used_) == (400, 300)


def test_in_every_inference():
    plain, padded = fit(ROWS), fit(PADDED)
    assert padded.bic(PADDED) == pytest.approx(plain.bic())
    for name, given in (
        ("standard_errors", {"method": "bootstrap", "n_boot": 3}),
        ("goodness_of_fit", {"n_boot": 2}),
        ("bivariate_residuals", {}),
        ("likelihood_ratio_test", {"n_boot": 2, "n_init": 2}),
        ("classification_table", {}),
        ("three_step", {"outcomes": "z"}),
        ("three_step", {"covariates": "z", "correction": "ml"}),
    ):
        pd.testing.assert_frame_equal(
            getattr(padded, name)(PADDED.assign(z=Z), **given),
            getattr(plain, name)(ROWS.assign(z=Z[IS_KEPT]), **given),
        )
    trees = padded.tree("mean-minimum", PADDED), plain.tree("mean-minimum", ROWS)
    assert_allclose(*(each.linkage for each in trees))


def test_a_level_of_a_covariate_that_only_empty_rows_have_is_no_term():
    town = np.where(IS_KEPT, np.where(Z > 0, "b", "c"), "a")
    model = LatentClassModel(2, n_init=1, random_state=0)
    padded = clone(model).fit(PADDED, covariates=town)
    pd.testing.assert_frame_equal(padded.coef_, model.fit(ROWS, covariates=town[IS_KEPT]).coef_)


def test_seeds_are_positions_in_the_table():
    padded, plain = INBIAC(seeds=[1, 6]).fit(PADDED), INBIAC(seeds=[0, 4]).fit(ROWS)
    assert_array_equal(padded.labels_[IS_KEPT], plain.labels_)
    with pytest.raises(PhenonError, match="Seed 4 is no row that counts"):
        INBIAC(seeds=[1, 4]).fit(PADDED)


@pytest.mark.parametrize("kind", [INBIAC, phenon.CumulativeClustering])
def test_a_block_of_empty_rows(kind):
    model = kind(random_state=0).partial_fit(PADDED)
    shares = model.weights_
    model.partial_fit(PADDED[~IS_KEPT])
    assert (model.n_rows_, model.n_rows_used_, len(model.labels_)) == (500, 300, 100)
    assert_array_equal(model.weights_, shares)


def test_in_partitions_of_which_one_has_no_answer():
    dd = pytest.importorskip("dask.dataframe")
    frame = dd.from_pandas(pd.concat([PADDED, PADDED[~IS_KEPT]], ignore_index=True), npartitions=5)
    model, plain = fit(frame), fit(ROWS)
    assert (model.n_rows_, model.n_rows_used_) == (500, 300)
    assert (model.bic(), model.bic(frame)) == pytest.approx((plain.bic(), plain.bic()))


def test_the_report_takes_them_for_the_training_rows(tmp_path):
    model = fit(PADDED)
    for given in (None, PADDED):
        model.report(tmp_path / "report.html", given)
        page = (tmp_path / "report.html").read_text()
        assert "2 clusters in 300 rows" in page
        assert "95% intervals" in page
        assert "that this report was given" not in page
