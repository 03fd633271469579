"""Helpers that several test modules share."""

import json
import os
import re
import shlex
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from phenon import LatentClassModel, PhenonWarning
from phenon._arrays import starts_of
from phenon.data.encoding.dataset import collapse, encode
from phenon.data.encoding.rows import DenseRows
from phenon.data.tables.from_frames import as_table
from phenon.data.variables.schema import Item, Schema, infer_schema
from phenon.expectation.source import MemorySource
from phenon.model.mixture import Mixture

ROOT = Path(__file__).parents[1]
SHARED_DATA = Path(os.environ.get("PHENON_DATA", ROOT.parent / "shared" / "data"))


def fit(data, n_clusters=2, sample_weight=None, **settings):
    """A quick seeded fit, whose warnings are not the point of the test."""
    model = LatentClassModel(n_clusters, **{"n_init": 4, "random_state": 0} | settings)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PhenonWarning)
        return model.fit(data, sample_weight=sample_weight)


def fit_json(run, *arguments):
    return json.loads(run("fit", *arguments, "--json", "--no-report").out)


def read_shared(name):
    return pd.read_csv(SHARED_DATA / name, keep_default_na=False, na_values=[""])


def study(name, folder="studies"):
    """Another program's results for a case, and its data."""
    cases = json.loads((SHARED_DATA / folder / "reference.json").read_text())["cases"]
    case = next(each for each in cases if each["id"] == name)
    return case, read_shared(f"{folder}/{case['file']}")


def source_of(data, n_threads=1):
    table = as_table(data)
    return MemorySource(encode(table, infer_schema(table)), n_threads)


def random_codes(rng, n_rows, n_levels, missing=0.1, skew=0.0):
    """Rows by items, with -1 for missing. ``skew`` is the extra chance of level 0."""
    codes = rng.integers(0, n_levels, (n_rows, len(n_levels)))
    codes[rng.random(codes.shape) < missing] = -1
    codes[rng.random(codes.shape) < skew] = 0
    return codes


def random_mixture(rng, n_levels, n_clusters, zeros=0.0):
    blocks = []
    for size in n_levels:
        block = rng.random((size, n_clusters)) * (rng.random((size, n_clusters)) >= zeros)
        block[rng.integers(size, size=n_clusters), np.arange(n_clusters)] += 0.1
        blocks.append(block / block.sum(axis=0))
    return Mixture.of(rng.dirichlet(np.ones(n_clusters)), np.vstack(blocks), starts_of(n_levels))


def dataset_of(codes, n_levels, weights=None):
    items = tuple(Item(f"x{i}", tuple(range(size))) for i, size in enumerate(n_levels))
    schema = Schema(items, tuple(item.name for item in items))
    dense = np.where(codes < 0, n_levels, codes).T.astype(np.uint16)
    return collapse(schema, DenseRows(dense, schema.level_starts), weights)


def cells(frame):
    """A frame as lists of plain values, with None for missing."""
    return frame.astype(object).where(frame.notna(), None).to_numpy().tolist()


def bit_rows(*texts):
    return np.array([list(map(int, text)) for text in texts])


# The toy data of the BinClass tests, and their classes by name.
TOY = bit_rows("11000", "11100", "11000", "00111", "00011", "00111", "10101", "10100")
TOY_NAMES = np.repeat(["ALPHA", "BETA", "GAMMA"], [3, 3, 2])


def files_here():
    """The content of everything under the current folder; None for a folder."""
    return {path: path.read_bytes() if path.is_file() else None for path in Path().rglob("*")}


def remedy(warning):
    """Give the options that the first remedy of a warning says to add."""
    return shlex.split(re.search(r", add (--.*?)\.( Or, to |$)", warning)[1])
