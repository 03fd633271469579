"""Groups that have shares of their own, and perhaps their own probabilities of some items."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phenon._arrays import Floats
from phenon._words import listed, quoted
from phenon.model.fitted import FittedModel
from phenon.model.membership import Groups
from phenon.model.profiles import SHARE, group_profile_frame
from phenon.report import wording
from phenon.report.blocks import Block, Grid, Row, Section, drawn, guide, omission
from phenon.report.layout import terminal
from phenon.report.layout.grids import (
    MOST_TABLED_CLUSTERS,
    about_intervals,
    cluster_cells,
    probability_rows,
)
from phenon.report.plots.estimates import stacked_shares
from phenon.report.result_table import ResultTable, of_model
from phenon.report.tables import shares_frame
from phenon.report.text import one_line
from phenon.report.topics.invariance import free_item_blocks, invariance_blocks
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis

_MOST_DRAWN = 30

GROUPS = ResultTable(
    "groups",
    "Shares and free probabilities by group",
    of_model(group_profile_frame),
    note=lambda analysis: _on_averaging(analysis.model).strip(),
    has_own_section=True,
)


def group_shares(model: FittedModel) -> pd.DataFrame:
    """Tabulate the shares with a row for each group and a column for each cluster."""
    variable = model.membership.part(Groups).variable
    return shares_frame(model.group_shares, pd.Index(variable.levels, name=variable.name))


def _shares(analysis: Analysis) -> Floats:
    """Give the table's shares with the shape ``(groups, clusters)``."""
    table = analysis.tables["groups"]
    shares = table.loc[table["item"] == SHARE, "probability"].to_numpy()
    return np.asarray(shares.reshape(-1, analysis.model.n_clusters))


def _on_averaging(model: FittedModel) -> str:
    """Give the sentence to append if covariates make the shares differ within a group."""
    return " A group's shares are averaged over the covariates of its rows." * bool(
        model.covariates
    )


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    name = model.membership.part(Groups).variable.name
    free = [wording.item_in_prose(model, item) for item in model.specification.free_items]
    if model.n_clusters == 1:
        if free:
            yield f"The probabilities of {listed(free, 20)} were free in each group of {name}."
        return
    if not model.covariates:
        items = f", and so were the probabilities of {listed(free, 20)}" if free else ""
        yield f"The shares were free in each group of {name}{items}."
        return
    yield f"The logit had an intercept for each group of {name}, and slopes common to all groups."
    if free:
        yield f"The probabilities of {listed(free, 20)} were free in each group."


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    model = analysis.model
    if model.n_clusters > 1:
        variable = model.membership.part(Groups).variable
        averaged = ", averaged over its rows" * bool(model.covariates)
        yield [
            f"Shares in each group of {one_line(variable.name)}{averaged}:",
            *terminal.share_lines(model, variable.levels, _shares(analysis)),
        ]


def _section(analysis: Analysis) -> Section:
    model, groups = analysis.model, analysis.model.membership.part(Groups)
    with_intervals = analysis.errors_by("group")
    table = analysis.tables["groups"] if with_intervals is None else with_intervals
    shares, free = table[table["item"] == SHARE], table[table["item"] != SHARE]
    how = f"Each group of {quoted([groups.variable.name])} has its own shares. " + (
        f"The probabilities of {quoted(free['item'].unique())} differ by group too; elsewhere "
        "they are averaged."
        if len(free)
        else "A cluster has the same profile in all groups."
    )
    blocks: list[Block] = [guide(how + _on_averaging(model) + about_intervals(table))]
    if model.n_clusters > MOST_TABLED_CLUSTERS:
        blocks.append(omission("The clusters are too many; groups.csv has all."))
        return Section("Groups", blocks)
    labels = list(map(str, groups.variable.levels))
    if len(labels) <= _MOST_DRAWN:
        bars = (model, labels, _shares(analysis), "Share of the group")
        blocks.append(drawn("The shares in each group", stacked_shares, *bars))
    cells = probability_rows(shares, model.n_clusters)
    rows: list[Row] = [
        [label, f"{size:,.0f}", *own]
        for label, size, own in zip(labels, groups.sizes, cells, strict=True)
    ]
    blocks.append(Grid(["Group", "Rows", *cluster_cells(model)], rows))
    if len(free):
        blocks += free_item_blocks(model, free, "group")
    return Section("Groups", [*blocks, *invariance_blocks(analysis, "group")])


TOPIC = Topic(
    applies=lambda analysis: analysis.model.groups,
    tables=(GROUPS,),
    summary=_summary,
    sections=(_section,),
    methods=_methods,
)
