"""Fitting a model and applying it to rows, as scikit-learn expects."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from sklearn.base import (
    BaseEstimator,
    ClassNamePrefixFeaturesOutMixin,
    ClusterMixin,
    TransformerMixin,
)
from sklearn.utils.validation import check_is_fitted

from phenon import prediction
from phenon._arrays import Floats, Ints, Values
from phenon._checks import as_seed, one_of, whole_number
from phenon._threads import count_threads
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.training import require_no_frequencies
from phenon.data.linked import links
from phenon.data.preparing.choosing import frequencies
from phenon.data.preparing.exclusions import Exclusions
from phenon.data.survey.design import SurveyDesign, resolved
from phenon.data.tables.from_frames import as_table, as_weights, is_lazy
from phenon.data.tables.table import Column, Table, object_array
from phenon.data.tables.to_frames import filled_like, to_frame
from phenon.data.variables.kinds import Kinds
from phenon.data.variables.roles import Roles
from phenon.data.variables.schema import Link, Role
from phenon.errors import PhenonError
from phenon.estimators._arguments import (
    VariableArguments,
    Where,
    are_names,
    column_names,
    conditions_of,
    row_names,
    table_roles,
)
from phenon.io.in_memory import table_as_in_fit, with_steps
from phenon.io.read_table import files_behind
from phenon.learn.methods import METHODS, Method
from phenon.model.fitted import FittedModel
from phenon.model.traits.figures import score_names
from phenon.pipeline import combinations
from phenon.pipeline.describing import study_of_estimator, with_study
from phenon.pipeline.pipeline import Fit, Pipeline
from phenon.prediction import Batch, Mismatches, assign_sample, assign_table, by_row
from phenon.report.assignments import Assigned
from phenon.report.progress import verbose_progress
from phenon.study.remedies import warn

_ROWS_JUDGED = 10_000
_AMONG_ITS_COLUMNS = (
    "The covariates, groups and labels of a Dask DataFrame must be among its columns."
)


class TrainingRows(NamedTuple):
    """The rows of a fit, which an estimator keeps so that its report needs no argument."""

    dataset: Dataset
    weights: Floats
    labels: Ints
    name_of: Callable[[int], str]
    ids: Sequence[Column] | None = None  # these two are as in ``Assigned``
    table: Table | None = None
    exclusions: Exclusions | None = None

    @classmethod
    def of(cls, rows: Assigned) -> "TrainingRows":
        batch = rows.batch
        bare = replace(batch.dataset)  # without the layout that it has cached
        return cls(
            bare,
            batch.weights,
            batch.assignment.labels,
            batch.name_of,
            rows.ids,
            rows.table,
            batch.exclusions,
        )

    def assigned(self, model: FittedModel, n_threads: int) -> Assigned:
        found = prediction.assign(model, dataset := replace(self.dataset), n_threads)
        batch = Batch(
            dataset,
            replace(found, own_labels=self.labels),
            self.weights,
            self.name_of,
            exclusions=self.exclusions,
        )
        return Assigned(batch, self.ids, table=self.table)


class CoreEstimator(
    ClassNamePrefixFeaturesOutMixin,  # type: ignore[misc]
    TransformerMixin,  # type: ignore[misc]
    ClusterMixin,  # type: ignore[misc]
    BaseEstimator,  # type: ignore[misc]
):
    """The base that fits and predicts. A subclass's parameters are these and its method's."""

    n_bins: int
    categorical: Sequence[str | int] | None
    random_state: Any
    n_jobs: int | None
    verbose: int

    _method: Method
    _rows: TrainingRows | None = None
    # The files that the fit's rows and the model were read from, which no method may replace.
    _data_files: Sequence[str] = ()
    _model_file: str | None = None

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, *, where: Where = None) -> Self:
        """Find the clusters.

        Parameters
        ----------
        X : table
            A pandas, polars or Arrow table, an array of any labels, or a sparse matrix.
            None and NaN are missing cells.
        y : ignored
        sample_weight : array-like, optional
            How often each row counts.
        where : str or list of str, optional
            Use only the rows that meet this condition on the columns of ``X``, such as
            ``"age >= 18"``. The others get the cluster -1.
        """
        return self._learn(X, sample_weight, where=where)

    def _learn(
        self,
        X: Any,
        sample_weight: Any,
        *,
        variables: VariableArguments | None = None,
        reference_levels: Mapping[str, Any] | None = None,
        reference_cluster: int = 0,
        base: tuple[Ints, Values] | None = None,
        design: SurveyDesign | None = None,
        where: Where = None,
        linking: Callable[[Table, dict[Role, list[str]]], Link] | None = None,
        **options: Any,
    ) -> Self:
        """Describe the arguments of a fit as a study, and fit it.

        ``linking`` makes the link between the rows, and takes its columns out of the other roles.
        The ``options`` go to the ``Pipeline``.
        """
        in_parts, earlier = is_lazy(X) and self._method.takes_any_source, options.get("earlier")
        table = _first_rows(X) if in_parts else self._table(X) if earlier else as_table(X)
        conditions = conditions_of(where, table)
        table, variables = (
            with_steps(table, conditions) if where else table,
            variables or VariableArguments(),
        )
        if in_parts and not all(map(are_names, variables.given.values())):
            raise PhenonError(_AMONG_ITS_COLUMNS)
        table, names = variables.for_fit(table)
        link = linking(table, names) if linking else None
        categorical = column_names(self.categorical, table.names)

        def name_of(given: Any) -> str:
            return column_names([given], table.names)[0]

        given = Roles(
            by_role=names,
            categorical=categorical,
            n_bins=self.n_bins,
            reference_levels=reference_levels or {},
            kinds=Kinds.of(getattr(self, "kinds", None), name_of),
            design=None if design is None else resolved(design, table, name_of),
            link=link,
        )
        roles, remarks = table_roles(table, given, is_first=not earlier)
        settings = self._method.settings_from(self.get_params())
        n_threads = count_threads(self.n_jobs)
        study = study_of_estimator(
            self._method_name(),
            {**vars(settings), "kinds": roles.kinds.given},
            roles,
            options.get("free_items", ()),
            whole_number(reference_cluster, "The reference cluster", least=0),
        )
        study = replace(study, where=conditions.texts)
        combinations.require_allowed(
            study, combinations.as_argument, on_workers=in_parts, weights=sample_weight is not None
        )
        with verbose_progress(self.verbose) as progress:
            pipeline = Pipeline(
                self._method,
                settings,
                roles,
                study,
                n_threads=n_threads,
                progress=progress,
                warn=partial(warn, study=study),
                remarks=remarks,
                **options,
            )
            if in_parts:
                from phenon.distributed import partitions_of

                batches = partitions_of(
                    X, sample_weight, partial(with_steps, conditions=conditions)
                )
                source, preparation = pipeline.prepared_batches(
                    batches, table if table.n_rows else None
                )
                self._finish(pipeline.fit_source(source, preparation), pipeline)
                self.labels_ = self.predict(X)
            else:
                fit = pipeline.fit_table(pipeline.prepared(table, sample_weight), base)
                self._finish(fit.model, pipeline)
                preparation, exclusions = fit.training.preparation, fit.training.exclusions
                everyone, name_of_row = fit.training.everyone, links.row_names(link, row_names(X))
                batch = Batch(
                    everyone,
                    fit.assignment,
                    fit.training.weights,
                    name_of_row,
                    exclusions=exclusions,
                )
                self.labels_ = batch.of_all_rows("labels")
                self._rows = TrainingRows.of(Assigned(batch))
                self._keep_row_results(fit)
        self._drop_names_unless_text(X)
        files = files_behind(X, sample_weight, *variables.given.values())
        self._data_files = list(dict.fromkeys([*(self._data_files if earlier else ()), *files]))
        warned = {each.message for each in preparation.findings}
        warn((each for each in self._model.findings if each.message not in warned), study)
        return self

    def _finish(self, model: FittedModel, pipeline: Pipeline) -> None:
        """Hold a new model, with the call that repeats it."""
        self._rows = None
        study = replace(pipeline.study, seed=model.settings["random_state"])
        self._hold(with_study(model, study, is_continued=pipeline.earlier is not None))

    def _method_name(self) -> str:
        """The name of the method in a study. Three methods share ``LatentClassModel``."""
        names = [name for name, each in METHODS.items() if each is self._method]
        return one_of(getattr(self, "algorithm", names[0]), names, "algorithm")

    def _keep_row_results(self, fit: Fit) -> None:
        """Set the attributes that describe the training rows, and so are in no model file."""
        self._describe_rows(fit.training.everyone)

    def _describe_rows(self, rows: Dataset) -> None:
        """Set the attributes of the training rows that change with the solution, as labels do."""

    def predict(self, X: Any) -> Any:
        """The most probable cluster of each row. For a Dask DataFrame, the result is lazy.

        Parameters
        ----------
        X : table
        """
        return self._by_row("labels", X)

    def predict_proba(self, X: Any) -> Any:
        """The probability of each cluster, for each row.

        Parameters
        ----------
        X : table
        """
        return self._by_row("posteriors", X)

    def transform(self, X: Any) -> Any:
        """The same as ``predict_proba``, for use in a pipeline.

        Parameters
        ----------
        X : table
        """
        return self.predict_proba(X)

    def score_samples(self, X: Any) -> Any:
        """The log-probability of each row's observed cells. The lowest are the anomalies.

        Parameters
        ----------
        X : table
        """
        return self._by_row("log_probabilities", X)

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The mean log-probability of the rows that have an observed item.

        Parameters
        ----------
        X : table
        y : ignored
        sample_weight : array-like, optional
            How often each row counts.
        """
        log_likelihood, n_rows = self._log_likelihood(X, sample_weight)
        return log_likelihood / n_rows

    def impute(self, X: Any) -> Any:
        """A copy of ``X`` in which each missing cell of an item has its most probable level.

        A Gaussian item gets its expected value, a count that value rounded, and a binned item the
        median of its most probable bin. An item that comes as codes, where the file of the fit had
        labels for them, is returned as those labels.

        Parameters
        ----------
        X : table
        """
        model, given = self._fitted(), as_table(X)
        table = self._as_in_fit(given)
        filled = prediction.impute(model, table, self._assign(table))
        filled = replace(filled, columns=tuple(filled[name] for name in given.names))
        items = (each for each in model.schema.match(table) if each.name in given)
        recoded = {each.name for each in items if each is not given[each.name]}
        return filled_like(X, filled, recoded)

    def sample(self, n_samples: int = 1, *, random_state: Any = None) -> tuple[Any, Ints]:
        """Draw new rows, with the estimator's ``random_state`` unless one is given.

        Parameters
        ----------
        n_samples : int
        random_state : int, Generator or None

        Returns
        -------
        X : DataFrame, or ndarray if the model was fitted on columns without names
        clusters : ndarray
            The cluster that each row was drawn from. Of a panel, ``n_samples`` persons are drawn,
            and a wide row has a cluster for each wave.
        """
        model, n_rows = self._fitted(), whole_number(n_samples, "The number of rows")
        rng = np.random.default_rng(
            as_seed(self.random_state if random_state is None else random_state)
        )
        table, clusters = prediction.sample(model, n_rows, rng)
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

    def _hold(self, model: FittedModel) -> None:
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
        """Read ``X`` as in the fit, once only: a label that is also a code would change twice."""
        self._fitted()
        return X if isinstance(X, Table) else self._as_in_fit(as_table(X))

    def _as_in_fit(self, table: Table) -> Table:
        schema = self._model.schema
        widths = (len(schema.columns), len(schema.items) if schema.named else None)
        if not table.named and len(table.columns) not in widths:  # in scikit-learn's words
            raise PhenonError(
                f"X has {len(table.columns)} features, but {type(self).__name__} is expecting "
                f"{self.n_features_in_} features as input."
            )
        return table_as_in_fit(self._model, table)

    def _current(self) -> FittedModel:
        model = self._fitted()
        return replace(model, settings={**model.settings, **self._live_settings()})

    def _assign(
        self,
        X: Any,
        variables: VariableArguments | None = None,
        weights: Floats | None = None,
        name_of: Callable[[int], str] = str,
    ) -> Batch:
        table, model, n_threads = self._table(X), self._current(), count_threads(self.n_jobs)
        table = (variables or VariableArguments()).for_model(table, model)
        batch = assign_table(model, table, n_threads, weights, name_of)
        warn(Mismatches(model).add(batch).findings())
        return batch

    def _weighted(self, X: Any, sample_weight: Any, covariates: Any = None) -> Batch:
        """Assign rows and weigh them as a fit would: by their frequencies, or by the design."""
        table, model, variables = self._table(X), self._current(), VariableArguments(covariates)
        if not model.sampling:
            return self._assign(
                table,
                variables,
                frequencies(table, 1.0 if sample_weight is None else sample_weight),
                row_names(X),
            )
        require_no_frequencies(sample_weight)
        table = variables.for_model(table, model)
        batch = assign_sample(model, table, count_threads(self.n_jobs), row_names(X))
        warn(Mismatches(model).add(batch).findings())
        return batch

    def _by_row(self, what: str, X: Any, variables: VariableArguments | None = None) -> Any:
        """Get one attribute of the rows' assignment, which is lazy for a Dask DataFrame."""
        if not is_lazy(X):
            return self._assign(X, variables).of_all_rows(what)
        from phenon.distributed import by_partition

        model = self._current()
        if variables and variables.given:
            raise PhenonError(_AMONG_ITS_COLUMNS)
        model.schema.match(table_as_in_fit(model, Table.of_names(X.columns)))
        names = [f"posterior_{cluster}" for cluster in range(model.n_clusters)]
        scores = score_names(model.specification.n_traits)
        blanks = {
            "labels": pd.Series(name="cluster", dtype=np.int64),
            "posteriors": pd.DataFrame(columns=names, dtype=np.float64),
            "log_probabilities": pd.Series(name="log_probability", dtype=np.float64),
            "trait_scores": pd.DataFrame(columns=scores, dtype=np.float64),
        }
        read = partial(table_as_in_fit, model)
        return by_partition(X, partial(by_row, model, what, read), blanks[what])

    def _log_likelihood(self, X: Any, sample_weight: Any) -> tuple[float, float]:
        scores = self.score_samples(X)
        if is_lazy(X):
            from phenon.distributed import total_score

            log_likelihood, n_rows_used = total_score(scores, sample_weight)
        else:
            if np.shape(sample_weight) == scores.shape:  # a row that is left out needs no weight
                sample_weight = np.where(np.isnan(scores), 1.0, sample_weight)
            weights = as_weights(sample_weight, len(scores))
            log_likelihood, n_rows_used = prediction.total_score(scores, weights)
        if not n_rows_used:
            raise PhenonError("No item of the model is observed in these rows.")
        return log_likelihood, n_rows_used

    def __getstate__(self) -> dict[str, Any]:
        """A pickle, like a model file, holds nobody's answers."""
        return {name: each for name, each in super().__getstate__().items() if name != "_rows"}


def _first_rows(frame: Any) -> Table:
    head = (
        frame.partitions[0]
        .map_partitions(pd.DataFrame.head, _ROWS_JUDGED, meta=frame._meta)
        .compute()
    )
    return as_table(head) if len(head) else Table.of_names(frame.columns)
