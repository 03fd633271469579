"""A colour for each cluster, the same in every plot and table."""

import numpy as np
from numpy.typing import ArrayLike

# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers. No palette keeps more
# apart, so further clusters repeat these, and a colour never stands without its number.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9"),
    *("#d55e00", "#332288", "#cc79a7", "#ddcc77", "#000000"),
)
_LEVELS = np.array([[243, 234, 205], [168, 198, 184], [92, 134, 158], [44, 52, 88]])
_LUMA = np.array([0.299, 0.587, 0.114])


def cluster_colour(cluster: int) -> str:
    return PALETTE[cluster % len(PALETTE)]


def lightness_of(channels: ArrayLike) -> float:
    return float(np.asarray(channels) @ _LUMA)


def level_colours(n_levels: int) -> list[str]:
    """From light to dark, in hues that are duller than any cluster's."""
    places = np.linspace(0, len(_LEVELS) - 1, n_levels)
    channels = [np.interp(places, range(len(_LEVELS)), each) for each in _LEVELS.T]
    return ["#" + bytes(each).hex() for each in np.round(channels).astype(np.uint8).T]
