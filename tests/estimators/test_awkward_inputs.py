"""Inputs that break other latent class programs."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from phenon import LatentClassModel, PhenonError, PhenonWarning
from phenon.datasets import make_mixture
from tests import naive
from tests.support import fit


def naive_log_likelihood(model, codes):
    table = model.profile_table()
    items = table.index.get_level_values("item")
    theta = np.split(table.to_numpy(), np.flatnonzero(items[1:] != items[:-1]) + 1)
    return naive.e_step(np.nan_to_num(codes, nan=-1).astype(int), model.weights_, theta)[1].sum()


@pytest.mark.parametrize(
    "labels", [[1, 2], [1, 2, 3], [1, 5, 9], [-1.5, 0.0], ["no", "yes"], [False, True]]
)
def test_codes_are_only_labels(labels):
    codes = make_mixture(300, 6, 2, n_levels=len(labels), random_state=0)[0].to_numpy()
    recoded, plain = fit(np.array(labels)[codes]), fit(codes)
    assert recoded.log_likelihood_ == plain.log_likelihood_
    assert recoded.n_parameters_ == 1 + 2 * 6 * (len(labels) - 1)


def test_items_with_unequal_numbers_of_levels():
    data, _ = make_mixture(500, 4, 2, n_levels=[2, 3, 7, 4], concentration=2, random_state=0)
    model = fit(data)
    assert model.n_parameters_ == 1 + 2 * (1 + 2 + 6 + 3)
    assert model.log_likelihood_ == pytest.approx(naive_log_likelihood(model, data.to_numpy()))


@pytest.mark.parametrize("criterion", ["bic", "cv"])
def test_pattern_counts_as_weights_equal_repeated_rows(criterion):
    rows, _ = make_mixture(400, 5, 2, missing=0.05, random_state=0)
    rows["age"] = np.random.default_rng(0).integers(20, 60, 400)
    patterns = rows.value_counts(dropna=False).reset_index()
    patterns.loc[len(patterns)] = [7, 7, 7, 7, 7, 999, 0]  # weight zero: it adds no level
    counts = patterns.pop("count")
    weighted, repeated = (
        fit(patterns, range(1, 4), counts, criterion=criterion),
        fit(rows, range(1, 4), criterion=criterion),
    )
    assert (weighted.log_likelihood_, weighted.bic()) == (repeated.log_likelihood_, repeated.bic())
    pd.testing.assert_frame_equal(weighted.selection_, repeated.selection_)
    assert len(weighted.labels_) == len(patterns)


def test_a_level_unseen_in_training_counts_as_missing(survey):
    model, new = fit(survey, 3), survey.head(4).astype(object)
    as_missing = model.predict_proba(new.assign(gym=None))
    with pytest.warns(PhenonWarning, match=r"'daily' of item 'gym' \(4 rows\)"):
        assert_allclose(model.predict_proba(new.assign(gym="daily")), as_missing)


def test_new_data_that_lack_a_level(survey):
    model, weekly = fit(survey, 3), (survey["gym"] == "weekly").to_numpy()
    some = survey[weekly].astype(object)
    assert_allclose(model.predict_proba(some), model.predict_proba(survey)[weekly])


@pytest.mark.parametrize("prior", ["weak", "none"])
def test_5000_items(prior):
    data, clusters = make_mixture(60, 5000, 2, concentration=5, random_state=0)
    model = fit(data, prior=prior, n_init="auto" if prior == "weak" else 4)
    assert model.log_likelihood_ == pytest.approx(naive_log_likelihood(model, data.to_numpy()))
    assert len(set(zip(model.labels_, clusters, strict=True))) == 2


@pytest.mark.parametrize("algorithm", ["em", "cem"])
def test_a_cluster_with_no_observed_value_of_an_item(algorithm):
    data = pd.DataFrame(np.repeat([[0] * 12, [1] * 12], [60, 40], axis=0))
    data["asked"] = ["yes"] * 45 + ["no"] * 15 + [None] * 40
    model = fit(data, prior="none", algorithm=algorithm, max_iter=50, tol=0)
    asked = model.profiles_.query("item == 'asked' and cluster == 1")
    assert asked["probability"].tolist() == pytest.approx([0.25, 0.75])
    assert model.log_likelihood_ == pytest.approx(np.dot([45, 15, 40], np.log([0.45, 0.15, 0.4])))


def test_an_empty_row_has_the_shares_as_its_posterior(survey):
    survey.iloc[5] = None
    model = fit(survey, 3)
    assert_allclose(model.predict_proba(survey)[5], model.weights_)
    assert model.score_samples(survey)[5] == pytest.approx(0, abs=1e-12)
    assert len(model.labels_) == len(survey)


@pytest.mark.parametrize("n_complete", [0, 1])
def test_hardly_a_complete_row(n_complete):
    codes = make_mixture(200, 6, 2, concentration=1, random_state=0)[0].to_numpy(float, copy=True)
    rows = np.arange(n_complete, 200)
    codes[rows, rows % 6] = np.nan
    model = fit(codes)
    assert model.log_likelihood_ == pytest.approx(naive_log_likelihood(model, codes))


@pytest.mark.parametrize("marker", [None, np.nan, pd.NA])
def test_missing_values_among_strings(survey, marker):
    array = survey.astype(object).to_numpy(copy=True)
    array[pd.isna(array)] = marker
    for data in (array, array.tolist()):
        model = fit(data, 3)
        assert set(model.profiles_["level"]) == {"never", "monthly", "weekly"}
        assert model.log_likelihood_ == pytest.approx(fit(survey, 3).log_likelihood_, abs=1e-4)


@pytest.mark.parametrize("settings", [{"prior": "none"}, {}, {"algorithm": "cem", "prior": "none"}])
def test_far_too_many_clusters(settings):
    data, _ = make_mixture(300, 4, 2, concentration=3, random_state=0)
    with pytest.raises(PhenonError, match="Cannot fit 50 clusters: the data have only 16 distinct"):
        LatentClassModel(50).fit(data)
    with pytest.warns(PhenonWarning) as caught:
        model = LatentClassModel(15, n_init=3, random_state=0, **settings).fit(data)
    assert any("not identified" in str(each.message) for each in caught)
    assert_allclose(model.predict_proba(data).sum(axis=1), 1)
    counts = data.value_counts()
    assert model.log_likelihood_ <= counts @ np.log(counts / 300) + 1e-9


def test_a_new_row_impossible_in_every_cluster_has_a_posterior():
    data = np.repeat([[0] * 4, [1] * 4], 20, axis=0)
    model = fit(data, prior="none", algorithm="cem")
    assert model.predict_proba([[0, 0, 0, 1]])[0].tolist() == model.predict_proba(data)[0].tolist()
    assert model.score_samples([[0, 0, 0, 1]])[0] == -np.inf


@pytest.mark.parametrize(
    "convert",
    [
        pl.from_pandas,
        pa.Table.from_pandas,
        lambda frame: frame.to_numpy(),
        lambda frame: frame.convert_dtypes(),
    ],
)
def test_every_container_gives_the_same_fit_and_gets_its_own_kind_back(survey, convert):
    frame = survey.astype(object).assign(count=[1.0, 2.0, np.nan] * 200)
    data, model = convert(frame), fit(frame, 3)
    assert fit(data, 3).log_likelihood_ == model.log_likelihood_
    assert_array_equal(model.predict(data), model.labels_)
    filled = model.impute(data)
    assert type(filled) is type(data)
    assert_allclose(model.score_samples(filled), model.score_samples(model.impute(frame)))


@pytest.mark.parametrize("form", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_every_sparse_format(form):
    dense = np.random.default_rng(0).random((40, 6)) < 0.2
    for matrix in (sparse.csr_array(dense).asformat(form), sparse.csr_matrix(dense).asformat(form)):
        assert_allclose(
            fit(matrix).predict_proba(matrix), fit(dense).predict_proba(dense), atol=1e-6
        )


@pytest.mark.parametrize("density", [0.05, 0.7])
def test_sparse_equals_dense(density):
    rng = np.random.default_rng(0)
    dense = (rng.random((300, 12)) < density) * rng.choice([1, 1, 2, -1, np.nan], (300, 12))
    dense[:, 0] = rng.integers(1, 3, 300)  # no zero at all
    dense[:, 1] *= rng.random(300)
    settings = {"n_init": 1, "tol": 0, "max_iter": 20, "accelerate": False}
    matrix = sparse.csr_array(dense)
    ours, theirs = fit(matrix, **settings), fit(dense, **settings)
    assert ours.log_likelihood_ == pytest.approx(theirs.log_likelihood_, rel=1e-10)
    assert_allclose(ours.predict_proba(dense), theirs.predict_proba(matrix), atol=1e-9)
    filled = ours.impute(matrix)
    assert filled.format == "csr"
    assert_array_equal(filled.toarray(), theirs.impute(dense))
