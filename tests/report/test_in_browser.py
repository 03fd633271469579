import os
import shutil

import numpy as np
import pandas as pd
import pytest

from phenon.datasets import make_survey
from tests.report import browser
from tests.support import fit

QUESTION = ("Leaving aside any time in hospital or abroad, how often do you do this? " * 3)[
    :190
].strip()
LABELS = [
    *("<script>alert(1)</script>", "$x^$", "[/red]", "=1+1", "週に何回くらい運動をしていますか"),
    *(f"{QUESTION} (walking)", f"{QUESTION} (running)", '"><img src="//localhost/a.png">'),
]
PLOTTED = "[...document.querySelectorAll('svg text')].map(each => each.textContent)"

pytestmark = [pytest.mark.draws, pytest.mark.xdist_group("browser")]


@pytest.fixture(scope="module")
def chromium(tmp_path_factory):
    names = ("chromium", "chromium-browser", "google-chrome")
    if (program := next(filter(None, map(shutil.which, names)), None)) is None or os.name == "nt":
        reason = "Chromium is not on the PATH"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    with browser.started(program, tmp_path_factory.mktemp("profile")) as started:
        yield started


def assert_sound(chromium, path):
    for width in (1100, 375):
        chromium.open(path, width)
        assert chromium.evaluate(browser.FAULTS) == []
        assert chromium.complaints() == []
        assert chromium.requests() == [path.absolute().as_uri()]


def test_awkward_labels_stay_readable_text(chromium, run, tmp_path):
    survey = make_survey(600, random_state=0)[0].set_axis(LABELS, axis=1)
    survey[LABELS[3]] = survey[LABELS[3]].map(
        {"never": "$a_$", "weekly": "</td>", "monthly": "毎月"}
    )
    rng = np.random.default_rng(0)
    survey = survey.assign(**{"<b>": rng.choice(["$", "<i>"], 600), "$y$": rng.normal(size=600)})
    survey.to_csv("survey.csv", index=False)
    names = "<script>,$x^$ 日本語,=1+1"
    run(
        "fit",
        "survey.csv",
        "-k",
        "2..3",
        "--starts",
        3,
        "--names",
        names,
        "--covariates",
        "<b>",
        "--outcomes",
        "$y$",
    )

    assert_sound(chromium, tmp_path / "phenon-survey" / "report.html")
    text, plotted = chromium.evaluate("document.body.innerText"), chromium.evaluate(PLOTTED)
    assert [label for label in LABELS if label not in text] == []
    assert {*LABELS[:4], "$a_$", "</td>", "毎月", "0 <script>", "1 $x^$ 日本語"} <= set(plotted)
    assert {each[-9:] for each in plotted} >= {"(walking)", "(running)"}
    assert chromium.evaluate("document.querySelectorAll('script, img').length") == 0
    assert chromium.evaluate("[...document.querySelectorAll('h2')].map(h => h.innerText)") == [
        *("The clusters", "Number of clusters", "Profiles", "Neighbouring solutions"),
        "Item relevance",
        *("Quality of classification", "Bivariate residuals", "Tree of clusters", "Covariates"),
        *("Outcomes", "Typical rows", "Unusual rows", "The data", "Methods"),
    ]


@pytest.mark.parametrize(("n_clusters", "n_items"), [(3, 8), (30, 60)], ids=["lines", "heat maps"])
def test_no_label_overlaps_or_is_clipped(chromium, tmp_path, n_clusters, n_items):
    rng = np.random.default_rng(0)
    rows = (
        rng.random((1500, n_items))
        < rng.random((n_clusters, n_items))[rng.integers(n_clusters, size=1500)]
    )
    frame = pd.DataFrame(rows, columns=[*LABELS, *map(str, range(n_items - 8))])
    fit(frame, n_clusters, n_init=1).name_clusters({1: QUESTION}).report(tmp_path / "report.html")
    assert_sound(chromium, tmp_path / "report.html")


def test_the_checks_can_fail(chromium, tmp_path):
    texts = '<text y="20">first</text><text x="5" y="22">second</text><text y="99">low</text>'
    page = f'<svg width="99" height="40">{texts}</svg><img src="absent.png">'
    (path := tmp_path / "page.html").write_text(page)
    chromium.open(path, 375)
    assert chromium.evaluate(browser.FAULTS) == ["overlap: second | first", "clipped: low"]
    assert (len(chromium.requests()), len(chromium.complaints())) == (2, 1)
