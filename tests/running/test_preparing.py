"""A prepared fit equals the fit of a table prepared in pandas, through every front and method."""

import json
from dataclasses import replace
from pathlib import Path

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import phenon
from phenon import LatentClassModel, PhenonError, Study, SurveyDesign, load, read_table
from phenon.datasets import make_mixture
from phenon.learn.methods import METHODS
from tests.analysis.test_design import logit_errors, sample, surveyed
from tests.support import fit_json, study

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

ITEMS = [f"q{each}" for each in range(1, 7)]
STEPS = {
    "missing": ["-9"],
    "recode": ["q1:q2: 0=2; 2=0", "q3: 0,1=low; 2=high"],
    "derive": ["heavy = drinks >= 5"],
    "where": ["age >= 30"],
    "describe": ["age,sex"],
}
OPTIONS = [word for name, own in STEPS.items() for each in own for word in (f"--{name}", each)]
QUICK = ["-k", 2, "--starts", 3, "-o", "out"]


@pytest.fixture
def raw(run):
    rng = np.random.default_rng(1)
    frame, truth = make_mixture(1000, 6, 2, n_levels=3, random_state=0)
    frame = frame.set_axis(ITEMS, axis=1).assign(
        drinks=np.where(rng.random(1000) < 0.1, -9, rng.poisson(3 + 3 * truth)),
        age=np.where(rng.random(1000) < 0.05, np.nan, rng.integers(18, 70, 1000) + 5 * truth),
        sex=np.where(rng.random(1000) < 0.4 + 0.15 * truth, "f", "m"),
    )
    frame.loc[:249, "age"] = 20  # so that no row of the first batches is chosen
    frame.to_csv("raw.csv", index=False)
    return frame


def by_pandas(raw):
    drinks = raw["drinks"].replace(-9, np.nan)
    frame = raw[ITEMS].assign(
        q1=2 - raw["q1"],
        q2=2 - raw["q2"],
        q3=pd.Categorical(raw["q3"].map({0: "low", 1: "low", 2: "high"}), ["low", "high"]),
        heavy=(drinks >= 5).astype(float).where(drinks.notna()),
    )
    return frame[raw["age"] >= 30]


def clusters_in(path):
    return pd.read_csv(path)["cluster"].fillna(-1).to_numpy()


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"multilevel", "transitions"}))
def test_every_method_fits_what_pandas_would_prepare(raw, method):
    by_pandas(raw).to_parquet("ready.parquet", index=False)
    own = {"method": method} | ({} if method == "cumulative" else {"clusters": 2})
    results, expected = Study("raw.csv", **STEPS, **own).run(), Study("ready.parquet", **own).run()
    assert results.model.log_likelihood_ == pytest.approx(expected.model.log_likelihood_)
    labels = results.model.labels_
    assert_array_equal(labels[raw["age"] >= 30], expected.model.labels_)
    assert set(labels[~(raw["age"] >= 30)]) == {-1}
    table = results.tables["description"].query("level == 'f'")
    assert_allclose(table["estimate"], (raw["sex"] == "f").groupby(labels).mean()[1:])


@settings(max_examples=8)
@given(st.permutations([0, 1, 2]), st.integers(25, 55), st.integers(3, 6), st.randoms())
def test_predict_on_the_raw_rows_gives_the_clusters_of_the_fit(raw, targets, age, drinks, random):
    recode = "#1:#3: " + "; ".join(f"{old}={new}" for old, new in enumerate(targets))
    steps = {"recode": recode, "derive": f"heavy = #7 >= {drinks}", "missing": "-9"}
    fitted = Study("raw.csv", **steps, where=f"age > {age}", ignore="age", clusters=2, starts=2)
    model = fitted.run().model
    model.save("model.json")
    moved = raw[random.sample(list(raw), raw.shape[1])]
    for rows in (moved, read_table("raw.csv"), read_table("raw.csv", **steps)):
        assert_array_equal(load("model.json").predict(rows), model.labels_)


