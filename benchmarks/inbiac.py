"""INBIAC on 1,000,000 rows of 20 five-level items"""

from functools import partial

from kmodes.kmodes import KModes

from benchmarks.common import print_table, seconds
from phenon import INBIAC
from phenon.datasets import make_mixture
from phenon.metrics import mapped_accuracy

N_ROWS, PEER_ROWS, N_CLUSTERS = 1_000_000, 50_000, 5


def main() -> None:
    frame, clusters = make_mixture(N_ROWS, 20, N_CLUSTERS, n_levels=5, random_state=0)
    data, ours = frame.to_numpy(), INBIAC(N_CLUSTERS, random_state=0)
    peer = KModes(N_CLUSTERS, n_init=1, random_state=0)
    our_time = seconds(partial(ours.fit, data), 3)
    peer_time = seconds(partial(peer.fit, data[:PEER_ROWS])) * N_ROWS / PEER_ROWS
    results = [
        (f"kmodes, one start, extrapolated from {PEER_ROWS:,} rows", peer_time, peer.labels_),
        ("INBIAC", our_time, ours.labels_),
    ]
    rows = (
        [
            name,
            f"{time:.1f}",
            f"{peer_time / time:.0f}x",
            f"{mapped_accuracy(clusters[: len(labels)], labels):.3f}",
        ]
        for name, time, labels in results
    )
    print_table(["Method", "Seconds", "Speed", "Accuracy"], rows)
