"""A mixture's probabilities as a tidy frame."""

import numpy as np
import pandas as pd

from phenon.data.table import object_array
from phenon.model.fitted import FittedModel


def profile_frame(model: FittedModel) -> pd.DataFrame:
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
