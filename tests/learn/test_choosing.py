import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phenon import LatentClassModel, PhenonError, PhenonWarning
from phenon.datasets import make_mixture, make_survey, make_sy32k
from phenon.learn.choosing import cluster_candidates, scan
from tests.support import fit, source_of


@given(best=st.integers(1, 3000), last=st.integers(1, 4000))
def test_the_scan_finds_any_single_minimum_in_few_steps(best, last):
    tried = []
    scan(1, last, lambda k: tried.append(k) or abs(k - best))
    assert min(best, last) in tried
    assert len(tried) == len(set(tried)) < 75
    assert max(tried) <= last


@pytest.mark.parametrize("criterion", ["bic", "sabic", "caic", "icl", "cs", "cv"])
def test_each_criterion_finds_clear_clusters(criterion):
    data, _ = make_mixture(900, 14, 4, n_levels=3, concentration=0.4, missing=0.05, random_state=1)
    model = fit(data, "auto", criterion=criterion, n_init="auto")
    assert model.n_clusters_ == 4
    column = model.selection_.set_index("n_clusters")[criterion]
    assert (column.idxmax() if criterion in ("cs", "cv") else column.idxmin()) == 4
    assert column.index.max() >= 7


def test_aic_chooses_its_own_minimum(survey):
    model = fit(survey, range(1, 7), criterion="aic")
    table = model.selection_
    assert table["n_clusters"].tolist() == [1, 2, 3, 4, 5, 6]
    assert table.loc[table["chosen"], "aic"].item() == table["aic"].min() == model.aic()


def test_noise_is_one_cluster():
    assert fit(np.random.default_rng(0).integers(0, 3, (500, 6)), "auto").n_clusters_ == 1


def test_many_clusters_are_reached_in_strides():
    data, _ = make_mixture(2600, 30, 26, concentration=0.1, random_state=0)
    model = fit(data, "auto", n_init="auto")
    assert model.n_clusters_ == 26
    assert not set(range(1, 27)) <= set(model.selection_["n_clusters"])


def test_a_best_number_at_the_end_of_the_range_is_flagged():
    with pytest.warns(PhenonWarning, match="largest that was tried"):
        LatentClassModel(range(1, 3), n_init=3, random_state=0).fit(make_survey(random_state=0)[0])


def test_a_solution_with_an_empty_cluster_is_never_chosen():
    data = np.repeat([[0] * 8, [1] * 8, [0] * 7 + [1], [1] * 7 + [0]], [50, 50, 1, 1], axis=0)
    table = fit(data, range(2, 5), algorithm="cem", prior="uniform", criterion="cs").selection_
    assert table["n_occupied"].tolist() == [2, 2, 2]
    assert table["chosen"].tolist() == [True, False, False]


def test_folds_share_out_every_copy_of_a_row(survey):
    source = source_of(survey)
    source = source.reweighted(source.dataset.weights * 2.5)
    pairs = list(source.folds(5, np.random.default_rng(0)))
    np.testing.assert_allclose(
        sum(held.dataset.weights for _, held in pairs), source.dataset.weights
    )
    for training, held in pairs:
        np.testing.assert_allclose((training.totals + held.totals).values, source.totals.values)


def test_cross_validation_is_finite_and_below_the_fit_without_a_prior(survey):
    table = fit(survey.head(60), range(1, 4), prior="none", criterion="cv").selection_
    assert np.isfinite(table["cv"]).all()
    assert (table["cv"] < table["log_likelihood"]).all()


def test_sy32k():
    from sklearn.naive_bayes import BernoulliNB

    train, test, train_labels, test_labels = make_sy32k(random_state=3)
    model = fit(train, "auto", criterion="cs", prior="uniform", n_init="auto")
    assert 9 <= model.n_clusters_ <= 11
    found = model.predict(test)
    accuracy = sum(np.bincount(test_labels[found == k]).max() for k in set(found)) / len(test)
    assert accuracy > BernoulliNB().fit(train, train_labels).score(test, test_labels) - 0.025


def test_candidates_that_are_all_too_few_or_too_many_are_refused():
    assert cluster_candidates([2, 4, 50], n_distinct=10, fewest=3) == [4]
    with pytest.raises(PhenonError, match="at least 3 clusters"):
        cluster_candidates([2, 50], n_distinct=10, fewest=3)
