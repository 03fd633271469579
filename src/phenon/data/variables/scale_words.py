"""The order that the words of a rating scale give to its labels, in the languages that are known.

The words are in ``vocabulary.toml``. Each label gets a span of places, and labels are ordered only
if no two of their spans overlap.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache, lru_cache
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from phenon.data.vocabulary import Phrases, folded, languages, spelt_out

Words: TypeAlias = tuple[str, ...]
Span: TypeAlias = tuple[float, float]  # the lowest and the highest place that a label may have
Order: TypeAlias = tuple[int, ...]  # the positions of the labels, from the lowest to the highest

_STRENGTHS = {
    **{"slightly": 1, "somewhat": 2, "fairly": 3, "mostly": 4, "plain": 5},
    **{"quite": 6, "very": 7, "extremely": 8, "completely": 9},
}
_PLAIN, _MIDDLE = _STRENGTHS["plain"], (0.0, 0.0)
_MOST_WORDS = 24
_HAN = "\u3400-\u9fff"  # Chinese has no spaces, so each of its characters counts as a word
_WORD = re.compile(rf"[{_HAN}]|\d+|[^\W\d_{_HAN}]+|[#_*<>+]")
_GENDER = re.compile(r"(?<=[a-z]{3})(?:[/·.]-?(?:[aoe]s?|[nsv]e)\b|\(-?(?:[aoe]s?|[nsv]e)\))")


@lru_cache(maxsize=4096)
def words_of(label: str) -> Words:
    """Split a label into folded words, without punctuation or a second gender's ending."""
    return tuple(_WORD.findall(_GENDER.sub("", re.sub("[#_*]", " ", folded(label)))))


def listed_words(entry: str) -> list[Words]:
    """Split each phrase of an entry of the vocabulary into its words."""
    return [tuple(_WORD.findall(phrase)) for phrase in spelt_out(entry)]


def replaced(words: Words, phrase: Words, *others: str) -> Words | None:
    """Put other words in the place of a phrase, or give None if the words do not contain it."""
    if phrase[0] in words:
        for start in range(len(words) - len(phrase) + 1):
            if words[start : start + len(phrase)] == phrase:
                return (*words[:start], *others, *words[start + len(phrase) :])
    return None


def _without(words: Words, phrase: Words) -> Words | None:
    """Remove a phrase whose words may stand apart, as "not at all" does in "not sure at all"."""
    left, wanted = [], list(phrase)
    for word in words:
        if wanted and word == wanted[0]:
            del wanted[0]
        else:
            left.append(word)
    return None if wanted else tuple(left)


def _spans(places: Iterable[tuple[Any, Span]]) -> dict[Any, Span]:
    """Give each key the span that covers all the places that it is listed with."""
    spans: dict[Any, Span] = {}
    for key, (low, high) in places:
        known = spans.get(key, (low, high))
        spans[key] = min(low, known[0]), max(high, known[1])
    return spans


def _sorted(spans: Sequence[Span]) -> Order | None:
    order = sorted(range(len(spans)), key=spans.__getitem__)
    are_apart = all(spans[lower][1] < spans[upper][0] for lower, upper in pairwise(order))
    return tuple(order) if are_apart else None


class _Quality(NamedTuple):
    """What a label grades: the words that are left of it, and a pair of opposites if it has one."""

    words: Words
    pair: int | None = None

    @property
    def length(self) -> int:
        return sum(map(len, self.words))


class _Grade(NamedTuple):
    span: Span  # below 0 for a denial or an opposite
    is_denial: bool = False
    has_prefix: bool = False

    @property
    def is_opposite(self) -> bool:
        return self.span[0] < 0 and not self.is_denial


