"""The words for clusters, items, levels, criteria and figures that all topics share."""

import math
from collections.abc import Callable, Iterator

from phenon._words import counted, listed
from phenon.analysis.bases import SHORT_RATE, Bases
from phenon.data.variables.schema import Kind
from phenon.model.fitted import FittedModel
from phenon.model.moments import moments

_CRITERION_NAMES = {
    "complexity": "stochastic complexity",
    "cs": "Cheeseman-Stutz score",
    "cv": "cross-validated log-likelihood",
}
_MOST_DECIMALS = 9


BASE_LABEL = "Rows with an answer"
ABOUT_BASES = (
    "A figure describes only the rows that have an answer to its item. Their number, n, is given "
    f"where they are under {SHORT_RATE:.0%} of the rows."
)


def criterion_of(model: FittedModel) -> str:
    return "complexity" if "complexity" in model.scores else model.settings.get("criterion", "bic")


def criterion_name(criterion: str) -> str:
    return _CRITERION_NAMES.get(criterion, criterion.upper())


def criterion_title(criterion: str) -> str:
    name = criterion_name(criterion)
    return name[0].upper() + name[1:]


def criterion_text(value: float, criterion: str) -> str:
    return f"{value:.4f}" if criterion == "complexity" else f"{value:,.1f}"


def p_text(p_value: float, equals: str = "") -> str:
    """Write a p-value. ``equals`` goes before any that is not written as a bound."""
    if math.isnan(p_value):
        return ""
    return "<\N{NO-BREAK SPACE}0.001" if p_value < 0.0005 else f"{equals}{p_value:.3f}"


def finite_text(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "\N{EN DASH}"


def interval_text(lower: float, upper: float) -> str:
    return "" if math.isnan(lower) else f"{lower:.2f}\N{EN DASH}{upper:.2f}"


def share_text(share: float) -> str:
    return "< 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def wald_reference(model: FittedModel) -> str:
    """Name the distribution that Wald's statistics are referred to, in a sentence."""
    if math.isinf(model.design_df):
        return "Wald's statistics are referred to χ²."
    df = counted(model.design_df, "degree")
    return f"Wald's statistics are referred to F, not χ², as the design has {df} of freedom."


def row_word(model: FittedModel) -> str:
    """Name what is assigned to a cluster."""
    return "person-wave" if model.is_panel else "row"


def the_traits(model: FittedModel) -> str:
    return "the trait" if model.specification.n_traits == 1 else "the traits"


def latent_part(model: FittedModel) -> str:
    """Name what explains why the items go together: the clusters, the traits, or both."""
    if not model.specification.n_traits:
        return "the clusters"
    return "the clusters and " * (model.n_clusters > 1) + the_traits(model)


def averaged_over_traits(model: FittedModel, figures: str) -> str:
    """Say in a sentence that some figures are averages over the traits, if there are traits."""
    if not model.specification.n_traits:
        return ""
    rows = "all rows" if model.n_clusters == 1 else "a cluster as a whole"
    return f"The {figures} describe {rows}, across all values of {the_traits(model)}."


def item_title(model: FittedModel, name: str) -> str:
    """Give the user's label for an item, or else its name with any question from the file."""
    question = model.reading.questions.get(name) if model.reading else None
    return item_label(model, name, f"{name}. {question}" if question else name)


def item_label(model: FittedModel, name: str, otherwise: str | None = None) -> str:
    return (model.reading and model.reading.item_labels.get(name)) or otherwise or name


def item_in_prose(model: FittedModel, item: int) -> str:
    """Give an item's label for a sentence, in quotation marks if it has several words."""
    label = item_label(model, model.schema.items[item].name)
    return f"“{label}”" if " " in label else label


def how_modelled(model: FittedModel, kind: Kind, how: str) -> Iterator[str]:
    """Say in a sentence how the items of one kind were modelled, if there are any."""
    if names := [item_in_prose(model, item) for item in model.schema.of_kind(kind)]:
        which = "item {} was" if len(names) == 1 else "items {} were"
        yield f"The {which.format(listed(names, 20))} modelled {how}."


def cluster_tag(model: FittedModel, cluster: int) -> str:
    return f"{cluster} {model.cluster_names.get(cluster, '')}".rstrip()


def cluster_title(model: FittedModel, cluster: int) -> str:
    name = model.cluster_names.get(cluster)
    return f"Cluster {cluster}" + (f", {name}" if name else "")


def level_text(model: FittedModel, item: int, level: int) -> tuple[str, str]:
    """Give the title of an item and the words for one of its levels."""
    name, levels = item_title(model, model.schema.items[item].name), model.schema.items[item].levels
    if level == len(levels):
        return name, "(missing)"
    if model.reading and model.reading.baskets:
        return name, "present" if levels[level] else "absent"
    is_tick = model.reading and model.schema.items[item].name in model.reading.tick_boxes
    return name, "ticked" if is_tick and name.endswith(str(levels[level])) else str(levels[level])


def number_form(model: FittedModel, item: int, extra_digits: int = 0) -> Callable[[float], str]:
    """Choose how to write a numeric item: to about a tenth of its spread within the clusters."""
    spread = (
        moments(model).deviations[model.schema.numeric.searchsorted(item)] @ model.mixture.shares
    )
    decimals = extra_digits - math.floor(math.log10(spread / 5))
    form = f",.{max(decimals, 0)}f" if -_MOST_DECIMALS < decimals <= _MOST_DECIMALS else ".6g"
    return lambda number: format(number, "z" + form)


def base_text(bases: Bases, item: int, cluster: int) -> str:
    """Write the number of rows with an answer, or nothing if most rows have one."""
    own = Bases(bases.answered[item], bases.rows[item])
    return f"{own.answered[cluster]:,.0f}" if own.is_short[cluster] else ""


def with_base(text: str, base: str) -> str:
    return f"{text} (n = {base})" if base else text
