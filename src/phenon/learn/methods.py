"""The table of methods: for each name, its settings and the function that fits it."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Floats, Ints, Values
from phenon.data.dataset import Dataset
from phenon.data.labels import label_text
from phenon.data.training import Training
from phenon.errors import PhenonError
from phenon.expectation.source import MemorySource
from phenon.learn.agglomerative import AgglomerativeSettings, fit_agglomerative
from phenon.learn.complexity.fitting import ComplexitySettings, fit_complexity
from phenon.learn.em.fitting import ALGORITHMS, LatentClassSettings, fit_latent_classes
from phenon.learn.progress import Progress
from phenon.learn.results import BY_MIXTURE, FitResult
from phenon.learn.sequential.continuing import Earlier
from phenon.learn.sequential.cumulative import CumulativeSettings, fit_cumulative, fits_no_cluster
from phenon.learn.sequential.inbiac import InbiacSettings, fit_inbiac
from phenon.model.applying import Assignment
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture


class Method(NamedTuple):
    settings: type
    fit: Callable[..., FitResult]
    can_continue: bool = False
    takes_any_source: bool = False  # it never looks at single rows

    def settings_from(self, values: Mapping[str, Any]) -> Any:
        """The method's settings: those of ``values`` that it has, and otherwise its defaults."""
        return self.settings(
            **{name: values[name] for name in self.setting_names if name in values}
        )

    @property
    def setting_names(self) -> list[str]:
        return [each.name for each in fields(self.settings)]


METHODS = {
    **dict.fromkeys(
        ALGORITHMS, Method(LatentClassSettings, fit_latent_classes, takes_any_source=True)
    ),
    "agglomerative": Method(AgglomerativeSettings, fit_agglomerative),
    "inbiac": Method(InbiacSettings, fit_inbiac, can_continue=True),
    "complexity": Method(ComplexitySettings, fit_complexity),
    "cumulative": Method(CumulativeSettings, fit_cumulative, can_continue=True),
}


def learn(
    method: Method,
    settings: Any,
    training: Training,
    n_threads: int,
    progress: Progress,
    earlier: FittedModel | None = None,
    base: tuple[Ints, Values] | None = None,
) -> tuple[FitResult, Assignment]:
    """Fit, or carry on from an earlier model, and assign every row of the table.

    ``base`` has a code for each row that is already classified, and the label of each code.
    """
    given: dict[str, Any] = {} if base is None else {"base": base[0][training.counting]}
    if earlier is not None:
        given["earlier"] = Earlier.of(earlier, training.dataset.schema)
    elif isinstance(settings, InbiacSettings):
        given["positions"] = training.counting
    if earlier is not None and not len(training.dataset):  # a block of empty rows
        outcome = FitResult(replace(earlier, warnings=()))
    else:
        outcome = method.fit(MemorySource(training.dataset, n_threads), settings, progress, **given)
    assignment = assign(outcome.model, training.everyone, n_threads)
    if outcome.labels is not None:
        labels = assignment.labels.copy()
        own = np.where(outcome.labels == BY_MIXTURE, labels[training.counting], outcome.labels)
        labels[training.counting] = own
        assignment = replace(assignment, own_labels=labels)
    model = outcome.model.prepared_by(training.preparation)
    if base is not None:
        founded = base[1][np.unique(given["base"][given["base"] >= 0])]
        with suppress(PhenonError):  # labels that differ only in blanks cannot serve as names
            model = model.named(dict(enumerate(map(label_text, founded))))
    return replace(outcome, model=model), assignment


def assign(
    model: FittedModel, dataset: Dataset, n_threads: int, matrix: Floats | None = None
) -> Assignment:
    """Assign rows, given their covariates if any. A cumulative model may reject some, as -1."""
    if model.regression is not None and matrix is not None:
        split, offsets = dataset.split_by(
            model.regression.log_offsets(matrix, model.mixture.shares)
        )
        return Assignment(
            *MemorySource(split, n_threads).posteriors(model.mixture, offsets), split.places
        )
    assignment = Assignment.of(model.mixture, dataset, n_threads)
    if model.method != "cumulative" or not model.settings.get("reject"):
        return assignment
    best = assignment.distinct_log_probabilities + np.log(
        assignment.distinct_posteriors.max(axis=1)
    )
    in_new = Assignment.of(Mixture.uniform(model.schema.level_starts), dataset, n_threads)
    settings = METHODS[model.method].settings_from(model.settings)
    rejected = fits_no_cluster(settings, model.counts, best, in_new.distinct_log_probabilities)
    return replace(assignment, own_labels=np.where(rejected[dataset.places], -1, assignment.labels))
