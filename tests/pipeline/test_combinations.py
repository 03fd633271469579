"""Every pair of features either fits, or is refused by the rules before the data are read."""

from dataclasses import replace
from functools import cache, partial
from itertools import combinations
from unittest.mock import Mock

import dask
import numpy as np
import pandas as pd
import pytest

from phenon import LatentClassModel, PhenonError, Study, SurveyDesign
from phenon.learn.methods import METHODS
from phenon.pipeline.combinations import FEATURES, WORKERS
from phenon.running.fitting import run_study
from phenon.running.results import Results
from tests.pipeline.combinations_page import PAGE, completed, methods_for, page

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
N_ROWS = 240
TERMS = [each.terms[0] for each in FEATURES]

# The fields that ask for each term, in the columns of the generated data.
ASKING = {
    "covariates": {"covariates": ["age"]},
    "reference_cluster": {"reference_cluster": 1},
    "three_step": {"three_step": True},
    "outcomes": {"outcomes": ["income"]},
    "groups": {"groups": "site"},
    "free_items": {"free_items": ["d"]},
    "known": {"known": "label"},
    "waves": {"waves": ["a,b,c,d,x,y", "a2,b2,c2,d2,x2,y2"]},
    "time": {"time": "visit"},
    "id": {"id": "person"},
    "weights": {"weights": "times"},
    "sampling_weights": {"sampling_weights": "w", "psu": "site"},
    "dependence": {"dependence": ["a+b"]},
    "kinds": {"kinds": "auto"},
    "covariances": {"covariances": "equal", "gaussian": ["x,y"]},
    "traits": {"traits": 1},
    "structure": {"structure": "auto"},
    "inference": {"inference": True},
    "bootstrap": {"bootstrap": 2},
    "base": {"base": "label"},
    "add_to": {"add_to": "earlier"},
    WORKERS: {},
}

