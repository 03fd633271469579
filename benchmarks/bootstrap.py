"""The bootstrap test of three clusters against two, on the election items"""

import contextlib
import io

import pandas as pd
from stepmix.bootstrap import blrt

from benchmarks.common import PUBLIC_DATA, print_table, seconds, stepmix
from phenon import LatentClassModel

N_DRAWS, PEER_DRAWS, N_STARTS = 100, 4, 10


def main() -> None:
    items = pd.read_csv(PUBLIC_DATA / "election.csv").filter(
        regex="^(MORAL|CARES|KNOW|LEAD|DISHON|INTEL)"
    )
    codes = items.apply(lambda column: column.astype("category").cat.codes).where(items.notna())
    model = LatentClassModel(3, prior="none", random_state=0).fit(items)
    model.likelihood_ratio_test(items, 2)  # load the kernels
    ours = seconds(lambda: model.likelihood_ratio_test(items, N_DRAWS, n_init=N_STARTS))

    def peer_test(n_draws):
        pair = (stepmix(k, "categorical_nan", n_init=N_STARTS) for k in (2, 3))
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            return seconds(lambda: blrt(*pair, codes.to_numpy(), n_repetitions=n_draws))

    # The difference leaves out the fits to the real rows, which must not be multiplied.
    one = peer_test(1)
    peer = one + (peer_test(1 + PEER_DRAWS) - one) * (N_DRAWS - 1) / PEER_DRAWS
    print_table(
        ["Program", "Seconds", "Speed"],
        [
            [f"StepMix, extrapolated from {1 + PEER_DRAWS} draws", f"{peer:.1f}", "1x"],
            ["Phenon", f"{ours:.1f}", f"{peer / ours:.0f}x"],
        ],
    )
