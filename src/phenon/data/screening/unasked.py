"""Rows that were never asked the questions: those screened out, and those that broke off."""

from collections.abc import Collection, Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from phenon._arrays import Bools, Floats, Ints
from phenon._words import counted, listed, quoted
from phenon.data.left_out import keep_only
from phenon.data.preparing.expressions import columns_text, name_text, value_text
from phenon.data.tables.labels import as_label, label_text, natural_key
from phenon.data.tables.table import MISSING, Column, Table
from phenon.data.tables.tick_boxes import is_filled, question_stem
from phenon.data.variables.schema import MOST_UNBINNED_VALUES, USED_BESIDE_ITEMS, Role, Schema
from phenon.findings import Finding, caution, note, serious

_MOST_CELLS = 5_000_000  # that are looked at
_FEWEST_ROWS, _FEWEST_LEFT = 10, 30  # that give a screening answer, and that give another
_FEWEST_ITEMS = 3  # in a block
# A question counts as skipped if it has at most a part of the answers that were to be expected.
_FEWEST_EXPECTED, _STRAY_PART = 5, 0.05
_MOST_SCREENS, _MOST_TRIED = 6, 8
_FEWEST_BREAKING_OFF, _BREAKING_OFF_PARTS, _BEYOND_CHANCE = 5, (0.005, 0.25), 5
_IN_THE_MODEL = set(USED_BESIDE_ITEMS) - {Role.DESCRIBED, Role.REPLACED}


class _Questions(NamedTuple):
    """The items as questions. The tick boxes of one question are answered if any is ticked."""

    items: Sequence[Sequence[Column]]
    is_answered: Bools  # (rows, questions)

    @property
    def sizes(self) -> Ints:
        return np.array(list(map(len, self.items)))

    def names(self, picked: Bools) -> list[str]:
        return [each.name for own in compress(self.items, picked) for each in own]


class _Screen(NamedTuple):
    """Some answers to one question, and the block of questions that is empty after them."""

    column: Column
    codes: Ints  # of those answers
    rows: Bools  # that give them
    block: Bools
    has_own_block: bool  # whether those rows are asked other questions instead
    spares_missing: bool  # whether rows with no answer to it were asked the block


