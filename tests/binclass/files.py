"""The toy files, and a plain reading of what the commands write."""

import re
from itertools import pairwise
from pathlib import Path

TOY_HEADER = "vecoffs=10\nveclen=5\nidlen=3\nidoffs=6\nidord=312\nnamelen=5\n"
TOY_LINES = [
    "ALPHA 011 11000\n",
    "ALPHA 021 11100\n",
    "ALPHA 031 11000\n",
    "BETA  012 00111\n",
    "BETA  022 00011\n",
    "BETA  032 00111\n",
    "GAMMA 013 10101\n",
    "GAMMA 023 10100\n",
]


def toy_partition(*cuts):
    spans = enumerate(pairwise([0, *cuts, 8]), start=1)
    return "".join(f"Class {number}\n" + "".join(TOY_LINES[a:b]) for number, (a, b) in spans)


def text(path):
    return Path(path).read_text("latin-1")


def classes(path):
    """The sorted lines of each class."""
    return [sorted(part.splitlines()) for part in re.split(r"(?m)^Class.*\n", text(path))[1:]]


def lines(path, pattern):
    return [line.rstrip() for line in text(path).split("\n") if re.match(pattern, line)]
