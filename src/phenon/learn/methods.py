"""The table of methods: for each name, its settings and the function that fits it."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from typing import Any, NamedTuple

from phenon._arrays import with_ints
from phenon.learn.agglomerative import AgglomerativeSettings, fit_agglomerative
from phenon.learn.complexity.fitting import ComplexitySettings, fit_complexity
from phenon.learn.em.fitting import ALGORITHMS, LatentClassSettings, fit_latent_classes
from phenon.learn.em.linked import (
    MultilevelSettings,
    TransitionSettings,
    fit_multilevel,
    fit_transitions,
)
from phenon.learn.results import FitResult
from phenon.learn.sequential.cumulative import CumulativeSettings, fit_cumulative
from phenon.learn.sequential.inbiac import InbiacSettings, fit_inbiac

# The estimators' parameters in which every number is whole: counts, positions and seeds.
_WHOLE = (
    *("n_clusters", "n_group_clusters", "n_init", "n_trials", "n_refine", "n_moves", "n_bins"),
    *("n_traits", "max_iter", "patience", "sample_size", "search_rows"),
    *("categorical", "dependence", "seeds", "random_state"),
)


def with_whole_settings(values: Mapping[str, Any]) -> dict[str, Any]:
    """Copy some settings, with an int for each whole float where a whole number is meant."""
    return {name: with_ints(each) if name in _WHOLE else each for name, each in values.items()}


class Method(NamedTuple):
    estimator: str  # the name of its class in Python
    settings: type
    fit: Callable[..., FitResult]
    can_continue: bool = False
    takes_any_source: bool = False  # also one whose rows are in batches

    def settings_from(self, values: Mapping[str, Any]) -> Any:
        """The method's settings: those of ``values`` that it has, and otherwise its defaults."""
        own = {name: values[name] for name in self.setting_names if name in values}
        return self.settings(**with_whole_settings(own))

    @property
    def setting_names(self) -> list[str]:
        return [each.name for each in fields(self.settings)]


METHODS = {
    **dict.fromkeys(
        ALGORITHMS,
        Method("LatentClassModel", LatentClassSettings, fit_latent_classes, takes_any_source=True),
    ),
    "agglomerative": Method("AgglomerativeMixture", AgglomerativeSettings, fit_agglomerative),
    "inbiac": Method("INBIAC", InbiacSettings, fit_inbiac, can_continue=True),
    "complexity": Method("MinimumComplexity", ComplexitySettings, fit_complexity),
    "cumulative": Method(
        "CumulativeClustering", CumulativeSettings, fit_cumulative, can_continue=True
    ),
    "multilevel": Method("MultilevelModel", MultilevelSettings, fit_multilevel),
    "transitions": Method("TransitionModel", TransitionSettings, fit_transitions),
}
