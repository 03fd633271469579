import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from phenon import INBIAC, PhenonError, PhenonWarning, load
from phenon.datasets import make_mixture, make_sy32k
from phenon.metrics import mapped_accuracy
from tests import naive
from tests.support import random_codes

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

# The example of McCaffrey (2013).
PEOPLE = [
    row.split()
    for row in [
        *(
            "Suburban VeryHigh Liberal",
            "Rural Medium Conservative",
            "Suburban VeryHigh Conservative",
        ),
        *("Suburban Low Liberal", "Suburban High Liberal", "Suburban Low Conservative"),
        *("Urban Low Liberal", "Rural Low Conservative"),
    ]
]


@pytest.mark.parametrize("smoothing", ["laplace", "article"])
def test_the_articles_example(smoothing):
    assert INBIAC(3, seeds=[1, 6, 0], smoothing=smoothing).fit_predict(PEOPLE).tolist() == [
        2,
        0,
        2,
        1,
        1,
        2,
        1,
        0,
    ]
    seeded = INBIAC(seeds=[0, 1, 2], smoothing=smoothing).fit([PEOPLE[row] for row in (1, 6, 0)])
    assert_allclose(seeded.predict_proba([PEOPLE[2]]), [[2 / 7, 1 / 7, 4 / 7]])
    assert seeded.partial_fit([PEOPLE[2]]).confidence_ == pytest.approx(4 / 7)


@given(
    seed=st.integers(0, 10**6),
    equal=st.booleans(),
    article=st.booleans(),
    skew=st.sampled_from([0.0, 0.7]),
    missing=st.sampled_from([0.1, 0.6]),
    weights=st.sampled_from([[1.0], [1.0, 3.0], [0.7, 2.2]]),
)
def test_equals_a_naive_pass(seed, equal, article, skew, missing, weights):
    rng, n_levels = np.random.default_rng(seed), [2, 3, 4, 2, 3]
    codes, weights = random_codes(rng, 40, n_levels, missing, skew), rng.choice(weights, 40)
    codes[:4] = np.arange(4)[:, None] % n_levels  # every level occurs
    codes[(codes < 0).all(axis=1), 0] = 0  # an empty row would join no cluster
    members, confidences = np.zeros((40, 4)), []
    members[:4] = np.diag(weights[:4])
    for row in range(4, 40):
        theta = [
            (t + 1) / (t.sum(axis=0) + (4 if article else len(t)))
            for t in naive.counts(codes, n_levels, members)
        ]
        posterior = naive.e_step(codes[[row]], np.ones(4) if equal else members.sum(axis=0), theta)[
            0
        ][0]
        members[row, np.argmax(posterior > posterior.max() - 1e-10)] = weights[row]
        confidences.append(posterior.max())

    model = INBIAC(
        seeds=range(4), equal_priors=equal, smoothing="article" if article else "laplace"
    )
    model.fit(np.where(codes < 0, np.nan, codes), sample_weight=weights)
    assert_array_equal(model.labels_, members.argmax(axis=1))
    assert model.confidence_ == pytest.approx(np.average(confidences, weights=weights[4:]))
    assert_allclose(model.weights_, (members.sum(axis=0) + 1) / (weights.sum() + 4))


def test_blocks_equal_one_pass_also_through_a_file(tmp_path, survey):
    whole, model, labels = INBIAC(seeds=[0, 1, 2]).fit(survey), INBIAC(seeds=[0, 1, 2]), []
    for first, last in ((0, 3), (3, 4), (4, 250), (250, 600)):
        labels += model.partial_fit(survey[first:last]).labels_.tolist()
        model.save(tmp_path / "model.json")
        model = load(tmp_path / "model.json")
    assert labels == whole.labels_.tolist()
    pd.testing.assert_frame_equal(model.profiles_, whole.profiles_)
    assert model.log_likelihood_ < whole.log_likelihood_


def test_a_later_block_may_bring_new_levels_and_items():
    first = pd.DataFrame({"a": ["x", "y"], "b": ["same", "same"], "c": [None, None]})
    model = INBIAC(seeds=[0, 1]).partial_fit(first)
    model.partial_fit(pd.DataFrame({"a": ["y", "z"], "b": ["other", "other"], "c": ["new", "new"]}))
    assert model.labels_.tolist() == [1, 1]
    profile = model.profiles_.query("cluster == 1")
    assert profile["level"].tolist() == ["x", "y", "z", "same", "other", "new"]
    assert_allclose(profile["probability"], [1 / 6, 3 / 6, 2 / 6, 2 / 5, 3 / 5, 1])


def test_restarts_and_refinement_help():
    data, clusters = make_mixture(600, 14, 5, n_levels=3, random_state=0)

    def runs(**settings):
        return [
            INBIAC(5, shuffle=True, random_state=seed, **settings).fit(data) for seed in range(8)
        ]

    plain, restarted, refined = runs(), runs(n_init=10), runs(n_refine=5000)
    assert all(
        more.confidence_ >= one.confidence_ for one, more in zip(plain, restarted, strict=True)
    )
    accuracy = [
        np.mean([mapped_accuracy(clusters, each.labels_) for each in group])
        for group in (plain, restarted, refined)
    ]
    assert accuracy[0] < min(accuracy[1:])


def test_seeds_are_the_most_unlike_rows_drawn():
    sizes = pd.Categorical(["s", "m", "l", "xl"] * 2, ["s", "m", "l", "xl"], ordered=True)
    data = pd.DataFrame({"size": sizes})
    labels = INBIAC(2, n_trials=100, seed_distance="ordinal", random_state=0).fit_predict(data)
    assert labels[0] != labels[3]
    rows = sparse.csr_array(np.tril(np.ones((6, 6))))
    for seed in range(5):
        labels = INBIAC(2, n_trials=100, random_state=seed).fit_predict(rows)
        assert labels[0] != labels[-1]


def test_the_number_of_clusters_can_be_chosen():
    data, _ = make_mixture(600, 20, 3, n_levels=3, concentration=0.2, random_state=0)
    assert INBIAC(n_init=5, random_state=0).fit(data).n_clusters_ == 3


@pytest.mark.parametrize(
    "settings",
    [{"seeds": [0, 0]}, {"seeds": [0, 8]}, {"seeds": [0], "n_clusters": 2}, {"seeds": []}],
)
def test_bad_seeds(settings):
    with pytest.raises(PhenonError):
        INBIAC(**settings).fit(PEOPLE)


def test_a_collapse_on_sparse_data_is_reported():
    with pytest.warns(PhenonWarning, match="gained hardly a row"):
        INBIAC(10, random_state=0).fit(make_sy32k(4000, 0, random_state=0)[0])
