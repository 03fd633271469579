"""What the estimators that fit by EM share: their tables, criteria and the rows for inference."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from phenon._arrays import Bools, Floats
from phenon._checks import as_seed
from phenon._threads import count_threads
from phenon._words import quoted
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.error_table import error_findings, errors_table
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.data.encoding.dataset import encode
from phenon.data.encoding.training import require_no_frequencies
from phenon.data.linked.links import arranged_for
from phenon.data.preparing.choosing import frequencies, require_some_chosen
from phenon.data.preparing.exclusions import of_all_rows
from phenon.data.survey.design import weighted
from phenon.data.survey.variance import SampleStructure
from phenon.data.tables.from_frames import as_weights
from phenon.data.tables.table import Table
from phenon.errors import PhenonError
from phenon.estimators._arguments import VariableArguments
from phenon.estimators._base import MixtureEstimator
from phenon.findings import caution
from phenon.model.fitted import FittedModel
from phenon.model.scores import penalised_scores
from phenon.report.progress import verbose_progress
from phenon.report.tables import with_names
from phenon.report.topics.data import kinds_of_items
from phenon.report.topics.dependent_pairs import dependence_table
from phenon.report.topics.numeric_items import covariance_table, mean_table
from phenon.report.topics.selection import starts_table
from phenon.study.remedies import warn


class EMEstimator(MixtureEstimator):
    @property
    def dependence_(self) -> pd.DataFrame:
        """A row for each ``item`` and ``other`` that go together beyond the clusters.

        ``gain`` is in nats, less the criterion's penalty. ``strength`` is Cramér's V within the
        clusters, from 0 to 1. ``level`` and ``other_level`` are the two that go together most.
        """
        return dependence_table(self._fitted())

    @property
    def kinds_(self) -> dict[str, str]:
        """The kind of each item, by name."""
        return kinds_of_items(self._fitted())

    @property
    def means_(self) -> pd.DataFrame:
        """The ``mean`` and ``sd`` of each Gaussian or count ``item`` in each ``cluster``."""
        return mean_table(self._fitted())

    @property
    def covariances_(self) -> pd.DataFrame:
        """The ``covariance`` and ``correlation`` of each ``item`` and ``other`` in each cluster."""
        return covariance_table(self._fitted())

    @property
    def starts_(self) -> pd.DataFrame:
        """How each finished start at the chosen number of clusters ended."""
        return starts_table(self._fitted())

    def bic(self, X: Any = None, sample_weight: Any = None) -> float:
        """The Bayesian information criterion on ``X``, by default on the training rows.

        Parameters
        ----------
        X : table, optional
            By default the rows of the fit.
        sample_weight : array-like, optional
            How often each row counts.
        """
        return self._penalised(X, sample_weight)["bic"]

    def aic(self, X: Any = None, sample_weight: Any = None) -> float:
        """Akaike's information criterion on ``X``, by default on the training rows.

        Parameters
        ----------
        X : table, optional
            By default the rows of the fit.
        sample_weight : array-like, optional
            How often each row counts.
        """
        return self._penalised(X, sample_weight)["aic"]

    def classification_table(
        self, X: Any, *, covariates: Any = None, sample_weight: Any = None
    ) -> pd.DataFrame:
        """Each assigned cluster's mean posteriors, and its odds of correct classification.

        Parameters
        ----------
        X : table
        covariates : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        sample_weight : array-like, optional
            How often each row counts.
        """
        rows = self._weighted(X, sample_weight, covariates)
        confusion = Confusion.of(rows.assignment.posteriors, rows.weights)
        return with_names(self._model, confusion.table(self.weights_))

    def _errors(
        self,
        X: Any,
        method: str,
        level: float,
        n_boot: int,
        variables: VariableArguments,
        sample_weight: Any,
    ) -> pd.DataFrame:
        with self._fitted_rows(X, sample_weight, variables) as rows:
            table = errors_table(rows, method, n_boot, level)
        warn(error_findings(table))
        return with_names(self._model, table)

    @contextmanager
    def _fitted_rows(
        self, X: Any, sample_weight: Any, variables: VariableArguments | None = None
    ) -> Iterator[FittedRows]:
        """Pair the model with ``X`` for inference, and warn if it was fitted to other rows."""
        model = self._fitted()
        table = (variables or VariableArguments()).for_model(self._table(X), model)
        require_some_chosen(table)
        table, given = arranged_for(model.schema, table, frequencies(table, sample_weight))
        beside = model.schema.beside_items(table)
        if absent := [
            name for name in model.required_names if beside.variable_column(name) is None
        ]:
            raise PhenonError(f"Give {quoted(absent)} too, as in the fit.")
        everyone = encode(table, model.schema)
        warn(everyone.unseen.findings())
        has_required = model.specification.has_required(everyone)
        weights, sample = self._weights(table, given, has_required & everyone.is_answered)
        dataset = replace(everyone, sample=sample).keep_rows(weights > 0, weights[weights > 0])
        listed = everyone.weighted(as_weights(given, table.n_rows) * has_required).n_cases
        if not np.isclose([listed, dataset.n_cases], [model.n_rows, model.n_rows_used]).any():
            both = f"{model.n_rows:,.8g} {model.case}s, and these are {listed:,.8g}"
            message = f"The model was fitted to {both}. Give the same rows and weights."
            warn([caution("other-rows", message)])
        with verbose_progress(self.verbose) as progress:
            rows = FittedRows(
                model, dataset, as_seed(self.random_state), count_threads(self.n_jobs), progress
            )
            yield rows
        warn(rows.findings)

    def _weights(
        self, table: Table, sample_weight: Any, counts: Bools
    ) -> tuple[Floats, SampleStructure | None]:
        """Weigh the rows that count by their frequencies, or by the model's survey design."""
        if sampling := self._model.sampling:
            require_no_frequencies(sample_weight)
            given = weighted(sampling.design, table, self._model.schema.link)
            return given.among(counts), given.sample
        if not (weights := as_weights(sample_weight, table.n_rows) * counts).any():
            raise PhenonError("No row counts: each is empty, has no weight or lacks a covariate.")
        return weights, None

    def _penalised(self, X: Any, sample_weight: Any) -> dict[str, float]:
        model = self._fitted()
        fit = model.log_likelihood, model.n_rows_used
        if X is not None:
            if model.sampling and not model.schema.link:
                rows = self._weighted(X, sample_weight)
                sample_weight = of_all_rows(rows.exclusions, rows.weights)
            fit = self._log_likelihood(X, sample_weight)
        return penalised_scores(
            *fit, model.scores.get("n_effective_parameters", self.n_parameters_)
        )

    def _hold(self, model: FittedModel) -> None:
        super()._hold(model)
        self.converged_ = model.converged
        self.n_iter_ = model.n_iter
