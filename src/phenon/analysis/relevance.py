"""How much each item has to do with the clusters."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, rel_entr

from phenon._arrays import Floats, Ints
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior, averaging_prior
from phenon.model.scores import relevance_log_odds


class Relevance(NamedTuple):
    """Each has a value for each item."""

    probability: Floats  # that the item depends on the cluster at all
    divergence: Floats  # Santafé et al.: the mean over clusters of KL(overall || cluster), in bits
    mutual_information: Floats  # with the cluster, in bits


def item_relevance(model: FittedModel) -> Relevance:
    counts, mixture = model.counts, model.mixture
    pseudo_count, log_odds = averaging_prior(
        model.settings if model.method == "ema" else {}, model.schema
    )
    probability = expit(relevance_log_odds(counts, pseudo_count) + log_odds)

    information = mutual_information(mixture)

    if not mixture.probabilities.all():  # a zero would make the divergence infinite
        mixture = Prior.named("uniform", counts).estimate(counts)
    overall = mixture.probabilities @ mixture.shares[:, None]
    divergence = mixture.per_item(rel_entr(overall, mixture.probabilities)).mean(axis=1)
    return Relevance(probability, _in_bits(divergence), information)


def mutual_information(mixture: Mixture) -> Floats:
    joint = mixture.probabilities * mixture.shares
    independent = joint.sum(axis=1, keepdims=True) * mixture.shares
    terms = rel_entr(joint, np.maximum(independent, np.finfo(float).tiny))
    return _in_bits(mixture.per_item(terms).sum(axis=1))


def ranked_items(model: FittedModel) -> Ints:
    """Those that tell most about the cluster come first."""
    return np.argsort(-mutual_information(model.mixture), kind="stable")


def _in_bits(nats: Floats) -> Floats:
    return np.maximum(nats, 0) / math.log(2)
