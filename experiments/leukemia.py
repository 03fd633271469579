"""Golub's leukemia data"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments import data
from experiments.tables import show, spread
from phenon import LatentClassModel

_SEEDS, _N_STARTS = range(3), 30
# With the mean and deviation in table III of Santafé, Lozano and Larrañaga (2006).
_METHODS: dict[str, tuple[dict[str, Any], str]] = {
    "EM": ({"prior": "none"}, "59 ± 7"),
    "EMA, best": ({"algorithm": "ema", "combine": "best"}, "83 ± 3"),
    "EMA, uniform": ({"algorithm": "ema", "combine": "uniform"}, "79 ± 7"),
    "EMA, weighted": ({"algorithm": "ema", "combine": "weighted"}, "85 ± 11"),
}

Values = NDArray[np.float64]


def _at_quantiles(values: Values, n_bins: int) -> data.Codes:
    edges = np.quantile(values, np.arange(1, n_bins) / n_bins, axis=0)
    return (values > edges[:, None]).sum(axis=0)


def _standardised(values: Values) -> Values:
    """The usual preparation of these arrays, which evens out how bright each one is."""
    logs = np.log10(np.clip(values, 100, 16_000))
    return (logs - logs.mean(axis=1, keepdims=True)) / logs.std(axis=1, keepdims=True)


def _equal_widths(values: Values, n_bins: int) -> data.Codes:
    edges = np.linspace(values.min(axis=0), values.max(axis=0), n_bins + 1)[1:-1]
    return (values > edges[:, None]).sum(axis=0)


# Fixed before any was scored. Adding or dropping one for its accuracy would tune to the labels.
_BINNINGS: dict[str, Callable[[Values], data.Codes]] = {
    "Halves": lambda values: _at_quantiles(values, 2),
    "Thirds": lambda values: _at_quantiles(values, 3),
    "Three equal widths": lambda values: _equal_widths(values, 3),
    "Thirds of standardised logs": lambda values: _at_quantiles(_standardised(values), 3),
}


def main() -> None:
    if found := data.labelled("golub.csv.gz"):
        caption = f"Percent of patients placed right: {len(_SEEDS)} seeds, {_N_STARTS} starts."
        show(caption, ["Binning of each probe", *_METHODS], _rows(*found))


def _rows(probes: pd.DataFrame, classes: pd.Series) -> Iterator[list[str]]:
    yield ["Paper (binning not stated)", *(figure for _, figure in _METHODS.values())]
    for name, binning in _BINNINGS.items():
        codes = binning(probes.to_numpy(dtype=np.float64))
        yield [name, *(_cell(codes, classes, parameters) for parameters, _ in _METHODS.values())]


def _cell(codes: data.Codes, classes: pd.Series, parameters: dict[str, Any]) -> str:
    percents = []
    for seed in _SEEDS:
        model = LatentClassModel(2, n_init=_N_STARTS, random_state=seed, n_jobs=1, **parameters)
        agreement = np.mean(model.fit_predict(codes) == classes.factorize()[0])
        # One cluster a class: mapped accuracy cannot fall below 47/72, and the paper's EM does.
        percents.append(100 * max(agreement, 1 - agreement))
    return spread(percents, 0)
