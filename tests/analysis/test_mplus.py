"""Figures that users publish, beside those that Mplus prints."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from tests.support import fit, study

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")


def refit(name):
    """The case, its data, our model, and our number for each of Mplus's classes."""
    case, data = study(name)
    items = data[case["estimates"]["binary_items"]]
    model = fit(items, len(case["shares"]), prior="none", n_init="auto")
    return case, data, model, np.argsort(np.argsort(-np.array(case["shares"])))


def assert_tests_of_fit(test, case):
    for prefix, expected in zip(("", "mcar_"), case["chi_square_model_then_mcar"], strict=False):
        assert_allclose([test[prefix + key] for key in expected], [*expected.values()], atol=5e-3)


@pytest.mark.parametrize("name", ["lsay_empty_rows", "lsay_bch", "cheating_r3step"])
def test_criteria_errors_and_tests_of_fit(shared, name):
    case, data, model, ours = refit(name)
    row = model.selection_.loc[0]
    assert model.n_rows_used_ == case["n"]
    assert_allclose(
        row[["aic", "bic", "sabic"]].astype(float),
        [case[k] for k in ("aic", "bic", "sabic")],
        atol=2e-3,
    )
    assert row["relative_entropy"] == pytest.approx(case["entropy"], abs=6e-4)
    assert_tests_of_fit(model.goodness_of_fit(data).loc[0], case)

    chances = expit(np.array(case["estimates"]["thresholds"]))
    expected = np.array(case["estimates"]["thresholds_se"]) * chances * (1 - chances)
    table = model.standard_errors(data, "sandwich").dropna(subset="level")
    errors = table["se"].fillna(0).to_numpy()[::2].reshape(len(ours), -1)[ours]
    assert_allclose(errors, expected, rtol=0.03, atol=1e-3)


def test_empty_rows_on_the_command_line(shared, run):
    case, _ = study("lsay_empty_rows")
    options = ("-k", 4, "--prior", "none", "--inference", "--json", "-o", "out")
    found = json.loads(run("fit", shared / "studies" / case["file"], *options).out)
    assert (found["n_rows"], found["n_rows_used"]) == (3116, 2258)
    assert (found["bic"], found["relative_entropy"]) == pytest.approx((12106.505, 0.69), abs=1e-3)
    assert len(pd.read_csv("out/assignments.csv")) == 3116
    assert_allclose(pd.read_csv("out/classification.csv")["relative_entropy"], 0.69, atol=1e-3)
    assert_tests_of_fit(pd.read_csv("out/fit.csv").loc[0], case)


@pytest.mark.parametrize(
    ("name", "key", "covariate", "correction"),
    [
        ("lsay_bch", "bch_vs_class4", "female", "bch"),
        ("lsay_ml_three_step", "ml_vs_class4", "mothed", "ml"),
    ],
)
def test_three_step_covariates(shared, name, key, covariate, correction):
    case, data, model, ours = refit(name)
    table = model.three_step(
        data, covariates=covariate, correction=correction, reference_cluster=int(ours[-1])
    )
    found = table[table["term"] == covariate].set_index("cluster").loc[ours[:-1]]
    assert_allclose(found["estimate"], case["estimates"][key][covariate], atol=1e-3)
    assert_allclose(found["se"], case["estimates"][key][f"{covariate}_se"], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "key", "outcome"),
    [("cheating_r3step", "du3step", "gpa"), ("lsay_ml_three_step", "math_irt", "math_irt")],
)
def test_outcomes_with_a_variance_by_cluster(shared, name, key, outcome):
    case, data, model, ours = refit(name)
    table = model.three_step(data, outcomes=outcome, correction="ml", variances="varying")
    expected = case["estimates"][key]
    assert_allclose(table["estimate"][ours], expected["means"], atol=4e-3)
    assert_allclose(table["se"][ours], expected["se"], atol=2e-3)
    assert table["wald"][0] == pytest.approx(expected["wald"], rel=3e-3)
