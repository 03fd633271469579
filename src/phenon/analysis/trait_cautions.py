"""What changes the reading of a fit with traits: runaway loadings, and too coarse a grid."""

from collections.abc import Iterator
from dataclasses import replace

from phenon._words import quoted
from phenon.expectation.source import Source
from phenon.findings import Finding, caution, remedy, serious
from phenon.learn.em.traits import tolerance_of
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture
from phenon.model.traits.rotation import runaway_items
from phenon.model.traits.specification import TraitSpecification


def trait_cautions(model: FittedModel, source: Source) -> Iterator[Finding]:
    if not isinstance(specification := model.specification, TraitSpecification):
        return
    runaways = model.schema.items_at(runaway_items(specification, model.parameters.values))
    if names := [each.name for each in runaways]:
        message = (
            f"The loadings of {quoted(names)} are running off to infinity: the traits all but "
            "decide the answer, so the loadings and their errors mean little, and the "
            "log-likelihood is rough. Such an item may repeat another, mark a distinct group, or "
            "have a level that is too rare."
        )
        fewer = model.specification.n_traits - 1
        remedies = [remedy("Use fewer traits", traits=fewer)] if fewer else []
        yield serious("runaway-loadings", message, names, *remedies)
    elif (change := _unsettled_change(model, specification, source)) is not None:
        message = (
            "The traits are measured so sharply that the finest grid is still too coarse for them. "
            f"The log-likelihood may be off by up to {change:,.1f}, so do not rely on small "
            "differences in BIC."
        )
        yield caution("coarse-grid", message)


def _unsettled_change(
    model: FittedModel, specification: TraitSpecification, source: Source
) -> float | None:
    """If even the finest grid has not settled, say how far the one before it is off."""
    if specification.grid.finer() is not None:
        return None
    coarser = source.under(replace(specification, grid=specification.grid.coarser()))
    there = coarser.expect(Mixture.stack([model.parameters])).log_likelihoods[0]
    change = abs(float(there) - model.log_likelihood)
    # The error falls so fast that the finest grid's own is a small part of this change.
    return change if change > 10 * tolerance_of(specification.n_traits) else None
