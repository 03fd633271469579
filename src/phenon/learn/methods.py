"""The table of methods: for each name, its settings and the function that fits it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from phenon.data.training import Training
from phenon.learn.agglomerative import AgglomerativeSettings, fit_agglomerative
from phenon.learn.inbiac import InbiacSettings, fit_inbiac
from phenon.learn.latent_classes import ALGORITHMS, LatentClassSettings, fit_latent_classes
from phenon.learn.outcome import BY_MIXTURE, Outcome
from phenon.learn.progress import Progress
from phenon.learn.streaming import Earlier
from phenon.model.applying import Assignment
from phenon.model.fitted import FittedModel
from phenon.model.source import MemorySource


class Method(NamedTuple):
    settings: type
    fit: Callable[..., Outcome]
    can_continue: bool = False


METHODS = {
    **dict.fromkeys(ALGORITHMS, Method(LatentClassSettings, fit_latent_classes)),
    "agglomerative": Method(AgglomerativeSettings, fit_agglomerative),
    "inbiac": Method(InbiacSettings, fit_inbiac, can_continue=True),
}


def learn(
    method: Method,
    settings: Any,
    training: Training,
    n_threads: int,
    progress: Progress,
    earlier: FittedModel | None = None,
) -> tuple[Outcome, Assignment]:
    """Fit, or carry on from an earlier model, and assign every row of the table."""
    source = MemorySource(training.dataset, n_threads)
    more = [] if earlier is None else [Earlier.of(earlier, training.dataset.schema)]
    outcome = method.fit(source, settings, progress, *more)
    assignment = Assignment.of(outcome.model.mixture, training.everyone, n_threads)
    if outcome.labels is not None:
        labels = assignment.labels.copy()
        own = np.where(outcome.labels == BY_MIXTURE, labels[training.counting], outcome.labels)
        labels[training.counting] = own
        assignment = replace(assignment, own_labels=labels)
    return replace(outcome, model=outcome.model.on(training)), assignment
