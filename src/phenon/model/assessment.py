"""What an assessment found: the candidates, the verdict on them, and the clusters' stability."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, Self

import numpy as np

from phenon._arrays import Floats
from phenon._words import counted, listed
from phenon.model.json_fields import Field

TYPES, DEGREES, BOTH, NONE, UNCLEAR = VERDICTS = ("types", "degrees", "both", "none", "unclear")
CLEAR_LEAD = 6.0  # in BIC; Kass and Raftery (1995) call this strong evidence


class Doubt(StrEnum):
    """Why a verdict is "unclear". Model files hold these words."""

    FEW_ITEMS = "few items"
    SMALL_LEAD = "small lead"
    RUNAWAY = "runaway loadings"
    ONLY_SIMPLER = "only simpler"


class Candidate(NamedTuple):
    """One structure that was fitted to the rows."""

    n_clusters: int
    n_traits: int
    is_skewed: bool  # whether its single trait is
    ordinal: tuple[str, ...]  # the items that it treats as ordinal
    pairs: tuple[tuple[str, str], ...]
    n_parameters: int
    log_likelihood: float
    bic: float
    runs_away: bool = False  # whether the loadings of many items run off to infinity
    is_own: bool = False  # whether it is the model that was assessed

    @property
    def verdict(self) -> str:
        """The verdict if this candidate is clearly the best."""
        if self.n_traits:
            return DEGREES if self.n_clusters == 1 else BOTH
        return NONE if self.n_clusters == 1 else TYPES

    @property
    def structure(self) -> str:
        """A name for the kind of model, without its numbers."""
        names = {TYPES: "clusters", DEGREES: "traits", BOTH: "clusters and traits"}
        extras = (
            ["skewed"] * self.is_skewed
            + ["ordinal"] * bool(self.ordinal)
            + ["pairs"] * bool(self.pairs)
        )
        return ", ".join([names.get(self.verdict, "one cluster"), *extras])

    @property
    def title(self) -> str:
        """A short name with its numbers, such as "2 traits, ordinal, 5 pairs"."""
        clusters = [counted(self.n_clusters, "cluster")] * (self.verdict != DEGREES)
        latent = " + ".join([*clusters, *[self._traits] * bool(self.n_traits)])
        pairs = [counted(len(self.pairs), "pair")] * bool(self.pairs)
        return ", ".join([latent, *["ordinal"] * bool(self.ordinal), *pairs])

    @property
    def description(self) -> str:
        """Its structure, in words that can follow "a model with"."""
        clusters = counted(self.n_clusters, "cluster")
        latent = {
            TYPES: clusters,
            DEGREES: f"{self._traits} and no clusters",
            BOTH: f"{clusters} and {self._traits} inside them",
            NONE: "no clusters and no trait",
        }[self.verdict]
        extras = [counted(len(self.ordinal), "ordinal item")] * bool(self.ordinal)
        extras += [counted(len(self.pairs), "dependent pair")] * bool(self.pairs)
        return latent + f" ({listed(extras)})" * bool(extras)

    def differs_only_in_clusters(self, other: "Candidate") -> bool:
        fields = ("verdict", "n_traits", "is_skewed", "ordinal", "pairs")
        return all(getattr(self, name) == getattr(other, name) for name in fields)

    def has_structure_of(self, other: "Candidate") -> bool:
        are_as_large = (self.n_clusters, self.n_parameters) == (
            other.n_clusters,
            other.n_parameters,
        )
        return are_as_large and self.differs_only_in_clusters(other)

    @property
    def _traits(self) -> str:
        return counted(self.n_traits, "skewed trait" if self.is_skewed else "trait")


class TraitPicture(NamedTuple):
    """What the plots need of the best candidate that has traits and no clusters."""

    items: tuple[str, ...]  # of each loading
    levels: tuple[str, ...]  # likewise; empty for an item that has only one
    loadings: Floats  # standardised: (loadings, traits)
    # The rows in cells of rounded scores, so that no row's answers are kept. A row of this array
    # has the weight, the assessed model's cluster, and then the scores on up to two traits.
    cells: Floats


@dataclass(frozen=True, eq=False)
class AssessmentRecord:
    doubt: Doubt | None
    candidates: Sequence[Candidate]  # the lowest BIC first
    stability: Floats  # of each of the model's clusters
    n_resamples: int
    n_rows: float
    n_items: int
    is_sample: bool  # whether rows or items were left out to save time
    picture: TraitPicture | None = None

    @property
    def verdict(self) -> str:
        return UNCLEAR if self.doubt else self.best.verdict

    @property
    def best(self) -> Candidate:
        return self.candidates[0]

    @property
    def own(self) -> Candidate | None:
        """The assessed model's structure, unless it collapsed on these rows."""
        return next((each for each in self.candidates if each.is_own), None)

    @property
    def rival(self) -> Candidate | None:
        """The best candidate that would give another verdict than the best of all."""
        return next((each for each in self.candidates if each.verdict != self.best.verdict), None)

    def to_json(self) -> dict[str, Any]:
        candidates = [each._asdict() for each in self.candidates]
        picture = self.picture and self.picture._asdict()
        return (
            {"verdict": self.verdict} | vars(self) | {"candidates": candidates, "picture": picture}
        )

    @classmethod
    def from_json(cls, field: Field, n_clusters: int) -> Self:
        doubt = field.optional("doubt", Field.text)
        field["doubt"].require(doubt in (None, *Doubt), "is not one that this Phenon has")
        candidates = list(map(_candidate, field["candidates"]))
        field["candidates"].require(candidates, "must not be empty")
        return cls(
            None if doubt is None else Doubt(doubt),
            candidates,
            field["stability"].amounts(n_clusters),
            field["n_resamples"].count(),
            field["n_rows"].number(),
            field["n_items"].count(),
            field["is_sample"].flag(),
            field.optional("picture", lambda own: _picture(own, n_clusters)),
        )


def _candidate(field: Field) -> Candidate:
    pairs = [each.texts() for each in field["pairs"]]
    field["pairs"].require(all(len(each) == 2 for each in pairs), "must each name two items")
    return Candidate(
        field["n_clusters"].count(),
        field["n_traits"].count(),
        field["is_skewed"].flag(),
        field["ordinal"].texts(),
        tuple((first, second) for first, second in pairs),
        field["n_parameters"].count(),
        field["log_likelihood"].number(),
        field["bic"].number(),
        field["runs_away"].flag(),
        field["is_own"].flag(),
    )


def _picture(field: Field, n_clusters: int) -> TraitPicture:
    items, levels, cells = field["items"].texts(), field["levels"].texts(), list(field["cells"])
    n_traits = len(list(next(iter(field["loadings"]), Field([]))))
    field.require(len(items) == len(levels) and n_traits and cells, "has lost a part")
    by_cell = field["cells"].numbers(len(cells), 2 + min(n_traits, 2))
    is_sound = np.isin(by_cell[:, 1], range(n_clusters)).all() and (by_cell[:, 0] > 0).all()
    field["cells"].require(is_sound, "must each have a weight and a cluster")
    return TraitPicture(items, levels, field["loadings"].numbers(len(items), n_traits), by_cell)
