"""``MultilevelModel``."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from phenon.analysis.group_clusters import group_table
from phenon.data.encoding.dataset import Dataset
from phenon.data.preparing.choosing import frequencies
from phenon.data.survey.design import SurveyDesign
from phenon.data.tables.table import Table
from phenon.data.variables.schema import DEFAULT_BINS, Link, Role
from phenon.errors import PhenonError
from phenon.estimators._arguments import VariableArguments, Where, row_names
from phenon.estimators._linked import LinkedEstimator
from phenon.learn.em.fitting import DEFAULT_MAX_ITER
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.prediction import HAD_FREQUENCIES, Batch
from phenon.report.topics import multilevel


class MultilevelModel(LinkedEstimator):
    """Latent classes of rows, in groups that fall into clusters of their own (Vermunt 2003).

    The groups may be schools or clinics. Their clusters differ in the shares of their rows.

    Parameters
    ----------
    n_clusters : "auto", int or range
        Of the rows. The criterion counts the rows.
    n_group_clusters : "auto", int or range
        Of the groups. The criterion counts the groups; see ``group_selection_``.
    prior, criterion, n_init, max_iter, tol, accelerate, dependence, association
        As for ``LatentClassModel``.
    kinds, variances, covariances, n_bins, categorical, random_state, n_jobs, verbose
        Likewise.

    Attributes
    ----------
    n_group_clusters_ : int
    group_weights_ : ndarray
        Each group cluster's share of the groups. They are numbered from 0 by decreasing share.
    group_labels_ : Series
        The most probable group cluster of each group of the fit.

    Examples
    --------
    >>> from phenon.datasets import make_schools
    >>> pupils, _ = make_schools(random_state=0)
    >>> model = MultilevelModel(3, 2, random_state=0).fit(pupils, groups="school")
    >>> model.group_shares_.shape
    (2, 3)
    """

    _method = METHODS["multilevel"]

    def __init__(
        self,
        n_clusters: int | str | Sequence[int] = "auto",
        n_group_clusters: int | str | Sequence[int] = "auto",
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
        groups: Any = None,
        design: SurveyDesign | None = None,
        where: Where = None,
    ) -> Self:
        """Find the clusters of the rows, and those of their groups.

        Parameters
        ----------
        X : table
        y : ignored
        sample_weight : array-like, optional
            How often each row stands in its group.
        groups : name of a column, or array-like
            The group of each row. None may be missing.
        design : SurveyDesign, optional
            A group's weight is the mean of its rows'. A PSU must hold whole groups.
        where : str or list of str, optional
            Use only the rows that meet this condition on the columns of ``X``, such as
            ``"age >= 18"``. The others get the cluster -1. Under a design, the rows are analysed as
            a subpopulation.
        """
        if groups is None:
            raise PhenonError("A multilevel model needs each row's group: fit(X, groups=...).")
        self._learn(
            X,
            sample_weight,
            variables=VariableArguments(groups=groups),
            design=design,
            where=where,
            linking=_in_groups,
        )
        if sample_weight is not None and (np.asarray(sample_weight, dtype=np.float64) != 1).any():
            settings = {**self._model.settings, HAD_FREQUENCIES: True}
            self._model = replace(self._model, settings=settings)
        return self

    def predict(self, X: Any, *, groups: Any = None, sample_weight: Any = None) -> Any:
        """The most probable cluster of each row, given all the rows of its group in ``X``.

        The groups may be new, and may be a column of ``X`` as in the fit.

        Parameters
        ----------
        X : table
        groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        sample_weight : array-like, optional
            How often each row stands in its group. By default, the weights are read from the
            column of ``X`` that held them in the fit, if there was one.
        """
        return self._assigned(X, groups, sample_weight).of_all_rows("labels")

    def predict_proba(self, X: Any, *, groups: Any = None, sample_weight: Any = None) -> Any:
        """The probability of each cluster, for each row.

        Parameters
        ----------
        X : table
        groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        sample_weight : array-like, optional
            How often each row stands in its group. By default, the weights are read from the
            column of ``X`` that held them in the fit, if there was one.
        """
        return self._assigned(X, groups, sample_weight).of_all_rows("posteriors")

    def score_samples(self, X: Any, *, groups: Any = None, sample_weight: Any = None) -> Any:
        """Each row's part of its group's log-probability. The lowest are the anomalies.

        Parameters
        ----------
        X : table
        groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        sample_weight : array-like, optional
            How often each row stands in its group. By default, the weights are read from the
            column of ``X`` that held them in the fit, if there was one.
        """
        return self._assigned(X, groups, sample_weight).of_all_rows("log_probabilities")

    def predict_groups(
        self, X: Any, *, groups: Any = None, sample_weight: Any = None
    ) -> pd.DataFrame:
        """A row for each ``group``: its ``group_cluster``, and the probability of each.

        Parameters
        ----------
        X : table
        groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        sample_weight : array-like, optional
            How often each row counts.
        """
        rows = self._assigned(X, groups, sample_weight)
        return group_table(self._model, rows.dataset)

    def save_data(
        self, path: str | os.PathLike[str], data: Any, *, sample_weight: Any = None
    ) -> None:
        """Write your own table, with each row's cluster, its probability and its group's cluster.

        Parameters
        ----------
        path : str or path
            It ends in ``.csv``, ``.xlsx``, ``.sav`` or ``.dta``.
        data : str, path or table
            Given the file itself, SPSS's and Stata's labels and codes are kept too.
        sample_weight : array-like, optional
            As for ``predict``.
        """
        self._save_data(path, data, lambda table: self._assigned(table, None, sample_weight))

    def standard_errors(
        self,
        X: Any,
        method: str = "hessian",
        *,
        level: float = 0.95,
        n_boot: int = 200,
        groups: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """The estimates with their errors and intervals, taking the groups as independent.

        Rows with a ``group_cluster`` have each cluster's ``"(share)"`` in it, and its own
        ``"(group share)"``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        method : {"hessian", "opg", "sandwich", "bootstrap"}
        level : float
            Of the confidence intervals.
        n_boot : int
            How many data sets the bootstrap draws.
        groups, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._errors(
            X, method, level, n_boot, VariableArguments(groups=groups), sample_weight
        )

    @property
    def group_shares_(self) -> pd.DataFrame:
        """The shares, with a row for each group cluster and a column for each cluster."""
        return multilevel.make_up(self._fitted())

    @property
    def group_selection_(self) -> pd.DataFrame:
        """A row for each number of group clusters tried, with criteria that count the groups."""
        return multilevel.group_selection(self._fitted())

    def _assigned(self, X: Any, groups: Any, sample_weight: Any) -> Batch:
        table = self._table(X)
        weights = frequencies(table, sample_weight)
        return self._assign(table, VariableArguments(groups=groups), weights, row_names(X))

    def _weighted(self, X: Any, sample_weight: Any, covariates: Any = None) -> Batch:
        """Without ``sample_weight``, take the frequencies from the column that the fit used."""
        if sample_weight is None and covariates is None and not self._fitted().sampling:
            return self._assigned(X, None, None)
        return super()._weighted(X, sample_weight, covariates)

    def _hold(self, model: FittedModel) -> None:
        super()._hold(model)
        self.group_weights_ = multilevel.group_weights(model)
        self.n_group_clusters_ = len(self.group_weights_)

    def _describe_rows(self, rows: Dataset) -> None:
        table = group_table(self._model, rows)
        self.group_labels_ = table.set_index("group")["group_cluster"]


def _in_groups(table: Table, names: dict[Role, list[str]]) -> Link:
    return Link(names.pop(Role.GROUPS)[0])
