"""From the words of a study to the role of each column of its table."""

import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any

import numpy as np

from phenon._arrays import Floats, Values, are_whole
from phenon._words import counted, quoted, single_line, suggestion
from phenon.analysis.description import described_columns
from phenon.data.encoding.rows import rank
from phenon.data.linked import links
from phenon.data.preparing.steps import replaced_columns, replacement_notes
from phenon.data.screening import non_items
from phenon.data.survey.design import JACKKNIFE, SurveyDesign, resolved, roles_of
from phenon.data.survey.weights import weights_in
from phenon.data.tables.reading import Derived, Reading
from phenon.data.tables.selectors import named_columns, one_column, parted, single_column
from phenon.data.tables.table import Column, Table
from phenon.data.tables.to_frames import plain_cells
from phenon.data.variables.kinds import OTHERS, Kinds
from phenon.data.variables.roles import Roles
from phenon.data.variables.schema import USED_BESIDE_ITEMS, Kind, Link, Role
from phenon.errors import PhenonError
from phenon.findings import Finding, note, remedy
from phenon.io.reader import TableFile
from phenon.pipeline.pipeline import require_weights
from phenon.running.settings import reference_levels
from phenon.study.option import given
from phenon.study.remedies import worded
from phenon.study.sections import DesignOptions
from phenon.study.study import Study

_BETWEEN_LEVELS = re.compile(r"(?<=[^<])<")  # a label may itself begin with <
_WEIGHT_NAME = re.compile(r"freq(uency)?|counts?|n|(?P<weight>w(ei)?g?h?ts?)", re.IGNORECASE)


