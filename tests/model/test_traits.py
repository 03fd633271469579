"""The figures of a model with traits, against other programs and against a naive likelihood."""

import json
from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize_scalar
from scipy.special import expit
from scipy.stats import chi2, pearson3
from sklearn.decomposition import FactorAnalysis

from phenon import LatentClassModel, load
from phenon.datasets import make_traits
from tests.model.naive_traits import (
    KINDS,
    Naive,
    binary_rows,
    derivatives,
    hessian,
    log_sum,
    mixed_rows,
)
from tests.support import fit, read_shared

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

ROWS, ITEMS = mixed_rows(), list("abcomngh")
# For each model, its columns, its settings, and the arguments of ``fit``.
CASES = {
    "plain": (ITEMS, {}, {}),
    "varying": (ITEMS, {"variances": "varying"}, {}),
    "covariates": ([*ITEMS, "x"], {}, {"covariates": "x"}),
    "groups": ([*ITEMS, "site"], {}, {"groups": "site", "free_items": ["c", "o"]}),
    "both": ([*ITEMS, "site", "x"], {}, {"groups": "site", "covariates": "x"}),
    "pairs": (ITEMS, {"dependence": [("a", "o"), ("b", "m")]}, {}),
    "by_cluster": (ITEMS, {"dependence": [("a", "o")], "association": "by_cluster"}, {}),
    "equal": (list("abcongh"), {"loadings": "equal"}, {}),
}


@cache
def fitted(case, prior="none"):
    columns, settings, arguments = CASES[case]
    settings = {"variances": "equal", "n_init": 2, "tol": 1e-13, "random_state": 0} | settings
    model = LatentClassModel(2, n_traits=1, kinds=KINDS, prior=prior, **settings)
    model.fit(rows := ROWS[columns], **arguments)
    return model, rows, Naive(model, rows)


def reference(shared, name):
    cases = json.loads((shared / "models" / "reference.json").read_text("utf-8"))["cases"]
    case = next(each for each in cases if each["id"] == name)
    return case, read_shared(f"models/{case['file']}")


def figures(table, parameter):
    """Pick the estimates and errors of one parameter: ``(2, figures)``."""
    return table.loc[table["parameter"] == parameter, ["estimate", "se"]].to_numpy(float).T


def assert_reaches(model, case, tolerance):
    assert model.log_likelihood_ == pytest.approx(case["log_likelihood"], abs=tolerance)
    assert model.n_parameters_ == case["n_parameters"]


@pytest.mark.parametrize(
    ("name", "n_clusters", "slopes"),
    [
        ("lsat_2pl", 1, "slopes"),
        ("science_gpcm", 1, "slopes"),
        ("dentistry_random_logit_by_item", 2, "loading"),
    ],
)
def test_one_trait_gives_the_estimates_and_errors_of_r(shared, name, n_clusters, slopes):
    case, rows = reference(shared, name)
    weights = rows.pop("freq") if "freq" in rows else None
    model = fit(rows, n_clusters, weights, n_traits=1, kinds="ordinal", prior="none", n_init="auto")
    assert_reaches(model, case, 2e-3)
    table, expected = model.standard_errors(rows, sample_weight=weights), case["estimates"]
    for parameter, key in (("loading", slopes), ("intercept", "intercepts")):
        estimates, errors = figures(table, parameter)
        assert_allclose(estimates, np.ravel(expected[key]), atol=0.01)
        assert_allclose(errors, np.ravel(expected[f"{key}_se"]), rtol=0.01)
    assert not model._model.findings


def test_two_traits_reach_the_likelihood_of_mirt(shared):
    case, rows = reference(shared, "election_gpcm_2")
    model = fit(rows.iloc[:, :12].dropna(), 1, n_traits=2, kinds="ordinal", prior="none", n_init=1)
    assert_reaches(model, case, 0.5)


