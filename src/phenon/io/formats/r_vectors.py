"""R's vectors as plain values, which the child process hands back."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from phenon.errors import PhenonError

FALLBACK_ENCODING = "cp1252"


@contextmanager
def reported_as_damage() -> Iterator[None]:
    """Put one plain message in place of the many errors that a malformed object can cause."""
    try:
        yield
    except (MemoryError, PhenonError):
        raise
    except Exception:
        raise ValueError("it is damaged or cut short") from None


@dataclass(frozen=True)
class Vector:
    """The cells and attributes of an R vector.

    The cells are an array, a list of vectors, or None for any other object, such as a function.
    ``NA`` is masked among integers and logicals, NaN among doubles, and None among strings.
    """

    cells: Any
    attributes: dict[str, "Vector"] = field(default_factory=dict)

    def tolist(self) -> list[Any]:
        """The cells as a list."""
        if self.cells is None or isinstance(self.cells, list):
            return self.cells or []
        return list(self.cells.tolist())

    def get(self, attribute: str) -> list[Any]:
        """The cells of an attribute, or an empty list if the vector does not have it."""
        return self.attributes[attribute].tolist() if attribute in self.attributes else []

    def inherits(self, name: str) -> bool:
        return name in self.get("class")


@dataclass(frozen=True)
class Contents:
    """The tables of an R file, of which at most one was read."""

    tables: dict[str, list[str]]  # the names of each table's columns
    name: str = ""  # of the table that was read; an .rds file does not name its object
    table: Vector | None = None
    guessed: Sequence[str] = ()  # some of the texts that were read in the fallback encoding
