"""Held-out log-likelihood, and agreement with known classes"""

from typing import Any

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.common import (
    PUBLIC_DATA,
    as_codes,
    has_public_data,
    print_table,
    public,
    stepmix,
)
from phenon import LatentClassModel

SPLITS = {
    "nltcs": ("nltcs_train.csv", "nltcs_test.csv"),
    "plants": ("plants_train.csv.gz", "plants_test.csv"),
    "msweb": ("msweb_train.csv", "msweb_test.csv"),
}
CLASSIFIED = {"votes": "votes.csv", "mushroom": "mushroom.csv.gz", "dna60": "dna60.csv"}
N_AREAS = 294


def bits(name: str) -> Any:
    if not name.startswith("msweb"):
        return public(name).to_numpy()
    baskets = (PUBLIC_DATA / name).read_text().splitlines()[1:]
    matrix = np.zeros((len(baskets), N_AREAS), dtype=int)
    for row, basket in zip(matrix, baskets, strict=True):
        row[list(map(int, basket.strip('"').split()))] = 1
    return matrix


def held_out(name: str) -> list[object]:
    train, test = map(bits, SPLITS[name])
    varies = train.min(axis=0) < train.max(axis=0)  # Phenon would not score the others
    train, test = train[:, varies], test[:, varies]

    def scored(model: Any) -> str:
        return f"{model.fit(train).score(test):.3f}"

    by_bic, by_aic = (LatentClassModel(criterion=each, random_state=0) for each in ("bic", "aic"))
    default, larger = scored(by_bic), scored(by_aic)
    alone, peer = LatentClassModel(1).fit(train).score(test), scored(stepmix(by_bic.n_clusters_))
    return [name, f"{alone:.3f}", by_bic.n_clusters_, default, peer, by_aic.n_clusters_, larger]


def agreement(name: str) -> list[object]:
    from kmodes.kmodes import KModes

    table = public(CLASSIFIED[name])
    data, n_classes = as_codes(table.iloc[:, :-1]), table["class"].nunique()
    found = [
        LatentClassModel(n_classes, random_state=0).fit_predict(data),
        stepmix(n_classes, "categorical_nan", n_init=10).fit(data).predict(data),
        KModes(n_classes, init="Huang", n_init=10, random_state=0).fit_predict(
            np.nan_to_num(data, nan=-1)
        ),
        (chosen := LatentClassModel(random_state=0)).fit_predict(data),
    ]
    indices = [f"{adjusted_rand_score(table['class'], labels):.3f}" for labels in found]
    return [name, n_classes, *indices[:3], f"{indices[3]} (K = {chosen.n_clusters_})"]


def main() -> None:
    if has_public_data():
        header = ["Data", "One cluster", "K by BIC", "Phenon", "StepMix at that K", "K by AIC"]
        print_table([*header, "Phenon by AIC"], map(held_out, SPLITS))
        print()
        header = ["Data", "Classes", "Phenon", "StepMix", "kmodes", "Phenon, K by BIC"]
        print_table(header, map(agreement, CLASSIFIED))