@pytest.mark.parametrize("n_traits", [1, 2, 3])
def test_gaussian_items_in_one_cluster_are_factor_analysis(n_traits):
    rng = np.random.default_rng(n_traits)
    loadings = 0.1 + 0.8 * (np.arange(9) % n_traits == np.arange(n_traits)[:, None])
    cells = rng.normal(size=(300, n_traits)) @ loadings + rng.normal(size=(300, 9))
    cells = 100 + cells * np.geomspace(0.1, 10, 9)
    model = fit(cells, 1, n_traits=n_traits, kinds="gaussian", prior="none", n_init=1)
    peer = FactorAnalysis(n_traits, tol=1e-9, max_iter=10_000, svd_method="lapack").fit(cells)
    tolerance = 0.01 if n_traits == 1 else 0.5
    assert model.log_likelihood_ == pytest.approx(300 * peer.score(cells), abs=tolerance)
    assert model.n_parameters_ == 18 + 9 * n_traits - n_traits * (n_traits - 1) // 2
    # The products of the loadings, and what the scores explain, do not depend on the rotation.
    ours, theirs = model.loadings_.to_numpy().T / cells.std(0), peer.components_ / cells.std(0)
    assert_allclose(ours.T @ ours, theirs.T @ theirs, atol=5e-3)
    scores = model.trait_scores(cells).to_numpy()[:, :n_traits]
    assert_allclose(scores @ ours, peer.transform(cells) @ theirs, atol=0.05)


@pytest.mark.parametrize(
    ("case", "prior"),
    [*((case, "none") for case in CASES), *((e, "weak") for e in ("plain", "pairs", "equal"))],
)
def test_the_fit_is_a_stationary_point_of_the_naive_likelihood(case, prior):
    model, _, naive = fitted(case, prior)
    assert model.log_likelihood_ == pytest.approx(naive.log_likelihood(naive.at), abs=2e-3)
    assert model.n_parameters_ == len(naive.at)
    objective = naive.log_likelihood if prior == "none" else naive.log_posterior
    assert_allclose(derivatives(objective, naive.at), 0, atol=0.01)


@pytest.mark.parametrize("case", CASES)
def test_what_is_said_of_rows_and_clusters_follows_from_the_naive_likelihood(case):
    model, rows, naive = fitted(case)
    posteriors, nodes = naive.posteriors(), naive.nodes[:, 0]
    assert_allclose(model.predict_proba(rows), posteriors.sum(axis=2), atol=1e-3)
    expected = log_sum(naive.log_joint(naive.at), (1, 2)).ravel()
    assert_allclose(model.score_samples(rows), expected, atol=1e-3)
    means, squares = (posteriors.sum(axis=1) @ each for each in (nodes, nodes**2))
    assert_allclose(model.trait_scores(rows).T, [means, np.sqrt(squares - means**2)], atol=5e-3)

    for item, own in model.profiles_.groupby("item"):
        if item not in naive.free:
            assert_allclose(own["probability"], naive.profile(naive.at, item).T.ravel(), atol=1e-4)
    for item, own in model.means_.groupby("item"):
        assert_allclose(own[["mean", "sd"]].T, naive.moments(naive.at, item), rtol=1e-4)


@pytest.mark.parametrize("case", ["covariates", "groups", "pairs"])
def test_a_gap_is_filled_with_its_likeliest_level_or_its_expected_number(case):
    model, rows, naive = fitted(case)
    filled, posteriors = model.impute(rows), naive.posteriors()
    for item in ITEMS:
        if item in "ngh":
            means = naive.naturals(naive.at, item)
            expected = np.tensordot(posteriors, np.exp(means) if item == "n" else means)
            expected = expected.round() if item == "n" else expected
        else:
            levels = np.arange(naive.sizes[item])[:, None].repeat(len(rows), axis=1)
            joints = np.array([naive.log_joint(naive.at, **{item: each}) for each in levels])
            expected = log_sum(joints, (2, 3)).argmax(axis=0).ravel()
        assert_allclose(filled[item], rows[item].where(rows[item].notna(), expected), atol=5e-3)


