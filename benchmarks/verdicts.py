"""Types or degrees: the verdicts on planted structures and on public data, and their cost"""

import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.common import has_public_data, print_table, public, seconds
from phenon import LatentClassModel
from phenon.datasets import make_dependent, make_traits
from phenon.model.assessment import VERDICTS

_SEEDS = range(100, 120)
_TYPES = {"n_traits": 0}
RECIPES: dict[str, tuple[str, dict[str, Any]]] = {
    "one trait": ("degrees", {}),
    "a skewed trait": ("degrees", {"skewness": 1.5}),
    "two correlated traits": ("degrees", {"n_traits": 2}),
    "2 clusters": ("types", {**_TYPES, "n_clusters": 2, "separation": 1.5}),
    "3 clusters": ("types", {**_TYPES, "n_clusters": 3, "separation": 1.5}),
    "4 clusters": ("types", {**_TYPES, "n_clusters": 4, "separation": 1.5}),
    "2 clusters with a trait inside": ("both", {"n_clusters": 2, "separation": 1.5}),
    "3 clusters in order": (
        "types",
        {**_TYPES, "n_clusters": 3, "ordered": True, "separation": 1.5},
    ),
    "independent items": ("none", _TYPES),
}
HARDER = {"300 rows": {"n_rows": 300}, "5 items": {"n_items": 5}, "20% missing": {"missing": 0.2}}


def verdict(make: Callable[..., Any], seed: int) -> str:
    rows = make(random_state=seed)[0]
    return LatentClassModel(random_state=0, n_jobs=1).fit(rows).assess(rows).verdict


def tally(pool: ProcessPoolExecutor, make: Callable[..., Any]) -> Counter[str]:
    return Counter(pool.map(partial(verdict, make), _SEEDS))


def planted(pool: ProcessPoolExecutor) -> Iterator[list[object]]:
    makers = {name: (truth, partial(make_traits, **own)) for name, (truth, own) in RECIPES.items()}
    makers["make_dependent"] = "types", partial(make_dependent, 1500)
    for name, (truth, make) in makers.items():
        for n_levels in (2, 4):
            found = tally(pool, partial(make, n_levels=n_levels))
            yield [name, n_levels, truth, *(found[each] or "" for each in VERDICTS)]


def harder(pool: ProcessPoolExecutor) -> Iterator[list[object]]:
    """Count the right, the unclear and the wrong verdicts, and name the wrong ones."""
    for name, (truth, own) in RECIPES.items():
        cells = []
        for change in HARDER.values():
            for n_levels in (2, 4):
                found = tally(pool, partial(make_traits, n_levels=n_levels, **own, **change))
                right, unclear = found.pop(truth, 0), found.pop("unclear", 0)
                wrong = ", ".join(f"{count} {each}" for each, count in found.most_common())
                cells.append(f"{right}, {unclear}" + f" ({wrong})" * bool(wrong))
        yield [name, *cells]


def public_sets() -> Iterator[tuple[str, pd.DataFrame]]:
    yield "carcinoma", public("carcinoma.csv")
    yield "values", public("values.csv")
    yield "gss82", public("gss82.csv")
    yield "hads", public("studies/hads.csv")
    yield "votes", public("votes.csv").iloc[:, :-1]
    yield "election, complete rows", public("election.csv").iloc[:, :12].dropna()
    yield "nltcs", public("nltcs_train.csv")
    yield "mushroom", public("mushroom.csv.gz").iloc[:, :-1]
    yield "plants", public("plants_train.csv.gz")


def on_public_data() -> Iterator[list[object]]:
    for name, rows in public_sets():
        model = LatentClassModel(random_state=0).fit(rows)
        found, record = model.assess(rows), model._model.assessment
        assert record is not None
        assert record.own is not None
        best = {}
        for each in record.candidates:
            best.setdefault(each.verdict, f"{each.bic:,.0f} ({each.title})")
        own = f"{record.own.bic:,.0f} ({record.own.n_clusters})"
        kinds = (best.get(each, "") for each in ("types", "degrees", "both"))
        lowest = f"{found.stability.min():.2f}"
        yield [name + ", a sample" * record.is_sample, found.verdict, own, *kinds, lowest]


def costs() -> Iterator[list[object]]:
    """Time the whole command with and without the assessment, in turns."""
    five = partial(make_traits, n_levels=5, random_state=0)
    tables = {
        "3 traits": five(3000, n_items=36, n_traits=3)[0],
        "5 clusters": five(3000, n_items=36, n_traits=0, n_clusters=5)[0],
        "1 trait, binary": five(2000, n_items=24, n_levels=2)[0],
        "2 traits": five(20_000, n_items=20, n_traits=2)[0],
        "4 clusters": five(100_000, n_items=50, n_traits=0, n_clusters=4)[0],
    }
    if has_public_data():
        named = dict(public_sets())
        tables |= {name: named[name] for name in ("election, complete rows", "mushroom", "plants")}
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in tables.items():
            rows.to_csv(path := Path(folder, "rows.csv"), index=False)
            command = [
                sys.executable,
                "-m",
                "phenon",
                "fit",
                str(path),
                "-o",
                f"{folder}/out",
                "-q",
            ]
            jobs = [
                partial(subprocess.run, [*command, *more], check=True, capture_output=True)
                for more in (["--no-assess"], [])
            ]
            rest, whole = np.min([[seconds(job) for job in jobs] for _ in range(3)], axis=0)
            size = "{:,} x {}".format(*rows.shape)
            yield [name, size, f"{rest:.1f}", f"{whole - rest:.1f}", f"{whole / rest - 1:.2f}"]


def main() -> None:
    with ProcessPoolExecutor() as pool:
        print_table(["Recipe", "Levels", "Truth", *VERDICTS], planted(pool))
        print()
        titles = [f"{name}, {n_levels} levels" for name in HARDER for n_levels in (2, 4)]
        print_table(["Right, unclear (wrong)", *titles], harder(pool))
    if has_public_data():
        print()
        header = [
            "Data",
            "Verdict",
            "Default fit (K)",
            "Clusters",
            "Traits",
            "Both",
            "Least stable",
        ]
        print_table(header, on_public_data())
    print()
    print_table(["Data", "Size", "Rest, s", "Assessment, s", "Ratio"], costs())
