"""The assessment: its verdicts, its candidates against full fits, and the stability of clusters."""

import json
import pickle
from functools import cache

import numpy as np
import pandas as pd
import pytest

import phenon
from phenon import LatentClassModel, PhenonError, SurveyDesign
from phenon.analysis.assessment import battery
from phenon.analysis.assessment.resampling import best_jaccard
from phenon.analysis.assessment.verdict import doubt_about
from phenon.data.variables.schema import Item, Schema
from phenon.datasets import make_dependent, make_traits
from phenon.model.assessment import Candidate

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

RECIPES = {
    "one trait": ("degrees", 1, 1, {}),
    "skewed": ("degrees", 1, 1, {"skewness": 2}),
    "two traits": ("degrees", 1, 2, {"n_traits": 2, "n_levels": 2, "loading": 2}),
    "clusters": ("types", 3, 0, {"n_traits": 0, "n_clusters": 3, "separation": 1.5}),
    "both": ("both", 2, 1, {"n_clusters": 2, "separation": 2}),
    "nothing": ("none", 1, 0, {"n_traits": 0}),
}
SCALE = ["never", "rarely", "often", "always"]


def quick(rows, n_clusters=range(1, 5), **options):
    fit_options = {name: options.pop(name) for name in ("covariates", "design") if name in options}
    model = LatentClassModel(n_clusters, n_init=3, random_state=0, **options)
    return model.fit(rows, **fit_options)


@cache
def assessed(recipe):
    rows = make_traits(900, n_items=10, random_state=1, **RECIPES[recipe][3])[0]
    model = quick(rows)
    return rows, model, model.assess(rows)


@pytest.mark.parametrize("recipe", RECIPES)
def test_the_planted_structure_is_found(recipe):
    found = assessed(recipe)[2]
    best = found.table.iloc[0]
    assert (found.verdict, best["n_clusters"], best["n_traits"]) == RECIPES[recipe][:3]
    assert ("skewed" in best["structure"]) == (recipe == "skewed")


def test_the_table_has_every_kind_of_candidate_and_the_models_own_figures():
    rows, model, found = assessed("one trait")
    table = found.table
    assert table["bic"].is_monotonic_increasing
    bic = table["n_parameters"] * np.log(len(rows)) - 2 * table["log_likelihood"]
    np.testing.assert_allclose(table["bic"], bic)
    [own] = table[table["assessed"]].itertuples()
    assert (own.n_clusters, own.bic) == (model.n_clusters_, pytest.approx(model.bic()))
    assert set(table.query("n_clusters == 1")["n_traits"]) == {0, 1, 2, 3}
    assert {"clusters, ordinal", "clusters and traits, ordinal"} <= set(table["structure"])


@pytest.mark.parametrize("recipe", ["one trait", "skewed", "two traits", "clusters"])
def test_a_full_fit_of_the_best_candidate_has_its_figures(recipe):
    found = assessed(recipe)[2]
    row, best = found.table.iloc[0], found.best
    assert (best.n_clusters_, best.n_parameters_) == (row["n_clusters"], row["n_parameters"])
    assert best.bic() == pytest.approx(row["bic"], abs=1.5)


def test_clusters_that_were_spent_on_pairs_are_types_with_those_pairs():
    rows = make_dependent(1200, random_state=3)[0]
    found = quick(rows, 6).assess(rows)
    assert (found.verdict, *found.table.iloc[0][["n_clusters", "n_pairs"]]) == ("types", 3, 4)
    [advice] = [each for each in found.findings if each.code == "related-items"]
    assert set(advice.columns) == {f"item{each}" for each in (0, 1, 2, 3, 4, 7, 8)}


def test_worded_scales_are_put_in_order_for_clusters_and_traits_alike():
    rows, _, of_numbers = assessed("one trait")
    worded = rows.map(lambda level: SCALE[level - 1])
    found = quick(worded).assess(worded)
    bics = [each.table.groupby("structure")["bic"].min() for each in (found, of_numbers)]
    wanted = ["traits, ordinal", "clusters, ordinal"]
    np.testing.assert_allclose(bics[0][wanted], bics[1][wanted], atol=2)
    assert found.best.bic() == pytest.approx(of_numbers.best.bic(), abs=0.05)


def test_items_that_were_named_as_nominal_stay_so():
    rows = assessed("one trait")[0]
    table = quick(rows, 2, kinds="nominal").assess(rows).table
    assert not table["structure"].str.contains("ordinal").any()


