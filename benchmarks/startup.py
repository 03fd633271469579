"""A whole process"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from benchmarks.common import PUBLIC_DATA, print_table, seconds
from phenon.datasets import make_survey


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        data = PUBLIC_DATA / "gss82.csv"
        if not data.exists():
            data = Path(folder) / "survey.csv"
            make_survey(random_state=0)[0].to_csv(data, index=False)
        environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache"}
        run = partial(subprocess.run, check=True, capture_output=True, env=environment)
        command = [sys.executable, "-m", "phenon", "fit", data, "-o", folder]
        fit = partial(run, [*command, "--no-report"])
        peer = seconds(partial(run, [sys.executable, "-c", "import stepmix.stepmix"]), 5)
        times = {
            "`import stepmix.stepmix`": peer,
            f"`phenon fit {data.name} --no-report`, first run, which compiles": seconds(fit),
            "the same, later runs": seconds(fit, 5),
            "the same, with the report": seconds(partial(run, command), 5),
        }
    rows = ([name, f"{time:.2f}", f"{time / peer:.2f}"] for name, time in times.items())
    print_table(["Command", "Seconds", "Ratio"], rows)
