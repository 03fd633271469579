import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from phenon import LatentClassModel, PhenonError, PhenonWarning
from phenon.datasets import make_mixture, make_survey
from tests.support import fit


def test_in_a_pipeline_and_a_grid_search():
    survey, clusters = make_survey(random_state=0)
    model = LatentClassModel(3, n_init=5, random_state=0)
    pipeline = make_pipeline(model, LogisticRegression()).set_output(transform="pandas")
    assert pipeline.fit(survey, clusters).score(survey, clusters) > 0.9
    search = GridSearchCV(model, {"n_clusters": [1, 2, 3]}, cv=3).fit(survey)
    assert search.best_params_ == {"n_clusters": 3}


def test_the_defaults_recover_the_example_without_a_warning():
    survey, clusters = make_survey(random_state=1)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = LatentClassModel(random_state=0).fit(survey)
    assert_allclose(model.weights_, [0.5, 0.3, 0.2], atol=0.04)
    assert (model.labels_ == clusters).mean() > 0.9
    assert model.relevance_.query("probability < 0.5")["item"].tolist() == ["eating_out"]


@pytest.mark.parametrize("algorithm", ["em", "cem"])
def test_results_agree_with_each_other(survey, algorithm):
    model = fit(survey, 3, algorithm=algorithm, prior="uniform")
    assert model.score_samples(survey).sum() == pytest.approx(model.log_likelihood_)
    assert model.score(survey) == pytest.approx(model.log_likelihood_ / 600)
    assert model.bic(survey) == pytest.approx(model.bic())
    assert model.bic() == pytest.approx(-2 * model.log_likelihood_ + 50 * np.log(600))
    assert_array_equal(model.predict_proba(survey).argmax(axis=1), model.labels_)
    assert list(model.profiles_) == ["cluster", "item", "level", "probability"]
    assert (np.diff(model.weights_) <= 0).all()


def test_threads_never_change_a_fit():
    data, _ = make_mixture(3000, 20, 4, n_levels=3, random_state=0)
    one, three = (fit(data, 4, n_init="auto", n_jobs=n_jobs) for n_jobs in (1, 3))
    pd.testing.assert_frame_equal(one.profiles_, three.profiles_, check_exact=True)


@pytest.mark.parametrize("accelerate", [False, True])
def test_the_iteration_cap_is_exact_and_is_not_convergence(survey, accelerate):
    model = LatentClassModel(3, n_init=1, tol=0, max_iter=200, accelerate=accelerate)
    with pytest.warns(PhenonWarning, match="did not converge in 200 iterations") as caught:
        model.fit(survey)
    assert (model.n_iter_, model.converged_) == (200, False)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_clusters": 9, "n_init": 2}, "reached only once in 2 starts"),
        ({"n_clusters": 40, "algorithm": "cem", "prior": 5, "n_init": 1}, "the others are empty"),
        ({"n_clusters": 8, "prior": 60, "n_init": 1}, "clusters are identical"),
    ],
)
def test_warnings(survey, settings, message):
    with pytest.warns(PhenonWarning) as caught:
        model = LatentClassModel(random_state=0, **settings).fit(survey)
    assert any(message in str(each.message) for each in caught)
    assert message in " ".join(model.summary().split())


@pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
def test_identifiers_and_tiny_weights_draw_warnings(survey):
    model = LatentClassModel(1)
    with pytest.warns(PhenonWarning, match="identifier.*'name'"):
        model.fit(survey.assign(name=[f"p{i}" for i in range(600)]))
    with pytest.warns(PhenonWarning, match=r"parameters go to 'town' \(60 levels\)"):
        model.fit(survey.assign(town=[f"t{i % 60}" for i in range(600)]))
    with pytest.warns(PhenonWarning, match="add up to 1, which is taken as the sample size"):
        model.fit(survey, sample_weight=np.full(600, 1 / 600))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"n_clusters": 0}, "from 1 up, not 0"),
        ({"n_clusters": 2.5}, "whole number"),
        ({"n_clusters": "many"}, "whole number"),
        ({"n_clusters": range(3, 3)}, "is empty"),
        ({"algorithm": "emm"}, "Did you mean 'em'"),
        ({"init": "kmeans"}, "Choose from 'marginal'"),
        ({"prior": -1}, "The prior must be"),
        ({"criterion": "BIC"}, "Did you mean 'bic'"),
        ({"n_init": 0}, "number of starts"),
        ({"tol": np.nan}, "tolerance"),
        ({"n_jobs": 0}, "number of jobs"),
        ({"n_bins": 1}, "number of bins"),
        ({"random_state": -1}, "seed"),
        ({"categorical": ["gymn"]}, "Did you mean 'gym'"),
    ],
)
def test_bad_settings(survey, settings, message):
    with pytest.raises(PhenonError, match=message):
        LatentClassModel(**settings).fit(survey)


@pytest.mark.parametrize("weight", [-1, np.nan, np.inf, "heavy"])
def test_bad_weights(survey, weight):
    with pytest.raises(PhenonError, match="number"):
        fit(survey, sample_weight=[1] * 599 + [weight])


def test_columns_are_matched_by_name(survey):
    model = fit(survey.assign(constant=1), 3)
    assert_array_equal(model.predict(survey.iloc[:, ::-1].assign(extra="x")), model.labels_)
    with pytest.raises(PhenonError, match="needs the column 'gym'"):
        model.predict(survey.drop(columns="gym"))


def test_imputing_takes_the_likeliest_level_and_touches_nothing_else(survey):
    model = fit(survey, 3)
    filled = model.impute(survey)
    pd.testing.assert_frame_equal(filled.where(survey.notna()), survey)
    gaps = survey[survey["gym"].isna()]
    levels = ["never", "monthly", "weekly"]
    scores = [model.score_samples(gaps.assign(gym=level)) for level in levels]
    assert filled.loc[gaps.index, "gym"].tolist() == [levels[i] for i in np.argmax(scores, axis=0)]
    all_empty = model.impute(gaps.assign(gym=np.nan))
    assert all_empty["gym"].tolist() == filled.loc[gaps.index, "gym"].tolist()


def test_samples_follow_the_model(survey):
    model = fit(survey.assign(age=np.arange(600) % 50 + 0.5), 3)
    rows, clusters = model.sample(40_000)
    assert_allclose(np.bincount(clusters) / 40_000, model.weights_, atol=0.01)
    for (cluster, item), expected in model.profiles_.groupby(["cluster", "item"]):
        found = rows.loc[clusters == cluster, item].value_counts(normalize=True)
        found = found.sort_index() if item == "age" else found[expected["level"]]
        assert_allclose(found, expected["probability"], atol=0.025)
    assert rows.equals(model.sample(40_000)[0])
    assert not rows.equals(model.sample(40_000, random_state=1)[0])


def test_samples_of_an_array_have_its_shape():
    data = np.column_stack(
        [np.zeros(90), make_mixture(90, 5, 2, concentration=3, random_state=0)[0]]
    )
    model = fit(data)
    rows, _ = model.sample(7)
    assert rows.shape == (7, 6)
    assert len(model.predict(rows)) == 7


def test_verbose_says_what_is_being_done(survey, capsys):
    fit(survey, 2, verbose=1)
    assert "2 clusters, start 1" in capsys.readouterr().err
