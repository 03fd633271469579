"""Whether a label records that there was no answer. The phrases are in ``vocabulary.toml``.

Case, accents, apostrophes, underscores, brackets and a code at either end make no difference.
"""

import re
from functools import lru_cache

from phenon.data.vocabulary import folded, in_any_language

_CODE = re.compile(r"^[(\[]?-?\d+[)\]]?[ .:=)、-]*|(?<=\D) ?[(\[]-?\d+[)\]]$")
_IN_BRACKETS = re.compile(r"(.*?) ?[(\[]([^()\[\]]+)[)\]]")
_BETWEEN = re.compile(r" ?[/,;] ?")
_UNPLACED = ("no_answer", "dont_know", "not_applicable")
_LONGEST = 80


@lru_cache(maxsize=4096)
def _plain(text: str) -> str:
    return " ".join(re.sub("[_-]", " ", _CODE.sub("", folded(text).strip())).split())


@lru_cache(maxsize=4096)
def _phrases(text: str) -> tuple[str, ...]:
    """Split a label such as "Don't know / Refused" into its phrases, unless it is a known one."""
    whole = _plain(text).strip("()[].。 ")
    if whole in in_any_language(*_UNPLACED):
        return (whole,)
    words, joining = whole.split(), in_any_language("or")
    words[1:-1] = ["/" if word in joining else word for word in words[1:-1]]
    return tuple(_BETWEEN.split(" ".join(words)))


def _is_only(text: str, *keys: str) -> bool:
    return len(text) <= _LONGEST and all(each in in_any_language(*keys) for each in _phrases(text))


def _around_bracket(text: str) -> tuple[str, str]:
    """Split a label such as "Other (please specify)" into its start and its closing bracket."""
    found = _IN_BRACKETS.fullmatch(_plain(text)) if len(text) <= _LONGEST else None
    return (found[1], found[2]) if found else (text, "")


def means_no_answer(text: str) -> bool:
    """Tell whether a label records a refusal or a skipped question. "Don't know" does not."""
    start, bracket = _around_bracket(text)
    if not start and bracket in in_any_language("empty"):
        return True
    return _is_only(text, "no_answer", "dont_know") and not _is_only(text, "dont_know")


def gives_no_value(text: str) -> bool:
    """Tell whether a label means no answer, "don't know" or "does not apply"."""
    is_marked = _around_bracket(text)[1] in in_any_language("not_applicable")
    return is_marked or _is_only(text, *_UNPLACED) or means_no_answer(text)


def means_other(text: str) -> bool:
    """Tell whether a label is the "Other" that ends a list of options."""
    return _is_only(_around_bracket(text)[0] or text, "other")
