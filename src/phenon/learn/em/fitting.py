"""Latent class analysis from end to end: settings and data in, fitted model out."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from phenon import _checks as check
from phenon.errors import PhenonError
from phenon.expectation.source import Source
from phenon.kernels.ahead import compile_ahead
from phenon.learn.choosing import at_the_end, cluster_candidates
from phenon.learn.diagnosis import diagnosed
from phenon.learn.em import single_precision, traits
from phenon.learn.em.averaging import COMBINATIONS, EMA, AveragingSearch
from phenon.learn.em.forest_search import Forester, ForestSearch, with_gains
from phenon.learn.em.given_pairs import checked_pairs
from phenon.learn.em.loop import EM
from phenon.learn.em.matched_waves import MatchedSearch, are_unmatched
from phenon.learn.em.prior_strength import choose_with_harmless_prior
from phenon.learn.em.search import Search
from phenon.learn.em.selection import SearchesByK, Selection
from phenon.learn.em.separate_groups import SeparateSearch, are_separate
from phenon.learn.em.starts import DEFAULT_SAMPLE_SIZE, INITS, Starter
from phenon.learn.em.variances import Choice, with_best_variances, with_lead
from phenon.learn.progress import Progress, silent
from phenon.learn.remedies import unused_settings
from phenon.learn.results import FitResult, plain_settings
from phenon.model.families.forest import ASSOCIATIONS
from phenon.model.fitted import FittedModel, Solution
from phenon.model.priors import Prior, averaging_prior
from phenon.model.scores import CRITERIA
from phenon.model.specification import Estimate, Specification

ALGORITHMS = ("em", "cem", "ema")
DEFAULT_MAX_ITER = 5000
DEFAULT_SEARCH_ROWS = 100_000
_TOL, _EMA_TOL = 1e-10, 1e-6
_EMA_STARTS = 30  # as in the paper


@dataclass(frozen=True)
class LatentClassSettings:
    """The parameters of ``LatentClassModel`` that decide a fit, as the user gave them."""

    n_clusters: Any = "auto"
    algorithm: str = "em"
    init: str = "marginal"
    prior: str | float = "weak"
    criterion: str = "bic"
    n_init: int | str = "auto"
    max_iter: int = DEFAULT_MAX_ITER
    tol: float | None = None
    accelerate: bool = True
    sample_size: int = DEFAULT_SAMPLE_SIZE
    search_rows: int = DEFAULT_SEARCH_ROWS
    combine: str = "weighted"
    relevance_log_odds: Any = 0.0
    dependence: Any = None
    association: str = "shared"
    variances: str | None = "auto"  # None keeps those of the source's specification
    covariances: str = "none"
    n_traits: int = 0
    loadings: str = "free"
    trait_shape: str = "normal"
    random_state: Any = None


def fit_latent_classes(
    source: Source,
    settings: LatentClassSettings,
    progress: Progress = silent,
) -> FitResult:
    search_rows = check.whole_number(settings.search_rows, "The number of rows to search", 10)
    is_large = source.n_distinct > 2 * search_rows
    source = _with_given_pairs(source if is_large else source.whole(), settings)
    source = source.under(
        traits.with_traits(
            source.specification, settings.n_traits, settings.loadings, settings.trait_shape
        )
    )
    traits.require_enough_items(source)
    if source.n_threads > 1:
        compile_ahead(
            in_single_precision=settings.algorithm == "em"
            and (is_large or single_precision.suits(source))
        )
    fewest = source.specification.membership.fewest_clusters
    candidates = cluster_candidates(settings.n_clusters, source.n_distinct, fewest)
    criterion = check.one_of(settings.criterion, CRITERIA, "criterion")
    seed = check.as_seed(settings.random_state)

    def choose(specification: Specification) -> Choice:
        rows = source.under(specification)
        if specification.n_traits and candidates[-1] > 1:
            rows = source.under(traits.with_search_grid(rows, np.random.default_rng(seed)))
        by_k = plan_searches(rows, settings, seed, progress)
        is_one_run = by_k.n_init == len(candidates) == 1 and criterion != "cv"
        needs_rows = by_k.starter.is_costly or check.is_auto(settings.dependence)
        if is_large and (not is_one_run or needs_rows):
            by_k = _with_pilot(
                by_k, rows.sample(search_rows, np.random.default_rng(seed)), settings
            )
        selection = Selection(by_k, criterion)
        exhaustive = not check.is_auto(settings.n_clusters)
        search = selection.choose(candidates, exhaustive=exhaustive)
        return Choice(selection, traits.finish(selection) if specification.n_traits else search)

    (selection, search, lead), remarks = with_best_variances(
        source,
        settings.variances,
        settings.covariances,
        partial(choose_with_harmless_prior, choose, criterion),
    )
    solutions = {
        number: _solution(
            selection.by_k.searches[number],
            source,
            criterion,
            lead if number == search.n_clusters else None,
        )
        for number in selection.best_runs
    }
    model = FittedModel(
        method=settings.algorithm,
        settings=plain_settings(settings, random_state=seed),
        schema=source.schema,
        n_rows_used=source.n_rows,
        selection=selection.table(),
        **solutions.pop(search.n_clusters)._asdict(),
        others=list(solutions.values()),
    )
    model = diagnosed(model, source.summaries).with_general_findings(remarks)
    if len(candidates) > 1 and model.n_clusters == candidates[-1] < source.n_distinct:
        found = at_the_end("clusters", model.n_clusters, "clusters", settings.n_clusters)
        model = replace(model, findings=[*model.findings, found])
    if settings.algorithm != "ema" and settings.combine != LatentClassSettings.combine:
        why = "only EMA combines its starts"
        model = model.with_general_findings(unused_settings(["combine"], why))
    elif selection.by_k.pilot and settings.combine == "uniform":
        why = "a search on a sample keeps its likeliest start, and combines none"
        model = model.with_general_findings(unused_settings(["combine"], why))
    return FitResult(model)


def _solution(search: Search, source: Source, criterion: str, lead: float | None) -> Solution:
    """Turn a search's best run into a solution, with its clusters by decreasing share."""
    run = search.best
    specification = with_lead(with_gains(run, source, criterion), lead)
    by_share = np.argsort(-specification.margins(run.mixture, run.counts).shares, kind="stable")
    in_order, counts = specification.reordered(run.mixture, by_share), run.counts.select(by_share)
    mixture = specification.margins(in_order, counts)
    parameters = specification.finished(in_order, counts)
    parameters.shares[:] = mixture.shares
    return Solution(
        mixture,
        specification.margin_counts(counts),
        search.em.softened(run).log_likelihood,
        run.converged,
        run.n_iter,
        search.starts,
        None if specification.is_classical else Estimate(specification, parameters),
    )


