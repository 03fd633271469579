from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import xlogy

from phenon.analysis.relevance import item_relevance
from phenon.expectation.source import MemorySource
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior
from phenon.model.scores import fit_scores, log_evidence
from tests import naive
from tests.support import dataset_of, random_codes, random_mixture

N_LEVELS = [2, 3, 5, 2]


def counts_of(codes, n_levels, memberships):
    values = np.vstack([*naive.counts(codes, n_levels, memberships), memberships.sum(axis=0)])
    return Counts(values, np.concatenate(([0], np.cumsum(n_levels))))


@pytest.mark.parametrize("prior", ["weak", "none", "uniform", "jeffreys", 2.5])
def test_estimates_equal_the_naive_m_step(prior):
    rng = np.random.default_rng(0)
    codes, memberships = random_codes(rng, 60, N_LEVELS), rng.dirichlet(np.ones(3), 60)
    memberships[codes[:, 0] >= 0, 2] = 0  # the last cluster never observes the first item
    counts = counts_of(codes, N_LEVELS, memberships)
    mixture = Prior.named(prior, counts).estimate(counts)
    shares, theta = naive.m_step(codes, N_LEVELS, memberships, prior)
    assert_allclose(mixture.shares, shares)
    assert_allclose(mixture.probabilities, np.vstack(theta))


def test_log_prior_survives_tiny_probabilities():
    mixture = random_mixture(np.random.default_rng(0), N_LEVELS, 30)
    mixture.values[0] = 1e-150
    prior = Prior(0.5, np.ones(len(mixture.values)))
    assert_allclose(prior.log_density(Mixture.stack([mixture])), 0.5 * np.log(mixture.values).sum())


def test_criteria_follow_their_definitions():
    rng = np.random.default_rng(1)
    codes, mixture = random_codes(rng, 80, N_LEVELS), random_mixture(rng, N_LEVELS, 3)
    shares, theta = naive.parameters(mixture)
    posteriors, scores = naive.e_step(codes, shares, theta)
    fit, p, entropy = scores.sum(), 2 + 3 * (1 + 2 + 4 + 1), -xlogy(posteriors, posteriors).sum()
    tables, sizes = naive.counts(codes, N_LEVELS, posteriors), posteriors.sum(axis=0)
    tallies = [sizes, *(tally for table in tables for tally in table.T)]
    complete = sizes @ np.log(shares) + (np.vstack(tables) * np.log(np.vstack(theta))).sum()

    counts = MemorySource(dataset_of(codes, N_LEVELS)).expect(Mixture.stack([mixture])).counts[0]
    assert fit_scores(mixture, counts, fit, 80) == pytest.approx(
        {
            "aic": -2 * fit + 2 * p,
            "bic": -2 * fit + p * np.log(80),
            "caic": -2 * fit + p * np.log(80) + p,
            "sabic": -2 * fit + p * np.log(82 / 24),
            "icl": -2 * fit + p * np.log(80) + 2 * entropy,
            "relative_entropy": 1 - entropy / (80 * np.log(3)),
            "cs": sum(map(naive.log_dirichlet_multinomial, tallies)) - complete + fit,
        }
    )


@pytest.mark.parametrize("pseudo_count", [1.0, 0.5])
def test_evidence_sums_to_one_over_all_data_and_labels(pseudo_count):
    rows = list(product(range(2), range(2), range(3)))  # a cluster and two items
    total = 0.0
    for sample in map(np.array, product(rows, repeat=3)):
        counts = counts_of(sample[:, 1:], [2, 3], np.eye(2)[sample[:, 0]])
        total += np.exp(log_evidence(counts, pseudo_count))
    assert total == pytest.approx(1)


def test_relevance_of_a_telling_and_an_idle_item():
    codes = np.array([[0, 0], [0, 1], [1, 0], [1, 1]] * 4)
    counts = counts_of(codes, [2, 2], np.eye(2)[codes[:, 0]])
    mixture, schema = Prior.named("none", counts).estimate(counts), dataset_of(codes, [2, 2]).schema
    relevance = item_relevance(FittedModel("cem", {}, schema, mixture, counts, 16, 0.0))
    assert_allclose(relevance.mutual_information, [1, 0], atol=1e-12)
    assert_allclose(relevance.divergence, [np.log2(0.5 / 0.3), 0], atol=1e-12)
    pooled = np.exp(naive.log_dirichlet_multinomial([8, 8]))
    apart = np.exp([2 * naive.log_dirichlet_multinomial(each) for each in ([8, 0], [4, 4])])
    assert_allclose(relevance.probability, apart / (apart + pooled))
