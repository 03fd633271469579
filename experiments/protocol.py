"""How Meilă and Heckerman (2001) fit and judge a model."""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from experiments.data import Split
from experiments.tables import spread
from phenon import AgglomerativeMixture, LatentClassModel
from phenon.metrics import held_out_bits, mapped_accuracy

NEWS_RANGE, DIGIT_RANGE = range(2, 15), range(2, 23)
NEWS_SEEDS, DIGIT_SEEDS = range(5), range(10)
DIGIT_COLUMNS = ("K", "Marginal", "Held out")
NEWS_COLUMNS = (*DIGIT_COLUMNS, "Accuracy")

_BAYESIAN = {"prior": "uniform", "criterion": "cs", "n_jobs": 1}
_PLAIN_START = {"n_init": 1, "tol": 1e-6, "max_iter": 150, "accelerate": False}

Model = LatentClassModel | AgglomerativeMixture


class Scores(NamedTuple):
    n_clusters: int
    marginal: float  # bits a training row
    held_out: float  # bits a test row
    accuracy: float | None


def plain(n_clusters: int | range, seed: int, **changes: Any) -> LatentClassModel:
    return LatentClassModel(n_clusters, random_state=seed, **(_BAYESIAN | _PLAIN_START | changes))


def searched(seed: int) -> LatentClassModel:
    """Phenon's default search, with the paper's prior and criterion so that scores compare."""
    return LatentClassModel(random_state=seed, **_BAYESIAN)


def agglomerated(n_clusters: range) -> AgglomerativeMixture:
    return AgglomerativeMixture(n_clusters, sample_size=None, **_BAYESIAN)


def run(model: Model, split: Split) -> Scores:
    return judge(model.fit(split.train), split)


def judge(model: Model, split: Split) -> Scores:
    accuracy = None
    if split.test_clusters is not None:
        accuracy = mapped_accuracy(split.test_clusters, model.predict(split.test))
    marginal = model.selection_.query("chosen")["cs"].item() / math.log(2) / len(split.train)
    return Scores(model.n_clusters_, marginal, held_out_bits(model, split.test), accuracy)


def cells(runs: Iterable[Scores]) -> list[str]:
    n_clusters, marginal, held_out, accuracy = zip(*runs, strict=True)
    known = [] if None in accuracy else [spread(accuracy)]
    return [spread(n_clusters, 1), spread(marginal), spread(held_out), *known]


def beside(ours: list[str], papers: str) -> list[str]:
    """Put each of the paper's figures, given in the same order with ? for none, in brackets."""
    pairs = zip(ours, papers.split(), strict=True)
    return [cell if figure == "?" else f"{cell} [{figure}]" for cell, figure in pairs]
