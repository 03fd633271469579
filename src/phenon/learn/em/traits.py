"""Giving a model its traits, and choosing a grid that is fine enough for them.

A coarse grid with steep loadings imitates clusters, and a fine one is slow. So the search runs on
a grid that suits a first fit of one cluster, and each solution is then finished on a finer one.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from phenon import _checks as check
from phenon._words import counted, quoted
from phenon.errors import PhenonError
from phenon.expectation.source import Source, at_most
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.search import GLANCE, Search, same_optimum
from phenon.learn.em.selection import Selection
from phenon.learn.em.starts import draw_starts
from phenon.model.fitted import Start
from phenon.model.priors import Prior
from phenon.model.specification import Specification
from phenon.model.traits.grid import MOST_POINTS, MOST_SKEWNESS, MOST_TRAITS, Grid
from phenon.model.traits.rotation import oriented, runaway_items
from phenon.model.traits.specification import TraitSpecification

LOADINGS, SHAPES = ("free", "equal"), ("normal", "skewed")
_SKEWNESS_STEP, _MOST_SKEWNESS_TRIALS = 1.0, 16
# A grid is kept if the next changes the log-likelihood by this part of the tolerance. With one
# trait, points are cheap.
_PARTS_OF_TOLERANCE = (0.05, 0.2, 0.2)
_ROWS_FOR_GRID, _FIRST_TOL, _FIRST_STEPS = 5000, 1e-6, 60
_SEARCH_TOLERANCES = (0.02, 2.0, 3.0)  # in log-likelihood, for one, two and three traits
MOST_SEARCH_POINTS = (80, 450, 650)  # for one, two and three traits
_MOST_RUNAWAY_POINTS = (150, 450, 650)


def tolerance_of(n_traits: int) -> float:
    """Return how far a finer grid may change the log-likelihood of a finished fit."""
    return 0.01 if n_traits == 1 else 0.5


def with_traits(
    specification: Specification, n_traits: object, loadings: str, shape: str
) -> Specification:
    """Add the traits that the settings ask for, on the coarsest grid."""
    are_equal = check.one_of(loadings, LOADINGS, "kind of loadings") == "equal"
    is_skewed = check.one_of(shape, SHAPES, "shape of a trait") == "skewed"
    if not (number := check.whole_number(n_traits, "The number of traits", least=0)):
        return specification
    if number > MOST_TRAITS:
        raise PhenonError(f"A model can have at most {MOST_TRAITS} traits, not {number}.")
    if are_equal and number > 1:
        raise PhenonError("Equal loadings need a single trait. Use one, or leave them free.")
    if is_skewed and number > 1:
        raise PhenonError("Only a single trait can be skewed. Use one, or leave them normal.")
    grid = Grid(number, skewness=0.0 if is_skewed else None)
    return TraitSpecification.adding(specification, grid, are_equal)


def require_enough_items(source: Source) -> None:
    """Refuse traits that these items cannot carry."""
    if not isinstance(specification := source.specification, TraitSpecification):
        return
    loadings, n_traits = specification.loadings, specification.n_traits
    if (n_items := len(np.unique(loadings.items))) <= n_traits:
        raise PhenonError(
            f"A model with {counted(n_traits, 'trait')} needs at least {n_traits + 1} items that "
            f"vary, and there are {n_items}. Use fewer traits."
        )
    if specification.are_equal and len(several := np.unique(loadings.items[loadings.levels > 0])):
        raise PhenonError(
            "Equal loadings need one loading for each item, but a nominal item has one for each "
            f"level: {quoted(each.name for each in source.schema.items_at(several))}. Make those "
            "ordinal, or leave the loadings free."
        )


def with_search_grid(source: Source, rng: np.random.Generator) -> Specification:
    """Return the source's specification on a grid that is fine enough to search on."""
    if not (n_traits := source.specification.n_traits):
        return source.specification
    rows = at_most(source, _ROWS_FOR_GRID)
    em = EM(rows, Prior.named("weak", rows.totals), _FIRST_STEPS, _FIRST_TOL)
    n_clusters = em.specification.membership.fewest_clusters
    (start,) = draw_starts("marginal", rows.totals, n_clusters, 1, rng)
    run = next(em.run([em.specification.lifted(start, rng)]))
    most = MOST_SEARCH_POINTS[n_traits - 1]
    return refined(em, run, _SEARCH_TOLERANCES[n_traits - 1], most)[0].specification


def refined(
    em: EM, run: Run, tolerance: float, most_points: int = MOST_POINTS, most_steps: float = math.inf
) -> tuple[EM, Run]:
    """Move a run to finer grids, and refit it, until the next grid would hardly change it.

    ``tolerance`` is in log-likelihood, and ``most_steps`` limits each refit.
    """
    while True:
        settled, at, most = em, run, min(most_points, _useful_points(run))
        while (finer := on_finer_grid(settled, most)) is not None:
            there = finer.at(run.mixture, 0, False)
            if abs(there.log_likelihood - at.log_likelihood) < tolerance:
                break
            settled, at = finer, there
        if settled is em:
            return em, run
        em, run = settled, settled.resume(at, most_steps)


