"""A fitted model together with the rows that inference is about."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._checks import whole_number
from phenon._threads import map_on_threads
from phenon.data.dataset import Dataset, collapse
from phenon.data.limits import require_memory
from phenon.data.rows import DenseRows
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource
from phenon.learn.em.loop import EM
from phenon.learn.progress import Progress, silent
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior

Result = TypeVar("Result")

_REFIT_TOL = 1e-8
_REFIT_STEPS = 2000


@dataclass(frozen=True, eq=False)
class FittedRows:
    model: FittedModel
    dataset: Dataset  # with no row of weight zero
    matrix: Floats | None = None  # the covariates of its input rows, where the model has them
    seed: int = 0
    n_threads: int = 1
    progress: Progress = silent

    def __post_init__(self) -> None:
        if self.model.method != "em":
            raise PhenonError(
                f"Inference and covariates need a fit by EM, not by {self.model.method}. "
                "Fit with the default method."
            )

    def em(self, dataset: Dataset) -> EM:
        source = MemorySource(dataset)
        prior = Prior.named(self.model.settings.get("prior", "weak"), source.totals)
        return EM(source, prior, _REFIT_STEPS, _REFIT_TOL)

    def repeat(
        self, task: str, n_boot: int, draw: Callable[[np.random.Generator], Result]
    ) -> list[Result]:
        """Each draw has its own stream of random numbers, so threads change nothing."""
        streams = np.random.default_rng(self.seed).spawn(
            whole_number(n_boot, "The number of draws")
        )
        results: list[Result] = []
        for result in map_on_threads(draw, streams, self.n_threads):
            self.progress(task, len(results) / n_boot)
            results.append(result)
        return results

    def simulate(self, mixture: Mixture, rng: np.random.Generator) -> Dataset:
        """As many rows from a mixture as the data have, with the same cells missing."""
        dataset, n_levels = self.dataset, self.dataset.schema.n_levels
        require_memory(
            12.0 * dataset.weights.sum() * (len(n_levels) + 8),
            "Simulating the data",
            "Use fewer rows.",
        )
        copies = np.floor(dataset.weights + rng.random(len(dataset))).astype(np.int64)
        rows = dataset.dense.take(np.repeat(np.arange(len(dataset)), copies))
        clusters = mixture.draw_clusters(len(rows), rng)
        return collapse(dataset.schema, redrawn(rows, mixture, clusters, rng))

    def parametric_bootstrap(
        self, task: str, n_boot: int, statistics: Callable[[Dataset, Mixture], Floats]
    ) -> Floats:
        """The p-value of each statistic, from data simulated under the model and fitted anew."""
        self.require_no_covariates("A parametric bootstrap")
        mixture = self.model.mixture

        def draw(rng: np.random.Generator) -> Floats:
            simulated = self.simulate(mixture, rng)
            em = self.em(simulated)
            return statistics(
                simulated, next(em.run([em.prior.estimate_smoothed(self.model.counts)])).mixture
            )

        return p_values(
            statistics(self.dataset, mixture), np.array(self.repeat(task, n_boot, draw))
        )

    def require_no_covariates(self, what: str) -> None:
        if self.model.regression is not None:
            raise PhenonError(f"{what} needs a model without covariates. Fit one for it.")


def redrawn(
    rows: DenseRows, mixture: Mixture, clusters: Ints, rng: np.random.Generator
) -> DenseRows:
    """With each observed cell drawn anew from its row's cluster."""
    codes = rows.codes.copy()
    for item, (cells, missing) in enumerate(zip(codes, np.diff(rows.level_starts), strict=True)):
        cells[:] = np.where(cells == missing, cells, mixture.draw_levels(item, clusters, rng))
    return DenseRows(codes, rows.level_starts)


def p_values(observed: Floats, drawn: Floats) -> Floats:
    """The observed value counts as one of the draws, so that a p-value is never 0."""
    return np.asarray((1 + (drawn >= observed - 1e-9).sum(axis=0)) / (1 + len(drawn)))


def indicators(dataset: Dataset, rows: slice) -> tuple[Floats, Floats]:
    """By distinct row and level: whether the row has it, and whether it observes its item."""
    n_levels = dataset.schema.n_levels
    codes = np.repeat(dataset.dense.codes[:, rows], n_levels, axis=0).T
    within = np.arange(n_levels.sum()) - np.repeat(dataset.schema.level_starts[:-1], n_levels)
    has, observes = codes == within, codes < np.repeat(n_levels, n_levels)
    return has.astype(np.float64), observes.astype(np.float64)


def row_blocks(n_rows: int, width: int) -> list[slice]:
    size = max(1, 2**21 // max(width, 1))
    return [slice(first, first + size) for first in range(0, n_rows, size)]
