"""The command and the Python that the app shows give one model."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from phenon.app.choices import Choices

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
ODD = 'odd, "one" *: it\'s'


@pytest.mark.parametrize(
    "given",
    [
        {"roles": {"n": "--weights", "age": "--outcomes", ODD: "unused", "gym": "unused"}},
        {"roles": {"n": "--sampling-weights", "site": "--psu", ODD: "--covariates"}},
        {"roles": {ODD: "--groups", "n": "unused"}, "finds_pairs": True},
        {"roles": {"n": "--covariates"}, "kinds": {"n": "nominal"}},
        {"roles": {"id": "item"}, "kinds": {"id": "gaussian", "n": "count"}, "finds_kinds": True},
        {"reading": (("--missing", ("3, 4",)), ("--skip", ("0",)), ("--tick-boxes", ()))},
    ],
)
def test_the_command_and_the_python_agree(run, survey, given):
    rng, size = np.random.default_rng(0), len(survey)
    numbers = {"n": rng.integers(1, 5, size), "age": rng.normal(size=size), "id": np.arange(size)}
    texts = {ODD: rng.choice(["a", "b"], size), "site": rng.choice(list("abcdefghijkl"), size)}
    texts["pets"] = rng.choice(["cat;dog", "dog", "cat", "fish;cat", "dog;fish", "fish"], size)
    survey.iloc[:, :5].assign(gym=survey["gym"], **numbers, **texts).to_csv("-s.csv", index=False)

    def inspected(choices):
        return json.loads(run(*choices.inspect_arguments(), "--json").out)

    choices = Choices("-s.csv", given.get("reading", ()), clusters="2")
    found = {each["name"]: each["role"] == "item" for each in inspected(choices)["columns"]}
    choices = replace(choices, found=found, **given)
    run(*choices.fit_arguments(), "-o", "out", "--no-report")
    exec(choices.python(inspected(choices)) + "\nmodel.save('python.json')", {})
    ours, theirs = (json.loads(Path(e).read_text()) for e in ("out/model.json", "python.json"))
    if "--covariates" in choices.roles.values():  # codes too get a term for each level
        assert ours["regression"]["covariates"][0]["levels"]
    assert ours["items"] == theirs["items"]
    assert ours["log_likelihood"] == theirs["log_likelihood"]
