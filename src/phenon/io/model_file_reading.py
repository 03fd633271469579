"""The entries of ``model.json`` on how the data were read, and on which rows were used."""

from typing import Any

from phenon.data.preparing.exclusions import Conditions, RowFlow
from phenon.data.preparing.steps import columns_read, recoded_columns
from phenon.data.tables.reading import FIRST_RULES, Derived, Form, Reading, Split, Steps
from phenon.errors import PhenonError
from phenon.findings import Finding, from_json, recorded
from phenon.model.json_fields import Field, Malformed
from phenon.study.remedies import worded
from phenon.study.study import Study


def reading_fields(reading: Reading, study: Study) -> dict[str, Any]:
    """Older releases show only the text of the notes, so that text includes their remedies."""
    return reading.to_json() | {"notes": [worded(each, study) for each in reading.notes]}


def parse_reading(field: Field) -> Reading:
    recorded_notes = [recorded(text, "note") for text in field["notes"].texts()]
    return Reading(
        missing=field["missing"].texts(),
        keep_na=field["keep_na"].flag(),
        exact_labels=field["exact_labels"].flag(),
        baskets=field["baskets"].flag(),
        tick_boxes=field["tick_boxes"].texts(),
        all_levels=field["all_levels"].flag(),
        id_column=field.optional("id_column", Field.text),
        found=_texts_by_name(field["found"]),
        notes=tuple(field.optional("findings", parse_findings) or recorded_notes),
        form=field.optional("form", _form) or Form(),
        derived=field.optional("derived", _derived) or Derived(),
        value_labels=field.optional("value_labels", _value_labels) or {},
        codebook=field.optional("codebook", _value_labels) or {},
        rules=field.optional("rules", Field.count) or FIRST_RULES,
        metadata=field.optional("metadata", _texts_by_name) or {},
        questions=field.optional("questions", _texts_by_name) or {},
        item_labels=field.optional("item_labels", _texts_by_name) or {},
        blank_blocks_missing=field.optional("blank_blocks_missing", _blocks) or (),
        column_names=field.optional("column_names", Field.texts) or (),
        steps=field.optional("steps", _steps) or Steps(),
    )


def flow_fields(flow: RowFlow) -> dict[str, Any]:
    conditions = {"where": flow.conditions.texts, "columns": flow.conditions.columns}
    return {**conditions, "n_excluded": flow.n_excluded, "n_incomplete": flow.n_incomplete}


def parse_flow(field: Field) -> RowFlow:
    conditions = Conditions(field["where"].texts(), field["columns"].texts())
    _require_parsed(field, Steps(), conditions)
    n_excluded = tuple(map(Field.number, field["n_excluded"]))
    is_whole = len(n_excluded) == 2 * len(conditions.texts)
    field["n_excluded"].require(is_whole, "must have two counts for each condition")
    return RowFlow(conditions, n_excluded, field["n_incomplete"].number())


def _steps(field: Field) -> Steps:
    levels = {n: [e.label() for e in own] for n, own in field["levels"].members().items()}
    steps = Steps(
        field["recode"].texts(), field["derive"].texts(), field["columns"].texts(), levels
    )
    _require_parsed(field, steps, Conditions())
    return steps


def _require_parsed(field: Field, steps: Steps, conditions: Conditions) -> None:
    try:
        recoded_columns(steps)
        columns_read(steps, conditions)
    except PhenonError:
        field.require(False, "has a step that does not suit its columns")


def _derived(field: Field) -> Derived:
    splits = {}
    for name, each in field["splits"].members().items():
        split = Split(each["separator"].text(), each["options"].texts(), each["columns"].texts())
        is_whole = len(split.separator) == 1 and len(split.options) == len(split.columns)
        each.require(is_whole, "must have a separator, and a column for each option")
        splits[name] = split
    return Derived(splits, {name: each.texts() for name, each in field["joins"].members().items()})


def _form(field: Field) -> Form:
    parsers: dict[str, Any] = dict.fromkeys(Form.__dataclass_fields__, Field.text)
    parsers |= dict.fromkeys(("skip", "header_rows", "footer"), Field.count)
    parsers["header"] = Field.flag
    form = Form(**{name: field.optional(name, parse) for name, parse in parsers.items()})
    is_separator = form.separator is None or (
        len(form.separator) == 1 and form.separator not in '"\r\n'
    )
    field.require(is_separator, "must have a separator of one character")
    return form


def _blocks(field: Field) -> tuple[tuple[str, ...], ...]:
    field.require(all(each.texts() for each in field), "must not hold an empty block")
    return tuple(map(Field.texts, field))


def _value_labels(field: Field) -> dict[str, dict[str, str]]:
    return {name: _texts_by_name(labels) for name, labels in field.members().items()}


def _texts_by_name(field: Field) -> dict[str, str]:
    return {name: each.text() for name, each in field.members().items()}


def parse_findings(field: Field) -> list[Finding]:
    try:
        return [from_json(each.value) for each in field]
    except ValueError:
        raise Malformed("findings must each have a code, a severity and a message") from None
