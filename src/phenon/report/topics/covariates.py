"""Covariates: their coefficients and odds ratios, and the Wald test of each.

The coefficients come from the fit itself, from a panel's transitions or from a third step. Each of
the three is a topic of its own, and all are presented by the functions here.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from phenon._words import as_count, listed
from phenon.analysis.inference.coefficients import logit_table
from phenon.analysis.inference.third_step import ThirdStep, coding_of, three_step_of
from phenon.data.variables.covariates import INTERCEPT
from phenon.io.writing.xlsx import Sheet
from phenon.model.fitted import FittedModel
from phenon.model.membership import Logit
from phenon.report import wording
from phenon.report.blocks import Block, Cell, Grid, Row, Section, drawn, guide, omission
from phenon.report.formats import INTEGER, INTERVAL, TEXT, THREE_PLACES, TWO_PLACES
from phenon.report.layout import sheets, terminal
from phenon.report.layout.grids import MOST_TABLE_ROWS, cluster_cell
from phenon.report.plots.estimates import points_with_intervals
from phenon.report.plots.style import GREY, NewAxes
from phenon.report.result_table import Needs, ResultTable, of_model
from phenon.report.tables import with_names
from phenon.report.text import one_line, wrapped
from phenon.report.topics import third_step
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_MOST_POINTS = 60
_ABOUT_TESTS = "Each test asks whether a covariate, with all its levels, matters to any cluster."
_TEST_TITLES = {"covariate_wald": "Wald", "covariate_df": "df", "covariate_p_value": "p"}

# Covariates come in any unit, so text shows their figures to three significant digits.
_three_digits = partial(wording.finite_text, form=".3g")
_FORMATS = {
    **dict.fromkeys(("estimate", "se"), THREE_PLACES._replace(text=_three_digits)),
    "odds_ratio": TWO_PLACES._replace(text="{:.3g}".format),
    "covariate_wald": TWO_PLACES,
    "covariate_df": INTEGER,
}


class Estimation(NamedTuple):
    """The words for how some coefficients were estimated."""

    n_rows: float
    in_note: str = "with the clusters"  # after "The coefficients were estimated"
    in_title: str = ""  # at the end of their title in the terminal
    in_guide: str = ""  # sentences at the end of the page's guide


def topic_of(
    applies: Callable[[Analysis], object],
    compute: Callable[[Analysis], pd.DataFrame],
    estimation: Callable[[Analysis], Estimation],
    needs: Needs = Needs.MODEL,
) -> Topic:
    """Declare a topic that presents the coefficients from one source."""
    table = ResultTable(
        "coefficients",
        "Multinomial logistic regression of the cluster on the covariates",
        compute,
        needs=needs,
        note=partial(_note, estimation),
        formats=_FORMATS,
        sheet_name="Covariates",
        has_own_sheet=True,
        has_own_section=True,
    )
    return Topic(
        applies=applies,
        tables=(table,),
        summary=partial(_summary, table, estimation),
        sections=(partial(_section, table, estimation),),
        sheets=partial(_sheets, table),
    )


# Reading the table


def _coefficients(analysis: Analysis) -> pd.DataFrame | None:
    """Give the table with its terms in words. A single cluster has no coefficients."""
    table = analysis.tables.get("coefficients")
    if table is None or table.empty:
        return None
    # "Age=> 60" would read as 60 or more.
    return _with_waves_in_terms(table.assign(term=table["term"].str.replace("=", ": ", n=1)))


def _with_waves_in_terms(table: pd.DataFrame) -> pd.DataFrame:
    """Move any column of waves into the names of the terms and covariates."""
    if "wave" not in table:
        return table
    when = ", wave " + table["wave"].astype(str)
    named = table.assign(term=table["term"] + when, covariate=table["covariate"] + when)
    return named.drop(columns="wave")


def _reference_cluster(model: FittedModel, table: pd.DataFrame) -> int:
    return min(set(range(model.n_clusters)) - set(table["cluster"]), default=0)


def _on_reference_levels(analysis: Analysis) -> list[str]:
    """Name the reference levels in a sentence, if any covariate has levels."""
    table = analysis.tables["coefficients"]
    levels = dict(zip(table["covariate"], table["reference_level"], strict=True))
    parts = [f"{level} for {name}" for name, level in levels.items() if level]
    which = "level is" if len(parts) == 1 else "levels are"
    return [f"The reference {which} {listed(parts, 20)}."] if parts else []


def _tests(table: pd.DataFrame) -> pd.DataFrame:
    """Pick one row for each covariate that has a Wald test."""
    tested = table[table["term"] != INTERCEPT].dropna(subset="covariate_wald")
    return tested.drop_duplicates("covariate")[["covariate", *_TEST_TITLES]]


def _note_on_tests(analysis: Analysis) -> str:
    return f"{_ABOUT_TESTS} {wording.wald_reference(analysis.model)}"


def _note(estimation: Callable[[Analysis], Estimation], analysis: Analysis) -> str:
    model, how = analysis.model, estimation(analysis)
    title = wording.cluster_title(model, _reference_cluster(model, analysis.tables["coefficients"]))
    sentences = [
        f"N = {as_count(how.n_rows)}. The reference is {title[0].lower()}{title[1:]}.",
        *_on_reference_levels(analysis),
        f"The coefficients were estimated {how.in_note}.",
        "SE is standard error, and CI confidence interval.",
    ]
    return " ".join(sentences)


# The terminal, the page and the workbook


def _summary(
    declared: ResultTable, estimation: Callable[[Analysis], Estimation], analysis: Analysis
) -> Iterator[list[str]]:
    if (table := _coefficients(analysis)) is None:
        return
    rows = [
        [
            f"  {row['cluster']}",
            one_line(row["term"]),
            f"{row['estimate']:.4g}",
            *declared.texts(row, "se", "p_value"),
        ]
        for row in table.to_dict("records")
    ]
    reference = _reference_cluster(analysis.model, table)
    yield [
        f"Log-odds of each cluster against cluster {reference}{estimation(analysis).in_title}:",
        *terminal.table_lines(["  cluster", "term", "estimate", "se", "p"], rows, "<<>>>"),
        *map(wrapped, _on_reference_levels(analysis)),
    ]


def _section(
    declared: ResultTable, estimation: Callable[[Analysis], Estimation], analysis: Analysis
) -> Section | None:
    if (table := _coefficients(analysis)) is None:
        return None
    model = analysis.model
    how = (
        "An odds ratio above 1 means that one unit more of the covariate, or that level in place "
        "of the reference level, makes the cluster likelier compared with cluster "
        f"{_reference_cluster(model, table)}. Intervals are 95%."
    )
    sentences = [how, estimation(analysis).in_guide, *_on_reference_levels(analysis)]
    blocks: list[Block] = [guide(" ".join(filter(None, sentences)))]
    if (table["term"] != INTERCEPT).sum() <= _MOST_POINTS:
        blocks.append(drawn("The covariates' coefficients", plot_coefficients, model, table))
    rows: list[Row] = [
        [
            cluster_cell(model, row["cluster"]),
            row["term"],
            *declared.texts(row, "estimate", "se"),
            "" if row["term"] == INTERCEPT else _odds_ratio_cell(declared, row),
            *declared.texts(row, "p_value"),
        ]
        for row in table.head(MOST_TABLE_ROWS).to_dict("records")
    ]
    blocks.append(Grid(["Cluster", "Term", "Log-odds", "SE", "Odds ratio", "p"], rows, "<<"))
    if len(rows) < len(table):
        blocks.append(omission(f"These are the first {len(rows)}; coefficients.csv has all."))
    if tests := _tests(table).head(MOST_TABLE_ROWS).to_dict("records"):
        rows = [[row["covariate"], *declared.texts(row, *_TEST_TITLES)] for row in tests]
        header = ["Covariate", *_TEST_TITLES.values()]
        blocks += [guide(_note_on_tests(analysis)), Grid(header, rows)]
    return Section("Covariates", blocks)


def _odds_ratio_cell(declared: ResultTable, row: Mapping[str, float]) -> Cell:
    text = declared.format_of("odds_ratio").text
    ends = f"{text(row['odds_ratio_lower'])}\N{EN DASH}{text(row['odds_ratio_upper'])}"
    return Cell(text(row["odds_ratio"]), ends * math.isfinite(row["se"]))


def _sheets(declared: ResultTable, analysis: Analysis) -> Iterator[Sheet]:
    if (table := _coefficients(analysis)) is None:
        return
    rows = []
    for each, is_first in zip(table.itertuples(), ~table["cluster"].duplicated(), strict=True):
        ends = sheets.interval_text(each.odds_ratio_lower, each.odds_ratio_upper, _ratio_text)
        ratio = [None, ""] if each.term == INTERCEPT else [each.odds_ratio, ends]
        title = wording.cluster_title(analysis.model, each.cluster) * is_first
        rows.append([title, each.term, each.estimate, each.se, *ratio, each.p_value])
    columns = [
        ("Cluster", TEXT),
        ("Term", TEXT),
        *declared.columns({"estimate": "Log-odds", "se": "SE", "odds_ratio": "Odds ratio"}),
        ("95% CI", INTERVAL),
        *declared.columns({"p_value": "p"}),
    ]
    yield sheets.sheet_of(analysis, declared, columns, rows)
    if len(tests := _tests(table)):
        of_tests = replace(
            declared,
            caption="Wald test of each covariate",
            note=_note_on_tests,
            sheet_name="Covariate tests",
        )
        columns = [("Covariate", TEXT), *declared.columns(_TEST_TITLES)]
        yield sheets.sheet_of(analysis, of_tests, columns, tests.to_numpy().tolist())


def _ratio_text(ratio: float) -> str:
    return f"{ratio:,.2f}" if ratio < 1e6 else f"{ratio:.1e}"


def plot_coefficients(new_axes: NewAxes, model: FittedModel, table: pd.DataFrame) -> Axes:
    label = f"Change in the log-odds against cluster {_reference_cluster(model, table)}"
    ax = points_with_intervals(
        new_axes, model, _with_waves_in_terms(table[table["term"] != INTERCEPT]), "term", label
    )
    ax.axvline(0, color=GREY, linewidth=1, zorder=1)
    return ax


# Covariates that took part in the fit


def coefficient_table(model: FittedModel) -> pd.DataFrame:
    return with_names(model, logit_table(model, model.membership.part(Logit)))


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    names = listed([each.name for each in model.covariates], 20)
    if model.n_clusters == 1:
        yield f"With one cluster, {names} had no effect on the model."
        return
    errors = "; the coefficients' errors come from the outer product of the scores"
    yield (
        f"The shares were {'then ' if model.own_scores else ''}modelled as a multinomial logit "
        f"of {names}, estimated together with the clusters{'' if model.sampling else errors}."
    )


IN_THE_FIT = replace(
    topic_of(
        lambda analysis: analysis.model.membership.find(Logit),
        of_model(coefficient_table),
        lambda analysis: Estimation(analysis.model.n_rows_used),
    ),
    brings_inference=True,  # coefficients are of no use without errors
    methods=_methods,
)

# Covariates in a third step


def _third_step_coefficients(analysis: Analysis) -> pd.DataFrame:
    model, step = analysis.model, three_step_of(analysis.model, analysis.all_rows.batch)
    table = step.on_covariates(
        third_step.variables_of(analysis, model.study.covariates),
        coding_of(model, with_references=True),
        model.cluster_number(ThirdStep.of(model).reference_cluster),
    )
    analysis.table_findings += step.findings
    return table


def _third_step_estimation(analysis: Analysis) -> Estimation:
    model = analysis.model
    return Estimation(
        analysis.tables["coefficients"]["n_rows"].iloc[0],
        in_note=f"in a third step, {third_step.correction_with_source(model)}",
        in_title=", in a third step",
        in_guide="The covariates had no part in the fit. The estimates are "
        f"{third_step.correction_in_brief(model)}.",
    )


IN_A_THIRD_STEP = topic_of(
    lambda analysis: analysis.model.study.three_step,
    _third_step_coefficients,
    _third_step_estimation,
    Needs.ROWS,
)
