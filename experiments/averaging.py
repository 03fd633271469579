"""EMA against EM on random models"""

from typing import Any, NamedTuple

import numpy as np

from experiments.tables import show
from phenon import LatentClassModel
from phenon.datasets import make_network
from phenon.metrics import pairwise_disagreement

_N_MODELS, _N_STARTS = 50, 30
# On so few rows the default search spends its whole budget, some twenty times an EMA fit.
_N_SEARCHED = 10


class Setting(NamedTuple):
    n_items: int
    n_clusters: int
    n_rows: int
    max_parents: int


# Santafé, Lozano and Larrañaga (2006): table I has no parents, table II has some.
_PAPER = {
    Setting(40, 3, 40, 0): "44/2/4",
    Setting(20, 3, 80, 0): "40/4/6",
    Setting(40, 2, 40, 0): "23/22/5",
    Setting(10, 2, 20, 0): "30/9/11",
    Setting(20, 3, 640, 0): "21/6/23",
    Setting(20, 3, 40, 2): "36/2/12",
    Setting(20, 2, 80, 2): "27/11/12",
    Setting(40, 3, 40, 3): "24/1/25",
}
_SEARCHED = list(_PAPER)[:3]


def main() -> None:
    header = ["Items", "K", "Rows", "Parents", "Paper", "Against ML", "Against weak prior"]
    header += ["Against default search", "Disagreement, EMA", "Disagreement, ML"]
    caption = f"EMA's wins/draws/losses on {_N_MODELS} models, with {_N_STARTS} starts."
    show(caption, header, map(_row, _PAPER))


def _row(setting: Setting) -> list[object]:
    ema = _errors(setting, _N_MODELS, algorithm="ema", n_init=_N_STARTS)
    likeliest = _errors(setting, _N_MODELS, prior="none", n_init=_N_STARTS)
    weak = _errors(setting, _N_MODELS, n_init=_N_STARTS)
    searched = ""
    if setting in _SEARCHED:
        searched = _record(ema[:_N_SEARCHED], _errors(setting, _N_SEARCHED))
    records = [_PAPER[setting], _record(ema, likeliest), _record(ema, weak), searched]
    return [*setting, *records, f"{np.mean(ema):.3f}", f"{np.mean(likeliest):.3f}"]


def _errors(setting: Setting, n_models: int, **parameters: Any) -> list[float]:
    """Each method meets the same data, since the seed decides the model and its rows."""
    n_items, n_clusters, n_rows, max_parents = setting
    errors = []
    for seed in range(n_models):
        rows, clusters, _ = make_network(
            n_rows, n_items, n_clusters, max_parents=max_parents, random_state=seed
        )
        model = LatentClassModel(n_clusters, random_state=seed, n_jobs=1, **parameters)
        errors.append(pairwise_disagreement(clusters, model.fit_predict(rows)))
    return errors


def _record(ours: list[float], theirs: list[float]) -> str:
    lead = np.subtract(theirs, ours)
    return f"{np.sum(lead > 0)}/{np.sum(lead == 0)}/{np.sum(lead < 0)}"
