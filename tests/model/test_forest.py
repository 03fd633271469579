"""Dependence between items, against enumeration and other programs' results."""

import itertools
import json
import warnings
from pathlib import Path

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize
from scipy.special import log_softmax, xlogy

from phenon import LatentClassModel, PhenonError, load, plot
from phenon.datasets import make_dependent, make_mixture, make_survey
from phenon.expectation.source import MemorySource
from phenon.learn.em.loop import EM
from phenon.learn.em.pairs import PairCounter
from phenon.model.families import Forest
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior
from phenon.model.specification import Specification
from tests.support import dataset_of, fit, fit_json, random_codes, read_shared, study

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

PLANTED = [(f"item{a}", f"item{b}") for a, b in ((0, 1), (2, 3), (3, 4), (7, 8))]
ROWS, TRUTH = make_dependent(1500, missing=0.1, random_state=1)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def pairs_of(model):
    return sorted(zip(model.dependence_["item"], model.dependence_["other"], strict=True))


def random_model(rng, n_levels, n_clusters=3):
    pairs = [(rng.integers(item), item) for item in range(1, len(n_levels)) if rng.random() < 0.8]
    order = rng.permutation(len(n_levels))
    plain = Specification.of(np.append(0, np.cumsum(n_levels)))
    specification = plain.with_pairs(order[pairs or [(0, 1)], ...].tolist(), "by_cluster")
    sizes = np.diff(specification.table_starts)
    tables = [rng.dirichlet(np.ones(size), n_clusters).T for size in sizes]
    values = np.vstack([*tables, rng.dirichlet(np.ones(n_clusters))])
    return specification, Mixture(values, specification.table_starts)


def enumerated(specification, mixture):
    """Every complete row, the line that each of its items looks up, and its joint by cluster."""
    patterns = np.array(list(itertools.product(*map(range, np.diff(specification.level_starts)))))
    lines, first = np.empty_like(patterns), 0
    for family in specification.families:
        parents = getattr(family, "parents", [-1] * len(family.items))
        for item, size, parent in zip(family.items, family.n_levels, parents, strict=True):
            above = 0 if parent < 0 else patterns[:, family.items[parent]]
            lines[:, item] = first + above * size + patterns[:, item]
            first = lines[:, item].max() + 1
    return patterns, lines, mixture.values[lines].prod(axis=1) * mixture.shares


@given(st.integers(0, 10**6), st.sampled_from([0.0, 0.3, 0.6]), st.sampled_from([0.0, 0.9]))
def test_missing_cells_are_summed_out_exactly(seed, missing, skew):
    rng = np.random.default_rng(seed)
    n_levels = rng.integers(2, 4, 6)
    specification, mixture = random_model(rng, n_levels)
    codes = random_codes(rng, 60, n_levels, missing, skew)
    source = MemorySource(dataset_of(codes, n_levels), 1, specification)
    patterns, lines, joint = enumerated(specification, mixture)
    fits = ((codes[:, None] == patterns) | (codes[:, None] < 0)).all(axis=2)
    totals = fits @ joint.sum(axis=1)
    posteriors, log_probabilities = (
        each[source.dataset.places] for each in source.posteriors(mixture)
    )
    assert_allclose(log_probabilities, np.log(totals), atol=1e-10)
    assert_allclose(posteriors, fits @ joint / totals[:, None])

    # Cells with nothing observed below them count in neither, so the gradients are compared.
    naive = np.zeros_like(mixture.probabilities)
    np.add.at(naive, lines, (joint * (fits.T @ (1 / totals))[:, None])[:, None])
    counts = source.expect(Mixture.stack([mixture])).counts[0]
    gradients = [
        each - mixture.probabilities * mixture.per_level(mixture.per_item(each))
        for each in (counts.levels, naive)
    ]
    assert_allclose(*gradients, atol=1e-9)

    has = np.hstack([patterns[:, [item]] == np.arange(size) for item, size in enumerate(n_levels)])
    assert_allclose(
        specification.margins(mixture, counts).probabilities * mixture.shares, has.T @ joint
    )
    apart = (items := np.arange(6).repeat(n_levels))[:, None] != items
    chances = next(specification.pair_chances(mixture, counts, np.arange(6)))
    assert_allclose(chances[apart] * mixture.shares[0], (has.T * joint[:, 0] @ has)[apart])


def naive_gain(counts, association):
    margins = counts.sum(axis=0) / counts.sum(axis=(0, 1))
    apart = xlogy(counts, margins).sum()
    if association == "by_cluster":
        return (
            xlogy(counts, counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)).sum()
            - apart
        )
    n_parents, size, _ = counts.shape

    def loss(terms):
        b, a = np.split(terms.reshape(-1, size), [n_parents])
        return -(counts * log_softmax(b[:, :, None] + a.T, axis=1)).sum()

    return -minimize(loss, np.zeros(size * (n_parents + counts.shape[2]))).fun - apart


