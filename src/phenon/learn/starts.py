"""Where EM begins."""

import numpy as np

from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior

INITS = ("marginal", "random")

_EQUIVALENT_SAMPLE_SIZE = 2.0
_LEAST_CONCENTRATION = 0.05
_LEAST_DRAW = 1e-6  # EM can never leave a probability of zero


def draw_starts(
    init: str, totals: Counts, n_clusters: int, n_starts: int, rng: np.random.Generator
) -> list[Mixture]:
    """Equal shares, and each item's probabilities from a Dirichlet (Meilă and Heckerman 2001).

    For ``"random"`` it is flat; for ``"marginal"`` its mean is the one-cluster estimate.
    """
    plain = Prior.named("none", totals)
    concentrations = np.ones((len(plain.overall), 1))
    if init == "marginal":
        concentrations[:, 0] = _EQUIVALENT_SAMPLE_SIZE * plain.overall
    shape = (n_starts, len(concentrations), n_clusters)
    draws = rng.standard_gamma(np.maximum(concentrations, _LEAST_CONCENTRATION), shape)
    draws += _LEAST_DRAW
    draws[:, -1] = 1.0
    stack = plain.estimate(totals.like(draws))
    return [stack[index] for index in range(n_starts)]
