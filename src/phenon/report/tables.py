"""A fitted model's results as tidy frames."""

import numpy as np
import pandas as pd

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