@pytest.mark.parametrize(("case", "prior"), [("pairs", "none"), ("equal", "weak")])
def test_errors_are_those_of_a_numerical_hessian(case, prior):
    model, rows, naive = fitted(case, prior)
    objective = naive.log_likelihood if prior == "none" else naive.log_posterior
    covariance, table = np.linalg.inv(-hessian(objective, naive.at)), model.standard_errors(rows)

    def errors(function):
        slopes = derivatives(lambda at: function(at).ravel(), naive.at)
        return np.sqrt((slopes.T @ covariance @ slopes).diagonal())

    assert_allclose(figures(table, "loading")[1], errors(naive.loadings), rtol=2e-3)
    own = table[table["item"] == "c"]
    expected = errors(lambda at: naive.part(at, "centre", "c")[0, 1])
    assert_allclose(figures(own, "intercept")[1], expected, rtol=2e-3)
    own = table[(table["item"] == "o") & table["probability"].notna()]
    assert_allclose(own["se"], errors(lambda at: naive.profile(at, "o").T), rtol=2e-3)
    for item in "ng":
        found = [figures(table[table["item"] == item], each)[1] for each in ("mean", "sd")]
        assert_allclose(np.ravel(found), errors(lambda at, e=item: naive.moments(at, e)), rtol=2e-3)


def test_outer_products_are_those_of_the_naive_scores():
    model, rows, naive = fitted("both")
    scores = derivatives(lambda at: log_sum(naive.log_joint(at), (1, 2)).ravel(), naive.at)
    errors = np.sqrt(np.linalg.inv(scores @ scores.T).diagonal())
    found = figures(model.standard_errors(rows, "opg"), "loading")[1]
    assert_allclose(found, errors[naive.parts["loadings",][0]], rtol=2e-3)
    assert_allclose(model.coef_["se"], errors[naive.parts["membership",][0]], rtol=2e-3)


def test_two_traits_are_rotated_by_varimax_and_their_errors_allow_for_that():
    loadings = [[1.5, 1.3, 1.4, 1.2, 0.5, 0.1, 0.3], [0.1, 0.4, 0.0, 0.5, 1.3, 1.2, 1.4]]
    rows = binary_rows(np.random.default_rng(1), 6000, loadings)
    model = fit(rows, 1, n_traits=2, prior="none", n_init=1, tol=1e-13)
    patterns = rows.value_counts().reset_index()
    counts, naive = patterns.pop("count").to_numpy(), Naive(model, patterns, n_nodes=17)

    def rotated(at):
        own = naive.loadings(at)
        standard = own / np.sqrt(np.pi**2 / 3 + (own**2).sum(axis=1, keepdims=True))

        def turn(angle):
            return np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])

        best = minimize_scalar(lambda e: -((standard @ turn(e)) ** 2).var(axis=0).sum(), (0, 0.01))
        return (own @ turn(best.x)).T.ravel()

    # The first loading is held, since a rotation leaves the likelihood as it is.
    def whole(others):
        return np.insert(others, 1, naive.at[1])

    others = np.delete(naive.at, 1)
    curvature = hessian(
        lambda e: counts @ log_sum(naive.log_joint(whole(e)), (1, 2)).ravel(), others
    )
    slopes = derivatives(lambda each: rotated(whole(each)), others, 1e-3)
    estimates, errors = figures(model.standard_errors(rows), "loading")
    assert_allclose(estimates, rotated(naive.at), atol=1e-5)
    assert_allclose(estimates, np.ravel(loadings), atol=0.3)
    assert_allclose(
        errors**2, (slopes.T @ np.linalg.solve(-curvature, slopes)).diagonal(), rtol=0.03
    )
    means = naive.posteriors()[:, 0] @ naive.nodes
    assert_allclose(model.trait_scores(patterns).iloc[:, :2], means, atol=0.01)


