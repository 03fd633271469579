"""How the data were prepared, and the way from the file's rows to those that were analysed."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from phenon._words import as_count, counted, listed
from phenon.data.variables.schema import Role
from phenon.model.fitted import FittedModel
from phenon.report.blocks import Grid, Section, guide
from phenon.report.conditions import failing, undecided
from phenon.report.formats import WHOLE
from phenon.report.layout import terminal
from phenon.report.result_table import ResultTable, of_model
from phenon.report.text import one_line
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis

_REASON_WIDTH = 78


def _losses(model: FittedModel) -> list[tuple[str, float]]:
    """List each reason, in words that may follow a number of rows, and the number lost for it."""
    flow, losses = model.flow, []
    counts = zip(flow.conditions.texts, flow.n_excluded[::2], flow.n_excluded[1::2], strict=True)
    for text, n_false, n_open in counts:
        losses.append((failing(text, flow.conditions.columns), n_false))
        losses += [(undecided(text, flow.conditions.columns), n_open)] * bool(n_open)
    required = " or ".join(["group"] * bool(model.groups) + ["covariate"] * bool(model.covariates))
    others = {f"with a missing {required}": flow.n_incomplete, "with no answer": model.n_empty_rows}
    return [*losses, *((reason, n_lost) for reason, n_lost in others.items() if n_lost)]


def exclusion_table(model: FittedModel) -> pd.DataFrame:
    n_left = model.n_rows + model.flow.n_lost
    rows = [("In the data", 0.0, n_left)]
    for reason, n_lost in _losses(model):
        n_left -= n_lost
        rows.append((reason[0].upper() + reason[1:], n_lost, n_left))
    rows.append(("Analysed", 0.0, model.n_rows_used))
    return pd.DataFrame(rows, columns=["step", "n_lost", "n_left"]).round(6)


def _note(analysis: Analysis) -> str:
    model = analysis.model
    weighted = ", by their frequencies" * bool(model.schema.columns_that_are(Role.WEIGHTS))
    return f"Each {model.case} is counted under the first reason that applies to it{weighted}."


EXCLUSIONS = ResultTable(
    "exclusions",
    "From the data to the rows analysed",
    of_model(exclusion_table),
    applies=lambda analysis: _losses(analysis.model),
    note=_note,
    formats={"n_lost": WHOLE, "n_left": WHOLE},
    has_own_section=True,
)


def _rows(analysis: Analysis) -> list[list[str]]:
    table = analysis.tables["exclusions"]
    lost = ["", *map(as_count, table["n_lost"][1:-1]), ""]
    return list(map(list, zip(table["step"], lost, map(as_count, table["n_left"]), strict=True)))


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    if analysis.model.flow.conditions:
        lines = [[f"  {one_line(step, _REASON_WIDTH)}", *rest] for step, *rest in _rows(analysis)]
        yield terminal.table_lines(
            [f"{analysis.model.case.title()}s:", "lost", "left"], lines, "<>>"
        )


def _section(analysis: Analysis) -> Section | None:
    blocks: list[Grid] = []
    steps = [[kind, text] for kind, texts in _steps(analysis.model).items() for text in texts]
    steps += [["Condition", text] for text in analysis.model.flow.conditions.texts]
    blocks += [Grid([], steps, "<<")] * bool(steps)
    if "exclusions" not in analysis.tables:
        return Section("Preparing the data", blocks) if blocks else None
    flow = Grid([f"{analysis.model.case.title()}s", "Lost", "Left"], _rows(analysis))
    return Section("Preparing the data", [*blocks, flow, guide(_note(analysis))])


def _steps(model: FittedModel) -> dict[str, tuple[str, ...]]:
    steps = model.reading.steps if model.reading else None
    return {"Recoded": steps.recode, "Derived": steps.derive} if steps else {}


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if losses := [f"{as_count(n_lost)} {reason}" for reason, n_lost in _losses(model) if n_lost]:
        whole = counted(model.n_rows + model.flow.n_lost, model.case)
        yield f"Of the {whole} in the data, that excludes {listed(losses, 40)}."
    if model.sampling and any(model.flow.n_excluded):
        yield "The rows were analysed as a subpopulation, with the design of the whole sample."
    for what, texts in zip(
        ("Values were recoded", "Columns were derived"), _steps(model).values(), strict=False
    ):
        if texts:
            yield f"{what} by {listed([f'[{each}]' for each in texts], 40)}."


TOPIC = Topic(tables=(EXCLUSIONS,), summary=_summary, sections=(_section,), methods=_methods)
