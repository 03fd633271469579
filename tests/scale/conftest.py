import pytest

from phenon.io import batching
from phenon.io.formats import delimited, regular
from phenon.io.layout import grid


@pytest.fixture
def small_batches(monkeypatch):
    """Call it to have files read in batches of about 100 rows, by the quick reader if it can."""

    def shrink():
        monkeypatch.setattr(batching, "FEWEST_ROWS", 100)
        monkeypatch.setattr(batching, "MOST_ROWS", 100)
        monkeypatch.setattr(grid, "_CELLS_A_CHUNK", 1)
        monkeypatch.setattr(regular, "_CHUNK_BYTES", 2000)
        monkeypatch.setattr(delimited, "_LARGE_BYTES", 100)

    return shrink
