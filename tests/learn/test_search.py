"""The default search against poLCA's fits and the best optima known."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

from phenon.datasets import make_mixture
from phenon.learn.em.loop import EM
from phenon.learn.em.search import Search
from phenon.model.fitted import Start
from phenon.model.priors import Prior
from tests import naive
from tests.support import SHARED_DATA, fit, read_shared, source_of

REFERENCE = SHARED_DATA / "reference.json"
FITS = (
    {each["id"]: each for each in json.loads(REFERENCE.read_text())["fits"]}
    if REFERENCE.exists()
    else {}
)
HARD = ["mushroom_k5", "mushroom_k10", "votes_k3", "votes_k4"]
OWN_BEST = {"mushroom_k10": -83_216.755}  # above any other program's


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
    assert model.log_likelihood_ > OWN_BEST.get(name, reference["best_known_loglik"]) - 1e-3
    assert model.n_parameters_ == reference["npar"]
    assert model.converged_
    if reference["polca_is_best_known"]:
        for_empty_rows = reference["npar"] * np.log(model.n_rows_ / model.n_rows_used_)
        assert model.bic() + for_empty_rows == pytest.approx(reference["bic"], abs=2e-3)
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
    assert starts["at_best"].all()
    assert 6 <= len(starts) <= 10


@pytest.mark.parametrize("seed", [0, 5])
def test_a_flat_likelihood_with_many_optima(shared, seed):
    data = read_shared("studies/bully.csv")
    model = fit(data, 6, prior="none", n_init="auto", random_state=seed)
    assert model.log_likelihood_ == pytest.approx(-5099.881, abs=1e-3)


def uneven_clusters(seed):
    shares = 0.7 ** np.arange(10)
    return make_mixture(
        600, 16, 10, n_levels=3, shares=shares, concentration=0.3, random_state=seed
    )


@pytest.mark.parametrize("seed", [0, 1])
def test_generated_hard_cases(seed):
    data, clusters = uneven_clusters(seed)
    codes, memberships = data.to_numpy(int), np.eye(10)[clusters]
    for _ in range(300):  # from the true clusters, which the search cannot know
        estimates = naive.m_step(codes, [3] * 16, memberships, "weak")
        memberships, scores = naive.e_step(codes, *estimates)
    model = fit(data, 10, n_init="auto")
    assert model.log_likelihood_ > scores.sum() - 0.01
    assert model.log_likelihood_ > fit(data, 10, n_init=30).log_likelihood_ + 10
    # Without the moves, under a third of the second case's starts get there.
    assert model.starts_["at_best"].mean() > 0.75


def test_a_search_goes_on_while_most_starts_end_elsewhere():
    source = source_of(uneven_clusters(0)[0])
    search = Search(EM(source, Prior.named("weak", source.totals), 100, 1e-8), None, 10, None)

    def is_done(n_at_best, n_elsewhere):
        ends = [0.0] * n_at_best + [-1.0] * n_elsewhere
        search._finished, search._work = [Start("", e, e, 1, True) for e in ends], 0.5
        return search._fraction_done(budget=1.0) >= 1

    assert [is_done(3, 0), is_done(6, 6), is_done(10, 40)] == [True] * 3
    assert [is_done(2, 0), is_done(5, 1), is_done(6, 22)] == [False] * 3
