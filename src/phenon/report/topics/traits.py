"""Latent traits: the items' loadings on them, and the rows' scores."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from phenon._arrays import Floats, Ints
from phenon._words import counted, listed
from phenon.data.encoding.dataset import Dataset
from phenon.data.variables.schema import Kind
from phenon.io.writing.xlsx import Number, Sheet
from phenon.model.fitted import FittedModel
from phenon.model.traits.figures import LOADING, loading_frame
from phenon.model.traits.specification import TraitSpecification
from phenon.prediction import assign
from phenon.report import wording
from phenon.report.blocks import Block, Cell, Grid, Row, Section, drawn, guide, omission
from phenon.report.formats import INTERVAL, TEXT, TWO_PLACES
from phenon.report.layout import sheets, terminal
from phenon.report.layout.grids import MOST_TABLE_ROWS
from phenon.report.plots.style import NewAxes
from phenon.report.plots.traits import MOST_LOADINGS, plot_loadings, plot_scores
from phenon.report.result_table import ResultTable
from phenon.report.text import aligned, wrapped
from phenon.report.topics.topic import Phrases, Topic

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from phenon.report.analysis import Analysis

_MOST_OPEN_ROWS = 20
_ERROR_COLUMNS = ["se", "lower", "upper"]
_ABOUT_STANDARDISED = "A standardised loading runs from -1 to 1, like a correlation."

# The table


def _loading_table(analysis: Analysis) -> pd.DataFrame:
    """Tabulate the loadings, trait by trait. Their errors are NaN if the analysis has none."""
    table, errors = loading_frame(analysis.model), analysis.errors_by("trait")
    figures = np.full((len(table), len(_ERROR_COLUMNS)), np.nan)
    if errors is not None:
        figures = errors.loc[errors["parameter"] == LOADING, _ERROR_COLUMNS].to_numpy(np.float64)
    return table.assign(**dict(zip(_ERROR_COLUMNS, figures.T, strict=True)))


def _note(analysis: Analysis) -> str:
    model = analysis.model
    kinds = {item.kind for item in model.schema.items}
    effects = {
        Kind.NOMINAL: "the log-odds of the level that is named",
        Kind.ORDINAL: "an ordinal item's log-odds of each level against the one below",
        Kind.COUNT: "the log of a count's mean",
        Kind.GAUSSIAN: "a Gaussian item's mean",
    }
    changed = listed([text for kind, text in effects.items() if kind in kinds], last="or")
    return (
        f"A loading is what one standard deviation of a trait adds to {changed}. "
        + _ABOUT_STANDARDISED
        + " The traits are rotated by varimax." * (model.specification.n_traits > 1)
    )


LOADINGS = ResultTable(
    "loadings",
    "Loadings of the items on the traits",
    _loading_table,
    note=_note,
    formats=dict.fromkeys(("loading", "standardised", *_ERROR_COLUMNS), TWO_PLACES),
    has_own_sheet=True,
    has_own_section=True,
)


def _specification(model: FittedModel) -> TraitSpecification:
    assert isinstance(model.specification, TraitSpecification)
    return model.specification


def _by_trait(model: FittedModel, column: pd.Series) -> Floats:
    """Turn a column that lists one trait after another into an array ``(loadings, traits)``."""
    return np.asarray(column.to_numpy(np.float64).reshape(model.specification.n_traits, -1).T)


def _standardised(model: FittedModel) -> Floats:
    return _by_trait(model, loading_frame(model)["standardised"])


def _labels(model: FittedModel) -> list[tuple[str, str]]:
    """Give each loading's item, and for a nominal item the level that a positive one favours."""
    loadings, labels = _specification(model).loadings, []
    for item, level in zip(loadings.items.tolist(), loadings.levels.tolist(), strict=True):
        title, first = wording.level_text(model, item, 0)
        if model.schema.items[item].kind != Kind.NOMINAL:
            labels.append((title, ""))
        elif level < 0:
            labels.append(wording.level_text(model, item, 1))
        else:
            labels.append((title, f"{wording.level_text(model, item, level)[1]} against {first}"))
    return labels


def _titles(model: FittedModel) -> list[str]:
    return [f"{item}: {level}" if level else item for item, level in _labels(model)]


def _strongest(standardised: Floats, most: int) -> Ints:
    """Pick the rows of ``(loadings, traits)`` that the traits explain best, in their own order."""
    return np.sort(np.argsort(-(standardised**2).sum(axis=1), kind="stable")[:most])


def _trait_titles(model: FittedModel) -> list[str]:
    return [f"Trait {each + 1}" for each in range(model.specification.n_traits)]


# The sentences


def _phrases(analysis: Analysis) -> Phrases:
    model = analysis.model
    is_alone, traits = model.n_clusters == 1, wording.the_traits(model)
    return Phrases(
        found=counted(model.specification.n_traits, "trait"),
        model_name="latent trait" if is_alone else "factor mixture",
        independence=f"given {traits}" if is_alone else f"given the cluster and {traits}",
        replaces_clusters=is_alone,
    )


