"""Who is in each cluster: the columns that describe the clusters and are not modelled."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from phenon._words import quoted
from phenon.analysis.description import Description, has_tests
from phenon.data.tables.selectors import named_columns
from phenon.data.tables.table import Table
from phenon.errors import PhenonError
from phenon.io.writing.xlsx import Number, Sheet
from phenon.model.fitted import FittedModel
from phenon.report import wording
from phenon.report.blocks import Block, Cell, Grid, Note, Row, Section, guide, omission
from phenon.report.formats import PERCENT, TEXT, TWO_PLACES, WHOLE, NumberFormat
from phenon.report.layout import sheets, terminal
from phenon.report.layout.grids import cluster_cell
from phenon.report.result_table import Needs, ResultTable
from phenon.report.tables import by_cluster
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis

_MOST_COLUMNS, _MOST_LEVELS, _MOST_CLUSTERS = 20, 25, 20  # on the page


def _names(model: FittedModel) -> list[str]:
    return named_columns(Table.of_names(model.schema.columns), model.study.describe)


def _table(analysis: Analysis) -> pd.DataFrame:
    description, names = Description(analysis.model), _names(analysis.model)
    for each in analysis.assigned():
        if each.table is None:
            raise PhenonError("It needs the data that hold those columns.")
        description.add(each.batch, each.table, names)
    return description.table()


def _note(analysis: Analysis) -> str:
    model = analysis.model
    when = " at the first wave" * model.is_panel
    tests = (
        "p is from a chi-square test, or an F test for means."
        if has_tests(model)
        else "There is no p, since the usual tests assume a simple random sample."
    )
    return (
        f"These columns had no part in the fit. Each {model.case} counts in its most probable "
        f"cluster{when}, which makes differences look somewhat smaller than they are. Strength is "
        f"Cramér's V, or eta for means, from 0 to 1. {tests}"
    )


DESCRIPTION = ResultTable(
    "description",
    "Who is in each cluster",
    _table,
    needs=Needs.ROWS,
    note=_note,
    formats={"strength": TWO_PLACES, "n_rows": WHOLE},
    has_own_sheet=True,
    has_own_section=True,
)


def _parts(analysis: Analysis) -> list[tuple[str, pd.DataFrame]]:
    table = analysis.tables.get("description")
    return [] if table is None else [(str(n), e) for n, e in table.groupby("column", sort=False)]


def _lines(
    model: FittedModel, part: pd.DataFrame
) -> Iterator[tuple[str, NumberFormat, list[float]]]:
    """Lay out one column's figures as lines, each with those of the clusters and then the total."""
    estimates, sizes = by_cluster(model, part["estimate"]), by_cluster(model, part["n_rows"])[0]
    for level, total, own in zip(part["level"], part["total"], estimates.tolist(), strict=False):
        yield (
            ("Mean", TWO_PLACES, [*own, total])
            if level is None
            else (str(level), PERCENT, [*own, total])
        )
    if part["level"].iloc[0] is None:
        yield "SD", TWO_PLACES, [*part["sd"], math.nan]
    yield wording.BASE_LABEL, WHOLE, [*sizes.tolist(), float(sizes.sum())]


def _text(form: NumberFormat, figure: float) -> str:
    return form.text(figure) if math.isfinite(figure) else ""


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    """Show of each column only the level in which the clusters differ most."""
    model, parts, rows = analysis.model, _parts(analysis), []
    shown = model.largest(terminal.MOST_CLUSTERS)
    names = terminal.short_labels([name for name, _ in parts], 24)
    for name, part in parts if model.n_clusters > 1 else ():
        gaps = part["n_rows"] * (part["estimate"] - part["total"]).abs()
        line = int(pd.DataFrame(by_cluster(model, gaps)).sum(axis=1).argmax())
        label, form, figures = list(_lines(model, part))[line]
        cells = [_text(form, figures[each]) for each in (*shown, -1)]
        title = f"  {names[name]}: {terminal.short_labels([label], 24)[label]}"
        rows.append([title, *cells, *DESCRIPTION.texts(part.iloc[0], "p_value")])
    if rows:
        header = ["  cluster", *map(str, shown), "all", "p" * has_tests(model)]
        lines = terminal.table_lines(header, rows, "<" + ">" * (len(shown) + 2))
        yield ["Who is in each cluster, by the level of each column that differs most:", *lines]


def _section(analysis: Analysis) -> Section | None:
    if not (parts := _parts(analysis)):
        return None
    model, shown = analysis.model, analysis.model.largest(_MOST_CLUSTERS)
    blocks: list[Block] = [guide(_note(analysis))]
    for name, part in parts[:_MOST_COLUMNS]:
        *lines, base = _lines(model, part)
        rows: list[Row] = []
        for label, form, figures in (*lines[:_MOST_LEVELS], base):
            tints = [e if form is PERCENT and math.isfinite(e) else 0.0 for e in figures]
            rows.append(
                [label, *(Cell(_text(form, figures[e]), tint=tints[e]) for e in (*shown, -1))]
            )
        header: Row = ["", *(cluster_cell(model, each) for each in shown), "All"]
        blocks += [
            Note(_verdict(part.iloc[0]), title=wording.item_label(model, name)),
            Grid(header, rows),
        ]
    most_levels = max(len(part) for _, part in parts) // model.n_clusters
    if len(parts) > _MOST_COLUMNS or most_levels > _MOST_LEVELS or len(shown) < model.n_clusters:
        blocks.append(omission("Some are left out here; description.csv has all."))
    return Section(DESCRIPTION.caption, blocks)


def _verdict(row: Any) -> str:
    if math.isnan(row["strength"]):
        return ""
    test = "" if math.isnan(row["p_value"]) else f", p {wording.p_text(row['p_value'], '= ')}"
    return f"(strength {DESCRIPTION.texts(row, 'strength')[0]}{test})"


def _sheets(analysis: Analysis) -> Iterator[Sheet]:
    model, rows = analysis.model, list[list[Any]]()
    for name, part in _parts(analysis):
        title, test = (
            wording.item_label(model, name),
            part.iloc[0][["strength", "p_value"]].tolist(),
        )
        for label, form, figures in _lines(model, part):
            cells = (Number(e, form.in_excel) if math.isfinite(e) else None for e in figures)
            rows.append([title, label, *cells, *test])
            title, test = "", [None, None]
    titles = [*(wording.cluster_title(model, each) for each in range(model.n_clusters)), "All"]
    columns = [("Column", TEXT), ("Level", TEXT), *((each, PERCENT) for each in titles)]
    columns += DESCRIPTION.columns({"strength": "Strength", "p_value": "p"})
    if rows:
        yield sheets.sheet_of(analysis, DESCRIPTION, columns, rows)


def _methods(analysis: Analysis) -> Iterator[str]:
    if names := [wording.item_label(analysis.model, name) for name, _ in _parts(analysis)]:
        yield f"The clusters were described by {quoted(names, 12)}, which had no part in the fit."


TOPIC = Topic(
    applies=lambda analysis: analysis.model.study.describe,
    tables=(DESCRIPTION,),
    summary=_summary,
    sections=(_section,),
    methods=_methods,
    sheets=_sheets,
)
