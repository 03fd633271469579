"""Making loadings easy to read: putting them on one scale, and rotating them."""

import itertools

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.model.mixture import Mixture
from phenon.model.traits.specification import TraitSpecification

_LOGISTIC_VARIANCE = np.pi**2 / 3
# The part of an item's variance that the traits explain. For a binary item this is a loading of 10.
_MOST_EXPLAINED, _MOST_EXPLAINED_OF_GAUSSIAN = 0.968, 0.995
_MOST_SWEEPS, _NO_ANGLE = 500, 1e-14


def standardised_loadings(specification: TraitSpecification, values: Floats) -> Floats:
    """Scale the loadings to lie between -1 and 1, as correlations: ``(..., traits, loadings)``.

    A Gaussian item's are its correlations with the traits within a cluster. A binary item has
    the logistic distribution's variance about what the traits explain, and an ordinal item that
    of the mean of its steps. A count has that of a lognormal with a Poisson count's spread.
    """
    loadings, items = specification.loadings_in(values)[..., 0], specification.loadings.items
    unexplained = np.tile(
        _LOGISTIC_VARIANCE / specification.loadings.n_steps, (*loadings.shape[:-2], 1)
    )
    for family, span in specification.numeric_spans:
        variances = family.unexplained(values[..., span, :]) * values[..., -1:, :]
        unexplained[..., np.searchsorted(items, family.items)] = variances.sum(axis=-1)
    return np.asarray(loadings / np.sqrt(unexplained + (loadings**2).sum(-2))[..., None, :])


def runaway_items(specification: TraitSpecification, values: Floats) -> Ints:
    """Find the items that the traits all but decide, whose loadings run off to infinity."""
    explained, items = (
        (standardised_loadings(specification, values) ** 2).sum(0),
        specification.loadings.items,
    )
    counts = [
        i for each, _ in specification.numeric_spans if not each.has_dispersions for i in each.items
    ]
    explained[np.isin(items, counts)] = 0.0  # a large count is rightly all but decided
    gaussian = [
        i for each, _ in specification.numeric_spans if each.has_dispersions for i in each.items
    ]
    most = np.where(np.isin(items, gaussian), _MOST_EXPLAINED_OF_GAUSSIAN, _MOST_EXPLAINED)
    return np.unique(items[explained > most])


def varimax_of(specification: TraitSpecification, values: Floats) -> Floats:
    """Find the matrix that turns the traits into those that are reported."""
    return varimax(standardised_loadings(specification, values))


def oriented(specification: TraitSpecification, mixture: Mixture) -> Mixture:
    """Rotate the traits, put the strongest first, and make their loadings mostly positive."""
    if specification.grid.skewness:  # it was oriented before its skewness was estimated
        return mixture
    values = mixture.values.copy()
    rotation = varimax_of(specification, values)
    rotated = rotation @ standardised_loadings(specification, values)
    rotation *= np.where(rotated.sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
    rotation = rotation[np.argsort(-(rotated**2).sum(axis=1), kind="stable")]
    loadings = specification.loadings_in(values)
    loadings[:] = np.tensordot(rotation, loadings, axes=1)
    return mixture.like(values)


def varimax(loadings: Floats) -> Floats:
    """Find the rotation that makes loadings most nearly large or zero (Kaiser 1958).

    ``loadings`` is ``(..., traits, loadings)``, and the result multiplies it from the left. Each
    step turns two traits by at most 45 degrees, so traits that are nearly rotated keep their order
    and their signs.
    """
    *stack, n_traits, _ = loadings.shape
    rotation = np.tile(np.eye(n_traits), (*stack, 1, 1))
    for _ in range(_MOST_SWEEPS):
        largest = 0.0
        for pair in map(list, itertools.combinations(range(n_traits), 2)):
            x, y = np.moveaxis(rotation[..., pair, :] @ loadings, -2, 0)
            squares = (x + 1j * y) ** 2
            angle = np.angle((squares**2).mean(axis=-1) - squares.mean(axis=-1) ** 2) / 4
            cos, sin = np.cos(angle), np.sin(angle)
            turn = np.stack((np.stack((cos, sin), -1), np.stack((-sin, cos), -1)), -2)
            rotation[..., pair, :] = turn @ rotation[..., pair, :]
            largest = max(largest, float(np.abs(angle).max()))
        if largest < _NO_ANGLE:
            break
    return rotation
