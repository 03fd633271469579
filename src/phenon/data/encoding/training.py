"""From a table and the roles of its columns to the data that a fit sees."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, Ints
from phenon._words import counted, quoted
from phenon.data.encoding.dataset import Dataset, encode
from phenon.data.left_out import rows_left_out
from phenon.data.preparing.exclusions import Exclusions, RowFlow
from phenon.data.survey.design import SurveyDesign, design_findings, weighted
from phenon.data.survey.weights import WeightTally
from phenon.data.tables.from_frames import as_weights
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import Table
from phenon.data.variables.kinds import Tallied
from phenon.data.variables.roles import Roles
from phenon.data.variables.schema import Schema, grown_schema, infer_schema
from phenon.errors import PhenonError
from phenon.findings import Finding, caution


@dataclass(frozen=True)
class Preparation:
    """What a learner does not see: how its data were read and encoded."""

    roles: Roles
    reading: Reading | None
    findings: tuple[Finding, ...]
    n_empty_rows: float  # the weight of the rows with no observed item
    flow: RowFlow = field(default_factory=RowFlow)


@dataclass(frozen=True, eq=False)
class Training:
    dataset: Dataset  # the rows that count
    counting: Ints  # their positions in the table
    everyone: Dataset  # also empty rows and those of weight zero, which are only assigned
    preparation: Preparation
    exclusions: Exclusions | None = None  # of the rows that were left out of that table

    @property
    def positions(self) -> Ints:
        """The places of the rows that count among all the user's rows, also those left out."""
        return self.exclusions.kept_rows[self.counting] if self.exclusions else self.counting

    @property
    def weights(self) -> Floats:
        """The weight of every row, which is 0 for a row that does not count."""
        weights = np.zeros(len(self.everyone.places))
        weights[self.counting] = self.dataset.row_weights
        return weights


def counting_rows(table: Table, weights: Floats | None) -> tuple[Table, Floats | None]:
    if weights is None or weights.all():
        return table, weights
    return table.keep_rows(weights > 0), weights[weights > 0]


class Answered(NamedTuple):
    dataset: Dataset  # without the empty rows
    is_kept: Bools  # for each row of the table
    n_empty_rows: float


def encode_answered(table: Table, schema: Schema, weights: Floats | None) -> Answered:
    dataset = encode(table, schema, weights)
    if (is_kept := dataset.is_answered).all():
        return Answered(dataset, is_kept, 0.0)
    kept_weights = dataset.row_weights[is_kept]
    if is_kept.any():  # afresh, so that not even the layout depends on the empty rows
        kept = encode(table.keep_rows(is_kept), schema, kept_weights)
    else:
        kept = dataset.keep_rows(is_kept, kept_weights)
    n_empty_rows = float(dataset.row_weights[~is_kept].sum())
    return Answered(replace(kept, unseen=dataset.unseen), is_kept, n_empty_rows)


def prepare(
    table: Table,
    sample_weight: Any = None,
    roles: Roles | None = None,
    *,
    growing: bool = False,
    earlier: Schema | None = None,
) -> Training:
    """Encode a table and its weights for a fit.

    ``growing`` says that more rows will come, and ``earlier`` is the schema of the rows before.

    A table whose rows belong together must have been ``arranged``.
    """
    roles = roles or Roles()
    if roles.design:
        require_no_frequencies(sample_weight)
        return _sampled(table, roles, roles.design)
    training, n_lacking = _counted(table, sample_weight, roles, growing, earlier)
    dataset, preparation = training.dataset, training.preparation
    n_rows = dataset.n_cases
    findings = (
        *roles.lacking_findings(n_lacking, n_rows),
        *preparation.findings,
        *empty_findings(n_rows, preparation.n_empty_rows, roles.case),
        *WeightTally.of(dataset.row_weights).findings(n_rows, len(dataset), dataset.schema),
    )
    return replace(
        training,
        preparation=replace(preparation, findings=findings, flow=RowFlow(n_incomplete=n_lacking)),
    )


def require_no_frequencies(sample_weight: Any) -> None:
    if sample_weight is not None:
        raise PhenonError(
            "A survey design cannot have frequency weights too. If they are sampling weights, use "
            "--sampling-weights (in Python, the design's weights); else list each row once."
        )


