"""The bootstrap test of three clusters against two, on the election items"""

import contextlib
import io
from functools import partial

import pandas as pd
from stepmix.bootstrap import bootstrap

from benchmarks.common import PUBLIC_DATA, print_table, seconds, stepmix
from phenon import LatentClassModel

N_DRAWS, PEER_DRAWS, N_STARTS = 100, 2, 10


def main() -> None:
    items = pd.read_csv(PUBLIC_DATA / "election.csv").filter(
        regex="^(MORAL|CARES|KNOW|LEAD|DISHON|INTEL)"
    )
    codes = (
        items.apply(lambda column: column.astype("category").cat.codes)
        .where(items.notna())
        .to_numpy()
    )
    model = LatentClassModel(3, prior="none", random_state=0).fit(items)
    model.likelihood_ratio_test(items, 2)  # load the kernels
    ours = seconds(lambda: model.likelihood_ratio_test(items, N_DRAWS, n_init=N_STARTS))

    # What StepMix's blrt does for each draw, without its fits to the real rows.
    pair = [stepmix(k, "categorical_nan").fit(codes).set_params(n_init=N_STARTS) for k in (2, 3)]
    draws = partial(bootstrap, X=codes, n_repetitions=PEER_DRAWS, sampler=pair[0], parametric=True)
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        peer = sum(seconds(partial(draws, each, identify_classes=False)) for each in pair)
    peer *= N_DRAWS / PEER_DRAWS
    print_table(
        ["Program", "Seconds", "Speed"],
        [
            [f"StepMix, extrapolated from {PEER_DRAWS} draws", f"{peer:.1f}", "1x"],
            ["Phenon", f"{ours:.1f}", f"{peer / ours:.0f}x"],
        ],
    )
