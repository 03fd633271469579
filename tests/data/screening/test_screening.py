"""Accidents of a file are named before the fit, and each remedy works."""

import json
import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phenon import LatentClassModel, PhenonWarning, read_table
from phenon.data.screening.codes import SuspectedCodes
from phenon.data.screening.copies import find_copies
from phenon.data.screening.dummies import find_dummies
from phenon.data.screening.several import Options, holds_several
from phenon.data.tables.from_frames import as_table
from phenon.data.variables.schema import infer_schema
from phenon.datasets import make_mixture
from tests.support import fit, fit_json, remedy

ANSWERS, TRUTH = make_mixture(600, 6, 2, n_levels=3, concentration=0.4, random_state=1)
AGES = np.random.default_rng(0).integers(18, 86, 400).tolist()
QUICK = ("-k", "1..4", "--starts", 4, "-o", "out")


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def suspects(**columns):
    table = as_table(pd.DataFrame({name: pd.Series(cells) for name, cells in columns.items()}))
    found = SuspectedCodes.of(table.columns, lambda each: each.tally(table.n_rows), {})
    return {name: sorted(codes) for name, codes in found.cells.items()}


def warnings_of(data, n_clusters=2):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", PhenonWarning)
        LatentClassModel(n_clusters, n_init=4, random_state=0).fit(data)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("answers", "codes"),
    [
        ([1, 2, 3, 4, 5] * 20, [-9, -8]),
        ([0, 1] * 20, [-99]),
        ([-2, -1, 0, 1, 2] * 20, [-99]),
        ([1, 2] * 20, [7, 9]),
        (list(range(1, 8)) * 20, [9]),
        (list(range(11)) * 20, [77, 99]),
        (list(range(11)) * 20, [-1]),
        (AGES, [999] * 2),
        (AGES, [99] * 30),
        (AGES, [-1] * 9),
        (["yes", "no"] * 20, ["Refused", "Prefer not to say", "-", "-99", "9. No answer"]),
    ],
)
def test_codes_are_suspected(answers, codes):
    assert suspects(q=answers + codes) == {"q": sorted(set(map(str, codes)))}


@pytest.mark.parametrize(
    "answers",
    [
        [-1, 1] * 20,
        [-1, 0, 1] * 20,
        [-2, -1, 1, 2] * 20,
        [1, 5, 9] * 20,
        list(range(1, 10)) * 20,
        list(range(100)) * 3,
        [0] * 50 + [1] * 30 + [2] * 12 + [3] * 5 + [4, 4, 5, 7],  # a count's thin tail
        [*AGES, 99],
        [*range(-40, 40), -99],
        ["+", "-"] * 20,
        ["yes", "no", "Don't know", "None"] * 20,
    ],
)
def test_answers_are_not(answers):
    assert suspects(q=answers) == {}


def test_a_code_that_is_plain_in_one_column_is_believed_in_another():
    assert suspects(age=[*AGES, 99], q=[1, 2, 3, 99] * 9) == {"age": ["99"], "q": ["99"]}


@pytest.mark.parametrize("code", [-99, "-", "Refused"])
def test_the_exact_option_and_auto_read_codes_as_missing(run, code):
    coded = ANSWERS.astype(object).assign(score=np.arange(600) % 150 - 100)  # its -99 is a score
    coded.iloc[::8, :5] = code
    coded.to_csv("s.csv", index=False)
    spoilt = fit_json(run, "s.csv", *QUICK)
    assert spoilt["n_clusters"] == 3
    for option in (remedy(spoilt["warnings"][0]), ["--missing", "auto"]):
        mended = fit_json(run, "s.csv", *QUICK, *option)
        assert (mended["n_clusters"], mended["items"]["item0"]) == (2, [0, 1, 2])
        assert not any("codes" in each for each in mended["warnings"])
    coded.head(1).to_csv("one.csv", index=False)
    predicted = run("predict", "out", "one.csv")
    assert "Warning" not in predicted.err
    assert predicted.out.splitlines() == lines_of("out/assignments.csv")[:2]
    assert read_table("s.csv", missing="auto").isna().sum().tolist() == [75] * 5 + [0, 0]


def with_99():
    coded = ANSWERS.copy()
    coded.iloc[::8, :2] = 99
    return coded