def unasked_findings(
    table: Table, schema: Schema, counts: Bools | None, background: Collection[str]
) -> list[Finding]:
    """Look for screening questions, and then for rows that broke off.

    ``counts`` marks the rows of a whole table that count in the fit. If it is None, the table is
    only a file's first batch. ``background`` items are asked of everyone, and so tell nothing.
    """
    items = [e for e in schema.match(table) if e.rows is None and e.name not in background]
    if len(items) < _FEWEST_ITEMS or (schema.link and schema.link.time):  # a panel has attrition
        return []
    rows = np.arange(table.n_rows) if counts is None else np.flatnonzero(counts)
    rows = rows[:: (step := 1 + len(rows) * len(table.columns) // _MOST_CELLS)]
    questions = _questions(items, rows)
    if questions.is_answered.all():
        return []

    def many(some: Bools) -> str:
        if counts is None or step > 1:
            return f"About {some.mean():.0%} of the rows"
        return f"{counted(int(some.sum()), 'row')} ({some.mean():.0%})"

    findings, is_left = [], np.asarray(questions.is_answered.any(axis=1) | (counts is not None))
    is_for_all = np.ones(len(questions.items), dtype=bool)
    asking = {e.name: e for e in table.columns if _may_screen(e, schema.ignored.get(e.name))}
    n_items = len(items)
    for _ in range(_MOST_SCREENS):
        if (screen := _best_screen(asking.values(), rows, questions, is_left)) is None:
            break
        del asking[screen.column.name]
        n_others = n_items - (screen.column in items)
        is_out = _screens_out(screen, int(questions.sizes[screen.block].sum()), n_others, is_left)
        findings.append(_screen_finding(screen, many(screen.rows), questions, is_out))
        if is_out:
            is_left &= ~screen.rows
            is_other = is_left & (screen.column.codes[rows] != MISSING)
            n_items = n_others if np.ptp(screen.column.codes[rows][is_other]) == 0 else n_items
        else:
            is_for_all &= ~screen.block
    for stopped, later in _breaking_off(questions, is_for_all, is_left):
        message = (
            f"{many(stopped)} seem to have broken off: they answered nothing from "
            f"{quoted(later[:1])} on, which is the later half of the questions. Their clusters "
            "rest on their first few answers."
        )
        condition = f"answered({columns_text(later, table.names)}) > 0"
        findings.append(
            caution("broke-off", message, later, keep_only(condition, "Leave them out"))
        )
    return findings


def _questions(items: Sequence[Column], rows: Ints) -> _Questions:
    def question(column: Column) -> object:
        return (
            question_stem(column.name, label_text(column.values[-1]))
            if is_filled(column)
            else column
        )

    grouped = [list(columns) for _, columns in groupby(items, question)]
    answered = [np.any([e.codes[rows] >= is_filled(e) for e in own], axis=0) for own in grouped]
    return _Questions(grouped, np.column_stack(answered))


def _may_screen(column: Column, role: str | None) -> bool:
    is_choice = column.rows is None and 2 <= len(column.values) <= MOST_UNBINNED_VALUES
    return is_choice and not is_filled(column) and role not in _IN_THE_MODEL


def _best_screen(
    columns: Collection[Column], rows: Ints, questions: _Questions, is_left: Bools
) -> _Screen | None:
    """Find the answer that skips most questions, among those that explain most empty cells.

    The largest block comes first because a follow-up question lies inside its screener's block.
    """
    n_answers, tried = (questions.is_answered @ questions.sizes)[is_left], []
    for column in columns:
        codes = column.codes[rows[is_left]].astype(np.intp) + 1
        sizes, totals = (np.bincount(codes, each, 2)[1:] for each in (None, n_answers))
        elsewhere = (totals.sum() - totals) / np.maximum(sizes.sum() - sizes, 1)
        shortfalls = sizes * elsewhere - totals
        for code in np.flatnonzero((sizes >= _FEWEST_ROWS) & (shortfalls >= sizes)).tolist():
            tried.append((shortfalls[code], column, code))
    screens = (
        _screen(column, code, np.where(is_left, column.codes[rows], -2), questions)
        for _, column, code in sorted(tried, key=lambda each: -each[0])[:_MOST_TRIED]
    )
    return max(filter(None, screens), key=lambda e: questions.sizes[e.block].sum(), default=None)


def _screen(column: Column, code: int, codes: Ints, questions: _Questions) -> _Screen | None:
    """Examine one answer. ``codes`` are each row's answer, or below -1 for a row to pass over."""
    is_answered, sizes = questions.is_answered, questions.sizes
    inside, outside = codes == code, (codes != code) & (codes >= 0)
    block = _is_skipped(is_answered[inside], is_answered[outside].mean(axis=0))
    if sizes[block].sum() < _FEWEST_ITEMS:
        return None
    n_in_block = is_answered[:, block].sum(axis=1, keepdims=True)
    usual = n_in_block[outside].mean(axis=0)
    alike = [
        each
        for each in np.unique(codes[codes >= 0])
        if each == code or _is_skipped(n_in_block[codes == each], usual).all()
    ]
    inside = np.isin(codes, alike)
    if not (outside := (codes >= 0) & ~inside).any():
        return None
    own_block = _is_skipped(is_answered[outside], is_answered[inside].mean(axis=0))
    spares_missing = bool(n_in_block[codes == MISSING].any())
    return _Screen(
        column, np.array(alike), inside, block, sizes[own_block].sum() > 1, spares_missing
    )


def _is_skipped(answers: Bools | Ints, rates: Floats) -> Bools:
    """Mark the questions that some rows hardly ever answer, though others do at these rates."""
    expected = len(answers) * rates
    return np.asarray(
        (expected >= _FEWEST_EXPECTED) & (answers.sum(axis=0) <= _STRAY_PART * expected)
    )


def _screens_out(screen: _Screen, n_skipped: int, n_items: int, is_left: Bools) -> bool:
    """Tell whether an answer ends the interview, and does not merely skip some follow-ups.

    It does if it skips half of the items, or a third of them in a minority of the rows.
    """
    n_out, n_rows = int(screen.rows.sum()), int(is_left.sum())
    if screen.has_own_block or n_rows - n_out < _FEWEST_LEFT:
        return False
    return n_skipped >= n_items / (3 if 2 * n_out < n_rows else 2)


def _screen_finding(screen: _Screen, many: str, questions: _Questions, is_out: bool) -> Finding:
    name, skipped = screen.column.name, questions.names(screen.block)
    answers = sorted(map(as_label, screen.column.values[screen.codes]), key=natural_key)
    texts = list(map(value_text, answers))
    condition = name_text(name) + (
        f" not in ({', '.join(texts)})" if texts[1:] else f" != {texts[0]}"
    )
    if screen.spares_missing:
        condition = f"{condition} or missing({name_text(name)})"
    said = listed(list(map(repr, answers)), last="or")
    fact = (
        f"{many} answered {said} to {name!r}, and were not asked "
        f"{len(skipped):,} of the items, from {quoted(skipped[:1])} on."
    )
    keeping = keep_only(condition, "Use only those who were asked")
    if is_out:
        message = f"{fact} They were screened out, and will form a cluster or join a false one."
        return serious("screened-out", message, [name], keeping)
    message = (
        f"{fact} A cluster's figures for those items describe only its members who were asked."
    )
    return note("skipped-block", message, [name], keeping)


def _breaking_off(
    questions: _Questions, is_for_all: Bools, is_left: Bools
) -> Iterator[tuple[Bools, list[str]]]:
    """Find the rows with no answer in the later half of the questions, and those questions.

    Tick boxes and follow-up questions are passed over, since anyone may leave them empty.
    """
    rates = questions.is_answered[is_left].mean(axis=0)
    is_box = np.array([is_filled(own[0]) for own in questions.items])
    core = np.flatnonzero(is_for_all & ~is_box & (rates >= 0.5))
    later = np.isin(np.arange(len(rates)), core[len(core) // 2 :])
    if later.sum() < _FEWEST_ITEMS:
        return
    stopped = is_left & ~questions.is_answered[:, later].any(axis=1)
    part, (least, most) = stopped.sum() / is_left.sum(), _BREAKING_OFF_PARTS
    # Gaps that have nothing to do with the order of the questions empty either half as often.
    earlier = np.setdiff1d(core, np.flatnonzero(later))
    n_late = (is_left & ~questions.is_answered[:, earlier].any(axis=1) & ~stopped).sum()
    by_chance = max(np.prod(1 - rates[later]), n_late / is_left.sum())
    is_many = stopped.sum() >= _FEWEST_BREAKING_OFF and least <= part <= most
    if is_many and part > _BEYOND_CHANCE * by_chance:
        yield stopped, questions.names(later)
