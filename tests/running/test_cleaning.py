"""Screening questions, rows that broke off and background columns, and what cleaning does."""

import io
import json
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from phenon import Study
from phenon.running.inputs import reader_of_study
from phenon.running.screening import screened
from tests.flawed_studies import answers, study_of
from tests.support import fit_json

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")


def findings(frame, folder, **options):
    study = study_of(frame, folder, **options)
    found = screened(reader_of_study(study, 1).whole().table, study).findings
    return {each.code: each for each in found}


def conditions(finding):
    return finding.remedies[0].changes["where"]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def untidy(rng):
    """Of 600 rows, 100 were screened out, 20 broke off and 5 have no weight."""
    frame = answers(rng, 600, 10).mask(rng.random((600, 10)) < 0.03, "Refused")
    frame.insert(0, "Do you drive?", np.where(np.arange(600) < 100, "No, I don't", "Yes"))
    frame.iloc[:100, 1:] = frame.iloc[100:120, 3:] = None
    return frame.assign(
        again=frame["q0"].map({"yes": 1, "no": 2}),
        days=np.where(rng.random(600) < 0.6, 88, rng.integers(1, 8, 600)),
        Gender=rng.choice(["Male", "Female"], 600),
        age=rng.integers(18, 80, 600),
        w=np.where(np.arange(600) < 595, rng.uniform(1, 3, 600), np.nan),
    )[["Do you drive?", "again", "days", *frame.columns[1:], "Gender", "age", "w"]]


def test_cleaning_applies_the_safe_remedies_and_records_them(untidy, run):
    untidy.to_csv("raw.csv", index=False)
    arguments = ["raw.csv", "--sampling-weights", "w", "-k", 2, "-o", "out"]
    assert "add --where 'answered(w)'" in run("fit", *arguments, status=2).err
    found, study = fit_json(run, *arguments, "--clean"), Study.load("out")
    assert [each["n_lost"] for each in found["exclusions"]] == [0, 5, 100, 20, 0]
    assert (study.missing, study.describe) == (("Refused",), ("Gender", "age"))
    assert (len(study.ignore), study.clean, study.recode) == (1, False, ())
    assert 88 in found["items"]["days"]
    codes = [each["code"] for each in found["findings"]]
    assert (codes.count("cleaned"), codes[0]) == (6, "common-codes")
    assert study.run().model.log_likelihood_ == found["log_likelihood"]
    assert replace(study, clean=True).run().study == study


def test_cleaning_reads_standard_input_once(untidy, run, monkeypatch):
    text = untidy.drop(columns="w").to_csv(index=False)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
    assert fit_json(run, "-", "--clean", "-k", 2)["n_rows"] == 480


def test_a_long_file_is_cleaned_too(untidy, run, small_batches):
    pd.concat([untidy.drop(columns="w")] * 3).sample(frac=1, random_state=0).to_csv(
        "a.csv", index=False
    )
    small_batches()
    found = fit_json(run, "a.csv", "--clean", "-k", 2)
    assert found["exclusions"][1]["n_lost"] == 300


@pytest.mark.parametrize("seed", range(12))
def test_cleaning_changes_nothing_where_cells_are_missing_by_chance(seed, tmp_path):
    rng = np.random.default_rng(seed)
    frame = answers(rng, n_rows := int(rng.integers(100, 3000)), int(rng.integers(5, 16)))
    # The chance of a gap differs by row, by item and by cluster.
    rates = rng.beta(2, 14, (n_rows, 1)) * rng.uniform(0.5, 1.5, frame.shape[1])
    frame = frame.mask(rng.random(frame.shape) < rates * (1 + np.arange(n_rows)[:, None] % 2 / 2))
    study = study_of(frame, tmp_path, clusters=1)
    assert replace(study, clean=True).run().study == study


def test_nested_screeners_are_found_from_the_outside_in(rng, tmp_path):
    frame = answers(rng, 900, 9).assign(ever=rng.choice([1, 2], 900, p=[0.8, 0.2]))
    frame["often"] = rng.choice(["never", "not now", "weekly", "daily"], 900)
    frame.loc[frame["often"].isin(["never", "not now"]), "q1":"q8"] = None
    frame.loc[frame["ever"] == 2, [*frame.columns[:9], "often"]] = None
    found = study_of(frame, tmp_path, clean=True).run().study.where
    assert found == ("ever != 2", "often not in ('never', 'not now')")


