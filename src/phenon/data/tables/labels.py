"""What counts as the same label, and how labels sort."""

import math
import re
from datetime import datetime
from typing import TypeAlias

import numpy as np

Label: TypeAlias = str | int | float | bool

R_MISSING = -(2**31)  # how R stores a missing integer, which reticulate passes on as it is

_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_EXACT_INTEGERS = 2**53
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_HAN = re.compile("[\u3400-\u9fff]")
_SHORT_WORDS = {"y", "n", "t", "f", "m", "no"}
_THREE_LETTERS = re.compile(r"(?:[^\W\d_].*?){3}", re.DOTALL)
_GENOTYPE = re.compile(r"(?:([a-z])/?\1[ ;]?)+", re.IGNORECASE)  # AaBb


def as_label(value: object) -> Label:
    """A plain value that JSON can hold. 1.0 becomes 1; dates and the like become their text."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, float | np.floating) and math.isfinite(value):
        number = float(str(value))  # through text, so that a float32 0.1 stays 0.1
        return int(number) if number.is_integer() and abs(number) < _EXACT_INTEGERS else number
    if isinstance(value, datetime):  # one format stores a date with a time, another without
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return str(value)


def label_text(value: object) -> str:
    """Values with the same text are the same level: 1, 1.0 and "1"."""
    return value if type(value) is str else str(as_label(value))


def loosely(text: str) -> str:
    """Write a text in lower case, in letters of the usual width, and without a last full stop."""
    return (text if text.isascii() else text.translate(_NARROW)).casefold().rstrip(".。")


def case_key(text: str) -> str:
    """Make a key for the spellings of a word that differ only in case, width or a full stop.

    Short codes, such as the genotypes AA and Aa, keep distinct keys.
    """
    folded = loosely(text)
    is_word = folded in _SHORT_WORDS or _THREE_LETTERS.search(folded) or _HAN.search(folded)
    return folded if is_word and not _GENOTYPE.fullmatch(text) else text


def as_number(value: object) -> float:
    """The number that a value is or spells, or NaN. True and False are 1 and 0."""
    text = label_text(value).strip().casefold()
    if _NUMBER.fullmatch(text) or text in ("inf", "-inf"):
        return float(text)
    return {"true": 1.0, "false": 0.0}.get(text, math.nan)


def narrowed(number: float) -> float:
    """Undo the error of single precision, turning 0.10000000149 into 0.1. Other numbers stay."""
    is_single = (
        math.isfinite(number) and not number.is_integer() and np.float32(number).item() == number
    )
    return float(str(np.float32(number))) if is_single else number


def natural_key(label: Label) -> tuple[float, list[str | tuple[int, str]], str]:
    """Numbers come first, by size; in text, a run of digits counts as a number."""
    text, number = str(label), as_number(label)
    parts = re.split(r"0*([0-9]+)", text.casefold())
    runs = [(len(part), part) if index % 2 else part for index, part in enumerate(parts)]
    return math.inf if math.isnan(number) else number, runs, text
