"""The options of ``phenon fit`` for inference, and the tables that they add."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd

from phenon._checks import whole_number
from phenon.analysis.diagnostics import outcomes_table
from phenon.analysis.digest import Batch
from phenon.analysis.inference import fit_tests, standard_errors
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.information import MOST_PARAMETERS
from phenon.cli.options import option
from phenon.data.table import Table
from phenon.errors import PhenonError
from phenon.learn.results import FitResult
from phenon.model.fitted import FittedModel
from phenon.report import tables

FILES = tuple(
    f"{name}.csv"
    for name in ("errors", "fit", "residuals", "classification", "coefficients", "outcomes")
)
_inference = partial(
    option, panel="Inference (each also writes errors, residuals and tests of fit)"
)


@dataclass(frozen=True)
class InferenceOptions:
    inference: Annotated[bool, _inference("--inference", help="Write those tables.")] = False
    covariates: Annotated[
        list[str] | None,
        _inference("--covariates", metavar="X,Y", help="Let the shares depend on these."),
    ] = None
    reference: Annotated[
        list[str] | None,
        _inference("--reference", metavar="X=LEVEL", help="A covariate's reference level."),
    ] = None
    reference_cluster: Annotated[
        int, _inference("--reference-cluster", metavar="K", help="Coefficients compare with it.")
    ] = 0
    outcomes: Annotated[
        list[str] | None,
        _inference("--outcomes", metavar="Z", help="Compare the clusters on these, by BCH."),
    ] = None
    bootstrap: Annotated[
        int,
        _inference(
            "--bootstrap", metavar="N", help="Test each number of clusters, and the residuals."
        ),
    ] = 0

    def __post_init__(self) -> None:
        whole_number(self.bootstrap, "The number of draws", least=0)
        whole_number(self.reference_cluster, "The reference cluster", least=0)
        if (self.reference or self.reference_cluster) and not self.covariates:
            raise PhenonError("--reference and --reference-cluster need --covariates.")
        if wrong := [each for each in self.reference or () if "=" not in each]:
            raise PhenonError(f"--reference takes COVARIATE=LEVEL, not {wrong[0]!r}.")

    @property
    def reference_levels(self) -> dict[str, str]:
        pairs = (each.split("=", 1) for each in self.reference or ())
        return {name.strip(): level.strip() for name, level in pairs}

    @property
    def is_wanted(self) -> bool:
        return any(vars(self).values())


def with_tests(problem: FittedRows, outcome: FitResult, n_boot: int) -> FittedModel:
    """The model, with the bootstrap test of each K in its selection against K - 1."""
    mixtures, selection = outcome.about_rows["mixtures"], []
    for row in problem.model.selection:
        number, p_value = row["n_clusters"], np.nan
        if number - 1 in mixtures:
            pair = mixtures[number - 1], mixtures[number]
            p_value = fit_tests.likelihood_ratio_test(
                problem, *pair, n_boot, fit_tests.DEFAULT_STARTS
            )["p_value"]
        selection.append({**row, "bootstrap_p_value": p_value})
    return replace(problem.model, selection=selection)


def inference_tables(
    problem: FittedRows, rows: Batch, outcomes: Table | None, n_boot: int
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """The tables by name, and warnings. One that is too large does not stop the others."""
    model = problem.model
    confusion = Confusion.of(rows.assignment.posteriors, rows.weights)
    frames = {"classification": confusion.table(model.mixture.shares)}
    warnings: list[str] = []

    def with_errors() -> pd.DataFrame:
        by_bootstrap = n_boot > 1 and model.n_parameters > MOST_PARAMETERS
        table = standard_errors.errors_table(
            problem, "bootstrap" if by_bootstrap else "hessian", n_boot
        )
        warnings.extend(standard_errors.error_warnings(table, model.warnings))
        return table

    n_draws = n_boot if model.regression is None else 0
    jobs: dict[str, Callable[[], pd.DataFrame]] = {
        "errors": with_errors,
        "residuals": partial(fit_tests.bivariate_residuals, problem, n_draws),
    }
    if model.regression is None:
        jobs["fit"] = partial(fit_tests.goodness_of_fit, problem, n_draws)
    else:
        frames["coefficients"] = tables.coefficients(model)
    if outcomes is not None:
        jobs["outcomes"] = partial(outcomes_table, model, rows, outcomes, warnings)
    for name, job in jobs.items():
        try:
            frames[name] = job()
        except PhenonError as refusal:
            reason = str(refusal).replace("method='bootstrap'", "--bootstrap N")
            warnings.append(f"{name}.csv was not written. {reason}")
    return frames, warnings