class _Language:
    """One language's table of the vocabulary, arranged for looking up labels."""

    def __init__(self, table: Mapping[str, Any]) -> None:
        def phrases(key: str) -> list[Words]:
            return listed_words(table.get(key, ""))

        self._digits = {
            word: str(number)
            for number, entry in enumerate(table.get("numbers", ()), 1)
            for word in spelt_out(entry)
        }
        self._scales = [self._steps(each) for each in table.get("scales", ())]
        self._never, self._rates, self._periods = (
            self._steps(table.get(key, ())) for key in ("never", "rates", "periods")
        )
        self._counts = _spans(
            (tuple(word for word in rate if word != "_"), span)
            for rate, span in self._rates.items()
        )
        self._modifiers = _spans(
            (phrase, (sign * _STRENGTHS[strength], sign * _STRENGTHS[strength]))
            for key, sign in (("degrees", 1), ("denials", -1))
            for strength, entry in table.get(key, {}).items()
            for phrase in listed_words(entry)
        )
        self._opposites = [
            (phrase, pair, sign)
            for pair, ends in enumerate(table.get("opposites", ()))
            for sign, entry in zip((-1, 1), ends, strict=True)
            for phrase in listed_words(entry)
        ]
        self._middle = Phrases(map(" ".join, phrases("middle")))
        self._prefixes, self._fillers, self._yes, self._no = (
            [word for (word,) in phrases(key)] for key in ("prefixes", "fillers", "yes", "no")
        )

    def _steps(self, entries: Sequence[str]) -> dict[Words, Span]:
        return _spans(
            (self._in_digits(phrase), (step, step + 0.5))
            for step, entry in enumerate(entries)
            for phrase in listed_words(entry)
        )

    def _in_digits(self, words: Words) -> Words:
        return tuple(self._digits.get(word, word) for word in words)

    def orders(self, labels: Sequence[Words]) -> set[Order | None]:
        """Find every order that the labels can be read in. None is a reading that leaves a tie."""
        return self._listed_orders(labels) or self._graded_orders(labels) or self._replies(labels)

    def _listed_orders(self, labels: Sequence[Words]) -> set[Order | None]:
        by_scale = zip(*map(self._places, labels), strict=True)
        return {_sorted(spans) for spans in by_scale if None not in spans}

    def _places(self, label: Words) -> list[Any]:
        """Find a label's span, or None, on each listed scale, and then as a rate and as a count."""
        words = self._in_digits(label)
        places = [_look_up(words, scale) for scale in self._scales]
        if (never := self._never.get(words)) is not None:
            below_all = never[0] - len(self._never), never[1] - len(self._never)
            return [*places, below_all, below_all]
        rate = None
        for period, (step, _) in self._periods.items():
            if (rest := replaced(words, period, "_")) and (span := _look_up(rest, self._rates)):
                rate = step * len(self._rates) + span[0], step * len(self._rates) + span[1]
        return [*places, rate, _look_up(words, self._counts)]

    def _grades(self, label: Words) -> dict[_Quality, _Grade]:
        """Read a label in every way as a grade of some quality."""
        grades: dict[_Quality, _Grade] = {}
        for phrase, (low, high) in [((), (_PLAIN, _PLAIN)), *self._modifiers.items()]:
            if (phrase and phrase[0] not in label) or (rest := _without(label, phrase)) is None:
                continue
            for words, pair, sign, has_prefix in self._qualities(rest):
                if sign > 0 or low > 0:  # "not bad" is no grade of "good"
                    quality = _Quality(tuple(e for e in words if e not in self._fillers), pair)
                    span = (low, high) if sign > 0 else (-high, -low)
                    grades.setdefault(quality, _Grade(span, low < 0, has_prefix))
        return grades

    def _qualities(self, words: Words) -> Iterator[tuple[Words, int | None, int, bool]]:
        """Read words as a quality or as its opposite.

        Each reading has the words that are left, the pair, its sign and whether it drops a prefix.
        """
        yield words, None, 1, False
        for phrase, pair, sign in self._opposites:
            if phrase[0] in words and (rest := _without(words, phrase)) is not None:
                yield rest, pair, sign, False
        for position, word in enumerate(words):
            for prefix in self._prefixes:
                if word.startswith(prefix) and len(stem := word.removeprefix(prefix)) > 3:
                    yield (*words[:position], stem, *words[position + 1 :]), None, -1, True

    def _graded_orders(self, labels: Sequence[Words]) -> set[Order | None]:
        """Order labels that grade one quality, taking the reading that explains most of them."""
        readings = list(map(self._grades, labels))
        qualities = dict.fromkeys(quality for each in readings for quality in each)
        for quality in sorted(qualities, key=lambda each: each.length):
            if grades := self._grades_of(quality, labels, readings):
                return {None if _is_middle_unclear(grades) else _sorted([e.span for e in grades])}
        return set()

    def _grades_of(
        self,
        quality: _Quality,
        labels: Sequence[Words],
        readings: Sequence[Mapping[_Quality, _Grade]],
    ) -> list[_Grade] | None:
        """Grade every label by one quality, or give None if some label is about something else."""
        named = [each[quality] for each in readings if quality in each]
        is_unattested = quality.pair is None and all(e.span == (_PLAIN, _PLAIN) for e in named)
        if is_unattested or all(each.has_prefix for each in named):
            return None
        # "Not at all" may leave out a quality that another label affirms, as "Very sure" does.
        is_implied = any(e.span[0] > 0 for e in named) and not any(e.is_opposite for e in named)
        grades = []
        for label, own in zip(labels, readings, strict=True):
            if self.is_middle(label) and (quality not in own or not quality.words):
                grades.append(_Grade(_MIDDLE))
            elif quality in own:
                grades.append(own[quality])
            elif is_implied and label in self._modifiers:
                grades.append(own[_Quality(())])
            else:
                return None
        return grades

    def _replies(self, labels: Sequence[Words]) -> set[Order | None]:
        """Order labels such as "No", "Yes, a little" and "Yes, a lot" by what follows the reply."""
        if not any(label[0] in self._yes for label in labels):
            return set()
        replies = [(label[0] in self._yes) - (label[0] in self._no) for label in labels]
        rests = [label[abs(reply) :] for label, reply in zip(labels, replies, strict=True)]
        worded = [position for position, rest in enumerate(rests) if rest]
        bare = [position for position, rest in enumerate(rests) if not rest]
        if bare and (len(bare) > 1 or replies[bare[0]] > 0 or replies.count(-1) > 1):
            return set()
        graded = [rests[position] for position in worded]
        orders: set[Order | None] = set()
        for inner in self._listed_orders(graded) or self._graded_orders(graded):
            order = (*bare, *(worded[each] for each in inner or ()))
            said = [replies[position] for position in order if replies[position]]
            orders.add(order if inner and said == sorted(said) else None)
        return orders

    def is_middle(self, label: Words) -> bool:
        return " ".join(label) in self._middle

    def is_nothing(self, label: Words) -> bool:
        """Tell whether a label is one such as "Never", "None" or "Not at all likely"."""
        denials = (e.span[1] for e in self._grades(label).values() if e.is_denial)
        return label in self._never or min(denials, default=0) < -_PLAIN

    def denied(self, label: Words) -> list[Words]:
        """List what a label may be said to deny, as "No pain" denies pain."""
        grades = self._grades(label).items()
        return [e.words for e, grade in grades if grade.is_denial and grade.span[1] <= -_PLAIN]

    def ends(self, label: Words) -> Iterator[int]:
        """Give -1 for each reading of a label as a low end, and 1 for each as a high end."""
        if self.is_nothing(label):
            yield -1
            return
        for scale, span in zip(self._scales, self._places(label), strict=False):
            if span is not None:
                top = max(high for _, high in scale.values())
                yield (span[0] > 0.65 * top) - (span[1] < 0.25 * top)
        quality, grade = min(self._grades(label).items(), key=lambda each: each[0].length)
        is_paired = quality.pair is not None and not quality.words
        if not grade.is_denial and not grade.has_prefix:
            least = _PLAIN if is_paired else _STRENGTHS["very"]
            yield (grade.span[0] >= least) - (grade.span[1] <= -least)

    def is_rating(self, label: Words) -> bool:
        """Tell whether a label is on a listed scale, or has a word that grades a quality."""
        if self.is_middle(label) or any(self._places(label)):
            return True
        return any(
            (quality.pair is not None and not quality.words)
            or (abs(grade.span[0]) != _PLAIN and not grade.has_prefix)
            for quality, grade in self._grades(label).items()
        )


