"""``LatentClassModel``."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from phenon._threads import count_threads
from phenon.analysis.assessment.assessing import assessed
from phenon.analysis.inference import fit_tests, invariance, residuals, standard_errors, vuong
from phenon.analysis.inference.coefficients import logit_table, with_errors
from phenon.analysis.inference.enumeration import one_fewer
from phenon.analysis.inference.information import Information
from phenon.analysis.inference.three_step import ThreeStep, fixed_posteriors, unadjusted_notes
from phenon.data.encoding.dataset import encode
from phenon.data.preparing.choosing import chosen_rows, frequencies
from phenon.data.survey.design import SurveyDesign
from phenon.data.tables.from_frames import is_lazy
from phenon.data.variables.covariates import Coding
from phenon.data.variables.schema import DEFAULT_BINS
from phenon.errors import PhenonError
from phenon.estimators._arguments import (
    VariableArguments,
    Where,
    column_names,
    free_names,
    variable_table,
)
from phenon.estimators._assessment import Assessment
from phenon.estimators._em import EMEstimator
from phenon.learn.em.fitting import DEFAULT_MAX_ITER, DEFAULT_SEARCH_ROWS
from phenon.learn.em.starts import DEFAULT_SAMPLE_SIZE
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.model.membership import Groups, Logit
from phenon.model.profiles import SHARE
from phenon.model.traits.figures import loading_frame, score_names, trait_names
from phenon.pipeline.combinations import with_allowed_remedies
from phenon.report.analysis import Analysis
from phenon.report.tables import with_names
from phenon.report.topics.covariates import coefficient_table
from phenon.report.topics.groups import group_shares
from phenon.study.remedies import warn


class LatentClassModel(EMEstimator):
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
    dependence : "auto" or list of pairs of items, optional
        Let pairs of items go together beyond the clusters; see ``dependence_``. They form no cycle.
    association : {"shared", "by_cluster"}
        Whether a pair's association is the same in all clusters.
    kinds : "auto", a kind, or dict, optional
        Model items as ``"nominal"``, ``"ordinal"``, ``"count"`` or ``"gaussian"``; see ``kinds_``
        and ``means_``. In a dict by name, a list of levels gives an order, and the key ``"*"``
        stands for all other items. By default every item is nominal, and numbers are binned.
    variances : {"auto", "equal", "varying"}
        Whether a Gaussian item's variance is the same in all clusters; by default the criterion
        chooses.
    covariances : {"none", "equal", "varying"}
        Among all Gaussian items.
    n_traits : int
        Let the rows of a cluster also differ by degrees, on up to three standard normal traits; see
        ``loadings_`` and ``trait_scores``. With one cluster, this is item response theory or factor
        analysis.
    loadings : {"free", "equal"}
        Whether all items have the same loading, which needs a single trait.
    trait_shape : {"normal", "skewed"}
        A single trait may have a gamma distribution, whose skewness is one more parameter.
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
        dependence: str | Sequence[tuple[Any, Any]] | None = None,
        association: str = "shared",
        kinds: str | Mapping[Any, Any] | None = None,
        variances: str = "auto",
        covariances: str = "none",
        n_traits: int = 0,
        loadings: str = "free",
        trait_shape: str = "normal",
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
        self.dependence = dependence
        self.association = association
        self.kinds = kinds
        self.variances = variances
        self.covariances = covariances
        self.n_traits = n_traits
        self.loadings = loadings
        self.trait_shape = trait_shape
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
        groups: Any = None,
        free_items: Sequence[str] | str | None = None,
        known: Any = None,
        design: SurveyDesign | None = None,
        where: Where = None,
    ) -> Self:
        """Find the clusters of a table, in which None and NaN are missing cells.

        Parameters
        ----------
        X : table
            A Dask DataFrame stays on its workers. Its weights are a Dask Series, and ``labels_``
            is lazy.
        y : ignored
        sample_weight : array-like, optional
            How often each row counts.
        covariates : names of columns of ``X``, or a table, optional
            The shares are a multinomial logit of these; see ``coef_``.
        reference_levels : dict, optional
            What a covariate's other levels are compared with, such as ``{"region": "north"}``.
        reference_cluster : int
            What ``coef_`` compares the other clusters with.
        groups : name of a column, or array-like, optional
            Each group has its own shares; see ``group_shares_``.
        free_items : "all" or list of str, optional
            The items whose probabilities differ between the groups too.
        known : name of a column, or array-like, optional
            The cluster of each row that has a label. The labels name their clusters.
        design : SurveyDesign, optional
            Sampling weights, strata and PSUs. Errors and tests then follow the design.
        where : str or list of str, optional
            Use only the rows that meet this condition on the columns of ``X``, such as
            ``"age >= 18"``. The others get the cluster -1. Under a design, the rows are analysed as
            a subpopulation.
        """
        return self._learn(
            X,
            sample_weight,
            variables=VariableArguments(covariates, groups, known),
            reference_levels=reference_levels,
            reference_cluster=reference_cluster,
            free_items=free_names(free_items),
            design=design,
            where=where,
        )

    def predict(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The most probable cluster of each row.

        Covariates and groups may also be columns of ``X``. If it has the column of known labels,
        a labelled row stays in its label's cluster.

        Parameters
        ----------
        X : table
        covariates, groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._by_row("labels", X, VariableArguments(covariates, groups))

    def predict_proba(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The probability of each cluster, for each row.

        Parameters
        ----------
        X : table
        covariates, groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._by_row("posteriors", X, VariableArguments(covariates, groups))

    def score_samples(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """The log-probability of each row's observed cells. The lowest are the anomalies.

        Parameters
        ----------
        X : table
        covariates, groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._by_row("log_probabilities", X, VariableArguments(covariates, groups))

    @property
    def coef_(self) -> pd.DataFrame:
        """Each term's effect on a cluster's log-odds against the reference, and its odds ratio.

        The errors are OPG, or the design's. ``covariate_wald`` tests a covariate as a whole.
        """
        if self._fitted().membership.find(Logit) is None:
            raise AttributeError("coef_ exists only after a fit with covariates.")
        return coefficient_table(self._model)

    @property
    def group_shares_(self) -> pd.DataFrame:
        """The shares, with a row for each group and a column for each cluster."""
        return group_shares(self._with_groups("group_shares_"))

    @property
    def group_profiles_(self) -> pd.DataFrame:
        """Like ``profiles_``, for the free items in each ``group``."""
        table = Analysis(self._with_groups("group_profiles_")).tables["groups"]
        return table[table["item"] != SHARE].reset_index(drop=True)

    @property
    def loadings_(self) -> pd.DataFrame:
        """The loadings, with a row for each item and a column for each trait.

        A nominal item of three or more levels has a row, ``"item=level"``, for each level but its
        first. Several traits are rotated by varimax. ``standard_errors`` gives their errors.
        """
        if not (n_traits := self._fitted().specification.n_traits):
            raise AttributeError("loadings_ exists only after a fit with traits.")
        table = loading_frame(self._model)
        first = table[table["trait"] == 1]
        names = [
            item if level is None else f"{item}={level}"
            for item, level in zip(first["item"], first["level"], strict=True)
        ]
        loadings = table["loading"].to_numpy().reshape(n_traits, -1).T
        return pd.DataFrame(loadings, pd.Index(names, name="item"), trait_names(n_traits))

    def trait_scores(self, X: Any, *, covariates: Any = None, groups: Any = None) -> Any:
        """Each row's posterior mean on each trait, and then the standard errors of those.

        The columns are ``trait_1`` and so on, and then ``trait_1_se`` and so on. A trait has a
        standard deviation of 1 within each cluster. For a Dask DataFrame, the result is lazy.

        Parameters
        ----------
        X : table
        covariates, groups : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        if not (n_traits := self._fitted().specification.n_traits):
            raise PhenonError("The model has no traits. Fit it with n_traits=1.")
        scores = self._by_row("trait_scores", X, VariableArguments(covariates, groups))
        if is_lazy(X):
            return scores
        index = X.index if isinstance(X, pd.DataFrame) else None
        return pd.DataFrame(scores, index, score_names(n_traits))

    def _with_groups(self, attribute: str) -> FittedModel:
        if self._fitted().membership.find(Groups) is None:
            raise AttributeError(f"{attribute} exists only after a fit with groups.")
        return self._model

    def assess(self, X: Any, *, covariates: Any = None, sample_weight: Any = None) -> Assessment:
        """Ask whether the rows differ by type or by degree, and how stable the clusters are.

        This compares models with clusters, with traits and with both by BIC, on a sample if the
        data are large. If ``X`` has the rows of the fit, the estimator remembers the assessment,
        and its summary, report, workbook and model file then include it.

        Parameters
        ----------
        X : table
            The rows of the fit.
        covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        variables = VariableArguments(covariates)
        with self._fitted_rows(X, sample_weight, variables) as rows:
            source = rows.source(rows.dataset, rows.n_threads)
            model = assessed(rows.model, source, rows.progress)
            model = replace(model, findings=with_allowed_remedies(model.findings, model.study))
            if math.isclose(rows.run.log_likelihood, model.log_likelihood, rel_tol=1e-8):
                self._model = model
        if variables.given or model.study.file:
            X = variables.for_model(self._table(X), model)
        return Assessment(model, copy(self), X, sample_weight)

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

        With a survey design, the first three methods all give the design's errors, and the
        bootstrap resamples its PSUs. Numeric items and traits add rows with a ``parameter`` and
        an ``estimate``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        method : {"hessian", "opg", "sandwich", "bootstrap"}
        level : float
            Of the confidence intervals.
        n_boot : int
            How many data sets the bootstrap draws.
        covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        return self._errors(X, method, level, n_boot, VariableArguments(covariates), sample_weight)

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

        Parameters
        ----------
        X : table
            The rows of the fit.
        method : {"hessian", "opg", "sandwich", "bootstrap"}
        n_boot : int
            How many data sets the bootstrap draws.
        covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        reference_cluster : int or str
            The cluster that the others are compared with.
        """
        if (logit := self._fitted().membership.find(Logit)) is None:
            raise PhenonError("The model has no coefficients. Fit it with covariates.")
        reference = logit.reference
        if reference_cluster is not None:
            reference = self._model.cluster_number(reference_cluster)
        with self._fitted_rows(X, sample_weight, VariableArguments(covariates)) as rows:
            errors = standard_errors.standard_errors(rows, method, n_boot)
            logit = with_errors(rows, errors, reference)
        return with_names(self._model, logit_table(self._model, logit))

    def goodness_of_fit(
        self, X: Any, *, n_boot: int = 0, sample_weight: Any = None
    ) -> pd.DataFrame:
        """Test the fit, in a table of one row with ``G2``, ``chi2``, ``df`` and p-values.

        The table has bootstrap p-values too if ``n_boot`` is given.

        The chi-squared p-values are NaN where there are more possible patterns than rows. The
        columns that start with ``mcar_`` test that cells are missing completely at random. Where
        the gaps are too many to test that apart, they are NaN, and the others cover both.

        Parameters
        ----------
        X : table
            The rows of the fit.
        n_boot : int
            How many data sets the bootstrap draws.
        sample_weight : optional
            As for ``fit``.
        """
        with self._fitted_rows(X, sample_weight) as rows:
            return fit_tests.goodness_of_fit(rows, n_boot)

    def bivariate_residuals(
        self, X: Any, *, n_boot: int = 0, sample_weight: Any = None
    ) -> pd.DataFrame:
        """Pearson's statistic over its ``df`` for each pair of items, the largest first.

        A large ``residual`` marks a pair that is related in a way the clusters do not explain.

        Parameters
        ----------
        X : table
            The rows of the fit.
        n_boot : int
            How many data sets the bootstrap draws.
        sample_weight : optional
            As for ``fit``.
        """
        with self._fitted_rows(X, sample_weight) as rows:
            return residuals.bivariate_residuals(rows, n_boot)

    def likelihood_ratio_test(
        self,
        X: Any,
        n_boot: int = 100,
        *,
        n_init: int = fit_tests.DEFAULT_STARTS,
        covariates: Any = None,
        sample_weight: Any = None,
    ) -> pd.DataFrame:
        """The bootstrap test of this model against one with a cluster fewer.

        One row, with the ``statistic``, its ``p_value`` and the 5% ``critical_value``. Each
        simulated data set is fitted from ``n_init`` starts.

        Parameters
        ----------
        X : table
            The rows of the fit.
        n_boot : int
            How many data sets the bootstrap draws.
        n_init : int
        covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        with self._fitted_rows(X, sample_weight, VariableArguments(covariates)) as rows:
            fit_tests.require_bootstrap_test(rows)
            fewer = one_fewer(rows, more := rows.model.estimate)
            return pd.DataFrame(
                [fit_tests.likelihood_ratio_test(rows, fewer, more, n_boot, n_init)]
            )

    def vuong_test(
        self, X: Any, *, covariates: Any = None, sample_weight: Any = None
    ) -> pd.DataFrame:
        """The Vuong-Lo-Mendell-Rubin test against a cluster fewer, which needs no resampling.

        One row, with the likelihood ratio ``statistic`` and Vuong's ``p_value``. ``p_value_mplus``
        and ``adjusted_p_value_mplus`` are those of Mplus's TECH11, which can differ widely.
        ``mean`` and ``sd`` describe the distribution that each form refers the statistic to.

        Parameters
        ----------
        X : table
            The rows of the fit.
        covariates, sample_weight : optional
            As for ``fit``. Columns of ``X`` are found by their names.
        """
        with self._fitted_rows(X, sample_weight, VariableArguments(covariates)) as rows:
            fewer = Information(rows.under(one_fewer(rows, rows.model.estimate)))
            return pd.DataFrame([vuong.vuong_test(rows, fewer, Information(rows))])

    def invariance_test(self, X: Any, *, sample_weight: Any = None) -> pd.DataFrame:
        """Whether the items mean the same in every group, at this number of clusters.

        The first row, whose ``item`` is ``"(all)"``, frees all items by group, and each other row
        one. It has the likelihood ratio ``statistic`` against no free item, ``df`` and ``p_value``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        sample_weight : optional
            As for ``fit``.
        """
        with self._fitted_rows(X, sample_weight) as rows:
            return invariance.invariance_test(rows)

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
        pairwise: bool = False,
    ) -> pd.DataFrame:
        """Relate the clusters, held fixed, to covariates or to outcomes.

        Either is a table with a row for each of ``X``, or names of its columns. ``correction`` is
        ``"bch"``, ``"ml"`` or ``"none"``. Covariates give a table like ``coef_``; outcomes give
        each cluster's mean, or its probability of each level. Errors are robust, and ``wald``
        tests whether a term or an outcome differs between the clusters at all. With ``pairwise``,
        the table compares each ``cluster`` and ``other`` on each outcome instead.

        ML takes a numeric outcome to be normal, with ``variances`` that are ``"equal"`` or
        ``"varying"`` between the clusters. The numbers of a variable in ``categorical``, here or
        in the estimator, are labels. ``reference_levels`` and ``reference_cluster`` are as in
        ``fit``.

        Parameters
        ----------
        X : table
            The rows of the fit.
        covariates : names of columns of ``X``, or a table, optional
        outcomes : names of columns of ``X``, or a table, optional
        correction : {"bch", "ml", "none"}
        sample_weight : optional
            As for ``fit``.
        variances : {"equal", "varying"}
        categorical : list of str
        reference_levels : dict, optional
        reference_cluster : int or str
            The cluster that the others are compared with.
        pairwise : bool
        """
        if (covariates is None) == (outcomes is None):
            raise PhenonError("Give either covariates or outcomes.")
        if pairwise and outcomes is None:
            raise PhenonError(
                "Pairwise comparisons are of outcomes. For covariates, choose a reference."
            )
        table, model = self._table(X), self._fitted()
        variables = variable_table(covariates if outcomes is None else outcomes, table)[0]
        variables = replace(variables, exclusions=table.exclusions).chosen()
        table, sample_weight = chosen_rows(table, frequencies(table, sample_weight))
        dataset = encode(table, model.schema)
        posteriors = fixed_posteriors(model, dataset, count_threads(self.n_jobs))
        weights, sample = self._weights(table, sample_weight, dataset.is_answered)
        analysis = ThreeStep.of(posteriors, weights, correction, sample)
        labelled = [variables[name].name for name in column_names(categorical, variables.names)]
        coding = Coding(
            [*labelled, *(model.settings.get("categorical") or ())], reference_levels or {}
        )
        if outcomes is None:
            result = analysis.on_covariates(
                variables, coding, model.cluster_number(reference_cluster)
            )
        else:
            found = analysis.on_outcomes(variables, coding, variances)
            result = found.comparisons if pairwise else found.estimates
            analysis.findings += unadjusted_notes(model)
        warn([*dataset.unseen.findings(), *analysis.findings])
        return with_names(model, result)
