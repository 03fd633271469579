"""How much each item has to do with the clusters."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, rel_entr

from phenon._arrays import Floats
from phenon.model.mixture import Counts
from phenon.model.priors import Prior
from phenon.model.scores import relevance_log_odds


class Relevance(NamedTuple):
    """Each has a value for each item."""

    probability: Floats  # that the item depends on the cluster at all
    divergence: Floats  # Santafé et al.: the mean over clusters of KL(overall || cluster), in bits
    mutual_information: Floats  # with the cluster, in bits


def item_relevance(counts: Counts) -> Relevance:
    pooled = counts.pooled()
    smoothing = Prior.named("uniform", pooled)  # a zero would make the divergence infinite
    overall, within = (smoothing.estimate(each).probabilities for each in (pooled, counts))
    divergence = counts.per_item(rel_entr(overall, within)).mean(axis=1)

    observed = np.maximum(pooled.observed, np.finfo(float).tiny)
    independent = pooled.levels * counts.per_level(counts.observed / observed)
    terms = rel_entr(counts.levels, np.maximum(independent, np.finfo(float).tiny))
    information = np.maximum(counts.per_item(terms).sum(axis=1) / observed[:, 0], 0.0)
    return Relevance(
        expit(relevance_log_odds(counts)), divergence / math.log(2), information / math.log(2)
    )
