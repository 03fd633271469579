"""Adding covariates to a fitted model, and fitting both together."""

from dataclasses import replace

import numpy as np
from scipy.special import entr

from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.standard_errors import regression_of, standard_errors
from phenon.data.outside import Design
from phenon.data.training import Training
from phenon.errors import PhenonError
from phenon.learn.diagnosis import diagnose
from phenon.learn.em.search import same_optimum
from phenon.learn.em.starts import draw_starts
from phenon.learn.methods import assign
from phenon.learn.progress import Progress
from phenon.learn.results import FitResult
from phenon.model.applying import Assignment
from phenon.model.fitted import FittedModel, Start, selection_row
from phenon.model.regression import Regression

_N_STARTS = 8
_TOL = 1e-12  # plain EM crawls, so it needs a tighter tolerance than the accelerated one


def add_covariates(problem: FittedRows, design: Design, reference: int) -> FittedModel:
    """Start from the model without them, and from fresh starts in case they favour another."""
    model, (fit, first) = problem.model, regression_of(problem)
    settings, rng = model.settings, np.random.default_rng(problem.seed)
    tol = _TOL if settings["tol"] is None else settings["tol"]
    fit = replace(fit, em=replace(fit.em, max_iter=settings["max_iter"], tol=tol))
    n_starts = _N_STARTS if settings["n_init"] == "auto" else settings["n_init"]
    starts = [fit.em.prior.estimate_smoothed(first.counts)]
    starts += draw_starts("marginal", fit.source.totals, model.n_clusters, n_starts - 1, rng)
    runs = []
    for number, start in enumerate(starts):
        problem.progress("Adding the covariates", number / len(starts))
        runs.append(fit.run(start, fit.start(start)))
    best = max(runs, key=lambda run: run.objective)

    order = np.argsort(-best.mixture.shares, kind="stable")
    coefficients = best.coefficients[:, order] - best.coefficients[:, order[:1]]
    best = fit.at(best.mixture.select(order), coefficients)._replace(
        n_iter=best.n_iter, converged=best.converged
    )
    n_parameters = best.mixture.n_parameters + (model.n_clusters - 1) * (len(coefficients) - 1)
    outcomes = [
        Start(
            "marginal" if number else "without covariates",
            run.log_likelihood,
            run.objective,
            run.n_iter,
            run.converged,
            same_optimum(run.objective, best.objective),
        )
        for number, run in enumerate(runs)
    ]
    entropy = float(fit.source.dataset.weights @ entr(best.posteriors).sum(axis=1))
    scores = selection_row(
        best.mixture, best.counts, best.log_likelihood, model.n_rows_used, n_parameters, entropy
    )
    scores |= {"n_starts": len(runs), "n_starts_at_best": sum(each.at_best for each in outcomes)}
    by_term = fit.basis.to_terms @ coefficients
    notes = []
    if reference >= model.n_clusters:  # no reason to lose the fit
        notes.append(f"There is no cluster {reference}, so cluster 0 is the reference.")
        reference = 0
    unknown = dict.fromkeys((0, reference), np.full_like(by_term, np.inf))
    regression = Regression(design, by_term, unknown, scores, reference)
    joint = replace(
        model,
        mixture=best.mixture,
        counts=best.counts,
        log_likelihood=best.log_likelihood,
        converged=best.converged,
        n_iter=best.n_iter,
        starts=outcomes,
        regression=regression,
    )
    outdated = diagnose(model)
    kept = [warning for warning in model.warnings if warning not in outdated]
    warnings = [*kept, *diagnose(joint), *notes, *fit.basis.doubts(design.terms, coefficients)]
    try:
        against = standard_errors(replace(problem, model=joint), "opg").of_coefficients
    except PhenonError as too_large:
        warnings.append(f"The coefficients have no standard errors. {too_large}")
    else:
        regression = replace(regression, errors={each: against(each) for each in unknown})
        if np.isinf(regression.errors[reference][fit.basis.is_kept]).any():
            warnings.append(
                "The data do not determine some coefficients, whose errors are infinite. "
                "Use fewer terms or clusters."
            )
    return replace(joint, regression=regression, warnings=warnings)


def problem_of(
    model: FittedModel, training: Training, n_threads: int, progress: Progress
) -> FittedRows:
    matrix = None if training.matrix is None else training.matrix[training.counting]
    return FittedRows(
        model, training.dataset, matrix, model.settings["random_state"], n_threads, progress
    )


def with_covariates(
    outcome: FitResult,
    assignment: Assignment,
    training: Training,
    n_threads: int,
    progress: Progress,
    reference: int,
) -> tuple[FitResult, Assignment]:
    """A fit and its assignment, redone with the training data's covariates if it has any."""
    if training.design is None:
        return outcome, assignment
    model = add_covariates(
        problem_of(outcome.model, training, n_threads, progress), training.design, reference
    )
    assignment = assign(model, training.everyone, n_threads, training.matrix)
    return replace(outcome, model=model), assignment