def _sampled(table: Table, roles: Roles, design: SurveyDesign) -> Training:
    """Encode a table that has a survey design.

    A row of weight zero counts in the sample's size, as in Mplus.
    """
    given = weighted(design, table, roles.link)
    training, _ = _counted(table, given.among(np.ones(table.n_rows, bool)), roles, False, None)
    has_required, n_lacking = roles.counting_weights(table, None)
    has_required = np.ones(table.n_rows) if has_required is None else has_required
    everyone, counting = training.everyone, training.counting
    is_analysed = (has_required > 0) & everyone.is_answered
    weights, n_rows = given.among(is_analysed), roles.n_cases(table, None, is_analysed)
    everyone = everyone.weighted(weights, given.sample)
    dataset = training.dataset.weighted(weights[counting], given.sample.keep_rows(counting))
    n_empty_rows = roles.n_cases(table, None, has_required > 0) - n_rows
    findings = (
        *roles.lacking_findings(n_lacking, n_rows),
        *training.preparation.findings,
        *empty_findings(n_rows, n_empty_rows, roles.case),
        *design_findings(design, given.weights[is_analysed]),
    )
    preparation = replace(
        training.preparation,
        findings=findings,
        n_empty_rows=n_empty_rows,
        flow=RowFlow(n_incomplete=n_lacking),
    )
    return Training(dataset, counting, everyone, preparation)


def _counted(
    table: Table, sample_weight: Any, roles: Roles, growing: bool, earlier: Schema | None
) -> tuple[Training, float]:
    """Encode the rows that count, and total the weight of those that lack a variable."""
    weights = None if sample_weight is None else as_weights(sample_weight, table.n_rows)
    weights, n_lacking = roles.counting_weights(table, weights)
    positions = np.arange(table.n_rows) if weights is None else np.flatnonzero(weights)
    roles.require_some_left(n_lacking, len(positions))
    findings: list[Finding] = []
    counting, weights = counting_rows(table, weights)
    if earlier is None:
        schema = infer_schema(
            counting,
            weights,
            n_bins=roles.n_bins,
            categorical=roles.unbinned(table),
            ignored=roles.set_aside(table),
            growing=growing,
        )
        schema = roles.with_kinds(schema, lambda name: Tallied(counting, counting[name], weights))
        findings += roles.kinds.findings(schema)
    else:
        schema = grown_schema(earlier, counting, weights, roles.n_bins)
        known = {*schema.columns, *roles.ignored}
        if schema.named and (strangers := [name for name in table.names if name not in known]):
            message = f"Left out {quoted(strangers)}, which the model does not have."
            findings.append(caution("unknown-columns", message, strangers))
    if roles.variable_names:  # a level that only empty rows have is none
        answered = counting.keep_rows(encode(counting, schema).is_answered)
        variables = roles.variables(
            lambda name: (answered, answered.variable_column(name) or answered[name])
        )
        schema = replace(schema, variables=variables)
    if link := roles.link:
        waves = [roles.wave_variable(link, table)] if link.time else []
        schema = replace(schema, variables=(*waves, *schema.variables), link=link)
    dataset, is_answered, n_empty_rows = encode_answered(counting, schema, weights)
    positions = positions[is_answered]
    everyone = dataset if len(positions) == table.n_rows else encode(table, schema)
    if link:  # each row's weight bears on the others of its unit
        everyone = everyone.weighted(
            np.bincount(positions, dataset.row_weights, table.n_rows).astype(np.float64)
        )
        n_listed = roles.n_cases(counting, weights, np.ones(counting.n_rows, dtype=bool))
        n_empty_rows = n_listed - roles.n_cases(counting, weights, is_answered)

    findings += dataset.unseen.findings()
    preparation = Preparation(roles, table.reading, tuple(findings), n_empty_rows)
    return Training(dataset, positions, everyone, preparation), n_lacking


def empty_findings(n_rows_used: float, n_empty_rows: float, case: str = "row") -> list[Finding]:
    message = (
        f"No item is observed in {counted(n_empty_rows, case)}. Such a {case} is assigned by the "
        f"shares and changes no statistic, so the fit uses {counted(n_rows_used, case)}."
    )
    return rows_left_out("empty-rows", message, (), n_empty_rows, n_rows_used)
