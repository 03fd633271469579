"""A colour for each cluster, the same in every plot and table."""

import numpy as np
from numpy.typing import ArrayLike

# From Okabe and Ito's and Paul Tol's palettes for colour-blind readers. No palette keeps more
# apart, so further clusters repeat these, and a colour never stands without its number.
PALETTE = (
    *("#0072b2", "#e69f00", "#009e73", "#882255", "#56b4e9"),
    *("#d55e00", "#332288", "#cc79a7", "#ddcc77", "#000000"),
)
_LUMA = np.array([0.299, 0.587, 0.114])


def cluster_colour(cluster: int) -> str:
    return PALETTE[cluster % len(PALETTE)]


def lightness_of(channels: ArrayLike) -> float:
    return float(np.asarray(channels) @ _LUMA)


def shade(colour: str, lightness: float) -> str:
    """The colour mixed with white or black until it is as light as this grey."""
    channels = np.frombuffer(bytes.fromhex(colour[1:]), np.uint8) / 255
    own = lightness_of(channels)
    if lightness > own:
        channels += (1 - channels) * (lightness - own) / (1 - own)
    else:
        channels *= lightness / own
    return "#" + bytes(np.round(255 * channels).astype(np.uint8)).hex()
