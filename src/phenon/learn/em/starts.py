"""Where EM begins (Meilă and Heckerman 2001)."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from phenon.learn.em import moves
from phenon.learn.hierarchy import Hierarchy
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior

if TYPE_CHECKING:
    from phenon.learn.em.loop import EM

INITS = ("marginal", "random", "agglomerative")
DEFAULT_SAMPLE_SIZE = 2000

_EQUIVALENT_SAMPLE_SIZE = 2.0
_LEAST_CONCENTRATION = 0.05
_LEAST_DRAW = 1e-6  # EM can never leave a probability of zero
_WORK_A_COMPARISON = 50  # for a cell of one row against another row, in the units of Source.work


@dataclass(eq=False)
class Starter:
    """Starts of one kind. The n-th agglomerative one is cut from the same hierarchy at every K."""

    init: str
    sample_size: int = DEFAULT_SAMPLE_SIZE
    _hierarchies: list[Hierarchy] = field(default_factory=list)

    @property
    def is_costly(self) -> bool:
        return self.init == "agglomerative"

    def draw(
        self, em: "EM", n_clusters: int, numbers: range, rng: np.random.Generator
    ) -> list[Mixture]:
        if not self.is_costly:
            return draw_starts(self.init, em.source.totals, n_clusters, len(numbers), rng)
        while len(self._hierarchies) < numbers.stop:
            # Small data are taken whole once; after that only resampling makes starts differ.
            sample = em.source.whole().draw(self.sample_size, rng, resample=bool(self._hierarchies))
            self._hierarchies.append(Hierarchy.of(sample))
            em.work += _WORK_A_COMPARISON * len(sample) * len(sample.cells.entries)
        smoothing = Prior.named("uniform", em.source.totals)
        cuts = (self._hierarchies[number].counts(n_clusters) for number in numbers)
        return [
            smoothing.estimate(moves.split(cut, n_clusters - cut.n_clusters, rng)) for cut in cuts
        ]


def draw_starts(
    init: str, totals: Counts, n_clusters: int, n_starts: int, rng: np.random.Generator
) -> list[Mixture]:
    """Equal shares, and each item's probabilities from a Dirichlet.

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