def _look_up(words: Words, scale: Mapping[Words, Span]) -> Span | None:
    """Find a phrase on a scale. Phrases that share a step with ``#`` go by their largest number."""
    numbers = [word for word in words if word.isdecimal() and len(word) < 4 and int(word) > 1]
    if words in scale or not numbers:
        return scale.get(words)
    if (span := scale.get(tuple("#" if word in numbers else word for word in words))) is None:
        return None
    place = span[0] + max(map(int, numbers)) / 2000
    return place, place


def _is_middle_unclear(grades: Sequence[_Grade]) -> bool:
    """Tell whether "Neutral" may lie above "Slightly", as it can after "Not at all"."""
    weakest = min((each.span[0] for each in grades if each.span[0] > 0), default=_PLAIN)
    below = [each for each in grades if each.span[0] < 0]
    if _Grade(_MIDDLE) not in grades or weakest > _STRENGTHS["somewhat"] or len(below) > 1:
        return False
    if not below:
        return weakest == _STRENGTHS["slightly"]
    return below[0].is_denial and below[0].span[1] <= -_PLAIN


@cache
def _languages() -> list[_Language]:
    return [_Language(each) for each in languages().values() if {"scales", "degrees"} & {*each}]


def _is_short(words: Words) -> bool:
    return 0 < len(words) <= _MOST_WORDS


def order_by_words(labels: Sequence[str]) -> Order | None:
    """Order labels from low to high, or give None unless all readings of their words agree."""
    words = list(map(words_of, labels))
    if len(words) > _MOST_WORDS or not all(map(_is_short, words)):
        return None
    orders = {order for each in _languages() for order in each.orders(words)} - {None}
    return orders.pop() if len(orders) == 1 else None


def end_of_scale(label: str) -> int | None:
    """Give -1 for the low end of a scale, 0 for its middle and 1 for its high end, or else None."""
    if not _is_short(words := words_of(label)):
        return None
    if any(each.is_middle(words) for each in _languages()):
        return 0
    ends = {end for each in _languages() for end in each.ends(words)} - {0}
    return ends.pop() if len(ends) == 1 else None


def means_nothing(label: str) -> bool:
    """Tell whether a label is one such as "Never" or "Not at all", which may stand for 0."""
    return _is_short(words := words_of(label)) and any(e.is_nothing(words) for e in _languages())


def denies(label: str, other: str) -> bool:
    """Tell whether a label denies what another names, as "No pain" does "Worst pain"."""
    words, named = words_of(label), set(words_of(other))
    denied = (each for language in _languages() for each in language.denied(words))
    return _is_short(words) and any(each and named.issuperset(each) for each in denied)


def sounds_like_rating(label: str) -> bool:
    """Tell whether a label has the words of a rating scale."""
    return _is_short(words := words_of(label)) and any(e.is_rating(words) for e in _languages())
