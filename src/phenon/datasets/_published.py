"""Frequency tables from the literature."""

from itertools import product

import numpy as np
import pandas as pd

_GSS82_LEVELS = {
    "purpose": ("Good", "Depends", "Waste of time"),
    "accuracy": ("Mostly true", "Not true"),
    "understanding": ("Good", "Fair or poor"),
    "cooperation": ("Interested", "Cooperative", "Impatient"),
}
# A line for each purpose and accuracy, and a column for each understanding and cooperation.
_GSS82_COUNTS = (
    (419, 35, 2, 71, 25, 5),
    (270, 25, 4, 42, 16, 5),
    (23, 4, 1, 6, 2, 0),
    (43, 9, 2, 9, 3, 2),
    (26, 3, 0, 1, 2, 0),
    (85, 23, 6, 13, 12, 8),
)


def load_gss82() -> pd.DataFrame:
    """What 1,202 respondents of the 1982 General Social Survey thought of surveys.

    They were asked whether surveys serve a good ``purpose``, and about their ``accuracy``. The
    interviewer rated each one's ``understanding`` of the questions, and ``cooperation``.

    The counts are those of Table 3.1 in McCutcheon, A. L. (1987), *Latent Class Analysis*, Sage,
    which covers the white respondents.

    Returns
    -------
    DataFrame
        A row for each respondent, with four categorical columns.

    Examples
    --------
    >>> load_gss82().shape
    (1202, 4)
    """
    patterns = pd.DataFrame(product(*_GSS82_LEVELS.values()), columns=list(_GSS82_LEVELS))
    kinds = {name: pd.CategoricalDtype(levels) for name, levels in _GSS82_LEVELS.items()}
    rows = patterns.index.repeat(np.ravel(_GSS82_COUNTS))
    return patterns.astype(kinds).loc[rows].reset_index(drop=True)
