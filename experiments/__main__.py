"""``python -m experiments [NAME ...]`` prints Markdown tables for each experiment."""

import sys
import warnings
from importlib import import_module

from benchmarks.common import seconds
from phenon import PhenonWarning

NAMES = ("starts", "equal_time", "sample_size", "averaging", "relevance", "leukemia", "methods")


def main(names: list[str]) -> None:
    if unknown := [name for name in names if name not in NAMES]:
        sys.exit(f"Unknown experiment {unknown[0]!r}. Choose from {', '.join(NAMES)}.")
    # The papers' single starts and tiny samples draw a warning from almost every fit.
    warnings.simplefilter("ignore", PhenonWarning)
    for name in names or NAMES:
        module = import_module(f"experiments.{name}")
        print(f"\n## {module.__doc__}", flush=True)
        print(f"\nThis took {seconds(module.main):.0f} s.", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
