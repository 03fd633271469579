"""R passes 3 as 3.0, so a whole float must do exactly what the int does."""

import inspect
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import phenon
from phenon import PhenonError, SurveyDesign, datasets, metrics, plot, read_table, stability

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

ROWS, CLUSTERS = datasets.make_schools(6, 20, random_state=0)
ROWS["age"] = np.linspace(11, 18, len(ROWS))
ITEMS = ROWS.iloc[:, 1:7]
SHARED = {"n_bins": 3, "categorical": [1], "random_state": 1, "n_jobs": 1, "verbose": 0}
BY_EM = {"n_init": 2, "max_iter": 50, "dependence": [[1, 2]], "kinds": {2: "nominal"}}
ESTIMATORS = {
    "LatentClassModel": BY_EM
    | {"n_clusters": [1, 2], "sample_size": 50, "search_rows": 500, "n_traits": 1},
    "MultilevelModel": BY_EM | {"n_clusters": 2, "n_group_clusters": [1, 2]},
    "TransitionModel": BY_EM | {"n_clusters": 2},
    "AgglomerativeMixture": {"n_clusters": 2, "sample_size": 20},
    "INBIAC": {"n_clusters": 2, "n_trials": 3, "seeds": [0, 5], "n_init": 1, "n_refine": 1},
    "MinimumComplexity": {"n_clusters": 2, "n_init": 1, "n_moves": 2, "patience": 1},
    "CumulativeClustering": {},
}


def as_from_r(value):
    if isinstance(value, dict):
        return {as_from_r(key): as_from_r(each) for key, each in value.items()}
    if isinstance(value, list):
        return list(map(as_from_r, value))
    return float(value) if type(value) is int else value


def whole_parameters(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name for each in parameters if "int" in str(each.annotation)}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_saves_the_same_file(tmp_path, name):
    kind, settings = getattr(phenon, name), SHARED | ESTIMATORS[name]
    assert whole_parameters(kind) <= set(settings), "a new parameter needs a value here"
    texts = []
    for convert in (lambda value: value, as_from_r):
        given = {
            "LatentClassModel": {"design": SurveyDesign(psu=convert(0))},
            "MultilevelModel": {"groups": "school"},
            "TransitionModel": {"waves": convert([[1, 2, 3], [4, 5, 6]])},
        }.get(name, {})
        kind(**convert(settings)).fit(ROWS, **given).save(tmp_path / "model.json")
        texts.append((tmp_path / "model.json").read_text("utf-8"))
    assert texts[0] == texts[1]


@pytest.mark.parametrize("wrong", [2.5, True, float("nan"), float("inf")])
@pytest.mark.parametrize("name", ["n_clusters", "n_init", "n_bins", "random_state", "n_jobs"])
def test_fractions_and_truth_values_are_refused(name, wrong):
    with pytest.raises(PhenonError, match="must be a whole number"):
        phenon.LatentClassModel(2).set_params(**{name: wrong}).fit(ITEMS)


@pytest.fixture(scope="module")
def model():
    return phenon.LatentClassModel(np.arange(1.0, 4), n_init=2, random_state=0).fit(ITEMS).adopt(2)


def saved(model):
    model.save("model.json")
    return Path("model.json").read_text("utf-8")


def drawn(draw, *arguments, **options):
    axes = draw(*arguments, ax=Figure().add_subplot(), **options)
    return [each.get_text() for each in axes.get_yticklabels()], len(axes.get_children())


def sheet(n):
    with pd.ExcelWriter("a.xlsx") as book:
        ROWS.head(9).to_excel(book, sheet_name="first", index=False)
        ITEMS.head(9).to_excel(book, sheet_name="second", index=False, startrow=1)
    return read_table("a.xlsx", sheet=n(2), skip=n(1), header_rows=n(1), footer=n(2))


QUICK = {"search": "lloyd", "random_state": 0}
CALLS = {
    "adopt": lambda m, n: saved(m.adopt(n(3))),
    "name_clusters": lambda m, n: saved(m.adopt(3).name_clusters({n(1): "few"})),
    "sample": lambda m, n: m.sample(n(5), random_state=n(1)),
    "reference_cluster": lambda m, n: saved(
        phenon.LatentClassModel(2, n_init=1, random_state=0).fit(
            ITEMS, covariates=ROWS["age"], reference_cluster=n(1)
        )
    ),
    "cut": lambda m, n: m.tree().cut(n(1)),
    "errors": lambda m, n: m.standard_errors(ITEMS, "bootstrap", n_boot=n(2)),
    "goodness_of_fit": lambda m, n: m.goodness_of_fit(ITEMS, n_boot=n(2)),
    "residuals": lambda m, n: m.bivariate_residuals(ITEMS, n_boot=n(2)),
    "ratio": lambda m, n: m.likelihood_ratio_test(ITEMS, n_boot=n(2), n_init=n(2)),
    "three_step": lambda m, n: m.three_step(
        ITEMS, covariates=ROWS[["age", "school"]], categorical=[n(1)], reference_cluster=n(1)
    ),
    "profiles": lambda m, n: drawn(plot.profiles, m, clusters=[n(1)]),
    "relevance": lambda m, n: drawn(plot.relevance, m, n_items=n(2)),
    "join_clusters": lambda m, n: metrics.join_clusters(ITEMS, CLUSTERS, n(2)),
    "affinity": lambda m, n: metrics.affinity(m.labels_, CLUSTERS, kind=n(2)),
    "bootstrap_search": lambda m, n: stability.bootstrap_search(
        ITEMS, n(2), n_trials=n(3), n_resamples=n(2), n_init=n(1), patience=n(1), **QUICK
    ),
    "compare_orderings": lambda m, n: stability.compare_orderings(
        ITEMS, n(2), n_points=n(3), random_state=n(0)
    ),
    "read_table": lambda m, n: sheet(n),
    "n_levels": lambda m, n: datasets.make_mixture(9, 2, n_levels=[n(2), n(3)], random_state=0),
    "pairs": lambda m, n: datasets.make_dependent(9, pairs=[(n(0), n(2))], random_state=0),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_method_or_function_gives_the_same_result(model, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert repr(CALLS[name](model, float)) == repr(CALLS[name](model, int))


@pytest.mark.parametrize("name", [each for each in datasets.__all__ if each.startswith("make_")])
def test_a_generator_draws_the_same_rows(name):
    make = getattr(datasets, name)
    given = dict.fromkeys(whole_parameters(make) - {"pairs"}, 3) | {"random_state": 1}
    assert pickle.dumps(make(**as_from_r(given))) == pickle.dumps(make(**given))
