"""``report.html``: the findings on one offline page."""

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined

from phenon import __version__
from phenon._words import without_control_codes
from phenon.analysis.relevance import item_relevance
from phenon.model.fitted import METHOD_NAMES, FittedModel
from phenon.report import wording

_MOST_CLUSTERS = 30
_MOST_PROFILE_LINES = 300


def render_page(model: FittedModel) -> str:
    environment = Environment(
        loader=PackageLoader("phenon.report", "."), autoescape=True, undefined=StrictUndefined
    )
    clusters = range(min(model.n_clusters, _MOST_CLUSTERS))
    criteria = dict.fromkeys(["aic", "bic", "sabic", "caic", wording.criterion_of(model)])
    information = item_relevance(model).mutual_information
    ranked = np.argsort(-information, kind="stable")
    n_shown = max(1, int((np.cumsum(model.schema.n_levels[ranked]) <= _MOST_PROFILE_LINES).sum()))
    page = environment.get_template("page.html").render(
        model=model,
        wording=wording,
        clusters=clusters,
        selection=wording.selection_cells(model.selection, list(criteria)),
        profiles=[
            (model.schema.items[item], information[item], model.mixture.of_item(item))
            for item in ranked[:n_shown]
        ],
        most_levels=_MOST_PROFILE_LINES,
        method=METHOD_NAMES[model.method],
        version=__version__,
    )
    return without_control_codes(page)
