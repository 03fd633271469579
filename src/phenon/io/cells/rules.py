"""The rules for cells: what is missing, which spellings are one label, what is a number.

They work on each column's distinct values, so their cost does not grow with the rows.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from phenon._arrays import Bools, Floats, Values, starts_of
from phenon._lazy import pd
from phenon._words import listed, quoted, shortened
from phenon.data.screening.non_items import non_items
from phenon.data.tables.labels import as_label, as_number, case_key, label_text, loosely
from phenon.data.tables.table import MISSING, Column, Table, object_array
from phenon.data.variables.schema import MOST_UNBINNED_VALUES, Item
from phenon.findings import Finding, note, remedy
from phenon.io.cells.cleaning import clean
from phenon.io.cells.decimals import DecimalMark
from phenon.io.cells.declared import tells_case_apart, untrimmed_twins
from phenon.io.request import ReadOptions, Request

USUAL_MISSING = frozenset({"na", "n/a", "#n/a", "nan", "null", "?", "."})
SPREADSHEET_ERRORS = frozenset({"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"})
_ASTERISK = "*"
_WHOLE = re.compile(r"^(-?[0-9]+)[.,]0{1,2}$")


class MissingTokens:
    """What stands for a missing cell in one column, which may be a model's ``item``."""

    def __init__(self, options: ReadOptions, column: str, item: Item | None = None) -> None:
        given = [clean(token).removeprefix(f"{column}=") for token in options.missing]
        if item and item.name != column:
            given = [token.removeprefix(f"{item.name}=") for token in given]
        self.texts = {"", *(token.casefold() for token in given)}
        if not options.keep_na:
            # A model from Python or from a labelled file may have a level such as "NA".
            levels = map(str.casefold, _text_levels(item))
            self.texts |= (USUAL_MISSING | SPREADSHEET_ERRORS).difference(levels)
        numbers = (as_number(token) for token in given if token.casefold() not in ("true", "false"))
        self.numbers = [number for number in numbers if not math.isnan(number)]

    def among(self, numbers: Floats) -> Bools:
        return np.isin(numbers, self.numbers) if self.numbers else np.zeros(len(numbers), bool)