def test_drawn_rows_have_the_pair_tables_of_the_model():
    model, _, naive = fitted("pairs")
    drawn, clusters = model.sample(40_000, random_state=0)
    tables = {item: np.exp(naive.log_tables(naive.at, item)) for item in "aco"}
    for (
        other
    ) in "co":  # the first is related to a through the trait alone, the second as a pair too
        chances = (tables["a"][0, :, None] * tables[other]) @ naive.weights * model.weights_
        counts = pd.crosstab([drawn["a"], drawn[other]], clusters).to_numpy().ravel()
        expected = len(drawn) * chances.ravel()
        assert chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1) > 1e-3
    first, rates = drawn[clusters == 0], np.exp(naive.naturals(naive.at, "n")[0])
    means = naive.naturals(naive.at, "g")[0]
    expected = np.cov(rates, means, aweights=naive.weights, ddof=0)[0, 1]
    assert first["n"].astype(float).cov(first["g"]) == pytest.approx(expected, rel=0.1)
    assert_array_equal(model.sample(5, random_state=1)[0], model.sample(5, random_state=1)[0])


def test_residuals_are_near_1_under_a_true_model_and_large_without_its_trait():
    rows = fitted("plain")[0].sample(3000, random_state=0)[0]
    settings = {"kinds": KINDS, "variances": "equal", "n_init": 2}
    residuals = fit(rows, n_traits=1, **settings).bivariate_residuals(rows)["residual"]
    assert 0.3 < residuals.mean() < 1.2
    assert (
        residuals.max() < 5 < fit(rows, **settings).bivariate_residuals(rows)["residual"].median()
    )


@pytest.mark.parametrize("direction", [1, -1])
def test_a_skewed_trait_has_the_likelihood_of_a_gamma_at_its_best_skewness(direction, tmp_path):
    rows = make_traits(3000, n_items=8, n_levels=2, skewness=1.5, random_state=0)[0] - 1
    rows = rows if direction > 0 else 1 - rows
    model = fit(rows, 1, n_traits=1, trait_shape="skewed", prior="none", n_init=1)
    model.save(tmp_path / "model.json")
    saved = json.loads((tmp_path / "model.json").read_text())["traits"]
    slopes, tables = np.array(saved["loadings"][0]), np.reshape(saved["tables"], (8, 2))
    patterns = rows.value_counts()
    cells = patterns.index.to_frame().to_numpy()

    def log_likelihood(skewness):
        traits = pearson3(skewness).ppf((np.arange(20_000) + 0.5) / 20_000)
        chances = expit(np.log(tables[:, 1] / tables[:, 0]) + traits[:, None] * slopes)
        logs = cells @ np.log(chances).T + (1 - cells) @ np.log1p(-chances).T
        return np.log(np.exp(logs).mean(axis=1)) @ patterns.to_numpy()

    assert model.n_parameters_ == 2 * 8 + 1
    assert saved["skewness"] == pytest.approx(1.5 * direction, abs=0.4)
    assert log_likelihood(saved["skewness"]) == pytest.approx(model.log_likelihood_, abs=0.02)
    assert all(log_likelihood(saved["skewness"] + e) < model.log_likelihood_ for e in (-0.05, 0.05))
    assert_array_equal(load(tmp_path / "model.json").trait_scores(rows), model.trait_scores(rows))


def test_a_long_questionnaire_keeps_its_loadings_under_the_default_prior():
    rows = make_traits(200, n_items=50, n_levels=7, random_state=0)[0]
    weak, none = (
        fit(rows, 1, n_traits=1, kinds="ordinal", prior=e, n_init=1).loadings_.to_numpy().mean()
        for e in ("weak", "none")
    )
    assert weak / none == pytest.approx(1, abs=0.03)
