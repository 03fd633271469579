"""What the search, inference and the model file ask of any family of items."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from phenon._arrays import Floats, Ints
from phenon._lazy import sparse
from phenon.data.variables.schema import Schema
from phenon.model.json_fields import Field


@dataclass(frozen=True, eq=False)
class Family(ABC):
    """A model of how likely the cells of some items are, given a row's cluster.

    The ``values`` (parameters) and ``counts`` (statistics) have the shape ``(lines, clusters)``,
    perhaps in a stack.
    """

    kind: ClassVar[str]
    items: Ints  # in the schema
    n_levels: Ints  # of each of the items

    @property
    @abstractmethod
    def n_lines(self) -> int: ...

    @abstractmethod
    def n_parameters(self, n_clusters: int) -> int: ...

    @abstractmethod
    def start(self, probabilities: Floats) -> Floats:
        """Return values under which the items' levels have about the given probabilities."""

    @abstractmethod
    def extrapolated(self, path: list[Floats], strides: Floats, straight: Floats) -> Floats:
        """Where to extrapolate three steps of EM to, if a ``straight`` line leaves the family."""

    @abstractmethod
    def margins(self, values: Floats, counts: Floats) -> Floats:
        """Average the probabilities over all else known of a row: ``(levels, clusters)``."""

    @abstractmethod
    def pooled(self, counts: Floats) -> Floats:
        """Count the rows at each level: ``(levels, clusters)``."""

    @abstractmethod
    def linear_design(self, n_clusters: int) -> sparse.csc_array:
        """Return the design of the logits, log means or means, for the restricted M-step.

        It has a row for each line and cluster. The rows of any other kind of line are empty.
        """

    def extra_work(self, n_rows: int) -> int:
        """What an iteration costs for each cluster beyond its cells, as ``Source.work`` counts."""
        return 0

    def to_json(self) -> dict[str, Any]:
        """What the model file needs beside its items and values."""
        return {}

    @classmethod
    @abstractmethod
    def from_json(cls, field: Field, items: Ints, schema: Schema) -> Self: ...

    @abstractmethod
    def values_to_json(self, values: Floats) -> dict[str, Any]: ...

    @abstractmethod
    def values_from_json(self, field: Field, n_clusters: int) -> Floats: ...
