"""Data to try the page on."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from phenon import datasets


class Example(NamedTuple):
    title: str
    file: str
    call: str  # that makes it
    make: Callable[[], pd.DataFrame]


EXAMPLES = (
    Example("Attitudes to surveys (GSS 1982)", "gss82.csv", "load_gss82()", datasets.load_gss82),
    Example(
        "Leisure habits (generated)",
        "survey.csv",
        "make_survey(random_state=0)[0]",
        lambda: datasets.make_survey(random_state=0)[0],
    ),
)
