"""Values that probably stand for no answer, such as -99 or "Refused"."""

import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from phenon._arrays import Floats
from phenon._words import counted, listed, quoted
from phenon.data.left_out import read_as_missing
from phenon.data.preparing.expressions import name_text
from phenon.data.screening.gaps import USUAL_CODES, outlying_codes
from phenon.data.screening.phrases import gives_no_value, means_no_answer
from phenon.data.tables.labels import as_number, label_text
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import Column, Table
from phenon.data.variables.scale_words import order_by_words
from phenon.findings import Finding, caution, remedy, serious

Cells = Mapping[str, Mapping[str, float]]  # by column and code, the weight of its cells
Labels = Mapping[str, Mapping[str, str]]  # by column and code, the label

_DASH = re.compile(r"[-\u2010-\u2015\u2212]{1,3}")
_PLUS = re.compile(r"[-+/()wv ]*\+[-+/()wv ]*")  # the results of a laboratory test
_NUMBERED = re.compile(r"[(\[]?(-?[0-9]+)[)\]]?[ .:=)-]+[^\W\d][^0-9]*|[^0-9]+\((-?[0-9]+)\)")
_NONE = re.compile(r"none|never|zero|no days", re.IGNORECASE)

_MOST_LABELS = 1000  # a column with more is no item
_LONGEST_LIST = 150  # characters of codes that are worth offering beside an automatic search
# The share of a column's cells from which its commonest value may be an answer, though it looks
# like a code. By custom 88 often means "none", and 99 hardly ever does.
_SHARE_OF_EIGHTS, _SHARE_OF_NINES, _SHARE_OF_OTHERS = 0.1, 0.5, 1 / 3
_EIGHTS, _NINES = re.compile("88+"), re.compile("99+")


