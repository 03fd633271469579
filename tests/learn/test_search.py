"""The default search against poLCA's fits and the best optima known."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import SHARED_DATA, fit, read_shared

REFERENCE = SHARED_DATA / "reference.json"
FITS = (
    {each["id"]: each for each in json.loads(REFERENCE.read_text())["fits"]}
    if REFERENCE.exists()
    else {}
)
HARD = ["mushroom_k5", "mushroom_k10", "votes_k3", "votes_k4"]


def refit(name, seed):
    reference = FITS[name]
    data = read_shared(reference["file"])[reference["items"]]
    data = data.dropna() if "na.rm=TRUE" in reference["missing"] else data
    return reference, fit(data, reference["k"], prior="none", n_init="auto", random_state=seed)


@pytest.mark.parametrize(
    ("name", "seed"),
    [(name, 0) for name in FITS] + [(name, seed) for name in HARD for seed in (1, 2, 3)],
)
def test_reaches_the_best_known_optimum(shared, name, seed):
    reference, model = refit(name, seed)
    assert model.log_likelihood_ > reference["best_known_loglik"] - 1e-3
    assert model.n_parameters_ == reference["npar"]
    assert model.converged_
    if reference["polca_is_best_known"]:
        assert model.bic() == pytest.approx(reference["bic"], abs=2e-3)
        assert model.aic() == pytest.approx(reference["aic"], abs=2e-3)


@pytest.mark.parametrize("name", ["gss82_k3", "values_k2"])
def test_estimates_equal_polcas(shared, name):
    reference, model = refit(name, 0)
    assert_allclose(model.weights_, reference["class_shares"], atol=1e-3)
    found = model.profiles_.set_index(["item", "cluster", "level"])["probability"].to_dict()
    for item, table in reference["item_probs"].items():
        levels = reference["levels"][item]
        ours = [[found[item, cluster, level] for level in levels] for cluster in range(len(table))]
        assert_allclose(ours, table, atol=1e-3)


def test_starts_record_how_each_ended(survey):
    model = fit(survey, 5, n_init=40, prior="none")
    starts = model.starts_
    assert starts["start"].tolist() == list(range(40))
    assert starts["log_likelihood"].max() == model.log_likelihood_
    gaps = model.log_likelihood_ - starts["log_likelihood"]
    assert 0 < starts["at_best"].sum() < 40
    assert np.array_equal(starts["at_best"], gaps <= 0.005)


def test_the_search_stops_once_the_best_is_replicated(survey):
    starts = fit(survey, 3, n_init="auto").starts_
    assert starts["at_best"].sum() == 10
