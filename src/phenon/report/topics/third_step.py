"""The third step, which relates finished clusters to covariates and to outcomes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from phenon._words import counted, listed
from phenon.analysis.inference.third_step import ThirdStep
from phenon.data.preparing.exclusions import of_all_rows
from phenon.data.tables.selectors import named_columns
from phenon.data.tables.table import Table
from phenon.data.variables.covariates import select_columns
from phenon.errors import PhenonError
from phenon.model.fitted import FittedModel
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis


def variables_of(analysis: Analysis, words: Sequence[str], variables: Table | None = None) -> Table:
    """Pick the study's variables, unless they are given, from the rows that count."""
    rows = analysis.all_rows
    if variables is None:
        if rows.table is None:
            raise PhenonError("It needs the data that hold those variables.")
        variables = select_columns(
            rows.table, named_columns(Table.of_names(analysis.model.schema.columns), words)
        )
    return variables.keep_rows(of_all_rows(rows.batch.exclusions, rows.batch.weights) > 0)


def correction_in_brief(model: FittedModel) -> str:
    """Name the correction for errors of assignment, to follow the words "The estimates are"."""
    correction = ThirdStep.of(model).correction
    if correction == "none":
        return "not corrected for errors of assignment"
    return f"corrected for errors of assignment by the {str(correction).upper()} method"


def correction_with_source(model: FittedModel) -> str:
    """Name the correction for errors of assignment, with the paper to cite."""
    return {
        "bch": "with the BCH correction (Bolck, Croon and Hagenaars 2004)",
        "ml": "with the ML correction (Vermunt 2010)",
    }.get(ThirdStep.of(model).correction, "without a correction")


def _methods(analysis: Analysis) -> Iterator[str]:
    model, tables = analysis.model, analysis.tables
    has_covariates = model.study.three_step and "coefficients" in tables
    if related := ["covariates"] * has_covariates + ["outcomes"] * ("outcomes" in tables):
        how = correction_with_source(model)
        yield f"The clusters were related to {listed(related)} in a third step, {how}."
    if has_covariates:
        n_rows = tables["coefficients"]["n_rows"].iloc[0]
        yield f"The analysis of covariates had {counted(n_rows, 'row')}."


TOPIC = Topic(methods=_methods)
