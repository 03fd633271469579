"""``AgglomerativeMixture``."""

from collections.abc import Sequence
from typing import Any

from phenon.data.variables.schema import DEFAULT_BINS
from phenon.estimators._base import MixtureEstimator
from phenon.learn.agglomerative import DEFAULT_SAMPLE_SIZE
from phenon.learn.methods import METHODS
from phenon.pipeline.pipeline import Fit


class AgglomerativeMixture(MixtureEstimator):
    """Start from single rows, and always merge the two clusters that lose the least likelihood.

    The method is that of Meilă and Heckerman (2001). It is exact, and takes memory linear and
    time quadratic in the distinct rows.

    Parameters
    ----------
    n_clusters : "auto", int or range
        Where the hierarchy is cut. With ``"auto"`` or a range, ``criterion`` chooses.
    sample_size : int or None
        With more distinct rows than this, a sample is agglomerated and the others are assigned
        by its clusters. None always takes all.
    prior, criterion, n_bins, categorical, random_state, n_jobs, verbose
        As for ``LatentClassModel``, but for the criterion ``"cv"``. The prior smooths the final
        mixture, and has no part in the merging.

    Attributes
    ----------
    linkage_ : ndarray
        The hierarchy in SciPy's form. A height is the log-likelihood that the merge lost, and
        may be below that of an earlier one.
    leaves_ : ndarray
        The position in ``X`` of each leaf's row.
    labels_ : ndarray
        The cut of the hierarchy. ``predict`` goes by the mixture, and may differ for some rows.

    Examples
    --------
    >>> from phenon.datasets import make_survey
    >>> survey, _ = make_survey(400, random_state=0)
    >>> AgglomerativeMixture(3).fit(survey).linkage_.shape
    (399, 4)
    """

    _method = METHODS["agglomerative"]

    def __init__(
        self,
        n_clusters: int | str | Sequence[int] = "auto",
        *,
        sample_size: int | None = DEFAULT_SAMPLE_SIZE,
        prior: str | float = "weak",
        criterion: str = "bic",
        n_bins: int = DEFAULT_BINS,
        categorical: Sequence[str | int] | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.n_clusters = n_clusters
        self.sample_size = sample_size
        self.prior = prior
        self.criterion = criterion
        self.n_bins = n_bins
        self.categorical = categorical
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _keep_row_results(self, fit: Fit) -> None:
        self.linkage_ = fit.details["linkage"]
        self.leaves_ = fit.training.positions[fit.details["leaves"]]
