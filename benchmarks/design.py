"""Survey designs and the Vuong test, on data from a known model"""

import numpy as np
import pandas as pd

from benchmarks.common import print_table
from benchmarks.simulation import CHANCES, SMALLER_SHARE, answers, fit
from phenon import LatentClassModel, SurveyDesign
from phenon.analysis.inference.vuong import P_VALUES

N_STUDIES = 400
N_STRATA, PSUS_A_STRATUM, PSU_SIZE = 20, 3, 60


def survey(rng):
    """PSUs differ in their shares, and a row's chance to be kept depends on cluster and answers."""
    psus = np.arange(N_STRATA * PSUS_A_STRATUM).repeat(PSU_SIZE)
    shares = rng.beta(5 * SMALLER_SHARE, 5 * (1 - SMALLER_SHARE), psus.max() + 1)
    clusters = (rng.random(len(psus)) < shares[psus]).astype(int)
    rows = (rng.random((len(psus), CHANCES.shape[1])) < CHANCES[clusters]).astype(int)
    chances = 0.2 * (1 + clusters) * (1 + 0.8 * rows[:, 0])
    frame = pd.DataFrame(rows).add_prefix("q")
    frame = frame.assign(w=1 / chances, stratum=psus // PSUS_A_STRATUM, psu=psus)
    return frame[rng.random(len(psus)) < chances]


def designed(frame, n_clusters, seed, design):
    model = LatentClassModel(n_clusters, prior="none", n_init=10, random_state=seed)
    return model.fit(frame, design=design)


def coverage(rng):
    truth = np.append(CHANCES.ravel(), [1 - SMALLER_SHARE, SMALLER_SHARE])
    designs = {
        "weights, strata and PSUs": SurveyDesign("w", "stratum", "psu"),
        "their jackknife": SurveyDesign("w", "stratum", "psu", "jackknife"),
        "weights alone": SurveyDesign("w"),
        "ignored": None,
    }
    covered = {name: [] for name in designs}
    for seed in range(N_STUDIES):
        frame = survey(rng)
        for name, design in designs.items():
            beside = [each for each in ("w", "stratum", "psu") if repr(each) not in repr(design)]
            model = designed(rows := frame.drop(columns=beside), 2, seed, design)
            table = model.standard_errors(rows)
            table = table[(table["level"] == 1) | (table["item"] == "(share)")]
            hits = (table["lower"].to_numpy(), table["upper"].to_numpy())
            is_swapped = table["probability"].iloc[1] < 0.5
            order = np.r_[6:12, 0:6, 13, 12] if is_swapped else np.arange(14)
            covered[name].append((hits[0][order] <= truth) & (truth <= hits[1][order]))
    for name, hits in covered.items():
        each = np.mean(hits, axis=0)
        yield name, f"{each.mean():.1%}", f"{each.min():.1%} to {each.max():.1%}"


def rejections(rng):
    def simple(n_clusters, seed):
        return fit(rows := answers(rng, SMALLER_SHARE), n_clusters, seed).vuong_test(rows)

    def single(n_clusters, seed):
        return fit(rows := answers(rng, 0.0), n_clusters, seed).vuong_test(rows)

    def sampled(n_clusters, seed):
        design = SurveyDesign("w", "stratum", "psu")
        return designed(frame := survey(rng), n_clusters, seed, design).vuong_test(frame)

    cases = {"1, simple": (single, 2), "2, simple": (simple, 3), "2, the survey": (sampled, 3)}
    for name, (test, n_clusters) in cases.items():
        tests = pd.concat(test(n_clusters, seed) for seed in range(N_STUDIES))
        yield name, *(f"{(tests[form] <= 0.05).mean():.1%}" for form in P_VALUES)


def main() -> None:
    rng = np.random.default_rng(0)
    print_table(["The design", "Coverage", "By parameter"], coverage(rng))
    print()
    print_table(["True K, and sample", "Vuong", "Mplus", "Mplus, adjusted"], rejections(rng))
