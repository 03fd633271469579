"""``FittedModel``: all that a fit leaves behind, whatever the method."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from phenon.data.reading import Reading
from phenon.data.schema import Schema
from phenon.data.training import Training
from phenon.model.mixture import Counts, Mixture
from phenon.model.regression import Regression
from phenon.model.scores import fit_scores

METHOD_NAMES = {
    "em": "EM",
    "cem": "classification EM",
    "ema": "expectation model averaging",
    "agglomerative": "agglomeration",
    "inbiac": "INBIAC",
    "complexity": "minimum stochastic complexity",
    "cumulative": "cumulative classification",
}
# What every row of a model's ``selection`` holds.
SELECTION_COUNTS = ("n_clusters", "n_parameters", "n_occupied", "n_starts", "n_starts_at_best")
SELECTION_SCORES = (
    *("log_likelihood", "aic", "bic", "sabic", "caic", "icl", "cs"),
    *("relative_entropy", "smallest_share"),
)


def selection_row(
    mixture: Mixture,
    counts: Counts,
    log_likelihood: float,
    n_rows: float,
    n_parameters: int | None = None,
    entropy: float | None = None,
) -> dict[str, float]:
    """A row of ``selection``, from a mixture's expected counts; a search adds its starts."""
    return {
        "n_clusters": mixture.n_clusters,
        "n_parameters": n_parameters or mixture.n_parameters,
        "log_likelihood": log_likelihood,
        **fit_scores(mixture, counts, log_likelihood, n_rows, n_parameters, entropy),
        "smallest_share": float(mixture.shares.min()),
        "n_occupied": mixture.n_clusters,
        "n_starts": 0,
        "n_starts_at_best": 0,
    }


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
    reading: Reading | None = None  # of the training file
    regression: Regression | None = None  # ``selection`` is then that of the fits without it

    def on(self, training: Training) -> "FittedModel":
        """With what a learner does not see: how its data were read and prepared."""
        return replace(
            self,
            settings={**self.settings, **training.settings},
            warnings=(*training.warnings, *self.warnings),
            reading=training.reading,
        )

    @property
    def n_clusters(self) -> int:
        return self.mixture.n_clusters

    @property
    def n_starts_at_best(self) -> int:
        return sum(start.at_best for start in self.starts)

    @property
    def n_parameters(self) -> int:
        return int(self.scores["n_parameters"])

    @property
    def scores(self) -> Mapping[str, float]:
        return self.regression.scores if self.regression else self.chosen_row

    @property
    def chosen_row(self) -> Mapping[str, float]:
        """The row of ``selection`` for this model's number of clusters."""
        return next(row for row in self.selection if row["n_clusters"] == self.n_clusters)
