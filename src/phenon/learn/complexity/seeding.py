"""The five ways to draw the Lloyd algorithm's first centroids."""

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.limits import require_memory
from phenon.learn.complexity.centroids import Geometry
from phenon.model.mixture import Mixture

STARTS = ("random", "frequencies", "spread", "rows", "rpnn")  # in the order of BinClass's numbers

_CONFIDENT = 0.95


def draw_centroids(
    geometry: Geometry, start: str, n_clusters: int, rng: np.random.Generator
) -> Mixture:
    totals, weights = geometry.totals, geometry.dataset.weights
    if start == "rows":
        return geometry.seeded(
            rng.choice(len(weights), n_clusters, replace=False, p=weights / weights.sum())
        )
    if start == "rpnn":
        return _merge_rows(geometry, n_clusters, rng)
    shape = (len(totals.values), n_clusters)
    if start == "random":
        values = rng.standard_exponential(shape)
    else:
        chosen = np.zeros(shape)
        overall = geometry.centroids(totals)
        for item, first in enumerate(totals.level_starts[:-1]):
            levels = _levels(overall.of_item(item)[:, 0], start, n_clusters, rng)
            chosen[first + levels, np.arange(n_clusters)] = 1.0
        n_others = np.maximum(totals.per_level(np.diff(totals.level_starts)[:, None]) - 1, 1)
        values = np.where(chosen[:-1], _CONFIDENT, (1 - _CONFIDENT) / n_others)
        values = np.vstack((values, chosen[-1]))
    values[-1] = 1.0
    return geometry.centroids(totals.like(values))


def _levels(frequencies: Floats, start: str, n_clusters: int, rng: np.random.Generator) -> Ints:
    """One item's level in each centroid: drawn by its frequencies, or dealt out in proportion."""
    if start == "frequencies":
        return rng.choice(len(frequencies), n_clusters, p=frequencies)
    levels = np.zeros(n_clusters, dtype=np.intp)
    dealt = np.repeat(
        np.arange(1, len(frequencies)), (n_clusters * frequencies[1:]).astype(np.intp)
    )
    levels[rng.integers(n_clusters, size=len(dealt))] = dealt
    return levels


def require_room_for_points(geometry: Geometry) -> None:
    n_bytes = 40.0 * len(geometry.dataset) * len(geometry.totals.values)
    require_memory(n_bytes, "A centroid for every row", "Use another search.")


def row_points(geometry: Geometry) -> Floats:
    """Each distinct row as a centroid: a line of probabilities, with a last 1 for its share."""
    require_room_for_points(geometry)
    rows = np.arange(len(geometry.dataset))
    points = geometry.centroids(geometry.rows_as_counts(rows)).values.T.copy()
    points[:, -1] = 1.0
    return points


def _merge_rows(geometry: Geometry, n_clusters: int, rng: np.random.Generator) -> Mixture:
    """Replace a random centroid and its nearest by their midpoint, until few enough are left."""
    points = row_points(geometry)
    norms = (points**2).sum(axis=1)
    for n_left in range(len(points), n_clusters, -1):
        drawn, last = rng.integers(n_left), n_left - 1
        point = points[drawn].copy()
        points[drawn], norms[drawn] = points[last], norms[last]
        nearest = (norms[:last] - 2 * points[:last] @ point).argmin()
        points[nearest] = (points[nearest] + point) / 2
        norms[nearest] = points[nearest] @ points[nearest]
    return geometry.centroids(geometry.totals.like(points[:n_clusters].T.copy()))
