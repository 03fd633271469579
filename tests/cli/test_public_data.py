"""Public data, saved again in each ordinary way, give the clean file's fit."""

import io

import numpy as np
import pandas as pd
import pytest

from tests.io.writers import WRITERS
from tests.support import fit_json, read_shared


def as_csv(prefix="", edit=lambda text: text, encoding="utf-8", **options):
    def write(frame, path):
        text = frame.to_csv(**{"index": False} | options)
        path.write_bytes(edit(prefix + text).encode(encoding))

    return write


def in_mixed_case(frame, path):
    spellings = [str, str.upper, lambda text: text.lower() + " "]
    rng = np.random.default_rng(0)
    respelt = frame.map(lambda cell: rng.choice(spellings)(cell) if isinstance(cell, str) else cell)
    respelt.to_csv(path, index=False)


FORMS = {
    "bom.csv": as_csv(encoding="utf-8-sig"),
    "utf16.txt": as_csv(encoding="utf-16", sep="\t"),
    "cp1252.csv": as_csv(encoding="cp1252"),
    "semicolons.csv": as_csv(sep=";", decimal=","),
    "quoted-commas.csv": as_csv(decimal=","),
    "title.csv": as_csv("Survey export, final\n\n"),
    "blank-rows.csv": as_csv(edit=lambda text: text.replace("\n", "\n\n", 7) + ",,,\n\n"),
    "crlf.csv": as_csv(lineterminator="\r\n"),
    "r.csv": as_csv(index=True, na_rep="NA"),
    "case.csv": in_mixed_case,
    **{f"table.{suffix}": WRITERS[suffix] for suffix in ("xlsx", "sav", "dta", "parquet")},
}


@pytest.mark.parametrize("name", ["gss82.csv", "election.csv"])
def test_every_form_gives_the_same_fit_and_the_same_predictions(shared, run, tmp_path, name):
    frame = read_shared(name).replace({"Good": "Très bon", "2 Quite well": "2 Plutôt bien"})
    if "AGE" in frame:
        frame["AGE"] += 0.5
    frame.to_csv("clean.csv", index=False)
    clean = fit_json(run, "clean.csv", "-k", 2, "--starts", 3, "-o", "clean")
    scores = pd.read_csv("clean/assignments.csv")["log_probability"]
    for form, write in FORMS.items():
        write(frame, tmp_path / form)
        found = fit_json(run, form, "-k", 2, "--starts", 3, "-o", "other")
        assert found["log_likelihood"] == pytest.approx(clean["log_likelihood"], abs=1e-3), form
        assert (found["n_rows"], found["n_parameters"]) == (len(frame), clean["n_parameters"]), form
        for model, data in (("clean", form), ("other", "clean.csv")):
            predicted = pd.read_csv(io.StringIO(run("predict", model, data).out))
            np.testing.assert_allclose(
                predicted["log_probability"], scores, atol=0.01, err_msg=form
            )


def test_msweb_as_baskets(shared, run):
    result = fit_json(run, "--baskets", shared / "msweb_train.csv", "-k", 4, "--starts", 1)
    assert (result["n_rows"], len(result["items"])) == (29_440, 283)
    assert run("predict", "phenon-msweb_train", shared / "msweb_test.csv").out.count("\n") == 5001


def test_golub_keeps_all_its_numeric_columns(shared, run):
    result = fit_json(run, shared / "golub.csv.gz", "--ignore", "class", "-k", 2, "--starts", 1)
    assert (result["n_rows"], len(result["items"])) == (72, 7129)
    assert {len(levels) for levels in result["items"].values()} == {5}
