"""``LatentClassModel``."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import pandas as pd

from phenon._checks import whole_number
from phenon.data.schema import DEFAULT_BINS
from phenon.errors import PhenonError
from phenon.estimators._inference import Inference
from phenon.learn.em.fitting import DEFAULT_MAX_ITER, DEFAULT_SEARCH_ROWS
from phenon.learn.em.starts import DEFAULT_SAMPLE_SIZE
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.model.scores import penalised_scores
from phenon.report import tables


class LatentClassModel(Inference):
    """Latent class analysis: a mixture in which the items are independent within each cluster.

    Parameters
    ----------
    n_clusters : "auto", int or range
        With ``"auto"`` or a range, ``criterion`` chooses.
    algorithm : {"em", "cem", "ema"}
        EM shares each row among the clusters; CEM gives it whole to the most probable one.
        EMA averages over which items depend on the cluster, which suits few rows of many items.
    init : {"marginal", "random", "agglomerative"}
        Whether starts are drawn around the overall frequencies or uniformly, or come from
        agglomerating a sample.
    prior : {"weak", "none", "uniform", "jeffreys"} or float
        ``"weak"`` adds one imaginary average row, which keeps probabilities off zero.
        ``"none"`` is maximum likelihood. The others add 1, 1/2 or that number to every count.
        EMA reads ``"weak"`` as ``"uniform"``, and cannot use ``"none"``.
    criterion : {"bic", "aic", "sabic", "caic", "icl", "cs", "cv"}
    n_init : "auto" or int
        ``"auto"`` searches until the best optimum is replicated or a budget of work is spent.
        A number makes exactly that many plain starts. For EMA, ``"auto"`` is 30.
    max_iter : int
        The most iterations of one run.
    tol : float, optional
        A run has converged when its objective changes by less than this part of itself
        (default 1e-10) or, for EMA, when no parameter moves by more than this (default 1e-6).
    accelerate : bool
        Use SQUAREM, which never lowers the objective.
    sample_size : int
        How many rows an agglomerative start takes.
    search_rows : int
        With over twice this many distinct rows, the starts run on a sample of this size, and its
        best optima are finished on all rows.
    combine : {"weighted", "uniform", "best"}
        EMA averages its starts by their likelihood or equally, or keeps the likeliest.
    relevance_log_odds : float, array-like or dict
        EMA's prior log-odds that an item depends on the cluster: for all, for each, or by name.
    n_bins : int
        A numeric column with more than 20 distinct values is cut into this many quantile bins.
    categorical : list of str or int, optional
        Columns, by name or position, that are never binned and, as covariates, get a term a level.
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
    n_rows_, n_rows_used_ : float
        The weight of the training rows, and of those with an observed item, which is N.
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

    _method = METHODS["em"]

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
        tol: float | None = None,
        accelerate: bool = True,
        sample_size: int = DEFAULT_SAMPLE_SIZE,
        search_rows: int = DEFAULT_SEARCH_ROWS,
        combine: str = "weighted",
        relevance_log_odds: Any = 0.0,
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
        self.sample_size = sample_size
        self.search_rows = search_rows
        self.combine = combine
        self.relevance_log_odds = relevance_log_odds
        self.n_bins = n_bins
        self.categorical = categorical
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        covariates: Any = None,
        reference_levels: Mapping[str, Any] | None = None,
        reference_cluster: int = 0,
    ) -> Self:
        """Find the clusters of a table, in which None and NaN are missing cells.

        ``sample_weight`` says how often each row counts. With ``covariates``, a table or names of
        columns of ``X``, the shares are a multinomial logit of those; see ``coef_``. It compares
        the clusters with ``reference_cluster``, and the levels of a covariate with its first or
        with the one in ``reference_levels``, such as ``{"region": "north"}``.

        A Dask DataFrame stays on its workers. Its weights are a Dask Series; ``labels_`` is lazy.
        """
        reference_cluster = whole_number(reference_cluster, "The reference cluster", least=0)
        if covariates is None and (reference_levels or reference_cluster):
            raise PhenonError("A reference level or cluster belongs to covariates. Give those too.")
        return self._learn(
            X,
            sample_weight,
            covariates=covariates,
            reference_levels=reference_levels,
            reference_cluster=reference_cluster,
        )

    def predict(self, X: Any, *, covariates: Any = None) -> Any:
        """The most probable cluster of each row. Covariates may also be columns of ``X``."""
        return self._by_row("labels", X, covariates)

    def predict_proba(self, X: Any, *, covariates: Any = None) -> Any:
        """The probability of each cluster, for each row."""
        return self._by_row("posteriors", X, covariates)

    def score_samples(self, X: Any, *, covariates: Any = None) -> Any:
        """The log-probability of each row's observed cells. The lowest are the anomalies."""
        return self._by_row("log_probabilities", X, covariates)

    @property
    def coef_(self) -> pd.DataFrame:
        """Each term's effect on a cluster's log-odds against the reference, with OPG errors."""
        if self._fitted().regression is None:
            raise AttributeError("coef_ exists only after a fit with covariates.")
        return tables.coefficients(self._model)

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
            (model.log_likelihood, model.n_rows_used)
            if X is None
            else self._log_likelihood(X, sample_weight)
        )
        return penalised_scores(
            *fit, model.scores.get("n_effective_parameters", self.n_parameters_)
        )

    def _adopt(self, model: FittedModel) -> None:
        super()._adopt(model)
        self.converged_ = model.converged
        self.n_iter_ = model.n_iter