def _useful_points(run: Run) -> int:
    """Limit the grid of a run whose loadings run away, since no grid would settle those."""
    specification = run.specification
    assert isinstance(specification, TraitSpecification)
    is_running_away = len(runaway_items(specification, run.mixture.values)) > 0
    return _MOST_RUNAWAY_POINTS[specification.n_traits - 1] if is_running_away else MOST_POINTS


def on_finer_grid(em: EM, most_points: int = MOST_POINTS) -> EM | None:
    specification = em.specification
    assert isinstance(specification, TraitSpecification)
    if (grid := specification.grid.finer()) is None or len(grid) > most_points:
        return None
    return em.under(replace(specification, grid=grid))


def with_best_skewness(em: EM, run: Run, tolerance: float) -> tuple[EM, Run]:
    """Estimate the skewness of a run's single trait, by refitting the run at several values.

    Each new value is the top of a parabola through the best value and its two neighbours, until
    that promises less than ``tolerance``.
    """
    specification = em.specification
    assert isinstance(specification, TraitSpecification)
    tried: dict[float, tuple[EM, Run]] = {}

    def try_at(skewness: float, start: Run) -> None:
        there = em.under(
            replace(specification, grid=replace(specification.grid, skewness=skewness))
        )
        tried[skewness] = there, next(there.run([start.mixture]))

    try_at(best := specification.grid.skewness or 0.0, run)
    for _ in range(_MOST_SKEWNESS_TRIALS):
        objectives = {skewness: each.objective for skewness, (_, each) in tried.items()}
        best = max(objectives, key=objectives.__getitem__)
        if (skewness := _next_skewness(objectives, best, tolerance)) is None:
            break
        try_at(skewness, tried[best][1])
    return max(tried.values(), key=lambda each: each[1].objective)


def _next_skewness(objectives: dict[float, float], best: float, tolerance: float) -> float | None:
    above = min((each for each in objectives if each > best), default=None)
    below = max((each for each in objectives if each < best), default=None)
    if above is None and best < MOST_SKEWNESS:
        return min(best + _SKEWNESS_STEP, MOST_SKEWNESS)
    if below is None and best > -MOST_SKEWNESS:
        return max(best - _SKEWNESS_STEP, -MOST_SKEWNESS)
    in_order = sorted(objectives, key=lambda each: abs(each - best))
    three = in_order[:3] if above is None or below is None else [below, best, above]
    heights = np.array([objectives[each] - objectives[best] for each in three])
    if len(three) < 3 or not np.isfinite(heights).all():
        return None
    bend, slope, _ = np.polyfit(np.array(three) - best, heights, 2)
    if bend >= 0 or -(slope**2) / (4 * bend) < tolerance:
        return None
    top = float(best - slope / (2 * bend))
    return top if abs(top) < MOST_SKEWNESS and top not in objectives else None


def finish(selection: Selection) -> Search:
    """Rotate each solution's traits and refine its grid, and return the best search after that."""
    searches = selection.by_k.searches
    chosen = selection.leader()
    for number in selection.best_runs:
        selection.by_k.progress(f"{counted(number, 'cluster')}, finer grid", 0.0)
        searches[number] = _finished(searches[number], number == chosen)
    if (best := selection.leader()) != chosen:
        searches[best] = _finished(searches[best], True)
    return searches[best]


def _finished(search: Search, is_chosen: bool) -> Search:
    before, em = search.best, search.em
    specification = before.specification
    assert isinstance(specification, TraitSpecification)
    tolerance = _PARTS_OF_TOLERANCE[specification.n_traits - 1] * tolerance_of(
        specification.n_traits
    )
    n_steps = math.inf if is_chosen else GLANCE.n_iter // 10
    run = em.at(oriented(specification, before.mixture), before.n_iter, before.converged)
    moved, run = refined(em, run, tolerance, MOST_POINTS, n_steps)
    if moved is em and (specification.n_traits > 1 or not run.converged):
        run = em.resume(replace(run, converged=False), n_steps)  # a grid is not quite round
    if specification.grid.skewness is not None:
        moved, run = with_best_skewness(moved, run, tolerance if is_chosen else 1.0)
        moved, run = refined(moved, run, tolerance, MOST_POINTS, n_steps)
    if run.has_collapsed:
        return search
    figures = {"log_likelihood": run.log_likelihood, "objective": run.objective}
    starts = [
        each._replace(**figures) if same_optimum(each.objective, before.objective) else each  # type: ignore[arg-type]
        for each in search.starts
    ]
    return _Finished(
        moved, search.starter, search.n_clusters, search.rng, _best=run, endings=starts
    )


@dataclass(eq=False, kw_only=True)
class _Finished(Search):
    """A search whose best run was finished. The starts that reached that run share its figures."""

    endings: list[Start] = field(default_factory=list)

    @property
    def starts(self) -> list[Start]:
        return self.endings
