"""``python -m benchmarks [NAME ...]`` prints a Markdown table for each benchmark."""

import os
import platform
import sys
import warnings
from importlib import import_module
from importlib.metadata import version

NAMES = (
    "iteration",
    "kinds",
    "membership",
    "linked",
    "dependence",
    "traits",
    "verdicts",
    "race",
    "search",
    "optima",
    "quality",
    "scale",
    "cluster",
    "agglomeration",
    "averaging",
    "inbiac",
    "complexity",
    "simulation",
    "design",
    "bootstrap",
    "jobs",
    "reading",
    "report",
)


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    warnings.simplefilter("ignore")
    packages = ", ".join(f"{name} {version(name)}" for name in ("stepmix", "pandas", "numba"))
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {packages}")
    for name in names or NAMES:
        module = import_module(f"benchmarks.{name}")
        print(f"\n## {module.__doc__}\n", flush=True)
        module.main()


if __name__ == "__main__":
    main(sys.argv[1:])