def _with_given_pairs(source: Source, settings: LatentClassSettings) -> Source:
    association = check.one_of(settings.association, ASSOCIATIONS, "association")
    if settings.dependence is None:
        return source
    if not len(source.specification.independent_items) and source.specification.free_items:
        raise PhenonError("Items that are free by group cannot be paired, and all of them are.")
    if check.is_auto(settings.dependence):
        return source
    pairs = checked_pairs(settings.dependence, source)
    return source.under(source.specification.with_pairs(pairs, association))


def _with_pilot(by_k: SearchesByK, sample: Source, settings: LatentClassSettings) -> SearchesByK:
    """Give the searches a pilot EM, which searches a sample of the rows.

    The pilot is plain EM even under EMA: with many rows the two hardly differ, and EM is quicker.
    """
    if not isinstance(em := by_k.em, EMA):
        return replace(by_k, pilot=replace(em, source=sample))
    n_init = None if check.is_auto(settings.n_init) else by_k.n_init
    pilot = EM(sample, em.prior, em.max_iter, _TOL)
    return replace(by_k, pilot=pilot, n_init=n_init, search_type=Search)


def plan_searches(
    source: Source, settings: LatentClassSettings, seed: int, progress: Progress
) -> SearchesByK:
    algorithm = check.one_of(settings.algorithm, ALGORITHMS, "algorithm")
    max_iter = check.whole_number(settings.max_iter, "The limit on iterations")
    tol = _EMA_TOL if algorithm == "ema" else _TOL
    if settings.tol is not None:
        tol = check.non_negative(settings.tol, "The tolerance")
    n_init = None
    if not check.is_auto(settings.n_init):
        n_init = check.whole_number(settings.n_init, "The number of starts")
    starter = Starter(
        check.one_of(settings.init, INITS, "init"),
        check.whole_number(settings.sample_size, "The sample size", least=2),
    )
    combine = check.one_of(settings.combine, COMBINATIONS, "way to combine starts")
    if algorithm == "ema":
        pseudo_count, log_odds = averaging_prior(vars(settings), source.schema)
        prior = Prior.named(pseudo_count, source.totals)
        ema = EMA(
            source, prior, max_iter, tol, accelerate=False, log_odds=log_odds, combine=combine
        )
        return SearchesByK(ema, starter, n_init or _EMA_STARTS, (seed,), progress, AveragingSearch)
    prior = Prior.named(settings.prior, source.totals)
    em = EM(source, prior, max_iter, tol, algorithm == "cem", bool(settings.accelerate))
    search_type: Callable[..., Search] = Search
    if are_unmatched(source.specification):
        search_type = MatchedSearch
    elif are_separate(source.specification):
        search_type = SeparateSearch
    elif check.is_auto(settings.dependence):
        forester = Forester(settings.association, settings.criterion)
        search_type = partial(ForestSearch, forester=forester)
    return SearchesByK(em, starter, n_init, (seed,), progress, search_type)