def test_the_commands_agree_and_rows_keep_their_places(raw, run):
    found = json.loads(
        run("fit", "raw.csv", *OPTIONS, *QUICK, "--save-data", "s.sav", "--excel", "--json").out
    )
    is_chosen, clusters = raw["age"] >= 30, clusters_in("out/assignments.csv")
    assert found["n_rows"] == is_chosen.sum()
    assert found["ignored"]["drinks"] == "replaced by a derived column"
    assert_array_equal(clusters >= 0, is_chosen)
    saved = pyreadstat.read_sav("s.sav")[0]
    assert_array_equal(saved["cluster"].fillna(-1), clusters)
    assert_array_equal(saved[ITEMS], raw[ITEMS])

    n_young, n_unknown = (raw["age"] < 30).sum(), raw["age"].isna().sum()
    assert [each["n_lost"] for each in found["exclusions"]] == [0, n_young, n_unknown, 0]
    assert found["exclusions"][-1]["n_left"] == is_chosen.sum()
    page = Path("out/report.html").read_text("utf-8")
    assert f"fitted to {is_chosen.sum()} rows" in page
    assert f"Of the 1,000 rows in the data, that excludes {n_young} not meeting" in page

    raw[raw.columns[::-1]].to_csv("moved.csv", index=False, sep=";")
    run("predict", "out", "moved.csv", "-o", "again.csv")
    assert_array_equal(clusters_in("again.csv"), clusters)
    run("predict", "out", "raw.csv", "--all-rows", "-o", "all.csv")
    raw.drop(columns="age").to_csv("ageless.csv", index=False)
    assert "no row was left out" in run("predict", "out", "ageless.csv", "-o", "again.csv").err
    assert_array_equal(clusters_in("again.csv"), clusters_in("all.csv"))
    assert clusters_in("all.csv").min() == 0
    raw.drop(columns="drinks").to_csv("lacking.csv", index=False)
    assert "derives 'heavy' from 'drinks'" in run("predict", "out", "lacking.csv", status=2).err

    run("impute", "out", "raw.csv", "-o", "filled.csv")
    gaps = pd.read_csv("filled.csv")["heavy"].isna()
    assert_array_equal(gaps, (raw["drinks"] == -9) & ~is_chosen)
    for command in (["run", "out"], ["adopt", "out", 2, "raw.csv"]):
        run(*command, "-o", command[0])
        for name in ("assignments.csv", "description.csv", "exclusions.csv"):
            assert Path(command[0], name).read_bytes() == Path("out", name).read_bytes()


@pytest.mark.parametrize("name", ["raw.csv", "raw.parquet"])
def test_batches_give_what_the_whole_file_does(raw, run, small_batches, name):
    raw.to_parquet("raw.parquet", row_group_size=100)
    arguments = [name, *OPTIONS, *QUICK, "--where", "sex in ('f', 'm', 'x')"]
    whole, clusters = fit_json(run, *arguments), clusters_in("out/assignments.csv")
    small_batches()
    parted = fit_json(run, *arguments)
    assert parted["log_likelihood"] == pytest.approx(whole["log_likelihood"])
    assert parted["exclusions"] == whole["exclusions"]
    assert_array_equal(clusters_in("out/assignments.csv"), clusters)
    pd.testing.assert_frame_equal(*(pd.DataFrame(e["description"]) for e in (parted, whole)))
    [typo] = [each for each in parted["findings"] if each["code"] == "value-not-found"]
    assert "'x' does not occur" in typo["message"]


def test_a_dask_frame_takes_a_condition(raw):
    rows, model = raw[[*ITEMS, "sex"]], LatentClassModel(2, n_init=3, random_state=0)
    expected = model.fit(rows, where="sex == 'f'").labels_
    with dask.config.set(scheduler="synchronous"):
        model.fit(lazy := dd.from_pandas(rows, npartitions=3), where="sex == 'f'")
        assert_array_equal(model.labels_.compute(), expected)
        pd.testing.assert_frame_equal(model.describe(lazy, "q1"), model.describe(rows, "q1"))


def test_every_figure_of_an_estimator_is_that_of_the_chosen_rows(raw):
    rows, weights = raw[[*ITEMS, "sex"]], np.where(raw["sex"] == "f", raw.index % 3 + 1, np.nan)
    is_chosen = (raw["sex"] == "f").to_numpy()

    def figures(table, counts, age, **where):
        model = LatentClassModel(2, n_init=3, random_state=0)
        model.fit(table, sample_weight=counts, **where)
        return [
            model.bic(table, counts),
            model.score(table, sample_weight=counts),
            *model.standard_errors(table, sample_weight=counts)["se"],
            *model.three_step(table, outcomes=age, sample_weight=counts)["estimate"],
            *model.classification_table(table, sample_weight=counts).iloc[0],
        ]

    found = figures(rows, weights, raw["age"], where="sex == 'f'")
    assert_allclose(found, figures(rows[is_chosen], weights[is_chosen], raw["age"][is_chosen]))