def test_rows_without_a_screening_answer_stay_if_they_were_asked(rng, tmp_path):
    frame = answers(rng).assign(flies=rng.choice(["no", "yes", None], 240), last="x")
    frame.loc[frame["flies"] == "no", "q0":"q4"] = None
    for options in ({}, {"ignore": "flies"}):
        found = findings(frame, tmp_path, **options)["screened-out"]
        assert conditions(found) == ("flies != 'no' or missing(flies)",)
    assert f"{(frame['flies'] == 'no').sum()} rows" in found.message


def test_empty_tick_boxes_count_as_unasked(rng, tmp_path):
    boxes = answers(rng, n_items=8).add_prefix("pie_").replace("no", None)
    frame = boxes.assign(eats=rng.choice(["no", "yes"], 240, p=[0.2, 0.8]))
    frame.loc[frame["eats"] == "no", boxes.columns] = None
    assert conditions(findings(frame, tmp_path, tick_boxes=True)["screened-out"]) == (
        "eats != 'no'",
    )


@pytest.mark.parametrize("n_first", [5, 7])
def test_two_forms_of_a_questionnaire_screen_nobody_out(rng, tmp_path, n_first):
    frame = answers(rng, n_items=10).assign(form=rng.choice(["A", "B"], 240))
    frame.iloc[frame["form"] == "A", n_first:10] = frame.iloc[frame["form"] == "B", :n_first] = None
    assert study_of(frame, tmp_path, clean=True).run().study.where == ()


@pytest.mark.parametrize(
    ("name", "levels", "is_background"),
    [
        ("AgeGroup", ["18-29", "30-44", "45+"], True),
        ("How old are you?", range(18, 80), True),
        ("RIAGENDR", [1, 2], True),
        ("Q31", ["Male", "Female", "Non-binary"], True),
        ("Geschlecht", ["m", "w"], True),
        ("您的学历", ["高中", "本科", "硕士"], True),
        ("What did your household earn in all of 2020?", ["$0-$9,999", "$10,000+"], True),
        ("marital_status", [1, 2, 3, 4], True),
        ("Age at first drink", ["12-14", "15-17", "18+"], False),
        ("Are you satisfied with your income?", ["Satisfied", "Dissatisfied"], False),
        ("education", ["Not important", "Important", "Very important"], False),
        ("sex", ["yes", "no"], False),
        ("Would you prefer a male or female boss?", ["Male", "Female", "Either"], False),
        ("stage", [1, 2, 3], False),
        ("How much did you spend?", ["$0-$9", "$10+"], False),
    ],
)
def test_background_columns_are_told_by_names_and_levels(
    rng, tmp_path, name, levels, is_background
):
    frame = answers(rng).assign(**{name: rng.choice(list(levels), 240)})
    assert ("background-column" in findings(frame, tmp_path)) == is_background


def test_topics_of_a_battery_and_named_items_are_no_background(rng, tmp_path):
    topics = ["income", "education", "health", "age", "friends", "religion"]
    frame = pd.DataFrame(rng.integers(1, 6, (240, 6)), columns=topics)
    assert findings(frame, tmp_path) == {}
    frame = answers(rng).assign(age=rng.integers(18, 80, 240), sex=rng.choice(["f", "m"], 240))
    assert findings(frame, tmp_path, items="q0:sex,age")["background-column"].columns == ("sex",)


@pytest.mark.parametrize(
    ("name", "question", "answer", "n_background"),
    [
        ("flying-etiquette.csv", "How often do you travel by plane?", "Never", 7),
        ("StarWars.csv", "Have you seen any of the 6 films in the Star Wars franchise?", "No", 5),
        ("thanksgiving-2015-poll-data.csv", "Do you celebrate Thanksgiving?", "No", 5),
        ("ALQ_J.XPT", "ALQ111", 2, 0),
        ("steak-risk-survey.csv", None, None, 5),
        ("weather-check.csv", None, None, 4),
    ],
)
def test_real_surveys(shared, run, name, question, answer, n_background):
    found = json.loads(run("inspect", shared / "surveys" / name, "--clean", "--json").out)
    assert sum(each["reason"] == "described" for each in found["columns"]) == n_background
    assert not [each for each in found["findings"] if each["severity"] == "serious"]
    screens = [each for each in found["findings"] if "screened out" in each["message"]]
    assert [each["columns"][0] for each in screens[:1]] == [question] * bool(question)
    assert all(f"!= {answer!r}" in each["message"] for each in screens[:1])


def test_the_case_of_blank_weights(shared, run):
    path = shared.parent / "cases" / "0.2.0" / "blank-weights" / "data.csv"
    found = fit_json(run, path, "-k", 2, "--sampling-weights", "wt", "--where", "answered(wt)")
    assert found["n_rows"] == pd.read_csv(path)["wt"].count()
