"""Cutting a numeric column at its quantiles."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.data.labels import Label, as_label


@dataclass(frozen=True)
class Bins:
    """Bin ``j`` holds the numbers above ``edges[j - 1]``, up to and including ``edges[j]``."""

    edges: tuple[float, ...]
    medians: tuple[float, ...]  # stand in for a bin where a number must be given

    @classmethod
    def at_quantiles(cls, numbers: Floats, weights: Floats, n_bins: int) -> "Bins":
        """Bins of about equal weight. Ties are never split, so there may be fewer than asked."""
        finite = np.flatnonzero(np.isfinite(numbers))
        order = finite[np.argsort(numbers[finite])]
        numbers, reached = numbers[order], np.cumsum(weights[order])
        slack = 1 - 1e-12  # a quantile that falls exactly on a value must not hang on rounding
        n_bins = min(n_bins, len(numbers))
        cuts = np.searchsorted(reached, slack * reached[-1] * np.arange(1, n_bins) / n_bins)
        cuts = np.unique(np.minimum(cuts, len(numbers) - 2))
        bounds = np.concatenate(([0.0], reached[cuts], reached[-1:]))
        middles = np.searchsorted(reached, slack * (bounds[:-1] + bounds[1:]) / 2)
        middles = np.maximum(middles, np.append(0, cuts + 1))
        return cls(tuple(numbers[cuts].tolist()), tuple(numbers[middles].tolist()))

    def locate(self, numbers: Floats) -> Ints:
        return np.searchsorted(self.edges, numbers)

    def labels(self) -> tuple[Label, ...]:
        for digits in range(5, 18):
            texts = [_short(edge, digits) for edge in self.edges]
            if len(set(texts)) == len(texts):
                break
        inner = (f"({low}, {high}]" for low, high in pairwise(texts))
        return (f"<= {texts[0]}", *inner, f"> {texts[-1]}")


def _short(number: float, digits: int) -> str:
    return str(as_label(number)) if number.is_integer() else f"{number:.{digits}g}"
