"""What every estimator does with rows once it has a mixture."""

import sys
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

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
from phenon.analysis.assigning import Mismatches, assign_table, by_row
from phenon.analysis.digest import Batch
from phenon.data.export import filled_like, to_frame
from phenon.data.frames import as_table, as_weights, is_lazy
from phenon.data.outside import outside_table
from phenon.data.table import Table, object_array
from phenon.data.tick_boxes import ticked_as_in_fit
from phenon.data.value_labels import labelled_as_in_fit
from phenon.errors import PhenonError, PhenonWarning
from phenon.model import applying
from phenon.model.fitted import FittedModel


class Predicting(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    random_state: Any
    n_jobs: int | None

    def predict(self, X: Any) -> Any:
        """The most probable cluster of each row. For a Dask DataFrame, the result is lazy."""
        return self._by_row("labels", X)

    def predict_proba(self, X: Any) -> Any:
        """The probability of each cluster, for each row."""
        return self._by_row("posteriors", X)

    def transform(self, X: Any) -> Any:
        """The same as ``predict_proba``, for use in a pipeline."""
        return self.predict_proba(X)

    def score_samples(self, X: Any) -> Any:
        """The log-probability of each row's observed cells. The lowest are the anomalies."""
        return self._by_row("log_probabilities", X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-probability of the rows that have an observed item."""
        log_likelihood, n_rows = self._log_likelihood(X, sample_weight)
        return log_likelihood / n_rows

    def impute(self, X: Any) -> Any:
        """A copy of ``X`` in which each missing cell of an item has its most probable level.

        A binned item gets the median of its most probable bin.
        """
        table = self._table(X)
        filled = applying.impute(
            table, self._model.schema, self._model.mixture, self._assign(table).assignment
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

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        inputs = tags.input_tags
        inputs.allow_nan = inputs.categorical = inputs.sparse = inputs.string = True
        tags.transformer_tags.preserves_dtype = ["float64"]
        return tags

    def _live_settings(self) -> dict[str, Any]:
        """Parameters that act at prediction, and so may be changed after a fit."""
        return {}

    def _adopt(self, model: FittedModel) -> None:
        self._model = model
        self._n_features_out = self.n_clusters_ = model.n_clusters
        self.weights_ = model.mixture.shares.copy()
        self.n_rows_, self.n_rows_used_ = model.n_rows, model.n_rows_used
        self.log_likelihood_ = model.log_likelihood
        self.n_parameters_ = model.n_parameters
        self.n_features_in_ = len(model.schema.columns)
        if model.schema.named:
            self.feature_names_in_ = object_array(model.schema.columns)
        else:
            self._drop_names()

    def _drop_names_unless_text(self, X: Any) -> None:
        """To scikit-learn only text is a name: it calls the columns 0, 1... x0, x1..."""
        is_frame = isinstance(X, pd.DataFrame) or is_lazy(X)
        if is_frame and not all(isinstance(name, str) for name in X.columns):
            self._drop_names()

    def _drop_names(self) -> None:
        if hasattr(self, "feature_names_in_"):
            del self.feature_names_in_

    def _fitted(self) -> FittedModel:
        check_is_fitted(self)
        return self._model

    def _table(self, X: Any) -> Table:
        model, table = self._fitted(), as_table(X)
        schema = model.schema
        widths = (len(schema.columns), len(schema.items) if schema.named else None)
        if not table.named and len(table.columns) not in widths:  # in scikit-learn's words
            raise PhenonError(
                f"X has {len(table.columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        table = ticked_as_in_fit(table, model.reading)
        return labelled_as_in_fit(table, model.reading, [*schema.items, *model.covariates])

    def _current(self) -> FittedModel:
        model = self._fitted()
        return replace(model, settings={**model.settings, **self._live_settings()})

    def _assign(
        self,
        X: Any,
        covariates: Any = None,
        weights: Floats | None = None,
        name_of: Callable[[int], str] = str,
    ) -> Batch:
        table, model, n_threads = self._table(X), self._current(), count_threads(self.n_jobs)
        matrix = self._covariate_matrix(table, covariates)
        batch = assign_table(model, table, n_threads, matrix, weights, name_of)
        warn(Mismatches(model).add(batch).warnings())
        return batch

    def _by_row(self, what: str, X: Any, covariates: Any = None) -> Any:
        """An attribute of the rows' assignment; for a Dask DataFrame, a lazy one."""
        if not is_lazy(X):
            return getattr(self._assign(X, covariates).assignment, what)
        from phenon.distributed import by_partition

        model = self._current()
        if covariates is not None:
            raise PhenonError("The covariates of a Dask DataFrame must be among its columns.")
        model.schema.match(Table.of_names(X.columns))
        names = [f"posterior_{cluster}" for cluster in range(model.n_clusters)]
        blanks = {
            "labels": pd.Series(name="cluster", dtype=np.int64),
            "posteriors": pd.DataFrame(columns=names, dtype=np.float64),
            "log_probabilities": pd.Series(name="log_probability", dtype=np.float64),
        }
        return by_partition(X, partial(by_row, model, what), blanks[what])

    def _covariate_matrix(self, table: Table, covariates: Any) -> Floats | None:
        """From the covariates given, or else from the table's columns of their names."""
        if (regression := self._model.regression) is None:
            if covariates is not None:
                raise PhenonError("The model was fitted without covariates, so it cannot use them.")
            return None
        if covariates is not None:
            return regression.design.matrix(outside_table(covariates, table)[0])
        return regression.design.matrix_if_present(table)

    def _log_likelihood(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        scores = self.score_samples(X)
        if is_lazy(X):
            from phenon.distributed import total_score

            log_likelihood, n_rows_used = total_score(scores, sample_weight)
        else:
            weights = as_weights(sample_weight, len(scores))
            log_likelihood, n_rows_used = applying.total_score(scores, weights)
        if not n_rows_used:
            raise PhenonError("No item of the model is observed in these rows.")
        return log_likelihood, n_rows_used


def warn(messages: Iterable[str]) -> None:
    """Point at the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("phenon.", "sklearn.")):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, PhenonWarning, stacklevel=level)
