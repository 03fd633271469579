"""EM given only CEM's time"""

from collections.abc import Iterator

import numpy as np

from experiments import data, protocol
from experiments.protocol import plain
from experiments.tables import show
from phenon import LatentClassModel

# Meilă and Heckerman (2001), section 5.4: EM's loosened tolerance, then CEM's and EM's scores.
_PAPER_NEWS = (4e-4, "7 -20.66 -20.52 0.46", "9 -20.57 -20.42 0.57")
_PAPER_DIGITS = (1e-3, "? -35.30 -32.97", "? -35.26 -32.47")

Fits = list[LatentClassModel]  # one for each K


def main() -> None:
    show(
        f"SY32K: {len(protocol.NEWS_SEEDS)} seeds.",
        ["Method", *protocol.NEWS_COLUMNS, "Iterations"],
        _rows(data.news_readers(), protocol.NEWS_RANGE, protocol.NEWS_SEEDS, *_PAPER_NEWS),
    )
    if digits := data.sixes():
        show(
            f"USPS sixes: {len(protocol.DIGIT_SEEDS)} seeds.",
            ["Method", *protocol.DIGIT_COLUMNS, "Iterations"],
            _rows(digits, protocol.DIGIT_RANGE, protocol.DIGIT_SEEDS, *_PAPER_DIGITS),
        )


def _rows(
    split: data.Split, n_clusters: range, seeds: range, tol: float, paper_cem: str, paper_em: str
) -> Iterator[list[str]]:
    """Iterations stand for time: they cost about the same in both, and a count repeats."""
    cem = [[plain(k, seed, algorithm="cem").fit(split.train) for k in n_clusters] for seed in seeds]
    yield _row("CEM", cem, split, paper_cem)
    capped = [
        [plain(fit.n_clusters, seed, max_iter=fit.n_iter_).fit(split.train) for fit in fits]
        for seed, fits in zip(seeds, cem, strict=True)
    ]
    yield _row("EM, CEM's iterations", capped, split, paper_em)
    loose = [[plain(k, seed, tol=tol).fit(split.train) for k in n_clusters] for seed in seeds]
    yield _row(f"EM, tolerance {tol:g}", loose, split, paper_em)


def _row(name: str, runs: list[Fits], split: data.Split, figures: str) -> list[str]:
    scores = [protocol.judge(max(fits, key=_merit), split) for fits in runs]
    iterations = np.mean([fit.n_iter_ for fits in runs for fit in fits])
    return [name, *protocol.beside(protocol.cells(scores), figures), f"{iterations:.0f}"]


def _merit(fit: LatentClassModel) -> tuple[bool, float]:
    """Choose as a fit over a range does, which passes over solutions with an empty cluster."""
    row = fit.selection_.iloc[0]
    return row["n_occupied"] == row["n_clusters"], row["cs"]