def test_auto_is_not_advised_where_it_would_blank_a_weight(run):
    with_99().assign(n=[99, 1, 2, 3] * 150).to_csv("s.csv", index=False)
    options = ("-k", 2, "--starts", 1, "--no-report", "-o", "out", "--weights", "n")
    warning = fit_json(run, "s.csv", *options)["warnings"][0]
    assert warning.endswith(
        "An automatic search for such codes would also blank cells of 'n'. "
        "To read them as missing, add --missing item0=99,item1=99."
    )
    assert fit_json(run, "s.csv", *options, *remedy(warning))["items"]["item0"] == [0, 1, 2]


def test_the_advice_spares_the_code_behind_a_label(run):
    labels = {"party": {1: "left", 2: "right", 99: "another"}}
    frame = with_99().assign(party=[1, 2, 99] * 200)
    pyreadstat.write_sav(frame, "s.sav", variable_value_labels=labels)
    [warning] = json.loads(run("inspect", "s.sav", "--json").out)["warnings"]
    assert remedy(warning) == ["--missing", "item0=99,item1=99"]


def test_a_column_that_the_fit_does_not_use_leaves_the_advice_short(run):
    with_99().assign(id=np.arange(600)).to_csv("s.csv", index=False)
    [warning] = json.loads(run("inspect", "s.csv", "--json").out)["warnings"]
    assert remedy(warning) == ["--missing", "99"]


def lines_of(path):
    return Path(path).read_text().splitlines()


def copies_in(frame):
    table = as_table(frame)
    schema = infer_schema(table)
    return find_copies(list(zip(schema.items, schema.match(table), strict=True)))


def test_recoded_and_coarsened_copies(rng):
    school, age, income = rng.integers(0, 5, 600), rng.integers(18, 90, 600), rng.random(600)
    frame = ANSWERS.assign(
        band=school // 2,
        school=school,
        code=np.where(np.arange(600) % 9, 10 - school, np.nan),
        age=age,
        decade=age // 10,
        income=income,
        log_income=np.log(income),
        rich=income > 0.77,
        nearly=np.where(np.arange(600) % 200, school, (school + 1) % 5),
    )
    expected = {"school": ["band", "code"], "age": ["decade"], "income": ["log_income", "rich"]}
    assert copies_in(frame) == expected


def test_a_copy_among_thousands_of_columns_and_none_by_chance():
    frame = pd.DataFrame(np.random.default_rng(1).integers(0, 3, (60, 1500)))
    assert copies_in(frame) == {}
    assert copies_in(frame.assign(twin=2 - frame[3])) == {"3": ["twin"]}


def test_a_copy_is_found_among_rare_items(rng):
    data = pd.DataFrame(rng.random((3000, 200)) < 0.02).add_prefix("q")
    assert copies_in(data.assign(again=~data["q7"])) == {"q7": ["again"]}


def test_the_remedy_for_copies_works(rng, run):
    school = rng.integers(0, 4, 600)
    frame = ANSWERS.assign(**{"school": school, "school, coded": school + 1, "low": school < 2})
    frame.to_csv("s.csv", index=False)
    spoilt = fit_json(run, "s.csv", *QUICK)
    mended = fit_json(run, "s.csv", *QUICK, *remedy(spoilt["warnings"][0]))
    assert (spoilt["n_clusters"], mended["n_clusters"], mended["warnings"]) == (4, 2, [])
    message = spoilt["warnings"][0].partition(", add --")[0]
    assert warnings_of(frame)[0] == f"{message}, drop the columns ['school, coded', 'low']."
    assert json.loads(run("inspect", "s.csv", "--json").out)["warnings"] == spoilt["warnings"][:1]


def test_dummies_are_found_by_stem_or_as_neighbours(rng):
    labels = pd.DataFrame(rng.choice(list("abcd"), (600, 3)), columns=["u", "v", "w"])
    rare = {f"rare_{each}": np.arange(600) % 100 == each for each in range(4)}
    frame = pd.concat(
        [
            pd.get_dummies(labels[["u"]]),
            pd.get_dummies(labels["v"]).astype(int),
            pd.get_dummies(labels[["w"]], drop_first=True),
            pd.DataFrame(rng.integers(0, 2, (600, 4))).add_prefix("q_").assign(**rare),
        ],
        axis=1,
    )
    expected = [["u_a", "u_b", "u_c", "u_d"], ["w_b", "w_c", "w_d"], list("abcd")]
    assert find_dummies(as_table(frame).columns) == expected


