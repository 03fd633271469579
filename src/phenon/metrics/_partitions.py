"""Comparing two partitions of the same rows, each given as a label for every row."""

from typing import Any

import numpy as np
import pandas as pd

from phenon._arrays import Ints
from phenon.analysis.concordance import Concordance


def mapped_accuracy(true_labels: Any, labels: Any, *, sample_weight: Any = None) -> float:
    """The part of the rows that are right when each cluster stands for its commonest true label.

    This is the accuracy of Meilă and Heckerman (2001). Several clusters may stand for one label,
    so splitting a cluster never lowers it.

    Parameters
    ----------
    true_labels, labels : array-like
        The known groups and the clusters found, one label a row.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    float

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

    Parameters
    ----------
    first, second : array-like
        Any labels, one a row. A row labelled None, NaN or -1 in either is left out.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    float

    Examples
    --------
    >>> pairwise_disagreement([0, 0, 1, 1], [0, 0, 0, 1])
    0.5
    """
    in_both, in_first, in_second, n_pairs = Concordance.of(first, second, sample_weight).pairs()
    return (in_first + in_second - 2 * in_both) / n_pairs if n_pairs > 0 else 0.0


def adjusted_rand_index(first: Any, second: Any, *, sample_weight: Any = None) -> float:
    """Agreement on pairs of rows: 1 for the same partition, and about 0 by chance.

    Parameters
    ----------
    first, second : array-like
        Any labels, one a row. A row labelled None, NaN or -1 in either is left out.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    float
    """
    return Concordance.of(first, second, sample_weight).adjusted_rand_index()


def concordance(first: Any, second: Any, *, sample_weight: Any = None) -> pd.DataFrame:
    """How many rows each cluster of one partition shares with each of another.

    Parameters
    ----------
    first, second : array-like
        Any labels, one a row. A row labelled None, NaN or -1 in either is left out.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    DataFrame
        A row for each label of ``first``, and a column for each of ``second``.
    """
    table = Concordance.of(first, second, sample_weight)
    counts = table.matrix().astype(np.int64) if sample_weight is None else table.matrix()
    return pd.DataFrame(counts, table.first_labels, table.second_labels)


def dissimilarity(first: Any, second: Any, *, kind: int = 1, sample_weight: Any = None) -> float:
    """BinClass's distances between partitions, in rows.

    Parameters
    ----------
    first, second : array-like
        Any labels, one a row. A row labelled None, NaN or -1 in either is left out.
    kind : {1, 2}
        1 counts the rows outside each cluster's largest overlap, averaged over both directions.
        2 counts those outside the maximal intersection.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    float

    Examples
    --------
    >>> dissimilarity([0, 0, 0, 1, 1, 1, 2, 2], [0, 0, 1, 1, 1, 1, 1, 1], kind=2)
    3.0
    """
    return Concordance.of(first, second, sample_weight).dissimilarity(kind)


def affinity(first: Any, second: Any, *, kind: int = 1, sample_weight: Any = None) -> float:
    """One minus the dissimilarity over the number of rows: 1 for the same partition.

    Parameters
    ----------
    first, second : array-like
        Any labels, one a row. A row labelled None, NaN or -1 in either is left out.
    kind : {1, 2}
        As for ``dissimilarity``.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    float
    """
    return Concordance.of(first, second, sample_weight).affinity(kind)


def intersection(
    first: Any, second: Any, *, kind: str = "maximal", sample_weight: Any = None
) -> Ints:
    """The clusters that two partitions agree on.

    Parameters
    ----------
    first, second : array-like
        Any labels, one a row. A row labelled None, NaN or -1 in either is left out.
    kind : {"maximal", "minimal", "unique", "relative"}
        Which cells of the concordance become clusters:

        - ``"maximal"``: those that are largest in both their row and their column.
        - ``"minimal"``: the same, but ties do not count.
        - ``"unique"``: the one largest of each row; columns are not looked at.
        - ``"relative"``: none; it gives the first partition, on the rows that the second has.
    sample_weight : array-like, optional
        How often each row counts.

    Returns
    -------
    ndarray
        Labels from 0, with -1 for the other rows.
    """
    return Concordance.of(first, second, sample_weight).intersection(kind)