@pytest.mark.parametrize("association", ["shared", "by_cluster"])
@pytest.mark.parametrize("missing", [0.0, 0.2, 0.5])
def test_the_gains_of_pairs_are_the_naive_ones(rng, association, missing):
    n_levels = np.array([2, 4, 2, 3])
    dataset = dataset_of(random_codes(rng, 400, n_levels, missing, 0.1), n_levels)
    posteriors = rng.dirichlet(np.ones(5), len(dataset))
    counts = PairCounter.of(dataset, np.arange(4)).count([(slice(0, None), posteriors)])
    gains = counts.gains(association, 0.0)
    for a, b in itertools.combinations(range(4), 2):
        counts = np.zeros((n_levels[a] + 1, n_levels[b] + 1, 5))
        np.add.at(counts, tuple(dataset.dense.codes[[a, b]]), posteriors * dataset.weights[:, None])
        assert gains[a, b] == pytest.approx(naive_gain(counts[:-1, :-1], association), abs=1e-3)


def test_no_step_lowers_the_likelihood_and_the_association_stays_shared():
    model = fit(ROWS, 3, dependence=PLANTED, max_iter=1, n_init=1)
    specification, mixture = model._model.estimate
    source = MemorySource(model._rows[0], 1, specification)
    em, objectives = EM(source, Prior.named("weak", source.totals), 9, 0.0), []
    for _ in range(15):
        (run,) = em.run([mixture])
        mixture, objectives = run.mixture, [*objectives, run.objective]
    assert np.diff(objectives).min() > -1e-8
    forest, span = specification.spans[-1]
    log_odds_ratios = np.diff(
        np.diff(np.log(forest.by_item(mixture.values[span])[1]), axis=0), axis=1
    )
    assert np.ptp(log_odds_ratios, axis=2).max() < 1e-9 < 1 < log_odds_ratios.max()


@pytest.mark.parametrize(("name", "association"), [("direct", "shared"), ("joint", "by_cluster")])
def test_the_dentists(shared, name, association):
    case, table = study(f"dentistry_{name}_k2")
    weights = table.pop("freq")
    model = fit(table, 2, weights, dependence=[("c", "a")], association=association, prior="none")
    assert model.log_likelihood_ == pytest.approx(case["log_likelihood"], abs=1e-4)
    assert model.n_parameters_ == case["n_parameters"]
    assert_allclose(sorted(model.weights_), sorted(case["shares"]), atol=1e-4)
    test = model.goodness_of_fit(table, sample_weight=weights)
    assert test.loc[0, ["G2", "df"]].tolist() == pytest.approx(
        [case["G2"], 31 - case["n_parameters"]]
    )


def test_errors_strength_and_gain_are_those_of_a_log_linear_model():
    patterns = np.array(list(itertools.product(range(2), repeat=5)))
    x, items = patterns[:, :1], patterns[:, 1:]
    design = np.hstack((x, items, x * items, items[:, [0]] * items[:, [2]]))
    terms = np.array([-6.5, -1.5, -1, -1.8, -1.2, 3, 2.5, 2.4, 3, 1.1])
    table = lambda terms: np.exp(log_softmax(design @ terms)).reshape(2, 2, 2, 2, 2)  # noqa: E731
    weights, frame = (
        5000 * table(terms).sum(axis=0).ravel(),
        pd.DataFrame(items[:16], columns=list("abcd")),
    )

    def figures(terms):
        shares, c = (
            table(terms).sum(axis=(1, 2, 3, 4)),
            table(terms)[:, :, :, 1].sum(axis=(1, 2, 3)),
        )
        return np.r_[shares[0], c[0] / shares[0], np.log(table(terms).sum(axis=0).ravel())]

    slopes = np.transpose(
        [(figures(terms + h) - figures(terms - h)) / 2e-6 for h in 1e-6 * np.eye(10)]
    )
    covariance = slopes[:2] @ np.linalg.inv(slopes[2:].T * weights @ slopes[2:]) @ slopes[:2].T
    model = fit(frame, 2, weights, dependence=[("a", "c")], prior="none", tol=1e-14)
    cluster = np.abs(model.weights_ - figures(terms)[0]).argmin()
    errors = model.standard_errors(frame, sample_weight=weights).query(f"cluster == {cluster}")
    found = errors.set_index("item")["se"]
    assert_allclose(
        [found["(share)"], found["c"].iloc[1]], np.sqrt(covariance.diagonal()), rtol=1e-3
    )

    joint = table(terms).sum(axis=(2, 4))
    shares, a, c = joint.sum(axis=(1, 2)), joint.sum(axis=2), joint.sum(axis=1)
    phi_squared = np.linalg.det(joint) ** 2 / (a.prod(axis=1) * c.prod(axis=1))
    gain = naive_gain(5000 * joint.transpose(1, 2, 0), "shared") - np.log(5000) / 2
    expected = [
        "a",
        "c",
        pytest.approx(gain, abs=0.01),
        pytest.approx(np.sqrt(shares @ phi_squared), abs=1e-4),
        1,
        1,
    ]
    assert model.dependence_.iloc[0].tolist() == expected
    assert model.bivariate_residuals(frame, sample_weight=weights)["residual"].max() < 1e-4