@dataclass(frozen=True)
class ColumnPlan:
    study: Study
    roles: Roles
    id_column: str | None
    weights: Floats | None
    notes: list[Finding]
    item_labels: dict[str, str]

    @property
    def ignored(self) -> Mapping[str, str]:
        """The reason for each column that is no item."""
        return self.roles.ignored

    def noted_in(self, reading: Reading) -> Reading:
        """Add to a file's reading what a model should remember of this plan."""
        notes, labels = (*reading.notes, *self.notes), self.item_labels
        return replace(reading, id_column=self.id_column, notes=notes, item_labels=labels)

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Add the notes to any refusal, since one of them may well hold the remedy."""
        try:
            yield
        except PhenonError as error:
            notes = (worded(each, self.study) for each in self.notes)
            raise PhenonError(" ".join([str(error), *notes])) from None


def plan_columns(table: Table, study: Study) -> ColumnPlan:
    """Give each column the role that the study names, or else the one that it seems to have."""
    design, categorical = (
        _design(table, study),
        named_columns(table, _words(table, study.categorical)),
    )
    metadata = non_items.metadata_of(table)
    # The metadata come first as well as last, since the respondent's ID is among them.
    guessed = metadata | non_items.non_items(table) | metadata
    ignored = _set_aside(table, study, guessed, design)
    notes = list(_notes(table, study, ignored, metadata))
    id_column = study.id or (None if table.row_names else first_identifier(guessed, ignored))

    covariates = named_columns(table, study.covariates)
    ignored |= {study.base: Role.BASE} if study.base else {}
    ignored |= dict.fromkeys(_described(table, study, ignored), Role.DESCRIBED)
    ignored |= dict.fromkeys(named_columns(table, study.outcomes), Role.OUTCOME)
    ignored |= dict.fromkeys(covariates if study.three_step else (), Role.PREDICTOR)
    link = _link(table, study)
    in_model = {
        Role.COVARIATE: [] if study.three_step else covariates,
        Role.GROUPS: [one_column(table, study.groups)] if study.groups and not link else [],
        Role.KNOWN: [one_column(table, study.known)] if study.known else [],
    }
    has_role = {
        *ignored,
        *chain(*in_model.values()),
        *(links.roles_of(link, table) if link else ()),
    }
    has_role.update(*(link.waves if link else ()), _named_as_items(table, study))
    replaced = replaced_columns(
        table, lambda name: ignored.get(name, Role.OUTCOME) in USED_BESIDE_ITEMS
    )
    aside = {name: Role.REPLACED for name in chain(*replaced.values()) if name not in has_role}
    notes += replacement_notes(replaced, aside)
    roles = Roles(
        ignored | aside,
        {role: names for role, names in in_model.items() if names},
        categorical,
        study.bins,
        {} if study.three_step else reference_levels(study),
        _kinds(table, study),
        design,
        link,
        named_items=_singly_named(table, study.items),
    )
    require_weights(table, study.weights, study)
    weights = None if study.weights is None else weights_in(table, study.weights)
    return ColumnPlan(study, roles, id_column, weights, notes, _item_labels(table, study.label))


def free_items(table: Table, study: Study) -> list[str] | str:
    """Name the items that differ by group or wave, or say ``"all"``."""
    if study.free_items == ("all",) and "all" not in table:
        return "all"
    return named_columns(table, study.free_items)


def _described(table: Table, study: Study, ignored: Mapping[str, str]) -> list[str]:
    """Name the columns that are only described. One that has another use as well keeps that."""
    names = described_columns(table, study.describe)
    items = _singly_named(table, study.items)
    return [e for e in names if ignored.get(e) not in USED_BESIDE_ITEMS and e not in items]


def _named_as_items(table: Table, study: Study) -> list[str]:
    """List the columns that the study names as items, or gives a kind by their own names."""
    named = named_columns(table, _words(table, [*study.items, *study.categorical]))
    return [*named, *_singly_named(table, [e for texts, _ in _wished_kinds(study) for e in texts])]


def _singly_named(table: Table, texts: Sequence[str]) -> list[str]:
    """List the columns that are named or numbered one by one, and not by a range or a pattern."""
    return [name for word in _words(table, texts) if (name := single_column(table, word))]


def _words(table: Table, texts: Sequence[str]) -> list[str]:
    """Split lists of columns at their commas, and drop the columns that name the rows anyway."""
    row_names = [column.name for column in table.row_names]
    return [word for word in parted(table, texts) if word not in row_names]


def _set_aside(
    table: Table, study: Study, guessed: dict[str, str], design: SurveyDesign | None
) -> dict[str, str]:
    """Give the reason for each column that the study, or else a guess, keeps out of the items."""
    derived = table.reading.derived if table.reading else Derived()

    def named(texts: Sequence[str]) -> list[str]:
        columns = named_columns(table, _words(table, texts))
        return [each for name in columns for each in derived.made_from(name)]

    items = set(named(study.items))
    # A pattern or a range may sweep in an identifier, so only a column named alone overrules.
    with_kinds = [text for texts, _ in _wished_kinds(study) for text in texts]
    meant = set(_singly_named(table, [*study.items, *with_kinds]))
    meant.update(named_columns(table, _words(table, study.categorical)))
    ignored = {name: role for name, role in guessed.items() if name not in meant}
    ignored |= {name: why for name, why in derived.sources.items() if name in table}
    if study.items:
        ignored |= {name: "not in --items" for name in table.names if name not in items}
    asked = dict.fromkeys(named(study.ignore), "by request")
    if study.id is not None and study.id not in [column.name for column in table.row_names]:
        asked[table[study.id].name] = Role.IDENTIFIER
    if study.weights is not None:
        asked[table[study.weights].name] = Role.WEIGHTS
    asked |= roles_of(design) if design else {}
    if twice := [name for name in _words(table, study.items) if name in asked]:
        raise PhenonError(f"--items names {quoted(twice)}, which another option sets aside.")
    return ignored | asked


def _notes(
    table: Table, study: Study, ignored: Mapping[str, str], metadata: Mapping[str, str]
) -> Iterator[Finding]:
    aside = [name for name, reason in metadata.items() if ignored.get(name) == reason]
    if any(metadata[name] != Role.IDENTIFIER for name in aside):
        yield note(
            "export-metadata",
            f"The export has {counted(len(aside), 'column')} of metadata or typed text. Such a "
            "column is modelled only if you name it as an item, or as categorical.",
            aside,
        )
    modelled = [column for column in table.columns if column.name not in ignored]
    has_choice = study.weights is None and not study.items and not given(study, DesignOptions)
    if has_choice and (name := _frequency_column(table, modelled)):
        yield note(
            "frequencies-as-item",
            f"{name!r} is modelled as an item, but may say how often each row counts.",
            [name],
            remedy("Use it as frequencies", weights=name),
        )
    if len(table.columns) == 1:
        yield note(
            "single-column",
            "The file has a single column. Give its separator, or read it as baskets if each line "
            "lists items.",
        )


def _design(table: Table, study: Study) -> SurveyDesign | None:
    if not given(study, DesignOptions):
        return None
    weights, strata, psu = (
        None if word is None else one_column(table, word)
        for word in (study.sampling_weights, study.strata, study.psu)
    )
    words = study.replicate_weights
    replicates = JACKKNIFE if words == (JACKKNIFE,) else list(words) or None
    return resolved(SurveyDesign(weights, strata, psu, replicates, study.replicate_scale), table)


def _link(table: Table, study: Study) -> Link | None:
    if study.waves:
        return links.wide_link(table, [named_columns(table, [wave]) for wave in study.waves])
    if study.time:
        return Link(str(study.id), one_column(table, study.time))
    return Link(one_column(table, str(study.groups))) if study.method == "multilevel" else None


def _kinds(table: Table, study: Study) -> Kinds:
    """A column's own name overrules a number, a range or a pattern that takes it in."""
    by_name: dict[str, Any] = {}
    swept: dict[str, Any] = {}
    for texts, wish in _wished_kinds(study):
        for word in parted(table, texts):
            wishes = by_name if word in table else swept
            for name in named_columns(table, [word]):
                is_order = isinstance(wish, list) and wishes.get(name) == Kind.ORDINAL
                if wishes.get(name, wish) != wish and not is_order:
                    raise PhenonError(f"{name!r} is given two kinds. Keep one.")
                wishes[name] = wish
    # An order that a range gives is not undone by naming one of its columns as ordinal.
    named = swept | {
        name: wish
        for name, wish in by_name.items()
        if not (wish == Kind.ORDINAL and isinstance(swept.get(name), list))
    }
    if named and study.kinds:
        named[OTHERS] = study.kinds
    return Kinds.of(named or study.kinds)