@dataclass(frozen=True)
class SuspectedCodes:
    cells: Cells
    common: Cells = field(default_factory=dict)  # codes that may be answers, being the commonest

    @classmethod
    def of(
        cls,
        columns: Sequence[Column],
        tally_of: Callable[[Column], Floats],
        value_labels: Labels,
        codebook: Labels | None = None,
    ) -> "SuspectedCodes":
        """Find the codes. ``tally_of`` weighs the values of each suspect column."""
        texts = {
            column.name: list(map(label_text, column.values))
            for column in columns
            if column.values.dtype == object and len(column.values) <= _MOST_LABELS
        }
        has_plus = any(_PLUS.fullmatch(text) for each in texts.values() for text in each)
        has_stars = any("**" in each for each in texts.values())  # a rating, whose lowest is *
        sure: dict[str, dict[str, float]] = {}
        possible: dict[str, dict[str, float]] = {}
        common: dict[str, dict[str, float]] = {}
        for column in columns:
            own, labels = texts.get(column.name, []), value_labels.get(column.name, {})
            if not own and not labels and not ends_in_code(column):
                continue
            words = [
                position
                for position, text in enumerate(own)
                if (means_no_answer(text) and not _is_point_of_scale(text, own))
                or (not has_plus and _DASH.fullmatch(text))
                or (not has_stars and text == "*")
            ]
            numbers = column.numbers()
            # A measurement has no level for "Don't know", whose code would count as a number.
            named = [as_number(code) for code, label in labels.items() if gives_no_value(label)]
            words += np.flatnonzero(np.isin(numbers, named)).tolist()
            if not words and USUAL_CODES.isdisjoint(numbers.tolist()):
                continue
            tally = tally_of(column)[: len(numbers)]
            others = np.where(np.isin(np.arange(len(tally)), words), 0.0, tally)
            book = (codebook or {}).get(column.name, {})
            plain, doubtful, commonest = _numeric_codes(numbers, others, own, labels, book)
            kinds = ((sure, [*words, *plain]), (possible, doubtful), (common, commonest))
            for found, positions in kinds:
                if weights := {
                    label_text(column.values[p]): tally[p] for p in positions if tally[p]
                }:
                    found[column.name] = weights

        # A code that is plain in some columns is believed in others, unless those are far more.
        n_sure, n_possible, n_common = (
            Counter(chain(*each.values())) for each in (sure, possible, common)
        )
        codes = {code for code in n_sure if 10 * n_sure[code] >= n_possible[code]}
        for name, weights in possible.items():
            if believed := {code: weight for code, weight in weights.items() if code in codes}:
                sure[name] = sure.get(name, {}) | believed
        # Where 88 mostly means "none", it does so too in a column in which few said that.
        nones = [c for c in n_common if _EIGHTS.fullmatch(c) and n_common[c] >= n_sure[c]]
        for name, weights in sure.items():
            for code in (code for code in nones if code in weights):
                if not gives_no_value(value_labels.get(name, {}).get(code, "")):
                    common.setdefault(name, {})[code] = weights.pop(code)
        return cls(
            *(
                {e.name: found[e.name] for e in columns if found.get(e.name)}
                for found in (sure, common)
            )
        )

    @classmethod
    def taken_by_auto(cls, table: Table, reading: Reading) -> "SuspectedCodes":
        """Find the codes as ``--missing auto`` does, which knows no roles and no weights."""
        columns = table.emptied({*reading.derived.sources, *reading.metadata}).columns
        return cls.of(
            columns, lambda each: each.tally(table.n_rows), reading.value_labels, reading.codebook
        )

    def in_waves(self, waves: Mapping[str, Sequence[Column]], n_rows: int) -> "SuspectedCodes":
        """Replace each item of a wide panel by those of its ``waves``' columns that hold a code."""

        def spread(cells: Cells) -> Cells:
            found: dict[str, Mapping[str, float]] = {}
            for name, codes in cells.items():
                if name not in waves:
                    found[name] = codes
                folded = set(map(str.casefold, codes))
                for column in waves.get(name, ()):
                    tally = zip(map(label_text, column.values), column.tally(n_rows), strict=False)
                    if own := {text: n for text, n in tally if n and text.casefold() in folded}:
                        found[column.name] = own
            return found

        return SuspectedCodes(spread(self.cells), spread(self.common))

    @property
    def tokens(self) -> list[str]:
        """Each code as ``COLUMN=CODE``, the form in which ``--missing`` takes it."""
        return [f"{name}={code}" for name, codes in self.cells.items() for code in codes]

    def described(self) -> str:
        columns: dict[str, list[str]] = {}
        for name, codes in self.cells.items():
            for code in codes:
                columns.setdefault(code, []).append(name)
        alike: dict[tuple[str, ...], list[str]] = {}
        for code, names in columns.items():
            alike.setdefault(tuple(names), []).append(code)
        parts = [f"{quoted(codes, 4)} in {quoted(names, 2)}" for names, codes in alike.items()]
        n_cells = sum(weight for codes in self.cells.values() for weight in codes.values())
        return f"{listed(parts, 4, 'and also')} ({counted(n_cells, 'cell')})"

    def exact_tokens(self, used: Sequence[Column], reading: Reading) -> list[str]:
        """List the codes, each tied to its columns if it is an answer in another that is used."""
        codes = set(chain(*self.cells.values()))
        answers = codes.intersection(chain(*(s.options for s in reading.derived.splits.values())))
        if reading.steps.recode:  # codes are blanked first, so the recodes would lose them too
            answers = codes
        for column in used:
            own, book = self.cells.get(column.name, ()), reading.codebook.get(column.name, {})
            answers |= _answers_among(codes - answers, column, own, book)
        tokens = (
            f"{name}={code}" if code in answers else code
            for name, own in self.cells.items()
            for code in own
        )
        return list(dict.fromkeys(tokens))

    def warning(self, tokens: Sequence[str], against_auto: str, in_items: bool) -> Finding:
        """Report the codes. ``against_auto`` says what an automatic search gets wrong, if any."""
        harm = "can form a cluster of their own" if in_items else "are analysed as real values"
        message = f"These look like codes for no answer, and {harm}: {self.described()}."
        remedies = read_as_missing(tokens, "Read them as missing")
        if against_auto:
            message += f" An automatic search for such codes {against_auto}."
        elif remedies and len(",".join(tokens)) <= _LONGEST_LIST:
            remedies.append(remedy("Have such codes found for you", missing=["auto"]))
        else:
            remedies = [remedy("Read them as missing", missing=["auto"])]
        return serious("missing-codes", message, self.cells, *remedies)

    def question(self, tokens: Sequence[str]) -> Finding:
        """Ask the user whether these codes, each the commonest in its column, mean no answer."""
        message = (
            "These look like codes for no answer, but are so common that they may be answers, as "
            f"when 88 means 'none': {self.described()}. They are used as they stand, even after an "
            "automatic search for codes."
        )
        remedies = read_as_missing(tokens, "Read them as missing")
        if all(_EIGHTS.fullmatch(code) for codes in self.cells.values() for code in codes):
            recodes = [f"{name_text(name)}: {','.join(own)}=0" for name, own in self.cells.items()]
            remedies.append(remedy("Read them as 0", recode=recodes))
        return caution("common-codes", message, self.cells, *remedies)


