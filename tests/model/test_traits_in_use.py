"""Traits together with the other features: the search, weights, files, tests and findings."""

import json
import pickle

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from phenon import LatentClassModel, PhenonError, SurveyDesign, load
from phenon.io import batching
from phenon.io.layout import grid
from tests.model.naive_traits import KINDS, Naive, binary_rows, derivatives, log_sum, mixed_rows
from tests.support import fit, fit_json

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

EVERYTHING = mixed_rows()
ROWS = EVERYTHING[list("abcomngh")]
MIXED = {"n_traits": 1, "kinds": KINDS, "variances": "equal", "n_init": 2, "random_state": 0}
SCALE = binary_rows(np.random.default_rng(0), 800, [1.2] * 8, np.linspace(-1, 1, 8))


@pytest.fixture(scope="module")
def model():
    return fit(ROWS, **MIXED)


def loading_errors(model, rows, *arguments, **keywords):
    table = model.standard_errors(rows, *arguments, **keywords)
    return table.loc[table["parameter"] == "loading", "se"].to_numpy()


def assert_same_fit(ours, theirs):
    assert ours.log_likelihood_ == pytest.approx(theirs.log_likelihood_, abs=2e-3)
    pd.testing.assert_frame_equal(ours.loadings_, theirs.loadings_, atol=2e-3)


def codes_of(model):
    return {each.code for each in model._model.findings}


def factor_rows(n_rows, n_items, n_traits, loading):
    rng = np.random.default_rng(0)
    loadings = loading * (np.arange(n_items) % n_traits == np.arange(n_traits)[:, None])
    return rng.normal(size=(n_rows, n_traits)) @ loadings + rng.normal(size=(n_rows, n_items))


# The search


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("n_clusters", [1, 2])
def test_the_number_of_clusters_is_found_around_a_trait(n_clusters, seed):
    rng = np.random.default_rng(seed)
    leanings = rng.integers(n_clusters, size=(700, 1)) - (n_clusters - 1) / 2
    rows = binary_rows(rng, 700, [1.2] * 8, leanings * np.resize([3, -3], 8))
    found = fit(rows, "auto", n_traits=1, n_init=2, random_state=seed)
    assert found.n_clusters_ == n_clusters
    assert found.loadings_["trait_1"].mean() == pytest.approx(1.2, abs=0.2)


@pytest.mark.parametrize("is_planted", [False, True])
def test_only_pairs_beyond_the_trait_are_found(is_planted):
    rng = np.random.default_rng(1)
    rows = binary_rows(rng, 1500, [1.3] * 10)
    planted = {("q0", "q1"), ("q4", "q7")} if is_planted else set()
    for item, other in sorted(planted):
        rows[other] = rows[other].mask(rng.random(1500) < 0.4, rows[item])
    found = fit(rows, 1, n_traits=1, dependence="auto", n_init="auto")
    assert set(zip(found.dependence_["item"], found.dependence_["other"], strict=True)) == planted
    assert_same_fit(found, fit(rows, 1, n_traits=1, dependence=sorted(planted) or None))


@pytest.mark.parametrize(
    "settings",
    [
        {"search_rows": 150},
        {"n_init": 3},
        {"n_init": "auto"},
        {"variances": "auto"},
        {"init": "random"},
    ],
    ids=str,
)
def test_every_way_to_search_ends_at_the_same_fit(model, settings):
    assert_same_fit(fit(ROWS, **MIXED | settings), model)


def test_another_number_is_adopted_after_cross_validation(model, tmp_path):
    chosen = fit(ROWS, [1, 2], criterion="cv", **MIXED)
    assert_same_fit(chosen, model)
    chosen.adopt(1, ROWS).save(tmp_path / "model.json")
    assert_same_fit(loaded := load(tmp_path / "model.json"), fit(ROWS, 1, **MIXED))
    assert_same_fit(loaded.adopt(2, ROWS), model)


def test_the_number_of_threads_changes_nothing():
    rows = mixed_rows(3000).drop(columns=["site", "truth"])
    one, three = (LatentClassModel(2, n_jobs=n, **MIXED).fit(rows, covariates="x") for n in (1, 3))
    assert one.log_likelihood_ == three.log_likelihood_
    assert_array_equal(one.trait_scores(rows), three.trait_scores(rows))


