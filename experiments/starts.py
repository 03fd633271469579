"""EM, CEM and agglomeration, and three ways to start"""

from collections.abc import Iterator

import numpy as np
from sklearn.naive_bayes import BernoulliNB

from experiments import data, protocol
from experiments.protocol import DIGIT_RANGE, DIGIT_SEEDS, NEWS_RANGE, NEWS_SEEDS, plain, run
from experiments.tables import show

# Meilă and Heckerman (2001), table 2, then tables 4 and 7.
_PAPER_NEWS = {
    ("em", "random"): "7 -20.53 -20.41 0.50",
    ("em", "marginal"): "10 -20.51 -20.36 0.66",
    ("em", "agglomerative"): "10 -20.52 -20.34 0.68",
    ("cem", "random"): "6 -20.57 -20.50 0.44",
    ("cem", "marginal"): "7 -20.66 -20.52 0.46",
    ("cem", "agglomerative"): "7 -20.72 -20.72 0.43",
}
_PAPER_DIGITS = {
    ("em", "random"): "? -35.06 -32.53",
    ("em", "marginal"): "? -35.09 -32.36",
    ("em", "agglomerative"): "? -35.07 -32.27",
    ("cem", "random"): "? ? ?",
    ("cem", "marginal"): "? -35.30 -32.97",
    ("cem", "agglomerative"): "? ? ?",
}
_SEARCH_SEEDS = range(3)


def main() -> None:
    news, header = data.news_readers(), ["Method", *protocol.NEWS_COLUMNS]
    seeds = f"{len(NEWS_SEEDS)} seeds, and {len(_SEARCH_SEEDS)} for the default search"
    show(f"SY32K: {seeds}.", header, _news_rows(news))
    show("Its four quarters of 8,000 rows.", header, _quarter_rows(news))
    if digits := data.sixes():
        sizes = f"{len(digits.train)} training and {len(digits.test)} test rows"
        seeds = f"{len(DIGIT_SEEDS)} seeds, and {len(_SEARCH_SEEDS)} for the default search"
        header = ["Method", *protocol.DIGIT_COLUMNS]
        show(f"USPS sixes, {sizes}: {seeds}.", header, _digit_rows(digits))


def _news_rows(news: data.Split) -> Iterator[list[str]]:
    yield from _started_rows(news, NEWS_RANGE, NEWS_SEEDS, _PAPER_NEWS)
    yield _row("One cluster", [run(plain(1, 0), news)], "? -21.47 -21.53 ?")
    # The generator does not give its model away, so this stands in for the paper's true model.
    told = BernoulliNB().fit(news.train, news.train_clusters).score(news.test, news.test_clusters)
    yield ["Naive Bayes on the true labels", "", "", "", f"{told:.2f} [0.73]"]


def _quarter_rows(news: data.Split) -> Iterator[list[str]]:
    """The paper's table 3."""
    quarters = [news._replace(train=rows, train_clusters=None) for rows in np.split(news.train, 4)]
    runs = [run(plain(NEWS_RANGE, seed), quarter) for seed, quarter in enumerate(quarters)]
    yield _row("EM, marginal start", runs, "4 -20.93 -20.63 0.41")
    runs = [run(protocol.agglomerated(NEWS_RANGE), quarter) for quarter in quarters]
    yield _row("Agglomeration", runs, "2 -21.08 -20.88 0.33")


def _digit_rows(digits: data.Split) -> Iterator[list[str]]:
    yield from _started_rows(digits, DIGIT_RANGE, DIGIT_SEEDS, _PAPER_DIGITS)
    yield _row(
        "Agglomeration", [run(protocol.agglomerated(DIGIT_RANGE), digits)], "? -35.76 -32.42"
    )
    yield _row("One cluster", [run(plain(1, 0), digits)], "? -48.04 -48.11")


def _started_rows(
    split: data.Split, n_clusters: range, seeds: range, paper: dict[tuple[str, str], str]
) -> Iterator[list[str]]:
    for (algorithm, init), figures in paper.items():
        runs = [
            run(plain(n_clusters, seed, algorithm=algorithm, init=init), split) for seed in seeds
        ]
        yield _row(f"{algorithm.upper()}, {init} start", runs, figures)
    runs = [run(protocol.searched(seed), split) for seed in _SEARCH_SEEDS]
    yield ["EM, default search", *protocol.cells(runs)]


def _row(name: str, runs: list[protocol.Scores], figures: str) -> list[str]:
    return [name, *protocol.beside(protocol.cells(runs), figures)]
