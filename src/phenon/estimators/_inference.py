"""The methods of ``LatentClassModel`` that need the data again: errors, tests and relations."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from phenon._checks import as_seed
from phenon._threads import count_threads
from phenon._words import quoted
from phenon.analysis.inference import fit_tests, standard_errors
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.analysis.inference.three_step import ThreeStep
from phenon.data.dataset import encode
from phenon.data.frames import as_weights
from phenon.data.outside import Coding, is_complete, outside_table
from phenon.data.training import counting_rows, encode_answered
from phenon.errors import PhenonError
from phenon.estimators._base import MixtureEstimator
from phenon.estimators._fitted import warn
from phenon.estimators._preparing import column_names
from phenon.expectation.source import MemorySource
from phenon.learn.em.fitting import fit_latent_classes
from phenon.model.applying import Assignment
from phenon.report import tables
from phenon.report.progress import verbose_progress


class Inference(MixtureEstimator):
    """Each method takes the rows that the model was fitted to, with the same weights.

    Resampling repeats for the estimator's ``random_state``.
    """

    def standard_errors(
        self,
        X: Any,
        method: str = "hessian",
        *,
        level: float = 0.95,
        n_boot: int = 200,
        covariates: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """``profiles_`` and then the shares, with ``se``, ``lower``, ``upper`` and a ``flag``.

        ``method`` is ``"hessian"`` (observed information), ``"opg"`` (as poLCA), ``"sandwich"`` or
        ``"bootstrap"``. A share's ``item`` is ``"(share)"``. The flag ``"boundary"`` marks an
        estimate at 0 or 1, which has no error; ``"not identified"`` marks an infinite one, and
        ``"uninformative"`` one above 0.29, which is that of a blind guess.
        """
        with self._problem(X, sample_weight, covariates, needs_covariates=True) as problem:
            table = standard_errors.errors_table(problem, method, n_boot, level)
        warn(standard_errors.error_warnings(table))
        return tables.with_names(self._model, table)

    def coefficient_errors(
        self,
        X: Any,
        method: str = "hessian",
        *,
        n_boot: int = 200,
        covariates: Any = None,
        sample_weight: Any = None,
        reference_cluster: int | str | None = None,
    ) -> pd.DataFrame:
        """``coef_``, with its errors by any method of ``standard_errors``.

        ``reference_cluster`` is a number or a name; by default it is that of the fit.
        """
        if (regression := self._fitted().regression) is None:
            raise PhenonError("The model has no coefficients. Fit it with covariates.")
        reference = regression.reference
        if reference_cluster is not None:
            reference = self._model.cluster_number(reference_cluster)
        with self._problem(X, sample_weight, covariates, needs_covariates=True) as problem:
            found = standard_errors.standard_errors(problem, method, n_boot).of_coefficients(
                reference
            )
        table = standard_errors.coefficient_table(
            regression.design.terms, regression.coefficients, found, reference
        )
        return tables.with_names(self._model, table)

    def goodness_of_fit(
        self, X: Any, *, n_boot: int = 0, sample_weight: Any = None
    ) -> pd.DataFrame:
        """One row: ``G2``, ``chi2``, ``df`` and p-values, by bootstrap too if ``n_boot`` is given.

        The chi-squared p-values are NaN where there are more possible patterns than rows. The
        columns that start with ``mcar_`` test that cells are missing completely at random. Where
        the gaps are too many to test that apart, they are NaN, and the others cover both.
        """
        with self._problem(X, sample_weight) as problem:
            return fit_tests.goodness_of_fit(problem, n_boot)

    def bivariate_residuals(
        self, X: Any, *, n_boot: int = 0, sample_weight: Any = None
    ) -> pd.DataFrame:
        """For each pair of items, Pearson's statistic over its ``df``, the largest first.

        A large ``residual`` marks a pair that is related in a way the clusters do not explain.
        """
        with self._problem(X, sample_weight) as problem:
            return fit_tests.bivariate_residuals(problem, n_boot)

    def likelihood_ratio_test(
        self,
        X: Any,
        n_boot: int = 100,
        *,
        n_init: int = fit_tests.DEFAULT_STARTS,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """The bootstrap test of this model against one with a cluster fewer.

        One row, with the ``statistic``, its ``p_value`` and the 5% ``critical_value``. Each
        simulated data set is fitted from ``n_init`` starts.
        """
        if self._fitted().n_clusters < 2:
            raise PhenonError("The test needs a model with two or more clusters.")
        with self._problem(X, sample_weight) as problem:
            problem.require_no_covariates("The likelihood-ratio test")
            settings = self._method.settings_from(
                {**problem.model.settings, "n_clusters": self.n_clusters_ - 1}
            )
            fewer = fit_latent_classes(
                MemorySource(problem.dataset, problem.n_threads), settings, problem.progress
            ).model
            row = fit_tests.likelihood_ratio_test(
                problem, fewer.mixture, problem.model.mixture, n_boot, n_init
            )
        return pd.DataFrame([row])

    def classification_table(
        self, X: Any, *, covariates: Any = None, sample_weight: Any = None
    ) -> pd.DataFrame:
        """By assigned cluster: the mean posteriors, and the odds of correct classification."""
        table = self._table(X)
        rows = self._assign(table, covariates, as_weights(sample_weight, table.n_rows))
        confusion = Confusion.of(rows.assignment.posteriors, rows.weights)
        return tables.with_names(self._model, confusion.table(self.weights_))

    def three_step(
        self,
        X: Any,
        *,
        covariates: Any = None,
        outcomes: Any = None,
        correction: str = "bch",
        sample_weight: Any = None,
        variances: str = "equal",
        categorical: Sequence[str] | str = (),
        reference_levels: Mapping[str, Any] | None = None,
        reference_cluster: int | str = 0,
    ) -> pd.DataFrame:
        """Relate the clusters, held fixed, to covariates or to outcomes.

        Either is a table with a row for each of ``X``, or names of its columns. ``correction`` is
        ``"bch"``, ``"ml"`` or ``"none"``. Covariates give a table like ``coef_``; outcomes give
        each cluster's mean, or its probability of each level. Errors are robust, and ``wald``
        tests whether a term or an outcome differs between the clusters at all.

        ML takes a numeric outcome to be normal, with ``variances`` that are ``"equal"`` or
        ``"varying"`` between the clusters. The numbers of a variable in ``categorical``, here or
        in the estimator, are labels. ``reference_levels`` and ``reference_cluster`` are as in
        ``fit``.
        """
        if (covariates is None) == (outcomes is None):
            raise PhenonError("Give either covariates or outcomes.")
        table, model = self._table(X), self._fitted()
        dataset = encode(table, model.schema)
        posteriors = Assignment.of(model.mixture, dataset, count_threads(self.n_jobs)).posteriors
        weights = as_weights(
            as_weights(sample_weight, table.n_rows) * dataset.is_answered, table.n_rows
        )
        analysis = ThreeStep.of(posteriors, weights, correction)
        outside = outside_table(covariates if outcomes is None else outcomes, table)[0]
        labelled = [outside[name].name for name in column_names(categorical, outside.names)]
        coding = Coding(
            [*labelled, *(model.settings.get("categorical") or ())], reference_levels or {}
        )
        if outcomes is None:
            result = analysis.on_covariates(
                outside, coding, model.cluster_number(reference_cluster)
            )
        else:
            result = analysis.on_outcomes(outside, coding, variances)
        warn([*dataset.unseen.warnings(), *analysis.warnings])
        return tables.with_names(model, result)

    @contextmanager
    def _problem(
        self, X: Any, sample_weight: Any, covariates: Any = None, *, needs_covariates: bool = False
    ) -> Iterator[FittedRows]:
        table, model = self._table(X), self._fitted()
        weights = as_weights(sample_weight, table.n_rows)
        matrix = self._covariate_matrix(table, covariates) if needs_covariates else None
        if needs_covariates and model.regression and matrix is None:
            raise PhenonError(f"Give the covariates too: {quoted(model.regression.design.names)}.")
        if matrix is not None:
            weights = as_weights(weights * is_complete(matrix), table.n_rows)
        counting, kept = counting_rows(table, weights)
        dataset, is_answered, _ = encode_answered(counting, model.schema, kept)
        warn(dataset.unseen.warnings())
        if not len(dataset):
            raise PhenonError("No item of the model is observed in these rows.")
        if matrix is not None:
            matrix = matrix[weights > 0][is_answered]
        is_comparable = needs_covariates or not model.regression
        sizes = [weights.sum(), dataset.weights.sum()], [model.n_rows, model.n_rows_used]
        if is_comparable and not np.isclose(*sizes).any():
            both = f"{model.n_rows:,.8g} rows, and these are {weights.sum():,.8g}"
            warn([f"The model was fitted to {both}. Give the same rows and weights."])
        with verbose_progress(self.verbose) as progress:
            yield FittedRows(
                model,
                dataset,
                matrix,
                as_seed(self.random_state),
                count_threads(self.n_jobs),
                progress,
            )