@pytest.mark.parametrize(("seed", "missing"), [(101, 0.0), (102, 0.15)])
def test_planted_pairs_and_clusters_are_found(seed, missing):
    rows, _ = make_dependent(missing=missing, random_state=seed)
    model = LatentClassModel(dependence="auto", random_state=0).fit(rows)
    assert (model.n_clusters_, pairs_of(model)) == (3, PLANTED)
    assert model.log_likelihood_ == pytest.approx(fit(rows, 3, dependence=PLANTED).log_likelihood_)


def test_without_pairs_the_model_is_classical(tmp_path):
    model = fit(make_dependent(pairs=(), random_state=103)[0], 3, dependence="auto")
    model.save(path := tmp_path / "model.json")
    assert model.dependence_.empty
    assert json.loads(path.read_text())["format_version"] == 1
    assert "No pair of items" in model.summary()


def test_a_chain_of_items_is_no_clusters(rng):
    chain = np.cumsum(rng.random((2000, 7)) < 0.15, axis=1) % 2
    model = fit(chain, "auto", dependence="auto")
    assert model.n_clusters_ == 1
    assert len(model.dependence_) == 6
    assert "The data show no clusters" in model.summary()


def test_election(shared):
    rows = read_shared("election.csv").iloc[:, :12].dropna()
    assert LatentClassModel(3, dependence="auto", random_state=0).fit(rows).bic() <= 32_057


def test_pairs_are_found_among_very_many_items(rng):
    rows = rng.integers(0, 3, (300, 600))
    rows[:250, 590] = rows[:250, 470]
    model = fit(pd.DataFrame(rows), 1, dependence="auto")
    assert model.dependence_.iloc[0, :2].tolist() == ["470", "590"]


@pytest.mark.parametrize(
    "outside",
    [{"covariates": "side"}, {"groups": "side", "free_items": ["item12"]}, {"known": "label"}],
)
def test_with_every_membership_saved_and_loaded(rng, outside, tmp_path):
    side, label = (
        TRUTH + rng.random(1500) * 3 > 2.5,
        np.where(rng.random(1500) < 0.1, TRUTH, np.nan),
    )
    rows = ROWS.assign(**{"label": label} if "known" in outside else {"side": side})
    model = LatentClassModel(3, dependence="auto", n_init=3, random_state=0).fit(rows, **outside)
    assert pairs_of(model) == PLANTED
    assert model.standard_errors(rows)["se"].between(0.001, 0.2).all()
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert loaded.score_samples(rows).sum() == pytest.approx(model.log_likelihood_)
    assert loaded.dependence_.equals(model.dependence_)


def test_partitions_weights_threads_and_a_sample_give_the_same_fit():
    whole = fit(ROWS, 3, dependence=PLANTED)
    settings = {"dependence": "auto", "search_rows": 700}
    in_parts = fit(dd.from_pandas(ROWS, npartitions=3), 3, **settings)
    assert pairs_of(in_parts) == PLANTED
    assert in_parts.log_likelihood_ == pytest.approx(whole.log_likelihood_)
    twice = fit(pd.concat([ROWS, ROWS]), 3, dependence="auto", n_jobs=1)
    assert twice.log_likelihood_ == fit(ROWS, 3, [2] * 1500, dependence="auto").log_likelihood_


def test_cross_validation_and_the_bootstrap_test_use_the_pairs():
    model = fit(ROWS, range(2, 5), dependence="auto", criterion="cv", n_init=1)
    assert (
        model.selection_["cv"].max() > fit(ROWS, [3], criterion="cv").selection_["cv"].max() + 300
    )
    right, too_many = (fit(ROWS, size, dependence=PLANTED) for size in (3, 4))
    assert right.likelihood_ratio_test(ROWS, 9, n_init=2).loc[0, "p_value"] == 0.1
    assert too_many.likelihood_ratio_test(ROWS, 9, n_init=4).loc[0, "critical_value"] < 80