def _wished_kinds(study: Study) -> Iterator[tuple[Sequence[str], str | list[str]]]:
    """List the study's columns with the kind, or the order of levels, that it gives them."""
    by_kind = (study.nominal, study.ordinal, study.counts, study.gaussian)
    yield from zip(by_kind, map(str, Kind), strict=True)
    for names, _, order in (each.partition("=") for each in study.order):
        yield [names], [each.strip() for each in _BETWEEN_LEVELS.split(order)]


def _item_labels(table: Table, texts: Sequence[str]) -> dict[str, str]:
    """Read the items' short names. A name may hold commas, unless columns follow them."""
    labels = {}
    for value in texts:
        pairs = [each.partition("=") for each in value.split(",")]
        if not all(equals and single_column(table, word.strip()) for word, equals, _ in pairs):
            pairs = [value.partition("=")]
        for word, _, text in pairs:
            if not (text := single_line(text)):
                raise PhenonError(f"--label needs COL=TEXT, such as 3=Baby, not {value!r}.")
            labels[single_column(table, word.strip()) or table[word].name] = text
    if len(set(labels.values())) < len(labels):
        raise PhenonError("--label gives several items the same text. Tell them apart.")
    return labels


def first_identifier(guessed: dict[str, str], among: Collection[str]) -> str | None:
    for role in (Role.IDENTIFIER, Role.ROW_NUMBER):
        for name, guess in guessed.items():
            if guess == role and name in among:
                return name
    return None


def cells_of(table: Table, name: str) -> Values:
    """The cells of a column, which may be one that names the rows."""
    row_names = {column.name: column for column in table.row_names}
    if name not in row_names and name not in table:
        raise PhenonError(
            f"There is no column {name!r}. {suggestion(name, [*row_names, *table.names])}"
        )
    return plain_cells(row_names.get(name) or table[name], table.n_rows)


def id_columns(file: TableFile, name: str | None) -> tuple[Column, ...]:
    """Pick the columns that name the rows in the output, spelt as in the file."""
    if name is None or name in [column.name for column in file.table.row_names]:
        return file.table.row_names
    return (file.as_found[name] if name in file.as_found else file.table[name],)


def _frequency_column(table: Table, modelled: list[Column]) -> str | None:
    """Find a column of counts that is named like frequencies, beside rows that all differ.

    A weight is as often that of a body, so its table must list most patterns too.
    """
    for column in modelled:
        if not (named := _WEIGHT_NAME.fullmatch(column.name)) or not column.is_numeric:
            continue
        others = [each for each in modelled if each is not column]
        digits = [
            (each.all_codes(table.n_rows) + np.int64(1), len(each.values) + 1) for each in others
        ]
        are_counts = (
            len(column.values) > 2 and are_whole(column.values) and column.values.min() >= 0
        )
        is_full = 2 * table.n_rows >= math.prod(len(each.values) for each in others[:64])
        if (
            are_counts
            and (is_full or not named["weight"])
            and len(rank(digits, table.n_rows)[0]) == table.n_rows
        ):
            return column.name
    return None
