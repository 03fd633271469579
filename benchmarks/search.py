"""Choosing the number of clusters on SY32K"""

from functools import partial

import numpy as np
from sklearn.naive_bayes import BernoulliNB

from benchmarks.common import print_table, seconds, stepmix
from phenon import LatentClassModel
from phenon.datasets import make_sy32k


def measure(seed: int) -> list[object]:
    train, test, train_labels, test_labels = make_sy32k(random_state=seed)
    model = LatentClassModel(criterion="cs", prior="uniform", random_state=0)
    ours, peer = (seconds(partial(each.fit, train)) for each in (model, stepmix(10)))
    found = model.predict(test)
    accuracy = sum(np.bincount(test_labels[found == k]).max() for k in set(found)) / len(test)
    ceiling = BernoulliNB().fit(train, train_labels).score(test, test_labels)
    times = [f"{ours:.1f}", f"{peer:.1f}", f"{ours / peer:.2f}"]
    return [seed, model.n_clusters_, f"{accuracy:.3f}", f"{ceiling:.3f}", *times]


def main() -> None:
    LatentClassModel(2).fit(np.eye(4))  # load the kernels
    header = ["Data seed", "K found", "Accuracy", "Naive Bayes on true labels", "Whole search, s"]
    print_table([*header, "StepMix, one start at K = 10, s", "Ratio"], map(measure, range(3)))
