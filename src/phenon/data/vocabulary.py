"""The reader of ``vocabulary.toml``, which holds the words of questionnaires by language.

The head of that file explains its keys and how its phrases are written.
"""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

_ACCENTS_AND_APOSTROPHES = re.compile("[\u0300-\u036f'`\u2018\u2019\ufffd]")
_PARTS = re.compile(r"[()\[\]|]|[^()\[\]|]+")


@cache
def languages() -> dict[str, dict[str, Any]]:
    """Read the file, on first use."""
    tables = tomllib.loads(files("phenon.data").joinpath("vocabulary.toml").read_text("utf-8"))
    return {name: _with_choices(e, e.pop("also_written", {})) for name, e in tables.items()}


def _with_choices(entries: Any, others: Mapping[str, str]) -> Any:
    """Let every phrase of a language have the other spellings of its letters."""
    if isinstance(entries, dict):
        return {key: _with_choices(each, others) for key, each in entries.items()}
    if isinstance(entries, list):
        return [_with_choices(each, others) for each in entries]
    for letter, other in others.items():
        entries = entries.replace(letter, f"({letter}|{other})")
    return entries


@cache
def _spellings() -> dict[int, str]:
    pairs = (pair for each in languages().values() for pair in each.get("spellings", "").split())
    return {ord(variant): usual for variant, usual in map(tuple, pairs)}


def folded(text: str) -> str:
    """Remove what makes no difference to a word: case, accents, apostrophes, width and script."""
    text = unicodedata.normalize("NFKD", text.replace("\u00b4", "").casefold())
    return _ACCENTS_AND_APOSTROPHES.sub("", text).translate(_spellings())


def spelt_out(entry: str) -> list[str]:
    """List the folded phrases that an entry such as "[very] (good|bad)" stands for."""
    phrases = (" ".join(each.split()) for each in _choices(iter(_PARTS.findall(folded(entry))), ""))
    return list(filter(None, phrases))


def _choices(parts: Iterator[str], closing: str) -> list[str]:
    """Expand the alternatives up to the ``closing`` bracket, or to the end if that is empty."""
    finished: list[str] = []
    current = [""]
    for part in parts:
        if part in ")]":
            if part != closing:
                break
            return finished + current
        if part == "|":
            finished, current = finished + current, [""]
        elif part == "(":
            current = _joined(current, _choices(parts, ")"))
        elif part == "[":
            current = _joined(current, ["", *_choices(parts, "]")])
        else:
            current = _joined(current, [part])
    else:
        if not closing:
            return finished + current
    raise ValueError(f"The brackets of vocabulary.toml do not match near {current[0]!r}.")


def _joined(starts: list[str], ends: list[str]) -> list[str]:
    return [start + end for start in starts for end in ends]


class Phrases:
    """A set of phrases, in which ``*`` stands for any further text."""

    def __init__(self, phrases: Iterable[str]) -> None:
        self._whole = set(phrases)
        patterns = (re.escape(each).replace(r"\*", ".+") for each in self._whole if "*" in each)
        self._open = re.compile("|".join(patterns) or "(?!)")

    def __contains__(self, text: str) -> bool:
        return text in self._whole or self._open.fullmatch(text) is not None


@cache
def in_any_language(*keys: str) -> Phrases:
    """Gather the phrases that the languages list under these keys."""
    entries = (language.get(key, "") for language in languages().values() for key in keys)
    return Phrases(phrase for entry in entries for phrase in spelt_out(entry))
