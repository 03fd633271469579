"""From a table and the roles of its columns to a fitted model, whole or in batches.

A study names columns by words such as ``Q3:Q12``. A ``Pipeline`` holds the columns that they mean.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Ints, Values
from phenon._checks import whole_number
from phenon.analysis.cautions import tiny_clusters, with_cautions
from phenon.analysis.inference.coefficients import with_coefficient_errors
from phenon.analysis.inference.enumeration import with_tests
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.data.batches.batches import Batches
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.training import Preparation, Training, prepare
from phenon.data.linked.links import coding_findings
from phenon.data.preparing.choosing import chosen_rows, flow_of, frequencies, require_some_chosen
from phenon.data.preparing.exclusions import RowFlow, of_kept_rows
from phenon.data.screening import screen
from phenon.data.survey.weights import blank_weight_findings
from phenon.data.tables.labels import label_text
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import Table
from phenon.data.variables.kinds import Kinds
from phenon.data.variables.roles import Roles
from phenon.errors import PhenonError
from phenon.expectation.parts import Weighted, encode_in_parts
from phenon.expectation.source import MemorySource, Source
from phenon.findings import Finding, caution
from phenon.learn.diagnosis import diagnosed
from phenon.learn.em.kinds import revised_kinds
from phenon.learn.methods import Method
from phenon.learn.progress import Progress, silent
from phenon.learn.results import BY_MIXTURE, FitResult
from phenon.learn.sequential.continuing import Earlier
from phenon.learn.sequential.inbiac import InbiacSettings
from phenon.learn.specifying import specification_for
from phenon.model.fitted import FittedModel, Sampling
from phenon.model.specification import Estimate
from phenon.pipeline.combinations import with_allowed_remedies
from phenon.pipeline.describing import with_study
from phenon.prediction import Assignment, assign
from phenon.study.remedies import worded
from phenon.study.study import Study


class Fit(NamedTuple):
    """The fit of a table that was in memory as a whole."""

    model: FittedModel
    training: Training
    assignment: Assignment  # of every row
    details: Mapping[str, Any]  # as in ``FitResult``


@dataclass(frozen=True)
class Pipeline:
    method: Method
    settings: Any
    roles: Roles = field(default_factory=Roles)
    study: Study = field(default_factory=Study)  # from which the other fields were worked out
    free_items: Sequence[str] | str = ()  # whose probabilities differ by group, or "all"
    earlier: FittedModel | None = None  # to which the rows are added
    growing: bool = False  # more rows may be added later
    n_threads: int = 1
    progress: Progress = silent
    warn: Callable[[Sequence[Finding]], object] = len  # hears what is known before the fit
    remarks: Sequence[Finding] = ()  # the caller's own findings of that kind

    def prepared(self, table: Table, weights: Any) -> Training:
        """Encode the rows as the fit will see them, and screen them for accidents of the file."""
        schema = self.earlier.schema if self.earlier else None
        require_some_chosen(table)
        require_weights(table, self.roles.design.weights if self.roles.design else None, self.study)
        weights, exclusions = frequencies(table, weights), table.exclusions
        flow = flow_of(table, weights, self.roles.link)
        table, weights = chosen_rows(table, weights)
        miscoded = coding_findings(self.roles.link, table) if self.roles.link else []
        given = table
        table, weights = self.roles.arranged(table, weights)
        training = prepare(table, weights, self._roles, growing=self.growing, earlier=schema)
        if roles := self._revised(MemorySource(training.dataset, self.n_threads), table.reading):
            training = prepare(table, weights, roles)
        found = training.dataset.schema
        screened = [
            *(exclusions.sought.findings() if exclusions else ()),
            *screen.table_findings(
                given, table, training.weights, training.dataset, self.roles.named_items
            ),
            *screen.frequency_findings(weights, found),
            *self._roles.kinds.scale_findings(found, table.reading),
        ]
        preparation = self._with_findings(training.preparation, [*miscoded, *screened])
        preparation = replace(preparation, flow=flow + preparation.flow)
        exclusions = exclusions and exclusions.repeated(found.n_wide_waves)
        return replace(training, preparation=preparation, exclusions=exclusions)

    def fit_table(self, training: Training, base: tuple[Ints, Values] | None = None) -> Fit:
        """Fit prepared rows. ``base`` has the codes and labels of rows already classified."""
        self.warn(training.preparation.findings)
        given: dict[str, Any] = {}
        if base is not None:
            given["base"] = of_kept_rows(training.exclusions, base[0])[training.counting]
        if self.earlier is not None:
            given["earlier"] = Earlier.of(self.earlier, training.dataset.schema)
        elif isinstance(self.settings, InbiacSettings):
            given["positions"] = training.positions
        if self.earlier is not None and not len(training.dataset):  # a block of empty rows
            result = FitResult(replace(self.earlier, findings=()).prepared_by(training.preparation))
        else:
            source = MemorySource(training.dataset, self.n_threads)
            result = self._fit(source, training.preparation, **given)

        model, assignment = result.model, assign(result.model, training.everyone, self.n_threads)
        if result.labels is not None:
            labels, counting = assignment.labels.copy(), training.counting
            labels[counting] = np.where(
                result.labels == BY_MIXTURE, labels[counting], result.labels
            )
            assignment = replace(assignment, own_labels=labels)
        if base is not None:
            founded = base[1][np.unique(given["base"][given["base"] >= 0])]
            with suppress(PhenonError):  # labels that differ only in blanks cannot serve as names
                model = model.named(dict(enumerate(map(label_text, founded))))
        return Fit(model, training, assignment, result.details)

    def prepared_batches(
        self, batches: Batches[Weighted], first_rows: Table | None
    ) -> tuple[Source, Preparation]:
        source, preparation = encode_in_parts(batches, self._roles, self.n_threads, first_rows)
        if roles := self._revised(source, preparation.reading):
            del source  # to make room
            source, preparation = encode_in_parts(batches, roles, self.n_threads, first_rows)
        return source, self._with_findings(preparation, [])

    def fit_source(self, source: Source, preparation: Preparation) -> FittedModel:
        self.warn(preparation.findings)
        return self._fit(source, preparation).model

    def with_tests(self, fit: Fit) -> Fit:
        """Test each number of clusters against one fewer, unless the rows are linked."""
        if fit.model.schema.link:
            return fit
        dataset, seed = fit.training.dataset, self.study.seed
        rows = FittedRows(fit.model, dataset, seed, self.n_threads, self.progress)
        selection = with_tests(rows, fit.model.estimates, self.study.bootstrap)
        return fit._replace(model=replace(fit.model, selection=selection))

    @property
    def _roles(self) -> Roles:
        """The roles, without the kinds of item if the method only counts levels."""
        has_kinds = getattr(self.settings, "algorithm", None) in ("em", "cem")
        return self.roles if has_kinds else replace(self.roles, kinds=Kinds())

    def _with_findings(self, preparation: Preparation, screened: list[Finding]) -> Preparation:
        """Gather every finding that is known before the fit."""
        findings = [*screened, *preparation.findings, *self.remarks]
        if self.roles.kinds and not self._roles.kinds:
            message = (
                "Ignored the kinds of item: this method counts levels, so numbers stay binned. "
                "EM and CEM model them directly."
            )
            findings.append(caution("kinds-ignored", message))
        return replace(preparation, findings=with_allowed_remedies(findings, self.study))

    def _revised(self, source: Source, reading: Reading | None) -> Roles | None:
        """Revise the roles if a first fit speaks against kinds that were guessed."""
        kinds = self._roles.kinds
        revised = revised_kinds(source, kinds, self.settings.criterion, reading) if kinds else kinds
        return None if revised is kinds else replace(self.roles, kinds=revised)

    def _fit(self, source: Source, preparation: Preparation, **given: Any) -> FitResult:
        covariances = getattr(self.settings, "covariances", "none")
        source = source.under(specification_for(source, covariances, self.free_items))
        result: FitResult = self.method.fit(source, self.settings, self.progress, **given)
        design = self.roles.design
        model = replace(
            result.model,
            sampling=Sampling.of(design, source.whole().dataset) if design else None,
            flow=self.earlier.flow if self.earlier else RowFlow(),
        )
        if design:  # its weights were scaled to a whole number of rows
            model = replace(model, n_rows_used=round(model.n_rows_used, 6))
        if self.study.adopt is not None and self.study.adopt != model.n_clusters:
            model = diagnosed(model.at(self.study.adopt), source.summaries)
            result = replace(result, labels=None)
        if source.schema.link:  # the method has settled what the membership is
            source = source.under(source.specification.with_membership(model.membership))
        model = _examined(
            model, source, 0 if self.study.three_step else self.study.reference_cluster
        )
        return replace(result, model=model.prepared_by(preparation))


def require_weights(
    table: Table, name: str | int | None, study: Study, n_before: int | None = 0
) -> None:
    """Refuse rows that have no weight in a column, and say how to leave them out."""
    for finding in blank_weight_findings(table, None if name is None else str(name), n_before):
        raise PhenonError(worded(finding, study))


def adopt(model: FittedModel, n_clusters: int, rows: Dataset | None, n_threads: int) -> FittedModel:
    """Switch a model to another of its solutions. ``rows`` are those of the fit, or a sample."""
    if whole_number(n_clusters, "The number of clusters") == model.n_clusters:
        return model
    reference, model = model.membership.reference_cluster, model.at(n_clusters)
    model = with_study(model, replace(model.study, adopt=model.n_clusters, names=()))
    if rows is None:
        if model.covariates:
            raise PhenonError("The errors of the coefficients need the rows of the fit. Give them.")
        model = diagnosed(model)
        return replace(model, findings=[*model.findings, *tiny_clusters(model)])
    if not np.isclose(rows.n_cases, model.n_rows_used):
        rows = rows.reweighted(rows.weights * model.n_rows_used / rows.n_cases)
    source = MemorySource(rows, n_threads)
    source = source.under(model.specification.adapted(source.summaries))
    if model.special:
        model = replace(model, special=Estimate(source.specification, model.parameters))
    return _examined(diagnosed(model, source.summaries), source, reference)


def _examined(model: FittedModel, source: Source, reference_cluster: int) -> FittedModel:
    """Add the errors of any coefficients, and the findings that need a look at the rows."""
    return with_cautions(with_coefficient_errors(model, source, reference_cluster), source)
