"""The means, standard deviations and covariances of a model's numeric items."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints, Values
from phenon._lazy import linalg, pd
from phenon.data.tables.table import object_array
from phenon.model.families import NumericFamily
from phenon.model.fitted import FittedModel
from phenon.model.specification import Specification
from phenon.model.traits.figures import listed_figures, trait_figures

_OF_PAIRS = ("covariance", "correlation")


class Moments(NamedTuple):
    """The means and standard deviations of the numeric items: ``(..., items, clusters)``.

    The items are in the schema's order. A stack has its starts on the first axis.
    """

    means: Floats
    deviations: Floats

    @classmethod
    def of(cls, specification: Specification, values: Floats) -> Moments:
        none, by_family = values[..., :0, :], []
        for family, means, variances in _own_moments(specification, values):
            centres, scales = (each[:, None] for each in family.units)
            by_family.append((centres + scales * means, scales * np.sqrt(variances)))
        both = (
            np.concatenate(each, axis=-2) for each in zip((none, none), *by_family, strict=True)
        )
        return cls(*(each[..., _in_order(specification), :] for each in both))

    def together(self, shares: Floats) -> Moments:
        """Pool all clusters into one. The shares may differ by item."""
        parts = shares / np.maximum(shares.sum(axis=-1, keepdims=True), 1e-300)
        means = (parts * self.means).sum(axis=-1, keepdims=True)
        spreads = np.hypot(self.deviations, self.means - means) * np.sqrt(parts)
        return Moments(means, np.hypot.reduce(spreads, axis=-1, keepdims=True))

    def standardised(self, shares: Floats) -> Floats:
        """The means, in standard deviations of all rows from their mean."""
        overall = self.together(shares)
        return (self.means - overall.means) / overall.deviations


def moments(model: FittedModel) -> Moments:
    return Moments.of(model.specification, model.parameters.values)


def correlations(specification: Specification, values: Floats) -> Floats:
    """Gather the correlations of all numeric items: ``(clusters, items, items)``."""
    by_family = [family.correlations(values[span]) for family, span in specification.numeric_spans]
    order = _in_order(specification)
    own = np.array(
        [linalg.block_diag(*each)[np.ix_(order, order)] for each in zip(*by_family, strict=True)]
    )
    shifts = trait_shifts(specification, values)
    explained = np.moveaxis(specification.over_grid(shifts[:, None] * shifts), -1, 0)
    return np.asarray(own + explained * (1 - np.eye(len(order))))


def trait_shifts(specification: Specification, values: Floats) -> Floats:
    """Compute how far the traits move each numeric item's mean: ``(items, columns)``.

    The unit is the item's standard deviation in the cluster. Without traits all shifts are 0.
    """
    at_points = Moments.of(specification.on_grid, specification.expanded(values)).means
    overall = Moments.of(specification, values)
    means, deviations = (each.repeat(specification.n_points, axis=-1) for each in overall)
    return np.asarray((at_points - means) / deviations)


def chances_between(model: FittedModel, item: int, edges: Floats) -> Floats:
    """Compute a numeric item's chance of each bin between these edges: ``(bins, clusters)``."""
    specification = model.specification
    family, span = next(each for each in specification.numeric_spans if item in each[0].items)
    values = specification.expanded(model.parameters.values)[span]
    position = family.items.tolist().index(item)
    return specification.over_grid(family.chances_between(values, position, edges))


def mean_frame(model: FittedModel) -> pd.DataFrame:
    names, found = _names(model, model.schema.numeric), moments(model)
    return pd.DataFrame(
        {
            "cluster": np.arange(model.n_clusters).repeat(len(names)),
            "item": np.tile(names, model.n_clusters),
            "mean": found.means.T.ravel(),
            "sd": found.deviations.T.ravel(),
        }
    )


