"""``phenon inspect``."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Annotated, Any

from phenon._words import counted
from phenon.cli.options import DataArgument, option
from phenon.data.encoding.training import counting_rows
from phenon.data.preparing.choosing import chosen_rows
from phenon.data.tables.table import Table
from phenon.data.variables.schema import Item, Kind, infer_items
from phenon.findings import Finding, by_severity, notes_among, warnings_among
from phenon.findings import as_json as finding_as_json
from phenon.report.labels import fitted_labels
from phenon.report.text import aligned, one_line, wrapped
from phenon.running import inputs
from phenon.running.cleaning import cleaned
from phenon.running.columns import ColumnPlan
from phenon.running.screening import screened
from phenon.study.option import options_of
from phenon.study.remedies import worded
from phenon.study.sections import (
    ColumnOptions,
    DesignOptions,
    FileOptions,
    KindOptions,
    PreparationOptions,
)
from phenon.study.study import Study

_MOST_COLUMNS = 200
_NAME_WIDTH, _QUESTION_WIDTH = 40, 88


def inspect(
    data: DataArgument,
    study: Annotated[
        Study,
        FileOptions,
        PreparationOptions,
        ColumnOptions,
        KindOptions,
        DesignOptions,
        "covariates",
        "groups",
        "outcomes",
    ],
    as_json: Annotated[
        bool, option("--json", help="Print one JSON object, with all levels.")
    ] = False,
) -> None:
    reader, changes = (
        inputs.reader_of_study(study := replace(study, file=data), None),
        list[Finding](),
    )
    if study.clean:
        study, reader, changes = cleaned(study, reader, lambda _, opened: opened.whole())
    file = reader.whole()
    with inputs.naming(file):
        plan, modelled, of_fit = screened(file.table, study)
        columns = _describe(file.table, plan, modelled)
    findings = by_severity([*changes, *of_fit, *file.reading.notes, *plan.notes])
    n_chosen = file.table.chosen().n_rows
    notes = [worded(each, study) for each in notes_among(findings)]
    warnings = [worded(each, study) for each in warnings_among(findings)]

    if as_json:
        found = {
            "n_rows": file.table.n_rows,
            "n_rows_chosen": n_chosen,
            **file.reading.found,
            "columns": columns,
            "split": list(file.reading.derived.splits),
            "findings": list(map(finding_as_json, findings)),
            "notes": notes,
            "warnings": warnings,
            "remedies": [_remedy(each, study) for each in findings if each.remedies],
        }
        print(json.dumps(found))
        return
    n_items = sum(column["role"] == "item" for column in columns)
    print(
        f"{one_line(file.name, 200)}: {counted(file.table.n_rows, 'row')}, "
        f"{counted(len(columns), 'column')}, {counted(n_items, 'item')}"
    )
    facts = [[f"  {name}", one_line(value)] for name, value in file.reading.found.items()]
    facts += [["  chosen", counted(n_chosen, "row")]] * bool(study.where)
    print(*aligned(facts, "<<"), "", sep="\n")
    # In a wide file, the columns that are set aside matter most.
    shown = sorted(
        columns, key=lambda each: len(columns) > _MOST_COLUMNS and each["role"] == "item"
    )
    print(*_listing(shown[:_MOST_COLUMNS]), sep="\n")
    if len(columns) > _MOST_COLUMNS:
        print(
            f"Not shown: {counted(len(columns) - _MOST_COLUMNS, 'column')}; --json lists them all."
        )
    for kind, texts in (("Warning", warnings), ("Note", notes)):
        if texts:
            print("", *(wrapped(f"{kind}: {text}", "  ") for text in texts), sep="\n")


def _remedy(finding: Finding, study: Study) -> dict[str, Any]:
    """Describe a finding's first remedy as one option with its values."""
    remedy = finding.remedies[0]
    name, value = max(remedy.changes.items(), key=lambda change: change[1] is not None)
    return {
        "message": worded(finding, study),
        "label": remedy.label,
        "option": (words := options_of(Study)[name].as_arguments(value))[0],
        "values": words[1::2],
    }


def _describe(table: Table, plan: ColumnPlan, modelled: Sequence[Item]) -> list[dict[str, Any]]:
    table, weights = chosen_rows(table, plan.weights)
    items, reasons = infer_items(
        *counting_rows(table, weights),
        plan.roles.n_bins,
        plan.roles.categorical,
        plan.roles.set_aside(table),
    )
    by_name = {item.name: item for item in (*items, *modelled)}
    described = []
    questions = table.reading.questions if table.reading else {}
    for number, column in enumerate((*table.row_names, *table.columns), 1 - len(table.row_names)):
        is_column = number > 0
        item, tally = by_name.get(column.name) if is_column else None, column.tally(table.n_rows)
        is_id = not is_column or column.name == plan.id_column
        described.append(
            {
                "number": number if is_column else None,
                "name": column.name,
                "question": questions.get(column.name),
                "role": "item" if item else "id" if is_id else "set aside",
                "reason": reasons.get(column.name) if is_column else "row names",
                "n_missing": int(tally[-1]),
                "n_values": int((tally[:-1] > 0).sum()),
                "kind": item.kind if item else None,
                "binned": bool(item and item.bins and not item.is_numeric),
                "levels": list(item.levels) if item and not item.is_numeric else None,
            }
        )
    return described


def _listing(columns: list[dict[str, Any]]) -> Iterator[str]:
    """A line for each column, and below it one for its question."""
    names = fitted_labels([each["name"] for each in columns], _NAME_WIDTH, n_lines=1)
    questions = fitted_labels([each["question"] or "" for each in columns], _QUESTION_WIDTH, 1)
    titles = ["#", "column", "role", "kind", "missing", "levels"]
    header, *lines = aligned([titles, *map(_line, columns, names)], "><<<><")
    yield header
    for line, question in zip(lines, questions, strict=True):
        yield line
        if question:
            yield " " * (header.index("column") + 2) + question


def _line(column: dict[str, Any], name: str) -> list[str]:
    if levels := column["levels"]:
        labels = [one_line(str(level), 22) for level in levels[:5]] + ["..."] * (len(levels) > 5)
        between = " < " if column["kind"] == Kind.ORDINAL and not column["binned"] else " | "
        detail = f"{len(levels)}{' bins' if column['binned'] else ''}: {between.join(labels)}"
    else:
        detail = ", ".join(
            filter(None, (column["reason"], counted(column["n_values"], "distinct value")))
        )
    number, kind = str(column["number"] or ""), column["kind"] or ""
    return [number, name, column["role"], kind, f"{column['n_missing']:,}", detail]
