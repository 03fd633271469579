"""Exact agglomeration of SY32K rows"""

import tracemalloc
from functools import partial

from benchmarks.common import print_table, seconds, stepmix
from phenon import AgglomerativeMixture
from phenon.datasets import make_sy32k


def main() -> None:
    rows, model = make_sy32k(random_state=0)[0], AgglomerativeMixture(10, sample_size=None)
    model.fit(rows[:100])  # load the kernels
    peer = seconds(partial(stepmix(10, n_init=10).fit, rows[:8000]))
    results = [["StepMix, ten starts at K = 10", "8,000", f"{peer:.1f}", "1.00", ""]]
    for n_rows in (4000, 8000, 16_000):
        time = seconds(partial(model.fit, rows[:n_rows]))
        tracemalloc.start()
        model.fit(rows[:n_rows])
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        results.append(
            ["Phenon", f"{n_rows:,}", f"{time:.1f}", f"{time / peer:.2f}", f"{peak:.1f}"]
        )
    print_table(["Job", "Rows", "Seconds", "Ratio", "Peak allocated, MiB"], results)
