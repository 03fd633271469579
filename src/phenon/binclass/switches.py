"""Switches whose values are glued on, as in ``-b10``: declaring, parsing and describing them."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from phenon.errors import PhenonError

_VALUE_NAMES: dict[type | None, str] = {None: "", int: "N", float: "X", str: "FILE"}


@dataclass(frozen=True)
class Switch:
    letter: str
    help: str
    kind: type | None = None  # of its value; None for a flag
    least: float = 1
    most: float = 10**9
    default: Any = None
    bare: Any = None  # its value when none is glued on; None if one must be
    needs: str = ""  # it has an effect only with this letter...
    void_with: str = ""  # ...and with none of these
    zero_is_off: bool = False  # with the value 0, it is as if not given
    cancels: str = ""  # this letter, if it came before
    is_ignored: bool = False  # it is taken with any value or none, since the original takes it

    def parse(self, text: str) -> Any:
        if self.kind is None or (not text and self.bare is not None):
            if text:
                raise PhenonError(f"-{self.letter} takes no value, but has {text!r}.")
            return True if self.kind is None else self.bare
        try:
            value = self.kind(text)
        except ValueError:
            value = math.nan
        if not text or (self.kind is not str and not self.least <= value <= self.most):
            raise PhenonError(f"-{self.letter} needs {self._wanted()} glued on, not {text!r}.")
        return value

    def _wanted(self) -> str:
        if self.kind is str:
            return "a file name"
        noun = "whole number" if self.kind is int else "number"
        return f"a {noun} from {self.least:.10g} to {self.most:.10g}"

    def describe(self) -> str:
        value = _VALUE_NAMES[self.kind]
        form = f"-{self.letter}" + (value if self.bare is None else f"[{value}]")
        return f"  {form:<9}{self.help}" + ("" if self.default is None else f" ({self.default})")


def ignored(letters: str) -> list[Switch]:
    return [Switch(letter, "is accepted, and has no effect", is_ignored=True) for letter in letters]


@dataclass(frozen=True)
class Command:
    names: tuple[str, ...]
    help: str
    run: Callable[[Any], None]
    switches: tuple[Switch, ...] = ()

    def describe(self) -> str:
        usage = f"binclass {'|'.join(self.names)} [switches] BASE"
        return "\n".join([usage, self.help, *(switch.describe() for switch in self.switches)])


class Given:
    """The switches of one call."""

    def __init__(self, declared: Sequence[Switch], words: Sequence[str]) -> None:
        self._declared = {switch.letter: switch for switch in declared}
        self._values: dict[str, list[Any]] = {}
        self._dropped: list[str] = []  # a warning for each
        for word in words:
            if (letter := word[1:2]) not in self._declared:
                raise PhenonError(f"This command has no switch {word}.")
            self._take(self._declared[letter], word[2:])

    def _take(self, switch: Switch, text: str) -> None:
        if switch.is_ignored:
            self._dropped.append(f"-{switch.letter} has no effect in this command.")
            return
        value = switch.parse(text)
        if switch.zero_is_off and value == 0:
            self._values.pop(switch.letter, None)
            return
        if self._values.pop(switch.cancels, None):
            self._dropped.append(f"-{switch.cancels} has no effect before -{switch.letter}.")
        self._values.setdefault(switch.letter, []).append(value)

    def __contains__(self, letter: str) -> bool:
        return letter in self._values

    def __getitem__(self, letter: str) -> Any:
        return self._values[letter][-1] if letter in self else self._declared[letter].default

    def get(self, letter: str, default: Any) -> Any:
        return self._values.get(letter, [default])[-1]

    def all(self, letter: str) -> list[Any]:
        return self._values.get(letter, [])

    def at_most_one(self, letters: str) -> str | None:
        present = [letter for letter in letters if letter in self]
        if len(present) > 1:
            raise PhenonError(f"-{present[0]} and -{present[1]} exclude each other. Drop one.")
        return present[0] if present else None

    @contextmanager
    def blaming(self, letter: str) -> Iterator[None]:
        """Put this switch before any refusal."""
        try:
            yield
        except PhenonError as error:
            raise PhenonError(f"-{letter}{self[letter]}: {error}") from None

    def idle(self) -> Iterator[str]:
        """A warning for each switch that has no effect beside the others."""
        yield from self._dropped
        for letter in self._values:
            switch = self._declared[letter]
            if switch.needs and switch.needs not in self:
                yield f"-{letter} has no effect without -{switch.needs}."
            elif others := [other for other in switch.void_with if other in self]:
                yield f"-{letter} has no effect with -{others[0]}."
