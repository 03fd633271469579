"""Comparing two partitions of the same rows, each given as a label for every row."""

from typing import Any

from phenon.analysis.concordance import Concordance


def mapped_accuracy(true_labels: Any, labels: Any, *, sample_weight: Any = None) -> float:
    """The part of the rows that are right when each cluster stands for its commonest true label.

    This is the accuracy of Meilă and Heckerman (2001). Several clusters may stand for one label,
    so splitting a cluster never lowers it.

    Examples
    --------
    >>> mapped_accuracy(["a", "a", "b", "b"], [1, 1, 1, 0])
    0.75
    """
    table = Concordance.of(true_labels, labels, sample_weight)
    return float(table.column_maxima().sum() / table.n_rows)


def pairwise_disagreement(first: Any, second: Any, *, sample_weight: Any = None) -> float:
    """The part of all pairs of rows that one partition puts together and the other apart.

    Santafé et al. (2006) count these pairs. It is one minus the Rand index.

    Examples
    --------
    >>> pairwise_disagreement([0, 0, 1, 1], [0, 0, 0, 1])
    0.5
    """
    in_both, in_first, in_second, n_pairs = Concordance.of(first, second, sample_weight).pairs()
    return (in_first + in_second - 2 * in_both) / n_pairs if n_pairs > 0 else 0.0
