"""The standard errors of all of a model's estimates: from its information, or by refitting."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from phenon._arrays import Bools, Floats, Ints
from phenon._checks import one_of, whole_number
from phenon._threads import map_on_threads
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import Covariance, Information
from phenon.data.survey.variance import SampleStructure
from phenon.errors import PhenonError
from phenon.learn.em.loop import EM, Run
from phenon.learn.identification import n_undetermined
from phenon.model.coordinates import BOUNDARY_ROWS, MOST_PARAMETERS
from phenon.model.matching import match_clusters
from phenon.model.mixture import Counts, Mixture
from phenon.model.moments import Moments, figure_units, figures_of
from phenon.model.specification import Specification

METHODS = ("hessian", "opg", "sandwich", "bootstrap")
_REPLICATE_TOL = 1e-13

_Refit: TypeAlias = tuple[Floats, Floats, Floats]  # margins, parameters and other figures


class Errors(NamedTuple):
    """The standard errors of a model's estimates.

    An error is infinite where the data do not determine the estimate, and NaN at the boundary.
    """

    of_margins: Floats  # in the shape of the model's mixture
    of_parameters: Floats
    of_figures: Floats  # as ``figures_of`` gives them
    against: Callable[[int], Floats]  # of each parameter less that of a reference cluster
    covariance: Callable[[Ints, Ints], Floats]  # of some parameters less others, by flat position


def standard_errors(
    rows: FittedRows, method: str, n_boot: int = 200, *, may_refit: bool = True
) -> Errors:
    """Compute the standard errors of a model's estimates by ``method``.

    Replicate weights are used for refits or, unless ``may_refit``, for the middle of the sandwich.
    """
    one_of(method, METHODS, "method")
    sample = rows.dataset.sample
    if method == "bootstrap":
        errors = _by_bootstrap(rows, whole_number(n_boot, "The number of draws", 2))
    elif sample and sample.has_replicates and may_refit:
        errors = _by_replicates(rows, sample)
    else:
        information = Information(rows)
        errors = _by_delta_method(rows, information, information.covariance(method))
    # Holding the estimates at a boundary fixed can hide this from the information.
    model = rows.model
    if not model.special and n_undetermined(model.schema.n_levels, model.n_clusters):
        errors.of_margins[:] = np.inf
    return errors


def _by_delta_method(rows: FittedRows, information: Information, covariance: Covariance) -> Errors:
    derivatives, specification, run = information.derivatives, rows.specification, rows.run
    scale: float = rows.sampled_part**0.5

    def of_lines(gradients: Floats, mixture: Mixture, counts: Counts) -> Floats:
        errors = scale * covariance.errors(gradients)
        errors[: len(mixture.probabilities)][_at_boundary(mixture, counts)] = np.nan
        return errors

    def against(reference: int) -> Floats:
        errors = np.zeros(run.mixture.values.shape)
        below = derivatives.of_values[len(run.mixture.probabilities) :]
        errors[-len(below) :] = scale * covariance.errors(below - below[:, [reference]])
        return errors

    def of_differences(cells: Ints, others: Ints) -> Floats:
        by_cell = derivatives.of_values.reshape(-1, information.size)
        gradients = by_cell[cells] - by_cell[others]
        return np.asarray(rows.sampled_part * gradients @ covariance.matrix @ gradients.T)

    margins = (
        specification.margins(run.mixture, run.counts),
        specification.margin_counts(run.counts),
    )
    of_margins = of_lines(derivatives.of_margins, *margins)
    if specification.is_classical:
        return Errors(of_margins, of_margins, of_margins[:0], against, of_differences)
    of_values = of_lines(derivatives.of_values, run.mixture, run.counts)
    # In standard units, where a small slope is not taken for none.
    of_figures = scale * covariance.errors(derivatives.of_figures) * figure_units(specification)
    return Errors(of_margins, of_values, of_figures, against, of_differences)


def _at_boundary(mixture: Mixture, counts: Counts) -> Bools:
    """Mark the probabilities that lie at the boundary: ``(levels, clusters)``.

    A level is at the boundary if hardly a row is expected to have it, or to have any other level of
    its item.
    """
    is_seen = mixture.probabilities * mixture.per_level(counts.observed) >= BOUNDARY_ROWS
    return np.asarray(
        ~is_seen | (mixture.per_level(mixture.per_item(is_seen.astype(np.float64))) < 2)
    )


def _by_bootstrap(rows: FittedRows, n_boot: int) -> Errors:
    em, dataset = rows.em(rows.dataset), rows.dataset
    start = em.restart(rows.run.counts, rows.run.mixture)
    if dataset.sample and dataset.sample.factors is not None:
        raise PhenonError(
            "The design has replicate weights, which give the errors. Drop the method."
        )

    def draw(rng: np.random.Generator) -> _Refit:
        return _refit(rows, em, start, rows.resampled_weights(rng))

    refits = rows.repeat("Bootstrap errors", n_boot, draw)
    by_figure = map(np.array, zip(*refits, strict=True))
    return _from_refits(
        rows, *((each - each.mean(axis=0)) / (n_boot - 1) ** 0.5 for each in by_figure)
    )


def _by_replicates(rows: FittedRows, sample: SampleStructure) -> Errors:
    """Compute standard errors by refitting the model under each set of replicate weights.

    A replicate moves the estimate by a small part of its error, so the refits must be exact.
    """
    em, dataset = replace(rows.em(rows.dataset), tol=_REPLICATE_TOL), rows.dataset
    start = em.resume(rows.run).mixture
    centres, deviations = _refit(rows, em, start, dataset.weights), []

    def deviation(replicate: tuple[float, Floats]) -> list[Floats]:
        scale, factors = replicate
        found = _refit(rows, em, start, dataset.by_distinct(dataset.row_weights * factors))
        return [scale**0.5 * (each - centre) for each, centre in zip(found, centres, strict=True)]

    for each in map_on_threads(deviation, sample.replicates(dataset.row_weights), rows.n_threads):
        deviations.append(each)
        rows.progress("Replicate weights", min(len(deviations) / (sample.df + 1), 1.0))
    return _from_refits(rows, *map(np.array, zip(*deviations, strict=True)))


def _refit(rows: FittedRows, em: EM, start: Mixture, weights: Floats) -> _Refit:
    """Refit the model under other weights, and match the refit's clusters to the model's."""
    specification = rows.specification
    refit = next(replace(em, source=em.source.whole().reweighted(weights)).run([start]))
    order = match_clusters(*(_to_match(specification, each) for each in (rows.run, refit)))
    reported = specification.averaged(Mixture.stack([refit.mixture]), Counts.stack([refit.counts]))
    values = specification.reordered(reported[0], order).values
    margins = specification.margins(refit.mixture, refit.counts).select(order).values
    return margins, values, figures_of(specification, values)


def _from_refits(rows: FittedRows, margins: Floats, values: Floats, figures: Floats) -> Errors:
    """Compute standard errors from the refits' deviations, whose squares add up to the variances.

    The first axis of each array is the refits.
    """
    of_margins, of_parameters, of_figures = (
        np.linalg.norm(each, axis=0) for each in (margins, values, figures)
    )
    of_figures *= figure_units(rows.specification)
    for errors in (of_margins[:-1], of_parameters[: len(rows.run.mixture.probabilities)]):
        errors[errors < 1e-6] = np.nan
    # Refits start at the estimate and stay near it on a ridge, so they cannot show one.
    ridges = None
    if rows.model.n_parameters <= MOST_PARAMETERS:
        information = Information(rows)
        ridges = _by_delta_method(rows, information, information.of_ridges())
        of_margins[np.isinf(ridges.of_margins)] = np.inf
        of_parameters[np.isinf(ridges.of_parameters)] = np.inf
        of_figures[np.isinf(ridges.of_figures)] = np.inf

    def against(reference: int) -> Floats:
        errors = np.linalg.norm(values - values[:, :, [reference]], axis=0)
        return np.asarray(errors + ridges.against(reference) if ridges else errors)

    def of_differences(cells: Ints, others: Ints) -> Floats:
        by_cell = values.reshape(len(values), -1)
        differences = by_cell[:, cells] - by_cell[:, others]
        return np.asarray(differences.T @ differences)

    return Errors(of_margins, of_parameters, of_figures, against, of_differences)


def _to_match(specification: Specification, run: Run) -> Mixture:
    """Stack the standardised means on a run's probabilities, for matching its clusters to others.

    The means are needed because bins cannot tell apart the clusters in one tail.
    """
    margins = specification.margins(run.mixture, run.counts)
    standardised = Moments.of(specification, run.mixture.values).standardised(margins.shares)
    return margins.like(np.vstack((standardised, margins.values)))
