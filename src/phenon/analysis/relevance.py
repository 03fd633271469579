"""How much each item has to do with the clusters."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, rel_entr

from phenon._arrays import Floats, Ints, starts_of
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Counts, Mixture
from phenon.model.moments import chances_between, moments
from phenon.model.priors import Prior, averaging_prior
from phenon.model.scores import relevance_log_odds

_FAIR_PART = 0.25
_FINE_BINS, _LEAST_CHANCE = 200, 1e-16


class Relevance(NamedTuple):
    """Each has a value for each item."""

    probability: Floats  # that the item depends on the cluster at all
    divergence: Floats  # Santafé et al.: the mean over clusters of KL(overall || cluster), in bits
    mutual_information: Floats  # with the cluster, in bits


def item_relevance(model: FittedModel) -> Relevance:
    counts = model.counts
    pseudo_count, log_odds = averaging_prior(
        model.settings if model.method == "ema" else {}, model.schema
    )
    probability = expit(relevance_log_odds(counts, pseudo_count) + log_odds)

    information, mixture = mutual_information(model), _in_detail(model)
    if not mixture.probabilities.all():  # a zero would make the divergence infinite
        counts = counts if mixture is model.mixture else _counts_of(mixture, counts)
        mixture = Prior.named("uniform", counts).estimate(counts)
    overall = mixture.probabilities @ mixture.shares[:, None]
    divergence = mixture.per_item(rel_entr(overall, mixture.probabilities)).mean(axis=1)
    return Relevance(probability, _in_bits(divergence), information)


def speaking_shares(model: FittedModel) -> Floats:
    """Give each cluster's share for each item, or 0 where too few of its rows answered the item.

    After a filter question, a few stray answers would otherwise speak for a whole cluster. Where
    every item is asked of only some rows, half the rate of the cluster's fullest item is fair.
    """
    rates = model.counts.observed / np.maximum(model.counts.clusters, 1e-300)
    is_fair = rates >= np.minimum(_FAIR_PART, rates.max(axis=0) / 2)
    return np.asarray(is_fair * model.mixture.shares)


def mutual_information(model: FittedModel) -> Floats:
    mixture = _in_detail(model)
    shares = mixture.per_level(speaking_shares(model))
    joint = mixture.probabilities * shares
    overall = joint.sum(axis=1, keepdims=True) / np.maximum(
        shares.sum(axis=1, keepdims=True), 1e-300
    )
    independent = overall * shares
    terms = rel_entr(joint, np.maximum(independent, np.finfo(float).tiny))
    return _in_bits(mixture.per_item(terms).sum(axis=1))


def ranked_items(model: FittedModel) -> Ints:
    """Order the items so that those which tell most about the cluster come first."""
    return np.argsort(-mutual_information(model), kind="stable")


def _in_detail(model: FittedModel) -> Mixture:
    """Cut the numeric items into fine bins, so that sums over levels can stand for integrals."""
    if not len(model.schema.numeric):
        return model.mixture
    tables = list(map(model.mixture.of_item, range(len(model.schema.items))))
    steps = np.linspace(-4, 4, 1 + max(_FINE_BINS // model.n_clusters, 8))[:, None]
    for item, means, deviations in zip(model.schema.numeric, *moments(model), strict=True):
        chances = chances_between(model, item, np.unique(means + steps * deviations))
        tables[item] = np.maximum(chances[chances.any(axis=1)], _LEAST_CHANCE)
    return Mixture.of(model.mixture.shares, np.vstack(tables), starts_of(list(map(len, tables))))


def _counts_of(detailed: Mixture, counts: Counts) -> Counts:
    levels = detailed.probabilities * detailed.per_level(counts.observed)
    return Counts(np.vstack((levels, counts.clusters)), detailed.level_starts)


def _in_bits(nats: Floats) -> Floats:
    return np.maximum(nats, 0) / math.log(2)
