"""One EMA iteration"""

from functools import partial

from benchmarks.common import print_table
from benchmarks.iteration import milliseconds_an_iteration, workloads
from phenon import LatentClassModel


def main() -> None:
    name, data, n_clusters, _ = next(workloads())
    plain = partial(
        LatentClassModel, n_clusters, n_init=1, tol=0, accelerate=False, n_jobs=1, random_state=0
    )
    em, ema = (
        milliseconds_an_iteration(partial(plain, algorithm=each), data, 1000)
        for each in ("em", "ema")
    )
    print_table(
        ["Workload", "EM, ms", "EMA, ms", "Ratio"],
        [[name, f"{em:.2f}", f"{ema:.2f}", f"{ema / em:.2f}"]],
    )