@pytest.mark.parametrize("form", ["multilevel", "wide", "long"])
def test_linked_rows_are_chosen_as_pandas_would(raw, form):
    frame = raw[[*ITEMS, "sex"]].assign(unit=raw.index // 4, time=raw.index % 4)
    where, is_chosen = "sex == 'f'", raw["sex"] == "f"
    own = {"method": "transitions", "waves": ["q1:q3", "q4:q6"]}
    if form == "multilevel":
        own = {"method": form, "groups": "unit", "group_clusters": 2, "ignore": "time"}
    elif form == "long":
        own = {"method": "transitions", "id": "unit", "time": "time"}
        where, is_chosen = f"{where} and time < 3", is_chosen & (frame["time"] < 3)
    frame.to_csv("all.csv", index=False)
    frame[is_chosen].to_csv("some.csv", index=False)
    plain = Study("some.csv", **own, clusters=2, starts=2, save_data="saved.csv", describe="sex")
    results, expected = replace(plain, file="all.csv", where=where).run(), plain.run()
    assert results.model.log_likelihood_ == pytest.approx(expected.model.log_likelihood_)
    assert_array_equal(results.model.labels_[is_chosen], expected.model.labels_)
    assert_array_equal(results.model.predict(frame), results.model.labels_)
    pd.testing.assert_frame_equal(results.tables["description"], expected.tables["description"])
    n_left = results.tables["exclusions"]["n_left"]
    assert (n_left.iloc[0], n_left.iloc[-2]) == (250 if form == "long" else 1000, n_left.iloc[-1])
    results.write("out")
    assert_array_equal(pd.read_csv("out/saved.csv").iloc[:, -1].notna(), is_chosen)


def test_a_subpopulation_has_the_errors_of_r_survey(shared, run):
    case, data = study("els_subpopulation_k2", "models")
    data.to_csv("els.csv", index=False)
    design = ["--sampling-weights", "weight", "--strata", "stratum", "--psu", "psu"]
    found = fit_json(
        run, "els.csv", *design, *QUICK, "--where", "nonnative == 1", "--prior", "none"
    )
    assert (found["n_rows"], found["design_df"]) == (case["n"], case["design_df"]["subpopulation"])
    assert found["log_likelihood"] == pytest.approx(case["log_likelihood"], abs=1e-4)
    assert found["bic"] == pytest.approx(11 * np.log(1019) - 2 * case["log_likelihood"], abs=1e-3)
    expected = np.append(case["estimates"]["thresholds_se"], case["estimates"]["share_logits_se"])
    assert_allclose(logit_errors(load("out/model.json"), data), expected, atol=2e-5)


@pytest.mark.parametrize(
    "design",
    [
        SurveyDesign("w", "stratum", "psu"),
        SurveyDesign("w", "stratum"),
        SurveyDesign("w", "stratum", "psu", "jackknife"),
        SurveyDesign("w", replicates="rep*"),
    ],
)
def test_a_subpopulation_has_the_errors_that_weights_of_zero_give(design):
    frame = sample(n_strata=6)[0]
    psus = 2 * frame["stratum"] + frame["psu"]
    is_member = (psus % 5 > 0) & (frame.index % 4 > 0)  # some PSUs have no member
    frame = frame.drop(columns=list({"stratum", "psu"} - {design.strata, design.psu}))
    if design.replicates == "rep*":
        frame = frame.assign(**{f"rep{e}": frame["w"] * (psus != e) * 12 / 11 for e in range(12)})
    weights = frame.filter(regex="^w|^rep").mul(is_member, axis=0)
    zeroed = frame.assign(**weights)
    scaled = replace(design, replicate_scale=11 / 12) if design.replicates == "rep*" else design
    marked = frame.assign(member=is_member)
    found = logit_errors(surveyed(marked, design, where="member"), marked)
    assert_allclose(found, logit_errors(surveyed(zeroed, scaled), zeroed), rtol=1e-4)


def test_the_description_equals_crosstabs_and_the_tests_of_scipy(raw):
    model = LatentClassModel(3, n_init=3, random_state=0).fit(raw[ITEMS])
    table, labels = model.describe(raw, ["sex", "age"]), model.labels_
    sex, age = (table[table["column"] == name] for name in ("sex", "age"))
    counts = pd.crosstab(labels, raw["sex"])
    assert_allclose(sex["estimate"], pd.crosstab(labels, raw["sex"], normalize="index").stack())
    assert_allclose(sex["total"][:2], counts.sum() / 1000)
    assert_allclose(sex["p_value"], stats.chi2_contingency(counts).pvalue)
    assert_allclose(sex["strength"], stats.contingency.association(counts))
    ages = raw["age"].groupby(labels)
    assert_allclose(age[["n_rows", "estimate", "sd"]], ages.agg(["count", "mean", "std"]))
    assert_allclose(age["p_value"], stats.f_oneway(*(e.dropna() for _, e in ages)).pvalue)
    assert_allclose(age["strength"], raw["age"].corr(ages.transform("mean")))
    weights = raw.index % 3
    weighted = model.describe(raw, "sex:age", sample_weight=weights)
    repeated = model.describe(raw.loc[raw.index.repeat(weights)], "sex:age")
    pd.testing.assert_frame_equal(weighted, repeated)


@pytest.mark.parametrize(
    ("options", "is_item"),
    [
        ({}, False),
        ({"items": "q1:q6,drinks,heavy"}, True),
        ({"ignore": "heavy"}, True),
        ({"where": "heavy"}, True),
        ({"covariates": "heavy"}, False),
    ],
)
def test_when_a_derived_column_takes_the_place_of_an_item(raw, options, is_item):
    results = Study("raw.csv", derive=STEPS["derive"], clusters=1, **options).run()
    assert ("drinks" in results.model.kinds_) == is_item
    assert ("derived-replaces" in [each.code for each in results.findings]) != is_item


def test_codes_are_found_in_a_column_that_is_only_computed_from(raw):
    findings = Study("raw.csv", derive=STEPS["derive"], clusters=1).run().findings
    assert (findings[0].code, findings[0].columns) == ("missing-codes", ("drinks",))


def test_a_model_fitted_on_labels_takes_the_bare_codes(raw, run):
    coded = raw[ITEMS].assign(sex=raw["sex"].map({"f": 2, "m": 1}).mask(raw.index < 9, 9))
    labels = {"q1": {0: "No", 1: "Maybe", 2: "Yes"}, "sex": {1: "Male", 2: "Female", 9: "Refused"}}
    pyreadstat.write_sav(coded, "a.sav", variable_value_labels=labels, missing_ranges={"sex": [9]})
    coded.to_csv("a.csv", index=False)
    fit_json(run, "a.sav", "--recode", "q1: Maybe=Yes", "--where", "sex != 'Male'", *QUICK)
    run("predict", "out", "a.csv", "-o", "again.csv")
    assert_array_equal(clusters_in("again.csv"), expected := clusters_in("out/assignments.csv"))
    assert_array_equal(load("out/model.json").predict(coded), expected)
    assert_array_equal(expected >= 0, coded["sex"] == 2)


def test_sampled_rows_are_not_recoded_again(raw):
    model = Study("raw.csv", **STEPS, clusters=2).run().model
    rows, clusters = model.sample(500, random_state=0)
    plain = LatentClassModel(2, random_state=0).fit(by_pandas(raw))
    assert_allclose(model.predict_proba(rows), plain.predict_proba(rows), atol=1e-4)
    assert (model.predict(rows) == clusters).mean() > 0.8


def test_blocks_share_a_condition_and_their_counts_add_up(raw):
    rows, model = raw[[*ITEMS, "sex"]], phenon.CumulativeClustering()
    model.partial_fit(rows[:400], where="sex == 'f'").partial_fit(rows[400:])
    assert model.n_rows_ == (raw["sex"] == "f").sum()
    assert model._model.flow.n_excluded == ((raw["sex"] == "m").sum(), 0)


def test_refusals_name_the_cause(raw, run):
    error = run("fit", "raw.csv", "--where", "sex == 'Female'", status=2).err
    assert "No row meets" in error
    assert "does not occur in 'sex'" in error
    assert "at the end" in run("fit", "no-such-file.csv", "--where", "age >", status=2).err
    with pytest.raises(PhenonError, match="takes a condition as text"):
        LatentClassModel(2).fit(raw, where=raw["age"] > 30)
    raw.assign(w=np.where(raw.index == 700, -1, 1)).to_csv("w.csv", index=False)
    arguments = ["w.csv", "--sampling-weights", "w", "--where", "w != 1 or age > 30"]
    assert "in row 701 of the data" in run("fit", *arguments, status=2).err


def test_a_file_without_names_can_be_given_those_of_mplus(raw, run):
    raw[[*ITEMS, "drinks"]].to_csv("a.dat", sep=" ", header=False, index=False)
    raw[[*ITEMS, "drinks"]][:5].to_csv("b.dat", sep=" ", header=False, index=False)
    names = ["--column-names", "NAMES ARE u09-u12 va-vb x;"]
    found = fit_json(run, "a.dat", *names, "--derive", "heavy = x > 4", "--missing", "x=-9", *QUICK)
    assert list(found["items"]) == ["u09", "u10", "u11", "u12", "va", "vb", "heavy"]
    run("predict", "out", "b.dat", "-o", "again.csv")
    assert_array_equal(clusters_in("again.csv"), clusters_in("out/assignments.csv")[:5])
    assert "7 columns, but 2 names" in run("inspect", "a.dat", names[0], "a,b", status=2).err
    assert json.loads(Path("out/model.json").read_text("utf-8"))["format_version"] == 3
