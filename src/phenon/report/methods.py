"""The methods paragraph, which a researcher can adapt for a paper."""

from collections.abc import Iterator

from phenon import __version__
from phenon._words import counted, listed
from phenon.model.fitted import METHOD_NAMES
from phenon.report.analysis import Analysis
from phenon.report.topics import IN_METHODS, applying

_SOURCES = {
    **dict.fromkeys(("cem", "agglomerative"), " (Meilă and Heckerman 2001)"),
    "ema": " (Santafé, Lozano and Larrañaga 2006)",
    "inbiac": " (McCaffrey 2013)",
    **dict.fromkeys(
        ("complexity", "cumulative"), " (as in BinClass, by Gyllenberg, Koski and Lund)"
    ),
}


def methods_paragraph(analysis: Analysis) -> str:
    of_topics = (e for topic in applying(analysis, IN_METHODS) for e in topic.methods(analysis))
    return " ".join([*_opening(analysis), *of_topics, *_closing(analysis)])


def _opening(analysis: Analysis) -> Iterator[str]:
    model, phrases = analysis.model, [topic.phrases(analysis) for topic in analysis.topics]
    name = next((each.model_name for each in phrases if each.model_name), "latent class")
    dependent = sorted(each.dependent_items for each in phrases if each.dependent_items)
    but = f" but for {listed(dependent)}" if dependent else ""
    where = next((e.independence for e in phrases if e.independence), "within each cluster")
    yield (
        f"A {name} model, in which the items are independent {where}{but}, "
        f"was fitted to {counted(model.n_rows_used, model.case)} and "
        f"{counted(len(model.schema.items), 'item')} by {METHOD_NAMES[model.method]}"
        f"{_SOURCES.get(model.method, '')}, with Phenon {__version__}."
    )


def _closing(analysis: Analysis) -> Iterator[str]:
    model = analysis.model
    if model.starts and model.n_clusters > 1:
        yield (
            f"The best log-likelihood, {model.log_likelihood:,.2f}, was reached by "
            f"{model.n_starts_at_best} of {counted(len(model.starts), 'start')}."
        )
    if searched := model.chosen_row.get("n_search_rows"):
        yield f"Starts ran on a sample of {searched:,.0f} rows, and then on all rows."
    if analysis.errors is not None and (model.n_clusters > 1 or len(model.schema.categorical)):
        which = " of probabilities" * ("parameter" in analysis.errors)  # beside means and variances
        yield f"Intervals{which} are symmetric on the logit scale."
    yield f"The random seed was {model.settings.get('random_state')}."
