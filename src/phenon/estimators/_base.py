"""What every estimator does once it has a mixture."""

import os
import sys
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from phenon._arrays import Floats, Ints
from phenon._checks import as_seed, whole_number
from phenon._threads import count_threads
from phenon._words import quoted
from phenon.analysis.inference.one_step import lacking_covariates, with_covariates
from phenon.analysis.trees import ClusterTree, model_tree
from phenon.data.dataset import encode
from phenon.data.design import outside_table
from phenon.data.export import filled_like, to_frame
from phenon.data.frames import as_table, as_weights
from phenon.data.roles import non_items
from phenon.data.schema import group_by_reason
from phenon.data.table import Table, object_array
from phenon.data.training import Training, prepare
from phenon.errors import PhenonError, PhenonWarning
from phenon.io.files import text_writer, write_files
from phenon.io.model_file import model_text
from phenon.learn.methods import Method, assign, learn
from phenon.learn.outcome import Outcome
from phenon.model import applying
from phenon.model.applying import Assignment
from phenon.model.fitted import FittedModel
from phenon.report import tables
from phenon.report.progress import verbose_progress
from phenon.report.summary import summarise


class MixtureEstimator(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    """A subclass has these parameters among its own, and all the settings of its ``_method``."""

    n_bins: int
    categorical: Sequence[str | int] | None
    random_state: Any
    n_jobs: int | None
    verbose: int

    _method: Method

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Find the clusters.

        Parameters
        ----------
        X : table
            A pandas, polars or Arrow table, an array of any labels, or a sparse matrix.
            None and NaN are missing cells.
        y : ignored
        sample_weight : array-like, optional
            How often each row counts.
        """
        return self._learn(as_table(X), sample_weight, False, None)

    def predict(self, X: Any) -> Ints:
        """The most probable cluster of each row."""
        return self._assign(self._table(X)).labels

    def predict_proba(self, X: Any) -> Floats:
        """The probability of each cluster, for each row."""
        return self._assign(self._table(X)).posteriors

    def transform(self, X: Any) -> Floats:
        """The same as ``predict_proba``, for use in a pipeline."""
        return self.predict_proba(X)

    def score_samples(self, X: Any) -> Floats:
        """The log-probability of each row's observed cells. The lowest are the anomalies."""
        return self._assign(self._table(X)).log_probabilities

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-probability of the rows."""
        log_likelihood, n_rows = self._log_likelihood(X, sample_weight)
        return log_likelihood / n_rows

    def impute(self, X: Any) -> Any:
        """A copy of ``X`` in which each missing cell of an item has its most probable level.

        A binned item gets the median of its most probable bin.
        """
        table = self._table(X)
        filled = applying.impute(
            table, self._model.schema, self._model.mixture, self._assign(table)
        )
        return filled_like(X, filled)

    def sample(self, n_samples: int = 1, *, random_state: Any = None) -> tuple[Any, Ints]:
        """Draw new rows, with the estimator's ``random_state`` unless one is given.

        Returns
        -------
        X : DataFrame, or ndarray if the model was fitted on columns without names
        clusters : ndarray
            The cluster that each row was drawn from.
        """
        model, n_rows = self._fitted(), whole_number(n_samples, "The number of rows")
        rng = np.random.default_rng(
            as_seed(self.random_state if random_state is None else random_state)
        )
        table, clusters = applying.sample(model.schema, model.mixture, n_rows, rng)
        frame = to_frame(table)
        return frame if table.named else frame.to_numpy(), clusters

    def summary(self) -> str:
        """The findings in a page of text."""
        return summarise(self._fitted())

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write the findings as one HTML file."""
        from phenon.report.page import render_page

        write_files({Path(path).expanduser(): text_writer(render_page(self._fitted()))})

    def tree(self, criterion: str = "complexity", X: Any = None) -> ClusterTree:
        """Merge the clusters two at a time, always the pair that is lowest by ``criterion``.

        Parameters
        ----------
        criterion : {"complexity", "hellinger", "mean-minimum", "parsimony", "distortion"}
        X : table, optional
            Rows, which only ``"mean-minimum"`` needs. They go to their likeliest clusters.

        Returns
        -------
        ClusterTree
            With SciPy's ``linkage``, ``complexities``, ``cut(n)`` and ``newick(names)``.
        """
        model, rows = self._fitted(), None
        if X is not None:
            dataset = encode(self._table(X), model.schema)
            rows = dataset, assign(model, dataset, count_threads(self.n_jobs)).labels
        return model_tree(model, criterion, rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for ``phenon.load`` and the command line."""
        write_files({Path(path).expanduser(): text_writer(model_text(self._fitted()))})

    @property
    def profiles_(self) -> pd.DataFrame:
        """The ``probability`` of each ``level`` of each ``item`` in each ``cluster``."""
        return tables.profiles(self._fitted())

    @property
    def relevance_(self) -> pd.DataFrame:
        """For each item, three measures of how much it has to do with the clusters."""
        return tables.relevance(self._fitted())

    @property
    def selection_(self) -> pd.DataFrame:
        """A row for each number of clusters tried, with every criterion."""
        return tables.selection(self._fitted())

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.allow_nan = inputs.categorical = inputs.sparse = inputs.string = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _learn(
        self,
        table: Table,
        sample_weight: Any,
        growing: bool,
        earlier: FittedModel | None,
        base: Ints | None = None,
        covariates: Any = None,
    ) -> Self:
        training, n_threads = (
            self._prepare(table, sample_weight, growing, earlier, covariates),
            count_threads(self.n_jobs),
        )
        settings = self._method.settings_from(self.get_params())
        with verbose_progress(self.verbose) as progress:
            outcome, assignment = learn(
                self._method, settings, training, n_threads, progress, earlier, base
            )
            outcome, assignment = with_covariates(
                outcome, assignment, training, n_threads, progress
            )
        self._adopt(outcome.model)
        self.labels_ = assignment.labels
        self._keep_row_results(outcome, training)
        warn(outcome.model.warnings)
        return self

    def _live_settings(self) -> dict[str, Any]:
        """Parameters that act at prediction, and so may be changed after a fit."""
        return {}

    def _keep_row_results(self, outcome: Outcome, training: Training) -> None:
        """Set the attributes that describe the training rows, and so are in no model file."""

    def _prepare(
        self,
        table: Table,
        sample_weight: Any,
        growing: bool,
        earlier: FittedModel | None,
        covariates: Any,
    ) -> Training:
        given = [self.categorical] if isinstance(self.categorical, str) else self.categorical
        names = dict(enumerate(table.names))
        categorical = [
            str(each) if str(each) in table else names.get(each, str(each))  # type: ignore[arg-type]
            for each in (() if given is None else given)
        ]
        weights = None if sample_weight is None else as_weights(sample_weight, table.n_rows)
        outside, taken = (None, []) if covariates is None else outside_table(covariates, table)
        training = prepare(
            table,
            weights,
            n_bins=self.n_bins,
            categorical=categorical,
            ignored=dict.fromkeys(taken, "covariate"),
            covariates=outside,
            growing=growing,
            earlier=earlier.schema if earlier else None,
        )
        suspects = {
            name: role
            for name, role in non_items(table).items()
            if name not in (*categorical, *taken)
        }
        doubts = (
            f"Modelled as items, though they look like another kind ({role}): {quoted(names)}. "
            "Drop them, or name them in `categorical` if they are meant."
            for role, names in group_by_reason(suspects).items()
        )
        return replace(training, warnings=(*training.warnings, *doubts))

    def _adopt(self, model: FittedModel) -> None:
        self._model = model
        self._n_features_out = self.n_clusters_ = model.n_clusters
        self.weights_ = model.mixture.shares.copy()
        self.log_likelihood_ = model.log_likelihood
        self.n_parameters_ = model.n_parameters
        self.n_features_in_ = len(model.schema.columns)
        if model.schema.named:
            self.feature_names_in_ = object_array(model.schema.columns)
        elif hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _fitted(self) -> FittedModel:
        check_is_fitted(self)
        return self._model

    def _table(self, X: Any) -> Table:
        schema, table = self._fitted().schema, as_table(X)
        widths = (len(schema.columns), len(schema.items) if schema.named else None)
        if not table.named and len(table.columns) not in widths:  # in scikit-learn's words
            raise PhenonError(
                f"X has {len(table.columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return table

    def _assign(self, table: Table, covariates: Any = None) -> Assignment:
        dataset = encode(table, self._model.schema)
        warn(dataset.warnings)
        model = replace(self._model, settings={**self._model.settings, **self._live_settings()})
        matrix = self._covariate_matrix(table, covariates, required=False)
        warn(lacking_covariates(model, matrix))
        return assign(model, dataset, count_threads(self.n_jobs), matrix)

    def _covariate_matrix(self, table: Table, covariates: Any, *, required: bool) -> Floats | None:
        """From the covariates given, or else from the table's columns of their names."""
        if (regression := self._model.regression) is None:
            if covariates is not None:
                raise PhenonError("The model was fitted without covariates, so it cannot use them.")
            return None
        if covariates is not None:
            return regression.design.matrix(outside_table(covariates, table)[0])
        matrix = regression.design.matrix_if_present(table)
        if matrix is None and required:
            raise PhenonError(f"Give the covariates too: {quoted(regression.design.names)}.")
        return matrix

    def _log_likelihood(
        self, X: Any, sample_weight: Any, covariates: Any = None
    ) -> tuple[float, float]:
        """The total log-likelihood of some rows, and their total weight."""
        scores = self._assign(self._table(X), covariates).log_probabilities
        weights = as_weights(1.0 if sample_weight is None else sample_weight, len(scores))
        return float(weights[weights > 0] @ scores[weights > 0]), float(weights.sum())


class StreamingEstimator(MixtureEstimator):
    """An estimator that can take its rows block by block."""

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Add a block of rows to the clusters so far, also after ``load``.

        A block may bring new levels; bin edges stay those of the first. ``labels_`` describes
        the latest block. From the second block on, ``log_likelihood_`` is that of all rows
        together with their clusters, a lower bound that needs no earlier row.
        """
        if not hasattr(self, "_model"):
            return self._learn(as_table(X), sample_weight, True, None)
        return self._learn(self._table(X), sample_weight, True, self._model)


def warn(messages: Iterable[str]) -> None:
    """Point at the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("phenon.", "sklearn.")):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, PhenonWarning, stacklevel=level)