def test_measurements_on_a_continuum_are_degrees():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(400, 1)) + rng.normal(size=(400, 6))).add_prefix("x")
    found = quick(rows, kinds="gaussian", variances="equal").assess(rows)
    assert (found.verdict, found.best.n_traits) == ("degrees", 1)


def test_covariates_are_left_out_of_the_candidates_and_kept_in_the_best_model():
    rows, _, plain = assessed("clusters")
    rows = rows.assign(age=np.random.default_rng(0).normal(size=len(rows)))
    found = quick(rows, 3, covariates=["age"]).assess(rows)
    assert found.table["bic"][0] == pytest.approx(plain.table["bic"][0], abs=0.5)
    assert "age" in set(found.best.coef_["term"])


def test_frequency_weights_equal_repeated_rows():
    rows = assessed("two traits")[0]
    counted = rows.value_counts().reset_index()
    weights = counted.pop("count")
    model = LatentClassModel(range(1, 5), n_init=3, random_state=0).fit(counted, None, weights)
    found = model.assess(counted, sample_weight=weights)
    assert found.table["bic"][0] == pytest.approx(assessed("two traits")[2].table["bic"][0], abs=1)


def test_a_survey_design_is_kept():
    rows = assessed("one trait")[0]
    rng = np.random.default_rng(0)
    rows = rows.assign(w=rng.uniform(0.5, 2, len(rows)), psu=np.arange(len(rows)) // 30)
    found = quick(rows, 3, design=SurveyDesign("w", psu="psu")).assess(rows)
    assert found.verdict == "degrees"
    assert found.best._model.sampling.design.psu == "psu"


def test_large_data_are_sampled_and_the_best_model_has_all_of_them(monkeypatch):
    monkeypatch.setattr(battery, "_MOST_ROWS", 400)
    monkeypatch.setattr("phenon.analysis.related_items._MOST_ITEMS", 8)
    rows = assessed("one trait")[0]
    model = quick(rows, 3)
    found = model.assess(rows)
    assert (found.verdict, found.table["n_parameters"][0]) == ("degrees", 8 * 4)
    assert "400 rows and 8 items" in " ".join(repr(found).split())
    assert found.best.bic() == pytest.approx(assessed("one trait")[2].best.bic(), abs=0.05)


def test_a_seed_gives_one_assessment_on_any_number_of_threads():
    rows = assessed("two traits")[0]
    one, two = (quick(rows, 3, n_jobs=n_jobs).assess(rows) for n_jobs in (1, 2))
    pd.testing.assert_frame_equal(one.table, two.table, check_exact=True)
    pd.testing.assert_series_equal(one.stability, two.stability, check_exact=True)


def test_true_clusters_are_stable_and_invented_ones_are_not():
    assert assessed("clusters")[2].stability.min() > 0.9
    rows = assessed("nothing")[0]
    found = quick(rows, 4).assess(rows)
    assert len(found.stability) == 4
    assert found.stability.max() < 0.5
    assert "unstable-clusters" in [each.code for each in found.findings]


def test_the_jaccard_index_is_that_of_the_sets_of_drawn_rows():
    rng = np.random.default_rng(0)
    own, found, weights = rng.integers(3, size=40), rng.integers(4, size=40), rng.poisson(1, 40)
    drawn = np.arange(40).repeat(weights)
    sets = [[set(np.flatnonzero(each[drawn] == k)) for k in range(4)] for each in (own, found)]
    expected = [max(len(a & b) / len(a | b) for b in sets[1]) for a in sets[0][:3]]
    np.testing.assert_allclose(best_jaccard(own, found, weights, 4), [*expected, np.nan])


def candidate(n_clusters, n_traits, n_parameters, bic):
    log_likelihood = (n_parameters * np.log(1000) - bic) / 2
    return Candidate(n_clusters, n_traits, False, (), (), n_parameters, log_likelihood, bic)


@pytest.mark.parametrize(
    ("verdict", "candidates", "n_items", "effect"),
    [
        ("types", [(3, 0, 38, 0), (1, 1, 24, 7)], 12, 1),
        ("unclear", [(3, 0, 38, 0), (1, 1, 24, 5)], 12, 1),
        ("unclear", [(3, 0, 38, 0), (1, 1, 24, 7)], 12, 1.5),
        ("types", [(3, 0, 38, 0), (4, 0, 51, 1), (1, 1, 24, 7)], 12, 1),
        ("unclear", [(3, 0, 17, 0), (1, 1, 10, 99)], 5, 1),
        ("unclear", [(1, 1, 24, 0), (2, 0, 25, 7)], 12, 1),  # the lead is one parameter's penalty
        ("degrees", [(1, 1, 24, 0), (2, 0, 25, 20), (3, 0, 38, 95)], 12, 1),
        ("unclear", [(1, 1, 24, 0), (2, 0, 25, 20), (3, 0, 38, 80)], 12, 1),
        ("degrees", [(1, 1, 24, 0), (3, 0, 38, 70)], 12, 1),
        ("unclear", [(1, 1, 24, 0), (3, 0, 38, 65)], 12, 1),
        ("both", [(2, 1, 37, 0), (1, 2, 35, 7)], 12, 1),
        ("none", [(1, 0, 5, 0), (1, 1, 10, 30)], 5, 1),
        ("unclear", [(1, 0, 12, 0), (1, 1, 24, 30)], 12, 1),
    ],
)
def test_the_rules_of_the_verdict(verdict, candidates, n_items, effect):
    names = tuple(map(str, range(n_items)))
    schema = Schema(tuple(Item(name, (0, 1)) for name in names), names, True, {})
    ranked = [candidate(*each) for each in candidates]
    assert ("unclear" if doubt_about(ranked, schema, effect) else ranked[0].verdict) == verdict


def test_the_estimator_remembers_an_assessment_of_its_own_rows_only(tmp_path):
    rows = assessed("two traits")[0]
    model = quick(rows, range(2, 4))
    assert "Verdict" not in model.summary()
    model.assess(rows.head(500))
    assert "Verdict" not in model.summary()
    model.assess(rows)
    model.save(tmp_path / "model.json")
    for copy in (phenon.load(tmp_path / "model.json"), pickle.loads(pickle.dumps(model))):
        assert "Verdict: degrees" in copy.summary()
        assert copy.summary() == model.summary()
    assert "Verdict" not in model.adopt(5 - model.n_clusters_).summary()


@pytest.mark.parametrize(
    ("key", "value"),
    [("doubt", "maybe"), ("candidates", []), ("stability", [1]), ("picture", {"items": []})],
)
def test_a_damaged_assessment_is_refused(key, value, tmp_path):
    assessed("clusters")[1].save(path := tmp_path / "model.json")
    document = json.loads(path.read_text())
    document["assessment"][key] = value
    path.write_text(json.dumps(document))
    with pytest.raises(PhenonError, match="is damaged: assessment"):
        phenon.load(path)


@pytest.mark.parametrize("n_items", [1, 2, 3])
def test_too_few_items_give_no_verdict_of_types_or_degrees(n_items):
    rows = assessed("two traits")[0].iloc[:, : 2 * n_items : 2]
    assert quick(rows, 2).assess(rows).verdict in ("unclear", "none")


def test_traits_that_act_as_clusters_are_neither_believed_nor_recommended():
    """Each item is a nearly exact threshold on one number, so its loading has no finite best."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame(rng.normal(size=(600, 1)) > np.linspace(-1, 1, 7)).add_prefix("q")
    found = quick(rows, 2).assess(rows)
    assert found.verdict in ("unclear", "none", "types")
    ranked = [candidate(1, 1, 14, 0)._replace(runs_away=True), candidate(3, 0, 23, 200)]
    assert doubt_about(ranked, found._model.schema, 1) == "runaway loadings"
    assert "continuum" not in [each.code for each in found.findings]


def test_only_a_fit_by_em_is_assessed():
    rows = assessed("two traits")[0]
    with pytest.raises(PhenonError, match="by EM"):
        quick(rows, 2, algorithm="cem").assess(rows)


def test_public_data_have_the_figures_of_other_programs(shared):
    """The candidate with two traits has the log-likelihood that mirt gives."""
    cases = json.loads((shared / "models" / "reference.json").read_text())["cases"]
    case = next(each for each in cases if each["id"] == "election_gpcm_2")
    rows = pd.read_csv(shared / "election.csv").iloc[:, :12].dropna()
    found = quick(rows, 3, prior="none").assess(rows)
    [two] = found.table.query("n_clusters == 1 and n_traits == 2 and n_pairs == 0").itertuples()
    assert two.n_parameters == case["n_parameters"]
    assert two.log_likelihood == pytest.approx(case["log_likelihood"], abs=1.5)
    assert found.verdict == "degrees"
