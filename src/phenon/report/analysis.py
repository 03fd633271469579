"""``Analysis``: a fitted model, the rows at hand, and all that follows from the two.

The summary, the JSON, the CSV files, the workbook and the page all read one of these.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from phenon._arrays import Floats
from phenon._words import as_count, counted
from phenon.analysis.cautions import tiny_clusters
from phenon.analysis.digest import Digest
from phenon.analysis.inference import fit_tests
from phenon.analysis.inference.error_table import error_findings, errors_table, without_extras
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.residual_check import ResidualCheck, check_residuals
from phenon.data.batches.subsamples import joined
from phenon.data.encoding.dataset import Dataset
from phenon.data.tables.table import Table
from phenon.errors import PhenonError
from phenon.findings import Finding, by_severity, caution
from phenon.learn.methods import METHODS
from phenon.learn.progress import Progress, silent
from phenon.model.fitted import FittedModel
from phenon.report.assignments import Assigned
from phenon.report.catalogue import CATALOGUE
from phenon.report.result_table import Needs, ResultTable
from phenon.report.tables import with_names
from phenon.report.topics import IN_CATALOGUE, TOPICS, applying
from phenon.report.topics.topic import Topic

Result = TypeVar("Result")
# Makes one pass over the rows, and assigns each batch by the given model.
Rows: TypeAlias = Callable[[FittedModel], Iterable[Assigned]]

# These keep the errors that nobody asked for to a few tenths of a second.
_MOST_ERROR_PARAMETERS, _MOST_ERROR_WORK = 600, 2e9
_WORK_A_COLUMN = 8  # of a model with traits, for each row and parameter
_MOST_JOINED_ROWS = 200_000  # distinct ones; inference takes a sample of a file with more


@dataclass(eq=False)
class Analysis:
    model: FittedModel
    rows: Rows | None = None
    outcomes: Table | None = None  # given beside the rows, in place of those that the study names
    n_threads: int = 1
    progress: Progress = silent

    def __post_init__(self) -> None:
        self.tables: Mapping[str, pd.DataFrame] = _Tables(self)
        self.table_findings: list[Finding] = []  # from the tables that have been computed so far
        self._only_batch: Assigned | None = None
        self._digest: Digest | None = None
        self._has_passed = self.rows is None
        self._shared: dict[object, Any] = {}

    @cached_property
    def topics(self) -> list[Topic]:
        """The topics that apply, in the order of the page."""
        return applying(self, TOPICS)

    @cached_property
    def findings(self) -> list[Finding]:
        """Everything that the reader should know, the gravest first. This computes every table."""
        of_topics = (e for topic in applying(self, IN_CATALOGUE) for e in topic.findings(self))
        return by_severity([*self.complete_model.findings, *of_topics])

    @cached_property
    def complete_model(self) -> FittedModel:
        """The model as it is saved, with the findings of its tables."""
        if not self._has_passed:
            self._pass_over_rows(with_digest=False)
        list(self.tables)
        said = {each.message for each in self.model.findings}
        new = (each for each in dict.fromkeys(self.table_findings) if each.message not in said)
        return replace(self.model, findings=[*self.model.findings, *new])

    def shared(self, compute: Callable[["Analysis"], Result]) -> Result:
        """Compute something once, for several tables that are parts of it."""
        if compute not in self._shared:
            self._shared[compute] = compute(self)
        return self._shared[compute]  # type: ignore[no-any-return]

    # The rows

    def assigned(self, *, with_digest: bool = False) -> Iterator[Assigned]:
        """Pass over the rows. A caller that will need the digest saves a pass by saying so."""
        if self.rows is None:
            return
        digest = Digest(self.model) if with_digest and self._digest is None else None
        n_batches, last = 0, self._only_batch
        for last in [self._only_batch] if self._only_batch else self.rows(self.model):
            n_batches += 1
            if digest:
                digest.add(last.batch)
            yield last
        if last and last.reading:
            self.model = replace(self.model, reading=last.reading)
        self._only_batch, self._has_passed = last if n_batches == 1 else None, True
        self._digest = digest or self._digest

    @property
    def digest(self) -> Digest | None:
        """The sums and examples that describe the rows, if there are any."""
        if self._digest is None:
            self._pass_over_rows(with_digest=True)
        if self._digest and not self._digest.n_rows:
            raise PhenonError("No row counts: each is empty, has no weight or lacks a covariate.")
        return self._digest

    @property
    def all_rows(self) -> Assigned:
        """The rows as one batch, for a table that cannot be computed batch by batch."""
        if not self._has_passed:
            self._pass_over_rows(with_digest=False)
        if self._only_batch is None:
            raise PhenonError("It needs all the rows in memory at once.")
        return self._only_batch

    @cached_property
    def has_training_rows(self) -> bool:
        """Whether these are the rows of the fit, as far as their likelihood or number tells."""
        model, digest = self.model, self.digest
        if digest is None:
            return False
        if METHODS[model.method].can_continue:  # its log-likelihood may be a lower bound
            return bool(np.isclose(digest.n_rows, model.n_rows_used))
        return bool(np.isclose(digest.log_likelihood, model.log_likelihood, rtol=1e-8))

    def training_rows(self) -> Dataset | None:
        """The rows of the fit that count, or a sample of very many. Other rows are refused."""
        if (digest := self.digest) is None:
            return None
        if not self.has_training_rows:
            raise PhenonError(
                "These are not the rows that the model was fitted to. Give those, as in the fit."
            )
        if self._only_batch:
            return self._only_batch.batch.counting_rows()
        return digest.whole or self._joined_rows() or digest.rows()

    @cached_property
    def fitted_rows(self) -> FittedRows:
        """The model with the rows of its fit, as every error and test takes them."""
        model, dataset = self.model, self.training_rows()
        assert dataset is not None
        is_sample = not (self._only_batch or np.isclose(dataset.n_cases, model.n_rows_used))
        if is_sample:
            self.table_findings.append(
                caution(
                    "inference-from-sample",
                    "The errors, residuals and classification are those of a sample of "
                    f"{dataset.weights.sum():,.0f} rows, and the errors are scaled to all. "
                    "Asking for inference makes them use every row.",
                )
            )
        return FittedRows(
            model,
            dataset,
            model.study.seed,
            self.n_threads,
            self.progress,
            sampled_part=min(dataset.n_cases / model.n_rows_used, 1.0) if is_sample else 1.0,
            findings=self.table_findings,
        )

    def _pass_over_rows(self, *, with_digest: bool) -> None:
        for _ in self.assigned(with_digest=with_digest):
            pass

    def _joined_rows(self) -> Dataset | None:
        """Join the batches' rows that count, unless they are too many."""
        parts: list[Dataset] = []
        for each in self.assigned():
            if each.batch.weights.any():
                parts = [joined([*parts, each.batch.counting_rows()])]
                if len(parts[0]) > _MOST_JOINED_ROWS:
                    return None
        return parts[0]

    # The checks that a report shows even if nobody asked for them, as long as they are quick

    @cached_property
    def findings_with_checks(self) -> list[Finding]:
        """The ``findings`` together with those of the checks below."""
        model, known = self.model, self.findings
        found = tiny_clusters(model)
        if self.errors is not None:
            found += error_findings(self.errors, known)
        if self.digest and not self.has_training_rows:
            message = (
                f"The {counted(self.digest.n_rows, 'row')} that this report was given are not the "
                f"{as_count(model.n_rows_used)}{' persons' * model.is_panel} that the model was "
                "fitted to. What it says of classification, residuals, single rows and missing "
                "cells is about those given."
            )
            found.append(caution("other-rows", message))
        # An older model's findings have no codes of their own, so messages are compared.
        said = {each.message for each in known}
        return by_severity([*known, *(each for each in found if each.message not in said)])

    @cached_property
    def all_errors(self) -> pd.DataFrame | None:
        """The table of errors, with the rows for groups, waves and numeric items."""
        if "errors" in self.tables:
            return self.tables["errors"]
        rows, size = self._few_rows, self.model.n_parameters
        on_grid = _WORK_A_COLUMN * (self.model.specification.n_points - 1) * self.model.n_clusters
        if (
            rows
            and size <= _MOST_ERROR_PARAMETERS
            and len(rows.dataset) * size * (size + on_grid) <= _MOST_ERROR_WORK
        ):
            with suppress(PhenonError):
                return errors_table(rows, "hessian", may_refit=False)
        return None

    @property
    def errors(self) -> pd.DataFrame | None:
        """The errors of the profiles and the shares."""
        return None if self.all_errors is None else without_extras(self.all_errors)

    def errors_by(self, column: str) -> pd.DataFrame | None:
        """The errors of the estimates that have a value in a column, such as ``"group"``."""
        table = self.all_errors
        return None if table is None or column not in table else table.dropna(subset=column)

    @property
    def share_bounds(self) -> Floats | None:
        """The ends of the shares' intervals, with the shape ``(2, clusters)``."""
        if self.errors is None:
            return None
        return np.asarray(self.errors[["lower", "upper"]].to_numpy()[-self.model.n_clusters :].T)

    @cached_property
    def fit(self) -> pd.DataFrame | None:
        """The test of fit. With more patterns than rows there would be no p-value to show."""
        if "fit" in self.tables:
            return self.tables["fit"]
        rows, model = self._few_rows, self.model
        n_patterns = math.prod(model.schema.n_levels.tolist())
        is_sparse = n_patterns > model.n_rows_used + model.n_parameters
        if rows is None or is_sparse or not fit_tests.has_test_of_fit(model):
            return None
        return fit_tests.goodness_of_fit(rows)

    @cached_property
    def classification(self) -> pd.DataFrame | None:
        if "classification" in self.tables:
            return self.tables["classification"]
        if self.digest is None or self.digest.confusion is None:
            return None
        return self.digest.confusion.table(self.model.mixture.shares)

    @cached_property
    def residuals(self) -> ResidualCheck | None:
        model, digest = self.model, self.digest
        if "residuals" in self.tables:
            pairs, n_items = self.tables["residuals"], len(model.schema.items)
            return ResidualCheck.judged(
                pairs, n_items, model.n_rows_used, False, model.design_effect
            )
        if digest is None or (dataset := digest.rows()) is None:
            return None
        return check_residuals(
            model, dataset, is_sample=not digest.whole, is_optimum=bool(self._few_rows)
        )

    @cached_property
    def _few_rows(self) -> FittedRows | None:
        """The rows of a fit by EM, if they are few enough for checks that nobody asked for."""
        whole = self.digest.whole if self.digest and self.has_training_rows else None
        if whole is None or not self.model.is_by_em or (self.model.sampling and not whole.sample):
            return None
        return FittedRows(self.model, whole)


