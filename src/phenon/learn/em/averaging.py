"""Expectation model averaging (Santafé, Lozano and Larrañaga 2006).

Its update averages over all choices of which items depend on the cluster. The posterior over
those choices is a product over items, so the average costs no more than an M-step.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.special import expit, softmax

from phenon._arrays import Floats
from phenon.learn.em.loop import EM, Run, Stack, best_of
from phenon.learn.em.search import Search
from phenon.model.matching import match_clusters
from phenon.model.mixture import Counts, Mixture
from phenon.model.scores import item_log_evidence, penalised_scores, relevance_log_odds

COMBINATIONS = ("weighted", "uniform", "best")


@dataclass(eq=False)
class EMA(EM):
    log_odds: Floats | float = 0.0  # beforehand, that an item is relevant
    combine: str = "weighted"

    def relevance(self, counts: Counts) -> Floats:
        return np.asarray(expit(relevance_log_odds(counts, self._pseudo_count) + self.log_odds))

    def maximise(self, counts: Counts, previous: Mixture) -> Mixture:
        mixture, pooled = self.prior.estimate(counts), self.prior.estimate(counts.pooled())
        probabilities = mixture.probabilities
        probabilities -= pooled.probabilities
        probabilities *= counts.per_level(self.relevance(counts)[..., None])
        probabilities += pooled.probabilities
        return mixture

    def log_prior(self, mixtures: Mixture) -> Floats:
        """Starts are compared by their likelihood alone."""
        return np.zeros(len(mixtures.values))

    def changes(self, before: Stack, after: Stack) -> list[float]:
        """The largest move of a parameter, since the likelihood need not rise."""
        return list(np.abs(after.mixtures.values - before.mixtures.values).max(axis=(1, 2)))

    def row(self, run: Run) -> dict[str, float]:
        """Criteria charge an item for K distributions only as far as it is relevant."""
        counts, n_clusters = run.counts, run.counts.n_clusters
        free = (np.diff(counts.level_starts) - 1) @ (1 + (n_clusters - 1) * self.relevance(counts))
        effective = n_clusters - 1 + float(free)
        row = super().row(run)
        apart = item_log_evidence(counts).sum(axis=1)
        pooled = item_log_evidence(counts.pooled())[:, 0]
        averaged = np.logaddexp(apart + self.log_odds, pooled) - np.logaddexp(self.log_odds, 0)
        penalised = penalised_scores(run.log_likelihood, self.source.n_rows, effective)
        return (
            row
            | penalised
            | {
                "icl": row["icl"] + penalised["bic"] - row["bic"],
                "cs": row["cs"] + float((averaged - apart).sum()),
                "n_effective_parameters": effective,
            }
        )

    @property
    def _pseudo_count(self) -> float:
        return self.prior.constant or 1.0


@dataclass(eq=False)
class AveragingSearch(Search):
    """Plain starts of EMA, which are then combined into one mixture."""

    em: EMA
    runs: list[tuple[Run, str]] | None = field(default_factory=list)
    _combined: Run | None = None

    @property
    def best(self) -> Run:
        if self._combined is None:
            self._combined = self._combine()
        return self._combined

    def polish(self) -> None:
        """Plain starts have had all the iterations that they may."""

    def _combine(self) -> Run:
        runs, self.runs = [run for run, _ in self.runs or ()], None
        leader = best_of(runs)
        if self.em.combine == "best":
            return leader
        log_weights = [run.log_likelihood if self.em.combine == "weighted" else 0.0 for run in runs]
        values = sum(
            weight * run.mixture.select(match_clusters(leader.mixture, run.mixture)).values
            for weight, run in zip(softmax(log_weights), runs, strict=True)
        )
        return self.em.at(
            leader.mixture.like(np.minimum(values, 1.0)), leader.n_iter, leader.converged
        )
