"""The notes on how the data were read, and on the kinds of their items."""

from collections.abc import Mapping, Sequence
from itertools import chain
from typing import Any

from phenon._words import listed, quoted
from phenon.data.variables.kinds import Kinds, is_rating_scale
from phenon.data.variables.schema import Kind, Role, Schema, group_by_reason
from phenon.findings import Finding, note, remedy
from phenon.model.fitted import FittedModel


def schema_notes(schema: Schema, *, could_have_kinds: bool = False) -> list[Finding]:
    """Say which columns were set aside, and how the items are modelled."""
    notes = []
    groups = group_by_reason(schema.ignored)
    groups.pop(Role.LATER_WAVE, None)
    if groups:
        notes.append(note("set-aside", f"Set aside: {_grouped(groups)}.", chain(*groups.values())))
    by_kind = {kind: [schema.items[item].name for item in schema.of_kind(kind)] for kind in Kind}
    if len(by_kind[Kind.NOMINAL]) < len(schema.items):
        notes.append(note("kinds", f"Kinds of item: {_grouped(by_kind)}."))
    if binned := {e.name: len(e.levels) for e in schema.items if e.bins and not e.is_numeric}:
        sizes = listed(sorted(set(binned.values())), last="or")
        message = f"Cut into {sizes} quantile bins: {quoted(binned)}."
        if could_have_kinds:
            modelling = remedy("Model the numbers themselves", kinds="auto")
            notes.append(note("unused-numbers", message, binned, modelling))
        else:
            notes.append(note("binned", message, binned))
    if could_have_kinds and (scales := [e.name for e in schema.items if is_rating_scale(e)]):
        message = (
            f"The levels of {quoted(scales, 3)} seem to have an order, which the model ignores."
        )
        notes.append(note("unused-order", message, scales, remedy("Use the order", kinds="auto")))
    return notes


def data_notes(model: FittedModel) -> list[Finding]:
    """Gather the reader's findings, and the notes on how the columns entered the model."""
    could_have_kinds = (model.is_by_em or model.method == "cem") and not model.settings.get("kinds")
    notes = schema_notes(model.schema, could_have_kinds=could_have_kinds)
    if model.assessment:  # it has tried the order
        notes = [each for each in notes if each.code != "unused-order"]
    are_all_nominal = len(model.schema.of_kind(Kind.NOMINAL)) == len(model.schema.items)
    if model.settings.get("kinds") and are_all_nominal:
        notes.append(note("kinds", "Kinds of item: all are nominal."))
    kinds = Kinds.of(model.settings.get("kinds"))
    if unordered := [e.name for e in model.schema.items if kinds.was_left_nominal(e)]:
        message = f"The criterion preferred free probabilities to the order of {quoted(unordered)}."
        notes.append(note("order-rejected", message, unordered))
    return [*(model.reading.notes if model.reading else ()), *notes]


def _grouped(groups: Mapping[Any, Sequence[str]]) -> str:
    return "; ".join(f"{quoted(names)} ({why})" for why, names in groups.items() if names)
