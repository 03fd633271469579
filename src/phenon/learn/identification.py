"""Whether the probabilities of all patterns of answers can determine a mixture at all."""

import math

import numpy as np

from phenon._arrays import Ints
from phenon.model.specification import Specification
from phenon.model.traits.specification import TraitSpecification

_MOST_PARAMETERS = 1200  # beyond which the rank is too costly, and the patterns are only counted


def n_undetermined(n_levels: Ints, n_clusters: int) -> int:
    """How many parameters exceed the rank of the Jacobian, at almost any values (Goodman 1974)."""
    # Levels beyond the number of clusters add as much to the rank as to the parameters, provided
    # that the other items have a pattern for each cluster.
    largest, *others = sorted(n_levels.tolist(), reverse=True)
    sizes = [min(size, n_clusters) for size in (largest, *others)]
    if n_clusters == 1 or _meets_kruskal(sizes, n_clusters):
        return 0
    in_largest = (largest - sizes[0]) * max(n_clusters - math.prod(others), 0)
    n_parameters = n_clusters * (1 + sum(size - 1 for size in sizes))  # with the total of 1
    if n_parameters > _MOST_PARAMETERS:
        return int(in_largest + max(n_parameters - math.prod(sizes), 0))
    return int(in_largest + n_parameters - _rank(sizes, n_clusters, n_parameters + 20))


def can_carry(specification: Specification, n_clusters: int) -> bool:
    """Check by counting that the items could determine a model's parameters.

    Tables cannot have more parameters than patterns of answers. Where some items are numbers, free
    loadings still need enough correlations (Ledermann 1937).
    """
    membership, n_traits = specification.membership, specification.n_traits
    if not specification.numeric_spans:
        n_groups = len(membership.grouping.sizes) if membership.grouping else 1
        n_patterns = math.prod(np.diff(specification.level_starts).tolist())
        n_of_variables = membership.n_parameters(n_clusters) - (n_clusters - 1)
        return specification.n_parameters(n_clusters) - n_of_variables <= n_groups * (
            n_patterns - 1
        )
    if not isinstance(specification, TraitSpecification) or specification.are_equal:
        return True
    n_items = len(specification.level_starts) - 1
    return (n_items - n_traits) ** 2 >= n_items + n_traits


def _meets_kruskal(sizes: list[int], n_clusters: int) -> bool:
    """The sufficient condition of Allman, Matias and Rhodes (2009), on three groups of items."""
    n_patterns = [1, 1, 1]
    for size in sizes:
        n_patterns.sort()
        n_patterns[0] = min(n_patterns[0] * size, n_clusters)
    return sum(n_patterns) >= 2 * n_clusters + 2


def _rank(sizes: list[int], n_clusters: int, n_sums: int) -> int:
    """Random weighted sums of the patterns stand in for their table, which may be vast.

    A sum weighs each level of each item, so under one cluster it is a product over the items.
    The rank is the same for almost all numbers, so they need not be probabilities.
    """
    rng = np.random.default_rng(0)
    weights = [rng.normal(size=(n_sums, size)) for size in sizes]
    factors = [each @ rng.normal(size=(each.shape[1], n_clusters)) for each in weights]
    products = np.prod(factors, axis=0)
    slopes = [
        (each[:, 1:, None] * (products / factor)[:, None, :]).reshape(n_sums, -1)
        for each, factor in zip(weights, factors, strict=True)
    ]
    jacobian = np.hstack([products, *slopes])
    jacobian /= np.linalg.norm(jacobian, axis=1, keepdims=True)
    return int(np.linalg.matrix_rank(jacobian / np.linalg.norm(jacobian, axis=0)))
