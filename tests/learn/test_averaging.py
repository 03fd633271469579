from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import softmax

from phenon import PhenonError
from phenon.datasets import make_mixture, make_selective
from phenon.expectation.source import MemorySource
from phenon.learn.em.averaging import EMA
from phenon.metrics import kl_divergence, pairwise_disagreement
from phenon.model.priors import Prior
from tests import naive
from tests.support import dataset_of, fit, random_codes, random_mixture


@pytest.mark.parametrize(("a", "log_odds"), [(1.0, [0] * 4), (0.5, [1, -2, 0, 3])])
def test_the_update_is_the_average_over_all_structures(a, log_odds):
    rng, n_levels = np.random.default_rng(0), [2, 3, 4, 2]
    codes, start = random_codes(rng, 30, n_levels), random_mixture(rng, n_levels, 3, zeros=0.0)
    posteriors = naive.e_step(codes, *naive.parameters(start))[0]
    tables, log_weights, estimates = naive.counts(codes, n_levels, posteriors), [], []
    for structure in product([False, True], repeat=4):
        used = [
            t if on else t.sum(axis=1, keepdims=True)
            for t, on in zip(tables, structure, strict=True)
        ]
        evidence = sum(naive.log_dirichlet_multinomial(tally, a) for t in used for tally in t.T)
        log_weights.append(evidence + np.dot(structure, log_odds))
        estimates.append(np.vstack([(t + a) / (t + a).sum(axis=0) * np.ones(3) for t in used]))

    source = MemorySource(dataset_of(codes, n_levels))
    ema = EMA(
        source, Prior.named(a, source.totals), 1, 0.0, accelerate=False, log_odds=np.array(log_odds)
    )
    (run,) = ema.run([start])
    assert_allclose(run.mixture.probabilities, np.average(estimates, 0, softmax(log_weights)))
    assert_allclose(run.mixture.shares, (posteriors.sum(axis=0) + a) / (30 + 3 * a))


def test_averaging_matches_the_clusters_of_its_starts():
    data, _ = make_mixture(300, 12, 3, n_levels=3, concentration=0.3, random_state=0)
    best, uniform, weighted = (
        fit(data, 3, algorithm="ema", init="random", combine=how, n_init=6)
        for how in ("best", "uniform", "weighted")
    )
    assert best.starts_["at_best"].all()
    assert max(kl_divergence(best, uniform), kl_divergence(best, weighted)) < 1e-6


def test_the_ways_to_combine_differ_where_the_starts_do():
    data, *_ = make_selective(40, 30, 4, random_state=0)
    best, uniform, weighted = (
        fit(data, 4, algorithm="ema", combine=how, n_init=20)
        for how in ("best", "uniform", "weighted")
    )
    assert best.log_likelihood_ == best.starts_["log_likelihood"].max()
    assert kl_divergence(best, weighted) < kl_divergence(best, uniform)
    assert uniform.log_likelihood_ == pytest.approx(uniform.score_samples(data).sum())


@pytest.mark.parametrize("criterion", ["bic", "cs"])
def test_finds_the_clusters_and_the_items_that_matter(criterion):
    data, _ = make_mixture(200, 8, 3, n_levels=3, concentration=0.2, random_state=2)
    noise = np.random.default_rng(0).integers(0, 4, (200, 40))
    model = fit(np.hstack((data, noise)), "auto", algorithm="ema", criterion=criterion, n_init=10)
    assert model.n_clusters_ == 3
    relevant = model.relevance_["probability"] > 0.5
    assert (relevant[:8].sum(), relevant[8:].sum() < 3) == (8, True)
    assert model.bic() == pytest.approx(model.selection_.query("chosen")["bic"].item())


def test_priors(survey):
    forced = fit(survey, 3, algorithm="ema", relevance_log_odds={"gym": -1e4, "eating_out": 1e4})
    relevance = forced.relevance_.set_index("item")
    assert relevance.loc[["gym", "eating_out"], "probability"].tolist() == [0, 1]
    assert relevance.loc["gym", "divergence"] == pytest.approx(0, abs=1e-12)
    for wrong in (
        {"prior": "none"},
        {"relevance_log_odds": [1, 2]},
        {"relevance_log_odds": {"gim": 1}},
    ):
        with pytest.raises(PhenonError):
            fit(survey, 3, algorithm="ema", **wrong)


def test_beats_maximum_likelihood_on_few_rows_of_many_items():
    wins = 0
    for seed in range(50):
        data, clusters, _ = make_selective(40, 40, 3, random_state=seed)
        ema, em = (
            fit(data, 3, n_init=30, **how) for how in ({"algorithm": "ema"}, {"prior": "none"})
        )
        wins += pairwise_disagreement(clusters, ema.labels_) < pairwise_disagreement(
            clusters, em.labels_
        )
    assert wins >= 36