class Rules:
    """The rules that clean a file's cells, with notes that add up over batches.

    Unless the file is ``typed``, text that spells numbers becomes numbers.
    """

    def __init__(self, request: Request, typed: bool, unused: Sequence[str] = ()) -> None:
        self._request, self._options = request, request.options
        self._typed, self._unused, self._n_rows = typed, set(unused), 0
        self._missing: Counter[str] = Counter()
        self._merges: dict[str, dict[str, None]] = {}  # by column
        self._no_items: set[str] | None = None
        self._strays: dict[str, str] = {}
        self._numerals: dict[str, None] = {}
        self._with_asterisk_level: set[str] = set()  # the columns in which * is a level
        self._decimal_note: Finding | None = None
        self._mark = DecimalMark(request)

    def apply(self, table: Table, known: Mapping[str, Item]) -> Table:
        """Apply the rules to a table's cells.

        ``known`` holds a model's variables, whose columns are read as they were in the model's fit.
        """
        self._n_rows = table.n_rows
        used = [column for column in table.columns if column.name not in self._unused]
        texts = [column for column in used if column.values.dtype == object]
        cleaned = [clean(label_text(value)) for column in texts for value in column.values]
        starts = starts_of([len(column.values) for column in texts])
        spans = {column.name: slice(*starts[i : i + 2]) for i, column in enumerate(texts)}
        # All columns at once: the decimal mark is the file's, and wide files stay quick.
        spelled = self._mark.readings(cleaned, spans, known)
        done = {
            column.name: self._to_text(
                column, known.get(column.name), cleaned[span], spelled[:, span]
            )
            if (span := spans.get(column.name))
            else self._to_numbers(column, known.get(column.name))
            for column in used
        }
        if self._no_items is None:
            # Spellings in free text and the like are no matter, as it is set aside.
            merged = tuple(done[name] for name in self._merges if name not in known)
            self._no_items = {*self._request.metadata, *non_items(replace(table, columns=merged))}
        return table.with_columns(done.values())

    def _to_numbers(self, column: Column, item: Item | None) -> Column:
        if column.values.dtype.kind == "b":
            return column
        is_missing = MissingTokens(self._options, column.name, item).among(column.values)
        self._count_missing(column, column.values, is_missing)
        return merged_values(column, column.values, is_missing) if is_missing.any() else column

    def _to_text(
        self, column: Column, item: Item | None, texts: Sequence[str], readings: Floats
    ) -> Column:
        # A label that the file declares is a level, however it is spelt. So is a box's option.
        is_level = column.declared or self._request.ticks.get(column.name) in USUAL_MISSING
        options = replace(self._options, keep_na=True) if is_level else self._options
        tokens = MissingTokens(options, column.name, item)
        labels = object_array(texts)
        is_missing = tokens.among(readings[0])
        has_odd_number = any(map(_is_odd_number, tokens.texts))
        words = np.flatnonzero(~is_missing if has_odd_number else np.isnan(readings[0]))
        is_missing[words] = [text.casefold() in tokens.texts for text in labels[words]]
        if not options.keep_na and _ASTERISK in texts:
            is_missing |= self._asterisks(column, item, labels, is_missing, readings)
        self._count_missing(column, labels, is_missing)

        present = np.flatnonzero(~is_missing)
        numbers = next((each for each in readings if not np.isnan(each[present]).any()), None)
        levels = _text_levels(item)
        if levels and not levels.keys().isdisjoint(texts):
            numbers = None  # in the fit it was text, though these rows alone may spell numbers
        is_text = self._typed and (column.declared or set(map(type, column.values)) <= {str})
        if is_text:
            if numbers is not None and len(present) > MOST_UNBINNED_VALUES and not column.declared:
                self._numerals[column.name] = None
        elif numbers is not None:
            if len(present) and (merged := self._as_numbers(column, labels, numbers, is_missing)):
                return merged
        else:
            if item is None:
                self._note_strays(column, labels[present], readings[0][present])
            if not self._options.exact_labels:  # 1 and 1.0 are one level among words too
                whole = np.flatnonzero(np.abs(readings[0]) < 2**53)
                labels[whole] = [_WHOLE.sub(r"\1", text) for text in labels[whole]]
        is_coded = column.declared and not self._request.follows_first_rules
        if is_coded:
            labels = untrimmed_twins(column.values, labels, item)
        if item is not None:
            labels = _spelt_as_in_fit(item, labels, None if is_text else readings)
        if not (self._options.exact_labels or is_coded or tells_case_apart(item)):
            labels = self._in_one_case(column, labels, is_missing)
        return merged_values(column, labels, is_missing)

    def _asterisks(
        self, column: Column, item: Item | None, labels: Values, is_missing: Bools, readings: Floats
    ) -> Bools:
        """Mark Mplus's symbol for a missing cell, if all the column's other cells are numbers."""
        is_asterisk = np.asarray(labels == _ASTERISK)
        others = ~(is_missing | is_asterisk)
        if item is not None:
            has_numbers = not _text_levels(item)
        elif others.any():
            has_numbers = not np.isnan(readings[:, others]).any(axis=1).all()
        else:  # a short batch may hold nothing else, but so does a box that * ticks
            has_numbers = (
                self._no_items is not None and column.name not in self._with_asterisk_level
            )
        if not has_numbers:
            self._with_asterisk_level.add(column.name)
        return np.asarray(is_asterisk & (column.name not in self._with_asterisk_level))

    def notes(self) -> list[Finding]:
        notes = [self._decimal_note] if self._decimal_note else []
        if self._missing:
            counts = [
                f"{repr(token) if token else 'empty'} ({count:,})"
                for token, count in self._missing.most_common()
            ]
            notes.append(
                note("missing-cells", f"Cells read as missing: {listed(counts, most=12)}.")
            )
        aside = self._no_items or ()
        if merged := {name: own for name, own in self._merges.items() if name not in aside}:
            merges = list(dict.fromkeys(each for own in merged.values() for each in own))
            message = f"Read as one level: {listed(merges, 4, 'and also')}."
            parting = remedy("Keep the spellings apart", exact_labels=True)
            remedies = [] if self._options.exact_labels else [parting]
            notes.append(note("merged-spellings", message, merged, *remedies))
        if self._strays:
            message = (
                "Numbers were read as labels and not binned, because of text among them: "
                f"{listed(list(self._strays.values()), 4)}. "
                "If that text means no answer, declare it as missing."
            )
            notes.append(note("numbers-as-labels", message, self._strays))
        if self._numerals:
            message = (
                f"The file holds the numbers in {quoted(self._numerals)} as text, so each is a "
                "level of its own. Store them as numbers to have them binned."
            )
            notes.append(note("numbers-stored-as-text", message, self._numerals))
        return notes

    def _as_numbers(
        self, column: Column, labels: Values, numbers: Floats, is_missing: Bools
    ) -> Column | None:
        numbers = np.where(is_missing, 0.0, numbers)
        is_whole = bool(((numbers == np.floor(numbers)) & (np.abs(numbers) < 2**53)).all())
        merged = merged_values(
            column, numbers.astype(np.int64) if is_whole else numbers, is_missing
        )
        present = labels[~is_missing]
        if len(merged.values) < len(set(present)):
            if self._options.exact_labels:
                return None
            if len(merged.values) <= MOST_UNBINNED_VALUES:
                self._note_merges(column, present, numbers[~is_missing])
        if not (self._decimal_note or self._options.decimal) and "," in "".join(present):
            example = next(index for index in np.flatnonzero(~is_missing) if "," in labels[index])
            self._decimal_note = note(
                "guessed-decimal-mark",
                f"Numbers such as {labels[example]!r} were read as {as_label(numbers[example])}. "
                "If that is wrong, set the decimal mark yourself.",
                [column.name],
            )
        return merged

    def _in_one_case(self, column: Column, labels: Values, is_missing: Bools) -> Values:
        """Replace labels that differ only in case by the commonest of their spellings."""
        if len(set(map(loosely, labels))) == len(set(labels)):
            return labels
        keys = [case_key(text) for text in labels]
        uses: Counter[str] = Counter()
        for text, count in zip(labels, column.tally(self._n_rows), strict=False):
            uses[text] += count
        spelling = {case_key(text): text for text in sorted(uses, key=lambda t: (uses[t], t))}
        self._note_merges(column, labels[~is_missing], object_array(keys)[~is_missing])
        return object_array(spelling[key] for key in keys)

    def _note_merges(self, column: Column, labels: Values, keys: Values) -> None:
        spellings: dict[object, set[str]] = {}
        for text, key in zip(labels, keys, strict=True):
            spellings.setdefault(key, set()).add(text)
        for texts in spellings.values():
            if len(texts) > 1:
                merge = "/".join(repr(shortened(text, 30)) for text in sorted(texts))
                self._merges.setdefault(column.name, {})[merge] = None

    def _note_strays(self, column: Column, labels: Values, numbers: Floats) -> None:
        strays = [text for text in labels[np.isnan(numbers)][:100] if not text.isdecimal()]
        n_numbers = int(np.count_nonzero(~np.isnan(numbers)))
        if strays and n_numbers > max(MOST_UNBINNED_VALUES, 2 * (len(labels) - n_numbers)):
            self._strays.setdefault(column.name, f"{quoted(strays, 3)} in {column.name!r}")

    def _count_missing(self, column: Column, values: Values, is_missing: Bools) -> None:
        if is_missing.any():
            tally = column.tally(self._n_rows)[:-1]
            for code in np.flatnonzero(is_missing & (tally > 0)):
                self._missing[label_text(values[code])] += int(tally[code])