def test_joining_dummies_gives_the_question_back(run):
    labels = ANSWERS.astype(str)
    pd.get_dummies(labels).astype(int).to_csv("s.csv", index=False)
    option = remedy(fit_json(run, "s.csv", *QUICK)["warnings"][0])
    joined = fit_json(run, "s.csv", *QUICK, *option)
    assert joined["log_likelihood"] == pytest.approx(fit(labels).log_likelihood_)
    assert run("predict", "out", "s.csv").out.splitlines() == lines_of("out/assignments.csv")
    assert read_table("s.csv", join_dummies=True).astype(str).equals(labels)


OPTIONS = ["Tea", "Yes, often", "Yes, rarely", "Meat (beef, pork)", "Red, white, and blue", "Milk"]


def ticked(options, separator, seed=0):
    ticks = np.random.default_rng(seed).random((300, len(options))) < 0.4
    return ticks, [separator.join(np.array(options)[row]) for row in ticks]


@given(st.sampled_from([", ", ",", ";", " | ", "\n"]), st.permutations(OPTIONS), st.integers(0, 99))
def test_options_are_recovered_whatever_they_hold(separator, options, seed):
    ticks, cells = ticked(options, separator, seed)
    tally = pd.Series(list(filter(None, cells))).value_counts().to_dict()
    found = Options.of(tally)
    assert holds_several(tally) == (True, True)
    assert [[each in list(found.chosen_in(c)) for each in options] for c in cells] == ticks.tolist()


@pytest.mark.parametrize(
    "cells",
    [
        [f"{town}, {state}" for town in "ABCDEFG" for state in "XYZ"],
        [f"{whole},{tenths}" for whole in range(1, 9) for tenths in range(1, 10)] + list("123456"),
        ["strongly agree", "agree", "neither agree nor disagree", "disagree", "strongly disagree"],
        ["No, not rude", "Yes, somewhat rude", "Yes, very rude", "No", "Yes", "Maybe, it depends"],
        [f"${low},000 to ${low + 9},999" for low in range(10, 200, 10)],
    ],
)
def test_other_cells_with_separators_are_no_lists(cells):
    assert holds_several(dict.fromkeys(cells, 10)) == (False, False)


@pytest.mark.parametrize("options", [OPTIONS, ["2", "3", "4", "8", "9", "10"]])
def test_the_command_line_splits_and_predicts_alike(run, options):
    ticks, cells = ticked(options, ",")
    frame = ANSWERS[:300].assign(pick=[cell or "None of the above" for cell in cells])
    frame.to_csv("s.csv", index=False)
    found = fit_json(run, "s.csv", *QUICK)
    assert {*found["items"]} == {*ANSWERS, *(f"pick: {each}" for each in options)}
    frame.head(1).to_csv("one.csv", index=False)
    assert run("predict", "out", "one.csv").out.splitlines() == lines_of("out/assignments.csv")[:2]
    run("sample", "out", "-n", 20, "-o", "drawn.csv")
    assert "Warning" not in run("predict", "out", "drawn.csv").err

    table = read_table("s.csv", split="pick")
    assert np.array_equal(table[[f"pick: {each}" for each in options]] == "ticked", ticks)
    assert "pick" not in table
    assert len(fit_json(run, "s.csv", *QUICK, "--items", "pick")["items"]) == 6
    for keep in (["--no-split"], ["--categorical", "pick"]):
        whole = fit_json(run, "s.csv", *QUICK, *keep)
        assert (list(whole["items"])[-1], remedy(whole["warnings"][0])) == (
            "pick",
            ["--split", "pick"],
        )


def test_options_keep_the_question_of_their_column(run):
    frame = ANSWERS[:300].assign(pick=ticked(["Tea", "Milk", "Soda", "Beer"], ";")[1])
    pyreadstat.write_sav(frame, "s.sav", column_labels={"pick": "What do you drink?"})
    run("fit", "s.sav", "--split", "pick", "-k", 2, "--starts", 1, "-o", "out")
    saved = json.loads(Path("out/model.json").read_text())["reading"]
    for reading in (saved, read_table("s.sav", split="pick").attrs["phenon"]):
        assert reading["questions"]["pick: Tea"] == "What do you drink?"
    columns = json.loads(run("inspect", "s.sav", "--split", "pick", "--json").out)["columns"]
    assert [each["question"] for each in columns[-4:]] == ["What do you drink?"] * 4
    assert run("inspect", "s.sav", "--split", "pick").out.count("What do you drink?") == 5


def test_answers_parted_by_blanks_are_only_suggested():
    frame = ANSWERS[:300].assign(crops=ticked(["maize", "rice", "beans", "yam", "millet"], " ")[1])
    assert "pass split=['crops'] to read_table" in warnings_of(frame)[0]