def ends_in_code(column: Column) -> bool:
    """Tell whether the lowest or the highest of a column's numbers is a usual code."""
    values = column.values
    if values.dtype.kind not in "iuf" or len(values) < 3:
        return False
    return values.min().item() in USUAL_CODES or values.max().item() in USUAL_CODES


def _is_point_of_scale(text: str, labels: Sequence[str]) -> bool:
    """Tell whether a label such as "Not applicable" is a grade, beside "Very applicable"."""
    answers = [each for each in labels if not gives_no_value(each)]
    return len(answers) > 1 and order_by_words([*answers, text]) is not None


def number_in_label(text: str) -> float:
    """Read the point of a scale from a label such as "10 complete trust", or else give NaN."""
    found = _NUMBERED.fullmatch(text)
    return float(found[1] or found[2]) if found else math.nan


def _numeric_codes(
    numbers: Floats,
    tally: Floats,
    texts: Sequence[str],
    labels: Mapping[str, str],
    book: Mapping[str, str],
) -> tuple[list[int], list[int], list[int]]:
    """Find the positions of plain codes, of possible ones, and of those that may be answers.

    ``texts`` are the values of a column of text, ``labels`` those of a column that is read as
    numbers, and ``book`` all that its file declares.
    """
    declared = {label: as_number(code) for code, label in book.items()}
    placed = numbers.copy()
    for position, text in enumerate(texts):
        if math.isnan(numbers[position]):
            placed[position] = declared.get(text, number_in_label(text))
    named = {text: placed[p] for p, text in enumerate(texts) if math.isnan(numbers[p])}
    points = [
        number
        for label, number in (declared | named).items()
        if label and not gives_no_value(label) and math.isfinite(number)
        if number not in USUAL_CODES or (abs(number) < 10 and not labels) or f"{number:g}" in label
    ]
    plain, doubtful = outlying_codes(placed, tally, points)
    # A label on a value beyond a gap marks a code, whatever its language.
    plain += [p for p in doubtful if label_text(numbers[p]) in labels]
    plain, doubtful = ([p for p in each if not np.isnan(numbers[p])] for each in (plain, doubtful))

    def may_be_answer(position: int) -> bool:
        code = label_text(numbers[position])
        least = _SHARE_OF_NINES if _NINES.fullmatch(code) else _SHARE_OF_OTHERS
        least = _SHARE_OF_EIGHTS if _EIGHTS.fullmatch(code) else least
        is_commonest = tally[position] >= max(tally.max(), least * tally.sum())
        says_none = _NONE.fullmatch(labels.get(code, "")) is not None
        return says_none or bool(numbers[position] > 0 and is_commonest)

    common = list(filter(may_be_answer, plain))
    # Between labelled ends, the unlabelled points 7, 8 and 9 may be all that anyone chose.
    digits = [p for p in plain if 0 < numbers[p] < 10]
    if np.isnan(placed[tally > 0]).any() and tally[digits].sum() >= _SHARE_OF_OTHERS * tally.sum():
        common += digits
    return [p for p in plain if p not in common], [p for p in doubtful if p not in plain], common


def _answers_among(
    codes: set[str], column: Column, suspected: Collection[str], book: Mapping[str, str]
) -> set[str]:
    """Find the codes that match an answer, whatever its case, or the number behind its label."""
    if column.values.dtype != object:
        numbers = (code for code in codes if code not in suspected)
        return {code for code in numbers if (column.values == as_number(code)).any()}
    texts = set(map(label_text, column.values)).difference(suspected)
    texts.update([code for code, label in book.items() if label in texts])
    folded = set(map(str.casefold, texts))
    return {code for code in codes if code.casefold() in folded}
