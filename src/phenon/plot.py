"""The report's plots, for notebooks and papers.

Each function takes a fitted estimator, draws on ``ax`` or on a new figure, and returns the axes.
A cluster has the same colour in all of them.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from phenon._arrays import Ints
from phenon._checks import one_of, whole_number
from phenon.analysis.inference.error_table import without_extras
from phenon.analysis.neighbours import neighbourhood
from phenon.analysis.relevance import ranked_items
from phenon.data.variables.schema import Kind
from phenon.errors import PhenonError
from phenon.estimators._base import MixtureEstimator
from phenon.model.fitted import FittedModel
from phenon.model.scores import CRITERIA
from phenon.report.analysis import Analysis
from phenon.report.colours import cluster_colour
from phenon.report.plots import profiles as drawings
from phenon.report.plots.fonts import use_fallback_fonts
from phenon.report.plots.style import NewAxes
from phenon.report.topics import checks, multilevel, numeric_items, traits
from phenon.report.topics.clusters import plot_shares
from phenon.report.topics.covariates import plot_coefficients
from phenon.report.topics.dependent_pairs import plot_forest
from phenon.report.topics.neighbours import plot_flow
from phenon.report.topics.ordinal_items import plot_ratings
from phenon.report.topics.outcomes import plot_outcome
from phenon.report.topics.relevance import plot_relevance
from phenon.report.topics.selection import plot_criteria, plotted_criteria
from phenon.report.topics.transitions import plot_transitions
from phenon.report.topics.tree import plot_tree

__all__ = [
    "classification",
    "cluster_colors",
    "coefficients",
    "distribution",
    "flow",
    "forest",
    "group_clusters",
    "loadings",
    "means",
    "outcome",
    "profiles",
    "ratings",
    "relevance",
    "residuals",
    "selection",
    "shares",
    "trait_scores",
    "transitions",
    "tree",
]

_LABELS_WIDE, _LABELS_HIGH = 2.6, 1.2  # inches beside the axes of a new figure
_LEAST_LINE = 0.14  # inches for a line of labels


def cluster_colors(model: MixtureEstimator) -> list[str]:
    """The colour of each cluster, for plots of your own. They repeat after ten clusters.

    Parameters
    ----------
    model : fitted estimator
    """
    return list(map(cluster_colour, range(_fitted(model).n_clusters)))


def shares(model: MixtureEstimator, *, ax: Axes | None = None) -> Axes:
    """The share of each cluster.

    Parameters
    ----------
    model : fitted estimator
    ax : Axes, optional
        By default a new figure.
    """
    return _draw(ax, plot_shares, _fitted(model))


def selection(
    model: MixtureEstimator, criteria: str | Sequence[str] | None = None, *, ax: Axes | None = None
) -> Axes:
    """Criteria against the number of clusters.

    ``criteria`` are columns of ``selection_``; by default the one that chose, with AIC, BIC, SABIC
    and CAIC if it is on their scale. Values far worse than the best run off the axes.

    Parameters
    ----------
    model : fitted estimator
    criteria : str or list of str, optional
    ax : Axes, optional
        By default a new figure.
    """
    fitted = _fitted(model)
    wanted = [one_of(name, (*CRITERIA, "complexity"), "criterion") for name in _listed(criteria)]
    if lacking := [name for name in wanted if name not in fitted.chosen_row]:
        raise PhenonError(f"This fit did not compute {lacking[0]!r}. Fit with that criterion.")
    return _draw(ax, plot_criteria, fitted, wanted or plotted_criteria(fitted))


def profiles(
    model: MixtureEstimator,
    kind: str = "auto",
    *,
    items: str | Sequence[str] | None = None,
    clusters: int | str | Sequence[int | str] | None = None,
    errors: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The probability of each level in each cluster.

    Parameters
    ----------
    model : fitted estimator
    kind : {"auto", "lines", "across", "bars", "heatmap"}
        ``"across"`` is the plot that papers print: the items along the bottom, with one level each.
        ``"auto"`` takes lines for a few binary items, stacked bars for a few items with several
        levels, and otherwise a heat map.
    items : list of str, optional
        By default all or, where they are too many for the plot or for ``ax``, the most relevant.
    clusters : list of int or str, optional
        By number or name; all by default.
    errors : DataFrame, optional
        The result of ``standard_errors``. Lines then show its intervals.
    ax : Axes, optional
        By default a new figure.

    Examples
    --------
    >>> from phenon import LatentClassModel
    >>> from phenon.datasets import make_survey
    >>> model = LatentClassModel(3, random_state=0).fit(make_survey(random_state=0)[0])
    >>> ax = profiles(model, "bars", items=["gym", "walks"])
    """
    fitted = _fitted(model).by_levels
    if not (n_items := len(fitted.schema.items)):
        raise PhenonError("All items are numeric, and so have no levels. Use plot.means.")
    among = _fitted(model).schema.categorical
    chosen = among.searchsorted(_items(_fitted(model), items, among, "item with levels")).tolist()
    shown = _clusters(fitted, clusters)
    if one_of(kind, ("auto", *drawings.KINDS), "kind") == "auto":
        kind = drawings.suitable_kind(fitted, chosen or range(n_items), len(shown))
    n_lines = drawings.MOST_ROWS if ax is None else max(int(_height(ax) / _LEAST_LINE), 2)
    if kind == "bars":
        n_items = drawings.MOST_BARS if ax is None else max(n_lines // (len(shown) + 4), 1)
        most_relevant = np.sort(ranked_items(fitted)[:n_items]).tolist()
        return _draw(ax, drawings.bars, fitted, chosen or most_relevant, shown)
    if kind == "across":
        levels = drawings.one_level_each(fitted, chosen)
    elif chosen:
        levels = drawings.own_levels(fitted.schema, chosen)
    else:
        levels = drawings.telling_levels(fitted, min(n_lines, drawings.MOST_ROWS))
    if kind == "heatmap":
        return _draw(ax, drawings.heatmap, fitted, levels, shown)
    if errors is not None:
        _require_table(errors, "standard_errors", "lower")
        errors = without_extras(errors)
        _require_table(errors, "standard_errors", "lower", fitted.mixture.values.size)
    draw = drawings.across if kind == "across" else drawings.lines
    return _draw(ax, draw, fitted, levels, shown, drawings.bounds_of(fitted, errors))


def means(
    model: MixtureEstimator,
    *,
    items: str | Sequence[str] | None = None,
    clusters: int | str | Sequence[int | str] | None = None,
    errors: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The standardised means of Gaussian and count items.

    Parameters
    ----------
    model : fitted estimator
    items : list of str, optional
        By default the most relevant.
    clusters : list of int or str, optional
        By number or name; all by default.
    errors : DataFrame, optional
        The result of ``standard_errors``, to show its intervals.
    ax : Axes, optional
        By default a new figure.
    """
    fitted = _fitted(model)
    chosen = _items(fitted, items, fitted.schema.numeric, "Gaussian or count item")
    if errors is not None:
        _require_table(errors, "standard_errors", "parameter")
    positions = np.array(chosen) if chosen else numeric_items.telling_items(fitted)
    shown, bounds = _clusters(fitted, clusters), numeric_items.bounds_of(fitted, errors)
    return _draw(ax, numeric_items.plot_means, fitted, positions, shown, bounds)


def distribution(
    model: MixtureEstimator,
    item: str,
    X: Any = None,
    *,
    sample_weight: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """A numeric item in each cluster, over a histogram of any rows.

    Parameters
    ----------
    model : fitted estimator
    item : str
    X : table, optional
        By default the rows of the fit.
    sample_weight : array-like, optional
        How often each row counts.
    ax : Axes, optional
        By default a new figure.
    """
    fitted = _fitted(model)
    (position,) = _items(fitted, [item], fitted.schema.numeric, "Gaussian or count item")
    digest = model._analysis(X, sample_weight).digest
    return _draw(ax, numeric_items.plot_distribution, fitted, position, digest and digest.rows())


def ratings(
    model: MixtureEstimator,
    item: str,
    *,
    clusters: int | str | Sequence[int | str] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """An ordinal item as diverging bars, one for each cluster.

    Parameters
    ----------
    model : fitted estimator
    item : str
    clusters : list of int or str, optional
        By number or name; all by default.
    ax : Axes, optional
        By default a new figure.
    """
    fitted = _fitted(model)
    (position,) = _items(fitted, [item], fitted.schema.of_kind(Kind.ORDINAL), "ordinal item")
    return _draw(ax, plot_ratings, fitted, position, _clusters(fitted, clusters))


def flow(
    model: MixtureEstimator, X: Any = None, *, sample_weight: Any = None, ax: Axes | None = None
) -> Axes:
    """How rows move between the solutions near the model's.

    Parameters
    ----------
    model : fitted estimator
    X : table, optional
        By default the rows of the fit.
    sample_weight : array-like, optional
        How often each row counts.
    ax : Axes, optional
        By default a new figure.
    """
    analysis = _analysis(model, X, sample_weight)
    near = neighbourhood(analysis.model, analysis.digest)
    if not near.moves:
        raise PhenonError("The model holds no other solution. Fit a range of numbers of clusters.")
    return _draw(ax, plot_flow, near)


def relevance(model: MixtureEstimator, n_items: int = 20, *, ax: Axes | None = None) -> Axes:
    """The items that tell most about the cluster, by their mutual information with it.

    Parameters
    ----------
    model : fitted estimator
    n_items : int
        The most to show.
    ax : Axes, optional
        By default a new figure.
    """
    return _draw(ax, plot_relevance, _fitted(model), whole_number(n_items, "n_items"))


def classification(
    model: MixtureEstimator, X: Any = None, *, sample_weight: Any = None, ax: Axes | None = None
) -> Axes:
    """The mean probability of each cluster, among the rows assigned to each.

    Parameters
    ----------
    model : fitted estimator
    X : table, optional
        By default the rows of the fit.
    sample_weight : array-like, optional
        How often each row counts.
    ax : Axes, optional
        By default a new figure.
    """
    if (table := _analysis(model, X, sample_weight).classification) is None:
        raise PhenonError("The clusters are too many for this plot.")
    return _draw(ax, checks.plot_classification, _fitted(model), table)


def residuals(
    model: MixtureEstimator,
    X: Any = None,
    *,
    n_pairs: int = 10,
    sample_weight: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The largest bivariate residuals among the most relevant items.

    Parameters
    ----------
    model : fitted estimator
    X : table, optional
        By default the rows of the fit.
    n_pairs : int
        The most to show.
    sample_weight : array-like, optional
        How often each row counts.
    ax : Axes, optional
        By default a new figure.
    """
    if (found := _analysis(model, X, sample_weight).residuals) is None:
        raise PhenonError("Residuals need two or more items, of at most 100 levels.")
    return _draw(ax, checks.plot_residuals, found.pairs.head(whole_number(n_pairs, "n_pairs")))


def forest(model: MixtureEstimator, n_pairs: int = 30, *, ax: Axes | None = None) -> Axes:
    """The pairs of ``dependence_`` with the most gain.

    Parameters
    ----------
    model : fitted estimator
    n_pairs : int
        The most to show.
    ax : Axes, optional
        By default a new figure.
    """
    if not _fitted(model).specification.pairs:
        raise PhenonError("The model has no pair of dependent items. Fit it with dependence.")
    return _draw(ax, plot_forest, _fitted(model), whole_number(n_pairs, "n_pairs"))


def tree(
    model: MixtureEstimator, criterion: str = "complexity", X: Any = None, *, ax: Axes | None = None
) -> Axes:
    """The order in which ``model.tree(criterion, X)`` merges the clusters.

    Parameters
    ----------
    model : fitted estimator
    criterion : str
        As for ``model.tree``.
    X : table, optional
        As for ``model.tree``.
    ax : Axes, optional
        By default a new figure.
    """
    return _draw(ax, plot_tree, _fitted(model), model.tree(criterion, X))


def coefficients(
    model: MixtureEstimator, table: pd.DataFrame | None = None, *, ax: Axes | None = None
) -> Axes:
    """The covariates' coefficients with 95% intervals: ``coef_``, or a ``three_step`` table.

    Parameters
    ----------
    model : fitted estimator
    table : DataFrame, optional
    ax : Axes, optional
        By default a new figure.
    """
    fitted = _fitted(model)
    if table is not None:
        _require_table(table, "three_step with covariates", "term")
    elif (table := Analysis(fitted).tables.get("coefficients")) is None or table.empty:
        raise PhenonError("The model has no coefficients. Fit it with covariates, or give a table.")
    return _draw(ax, plot_coefficients, fitted, table)


def outcome(
    model: MixtureEstimator, table: pd.DataFrame, name: str | None = None, *, ax: Axes | None = None
) -> Axes:
    """An outcome by cluster, with 95% intervals. ``table`` is from ``three_step``.

    Parameters
    ----------
    model : fitted estimator
    table : DataFrame
    name : str, optional
        By default the first outcome.
    ax : Axes, optional
        By default a new figure.
    """
    _require_table(table, "three_step with outcomes", "outcome")
    names = list(dict.fromkeys(table["outcome"]))
    name = names[0] if name is None else one_of(name, names, "outcome")
    return _draw(ax, plot_outcome, _fitted(model), table[table["outcome"] == name])


def group_clusters(model: MixtureEstimator, *, ax: Axes | None = None) -> Axes:
    """The shares of the clusters in each group cluster of a ``MultilevelModel``.

    Parameters
    ----------
    model : fitted estimator
    ax : Axes, optional
        By default a new figure.
    """
    if not multilevel.TOPIC.applies(Analysis(_fitted(model))):
        raise PhenonError("Only a MultilevelModel has group clusters.")
    return _draw(ax, multilevel.plot_make_up, _fitted(model))


def transitions(model: MixtureEstimator, *, ax: Axes | None = None) -> Axes:
    """The flow between the clusters of a ``TransitionModel``, over its first eight waves.

    Parameters
    ----------
    model : fitted estimator
    ax : Axes, optional
        By default a new figure.
    """
    if not _fitted(model).is_panel:
        raise PhenonError("Only a TransitionModel has transitions.")
    return _draw(ax, plot_transitions, _fitted(model))


def loadings(model: MixtureEstimator, n_loadings: int = 40, *, ax: Axes | None = None) -> Axes:
    """The standardised loadings of the items on the traits.

    Parameters
    ----------
    model : fitted estimator
    n_loadings : int
        The most to show for each trait. Those of the items that the traits explain best are kept.
    ax : Axes, optional
        By default a new figure.
    """
    most = whole_number(n_loadings, "n_loadings")
    return _draw(ax, traits.plot_own_loadings, _with_traits(model), most)


def trait_scores(
    model: MixtureEstimator, X: Any = None, *, sample_weight: Any = None, ax: Axes | None = None
) -> Axes:
    """The rows' trait scores by cluster: a histogram of one trait, or a scatter of the first two.

    Parameters
    ----------
    model : fitted estimator
    X : table, optional
        By default the rows of the fit.
    sample_weight : array-like, optional
        How often each row counts.
    ax : Axes, optional
        By default a new figure.
    """
    fitted, analysis = _with_traits(model), _analysis(model, X, sample_weight)
    if analysis.digest is None or (rows := analysis.digest.rows()) is None:
        raise PhenonError("These rows are too few to sample. Give more.")
    return _draw(ax, traits.plot_own_scores, fitted, rows, analysis.n_threads)


def _with_traits(model: object) -> FittedModel:
    if not (fitted := _fitted(model)).specification.n_traits:
        raise PhenonError("The model has no traits. Fit it with n_traits=1.")
    return fitted


def _fitted(model: object) -> FittedModel:
    if not isinstance(model, MixtureEstimator):
        raise PhenonError(f"Expected a fitted estimator of Phenon, not a {type(model).__name__}.")
    return model._fitted()


def _analysis(model: MixtureEstimator, X: Any, sample_weight: Any) -> Analysis:
    _fitted(model)
    if (analysis := model._analysis(X, sample_weight)).digest is None:
        raise PhenonError("This model holds no rows. Give them as X.")
    return analysis


def _items(model: FittedModel, given: Any, among: Ints, what: str) -> list[int]:
    if not len(among):
        raise PhenonError(f"The model has no {what}. Fit it with kinds.")
    names = [item.name for item in model.schema.items]
    positions = [names.index(one_of(name, names, "item")) for name in _listed(given)]
    if wrong := [model.schema.items[each] for each in positions if each not in among]:
        raise PhenonError(f"{wrong[0].name!r} is no {what}: its kind is {wrong[0].kind}.")
    return positions


def _clusters(model: FittedModel, given: Any) -> list[int]:
    return list(map(model.cluster_number, _listed(given))) or list(range(model.n_clusters))


def _listed(given: Any) -> list[Any]:
    return [] if given is None else [given] if np.ndim(given) == 0 else list(given)


def _require_table(table: Any, source: str, column: str, n_rows: int | None = None) -> None:
    if (
        not isinstance(table, pd.DataFrame)
        or column not in table
        or n_rows not in (None, len(table))
    ):
        raise PhenonError(f"Give the whole table that this model's {source} returns.")


def _draw(ax: Axes | None, draw: Any, *arguments: Any) -> Axes:
    new_axes: NewAxes = partial(_axes, ax)
    drawn: Axes = draw(new_axes, *arguments)
    use_fallback_fonts(drawn)
    return drawn


def _height(ax: Axes) -> float:
    return ax.get_window_extent().height / ax.figure.dpi


def _axes(given: Axes | None, width: float, height: float) -> Axes:
    if given is not None:
        return given
    from matplotlib import pyplot  # it chooses a backend, which a caller with axes has done

    scale = mpl.rcParams["font.size"] / 10
    size = (scale * (1.2 * width + _LABELS_WIDE), scale * (height + _LABELS_HIGH))
    return pyplot.figure(figsize=size, layout="constrained").add_subplot()
