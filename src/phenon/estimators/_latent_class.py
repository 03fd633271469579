"""``LatentClassModel``."""

from collections.abc import Sequence
from dataclasses import fields
from typing import Any

import pandas as pd

from phenon.data.schema import DEFAULT_BINS
from phenon.estimators._base import MixtureEstimator
from phenon.learn.latent_classes import (
    DEFAULT_MAX_ITER,
    DEFAULT_TOL,
    LatentClassSettings,
    fit_latent_classes,
)
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel
from phenon.model.scores import penalised_scores
from phenon.model.source import MemorySource
from phenon.report import tables


class LatentClassModel(MixtureEstimator):
    """Latent class analysis: a mixture in which the items are independent within each cluster.

    Parameters
    ----------
    n_clusters : "auto", int or range
        With ``"auto"`` or a range, ``criterion`` chooses.
    algorithm : {"em", "cem"}
        EM shares each row among the clusters; CEM gives it whole to the most probable one.
    init : {"marginal", "random"}
        Whether starts are drawn around the overall frequencies, or uniformly.
    prior : {"weak", "none", "uniform", "jeffreys"} or float
        ``"weak"`` adds one imaginary average row, which keeps probabilities off zero.
        ``"none"`` is maximum likelihood. The others add 1, 1/2 or that number to every count.
    criterion : {"bic", "aic", "sabic", "caic", "icl", "cs", "cv"}
    n_init : "auto" or int
        ``"auto"`` searches until the best optimum is replicated or a budget of work is spent.
        A number makes exactly that many plain starts.
    max_iter : int
        The most iterations of one run.
    tol : float
        A run has converged when its objective changes by less than this part of itself.
    accelerate : bool
        Use SQUAREM, which never lowers the objective.
    n_bins : int
        A numeric column with more than 20 distinct values is cut into this many quantile bins.
    categorical : list of str or int, optional
        Columns, by name or position, that are never binned.
    random_state : int, Generator, RandomState or None
    n_jobs : int, optional
        The number of threads, all cores by default. It never changes a result.
    verbose : int
        Show progress on standard error.

    Attributes
    ----------
    n_clusters_ : int
    weights_ : ndarray
        The share of each cluster. Clusters are numbered from 0 by decreasing share.
    labels_ : ndarray
        The most probable cluster of each training row.
    log_likelihood_ : float
        The total over the training rows, in nats, without the prior.
    n_parameters_ : int
    converged_ : bool
    n_iter_ : int
        The iterations of the run that gave the model.
    profiles_, relevance_, selection_, starts_ : DataFrame

    Examples
    --------
    >>> from phenon.datasets import make_survey
    >>> survey, _ = make_survey(random_state=0)
    >>> model = LatentClassModel(random_state=0).fit(survey)
    >>> model.n_clusters_
    3
    """

    def __init__(
        self,
        n_clusters: int | str | Sequence[int] = "auto",
        *,
        algorithm: str = "em",
        init: str = "marginal",
        prior: str | float = "weak",
        criterion: str = "bic",
        n_init: int | str = "auto",
        max_iter: int = DEFAULT_MAX_ITER,
        tol: float = DEFAULT_TOL,
        accelerate: bool = True,
        n_bins: int = DEFAULT_BINS,
        categorical: Sequence[str | int] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.algorithm = algorithm
        self.init = init
        self.prior = prior
        self.criterion = criterion
        self.n_init = n_init
        self.max_iter = max_iter
        self.tol = tol
        self.accelerate = accelerate
        self.n_bins = n_bins
        self.categorical = categorical
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @property
    def selection_(self) -> pd.DataFrame:
        """A row for each number of clusters tried, with every criterion."""
        return tables.selection(self._fitted())

    @property
    def starts_(self) -> pd.DataFrame:
        """How each finished start at the chosen number of clusters ended."""
        return tables.starts(self._fitted())

    def bic(self, X: Any = None, sample_weight: Any = None) -> float:
        """The Bayesian information criterion on ``X``, by default on the training rows."""
        return self._penalised(X, sample_weight)["bic"]

    def aic(self, X: Any = None, sample_weight: Any = None) -> float:
        """Akaike's information criterion on ``X``, by default on the training rows."""
        return self._penalised(X, sample_weight)["aic"]

    def _penalised(self, X: Any, sample_weight: Any) -> dict[str, float]:
        model = self._fitted()
        fit = (
            (model.log_likelihood, model.n_rows)
            if X is None
            else self._log_likelihood(X, sample_weight)
        )
        return penalised_scores(*fit, self.n_parameters_)

    def _learn(self, source: MemorySource, progress: Progress) -> FittedModel:
        given = {each.name: getattr(self, each.name) for each in fields(LatentClassSettings)}
        return fit_latent_classes(
            source, source.dataset.schema, LatentClassSettings(**given), progress
        )

    def _adopt(self, model: FittedModel) -> None:
        super()._adopt(model)
        self.converged_ = model.converged
        self.n_iter_ = model.n_iter
