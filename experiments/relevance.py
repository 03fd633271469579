"""EMA's detection of irrelevant items"""

import pandas as pd
from sklearn.metrics import roc_auc_score

from experiments.tables import show
from phenon import LatentClassModel
from phenon.datasets import make_selective

# The shape of the larger model in figure 5 of Santafé, Lozano and Larrañaga (2006).
_N_ITEMS, _N_RELEVANT, _N_CLUSTERS = 6, 4, 2
_N_MODELS = 20
_SIZES = (20, 80, 320, 1280, 5120)


def main() -> None:
    header = ["Rows", "Divergence, relevant", "Divergence, irrelevant"]
    header += ["Probability, relevant", "Probability, irrelevant", "Pairs in order"]
    caption = f"Means over {_N_MODELS} models with {_N_RELEVANT} of {_N_ITEMS} items relevant."
    show(caption, header, map(_row, _SIZES))


def _row(n_rows: int) -> list[str]:
    tables = [_relevance(n_rows, seed) for seed in range(_N_MODELS)]
    means = pd.concat(tables).groupby("is_relevant")[["divergence", "probability"]].mean()
    in_order = sum(roc_auc_score(table["is_relevant"], table["divergence"]) for table in tables)
    return [
        f"{n_rows:,}",
        *(f"{means.at[kind, 'divergence']:.4f}" for kind in (True, False)),
        *(f"{means.at[kind, 'probability']:.2f}" for kind in (True, False)),
        f"{in_order / _N_MODELS:.2f}",
    ]


def _relevance(n_rows: int, seed: int) -> pd.DataFrame:
    rows, _, is_relevant = make_selective(
        n_rows, _N_ITEMS, _N_CLUSTERS, relevant=_N_RELEVANT / _N_ITEMS, random_state=seed
    )
    model = LatentClassModel(_N_CLUSTERS, algorithm="ema", random_state=seed, n_jobs=1).fit(rows)
    truth = dict(zip(rows.columns, is_relevant, strict=True))
    return model.relevance_.assign(is_relevant=lambda table: table["item"].map(truth))
