"""``Assessment``: what ``LatentClassModel.assess`` returns."""

from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd
from sklearn.base import clone

from phenon.analysis.assessment.advice import CODES, options_for
from phenon.data.tables.table import Table
from phenon.data.variables.kinds import OTHERS
from phenon.data.variables.schema import USED_BESIDE_ITEMS, Role
from phenon.findings import Finding
from phenon.model.fitted import FittedModel
from phenon.pipeline.describing import fit_arguments
from phenon.report.analysis import Analysis
from phenon.report.text import wrapped
from phenon.report.topics.assessment import TOPIC, candidate_table
from phenon.study.remedies import as_argument, worded

if TYPE_CHECKING:
    from phenon.estimators._latent_class import LatentClassModel

_USED_IN_FIT = set(USED_BESIDE_ITEMS) - {Role.WEIGHTS, Role.PREDICTOR, Role.OUTCOME, Role.DESCRIBED}
_OF_COVARIATES = ("covariates", "reference_levels", "reference_cluster")


class Assessment:
    """Whether the rows differ by type or by degree, and how stable a model's clusters are.

    Examples
    --------
    >>> from phenon import LatentClassModel
    >>> from phenon.datasets import make_traits
    >>> X, _ = make_traits(600, n_levels=2, random_state=0)
    >>> LatentClassModel(3, random_state=0).fit(X).assess(X).verdict
    'degrees'
    """

    def __init__(
        self, model: FittedModel, estimator: "LatentClassModel", X: Any, sample_weight: Any
    ) -> None:
        assert model.assessment is not None
        self._model, self._record, self._estimator = model, model.assessment, estimator
        self._X, self._sample_weight = X, sample_weight

    @property
    def verdict(self) -> str:
        """One of ``"types"``, ``"degrees"``, ``"both"``, ``"none"`` and ``"unclear"``."""
        return self._record.verdict

    @property
    def table(self) -> pd.DataFrame:
        """A row for each candidate, the lowest ``bic`` first. ``assessed`` marks this model."""
        return candidate_table(self._record)

    @property
    def stability(self) -> "pd.Series[float]":
        """Each cluster's mean Jaccard index with its match in fresh searches on resampled rows."""
        clusters = pd.RangeIndex(self._model.n_clusters, name="cluster")
        return pd.Series(self._record.stability, clusters, name="stability", copy=True)

    @property
    def findings(self) -> list[Finding]:
        """The recommendation, if another model is clearly better, and any unstable clusters."""
        return [each for each in self._model.findings if each.code in CODES]

    @cached_property
    def best(self) -> "LatentClassModel":
        """An estimator with the best candidate's structure, fitted to all the rows.

        A full search fits it when it is first asked for, with the model's covariates and design.
        """
        model, best, X = self._model, self._record.best, self._X
        if best.is_own:
            return self._estimator
        options, arguments = options_for(model, best), fit_arguments(model)
        if "reference_cluster" in options:
            del arguments["reference_cluster"]
        if isinstance(X, Table) and X.named:  # a study may have left out some of its columns
            unused = {name for name, why in model.schema.ignored.items() if why not in _USED_IN_FIT}
            arguments.pop("where", None)  # the table knows which of its rows are left out
            X = replace(X, columns=tuple(each for each in X.columns if each.name not in unused))
        if model.study.three_step:
            arguments = {
                name: each for name, each in arguments.items() if name not in _OF_COVARIATES
            }
        other: LatentClassModel = clone(self._estimator)
        other.set_params(**_parameters(model, options))
        return other.fit(X, sample_weight=self._sample_weight, **arguments)

    def __repr__(self) -> str:
        advice = (wrapped(worded(each, self._model.study, as_argument)) for each in self.findings)
        return "\n".join([*next(iter(TOPIC.summary(Analysis(self._model)))), *advice])


def _parameters(model: FittedModel, options: dict[str, Any]) -> dict[str, Any]:
    """Turn the options of a study into the parameters of an estimator."""
    kinds = model.settings.get("kinds")
    if options["ordinal"]:
        given = {OTHERS: kinds} if isinstance(kinds, str) else kinds or {}
        kinds = {**given, **dict.fromkeys(options["ordinal"], "ordinal")}
    return {
        "n_clusters": options["clusters"] or "auto",
        "n_traits": options["traits"] or 0,
        "trait_shape": options["trait_shape"] or "normal",
        "loadings": "free",
        "kinds": kinds,
        "dependence": options["dependence"],
        "association": "shared",
        **({"covariances": "none"} if "covariances" in options else {}),
    }
