"""The mathematics written the slow and obvious way, to test the fast path against.

``codes`` is rows by items, with -1 for missing. ``theta`` has a levels-by-clusters array an item.
"""

from math import lgamma

import numpy as np
from scipy.special import logsumexp


def parameters(mixture):
    return mixture.shares, np.split(mixture.probabilities, mixture.level_starts[1:-1])


def log_joint(codes, shares, theta):
    with np.errstate(divide="ignore"):
        joint = np.tile(np.log(shares), (len(codes), 1))
        for column, table in zip(codes.T, theta, strict=True):
            joint[column >= 0] += np.log(table[column[column >= 0]])
    return joint


def e_step(codes, shares, theta, offsets=0.0):
    """Posteriors and each row's log-probability."""
    joint = log_joint(codes, shares, theta) + offsets
    scores = logsumexp(joint, axis=1)
    return np.exp(joint - scores[:, None]), scores


def counts(codes, n_levels, memberships):
    return [
        np.array([memberships[column == level].sum(axis=0) for level in range(size)])
        for column, size in zip(codes.T, n_levels, strict=True)
    ]


def m_step(codes, n_levels, memberships, prior):
    n_clusters, theta = memberships.shape[1], []
    constant = {"none": 0.0, "uniform": 1.0, "jeffreys": 0.5, "weak": None}.get(prior, prior)
    for table in counts(codes, n_levels, memberships):
        overall = table.sum(axis=1, keepdims=True) / table.sum()
        table = table + (overall / n_clusters if constant is None else constant)
        table = np.where(table.sum(axis=0) > 0, table, overall)
        theta.append(table / table.sum(axis=0))
    sizes = memberships.sum(axis=0) + (1 / n_clusters if constant is None else constant)
    return sizes / sizes.sum(), theta


def log_dirichlet_multinomial(tally, a=1.0):
    whole = a * len(tally)
    each = sum(lgamma(a + count) - lgamma(a) for count in tally)
    return lgamma(whole) - lgamma(whole + sum(tally)) + each


def own_log_likelihood(tables):
    """Of one cluster's rows at their own frequencies, from a tally for each item."""
    return sum(n * np.log(n / sum(tally)) for tally in tables for n in tally if n > 0)
