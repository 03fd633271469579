"""``FittedModel``: all that a fit leaves behind, whatever the method."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from phenon._arrays import Floats, as_whole
from phenon._words import counted, listed, quoted, single_line
from phenon.data.encoding.dataset import Dataset
from phenon.data.encoding.training import Preparation
from phenon.data.preparing.exclusions import RowFlow
from phenon.data.survey.design import SurveyDesign
from phenon.data.tables.reading import Reading
from phenon.data.variables.schema import Item, Role, Schema
from phenon.errors import PhenonError
from phenon.findings import Finding
from phenon.model.assessment import AssessmentRecord
from phenon.model.membership import Membership
from phenon.model.mixture import Counts, Mixture
from phenon.model.scores import fit_scores
from phenon.model.specification import Estimate, Specification
from phenon.study.study import Study

METHOD_NAMES = {
    "em": "EM",
    "cem": "classification EM",
    "ema": "expectation model averaging",
    "agglomerative": "agglomeration",
    "inbiac": "INBIAC",
    "complexity": "minimum stochastic complexity",
    "cumulative": "cumulative classification",
    "multilevel": "EM",
    "transitions": "EM",
}
BY_EM = ("em", "multilevel", "transitions")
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


class Solution(NamedTuple):
    """The fields of a ``FittedModel`` that belong to one number of clusters."""

    mixture: Mixture
    counts: Counts
    log_likelihood: float
    converged: bool = True
    n_iter: int = 0
    starts: Sequence[Start] = ()
    special: Estimate | None = None


class Sampling(NamedTuple):
    """What a model remembers of its survey design."""

    design: SurveyDesign
    effect: float  # Kish's
    df: float
    inferred_scale: float | None = None  # the mean one, of replicate weights

    @classmethod
    def of(cls, design: SurveyDesign, dataset: Dataset) -> "Sampling":
        sample = dataset.sample
        assert sample is not None
        scales = sample.scales if design.replicate_scale is None else None
        inferred = None if scales is None else float(scales.mean())
        return cls(design, dataset.design_effect, sample.df, inferred)


@dataclass(frozen=True, eq=False)
class FittedModel:
    method: str
    settings: Mapping[str, Any]  # the estimator's parameters, as JSON holds them
    schema: Schema
    mixture: Mixture
    counts: Counts
    n_rows_used: float  # N: the weight of the rows in which some item is observed
    log_likelihood: float
    converged: bool = True
    n_iter: int = 0
    selection: Sequence[Mapping[str, float]] = ()  # a row for each number of clusters tried
    starts: Sequence[Start] = ()
    findings: Sequence[Finding] = ()
    reading: Reading | None = None  # of the training file
    # Unless the model is classical. ``mixture`` and ``counts`` are then its margins.
    special: Estimate | None = None
    # Of a model that got its covariates after the choice of K, as in release 0.1.0.
    own_scores: Mapping[str, float] | None = None
    cluster_names: Mapping[int, str] = field(default_factory=dict)  # of those that have one
    study: Study = field(default_factory=Study)  # what was asked, without the outputs
    command: str | None = None  # the shell or Python line that repeats the fit
    n_empty_rows: float = 0.0
    flow: RowFlow = field(default_factory=RowFlow)  # the conditions on rows, and the rows lost
    sampling: Sampling | None = None
    others: Sequence[Solution] = ()  # at the other numbers of clusters that were tried
    selected: int | None = None  # the criterion's number of clusters, if the user adopted another
    n_general_findings: int = 0  # the first so many hold for any number of clusters
    assessment: AssessmentRecord | None = None

    @property
    def solution(self) -> Solution:
        return Solution(*(getattr(self, name) for name in Solution._fields))

    @property
    def solutions(self) -> dict[int, Solution]:
        """Every solution that the model holds, by ascending number of clusters."""
        found = {each.mixture.n_clusters: each for each in (*self.others, self.solution)}
        return dict(sorted(found.items()))

    @property
    def estimates(self) -> dict[int, Estimate]:
        return {number: self.at(number).estimate for number in self.solutions}

    def at(self, n_clusters: int) -> "FittedModel":
        """Return the solution with another number of clusters, without this one's names."""
        if n_clusters == self.n_clusters:
            return self
        others = self.solutions
        if n_clusters not in others:
            raise PhenonError(
                f"The model holds no solution with {counted(n_clusters, 'cluster')}, only with "
                f"{listed(list(others), 40)}. Fit with that number."
            )
        selected = self.selected or self.n_clusters
        return replace(
            self,
            **others.pop(n_clusters)._asdict(),
            others=list(others.values()),
            selected=None if selected == n_clusters else selected,
            findings=self.findings[: self.n_general_findings],
            cluster_names={},
            assessment=None,
        )

    def with_each_estimate(self, change: Callable[[Estimate], Estimate]) -> "FittedModel":
        """Change the estimate of every solution of a model that is not classical."""
        own, *others = (
            each._replace(special=each.special and change(each.special))
            for each in (self.solution, *self.others)
        )
        return replace(self, special=own.special, others=others)

    def with_general_findings(self, findings: Sequence[Finding]) -> "FittedModel":
        n_general = self.n_general_findings + len(findings)
        return replace(self, findings=(*findings, *self.findings), n_general_findings=n_general)

    def prepared_by(self, preparation: Preparation) -> "FittedModel":
        categorical = list(preparation.roles.categorical) or None
        return replace(
            self.with_general_findings(preparation.findings),
            settings={
                **self.settings,
                "n_bins": preparation.roles.n_bins,
                "categorical": categorical,
                **({"kinds": preparation.roles.kinds.given} if preparation.roles.kinds else {}),
            },
            reading=preparation.reading,
            n_empty_rows=self.n_empty_rows + preparation.n_empty_rows,
            flow=self.flow + preparation.flow,
        )

    def named(self, names: Sequence[object] | Mapping[Any, object]) -> "FittedModel":
        """Name every cluster, or some clusters by number. None or "" removes a name."""
        if not isinstance(names, Mapping):
            if isinstance(names, str) or len(names) != self.n_clusters:
                given = counted(1 if isinstance(names, str) else len(names), "name")
                raise PhenonError(
                    f"Got {given} for {counted(self.n_clusters, 'cluster')}. "
                    "Give one for each, or name some by number."
                )
            names = dict(enumerate(names))
        names = {self.cluster_number(cluster): name for cluster, name in names.items()}
        texts = {
            cluster: single_line(str(name))
            for cluster, name in sorted({**self.cluster_names, **names}.items())
            if name is not None
        }
        kept = {cluster: text for cluster, text in texts.items() if text}
        if twice := [text for text, uses in Counter(kept.values()).items() if uses > 1]:
            raise PhenonError(f"Several clusters would be named {quoted(twice)}. Tell them apart.")
        return replace(self, cluster_names=kept)

    def cluster_number(self, given: object) -> int:
        """Find the number of a cluster that is given by its number or its name."""
        if isinstance(given, str) and given in self.cluster_names.values():
            return self.listed_names.index(given)
        if (number := as_whole(given)) is not None and 0 <= number < self.n_clusters:
            return number
        raise PhenonError(
            f"There is no cluster {given!r}: they count from 0 to {self.n_clusters - 1}."
        )

    def largest(self, most: int) -> list[int]:
        """At most this many clusters with the largest shares, in the order of their numbers."""
        return sorted(np.argsort(-self.mixture.shares, kind="stable")[:most].tolist())

    @property
    def listed_names(self) -> list[str | None]:
        return list(map(self.cluster_names.get, range(self.n_clusters)))

    @property
    def n_rows(self) -> float:
        return self.n_rows_used + self.n_empty_rows

    @property
    def design_effect(self) -> float:
        return self.sampling.effect if self.sampling else 1.0

    @property
    def design_df(self) -> float:
        return self.sampling.df if self.sampling else math.inf

    @cached_property
    def estimate(self) -> Estimate:
        return self.special or Estimate(Specification.of(self.schema.level_starts), self.mixture)

    @property
    def specification(self) -> Specification:
        return self.estimate.specification

    @property
    def parameters(self) -> Mixture:
        return self.estimate.parameters

    @property
    def membership(self) -> Membership:
        return self.specification.membership

    @property
    def membership_values(self) -> Floats:
        return self.specification.of_membership(self.parameters.values)

    @cached_property
    def by_levels(self) -> "FittedModel":
        """The model without its numeric items, for the tables that describe levels."""
        if not len(self.schema.numeric):
            return self
        items = self.schema.categorical
        mixture, counts = self.mixture.of_items(items), self.counts.of_items(items)
        return replace(
            self, schema=self.schema.of_items(items), mixture=mixture, counts=counts, special=None
        )

    @property
    def covariates(self) -> tuple[Item, ...]:
        """The covariates that took part in the fit. A numeric covariate has no levels."""
        return self.schema.variables_with(Role.COVARIATE)

    @property
    def groups(self) -> Item | None:
        """The variable whose levels have shares of their own. A multilevel model has none."""
        return self.schema.variable(Role.GROUPS)

    @property
    def waves(self) -> Item | None:
        """The variable whose levels are a panel's waves, in their order."""
        return self.schema.variable(Role.TIME)

    @property
    def known(self) -> Item | None:
        """The variable whose levels are the labels of the rows with a known cluster."""
        return self.schema.variable(Role.KNOWN)

    @property
    def group_shares(self) -> Floats:
        """The shares of the clusters in each of the ``groups``: ``(groups, clusters)``."""
        return self.membership.group_lines(self.membership_values)

    @property
    def required_names(self) -> list[str]:
        """The names of the groups and the covariates, without which a row does not count."""
        return [each.name for each in (self.groups, *self.covariates) if each]

    @property
    def is_by_em(self) -> bool:
        return self.method in BY_EM

    @property
    def is_panel(self) -> bool:
        return self.schema.link is not None and self.schema.link.time is not None

    @property
    def case(self) -> str:
        """What N counts."""
        return "person" if self.is_panel else "row"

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
        return self.own_scores or self.chosen_row

    @property
    def chosen_row(self) -> Mapping[str, float]:
        """The row of ``selection`` for this model's number of clusters."""
        return next(row for row in self.selection if row["n_clusters"] == self.n_clusters)
