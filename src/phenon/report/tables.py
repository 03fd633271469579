"""A fitted model's results as tidy frames."""

import numpy as np
import pandas as pd

from phenon._words import counted
from phenon.analysis.inference.errors import UNIDENTIFIED, Errors, coefficient_table, intervals
from phenon.analysis.relevance import item_relevance
from phenon.data.table import object_array
from phenon.model.fitted import FittedModel, Start


def profiles(model: FittedModel) -> pd.DataFrame:
    items, n_clusters = model.schema.items, model.n_clusters
    names = np.repeat(object_array(item.name for item in items), model.schema.n_levels)
    levels = object_array(level for item in items for level in item.levels)
    return pd.DataFrame(
        {
            "cluster": np.repeat(np.arange(n_clusters), len(levels)),
            "item": np.tile(names, n_clusters),
            "level": np.tile(levels, n_clusters),
            "probability": model.mixture.probabilities.T.ravel(),
        }
    )


def relevance(model: FittedModel) -> pd.DataFrame:
    names = [item.name for item in model.schema.items]
    return pd.DataFrame({"item": names, **item_relevance(model)._asdict()})


def selection(model: FittedModel) -> pd.DataFrame:
    frame = pd.DataFrame(model.selection)
    return frame.assign(chosen=frame["n_clusters"] == model.n_clusters)


def starts(model: FittedModel) -> pd.DataFrame:
    return pd.DataFrame(model.starts, columns=Start._fields).rename_axis("start").reset_index()


def coefficients(model: FittedModel) -> pd.DataFrame:
    assert model.regression is not None
    found = model.regression
    return coefficient_table(found.design.terms, found.coefficients, found.errors)


def with_errors(model: FittedModel, errors: Errors, level: float = 0.95) -> pd.DataFrame:
    """The profiles and then the shares, with errors and intervals."""
    clusters, shares = np.arange(model.n_clusters), model.mixture.shares
    last = pd.DataFrame(
        {"cluster": clusters, "item": "(share)", "level": None, "probability": shares}
    )
    table = pd.concat([profiles(model), last], ignore_index=True)
    in_order = np.append(errors.of_mixture[:-1].T, errors.of_mixture[-1])
    return pd.concat([table, intervals(table["probability"].to_numpy(), in_order, level)], axis=1)


def error_warnings(table: pd.DataFrame) -> list[str]:
    n_unknown = int((table["flag"] == UNIDENTIFIED).sum())
    warning = (
        f"The model is not identified: the data do not determine {counted(n_unknown, 'estimate')}, "
        "whose errors are infinite. Use fewer clusters."
    )
    return [warning] if n_unknown else []