def test_samples_have_the_pairs_and_imputing_gains_from_them():
    model = fit(ROWS, 3, dependence=PLANTED)
    again = fit(model.sample(20_000)[0], 3, dependence=PLANTED)
    strengths = (each.dependence_.sort_values(["item"])["strength"] for each in (model, again))
    assert_allclose(*strengths, atol=0.02)
    whole = make_dependent(1500, random_state=1)[0]["item3"]
    blanked = ROWS.assign(item3=np.nan)
    right, classical = (
        (each.impute(blanked)["item3"] == whole).mean() for each in (model, fit(ROWS, 3))
    )
    assert right > classical
    completed = [model.score_samples(ROWS.assign(item3=level)) for level in range(3)]
    assert_allclose(model.impute(blanked)["item3"], np.argmax(completed, axis=0))


def dependence_warnings(rows, n_clusters):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        LatentClassModel(n_clusters, n_init=3, random_state=0).fit(rows)
    return [str(each.message) for each in caught if "dependence='auto'" in str(each.message)]


def test_a_plain_fit_warns_of_planted_pairs():
    (warning,) = dependence_warnings(make_dependent(random_state=104)[0], "auto")
    assert sum(f"{a!r} and {b!r}" in warning for a, b in PLANTED) == 3


@pytest.mark.parametrize("n_clusters", ["auto", 1, 2, 6])
@pytest.mark.parametrize("n_levels", [2, 4])
def test_a_plain_fit_of_classical_data_is_silent(n_clusters, n_levels):
    rows, _ = make_mixture(2000, 12, 4, n_levels=n_levels, missing=0.1, random_state=n_levels)
    assert dependence_warnings(rows, n_clusters) == []


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"dependence": [(0, 1), (1, 2), ("item2", "item0")]}, "closes a cycle"),
        ({"dependence": [("item1", "item1")]}, "with itself"),
        ({"dependence": [("item1", "itm2")]}, "no item 'itm2'"),
        ({"dependence": ("item1", "item2")}, "list of pairs"),
        ({"dependence": "auto", "algorithm": "cem"}, "dependence does not apply to the method cem"),
        ({"dependence": "auto", "association": "free"}, "by_cluster"),
    ],
)
def test_refusals(settings, message):
    with pytest.raises(PhenonError, match=message):
        fit(ROWS, **settings)


def test_a_pair_after_a_filter_question_is_refused():
    rows = ROWS.assign(item1=ROWS["item1"].where(ROWS["item0"] == 2))
    with pytest.raises(PhenonError, match="cannot show how 'item0' and 'item1'"):
        fit(rows, dependence=PLANTED)


@pytest.mark.parametrize(("n_items", "is_identified"), [(3, False), (5, True)])
def test_a_pair_too_many_is_not_identified(n_items, is_identified):
    rows = make_mixture(900, n_items, 2, n_levels=2, concentration=2, random_state=1)[0]
    assert ("not identified" not in fit(rows, dependence=[(0, 1)]).summary()) == is_identified


@pytest.mark.parametrize("seed", range(3))
def test_few_rows_draw_no_warning(seed):
    assert dependence_warnings(make_survey(100 * (seed + 1), random_state=seed)[0], "auto") == []


def test_a_forest_does_not_depend_on_the_order_of_its_pairs():
    one, other = (
        Forest.of(pairs, np.full(5, 2), "shared") for pairs in ([(1, 4), (0, 4)], [(4, 0), (4, 1)])
    )
    assert one.items.tolist() == other.items.tolist() == [0, 4, 1]
    assert one.pairs == other.pairs


def test_on_the_command_line(run):
    ROWS.rename(columns={"item0": "C++", "item1": "<b>"}).to_csv("s.csv", index=False)
    options = ("s.csv", "--starts", 2, "-o", "out", "--dependence")
    found = fit_json(run, *options, "C+++<b>,3+4", "-k", 3)["dependence"]
    assert {(each["item"], each["other"]) for each in found} == {("C++", "<b>"), ("item2", "item3")}
    assert (
        "Items that go together" in run("fit", *options, "auto", "-k", "2..3", "--bootstrap", 3).out
    )
    assert len(pd.read_csv("out/dependence.csv")) == 4
    page = Path("out/report.html").read_text()
    assert "Related items" in page
    assert "joined C++ with &lt;b&gt;" in page
    assert len(plot.forest(load("out/model.json")).get_yticks()) == 7
    assert run("predict", "out", "s.csv").out == Path("out/assignments.csv").read_text()
