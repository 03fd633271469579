"""What a fit would begin with, found without fitting: the items, and the findings on the data."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from phenon.data.survey.weights import blank_weight_findings
from phenon.data.tables.selectors import one_column
from phenon.data.tables.table import Table
from phenon.data.variables.schema import Item
from phenon.errors import PhenonError
from phenon.findings import Finding, serious
from phenon.learn.methods import METHODS
from phenon.pipeline.pipeline import Pipeline
from phenon.running.columns import ColumnPlan, plan_columns
from phenon.study.study import Study


class Screened(NamedTuple):
    plan: ColumnPlan
    items: Sequence[Item]
    findings: Sequence[Finding]


def screened(table: Table, study: Study) -> Screened:
    """Prepare a table as a fit would. What would stop the fit is a finding here."""
    weights = study.weights or (
        study.sampling_weights and one_column(table, study.sampling_weights)
    )
    if blank := blank_weight_findings(table, weights):
        plan = plan_columns(
            table, replace(study, weights=None, ignore=(*study.ignore, str(weights)))
        )
        return Screened(plan, (), blank)
    plan, method = plan_columns(table, study), METHODS["em"]
    try:
        training = Pipeline(method, method.settings(), plan.roles, study).prepared(
            table, plan.weights
        )
    except PhenonError as refusal:
        return Screened(plan, (), [serious("fit-would-be-refused", str(refusal))])
    return Screened(plan, training.dataset.schema.items, training.preparation.findings)