# A sign in the results that each term has taken effect.
SIGNS = {
    "covariates": lambda run: "age" in set(run.tables["coefficients"]["term"]),
    "reference_cluster": lambda run: 1 not in set(run.tables["coefficients"]["cluster"]),
    "three_step": lambda run: not run.model.covariates and "coefficients" in run.tables,
    "outcomes": lambda run: "outcomes" in run.tables,
    "groups": lambda run: "groups" in run.tables or "group_clusters" in run.tables,
    "free_items": lambda run: list(run.model.specification.free_items) == [3],
    "known": lambda run: set(run.model.cluster_names.values()) == {"p", "q"},
    "waves": lambda run: run.model.n_rows_used > 0.9 * N_ROWS and run.model.is_panel,
    "time": lambda run: run.model.n_rows_used < 0.9 * N_ROWS and run.model.is_panel,
    "id": lambda run: "person" in run.tables["assignments"],
    "weights": lambda run: run.model.n_rows_used % (N_ROWS // 2) != 0,
    "sampling_weights": lambda run: run.model.design_df == 11,
    "dependence": lambda run: len(run.tables["dependence"]) == 1,
    "kinds": lambda run: "means" in run.tables,
    "covariances": lambda run: "covariances" in run.tables,
    "traits": lambda run: "loadings" in run.tables,
    "structure": lambda run: run.model.study.structure,  # the assessment has tests of its own
    "inference": lambda run: "errors" in run.tables,
    "bootstrap": lambda run: any("boot" in each for each in run.tables["selection"]),
    "base": lambda run: {"p", "q"} <= set(run.model.cluster_names.values()),
    "add_to": lambda run: run.model.n_rows_used >= 2 * N_ROWS,
    WORKERS: lambda run: True,  # ``results_of`` checks that Dask was given tasks
}


@pytest.fixture
def data(tmp_path, monkeypatch):
    """Two clusters, with a column for every role. A person has two rows, or a second wave."""
    monkeypatch.chdir(tmp_path)
    rng, person = np.random.default_rng(0), np.arange(N_ROWS) // 2
    cluster = rng.integers(2, size=N_ROWS)
    columns = {}
    for suffix, own in (("", cluster), ("2", cluster ^ (rng.random(N_ROWS) < 0.3))):
        columns |= {e + suffix: 1 * (rng.random(N_ROWS) < 0.2 + 0.6 * own) for e in "abcd"}
        columns |= {e + suffix: rng.normal(2 * own) for e in "xy"}
    frame = pd.DataFrame(columns).assign(
        age=rng.normal(cluster),
        income=rng.normal(cluster),
        site=person // 10,
        label=np.where(rng.random(N_ROWS) < 0.2, np.array(["p", "q"])[cluster], ""),
        person=person,
        visit=np.arange(N_ROWS) % 2,
        times=1 + (person % 3 == 0),
        w=rng.uniform(1, 2, N_ROWS // 2)[person],
    )
    frame.to_csv("data.csv", index=False)
    return frame


def study_with(method, terms, file="data.csv"):
    quick = {"clusters": 2, "starts": 1, "max_iter": 15, "group_clusters": 2, "effort": 0.01}
    fields = {name: e for name, e in quick.items() if completed(method, [name]) is not None}
    fields["items"] = [] if "waves" in terms else ["a:y"]
    for term in terms:
        fields |= ASKING[term]
    return Study(file, method=method, bins=2, **fields)


def results_of(study, terms):
    if WORKERS not in terms:
        return study.run(n_jobs=1)
    scheduler = Mock(wraps=dask.get)
    run = run_study(study, 1, workers=partial(dask.config.set, scheduler=scheduler))
    assert scheduler.called
    return Results(run)


@cache
def covering_fits(method):
    """Choose a few allowed sets of terms, such that each allowed pair lies in one of them.

    A three-step analysis takes the covariates out of the model, and so covers no pair of theirs.
    """

    def pairs_in(terms):
        hidden = {"covariates", "reference_cluster"} if "three_step" in terms else set()
        pairs = ({first, second} for first in terms for second in terms)
        return {frozenset(e) for e in pairs if "three_step" in e or hidden.isdisjoint(e)}

    allowed = [e for e in combinations(TERMS, 2) if completed(method, e) is not None]
    fits, left = [completed(method, ())], set(map(frozenset, allowed))
    for pair in allowed:
        if frozenset(pair) in left:
            terms = completed(method, pair)
            for term in (each for each in TERMS if each not in terms):
                more = completed(method, (*terms, term))
                if more and pairs_in(more) & left > pairs_in(terms) & left:
                    terms = more
            fits.append(tuple(dict.fromkeys(terms)))
            left -= pairs_in(terms)
    assert not left
    return fits


@pytest.mark.parametrize(
    ("method", "terms"),
    [(method, terms) for method in METHODS for terms in covering_fits(method)],
    ids=lambda each: each if isinstance(each, str) else "+".join(each),
)
def test_under_each_method_every_allowed_pair_fits_and_takes_effect(data, method, terms):
    if "add_to" in terms:
        study_with(method, ()).run(n_jobs=1).model.save("earlier")
    results = results_of(study_with(method, terms), terms)
    assert all(len(table) for table in results.tables.values())

    left_out = [each.message for each in results.findings if each.code == "table-left-out"]
    has_no_invariance = "dependence" in terms and {"groups", "waves", "time"}.intersection(terms)
    assert not [each for each in left_out if not (has_no_invariance and "invariance" in each)]
    ignored = {each.terms[0] for each in FEATURES if method in each.ignored_by}.intersection(terms)
    assert {term for term in terms if not SIGNS[term](results._run.analysis)} == ignored
    assert bool(ignored) == any(each.code == "kinds-ignored" for each in results.findings)


@pytest.mark.parametrize("method", METHODS)
def test_every_other_pair_is_refused_by_the_rules_before_the_data_are_read(data, method):
    for terms in combinations(TERMS, 2):
        if completed(method, terms) is None and "add_to" not in terms:
            study = study_with(method, terms, "absent.csv")
            with pytest.raises(PhenonError) as refusal:
                results_of(study, terms)
            assert refusal.traceback[-1].name == "require_allowed"


def test_rows_are_not_added_with_a_feature_that_the_model_lacks(data):
    for method in ("inbiac", "cumulative"):
        study_with(method, ()).run(n_jobs=1).model.save("earlier")
        for terms in (("add_to", other) for other in TERMS):
            if completed(method, terms) is None:
                study = replace(study_with(method, terms, "absent.csv"), method=None)
                with pytest.raises(PhenonError) as refusal:
                    results_of(study, terms)
                assert refusal.traceback[-1].name == "require_allowed"


def test_every_feature_is_possible():
    assert all(methods_for(each) for each in FEATURES)
    assert set(TERMS) <= set(ASKING) == set(SIGNS)


@pytest.mark.parametrize(
    ("fields", "options", "refusals"),
    [
        (
            {"method": "cem", "dependence": "auto"},
            "--method cem --dependence auto",
            ["--dependence does not apply", "^dependence does not apply", "^dependence does not"],
        ),
        (
            {"method": "ema", "prior": 0.0},
            "--method ema --prior 0",
            [
                "--prior 0 does not go with --method ema.",
                "with method='ema'",
                "with the method ema",
            ],
        ),
        (
            {"covariances": "varying", "variances": "equal"},
            "--covariances varying --variances equal",
            ["with --variances equal.", "with variances='equal'", "with variances='equal'"],
        ),
    ],
)
def test_each_front_is_refused_in_its_own_words(run, data, fields, options, refusals):
    assert refusals[0] in run("fit", "absent.csv", *options.split(), status=2).err
    with pytest.raises(PhenonError, match=refusals[1]):
        Study("absent.csv", **fields).run()
    parameters = {name.replace("method", "algorithm"): each for name, each in fields.items()}
    with pytest.raises(PhenonError, match=refusals[2]):
        LatentClassModel(**parameters).fit(data[list("abcd")])


def test_an_estimator_names_its_own_arguments(data):
    with pytest.raises(PhenonError, match=r"^sample_weight does not go with design\."):
        LatentClassModel().fit(data, sample_weight=data["times"], design=SurveyDesign("w"))


@pytest.mark.parametrize("dependence", [None, []])
def test_an_estimator_may_hold_an_association_without_pairs_as_in_0_2_0(data, dependence):
    plain = LatentClassModel(2, n_init=1, random_state=0).fit(data[list("abcd")])
    expected = plain.log_likelihood_
    plain.set_params(dependence=dependence, association="by_cluster").fit(data[list("abcd")])
    assert plain.log_likelihood_ == pytest.approx(expected)
    with pytest.raises(PhenonError, match="association needs dependence"):
        Study("absent.csv", association="by_cluster").run()


@pytest.mark.parametrize("method", ["em", "cem", "ema"])
def test_a_way_to_combine_starts_is_not_ignored_silently(data, method):
    findings = replace(study_with(method, ()), combine="best").run(n_jobs=1).findings
    assert any(each.code == "unused-setting" for each in findings) == (method != "ema")


def test_the_manual_has_the_present_rules():
    advice = "Run: python -m tests.pipeline.combinations_page"
    assert PAGE.read_text("utf-8") == page(), advice
