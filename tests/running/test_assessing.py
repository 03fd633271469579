"""The assessment in the command line's outputs, and ``--structure auto``."""

import json
import re
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import phenon
from phenon.datasets import make_traits

pytestmark = [pytest.mark.assesses, pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")]

QUICK = ("fit", "data.csv", "--starts", 2, "-o", "out")


@pytest.fixture(autouse=True)
def data(run):
    rows = make_traits(500, n_items=7, n_levels=3, loading=2, random_state=0)[0]
    rows.to_csv("data.csv", index=False)
    return rows


def fitted(run, *options):
    return json.loads(run(*QUICK, "--json", *options).out)


@pytest.mark.draws
def test_every_output_has_the_same_verdict_and_candidates(run, data):
    told = run(*QUICK, "-k", 3, "--excel")
    found = fitted(run, "-k", 3, "--no-report", "-o", "json")["assessment"]
    assert found["verdict"] == "degrees"
    assert found["text"] in " ".join(told.out.split())
    table = pd.read_csv("out/candidates.csv")
    pd.testing.assert_frame_equal(table, pd.DataFrame(found["candidates"]))
    assert pd.read_csv("out/stability.csv")["jaccard"].tolist() == pytest.approx(found["stability"])
    in_python = phenon.LatentClassModel(3, n_init=2, random_state=0).fit(data).assess(data)
    pd.testing.assert_frame_equal(table, in_python.table)

    page = Path("out/report.html").read_text(encoding="utf-8")
    assert re.findall(r"<h2[^>]*>(.*?)</h2>", page)[0] == "How far to trust the clusters"
    assert found["text"] in page
    assert page.count('data-code="continuum"') == 1
    assert page.index('data-code="continuum"') < page.index(">The clusters</h2>")
    for plot in ("BIC is above the best", "scores on the best traits", "loadings on the best"):
        assert plot in page
    book = openpyxl.load_workbook("out/results.xlsx")
    cells = {cell for sheet in book for row in sheet.values for cell in row}
    assert {found["text"], "traits, ordinal"} <= cells


def test_one_recommendation_replaces_the_hints_and_its_command_works(run):
    def codes(found):
        return {each["code"] for each in found["findings"]}

    hints = {"related-items", "unused-order"}
    unassessed, found = fitted(run, "-k", 2, "--no-assess"), fitted(run, "-k", 2)
    assert (unassessed["assessment"], unassessed["candidates"]) == (None, None)
    assert unassessed["log_likelihood"] == found["log_likelihood"]
    assert "unused-order" in codes(unassessed)
    assert codes(found) & {*hints, "continuum"} == {"continuum"}
    [added] = re.findall(
        r"To use that model, add (.*?) and use (.*?)\. Or", " ".join(found["warnings"])
    )
    followed = fitted(run, *shlex.split(" ".join(added)))
    assert (followed["n_clusters"], followed["n_traits"], followed["warnings"]) == (1, 1, [])
    assert followed["bic"] == pytest.approx(found["assessment"]["candidates"][0]["bic"], abs=1)


def test_structure_auto_writes_the_best_candidate_and_its_study_repeats_it(run):
    found = fitted(run, "-k", 3, "--structure", "auto")
    assert (found["n_clusters"], found["n_traits"], set(found["kinds"].values())) == (
        1,
        1,
        {"ordinal"},
    )
    assert "structure-chosen" in [each["code"] for each in found["findings"]]
    assert found["assessment"]["candidates"][0]["assessed"]
    assert "trait_1" in pd.read_csv("out/assignments.csv")
    again = json.loads(run("run", "out", "--json", "-o", "again").out)
    assert again["log_likelihood"] == found["log_likelihood"]


def test_structure_auto_keeps_covariates_groups_and_outcomes(run, data):
    extra = {"age": range(500), "sex": ["f", "m"] * 250, "score": [1.5, 2.0, 4.0, 3.0] * 125}
    data.assign(**extra).to_csv("data.csv", index=False)
    options = (
        "--covariates",
        "age",
        "--groups",
        "sex",
        "--outcomes",
        "score",
        "--reference-cluster",
        1,
    )
    found = fitted(run, "-k", 2, "--structure", "auto", *options)
    assert (found["n_clusters"], found["n_traits"], len(found["items"])) == (1, 1, 7)
    assert "no clusters to compare on covariates" in " ".join(found["notes"])


def test_a_later_report_keeps_the_assessment_and_an_adopted_solution_gets_its_own(run):
    first = fitted(run, "-k", "2..3", "--no-report")
    run("report", "out")
    assert first["assessment"]["text"] in Path("out/report.html").read_text(encoding="utf-8")
    other = 5 - first["n_clusters"]
    run("adopt", "out", other, "data.csv", "-o", "other")
    assert len(pd.read_csv("other/stability.csv")) == other
    assert pd.read_csv("other/candidates.csv").query("assessed")["n_clusters"].tolist() == [other]


def test_batches_give_the_verdict_of_the_whole_file(run, small_batches):
    whole = fitted(run, "-k", 3, "--no-report")["assessment"]
    small_batches()
    parted = fitted(run, "-k", 3, "--no-report")["assessment"]
    assert parted["verdict"] == whole["verdict"]
    assert parted["candidates"][0]["bic"] == pytest.approx(whole["candidates"][0]["bic"], abs=0.5)


def test_other_methods_are_not_assessed(run):
    assert fitted(run, "-k", 2, "--method", "cem")["assessment"] is None


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        (["--structure", "best"], "choice of structure"),
        (["--structure", "auto", "--no-assess"], "does not go with --no-assess"),
        (["--structure", "auto", "--method", "cem"], "does not apply"),
    ],
)
def test_a_structure_that_cannot_be_chosen_is_refused(run, options, reason):
    assert reason in run(*QUICK, *options, status=2).err
