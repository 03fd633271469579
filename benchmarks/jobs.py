"""Whole jobs, beside release 0.1.0"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.common import PUBLIC_DATA, has_public_data, print_table, seconds

_RELEASE = "7986ca9"
_ROOT = Path(__file__).parents[1]
_ITEMS_AND_SEEDS = {
    "election.csv": (12, 5),
    "mushroom.csv.gz": (22, 5),
    "nltcs_train.csv": (16, 5),
    "plants_train.csv.gz": (69, 5),
    "usps_train.csv.gz": (256, 1),
}
_SEARCH = """
import json, sys, time, warnings
from phenon import LatentClassModel, read_table
warnings.simplefilter("ignore")
data = read_table(sys.argv[1]).iloc[:, : int(sys.argv[2])]
LatentClassModel(2).fit(data[:500])
began = time.perf_counter()
model = LatentClassModel(random_state=int(sys.argv[4]), n_jobs=int(sys.argv[3])).fit(data)
print(json.dumps([time.perf_counter() - began, model.bic()]))
"""
_BINCLASS = "import sys, phenon.binclass as b; sys.exit(getattr(b, 'run', b.main)())"


class _Version:
    """One copy of the source, with a cache of its own."""

    def __init__(self, source: Path, folder: Path) -> None:
        own = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(folder / "kernels")}
        self._environment = os.environ | own | {"PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        self._environment.pop("PYTHONDONTWRITEBYTECODE", None)
        self._folder = folder
        shutil.copytree(PUBLIC_DATA / "binclass", folder, copy_function=shutil.copyfile)
        folder.chmod(0o700)
        for digit, name in (("", ""), ("1", ""), ("2", ".split")):
            original = folder / "original-output" / f"vibrio{name}.partition"
            shutil.copyfile(original, folder / f"vibrio.partition{digit}")
        self.python("-c", "import phenon.cli.fit, phenon.report.page")  # as installing would

    def python(self, *arguments: object) -> bytes:
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(
            command, check=True, capture_output=True, env=self._environment, cwd=self._folder
        ).stdout


def main() -> None:
    if not has_public_data():
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.run(
            ["git", "archive", _RELEASE, "src"], check=True, capture_output=True, cwd=_ROOT
        )
        subprocess.run(["tar", "x"], input=archive.stdout, check=True, cwd=folder)
        versions = (
            _Version(folder / "src", folder / "release"),
            _Version(_ROOT / "src", folder / "main"),
        )
        _commands(versions)
        print()
        _searches(versions)


def _commands(versions: Sequence[_Version]) -> None:
    fit = ["-m", "phenon", "fit"]
    jobs: dict[str, tuple[list[object], int]] = {
        "`phenon fit gss82.csv`, first run": ([*fit, PUBLIC_DATA / "gss82.csv"], 1),
        "the same, later runs": ([*fit, PUBLIC_DATA / "gss82.csv"], 5),
        "`phenon --help`": (["-m", "phenon", "--help"], 5),
        "`phenon --version`": (["-m", "phenon", "--version"], 5),
    }
    for command in ("report", "centroids", "tree", "identify", "compare", "cumulative -I"):
        jobs[f"`binclass {command}`"] = (["-c", _BINCLASS, *command.split(), "vibrio"], 5)
    lines = []
    for name, (arguments, n_rounds) in jobs.items():
        own = ["--no-assess"] * ("fit" in arguments)  # work that the first release does not do
        calls = [
            partial(versions[0].python, *arguments),
            partial(versions[1].python, *arguments, *own),
        ]
        rounds = [list(map(seconds, calls)) for _ in range(n_rounds)]
        before, after = map(min, zip(*rounds, strict=True))
        lines.append([name, f"{before:.2f}", f"{after:.2f}", f"{before / after:.1f}"])
    print_table(["Command", "0.1.0, s", "s", "Times faster"], lines)


def _searches(versions: Sequence[_Version]) -> None:
    lines, runs = [], list(zip((*versions, versions[1]), (2, 2, 1), strict=True))
    for name, (n_items, n_seeds) in _ITEMS_AND_SEEDS.items():
        search = ("-c", _SEARCH, PUBLIC_DATA / name, n_items)
        found = np.array(
            [
                [json.loads(each.python(*search, n_threads, seed)) for each, n_threads in runs]
                for seed in range(n_seeds)
            ]
        )
        before, after, alone = found[..., 0].mean(axis=0)
        bics = (f"{each.min():,.0f} to {each.max():,.0f}" for each in found[:, :2, 1].T)
        ratios = f"{before / after:.1f}", f"{alone / after:.1f}"
        lines.append([name, f"{before:.1f}", f"{after:.1f}", *ratios, *bics])
    header = ["Search", "0.1.0, s", "s", "Times faster", "Second thread's gain"]
    print_table([*header, "0.1.0's BIC", "BIC"], lines)
