"""Writing the report"""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.common import PUBLIC_DATA, has_public_data, print_table, public, seconds
from phenon import LatentClassModel, MinimumComplexity, read_table


def measure(name: str, model: Any, data: Any) -> list[object]:
    model.fit(data)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        time, size = seconds(partial(model.report, path), 2), path.stat().st_size / 1000
    return [name, f"{data.shape[1]:,}", model.n_clusters_, f"{time:.1f}", f"{size:.0f}"]


def main() -> None:
    if not has_public_data():
        return
    model = partial(LatentClassModel, random_state=0)
    jobs = [
        ("gss82", model(), public("gss82.csv")),
        ("election", model(), public("election.csv").iloc[:, :12]),
        ("mushroom", model(), public("mushroom.csv.gz").iloc[:, :-1]),
        (
            "entero",
            MinimumComplexity(random_state=0),
            read_table(PUBLIC_DATA / "binclass/entero.data"),
        ),
        ("msweb", model(), read_table(PUBLIC_DATA / "msweb_train.csv", baskets=True)),
        ("golub", model(2, algorithm="ema"), public("golub.csv.gz").iloc[:, :-1]),
    ]
    print_table(["Data", "Columns", "K", "Seconds", "kB"], (measure(*job) for job in jobs))
