"""``FittedModel``: all that a fit leaves behind, whatever the method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from phenon.data.schema import Schema
from phenon.model.mixture import Counts, Mixture


class Start(NamedTuple):
    """How one finished start ended."""

    origin: str
    log_likelihood: float
    objective: float
    n_iter: int
    converged: bool
    at_best: bool = False


@dataclass(frozen=True, eq=False)
class FittedModel:
    method: str
    settings: Mapping[str, Any]  # the estimator's parameters, as JSON holds them
    schema: Schema
    mixture: Mixture
    counts: Counts
    n_rows: float  # the sum of the weights
    log_likelihood: float
    converged: bool = True
    n_iter: int = 0
    selection: Sequence[Mapping[str, float]] = ()  # a row for each number of clusters tried
    starts: Sequence[Start] = ()
    warnings: Sequence[str] = ()
    reading: Mapping[str, Any] = field(default_factory=dict)  # how the training file was read

    @property
    def n_clusters(self) -> int:
        return self.mixture.n_clusters

    @property
    def n_starts_at_best(self) -> int:
        return sum(start.at_best for start in self.starts)

    @property
    def scores(self) -> Mapping[str, float]:
        """The row of ``selection`` that describes this model."""
        return next(row for row in self.selection if row["n_clusters"] == self.n_clusters)
