"""Files beyond memory"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.common import print_table

N_ITEMS, N_CLUSTERS, ROWS_A_GROUP = 50, 5, 1_000_000
MILLIONS = [int(each) for each in os.environ.get("PHENON_MILLIONS", "1,2,5,10").split(",")]

# The peak that a parent is told of would include the parent's own.
MEASURED = """
import sys
from phenon.cli import run
status = run()
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0], file=sys.stderr)
sys.exit(status)
"""


def write_rows(path: Path, n_millions: int) -> Path:
    """Five overlapping clusters, so that nearly all rows are distinct; 64-bit, as pandas writes."""
    rng = np.random.default_rng(0)
    chances, shares = rng.uniform(0.2, 0.8, (N_ITEMS, N_CLUSTERS)), np.arange(2, 7) / 20
    schema = pa.schema([(f"q{item}", pa.int64()) for item in range(N_ITEMS)])
    with (csv.CSVWriter if path.suffix == ".csv" else parquet.ParquetWriter)(path, schema) as file:
        for _ in range(n_millions):
            clusters = rng.choice(N_CLUSTERS, ROWS_A_GROUP, p=shares)
            cells = [
                (rng.random(ROWS_A_GROUP) < each[clusters]).astype(np.int64) for each in chances
            ]
            file.write_table(pa.table(cells, schema=schema))
    return path


def run(*arguments: object) -> tuple[float, float, str]:
    """Seconds, peak MiB and output of a whole process."""
    start = time.perf_counter()
    command = [sys.executable, "-c", MEASURED, *map(str, arguments)]
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    return time.perf_counter() - start, int(done.stderr.split()[-1]) / 1024, done.stdout


def measure(n_millions: int, suffix: str) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        data = write_rows(Path(folder, f"rows.{suffix}"), n_millions)
        seconds, peak, output = run("fit", data, "--json", "-o", folder)
        again, peak_again, _ = run("predict", folder, data, "-o", os.devnull)
    fit = [
        json.loads(output)["n_clusters"],
        f"{seconds:.1f}",
        f"{peak:,.0f}",
    ]
    return [f"{n_millions * ROWS_A_GROUP:,}", suffix, *fit, f"{again:.1f}", f"{peak_again:,.0f}"]


def main() -> None:
    measure(1, "csv")  # compiles the kernels, if need be
    header = ["Rows", "File", "K found", "`fit`, s", "Peak, MiB"]
    jobs = [*((each, "parquet") for each in MILLIONS), *[(5, "csv")] * (5 in MILLIONS)]
    print_table([*header, "`predict`, s", "Peak, MiB"], (measure(*job) for job in jobs))
