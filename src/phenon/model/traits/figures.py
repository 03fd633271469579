"""The loadings and intercepts of a model with traits, as they are reported."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints, starts_of
from phenon._lazy import pd
from phenon.data.tables.table import object_array
from phenon.model.families import Independent
from phenon.model.fitted import FittedModel
from phenon.model.specification import Specification
from phenon.model.traits.rotation import standardised_loadings, varimax_of
from phenon.model.traits.specification import TraitSpecification

LOADING, INTERCEPT = "loading", "intercept"
_LEAST_CHANCE = 1e-300


class TraitFigure(NamedTuple):
    parameter: str
    item: int
    level: int  # -1 if the figure belongs to the whole item
    unit: float = 1.0
    trait: int | None = None  # numbered from 1


def trait_names(n_traits: int) -> list[str]:
    return [f"trait_{number}" for number in range(1, n_traits + 1)]


def score_names(n_traits: int) -> list[str]:
    """Name the columns of trait scores: the posterior means, and then their errors."""
    return [name + suffix for suffix in ("", "_se") for name in trait_names(n_traits)]


def trait_figures(specification: Specification, values: Floats) -> Floats:
    """Compute the figures that ``listed_figures`` lists: ``(..., figures, clusters)``.

    They are the rotated loadings in standard units, and then the intercepts.
    """
    if not isinstance(specification, TraitSpecification):
        return values[..., :0, :]
    rotation, loadings = varimax_of(specification, values), specification.loadings_in(values)
    rotated = np.einsum("...ts,...slk->...tlk", rotation, loadings)
    lines, firsts, _ = _intercept_lines(specification)
    logs = [np.log(np.maximum(values[..., each, :], _LEAST_CHANCE)) for each in (lines, firsts)]
    shape = *values.shape[:-2], -1, values.shape[-1]
    return np.concatenate((rotated.reshape(shape), logs[0] - logs[1]), axis=-2)


def listed_figures(specification: Specification) -> Iterator[TraitFigure]:
    if not isinstance(specification, TraitSpecification):
        return
    loadings = specification.loadings
    for trait in range(1, specification.n_traits + 1):
        for item, level, unit in zip(loadings.items, loadings.levels, loadings.units, strict=True):
            yield TraitFigure(LOADING, int(item), int(level), float(unit), trait)
    for line, first, item in zip(*_intercept_lines(specification), strict=True):
        yield TraitFigure(INTERCEPT, int(item), int(line - first))


def loading_frame(model: FittedModel) -> pd.DataFrame:
    """Tabulate the ``loading`` of each ``item`` on each ``trait``, and its ``standardised`` form.

    ``level`` is None, except for a nominal item of three or more levels. That has a loading for
    each level against its first.
    """
    specification, values = model.specification, model.parameters.values
    assert isinstance(specification, TraitSpecification)
    figures = [each for each in listed_figures(specification) if each.parameter == LOADING]
    estimates = trait_figures(specification, values)[: len(figures), 0]
    standardised = varimax_of(specification, values) @ standardised_loadings(specification, values)
    return figure_labels(model, figures)[["trait", "item", "level"]].assign(
        loading=estimates * [each.unit for each in figures], standardised=standardised.ravel()
    )


def figure_labels(model: FittedModel, figures: list[TraitFigure]) -> pd.DataFrame:
    items = [model.schema.items[each.item] for each in figures]
    levels = (
        None if each.level < 0 else item.levels[each.level]
        for each, item in zip(figures, items, strict=True)
    )
    return pd.DataFrame(
        {
            "item": object_array(item.name for item in items),
            "level": pd.Series(object_array(levels), dtype=object),
            "parameter": [each.parameter for each in figures],
            "trait": [each.trait for each in figures],
        }
    )


def _intercept_lines(specification: Specification) -> tuple[Ints, Ints, Ints]:
    """Find the lines that have an intercept, and the first line and the item of each one's table.

    An intercept is a level's log-odds against the item's first level, where all traits are 0. An
    item with several tables, in a pair or free by group, has none.
    """
    found = [np.empty((3, 0), np.intp)]
    for family, span in specification.table_spans:
        if isinstance(family, Independent):
            firsts = span.start + starts_of(family.n_levels)[:-1].repeat(family.n_levels)
            lines = np.arange(span.start, span.stop)
            found.append(np.array([lines, firsts, family.items.repeat(family.n_levels)]))
    lines, firsts, items = np.hstack(found)
    return lines[lines > firsts], firsts[lines > firsts], items[lines > firsts]