def _text_levels(item: Item | None) -> dict[str, str]:
    """Map each spelling that a file may give an item's text levels to the level itself.

    Labels that come from Python are not trimmed, and labels from files are.
    """
    if item is None or item.bins:
        return {}
    texts = [level for level in item.levels if isinstance(level, str)]
    return {clean(text): text for text in texts} | {text: text for text in texts}


def _spelt_as_in_fit(item: Item, labels: Values, readings: Floats | None) -> Values:
    """Spell a column's labels as the model's item spells its levels.

    Where the model has numbers, the cells that spell numbers stay numbers despite a stray word.
    """
    levels, spelt = _text_levels(item), labels.copy()
    has_numbers = not levels or not all(isinstance(level, str) for level in item.levels)
    if readings is not None and has_numbers:
        numbers = min(readings, key=lambda each: np.isnan(each).sum())
        for place in np.flatnonzero(~np.isnan(numbers)):
            if labels[place] not in levels:
                spelt[place] = label_text(numbers[place])
    return object_array(levels.get(text, text) for text in spelt)


def merged_values(column: Column, values: Values, is_missing: Bools) -> Column:
    """The column with new values in place of its own, of which equal ones become one."""
    new_codes = np.full(len(values), MISSING)
    new_codes[~is_missing], distinct = pd.factorize(values[~is_missing])
    return column.recoded(distinct, new_codes)


def _is_odd_number(token: str) -> bool:
    """Tell whether a token, such as 100% or 9,999, is matched by its text though it has digits.

    In a cell, the same text would be read as a number.
    """
    return any(map(str.isdigit, token)) and "=" not in token and math.isnan(as_number(token))
