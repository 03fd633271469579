"""A fitted model together with the rows that inference is about."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from phenon._arrays import Floats, Ints
from phenon._checks import whole_number
from phenon._threads import map_on_threads
from phenon.data.encoding.dataset import Dataset, collapse
from phenon.data.encoding.numbers import Numbers
from phenon.data.encoding.rows import DenseRows
from phenon.data.limits import require_memory
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource, Source
from phenon.findings import Finding
from phenon.learn.em.fitting import fit_latent_classes
from phenon.learn.em.loop import EM, Run
from phenon.learn.methods import METHODS
from phenon.learn.progress import Progress, silent
from phenon.model.fitted import FittedModel
from phenon.model.priors import Prior
from phenon.model.specification import Estimate, Specification

Result = TypeVar("Result")

_REFIT_TOL = 1e-8
_REFIT_STEPS = 2000
_MOST_ROWS = 100_000


@dataclass(frozen=True, eq=False)
class FittedRows:
    model: FittedModel
    dataset: Dataset  # with no row of weight zero
    seed: int = 0
    n_threads: int = 1
    progress: Progress = silent
    sampled_part: float = 1.0  # of the model's rows
    rival: Estimate | None = None  # which stands in for the model's own estimate
    findings: list[Finding] = field(default_factory=list)  # each statistical test adds its own

    def __post_init__(self) -> None:
        if not self.model.is_by_em:
            raise PhenonError(
                f"Inference and covariates need a fit by EM, not by {self.model.method}. "
                "Fit with the default method."
            )
        assert self.dataset.sample or not self.model.sampling, "the rows have lost their design"

    @classmethod
    def of_source(cls, model: FittedModel, source: Source) -> "FittedRows":
        """Pair a model with all the rows of a source or, if they are very many, with a sample."""
        is_large = source.n_distinct > 2 * _MOST_ROWS and not model.sampling
        rows = source.sample(_MOST_ROWS, np.random.default_rng(0)) if is_large else source.whole()
        part = rows.n_rows / source.n_rows if is_large else 1.0
        return cls(model, rows.dataset, n_threads=rows.n_threads, sampled_part=part)

    def under(self, estimate: Estimate) -> "FittedRows":
        return replace(self, rival=estimate)

    @cached_property
    def specification(self) -> Specification:
        return (self.rival or self.model.estimate).specification.adapted(
            MemorySource(self.dataset).summaries
        )

    @cached_property
    def run(self) -> Run:
        """The model, with its expected counts in these rows."""
        return self.em(self.dataset, self.n_threads).at(
            (self.rival or self.model.estimate).parameters, 0, True
        )

    def spread(self, values: Floats) -> Floats:
        """Return a matrix U for which U'U is the covariance of the weighted total of ``values``.

        ``values`` has the distinct rows on its first axis.
        """
        dataset = self.dataset
        if dataset.sample:
            return dataset.sample.spread(values, dataset.places, dataset.row_weights)
        if units := dataset.units:
            values = units.totals(units.powers(dataset.weights)[:, None] * values)
        return np.asarray(np.sqrt(dataset.unit_weights)[:, None] * values)

    def resampled_weights(self, rng: np.random.Generator) -> Floats:
        """Weigh the distinct rows as one draw of the bootstrap does: of PSUs, units or rows."""
        dataset = self.dataset
        if dataset.sample and dataset.sample.factors is None:
            factors = dataset.sample.resampled(rng, dataset.row_weights)
            return dataset.by_distinct(dataset.row_weights * factors)
        weights = dataset.unit_weights
        drawn = rng.multinomial(max(round(weights.sum()), 1), weights / weights.sum())
        return dataset.with_unit_weights(drawn.astype(np.float64))

    def require_simple_sample(self, what: str, remedy: str) -> None:
        if self.model.schema.link:
            raise PhenonError(f"{what} assumes that the rows are independent. {remedy}")
        if self.model.sampling:
            raise PhenonError(
                f"{what} assumes a simple random sample, not a survey design. {remedy}"
            )

    def source(
        self, dataset: Dataset, n_threads: int = 1, specification: Specification | None = None
    ) -> MemorySource:
        return MemorySource(dataset, n_threads, specification or self.specification)

    def em(
        self, dataset: Dataset, n_threads: int = 1, specification: Specification | None = None
    ) -> EM:
        source = self.source(dataset, n_threads, specification)
        prior = Prior.named(self.model.settings.get("prior", "weak"), source.totals)
        return EM(source, prior, _REFIT_STEPS, _REFIT_TOL)

    def refitted(self, specification: Specification, n_clusters: int) -> FittedModel:
        """Fit another model to these rows, searching alike but with pairs and variances given."""
        changes = {"n_clusters": n_clusters, "dependence": None, "variances": None}
        settings = METHODS["em"].settings_from({**self.model.settings, **changes})
        source = self.source(self.dataset, self.n_threads, specification)
        return fit_latent_classes(source, settings, self.progress).model

    def repeat(
        self, task: str, n_boot: int, draw: Callable[[np.random.Generator], Result]
    ) -> list[Result]:
        """Call ``draw`` ``n_boot`` times, and list the results.

        Each draw has its own stream of random numbers, so the number of threads changes nothing.
        """
        streams = np.random.default_rng(self.seed).spawn(
            whole_number(n_boot, "The number of draws")
        )
        results: list[Result] = []
        for result in map_on_threads(draw, streams, self.n_threads):
            self.progress(task, len(results) / n_boot)
            results.append(result)
        return results

    def simulate(self, estimate: Estimate, rng: np.random.Generator) -> Dataset:
        """Draw as many rows as the data have, with the same variables and missing cells."""
        dataset, (specification, mixture) = self.dataset, estimate
        n_bytes = 12.0 * dataset.weights.sum() * (len(dataset.schema.items) + 8)
        require_memory(n_bytes, "Simulating the data", "Use fewer rows.")
        copies = np.floor(dataset.weights + rng.random(len(dataset))).astype(np.int64)
        rows = np.repeat(np.arange(len(dataset)), copies)
        numbers = dataset.numbers.take(rows)
        clusters = specification.draw_clusters(mixture, numbers, len(rows), rng)
        answers, numbers = redrawn(dataset, rows, estimate, clusters, rng)
        return collapse(dataset.schema, answers, None, numbers)

    def parametric_bootstrap(
        self, task: str, n_boot: int, statistics: Callable[[MemorySource, Run], Floats]
    ) -> Floats:
        """The p-value of each statistic, from data simulated under the model and fitted anew."""
        self.require_simple_sample("The parametric bootstrap", "Leave out the draws.")
        run = self.run

        def draw(rng: np.random.Generator) -> Floats:
            em = self.em(self.simulate(self.model.estimate, rng))
            return statistics(
                em.source.whole(), next(em.run([em.restart(run.counts, run.mixture)]))
            )

        observed = statistics(self.source(self.dataset), run)
        return p_values(observed, np.array(self.repeat(task, n_boot, draw)))


def redrawn(
    dataset: Dataset, rows: Ints, estimate: Estimate, clusters: Ints, rng: np.random.Generator
) -> tuple[DenseRows, Numbers]:
    """The levels and numbers of these rows, with each observed cell drawn anew from its cluster."""
    given, (specification, mixture) = dataset.numbers.take(rows), estimate
    answers, numbers = specification.draw_answers(mixture, clusters, given, rng)
    before = dataset.dense.take(rows).codes
    np.copyto(answers.codes, before, where=before == dataset.schema.n_levels[:, None])
    return answers, replace(numbers, cells=np.where(np.isnan(given.cells), np.nan, numbers.cells))


def p_values(observed: Floats, drawn: Floats) -> Floats:
    """The observed value counts as one of the draws, so that a p-value is never 0."""
    return np.asarray((1 + (drawn >= observed - 1e-9).sum(axis=0)) / (1 + len(drawn)))
