"""The order that labels have by their meaning: by their words, their codes or their numbers."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise

from phenon.data.screening.codes import number_in_label
from phenon.data.screening.gaps import codes_beyond_scale
from phenon.data.screening.phrases import gives_no_value, means_other
from phenon.data.tables.labels import Label, as_number
from phenon.data.variables.scale_words import (
    Order,
    Words,
    denies,
    end_of_scale,
    listed_words,
    means_nothing,
    order_by_words,
    replaced,
    sounds_like_rating,
    words_of,
)
from phenon.data.vocabulary import languages

_FIRST_NUMBER = re.compile(
    r"(?P<before>\D*?) ?[(\[]?(?:R?\$|[€£¥])? ?(?P<number>(?:(?<!\w)-)?\d+(?:[.,]\d+| \d{3}\b)*)"
    r"(?![a-jl-zA-JL-Z\d])(?P<after>.*)"
)
_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]\d+)?")
_DASH = re.compile(r"[-\u2010-\u2015\u2212]")
_TEST_RESULT = re.compile(r"\W*\d?\+\W*")  # beside "+" or "2+", a dash is a result too
_SEVERAL_CODES = re.compile(r"\d+(?:,\d\d?)+")
_SIGNS = {"<": -1, "<=": -1, "≤": -1, ">": 1, ">=": 1, "≥": 1, "+": 0, "": 0}
_CODE_FIRST = re.compile(r"[(\[]?(?P<code>[+-]?\d+)[)\]]?[ .:=)、\u2013-]*(?P<words>[^\W\d].*)")
_CODE_LAST = re.compile(r"(?P<words>.*?) ?[(\[](?P<code>[+-]?\d+) ?[^\W\d]?[)\]]")
_LETTER_FIRST = re.compile(r"^\(?[A-Ka-k](?:[.)、] ?|(?=[\u3400-\u9fff]))")
_REMARK = re.compile(r"(?<=\S) ?\([^()]*\)$")
LONGEST_SCALE = 11  # points, as from 0 to 10
_LONGEST = 300  # characters of a label that is read for its meaning


def off_scale(levels: Sequence[Label], book: Mapping[str, str]) -> list[Label]:
    """List the levels that no scale has a place for, such as "Don't know".

    They are told by their words, or by a gap between their codes and those of the other levels.
    The codes are in the labels themselves, or in the ``book`` of labels by code that a file has.
    """
    texts = [str(level) for level in levels]
    if not any(math.isnan(as_number(text)) for text in texts):
        return []
    declared = {label: as_number(code) for code, label in book.items() if label}
    beyond = () if _are_quantities(texts) else _beyond_gap(texts, declared)
    unplaced = _unplaced(texts)
    pairs = zip(levels, texts, strict=True)
    return [level for level, text in pairs if text in beyond or text in unplaced]


def _unplaced(texts: Sequence[str]) -> list[str]:
    """Find the labels whose words put them off the scale.

    "Not sure" is not one of them where it is a grade beside "Fairly sure" and "Very sure".
    """
    suspects = [text for text in texts if gives_no_value(text) or means_other(text)]
    if not any(map(_TEST_RESULT.fullmatch, texts)):
        suspects += filter(_DASH.fullmatch, texts)
    rest = [_tidy(text) for text in texts if text not in suspects]
    return [text for text in suspects if len(rest) < 2 or _by_wording((*rest, _tidy(text))) is None]


def _are_quantities(texts: Sequence[str]) -> bool:
    """Tell whether the labels' own meaning orders them all, as it does "1 day" to "7 days"."""
    numbered = [text for text in texts if not math.isnan(number_in_label(text))]
    if not numbered:
        return in_order(texts) is not None
    *_, last = ordered = sorted(numbered, key=number_in_label)
    words = [set(re.findall(r"[^\W\d]+", text.casefold())) for text in ordered]
    is_open = "+" in last or _has(words_of(last), "above")
    return is_open or any(words[-1] & each for each in words[:-1])


def _beyond_gap(texts: Sequence[str], declared: Mapping[str, float]) -> set[str]:
    codes = {text: declared.get(text, number_in_label(text)) for text in texts}
    is_complete = all(text in declared for text in texts)
    codes |= {text: as_number(text) for text, code in codes.items() if math.isnan(code)}
    if any(map(math.isnan, every := [*codes.values(), *declared.values()])):
        return set()
    beyond = codes_beyond_scale(every, is_complete and len(declared) > 3)
    # Where only the ends have labels, the gap below the top is of points that nobody chose.
    if 0 < len(declared) <= 2:
        beyond = {code for code in beyond if not -7 < code < 90}
    return {text for text, code in codes.items() if code in beyond}


def in_order(labels: Sequence[Label]) -> list[Label] | None:
    """Sort labels from low to high by their meaning, or give None unless each has its own place."""
    order = _order(tuple(map(_tidy, labels)))
    return None if order is None else [labels[position] for position in order]


def in_order_of_codes(labels: Sequence[Label]) -> list[Label] | None:
    """Sort labels such as "North (1)" by their codes, whatever their words say."""
    coded = _coded(list(map(_tidy, labels)))
    order = _ascending([code for code, _ in coded]) if coded else None
    return None if order is None else [labels[position] for position in order]


