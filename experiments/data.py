"""The data that several experiments use."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from benchmarks.common import PUBLIC_DATA
from phenon.datasets import make_sy32k

Codes = NDArray[np.integer]


class Split(NamedTuple):
    train: Codes
    test: Codes
    train_clusters: Codes | None = None
    test_clusters: Codes | None = None


def labelled(file_name: str) -> tuple[pd.DataFrame, pd.Series] | None:
    """A public table and its classes, or None after saying that it is absent."""
    path = PUBLIC_DATA / file_name
    if not path.is_file():
        print(f"\nSkipped: {file_name} is absent. Set PHENON_DATA to the folder that holds it.")
        return None
    table = pd.read_csv(path)
    return table.drop(columns="class"), table["class"]


@cache
def news_readers() -> Split:
    """One draw of SY32K: as in the paper, runs differ in their starts and not in their data."""
    return Split(*make_sy32k(random_state=0))


def sixes() -> Split | None:
    """USPS sixes at 8 x 8, where a pixel is on if at least two of its four are."""
    parts = []
    for file_name in ("usps_train.csv.gz", "usps_test.csv.gz"):
        if (found := labelled(file_name)) is None:
            return None
        pixels, digits = found
        ink = pixels[digits == 6].to_numpy().reshape(-1, 8, 2, 8, 2).sum(axis=(2, 4))
        parts.append((ink >= 2).reshape(-1, 64).astype(np.int8))
    return Split(*parts)