def _what_differs(model: FittedModel) -> str:
    """Say in plain words what kind of model this is."""
    traits = counted(model.specification.n_traits, "trait")
    if model.n_clusters > 1:
        return f"In this factor mixture, the rows of a cluster also differ by degrees, on {traits}."
    kinds = {item.kind for item in model.schema.items}
    name = "factor analysis" if kinds == {Kind.GAUSSIAN} else "latent trait model"
    name = name if len(model.schema.numeric) else "item response model"
    return f"In this {name}, rows differ only by degrees, on {traits}."


def _on_other_variables(model: FittedModel) -> Iterator[str]:
    """Say that groups and covariates do not act on the traits, which a reader might expect."""
    if names := [each.name for each in (model.groups, *model.covariates) if each]:
        which = listed(names, 20, last="or")
        yield f"The model does not let {wording.the_traits(model)} depend on {which}."


def _fit_sentences(analysis: Analysis) -> Iterator[str]:
    if (skewness := _specification(analysis.model).grid.skewness) is not None:
        yield f"The trait has an estimated skewness of {skewness:z.2f}."
    yield from _on_other_variables(analysis.model)


def _methods(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    specification, is_one = _specification(model), model.specification.n_traits == 1
    traits = "one standard normal trait"
    if not is_one:
        traits = f"{specification.n_traits} independent standard normal traits"
    elif (skewness := specification.grid.skewness) is not None:
        traits = f"one trait with a standardised gamma distribution (skewness {skewness:z.2f})"
    alike = ["items"] * specification.are_equal + ["clusters"] * (model.n_clusters > 1)
    yield f"Each row had {traits}."
    if alike:
        yield f"The loadings were the same for all {listed(alike)}."
    if links := list(_item_models(model)):
        yield f"The dependence on {wording.the_traits(model)} followed {listed(links)}."
    yield from _on_other_variables(model)
    yield (
        f"The {'trait was' if is_one else 'traits were'} integrated out on a grid of "
        f"{counted(specification.n_points, 'point')}."
    )
    if not is_one:
        yield "The standardised loadings were rotated by varimax (Kaiser 1958)."
    yield "Trait scores are posterior means."


def _item_models(model: FittedModel) -> Iterator[str]:
    """Name the model that each kind of item in the data has, as the literature does."""
    is_equal = _specification(model).are_equal
    logistic = f"the {'one' if is_equal else 'two'}-parameter logistic model for binary items"
    partial_credit = "partial credit" if is_equal else "generalised partial credit"
    names = {
        Kind.NOMINAL: "the nominal response model for nominal items",
        Kind.ORDINAL: f"the {partial_credit} model for ordinal items",
        Kind.COUNT: "a log-linear model for counts",
        Kind.GAUSSIAN: "the linear factor model for Gaussian items",
    }
    items = model.schema.items_at(np.unique(_specification(model).loadings.items))
    yield from dict.fromkeys(
        names[item.kind] if item.is_numeric or len(item.levels) > 2 else logistic for item in items
    )


# The terminal and the workbook


def _summary(analysis: Analysis) -> Iterator[list[str]]:
    model = analysis.model
    standardised, titles = _standardised(model), _titles(model)
    shown = _strongest(standardised, terminal.MOST_LINES)
    short = terminal.short_labels([titles[each] for each in shown], 60)
    rows = [
        ["", *map(str.lower, _trait_titles(model))],
        *([f"  {short[titles[e]]}", *(f"{x:z.2f}" for x in standardised[e])] for e in shown),
    ]
    lines = aligned(rows, "<" + ">" * standardised.shape[1])
    if n_left := len(titles) - len(shown):
        lines.append(f"  and {n_left:,} weaker; the loadings table has all")
    yield [wrapped(_what_differs(model)), "Standardised loadings, from -1 to 1:", *lines]


def _figures(analysis: Analysis) -> Floats:
    """Arrange the table as ``(loadings, traits, 5)``: loading, standardised, se, lower, upper."""
    table, columns = analysis.tables["loadings"], ("loading", "standardised", *_ERROR_COLUMNS)
    return np.stack([_by_trait(analysis.model, table[each]) for each in columns], axis=-1)


def _number_forms(model: FittedModel) -> list[Callable[[float], str]]:
    """Choose how to write each loading. A Gaussian item's is in that item's own units."""
    return [
        wording.number_form(model, item, extra_digits=1)
        if model.schema.items[item].kind == Kind.GAUSSIAN
        else "{:z.2f}".format
        for item in _specification(model).loadings.items.tolist()
    ]


def _sheets(analysis: Analysis) -> Iterator[Sheet]:
    model, figures = analysis.model, _figures(analysis)
    has_errors = bool(np.isfinite(figures[..., 2]).any())
    errors = [("SE", TWO_PLACES), ("95% CI", INTERVAL)] * has_errors
    own = [("Loading", TWO_PLACES), *errors, ("Standardised", TWO_PLACES)]
    rows = []
    for label, text, line in zip(_labels(model), _number_forms(model), figures, strict=True):
        form = f"#,##0.{'0' * len(text(0.0).partition('.')[2])}".rstrip(".")
        row: list[object] = [*label]
        for loading, standardised, se, lower, upper in line.tolist():
            interval = sheets.interval_text(lower, upper, text)
            own_errors = [Number(se, form) if interval else None, interval] * has_errors
            row += [Number(loading, form), *own_errors, standardised]
        rows.append(row)
    columns = [("Item", TEXT), ("Level", TEXT), *own * figures.shape[1]]
    above = [("", 2), *((title, len(own)) for title in _trait_titles(model))]
    yield sheets.sheet_of(analysis, LOADINGS, columns, rows, above=above)


# The page


def _table_blocks(analysis: Analysis) -> list[Block]:
    model, figures = analysis.model, _figures(analysis)
    labels, shown = _labels(model), _strongest(figures[..., 1], MOST_TABLE_ROWS)
    rows: list[Row] = []
    forms = _number_forms(model)
    for line in shown:
        cells: list[str | Cell] = [*labels[line]]
        for loading, standardised, _, *ends in figures[line]:
            interval = " to ".join(map(forms[line], ends)) if np.isfinite(ends).all() else ""
            cells.append(Cell(forms[line](loading), interval))
            cells.append(Cell(f"{standardised:z.2f}", tint=abs(standardised)))
        rows.append(cells)
    titles = ["Loading"] if figures.shape[1] == 1 else _trait_titles(model)
    header = ["Item", "Level", *(each for title in titles for each in (title, "Standardised"))]
    folded = "The loadings as a table" if len(rows) > _MOST_OPEN_ROWS else ""
    intervals = " Small figures are 95% intervals." * bool(np.isfinite(figures[..., 2]).any())
    blocks: list[Block] = [Grid(header, rows, "<<", folded=folded)]
    blocks.append(guide(LOADINGS.note_for(analysis) + intervals))
    if len(rows) < len(labels):
        blocks.append(omission(f"The table has the {len(rows)} strongest; loadings.csv has all."))
    return blocks


def _notebook(analysis: Analysis) -> list[Block]:
    return [guide(_what_differs(analysis.model)), *_table_blocks(analysis)]


def _section(analysis: Analysis) -> Section:
    model, digest = analysis.model, analysis.digest
    how = f"{_what_differs(model)} A longer bar means that the item follows a trait more closely."
    blocks: list[Block] = [guide(how), drawn("The loadings", plot_own_loadings, model)]
    if (n_loadings := len(_specification(model).loadings)) > MOST_LOADINGS:
        blocks.append(omission(f"The plot has the {MOST_LOADINGS} strongest of {n_loadings:,}."))
    blocks += _table_blocks(analysis)
    if digest is not None and (rows := digest.rows()) is not None:
        blocks.append(guide(_about_scores(model)))
        blocks.append(drawn("The trait scores", plot_own_scores, model, rows, analysis.n_threads))
        if model.specification.n_traits > 2:
            blocks.append(omission("The plot has the first two traits; assignments.csv has all."))
        if not digest.whole:
            blocks.append(omission("The scores are those of a sample of the rows."))
    return Section("Traits" if model.specification.n_traits > 1 else "The trait", blocks)


def _about_scores(model: FittedModel) -> str:
    text = "A row's score is its expected place on a trait, in standard deviations from the mean"
    if model.n_clusters > 1:
        text += " of its own cluster. So the scores do not show how the clusters differ"
    larger = " A larger point stands for more rows." * (model.specification.n_traits > 1)
    return f"{text}.{larger}"


def plot_own_loadings(new_axes: NewAxes, model: FittedModel, most: int = MOST_LOADINGS) -> Axes:
    """Draw the strongest standardised loadings of a model with traits."""
    standardised, titles = _standardised(model), _titles(model)
    shown = _strongest(standardised, most)
    return plot_loadings(new_axes, [titles[each] for each in shown], standardised[shown])


def plot_own_scores(new_axes: NewAxes, model: FittedModel, rows: Dataset, n_threads: int) -> Axes:
    """Draw the scores that a model with traits gives to some rows."""
    assignment = assign(model, rows, n_threads)
    assert assignment.distinct_trait_scores is not None
    scores = assignment.distinct_trait_scores[:, : model.specification.n_traits]
    clusters = assignment.distinct_posteriors.argmax(axis=1)
    return plot_scores(new_axes, model, scores, clusters, rows.weights)


TOPIC = Topic(
    applies=lambda analysis: analysis.model.specification.n_traits,
    tables=(LOADINGS,),
    phrases=_phrases,
    fit_sentences=_fit_sentences,
    summary=_summary,
    notebook=_notebook,
    sections=(_section,),
    methods=_methods,
    sheets=_sheets,
)
