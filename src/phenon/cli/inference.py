"""The options of ``phenon fit`` for inference, and the tables that they add."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated

import pandas as pd

from phenon._checks import whole_number
from phenon.analysis.diagnostics import outcomes_table
from phenon.analysis.inference import fit_tests
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.invariance import invariance_test
from phenon.analysis.inference.residuals import bivariate_residuals
from phenon.analysis.inference.standard_errors import error_warnings, errors_table
from phenon.cli.options import option
from phenon.cli.results import Findings
from phenon.data.table import Table
from phenon.errors import PhenonError
from phenon.model.coordinates import MOST_PARAMETERS
from phenon.model.membership import Groups
from phenon.prediction import Batch

FILES = tuple(
    f"{name}.csv"
    for name in (
        "errors",
        "fit",
        "residuals",
        "classification",
        "coefficients",
        "outcomes",
        "groups",
        "invariance",
    )
)
_inference = partial(
    option, panel="Inference (each also writes errors, residuals and tests of fit)"
)


@dataclass(frozen=True)
class InferenceOptions:
    inference: Annotated[bool, _inference("--inference", help="Write those tables.")] = False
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

    @property
    def is_wanted(self) -> bool:
        return any(vars(self).values())


def with_tables(
    findings: Findings, rows: FittedRows, n_boot: int, outcomes: tuple[Batch, Table] | None
) -> Findings:
    """A table that is too large does not stop the others."""
    model, frames = findings.model, {}
    warnings: list[str] = []
    if rows.sampled_part < 1:
        warnings.append(
            f"The errors, residuals and classification are those of a sample of "
            f"{rows.dataset.weights.sum():,.0f} rows; the errors are scaled to all. "
            "--inference uses every row."
        )

    def classification() -> pd.DataFrame:
        posteriors = rows.source(rows.dataset).posteriors(model.parameters)[0]
        return Confusion.of(posteriors, rows.dataset.weights).table(model.mixture.shares)

    def errors() -> pd.DataFrame:
        by_bootstrap = n_boot > 1 and model.n_parameters > MOST_PARAMETERS
        table = errors_table(rows, "bootstrap" if by_bootstrap else "hessian", n_boot)
        warnings.extend(error_warnings(table, model.warnings))
        return table

    jobs: dict[str, Callable[[], pd.DataFrame]] = {
        "classification": classification,
        "errors": errors,
        "residuals": partial(bivariate_residuals, rows, n_boot),
    }
    if fit_tests.has_test_of_fit(model):
        jobs["fit"] = partial(fit_tests.goodness_of_fit, rows, n_boot)
    if model.membership.find(Groups):
        jobs["invariance"] = partial(invariance_test, rows)
    if outcomes is not None:
        jobs["outcomes"] = partial(outcomes_table, model, *outcomes, warnings)
    for name, job in jobs.items():
        try:
            frames[name] = job()
        except PhenonError as refusal:
            reason = str(refusal).replace("method='bootstrap'", "--bootstrap N")
            warnings.append(f"{name}.csv was not written. {reason}")
    return replace(
        findings, model=replace(model, warnings=[*model.warnings, *warnings]), frames=frames
    )