def test_a_cluster_is_not_described_by_what_few_of_it_answered(rng):
    follow_up = np.where(TRUTH == 1, rng.choice(["weekly", "daily"], 600), None)
    follow_up[np.flatnonzero(TRUTH == 0)[:3]] = "unsure"
    frame = ANSWERS.assign(drinks=TRUTH, follow_up=follow_up)
    model = fit(frame)
    assert "follow_up:" not in model.summary()
    assert model.relevance_["mutual_information"].iloc[-1] == pytest.approx(0, abs=1e-9)
    # Nor does the question look dependent on all others for being asked of one cluster.
    assert model.bivariate_residuals(frame)["residual"].max() < 4


def test_rows_that_answered_almost_nothing_are_counted_and_can_be_left_out(run):
    frame = ANSWERS.astype(float)
    assert warnings_of(frame) == []
    frame[:90] = frame[:90].where(np.arange(90)[:, None] % 6 == np.arange(6))
    [warning] = warnings_of(frame)
    assert warning.startswith("90 rows (15%) answered almost nothing: at most 1 of 6")
    assert warning.endswith("pass where='answered(item0:item5) > 1' to fit.")
    frame.to_csv("s.csv", index=False)
    found = json.loads(run("inspect", "s.csv", "--json", "--clean").out)
    assert (found["warnings"], found["n_rows_chosen"]) == ([], 510)


def test_dependent_items_and_tiny_clusters_are_warned_of_everywhere(rng, run):
    frame = ANSWERS.copy()
    frame[["item4", "item5"]] = rng.integers(0, 3, (600, 2))
    frame.loc[::2, "item5"] = frame["item4"]
    frame.to_csv("s.csv", index=False)
    [in_python] = warnings_of(frame)
    assert in_python.startswith("'item4' and 'item5' are related")
    as_option = in_python.replace("set dependence='auto'", "add --dependence auto")
    assert as_option in run("fit", "s.csv", "-k", 2, "--starts", 4, "-q", "-o", "out").err
    assert "".join(lines_of("out/report.html")).count("are related in a way that the model") == 1
    assert any("tiny" in each for each in warnings_of(ANSWERS, 8))


@pytest.mark.parametrize("name", ["election.csv", "mushroom.csv.gz", "nltcs_test.csv", "dna60.csv"])
def test_clean_data_draw_no_warning(shared, run, name):
    only_items = ["--items", "1:12"] * (name == "election.csv")
    found = json.loads(run("inspect", shared / name, "--json", "--clean", *only_items).out)
    assert found["warnings"] == []
    assert "Cleaning found nothing to change." in found["notes"]


def test_typed_answers_are_pooled_whole_however_many_type_one(rng):
    cells = []
    for row in range(300):
        ticked = [option for option in ("Tea", "Coffee", "Milk") if rng.random() < 0.5]
        typed = [f"brew {row}, mostly" if row % 2 else f"brew {row}"] if row % 3 == 0 else []
        cells.append(", ".join([*ticked, *typed]))
    counts = pd.Series([cell for cell in cells if cell]).value_counts().to_dict()
    assert Options.of(counts).names == ("Coffee", "Milk", "Tea", "(other)")
    assert holds_several(counts)[0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ("psu stratum basewt", ["--sampling-weights basewt", "--strata stratum", "--psu psu"]),
        ("BMXWT WTMEC2YR SDMVPSU", ["--sampling-weights WTMEC2YR", "--psu SDMVPSU"]),
        ("final_weight", ["--sampling-weights final_weight"]),
        ("scaled_wt", ["--sampling-weights scaled_wt"]),
        ("weight stratum", []),
        ("birthwt capsule strategy", []),
    ],
)
def test_columns_of_a_design_are_not_silently_items(rng, run, columns, expected):
    data = make_mixture(300, 6, 2, random_state=0)[0]
    for name in columns.split():
        scale = 1 if name.startswith("scaled") else 70
        is_weight = re.search("wt|weight", name, re.IGNORECASE)
        data[name] = scale * rng.uniform(0.5, 1.5, 300) if is_weight else rng.integers(9, size=300)
    data.to_csv("s.csv", index=False)
    found = json.loads(run("inspect", "s.csv", "--json").out)["warnings"]
    advice = [" ".join(remedy(each)) for each in found if "may hold" in each]
    assert sum("SurveyDesign(" in each for each in warnings_of(data)) == len(expected)
    assert advice == expected
    assert "may hold" not in run("fit", "s.csv", "-k", 2, *" ".join(advice).split()).err