def has_labelled_ends(labels: Sequence[Label]) -> bool:
    """Tell whether some labels are bare numbers and the others are words without a number."""
    texts = list(map(_tidy, labels))
    words = [text for text in texts if math.isnan(as_number(text))]
    return 0 < len(words) < len(texts) and not any(re.search(r"\d", text) for text in words)


def with_numbers_reversed(labels: Sequence[Label]) -> list[Label]:
    """Reverse the numbers between the labelled ends of a scale."""
    first, last = (math.isnan(as_number(_tidy(labels[end]))) for end in (0, -1))
    stop = len(labels) - last
    return [*labels[:first], *reversed(labels[first:stop]), *labels[stop:]]


def might_be_scale(labels: Sequence[Label], is_shared: bool) -> bool:
    """Tell whether labels that have no known order could well be those of a rating scale.

    ``is_shared`` says that several items have these labels, which is a sign in any language.
    """
    texts = list(map(_tidy, labels))
    if not 3 <= len(texts) <= LONGEST_SCALE or any(map(means_other, texts)):
        return False
    wordings = [words for _, words in _coded(texts) or ()] or texts
    if _are_unordered(wordings):
        return False
    n_signs = sum(sounds_like_rating(each) or bool(re.search(r"\b\d", each)) for each in wordings)
    are_words = any(len(each) > 3 or not each.isascii() for each in wordings)  # unlike AA and AB
    return 2 * n_signs >= len(texts) or (is_shared and are_words)


def _are_unordered(texts: Sequence[str]) -> bool:
    """Tell whether some label names a colour, a region, a party or the like."""
    return any(_has(words, "unordered") for words in map(words_of, texts) if len(words) <= 3)


def _tidy(label: Label) -> str:
    """Write a label in characters of the usual width, without a full stop at its end."""
    text = unicodedata.normalize("NFKC", str(label)[:_LONGEST]).replace("\u2212", "-")
    return " ".join(text.replace("_", " ").split()).rstrip(".。 ")


@lru_cache(maxsize=1024)
def _order(texts: tuple[str, ...]) -> Order | None:
    numbers = list(map(as_number, texts))
    if not any(map(math.isnan, numbers)):
        return _ascending(numbers)
    if _unplaced(texts):
        return None
    return _by_codes(texts) or _by_wording(texts) or _by_quantity(texts) or _by_ends(texts)


def _ascending(keys: Sequence[float] | Sequence[tuple[float, int]]) -> Order | None:
    order = sorted(range(len(keys)), key=lambda position: keys[position])
    return tuple(order) if len(set(keys)) == len(keys) else None


@lru_cache(maxsize=1024)
def _by_wording(texts: tuple[str, ...]) -> Order | None:
    """Order labels by their words, if need be without their letters, codes or closing remarks."""
    if coded := _coded(texts):
        bare = [words for _, words in coded]
    elif all(map(_LETTER_FIRST.match, texts)):
        bare = [_LETTER_FIRST.sub("", text) for text in texts]
    else:
        bare = list(texts)
    ways = dict.fromkeys((texts, tuple(bare), tuple(_REMARK.sub("", text) for text in bare)))
    return next(filter(None, map(order_by_words, ways)), None)


def _coded(texts: Sequence[str]) -> list[tuple[float, str]] | None:
    """Split each label into its code and its words, or give None if one has no code."""
    for pattern in (_CODE_LAST, _CODE_FIRST):
        coded = [
            (float(found["code"]), found["words"])
            if (found := pattern.fullmatch(text))
            else (as_number(text), text)
            for text in texts
        ]
        if not any(math.isnan(code) for code, _ in coded):
            return coded
    return None


def _by_codes(texts: tuple[str, ...]) -> Order | None:
    """Order labels such as "Agree (4)" by their codes, if something shows them to be a scale.

    Survey tools number the options of every list, and leave the numbers when options are moved. So
    the words decide where they contradict the codes.
    """
    if (coded := _coded(texts)) is None or (order := _ascending([e for e, _ in coded])) is None:
        return None
    if by_words := _by_wording(texts):
        return order if by_words == order[::-1] else by_words
    if not any(map(_CODE_LAST.fullmatch, texts)):
        return None
    wordings = [words for _, words in coded]
    if by_quantity := _by_quantity(wordings):
        return by_quantity
    if any(not each or each.isdecimal() for each in wordings):  # only a scale has bare points
        return order
    is_rated = 3 * sum(map(sounds_like_rating, wordings)) > 2 * len(texts)
    return order if is_rated and not _are_unordered(wordings) else None


@cache
def _listed(key: str) -> list[Words]:
    entries = (language.get(key, "") for language in languages().values())
    return [phrase for entry in entries for phrase in listed_words(entry)]


def _has(words: Words, key: str) -> bool:
    return any(replaced(words, phrase) is not None for phrase in _listed(key))


@cache
def _measures(key: str) -> list[tuple[Words, int]]:
    """List the units or the multiples of all languages, each with its position in its list."""
    return [
        (phrase, position)
        for language in languages().values()
        for position, entry in enumerate(language.get(key, ()))
        for phrase in listed_words(entry)
    ]


