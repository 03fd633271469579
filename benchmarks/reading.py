"""Reading and encoding a CSV file of 50 text columns"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from phenon.data.table import Column, object_array
from phenon.io.csv_writer import write_csv

LABELS = object_array(["never", "rarely", "sometimes", "often", "always"])
# Each job runs in a fresh process, for its peak memory. Imports are not timed.
SCRIPT = """
import json, resource, sys, time
import pandas, pyarrow.csv
from phenon.data.training import prepare
from phenon.io.reading import ReadOptions, read_file
path, start = sys.argv[1], time.perf_counter()
{job}
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak /= 2**20 if sys.platform == "darwin" else 2**10
print(json.dumps([time.perf_counter() - start, peak]))
"""
OURS, PEER = "prepare(read_file(path, ReadOptions()).table)", "pandas.read_csv(path)"


def write_table(path: Path, n_rows: int) -> None:
    rng = np.random.default_rng(0)
    codes = (rng.integers(0, 5, n_rows, dtype=np.int8) for _ in range(50))
    with path.open("wb") as file:
        write_csv(file, {f"q{i}": Column("", LABELS, each) for i, each in enumerate(codes)}, n_rows)


def measure(job: str, path: Path) -> tuple[float, float]:
    command = [sys.executable, "-c", SCRIPT.format(job=job), str(path)]
    time, memory = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)
    return time, memory


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        write_table(path, 10**6)
        peer, small = (min(measure(job, path) for _ in range(3)) for job in (PEER, OURS))
        write_table(path, 10**7)
        large = measure(OURS, path)
    results = [
        ("`pandas.read_csv` alone", "1,000,000", peer),
        ("Phenon", "1,000,000", small),
        ("Phenon", "10,000,000", large),
    ]
    rows = (
        [name, n_rows, f"{time:.1f}", f"{time / peer[0]:.2f}", f"{memory:,.0f}"]
        for name, n_rows, (time, memory) in results
    )
    print_table(["Reader", "Rows", "Seconds", "Ratio", "Peak memory, MiB"], rows)