def numeric_figures(specification: Specification, values: Floats) -> Floats:
    """Compute the figures of ``figure_frame`` in standard units: ``(..., figures, clusters)``.

    Differences between a stack's members then lose no digits to an item's offset.
    """
    figures = [values[..., :0, :]]
    for family, means, variances in _own_moments(specification, values):
        own = values[..., dict(specification.spans)[family], :]
        figures += [means, np.sqrt(variances), variances]
        if family.has_covariances:
            first, second = family.covarying
            found = family.correlations(own)[..., first, second].swapaxes(-1, -2)
            figures += [
                found * np.sqrt(variances[..., first, :] * variances[..., second, :]),
                found,
            ]
    return np.concatenate(figures, axis=-2)


def figures_of(specification: Specification, values: Floats) -> Floats:
    """Compute all the estimates that are no probabilities: ``(..., figures, clusters)``.

    The ``numeric_figures`` come first, and then the ``trait_figures``.
    """
    parts = numeric_figures(specification, values), trait_figures(specification, values)
    return np.concatenate(parts, axis=-2)


def figure_units(specification: Specification) -> Floats:
    """Return what turns the ``figures_of`` a model into the items' own units: ``(figures, 1)``."""
    units = [each.unit for each in _figures(specification)]
    return np.append(units, [each.unit for each in listed_figures(specification)]).reshape(-1, 1)


def figure_frame(model: FittedModel) -> pd.DataFrame:
    """The ``estimate`` of each ``parameter`` of each ``item``, perhaps with an ``other``."""
    figures = list(_figures(model.specification))
    names = _names(model, range(len(model.schema.items)))
    estimates = numeric_figures(model.specification, model.parameters.values)
    estimates = estimates * [[each.unit] for each in figures] + [[each.centre] for each in figures]
    labels = [
        (
            cluster,
            names[each.item],
            None if each.other is None else names[each.other],
            each.parameter,
        )
        for cluster in range(model.n_clusters)
        for each in figures
    ]
    table = pd.DataFrame(labels, columns=["cluster", "item", "other", "parameter"])
    return table.assign(estimate=estimates.T.ravel())


def covariance_frame(model: FittedModel) -> pd.DataFrame:
    if not model.specification.has_covariances:
        return pd.DataFrame(columns=["cluster", "item", "other", *_OF_PAIRS])
    table = figure_frame(model)
    covariances, correlations = (table[table["parameter"] == each] for each in _OF_PAIRS)
    return (
        covariances[["cluster", "item", "other"]]
        .assign(covariance=covariances["estimate"], correlation=correlations["estimate"].to_numpy())
        .reset_index(drop=True)
    )


class _Figure(NamedTuple):
    parameter: str
    item: int
    unit: float
    centre: float = 0.0
    other: int | None = None


def _figures(specification: Specification) -> Iterator[_Figure]:
    for family, _ in specification.numeric_spans:
        centres, scales = (each.tolist() for each in family.units)
        items = list(zip(family.items.tolist(), scales, centres, strict=True))
        yield from (_Figure("mean", *each) for each in items)
        yield from (_Figure("sd", item, scale) for item, scale, _ in items)
        yield from (_Figure("variance", item, scale * scale) for item, scale, _ in items)
        pairs = [(items[a], items[b]) for a, b in zip(*family.covarying, strict=True)]
        yield from (_Figure("covariance", a[0], a[1] * b[1], other=b[0]) for a, b in pairs)
        yield from (_Figure("correlation", a[0], 1.0, other=b[0]) for a, b in pairs)


def _own_moments(
    specification: Specification, values: Floats
) -> Iterator[tuple[NumericFamily, Floats, Floats]]:
    """Yield each numeric family with its means and variances, which include any traits' part."""
    by_column = specification.expanded(values) if specification.numeric_spans else values
    for family, span in specification.numeric_spans:
        at_points, variances = family.own_moments(by_column[..., span, :])
        means = specification.over_grid(at_points)
        shifts = at_points - means.repeat(specification.n_points, axis=-1)
        yield family, means, specification.over_grid(variances + shifts**2)


def _in_order(specification: Specification) -> Ints:
    return np.argsort([item for family, _ in specification.numeric_spans for item in family.items])


def _names(model: FittedModel, items: Iterable[int]) -> Values:
    return object_array(model.schema.items[item].name for item in items)