def test_the_prior_does_not_shrink_the_loadings_of_large_counts():
    rng = np.random.default_rng(0)
    rows = rng.poisson(np.exp(5 + 0.5 * rng.normal(size=(100, 1))), (100, 4))
    weak, none = (
        fit(rows, 1, n_traits=1, n_init=1, kinds="count", prior=e) for e in ("weak", "none")
    )
    assert weak.log_likelihood_ == pytest.approx(none.log_likelihood_, abs=1)
    assert_allclose(weak.loadings_, none.loadings_, rtol=0.1)
    assert not codes_of(weak)  # the trait explains why the counts are so spread


# The rows


def test_frequencies_equal_repeated_rows():
    copies = np.arange(len(ROWS)) % 3
    repeated = ROWS.loc[ROWS.index.repeat(copies)]
    weighted, plain = fit(ROWS, 2, copies, **MIXED), fit(repeated, **MIXED)
    assert_same_fit(weighted, plain)
    found = loading_errors(weighted, ROWS, "sandwich", sample_weight=copies)
    assert_allclose(found, loading_errors(plain, repeated, "sandwich"), rtol=1e-3)


def test_a_design_gives_the_sandwich_of_the_naive_scores_and_replicates_agree():
    rows = SCALE.iloc[:, :4].assign(w=1 + np.arange(800) % 3, psu=np.arange(800) // 20)

    def fitted(**others):
        model = LatentClassModel(1, n_traits=1, prior="none", random_state=0)
        return model.fit(rows, design=SurveyDesign("w", psu="psu", **others))

    naive = Naive(model := fitted(), rows, n_nodes=21)

    def by_psu(at):
        return np.bincount(rows["psu"], rows["w"] * log_sum(naive.log_joint(at), (1, 2)).ravel())

    scores = derivatives(by_psu, naive.at)
    bread = np.linalg.inv(derivatives(lambda at: derivatives(by_psu, at).sum(axis=1), naive.at))
    expected = np.sqrt(40 / 39 * ((bread @ scores) ** 2).sum(axis=1))[:4]
    assert_allclose(loading_errors(model, rows), expected, rtol=2e-3)
    assert_allclose(loading_errors(fitted(replicates="jackknife"), rows), expected, rtol=0.1)
    assert_allclose(loading_errors(model, rows, "bootstrap", n_boot=60), expected, rtol=0.35)


def test_the_bootstrap_keeps_the_order_and_the_signs_of_two_traits():
    rows = factor_rows(400, 6, 2, 1.2)
    model = fit(rows, 1, n_traits=2, kinds="gaussian", n_init=1)
    found = loading_errors(model, rows, "bootstrap", n_boot=30)
    assert_allclose(found, loading_errors(model, rows), rtol=0.5)


def test_known_labels_hold_their_rows():
    labels = EVERYTHING["truth"].map({0: "p", 1: "q"}).where(ROWS.index % 3 == 0)
    rows = ROWS.assign(label=labels)
    model = LatentClassModel(2, **MIXED).fit(rows, known="label")
    clusters = labels.dropna().map(model.cluster_names_.index).to_numpy(int)
    assert_array_equal(model.predict(rows)[::3], clusters)
    joint = (naive := Naive(model, ROWS)).log_joint(naive.at)
    joint[::3][clusters[:, None] != np.arange(2)] = -np.inf
    means = np.exp(joint - log_sum(joint, (1, 2))).sum(axis=1) @ naive.nodes
    assert_allclose(model.trait_scores(rows)[["trait_1"]], means, atol=5e-3)


def test_partitions_of_a_dask_frame_give_the_fit_in_memory(model):
    lazy = dd.from_map(ROWS.__getitem__, (slice(0), slice(150), slice(150, None)), meta=ROWS[:0])
    with dask.config.set(scheduler="synchronous"):
        parted = fit(lazy, search_rows=150, **MIXED)
        scores = parted.trait_scores(lazy)
        assert isinstance(scores, dd.DataFrame)
        pd.testing.assert_frame_equal(scores.compute(), model.trait_scores(ROWS), atol=2e-3)
    assert_same_fit(parted, model)


def test_batches_of_a_file_give_the_fit_in_memory(run, model, monkeypatch):
    monkeypatch.setattr(batching, "FEWEST_ROWS", 150)
    monkeypatch.setattr(batching, "MOST_ROWS", 150)
    monkeypatch.setattr(grid, "_CELLS_A_CHUNK", 1)
    ROWS.to_csv("rows.csv", index=False)
    options = "-k 2 --traits 1 --starts 2 --ordinal o --counts n --gaussian g,h --variances equal"
    fit_json(run, "rows.csv", *options.split(), "--search-rows", 150, "-o", "out")
    assert_same_fit(load("out/model.json"), model)
    scores = pd.read_csv("out/assignments.csv")[["trait_1", "trait_1_se"]]
    assert_allclose(scores, model.trait_scores(ROWS), atol=2e-3)


# Files


@pytest.mark.parametrize("settings", [{}, {"n_traits": 2, "dependence": [("a", "o")]}], ids=str)
def test_a_saved_or_pickled_model_is_the_same_bit_for_bit(tmp_path, settings):
    (model := fit(ROWS, **MIXED | settings)).save(tmp_path / "model.json")
    for again in (load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert_array_equal(again.trait_scores(ROWS), model.trait_scores(ROWS))
        assert_array_equal(again.score_samples(ROWS), model.score_samples(ROWS))
        pd.testing.assert_frame_equal(again.loadings_, model.loadings_, check_exact=True)
        assert again.summary() == model.summary()


@pytest.mark.parametrize(
    "change",
    [
        *({"n_traits": each} for each in (0, 2, 4, 1.5, "x", None)),
        *({"spacing": each} for each in (0, -1, 1e-9, 50, "x")),
        *({"radius": each} for each in (0, 1e300, None)),
        *({"loadings": each} for each in ([], [[1.0]], [[1e300] * 9], [["x"] * 9], None)),
        *({"tables": each} for each in (None, [[0.5] * 9] * 2, [[1.0]])),
        {"equal": "x"},
        {"equal": True},
        None,
    ],
    ids=lambda each: str(each)[:30],
)
def test_damaged_traits_are_refused(model, tmp_path, change):
    model.save(path := tmp_path / "model.json")
    document = json.loads(path.read_text("utf-8"))
    document["traits"] = change and document["traits"] | change
    path.write_text(json.dumps(document), "utf-8")
    with pytest.raises(PhenonError, match=r"is damaged: .*(traits|of the fit.s 32 parameters)"):
        load(path)


# Tests of a fit


def test_the_tests_against_one_cluster_keep_the_trait(model):
    gain = model.log_likelihood_ - (fewer := fit(ROWS, 1, **MIXED)).log_likelihood_
    vuong, drawn = model.vuong_test(ROWS), model.likelihood_ratio_test(ROWS, 2, n_init=1)
    assert vuong["df"].item() == model.n_parameters_ - fewer.n_parameters_
    assert_allclose([vuong["statistic"], drawn["statistic"]], 2 * gain, atol=0.02)
    assert drawn["critical_value"].item() < 40


def test_the_test_of_invariance_keeps_the_trait():
    rows = SCALE.iloc[:, :5].assign(site=np.arange(800) % 2)
    same, free = (
        LatentClassModel(1, n_traits=1, random_state=0).fit(rows, groups="site", free_items=each)
        for each in (None, ["q2"])
    )
    found = same.invariance_test(rows).set_index("item").loc["q2"]
    gain = free.log_likelihood_ - same.log_likelihood_
    assert_allclose(found[["statistic", "df"]], [2 * gain, 1], atol=0.01)


def test_the_goodness_of_fit_counts_the_loadings():
    model = fit(rows := SCALE.iloc[:, :5], 1, n_traits=1)
    seen = rows.groupby(list(rows))["q0"].transform("size")
    found = model.goodness_of_fit(rows, n_boot=3).iloc[0]
    expected = 2 * (np.log(seen / 800).sum() - model.log_likelihood_)
    assert_allclose(found[["G2", "df"]], [expected, 31 - 10])


def test_three_steps_find_the_slope_of_a_covariate(model):
    slope = model.three_step(EVERYTHING, covariates="x").iloc[1]
    assert abs(abs(slope["estimate"]) - 1) < 2 * slope["se"]


# Settings


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_traits": 4}, "at most 3 traits, not 4"),
        *(({"n_traits": e}, "number of traits must be a whole number") for e in (-1, 1.5, "x")),
        ({"loadings": "x"}, "Choose from 'free' or 'equal'"),
        ({"loadings": "equal"}, "a nominal item has one for each level: 'm'"),
        *(({"loadings": "equal", "n_traits": e}, "loadings needs n_traits") for e in (0, 0.0)),
        ({"loadings": "equal", "n_traits": 2}, "Equal loadings need a single trait"),
        *(({"algorithm": e}, f"n_traits does not apply to the method {e}") for e in ("cem", "ema")),
        ({"covariances": "equal"}, "n_traits does not go with covariances"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(PhenonError, match=message):
        fit(ROWS, **MIXED | settings)


def test_traits_need_more_items_that_vary():
    with pytest.raises(
        PhenonError, match="2 traits needs at least 3 items that vary, and there are 2"
    ):
        fit(SCALE[["q0", "q1"]].assign(same=1), 1, n_traits=2)


def test_a_whole_float_is_a_number_of_traits():
    assert list(fit(SCALE, 1, n_traits=2.0, n_init=1).loadings_) == ["trait_1", "trait_2"]


def test_traits_go_with_covariances_that_are_switched_off(run):
    SCALE.to_csv("rows.csv", index=False)
    fit_json(run, "rows.csv", "-k", 1, "--traits", 1, "--covariances", "none")


@pytest.mark.parametrize("method", ["em", "cem", "ema"])
def test_no_traits_are_the_plain_model(run, method):
    plain = fit(SCALE, algorithm=method)
    assert fit(SCALE, algorithm=method, n_traits=0.0).log_likelihood_ == plain.log_likelihood_
    assert not hasattr(plain, "loadings_")
    with pytest.raises(PhenonError, match="has no traits"):
        plain.trait_scores(SCALE)
    SCALE.to_csv("rows.csv", index=False)
    options = "--method", method, "-k", 2, "--starts", 4, "--seed", 0, "--traits", 0
    found = fit_json(run, "rows.csv", *options)["log_likelihood"]
    assert found == pytest.approx(plain.log_likelihood_)


# Findings


@pytest.mark.parametrize("prior", ["weak", "none"])
def test_the_loadings_of_a_repeated_item_run_away_and_get_no_fine_grid(prior):
    model = fit(SCALE.assign(again=SCALE["q0"]), 1, n_traits=1, prior=prior)
    (found,) = (each for each in model._model.findings if each.code == "runaway-loadings")
    assert found.columns == ("q0", "again")
    assert model._model.specification.n_points < 150  # the finest has 2,075, and takes minutes


def test_counts_are_overdispersed_if_the_trait_does_not_explain_their_spread():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.poisson(np.exp(4 + 0.5 * rng.normal(size=(100, 1))), (100, 4)))
    rows = rows.add_prefix("n").assign(other=rng.negative_binomial(5, 0.2, 100))
    (found,) = fit(rows, 1, n_traits=1, n_init=1, kinds="count")._model.findings
    assert (found.code, found.columns) == ("overdispersed-counts", ("other",))


@pytest.mark.parametrize(("n_traits", "codes"), [(1, set()), (3, {"coarse-grid"})])
def test_sharp_items_are_too_much_only_for_the_grid_of_three_traits(n_traits, codes):
    rows = factor_rows(60, 9, n_traits, 3.5)
    assert codes_of(fit(rows, 1, n_traits=n_traits, kinds="gaussian", n_init=1, tol=1e-5)) == codes


@pytest.mark.parametrize(
    ("rows", "settings", "is_identified"),
    [
        (SCALE.iloc[:, :2], {}, False),
        (SCALE.iloc[:, :2], {"loadings": "equal"}, True),
        (SCALE.iloc[:, :3], {}, True),
        (SCALE.iloc[:, :3], {"dependence": [("q0", "q1"), ("q1", "q2")]}, False),
        (SCALE.iloc[:, :3], {"n_clusters": 2}, False),
        (factor_rows(200, 2, 1, 1), {"kinds": "gaussian"}, False),
        (factor_rows(200, 3, 1, 1), {"kinds": "gaussian"}, True),
        (factor_rows(200, 4, 2, 1), {"kinds": "gaussian", "n_traits": 2}, False),
    ],
)
def test_too_few_items_do_not_identify_traits(rows, settings, is_identified):
    model = fit(rows, **{"n_clusters": 1, "n_traits": 1, "n_init": 1, "max_iter": 30} | settings)
    assert ("not-identified" not in codes_of(model)) == is_identified
