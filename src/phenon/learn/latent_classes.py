"""Latent class analysis from end to end: settings and data in, fitted model out."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phenon import _checks as check
from phenon.data.schema import Schema
from phenon.learn.choosing import cluster_candidates
from phenon.learn.diagnosis import diagnose
from phenon.learn.em import EM
from phenon.learn.ladder import Ladder, Selection
from phenon.learn.progress import Progress, silent
from phenon.learn.starts import INITS
from phenon.model.fitted import FittedModel
from phenon.model.priors import Prior
from phenon.model.scores import CRITERIA
from phenon.model.source import Source

ALGORITHMS = ("em", "cem")
DEFAULT_MAX_ITER = 5000
DEFAULT_TOL = 1e-10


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
    tol: float = DEFAULT_TOL
    accelerate: bool = True
    random_state: Any = None


def fit_latent_classes(
    source: Source,
    schema: Schema,
    settings: LatentClassSettings,
    progress: Progress = silent,
) -> FittedModel:
    candidates = cluster_candidates(settings.n_clusters, source.n_distinct)
    criterion = check.one_of(settings.criterion, CRITERIA, "criterion")
    seed = check.as_seed(settings.random_state)
    ladder = _build_ladder(source, settings, seed, progress)

    selection = Selection(ladder, criterion)
    search = selection.choose(candidates, exhaustive=not check.is_auto(settings.n_clusters))
    run = search.best
    by_share = np.argsort(-run.mixture.shares, kind="stable")
    n_clusters = settings.n_clusters if np.isscalar(settings.n_clusters) else list(candidates)
    model = FittedModel(
        method=settings.algorithm,
        settings=vars(replace(settings, n_clusters=n_clusters, random_state=seed)),
        schema=schema,
        mixture=run.mixture.select(by_share),
        counts=run.counts.select(by_share),
        n_rows=source.n_rows,
        log_likelihood=ladder.em.softened(run).log_likelihood,
        converged=run.converged,
        n_iter=run.n_iter,
        selection=selection.table(),
        starts=search.starts,
    )
    warnings = diagnose(model)
    if len(candidates) > 1 and model.n_clusters == candidates[-1] < source.n_distinct:
        warnings.append(
            f"The best number of clusters, {model.n_clusters}, is the largest that was tried. "
            "Widen the range to see whether more are better."
        )
    return replace(model, warnings=warnings)


def _build_ladder(
    source: Source, settings: LatentClassSettings, seed: int, progress: Progress
) -> Ladder:
    em = EM(
        source,
        Prior.named(settings.prior, source.totals),
        max_iter=check.whole_number(settings.max_iter, "The limit on iterations"),
        tol=check.non_negative(settings.tol, "The tolerance"),
        hard=check.one_of(settings.algorithm, ALGORITHMS, "algorithm") == "cem",
        accelerate=bool(settings.accelerate),
    )
    n_init = None
    if not check.is_auto(settings.n_init):
        n_init = check.whole_number(settings.n_init, "The number of starts")
    return Ladder(em, check.one_of(settings.init, INITS, "init"), n_init, (seed,), progress)
