"""``CumulativeClustering``."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from phenon.analysis.concordance import label_codes
from phenon.data.tables.from_frames import as_table
from phenon.data.variables.schema import DEFAULT_BINS
from phenon.errors import PhenonError
from phenon.estimators._arguments import Where
from phenon.estimators._base import StreamingEstimator
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.pipeline.pipeline import Fit


class CumulativeClustering(StreamingEstimator):
    """Take rows one by one: each joins its likeliest cluster or founds a new one, and never moves.

    This is the cumulative classification of BinClass. It suits a collection that grows, since
    earlier rows keep their labels. Clusters are numbered as they were founded.

    Parameters
    ----------
    rule : {"predictive", "complexity"}
        With ``"predictive"`` a cluster's prior weight is its size plus one, and that of a new
        cluster is ``delta``. ``"complexity"`` takes whichever choice gives the least complexity.
    delta : float
        Larger values found more clusters.
    decreasing : bool
        Use ``delta`` less the number of clusters so far, which caps that number.
    allow_new : bool
        If false, each row joins an existing cluster.
    reject : bool
        A row that would found a cluster gets the label -1 and is not counted, in ``predict`` too.
    shuffle : bool
        Take the rows in random order.
    n_bins, categorical, random_state, n_jobs, verbose
        As for ``LatentClassModel``.

    Attributes
    ----------
    complexity_, predictive_fit_ : float
        Of all rows so far, in bits a row; lower is better.
    costs_ : ndarray
        In bits, what each row's choice cost; NaN for a row that had no choice.

    Examples
    --------
    >>> model = CumulativeClustering(delta=2).fit([[0, 0, 0, 0], [0, 0, 0, 0], [1, 1, 1, 1]])
    >>> model.partial_fit([[1, 1, 1, 1], [0, 0, 0, 1]]).labels_
    array([1, 0])
    """

    _method = METHODS["cumulative"]

    def __init__(
        self,
        rule: str = "predictive",
        *,
        delta: float = 1.0,
        decreasing: bool = False,
        allow_new: bool = True,
        reject: bool = False,
        shuffle: bool = False,
        n_bins: int = DEFAULT_BINS,
        categorical: Sequence[str | int] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.rule = rule
        self.delta = delta
        self.decreasing = decreasing
        self.allow_new = allow_new
        self.reject = reject
        self.shuffle = shuffle
        self.n_bins = n_bins
        self.categorical = categorical
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(
        self,
        X: Any,
        y: Any = None,
        sample_weight: Any = None,
        *,
        base: Any = None,
        where: Where = None,
    ) -> Self:
        """Classify the rows, starting from a ``base`` classification if one is given.

        ``base`` has a label for each row that is already classified, and None, NaN or -1 for the
        others. Its clusters are numbered in the sorted order of its labels, and named by them.

        Parameters
        ----------
        X : table
        y : ignored
        sample_weight : array-like, optional
            How often each row counts.
        base : array-like, optional
        where : str or list of str, optional
            Use only the rows that meet this condition. The others get the cluster -1.
        """
        labelled = None if base is None else label_codes(base)
        if labelled and len(labelled[0]) != (n_rows := as_table(X).n_rows):
            raise PhenonError(f"The base has {len(labelled[0]):,} labels for {n_rows:,} rows.")
        return self._learn(X, sample_weight, growing=True, base=labelled, where=where)

    def _hold(self, model: FittedModel) -> None:
        super()._hold(model)
        self.complexity_ = model.scores["complexity"]
        self.predictive_fit_ = model.scores["predictive_fit"]

    def _keep_row_results(self, fit: Fit) -> None:
        self.costs_ = np.full(len(self.labels_), np.nan)
        self.costs_[fit.training.positions] = fit.details.get("costs", ())

    def _live_settings(self) -> dict[str, Any]:
        return dict(self.get_params())
