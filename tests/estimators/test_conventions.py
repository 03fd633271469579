"""What all estimators have in common."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.utils.estimator_checks import parametrize_with_checks

from phenon import (
    INBIAC,
    AgglomerativeMixture,
    CumulativeClustering,
    LatentClassModel,
    MinimumComplexity,
    load,
)

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

ESTIMATORS = [
    LatentClassModel(n_init=3),
    LatentClassModel(2, algorithm="cem", n_init=8),
    LatentClassModel(2, algorithm="ema", n_init=8),
    AgglomerativeMixture(),
    INBIAC(2, n_init=10),
    MinimumComplexity(effort=0.01),
    CumulativeClustering(),
]


def expected_failures(estimator):
    failures = dict.fromkeys(
        ["check_estimator_sparse_array", "check_estimator_sparse_matrix"],
        "The check takes anything with predict_proba for a classifier, and wants a column for each "
        "class of y. test_every_sparse_format covers the same ground.",
    )
    if hasattr(estimator, "partial_fit"):
        failures |= dict.fromkeys(
            [f"check_sample_weight_equivalence_on_{kind}_data" for kind in ("dense", "sparse")],
            "The check shuffles the rows, and this method depends on their order.",
        )
    if isinstance(estimator, CumulativeClustering):
        failures["check_clustering"] = "Two items are too little evidence to found a cluster."
    return failures


@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_scikit_learn_conventions(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_the_common_interface(estimator, survey, tmp_path):
    weights = np.arange(600) % 3
    model = clone(estimator).set_params(random_state=0).fit(survey, sample_weight=weights)
    assert model.log_likelihood_ == pytest.approx(weights @ model.score_samples(survey))
    assert_allclose(model.transform(survey).sum(axis=1), 1)
    assert model.n_parameters_ == 17 * model.n_clusters_ - 1
    assert_array_equal(model.labels_[weights == 0], model.predict(survey)[weights == 0])
    assert model.relevance_.set_index("item").loc["eating_out", "mutual_information"] < 0.1
    assert model.impute(survey).notna().all(axis=None)
    assert model.sample(5)[0].shape == (5, 8)

    model.report(tmp_path / "report.html")
    assert "eating_out" in (tmp_path / "report.html").read_text()
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert (type(loaded), loaded.get_params()) == (type(model), model.get_params())
    assert loaded.summary() == model.summary()
    pd.testing.assert_frame_equal(loaded.relevance_, model.relevance_)
    assert_array_equal(loaded.predict_proba(survey), model.predict_proba(survey))