def _measures_in(text: str, key: str) -> frozenset[int]:
    words = words_of(text)
    return frozenset(e for phrase, e in _measures(key) if replaced(words, phrase) is not None)


def _by_quantity(texts: Sequence[str]) -> Order | None:
    """Order labels such as "1 Extremely well", "18-29" and "Under $25,000" by their first number.

    Return None if a label has no such number, or if mixed units would make the order wrong.
    """
    matches = [found for text in texts if (found := _FIRST_NUMBER.fullmatch(text))]
    sides = [side for found in matches if (side := _side(found)) is not None]
    if len(sides) < len(texts) or any(map(_SEVERAL_CODES.fullmatch, texts)):
        return None
    numbers = _numbers([found["number"] for found in matches])
    if any(map(math.isnan, numbers)):
        return None
    are_codes = all(upper - lower == 1 for lower, upper in pairwise(sorted(numbers)))
    # 2 weeks are less than 1 month, and 500 is less than 1 million.
    afters = [found["after"] for found, number in zip(matches, numbers, strict=True) if number]
    if are_codes:  # only what directly follows a code can be its unit
        afters = [" ".join(words_of(after)[:1]) for after in afters]
    units = set[int]().union(*(_measures_in(after, "units") for after in afters))
    multiples = {_measures_in(re.split(r"\d", after)[0], "multiples") for after in afters}
    if len(multiples) > 1:  # in "1-2 million", the multiple is that of both numbers
        multiples = {_measures_in(after, "multiples") for after in afters}
    if len(units) > 1 or len(multiples) > 1:
        return None
    return _ascending(list(zip(numbers, sides, strict=True)))


def _side(found: re.Match[str]) -> int | None:
    """Give -1 for a label that lies below its number, 1 for one above it, and otherwise 0.

    Return None if the words before the number are not known.
    """
    before, after = words_of(found["before"]), words_of(found["after"])
    if sign := _SIGNS.get(found["before"].strip()):
        return sign
    if found["before"].strip() not in _SIGNS:
        known = (("below", -1), ("above", 1), ("from", 0))
        return next((side for key, side in known if before in _listed(key)), None)
    return 0 if any(map(str.isdecimal, after)) else _has(after, "above") - _has(after, "below")


def _numbers(texts: Sequence[str]) -> list[float]:
    """Read numbers in which a point or a comma may mark either thousands or decimals."""
    ungrouped = "".join(text for text in texts if not _THOUSANDS.fullmatch(text))

    def number(text: str) -> float:
        if (grouped := _THOUSANDS.fullmatch(text)) and grouped[1] not in ungrouped:
            text = text.replace(grouped[1], "")
        return as_number(text.replace(",", "."))

    return list(map(number, texts))


def _by_ends(texts: Sequence[str]) -> Order | None:
    """Order a scale that has words at its ends, or also in its middle, and numbers in between.

    The numbers are taken to rise towards the high end.
    """
    numbered = [text for text in texts if re.search(r"\d", text)]
    words = [text for text in texts if text not in numbered]
    if not numbered or not 0 < len(words) <= 3 or (order := _by_quantity(numbered)) is None:
        return None
    inner = [numbered[position] for position in order]
    points = list(map(as_number, inner))
    if not all(point.is_integer() for point in points) or points[-1] - points[0] >= LONGEST_SCALE:
        # Of amounts, only "None" has a sure place: "Never" is not next to "1 year ago".
        is_plain = not any(_measures_in(text, "units") or text[0] == "-" for text in inner)
        is_below = is_plain and len(words) == 1 and means_nothing(words[0]) and points[0] != 0
        return tuple(map(texts.index, [*words, *inner])) if is_below else None
    if middles := [word for word in words if end_of_scale(word) == 0]:
        gaps = [place for place, (a, b) in enumerate(pairwise(points), 1) if b - a > 1]
        if len(middles) > 1 or len(gaps) != 1 or points[-1] - points[0] != len(points):
            return None
        inner.insert(gaps[0], middles[0])
    if (ends := _ends([word for word in words if word not in middles], points[0])) is None:
        return None
    return tuple(map(texts.index, [*ends[0], *inner, *ends[1]]))


def _ends(words: Sequence[str], lowest: float) -> tuple[Sequence[str], Sequence[str]] | None:
    """Part words into the one below the ``lowest`` number and the one above all the numbers."""
    ends = list(map(end_of_scale, words))
    if not words or ends == [1]:
        return (), words
    if lowest == 0 or len(words) > 2:
        return None
    if len(words) == 1:  # beside 1 to 4, "Not at all" is 0, but "Very bad" could be 0 or 5
        return (words, ()) if ends == [-1] and (lowest != 1 or means_nothing(words[0])) else None
    by_words = order_by_words(words) if any(ends) else None
    for low, high in ((0, 1), (1, 0)):
        by_ends = (ends[low], ends[high]) == (-1, 1) or denies(words[low], words[high])
        if by_words == (low, high) or (by_words is None and by_ends):
            return [words[low]], [words[high]]
    return None
