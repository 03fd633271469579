"""How every estimator is fitted."""

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

from phenon._arrays import Ints, Values
from phenon._threads import count_threads
from phenon.analysis.cautions import with_cautions
from phenon.analysis.inference.one_step import with_covariates
from phenon.data.frames import as_table, is_lazy
from phenon.data.training import Training
from phenon.estimators._fitted import warn
from phenon.estimators._preparing import prepare_partitions, prepare_table
from phenon.estimators._reporting import Reporting, TrainingRows, row_names
from phenon.learn.methods import Method, learn
from phenon.learn.results import FitResult
from phenon.model.fitted import FittedModel
from phenon.report.progress import verbose_progress


class MixtureEstimator(Reporting):
    """A subclass has these parameters among its own, and all the settings of its ``_method``."""

    n_bins: int
    categorical: Sequence[str | int] | None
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
        return self._learn(X, sample_weight)

    def _learn(
        self,
        X: Any,
        sample_weight: Any,
        *,
        growing: bool = False,
        earlier: FittedModel | None = None,
        base: tuple[Ints, Values] | None = None,
        covariates: Any = None,
        reference_levels: Mapping[str, Any] | None = None,
        reference_cluster: int = 0,
    ) -> Self:
        method, n_threads = self._method, count_threads(self.n_jobs)
        settings = method.settings_from(self.get_params())
        with verbose_progress(self.verbose) as progress:
            if is_lazy(X) and method.takes_any_source and covariates is None:
                source, preparation = prepare_partitions(
                    X, sample_weight, self.n_bins, self.categorical, n_threads
                )
                warn(preparation.warnings)
                model = method.fit(source, settings, progress).model.prepared_by(preparation)
                self._finish(with_cautions(model, source))
                self.labels_ = self.predict(X)
            else:
                training = prepare_table(
                    self._table(X) if earlier else as_table(X),
                    sample_weight,
                    covariates,
                    self.n_bins,
                    self.categorical,
                    growing,
                    earlier.schema if earlier else None,
                    reference_levels,
                )
                warn((preparation := training.preparation).warnings)
                fitted = learn(method, settings, training, n_threads, progress, earlier, base)
                result, assignment = with_covariates(
                    *fitted, training, n_threads, progress, reference_cluster
                )
                model = with_cautions(result.model, training.dataset)
                self._finish(model, earlier is not None, reference_levels)
                self.labels_ = assignment.labels
                self._rows = TrainingRows.of(training, self.labels_, row_names(X))
                self._keep_row_results(result, training)
        self._drop_names_unless_text(X)
        warn(each for each in self._model.warnings if each not in preparation.warnings)
        return self

    def _finish(
        self,
        model: FittedModel,
        is_continued: bool = False,
        reference_levels: Mapping[str, Any] | None = None,
    ) -> None:
        """Adopt a new model, with the call that repeats it."""
        defaults = inspect.signature(type(self)).parameters
        given = self.get_params() | {"random_state": model.settings["random_state"]}
        changed = (
            f"{name}={given[name]!r}"
            for name, parameter in defaults.items()
            if name not in ("n_jobs", "verbose") and repr(given[name]) != repr(parameter.default)
        )
        data = ["X"]
        if model.regression:
            data.append(f"covariates={model.regression.design.names!r}")
            if reference_levels:
                data.append(f"reference_levels={dict(reference_levels)!r}")
            if model.regression.reference:
                data.append(f"reference_cluster={model.regression.reference}")
        call = f"phenon.{type(self).__name__}({', '.join(changed)})"
        call += (
            ".partial_fit(X)  # for each block in turn"
            if is_continued
            else f".fit({', '.join(data)})"
        )
        self._rows = None
        self._adopt(replace(model, command=call))

    def _keep_row_results(self, result: FitResult, training: Training) -> None:
        """Set the attributes that describe the training rows, and so are in no model file."""


class StreamingEstimator(MixtureEstimator):
    """An estimator that can take its rows block by block."""

    def partial_fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """Add a block of rows to the clusters so far, also after ``load``.

        A block may bring new levels; bin edges stay those of the first. ``labels_`` describes
        the latest block. From the second block on, ``log_likelihood_`` is that of all rows
        together with their clusters, a lower bound that needs no earlier row.
        """
        return self._learn(X, sample_weight, growing=True, earlier=getattr(self, "_model", None))
