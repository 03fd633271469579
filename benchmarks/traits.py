"""Latent traits"""

from collections.abc import Callable
from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np
from scipy.special import log_softmax, logsumexp

from benchmarks.common import print_table, seconds
from phenon import LatentClassModel

_N_ROWS, _N_ITEMS, _N_LEVELS = 20_000, 20, 5
_N_ROUNDS = 3
# mirt's default of 21 points is too coarse for 20 items, so it is timed on finer grids too.
_PEER_POINTS = (21, 61, 121)


def main() -> None:
    from mirt import fit_mirt

    codes = _partial_credit_answers(np.random.default_rng(0))
    ours = LatentClassModel(1, n_traits=1, kinds="ordinal", prior="none", random_state=0)
    peer = partial(fit_mirt, codes, "GPCM", accelerate="squarem", compute_standard_errors=False)
    fits: list[Callable[[], Any]] = [partial(ours.fit, codes)]
    fits += [partial(peer, n_quadpts=n_points) for n_points in _PEER_POINTS]
    _, *results = (fit() for fit in fits)  # the first fit also loads the compiled code
    times = np.min([[seconds(fit) for fit in fits] for _ in range(_N_ROUNDS)], axis=0)

    names = ["Phenon", *(f"mirt {version('mirt')}, SQUAREM, {n} points" for n in _PEER_POINTS)]
    reported = [each.log_likelihood for each in results]
    estimates = [_our_estimates(ours, codes), *map(_peer_estimates, results)]
    print_table(
        [
            f"Partial credit, {_N_ROWS:,} rows of {_N_ITEMS} items",
            "Seconds",
            "Times as long as Phenon",
            "Log-likelihood as reported",
            "Exact log-likelihood of its estimates",
        ],
        (
            [name, f"{t:.2f}", f"{t / times[0]:.1f}", f"{own:.2f}", f"{_exact(codes, *at):.2f}"]
            for name, t, own, at in zip(
                names, times, [ours.log_likelihood_, *reported], estimates, strict=True
            )
        ),
    )


def _partial_credit_answers(rng: np.random.Generator) -> Any:
    slopes = rng.uniform(0.6, 1.6, (_N_ITEMS, 1))
    steps = np.sort(rng.normal(size=(_N_ITEMS, _N_LEVELS - 1)))
    logits = _logits(slopes, -slopes * steps.cumsum(axis=1), rng.normal(size=_N_ROWS))
    return (logits + rng.gumbel(size=logits.shape)).argmax(axis=2)


def _logits(slopes: Any, intercepts: Any, traits: Any) -> Any:
    """Compute each level's log-odds against the first: ``(traits, items, levels)``."""
    return np.pad(intercepts, ((0, 0), (1, 0))) + np.multiply.outer(
        traits, slopes * np.arange(_N_LEVELS)
    )


def _exact(codes: Any, slopes: Any, intercepts: Any) -> float:
    """Compute the log-likelihood on a very fine grid, since each program reports it on its own."""
    traits = np.linspace(-8, 8, 401)
    logs = log_softmax(_logits(slopes, intercepts, traits), axis=2)
    joint = sum(logs[:, item, levels] for item, levels in enumerate(codes.T))
    return float(logsumexp(joint + log_softmax(-(traits**2) / 2)[:, None], axis=0).sum())


def _our_estimates(model: Any, codes: Any) -> tuple[Any, Any]:
    table = model.standard_errors(codes, "opg")
    intercepts = table.loc[table["parameter"] == "intercept", "estimate"].to_numpy()
    return model.loadings_.to_numpy(), intercepts.reshape(_N_ITEMS, -1)


def _peer_estimates(result: Any) -> tuple[Any, Any]:
    parameters = result.model.parameters
    slopes = parameters["discrimination"].reshape(-1, 1)
    return slopes, -slopes * parameters["steps"].cumsum(axis=1)
