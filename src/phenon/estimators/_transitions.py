"""``TransitionModel``."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Self

import numpy as np
import pandas as pd

from phenon.analysis.inference import invariance
from phenon.analysis.inference.coefficients import slope_table, with_slope_errors
from phenon.analysis.inference.standard_errors import standard_errors
from phenon.data.encoding.dataset import Dataset
from phenon.data.linked.links import wide_link
from phenon.data.survey.design import SurveyDesign
from phenon.data.tables.table import Table
from phenon.data.variables.schema import DEFAULT_BINS, Link, Role
from phenon.errors import PhenonError
from phenon.estimators._arguments import VariableArguments, Where, column_names, free_names
from phenon.estimators._linked import LinkedEstimator
from phenon.learn.em.fitting import DEFAULT_MAX_ITER
from phenon.learn.methods import METHODS
from phenon.model.membership import Transitions
from phenon.report.tables import with_names
from phenon.report.topics.transitions import (
    coefficient_table,
    transition_table,
    wave_profiles,
    wave_shares,
)


class TransitionModel(LinkedEstimator):
    """Latent transition analysis: each person moves between the clusters from wave to wave.

    Parameters
    ----------
    n_clusters : "auto", int or range
        The criterion counts the persons.
    stationary : bool
        Whether the transitions are the same at every step.
    free_items : "all" or list of str, optional
        The items whose probabilities differ by wave. In wide data, an item has the name of its
        column at the first wave.
    prior, criterion, n_init, max_iter, tol, accelerate, dependence, association
        As for ``LatentClassModel``.
    kinds, variances, covariances, n_bins, categorical, random_state, n_jobs, verbose
        Likewise.

    Attributes
    ----------
    labels_ : ndarray
        The most probable cluster, by person and wave for wide data, and by row for long data.
    weights_ : ndarray
        The share of each cluster over all the waves that were answered.
    n_rows_, n_rows_used_ : float
        The weight of the persons, and of those with an observed item, which is N.

    Examples
    --------
    >>> from phenon.datasets import make_panel
    >>> panel, _ = make_panel(random_state=0)
    >>> model = TransitionModel(3, random_state=0).fit(panel, id="person", time="wave")
    >>> list(model.transitions_)
    ['wave', 'from', 'to', 'probability']
    """

    _method = METHODS["transitions"]
    free_items: Sequence[str] | str | None

    def __init__(
        self,
        n_clusters: int | str | Sequence[int] = "auto",
        stationary: bool = False,
        free_items: Sequence[str] | str | None = None,
        *,
        prior: str | float = "weak",
        criterion: str = "bic",
        n_init: int | str = "auto",
        max_iter: int = DEFAULT_MAX_ITER,
        tol: float | None = None,
        accelerate: bool = True,
        dependence: str | Sequence[tuple[Any, Any]] | None = None,
        association: str = "shared",
        kinds: str | Mapping[Any, Any] | None = None,
        variances: str = "auto",
        covariances: str = "none",
        n_bins: int = DEFAULT_BINS,
        categorical: Sequence[str | int] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self._keep_parameters(locals())

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        waves: Sequence[Sequence[str | int]] | None = None,
        id: Any = None,
        time: Any = None,
        covariates: Any = None,
        reference_levels: Mapping[str, Any] | None = None,
        design: SurveyDesign | None = None,
        where: Where = None,
    ) -> Self:
        """Find the clusters, and how persons move between them. Waves may be missing.

        Parameters
        ----------
        X : table
            Wide, with a row for each person; or long, with a row for each person and wave.
        y : ignored
        sample_weight : array-like, optional
            How often each person counts. It is the same in all of a person's rows.
        waves : list of lists of columns, optional
            Of wide data: for each wave, the columns of the same items. They are paired by their
            names where those allow it, as for ``beer_1`` and ``beer_2``, and otherwise by position.
        id, time : name of a column, or array-like, optional
            Of long data: each row's person and wave. The times that occur are the waves. To order
            labels such as "pre" and "post", make the times an ordered categorical.
        covariates : names of columns of ``X``, or a table, optional
            They act on the first wave, and on the destination of each step; see ``coef_``.
        reference_levels : dict, optional
            What a covariate's other levels are compared with.
        design : SurveyDesign, optional
            Sampling weights, strata and PSUs of the persons.
        where : str or list of str, optional
            Use only the rows that meet this condition on the columns of ``X``, such as
            ``"age >= 18"``. The others get the cluster -1. Under a design, the rows are analysed as
            a subpopulation.
        """
        if (id is None) != (time is None) or (waves is None) == (id is None):
            raise PhenonError(
                "Give either waves=[[columns of wave 1], ...], if a person has one row, or id= and "
                "time=, if a person has a row at each wave."
            )
        return self._learn(
            X,
            sample_weight,
            variables=VariableArguments(covariates, persons=id, times=time),
            reference_levels=reference_levels,
            free_items=free_names(self.free_items),
            design=design,
            where=where,
            linking=partial(_over_waves, waves),
        )

    def predict(self, X: Any, *, id: Any = None, time: Any = None, covariates: Any = None) -> Any:
        """The most probable cluster at each wave, given all of the person's waves.

        ``X`` has the form of the fit. If that is wide, the result is by person and wave, and covers
        missed waves too.

        Parameters
        ----------
        X : table
        id, time, covariates : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._by_person(
            self._by_row("labels", X, VariableArguments(covariates, persons=id, times=time))
        )

    def predict_proba(
        self, X: Any, *, id: Any = None, time: Any = None, covariates: Any = None
    ) -> Any:
        """Like ``predict``, with a last axis for the probability of each cluster.

        Parameters
        ----------
        X : table
        id, time, covariates : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        variables = VariableArguments(covariates, persons=id, times=time)
        return self._by_person(self._by_row("posteriors", X, variables))

    def score_samples(
        self, X: Any, *, id: Any = None, time: Any = None, covariates: Any = None
    ) -> Any:
        """The log-probability of each row: a person's, or a wave's given the waves before.

        Parameters
        ----------
        X : table
        id, time, covariates : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        variables = VariableArguments(covariates, persons=id, times=time)
        scores = self._by_person(self._by_row("log_probabilities", X, variables))
        return scores.reshape(len(scores), -1).sum(axis=1)

    def standard_errors(
        self,
        X: Any,
        method: str = "hessian",
        *,
        level: float = 0.95,
        n_boot: int = 200,
        id: Any = None,
        time: Any = None,
        covariates: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """The estimates with their errors and intervals, taking the persons as independent.

        Rows with a ``wave`` have the first wave's ``"(share)"``, each ``"(transition)"`` ``from`` a
        cluster, and the free items.

        Parameters
        ----------
        X : table
            The rows of the fit.
        method : {"hessian", "opg", "sandwich", "bootstrap"}
        level : float
            Of the confidence intervals.
        n_boot : int
            How many data sets the bootstrap draws.
        id, time, covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._errors(
            X,
            method,
            level,
            n_boot,
            VariableArguments(covariates, persons=id, times=time),
            sample_weight,
        )

    def coefficient_errors(
        self,
        X: Any,
        method: str = "hessian",
        *,
        n_boot: int = 200,
        id: Any = None,
        time: Any = None,
        covariates: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """``coef_``, with its errors by any method of ``standard_errors``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        method : {"hessian", "opg", "sandwich", "bootstrap"}
        n_boot : int
            How many data sets the bootstrap draws.
        id, time, covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        if not self._fitted().membership.part(Transitions).covariates:
            raise PhenonError("The model has no coefficients. Fit it with covariates.")
        with self._fitted_rows(
            X, sample_weight, VariableArguments(covariates, persons=id, times=time)
        ) as rows:
            chain = with_slope_errors(rows, standard_errors(rows, method, n_boot))
        return with_names(self._model, slope_table(self._model, chain))

    def invariance_test(
        self,
        X: Any,
        *,
        id: Any = None,
        time: Any = None,
        covariates: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """Whether the items mean the same at every wave, at this number of clusters.

        The first row, whose ``item`` is ``"(all)"``, frees all items by wave, and each other row
        one. It has the likelihood ratio ``statistic`` against no free item, ``df`` and ``p_value``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        id, time, covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        with self._fitted_rows(
            X, sample_weight, VariableArguments(covariates, persons=id, times=time)
        ) as rows:
            return invariance.invariance_test(rows)

    def stationarity_test(
        self,
        X: Any,
        *,
        id: Any = None,
        time: Any = None,
        covariates: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """Whether all steps have the same transitions: ``statistic``, ``df`` and ``p_value``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        id, time, covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        with self._fitted_rows(
            X, sample_weight, VariableArguments(covariates, persons=id, times=time)
        ) as rows:
            return invariance.stationarity_test(rows)

    @property
    def transitions_(self) -> pd.DataFrame:
        """The ``probability`` of going ``from`` a cluster ``to`` one at each later ``wave``.

        With covariates, it is averaged over the persons.
        """
        return with_names(self._fitted(), transition_table(self._model))

    @property
    def wave_shares_(self) -> pd.DataFrame:
        """The shares, with a row for each wave and a column for each cluster."""
        return wave_shares(self._fitted())

    @property
    def wave_profiles_(self) -> pd.DataFrame:
        """Like ``profiles_``, for the free items at each ``wave``."""
        return with_names(self._fitted(), wave_profiles(self._model))

    @property
    def coef_(self) -> pd.DataFrame:
        """Each term's effect on a cluster's log-odds against cluster 0, at each ``wave``."""
        if not self._fitted().membership.part(Transitions).covariates:
            raise AttributeError("coef_ exists only after a fit with covariates.")
        return coefficient_table(self._model)

    def _by_person(self, by_row: Any) -> Any:
        link = self._model.schema.link
        return (
            by_row.reshape(-1, len(link.waves), *by_row.shape[1:])
            if link and link.waves
            else by_row
        )

    def _describe_rows(self, rows: Dataset) -> None:
        self.labels_ = self._by_person(self.labels_)


def _over_waves(waves: Any, table: Table, names: dict[Role, list[str]]) -> Link:
    if waves is None:
        return Link(names.pop(Role.PERSON)[0], names.pop(Role.TIME)[0])
    if not np.iterable(waves) or isinstance(waves, str | Mapping):
        raise PhenonError("The waves must be a list, with a list of columns for each wave.")
    lists = (list(each) if np.ndim(each) else [each] for each in waves)
    return wide_link(table, [column_names(each, table.names) for each in lists])
