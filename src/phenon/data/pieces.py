"""A long sequence of batches, here or on other machines, and what can be asked of it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from phenon._threads import map_on_threads
from phenon.data.limits import require_memory

Piece = TypeVar("Piece")
Result = TypeVar("Result")


class Pieces(ABC, Generic[Piece]):
    @abstractmethod
    def results(self, function: Callable[..., Result], *each: Sequence[Any]) -> Iterable[Result]:
        """In order, ``function`` of every piece and of its own member of each sequence."""

    @abstractmethod
    def kept(self, function: Callable[[Piece], Result]) -> "Pieces[Result]":
        """``function`` of every piece, made once and left where it was made."""


@dataclass(frozen=True)
class LocalPieces(Pieces[Piece]):
    produce: Callable[[], Iterable[Piece]]  # anew for each pass, so that few are held at a time
    n_threads: int = 1

    def results(self, function: Callable[..., Result], *each: Sequence[Any]) -> Iterator[Result]:
        tasks = zip(self.produce(), *each, strict=True)
        return map_on_threads(lambda task: function(*task), tasks, self.n_threads)

    def kept(self, function: Callable[[Piece], Result]) -> "LocalPieces[Result]":
        made = []
        for result in self.results(function):
            made.append(result)
            remedy = "Use fewer rows or items, or several machines with --scheduler."
            require_memory(16.0 * result.__sizeof__(), "Encoding the next rows", remedy)
        return LocalPieces(made.copy)
