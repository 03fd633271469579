"""How well each cluster comes back in fresh searches on resampled rows (Hennig 2007)."""

from dataclasses import replace

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.inference.fitted_rows import FittedRows
from phenon.expectation.source import MemorySource, at_most
from phenon.learn.em.search import Effort, Search
from phenon.learn.em.starts import Starter
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel
from phenon.model.traits.specification import TraitSpecification

_FEWEST_RESAMPLES, _MOST_RESAMPLES = 4, 20
_MOST_ROWS = 5000
_WORK = 2.4e9  # of all the searches; 4e9 is about a second
_EFFORT = Effort(1e8, 40)
_TOL = 1e-5
_MOST_POINTS = (25, 100, 200)  # of the grid for one, two and three traits


def stability(model: FittedModel, source: MemorySource, progress: Progress) -> tuple[Floats, int]:
    """Compute each cluster's mean Jaccard index, and say how many resamples that rests on.

    In each resample, a cluster is compared with the most similar one that the search finds. The
    rows are compared as they were drawn, by their most probable clusters.
    """
    if model.n_clusters == 1:
        return np.ones(1), 0
    dataset = at_most(source, _MOST_ROWS).dataset
    if dataset.sample is None:  # a sample of a survey's rows has no design
        model = replace(model, sampling=None)
    rows = FittedRows(model, dataset, model.study.seed, source.n_threads, progress)
    own = rows.source(dataset).posteriors(model.parameters)[0].argmax(axis=1)
    specification = rows.specification
    if isinstance(specification, TraitSpecification):
        while len(specification.grid) > _MOST_POINTS[specification.n_traits - 1]:
            specification = replace(specification, grid=specification.grid.coarser())
    on_all = replace(rows.em(dataset, 1, specification), tol=_TOL)
    source, work = on_all.source.whole(), list[float]()

    def draw(rng: np.random.Generator) -> Floats:
        weights = rows.resampled_weights(rng)
        em = replace(on_all, source=source.reweighted(weights), prior=on_all.prior.weakened())
        search = Search(em, Starter("marginal"), model.n_clusters, rng)
        search.explore(_EFFORT)
        work.append(em.work)
        found = source.posteriors(search.best.mixture)[0].argmax(axis=1)
        return best_jaccard(own, found, weights, model.n_clusters)

    indices = rows.repeat("Assessing stability", _FEWEST_RESAMPLES, draw)
    n_more = min(int(_WORK / np.mean(sorted(work))), _MOST_RESAMPLES) - _FEWEST_RESAMPLES
    if n_more > 0:
        indices += replace(rows, seed=rows.seed + 1).repeat("Assessing stability", n_more, draw)
    by_resample = np.ma.masked_invalid(indices)
    return np.asarray(by_resample.mean(axis=0).filled(0.0)), len(indices)


def best_jaccard(own: Ints, found: Ints, weights: Floats, n_clusters: int) -> Floats:
    """Give each own cluster its largest Jaccard index with a found one, or NaN if it has no row."""
    both = np.bincount(own * n_clusters + found, weights, n_clusters**2).reshape(n_clusters, -1)
    either = both.sum(axis=1, keepdims=True) + both.sum(axis=0) - both
    return np.where(both.any(axis=1), (both / np.maximum(either, 1e-300)).max(axis=1), np.nan)
