"""Intervals, tests and corrections on data from a known model"""

import numpy as np
from scipy.special import expit

from benchmarks.common import print_table
from phenon import LatentClassModel

N_ROWS, SMALLER_SHARE, SLOPE = 1000, 0.35, 1.0
CHANCES = np.array([[0.8, 0.75, 0.7, 0.8, 0.7, 0.75], [0.25, 0.3, 0.2, 0.35, 0.3, 0.25]])
N_STUDIES, N_TESTS = 500, 400


def answers(rng, chances_of_second):
    clusters = (rng.random(N_ROWS) < chances_of_second).astype(int)
    return (rng.random((N_ROWS, CHANCES.shape[1])) < CHANCES[clusters]).astype(int)


def fit(rows, n_clusters, seed):
    return LatentClassModel(n_clusters, prior="none", n_init=10, random_state=seed).fit(rows)


def coverage(rng):
    truth = np.append(CHANCES.ravel(), [1 - SMALLER_SHARE, SMALLER_SHARE])
    covered = {method: [] for method in ("hessian", "opg", "sandwich", "bootstrap")}
    for seed in range(N_STUDIES):
        model = fit(rows := answers(rng, SMALLER_SHARE), 2, seed)
        for method, hits in covered.items():
            table = model.standard_errors(rows, method, n_boot=100)
            table = table[(table["level"] == 1) | (table["item"] == "(share)")]
            hits.append((table["lower"] <= truth) & (truth <= table["upper"]))
    for method, hits in covered.items():
        each = np.mean(hits, axis=0)
        yield method, f"{each.mean():.1%}", f"{each.min():.1%} to {each.max():.1%}"


def slopes(rng):
    found = {correction: [] for correction in ("none", "bch", "ml")}
    for seed in range(N_STUDIES):
        covariate = rng.normal(size=N_ROWS)
        model = fit(rows := answers(rng, expit(SLOPE * covariate - 0.8)), 2, seed)
        for correction, estimates in found.items():
            table = model.three_step(rows, covariates=covariate, correction=correction)
            estimates.append(table[["estimate", "se"]].iloc[1])
    for correction, estimates in found.items():
        estimate, error = np.transpose(estimates)
        covered = np.abs(estimate - SLOPE) < 1.96 * error
        yield correction, f"{estimate.mean():.3f}", f"{covered.mean():.1%}"


def false_alarms(rng):
    p_values = []
    for seed in range(N_TESTS):
        model = fit(rows := answers(rng, SMALLER_SHARE), 3, seed)
        p_values.append(model.likelihood_ratio_test(rows, 19).loc[0, "p_value"])
    return np.mean(np.array(p_values) <= 0.05)


def main() -> None:
    rng = np.random.default_rng(0)
    print_table(["Errors", "Coverage", "By parameter"], coverage(rng))
    print()
    print_table(["Correction", "Mean slope", "Coverage"], slopes(rng))
    print(f"\nThe test of 3 clusters against the true 2 rejects {false_alarms(rng):.1%} at 5%.")
