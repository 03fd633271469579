"""Checks of a model against its rows: classification, errors, residuals and the test of fit."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phenon._words import counted
from phenon.analysis.inference import fit_tests
from phenon.analysis.inference.classification import Confusion
from phenon.analysis.inference.error_table import error_findings, errors_table
from phenon.analysis.inference.residuals import bivariate_residuals
from phenon.io.writing.xlsx import Sheet
from phenon.model.coordinates import MOST_PARAMETERS
from phenon.model.fitted import FittedModel
from phenon.report import wording
from phenon.report.blocks import Block, Grid, Note, Row, Section, drawn, guide, omission
from phenon.report.colours import cluster_colour
from phenon.report.formats import INTEGER, SCORE, TEXT, TWO_PLACES, WHOLE
from phenon.report.labels import fitted_labels
from phenon.report.layout import sheets
from phenon.report.layout.grids import MOST_TABLED_CLUSTERS, cluster_cell
from phenon.report.plots import style
from phenon.report.plots.style import INK, SIZE, NewAxes
from phenon.report.result_table import Needs, ResultTable
from phenon.report.tables import with_item_labels
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_MOST_PAIRS = 8
_LIGHT_GREY = "#b9c0c9"

# The tables


def _has_inference(analysis: Analysis) -> bool:
    is_brought = any(topic.brings_inference for topic in analysis.topics)
    return analysis.model.study._asks_for_inference or is_brought


def _classification(analysis: Analysis) -> pd.DataFrame:
    model, rows = analysis.model, analysis.fitted_rows
    posteriors = rows.source(rows.dataset).posteriors(model.parameters)[0]
    return Confusion.of(posteriors, rows.dataset.weights).table(model.mixture.shares)


def _errors(analysis: Analysis) -> pd.DataFrame:
    model, n_boot = analysis.model, analysis.model.study.bootstrap
    by_bootstrap = n_boot > 1 and model.n_parameters > MOST_PARAMETERS
    table = errors_table(analysis.fitted_rows, "bootstrap" if by_bootstrap else "hessian", n_boot)
    analysis.table_findings += error_findings(table, model.findings)
    return table


def _residuals(analysis: Analysis) -> pd.DataFrame:
    return bivariate_residuals(analysis.fitted_rows, analysis.model.study.bootstrap)


def _test_of_fit(analysis: Analysis) -> pd.DataFrame:
    return fit_tests.goodness_of_fit(analysis.fitted_rows, analysis.model.study.bootstrap)


def _errors_note(analysis: Analysis) -> str:
    text = (
        "SE is standard error. Lower and upper are the ends of a 95% interval. The flag marks an "
        "estimate that is on the boundary, or that the data do not determine well."
    )
    of_traits = (
        " A loading holds for all clusters. An intercept is a level's log-odds against the first "
        "level where every trait is 0, and a probability is an average over the traits."
    )
    return text + of_traits * bool(analysis.model.specification.n_traits)


def _classification_note(analysis: Analysis) -> str:
    assert analysis.classification is not None
    return (
        "Each row is assigned to its likeliest cluster. OCC is the odds of correct classification "
        "over those of a guess by the shares. Relative entropy "
        f"{analysis.classification['relative_entropy'][0]:.2f}."
    )


_check = partial(
    ResultTable, applies=_has_inference, needs=Needs.TRAINING_ROWS, has_own_section=True
)
CLASSIFICATION = _check(
    "classification",
    "Quality of classification",
    _classification,
    note=_classification_note,
    formats={"n_assigned": WHOLE, "odds_of_correct_classification": SCORE},
    has_own_sheet=True,
)
ERRORS = _check(
    "errors",
    "Estimates with their standard errors",
    _errors,
    note=_errors_note,
    formats={"group_cluster": INTEGER},
)
RESIDUALS = _check(
    "residuals",
    "Bivariate residuals",
    _residuals,
    note="A large residual marks two items that are related in a way that the fit does not "
    "explain.",
    formats={"residual": TWO_PLACES},
)
FIT = _check(
    "fit",
    "Test of fit over whole patterns of answers",
    _test_of_fit,
    applies=lambda each: _has_inference(each) and fit_tests.has_test_of_fit(each.model),
    note="A small p means a poor fit. MCAR marks the test that cells are missing completely at "
    "random, which the fit does not assume.",
    formats={
        **dict.fromkeys(("G2", "chi2", "mcar_G2", "mcar_chi2"), TWO_PLACES),
        **dict.fromkeys(("df", "mcar_df"), WHOLE),
    },
    sheet_name="Test of fit",
)

# The quality of classification


def _classification_section(analysis: Analysis) -> Section | None:
    model, table, title = analysis.model, analysis.classification, CLASSIFICATION.caption
    if model.n_clusters == 1 or analysis.digest is None:
        return None
    if table is None:
        return Section(title, [omission("Left out, because the clusters are too many.")])
    how = (
        "Each row is assigned to its likeliest cluster. The assignment is commonly called good "
        "where those rows belong there with a mean probability above 0.7, and the odds of "
        "correct classification are over 5 times those of a guess by the shares."
    )
    own = np.diagonal(table.filter(like="posterior_"))
    odds = table["odds_of_correct_classification"]
    right = np.nansum(own * table["n_assigned"]) / table["n_assigned"].sum()
    blocks: list[Block] = [
        guide(how),
        Note(f"The model expects {right:.1%} of rows to be assigned rightly."),
    ]
    shown = np.arange(model.n_clusters)
    if model.n_clusters <= MOST_TABLED_CLUSTERS:
        blocks.append(drawn("Mean probabilities by cluster", plot_classification, model, table))
    else:
        shown = np.argsort(np.nan_to_num(own), kind="stable")[:MOST_TABLED_CLUSTERS]
    rows: list[Row] = [
        [
            cluster_cell(model, cluster),
            *CLASSIFICATION.texts(table.loc[cluster], "n_assigned"),
            *CLASSIFICATION.texts(table.loc[cluster], f"posterior_{cluster}"),
            "over 999"
            if odds[cluster] > 999
            else CLASSIFICATION.format_of(odds.name).text(odds[cluster]),
        ]
        for cluster in shown.tolist()
    ]
    blocks.append(Grid(["Cluster", "Rows assigned", "Mean probability", "Odds"], rows))
    if len(shown) < model.n_clusters:
        blocks.append(omission(f"These are the {len(shown)} least certain of {len(own)} clusters."))
    return Section(title, blocks)


def _classification_sheet(analysis: Analysis) -> Iterator[Sheet]:
    model, table = analysis.model, analysis.classification
    if table is None or (model.n_clusters == 1 and "classification" not in analysis.tables):
        return
    clusters = range(model.n_clusters)
    titles = {
        "n_assigned": "Rows",
        **{f"posterior_{each}": wording.cluster_tag(model, each) for each in clusters},
        "odds_of_correct_classification": "OCC",
    }
    figures = table[list(titles)].replace(np.inf, np.nan)
    yield sheets.sheet_of(
        analysis,
        CLASSIFICATION,
        [("Assigned to", TEXT), *CLASSIFICATION.columns(titles)],
        [[wording.cluster_title(model, each), *figures.iloc[each].tolist()] for each in clusters],
        above=[("", 2), ("Mean probability of cluster", model.n_clusters), ("", 1)],
    )


def plot_classification(new_axes: NewAxes, model: FittedModel, table: pd.DataFrame) -> Axes:
    """Draw the mean posteriors of the rows that are assigned to each cluster, largest first."""
    clusters = np.arange(model.n_clusters)
    labels = style.cluster_labels(model, clusters.tolist())
    ax = style.row_axes(new_axes, labels, "Mean probability of each cluster", 0.26)
    means = np.nan_to_num(table.filter(like="posterior_").to_numpy())
    for cluster, row in enumerate(means):
        order = np.argsort(-row, kind="stable")[: np.count_nonzero(row > 0.001)]
        colours, lefts = list(map(cluster_colour, order)), np.cumsum(row[order]) - row[order]
        ax.barh(cluster, row[order], 0.7, lefts, color=colours, edgecolor="white", linewidth=0.5)
        figure = f"{row[cluster]:.0%}" if row.any() else "no rows"
        ax.text(1.02, cluster, figure, size=SIZE, va="center_baseline")
    ax.set_xlim(0, 1)
    style.as_percentages(ax)
    return ax


# The residuals


def _residuals_section(analysis: Analysis) -> Section | None:
    if (found := analysis.residuals) is None or not len(found.pairs):
        return None
    how = (
        f"{RESIDUALS.note_for(analysis)} A pair counts as dependent if that is beyond chance, "
        "allowing for the number of pairs, and not slight."
    )
    how += " Chance allows for the weights' design effect." * bool(analysis.model.sampling)
    n_dependent, n_items = int(found.pairs["dependent"].sum()), len(analysis.model.schema.items)
    largest = with_item_labels(analysis.model, found.pairs.head(_MOST_PAIRS))
    blocks: list[Block] = [
        guide(how),
        Note(f"Dependent: {n_dependent or 'none'} of {counted(len(found.pairs), 'pair')}."),
        drawn("The largest bivariate residuals", plot_residuals, largest),
    ]
    limits = []
    if len(found.pairs) > _MOST_PAIRS:
        limits.append(f"The plot has the {_MOST_PAIRS} largest.")
    if found.n_items < n_items:
        limits.append(
            f"Only {found.n_items} of {n_items:,} items were paired, by relevance and size."
        )
    if found.n_sampled:
        limits.append(f"The residuals are those of a sample of {found.n_sampled:,.0f} rows.")
    return Section(RESIDUALS.caption, blocks + [omission(" ".join(limits))] * bool(limits))


def plot_residuals(new_axes: NewAxes, pairs: pd.DataFrame) -> Axes:
    names = fitted_labels([*pairs["item_1"], *pairs["item_2"]], n_lines=1)
    labels = [
        f"{first} and {second}" if len(first + second) <= 24 else f"{first}\nand {second}"
        for first, second in zip(names, names[len(pairs) :], strict=False)
    ]
    ax = style.row_axes(new_axes, labels, "Bivariate residual")
    colours = np.where(pairs["dependent"], INK, _LIGHT_GREY).tolist()
    bars = ax.barh(range(len(pairs)), pairs["residual"], color=colours, height=0.65)
    figures = [f"{each:,.1f}" if each < 1e5 else f"{each:.0e}" for each in pairs["residual"]]
    ax.bar_label(bars, figures, padding=3, fontsize=SIZE)
    ax.set_xlim(0, max(1.25 * pairs["residual"].max(), 4))
    ax.xaxis.set_major_locator(style.round_ticks(4))
    if pairs["dependent"].any():
        style.colour_key(ax, [INK, _LIGHT_GREY], ["dependent", "not clearly so"], handlelength=1)
    return ax


# The test of fit


def notes_on_fit(analysis: Analysis) -> list[Block]:
    """Word the test of fit, if the analysis has one with a p-value."""
    if analysis.fit is None or not (test := dict(analysis.fit.iloc[0]))["df"] > 0:
        return []
    is_drawn = "G2_bootstrap_p_value" in test
    p_value = test["G2_bootstrap_p_value" if is_drawn else "G2_p_value"]
    if math.isnan(p_value):
        return []
    text = (
        f"Over whole patterns of answers, the chosen model has {_statistics(test, '')} (p of G²"
        f"{', by bootstrap' * is_drawn}: {wording.p_text(p_value)}). A small p means a poor fit."
    )
    if math.isnan(test["mcar_df"]):
        text += " It can also mean that cells are not missing completely at random."
    elif not math.isnan(test["mcar_G2_p_value"]):
        text += (
            " Apart from that, the test that cells are missing completely at random has "
            f"{_statistics(test, 'mcar_')} (p of G²: {wording.p_text(test['mcar_G2_p_value'])}). "
            "The fit does not assume that they are."
        )
    return [Note(text)]


def _statistics(test: Mapping[str, float], prefix: str) -> str:
    g2, chi2, df = FIT.texts(test, f"{prefix}G2", f"{prefix}chi2", f"{prefix}df")
    return f"G² = {g2} and χ² = {chi2} on {df} degrees of freedom"


TOPIC = Topic(
    tables=(CLASSIFICATION, ERRORS, RESIDUALS, FIT),
    sections=(_classification_section, _residuals_section),
    sheets=_classification_sheet,
)