class _Tables(Mapping[str, pd.DataFrame]):
    """The catalogue's tables that apply, each computed when it is first asked for.

    A table that is refused, perhaps for its size, leaves a finding and stops no other.
    """

    def __init__(self, analysis: Analysis) -> None:
        self._analysis = analysis
        self._computed: dict[str, pd.DataFrame | None] = {}

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._computed and (declared := self._declared(name)):
            self._computed[name] = self._compute(declared)
        if (table := self._computed.get(name)) is None:
            raise KeyError(name)
        return table

    def __contains__(self, name: object) -> bool:
        declared = self._declared(name)
        return bool(declared and (not declared.may_be_refused or super().__contains__(name)))

    def __iter__(self) -> Iterator[str]:
        return (name for name in dict.fromkeys(each.name for each in CATALOGUE) if name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        names = (each.name for each in CATALOGUE if self._applies(each))
        return f"<tables: {', '.join(names)}>"

    def _declared(self, name: object) -> ResultTable | None:
        return next((e for e in CATALOGUE if e.name == name and self._applies(e)), None)

    def _applies(self, declared: ResultTable) -> bool:
        analysis = self._analysis
        if not declared.applies(analysis):
            return False
        if declared.needs is Needs.TRAINING_ROWS:
            return analysis.has_training_rows
        return declared.needs is Needs.MODEL or analysis.rows is not None

    def _compute(self, declared: ResultTable) -> pd.DataFrame | None:
        analysis = self._analysis
        try:
            return with_names(analysis.model, declared.compute(analysis))
        except PhenonError as refusal:
            if not declared.may_be_refused:
                raise
            analysis.table_findings.append(declared.refusal(str(refusal)))
            return None
