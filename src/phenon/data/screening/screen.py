"""All the checks together, the gravest first."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from phenon._arrays import Bools, Floats, Ints
from phenon._words import counted, quoted
from phenon.data.encoding.dataset import Dataset
from phenon.data.left_out import keep_only, leave_out
from phenon.data.preparing.exclusions import Conditions
from phenon.data.preparing.expressions import columns_text, name_text, value_text
from phenon.data.preparing.steps import columns_read, derivations
from phenon.data.screening.background import background_findings, background_items
from phenon.data.screening.codes import SuspectedCodes, ends_in_code
from phenon.data.screening.copies import copy_findings, find_copies
from phenon.data.screening.design import design_column_findings
from phenon.data.screening.dummies import dummy_findings, find_dummies
from phenon.data.screening.gaps import USUAL_CODES, far_codes
from phenon.data.screening.phrases import means_no_answer
from phenon.data.screening.several import several_findings
from phenon.data.screening.strays import stray_findings
from phenon.data.screening.unasked import unasked_findings
from phenon.data.tables.labels import as_label, label_text
from phenon.data.tables.reading import Reading, Steps
from phenon.data.tables.table import Column, Table
from phenon.data.variables.schema import USED_BESIDE_ITEMS, Role, Schema
from phenon.findings import Finding, serious

_ALMOST_NOTHING, _USUAL, _MANY_ROWS = 0.25, 0.6, 0.05  # parts of the items, and of the rows
_WEIGHTS = (Role.WEIGHTS, Role.SAMPLING_WEIGHTS)
_WITH_ANSWERS = (
    *(Role.COVARIATE, Role.PREDICTOR, Role.OUTCOME, Role.KNOWN, Role.BASE),
    *(Role.DESCRIBED, Role.REPLACED),
)
_READ_BY_A_STEP = "read by a condition or a derived column"
_REPEATED_WEIGHT = 3  # rows; one or two large weights may equal a code by chance


def table_findings(
    given: Table, table: Table, weights: Floats, dataset: Dataset, meant: Collection[str]
) -> list[Finding]:
    """Screen a whole table. ``table`` is the ``given`` one as the model takes it, in long form.

    ``meant`` are the columns that the user has named as items.
    """
    if not len(dataset):
        return []
    schema, link = dataset.schema, dataset.schema.link
    roles = {name: why for name, why in used_beside_items(schema).items() if name in table}
    beside = [(table[name], why) for name, why in roles.items()]
    linking = {link.unit: Role.PERSON if link.time else Role.GROUPS} if link else {}
    linking |= {link.time: Role.TIME} if link and link.time else {}
    beside += [
        (table.beside[name], linking.get(name, Role.COVARIATE))
        for name in (given.beside.names if given.beside else ())
        if table.beside
    ]
    beside += [(given[name], _READ_BY_A_STEP) for name in _only_read(given, schema)]
    by_item = zip(*link.waves, strict=True) if link else ()
    waves = {names[0]: [given[name] for name in names] for names in by_item}
    uneven = None if (weights == 1).all() else weights
    return [
        *code_findings(
            given,
            schema.match(table),
            beside,
            lambda column: column.tally(table.n_rows, uneven),
            schema,
            waves,
        ),
        *structure_findings(beside, schema, lambda column: column.tally(table.n_rows)),
        *column_findings(table, schema),
        *questionnaire_findings(table, weights > 0, dataset, meant),
    ]


def _only_read(table: Table, schema: Schema) -> list[str]:
    """List the columns that a step reads, and that have no other use."""
    exclusions = table.origin and table.origin.exclusions
    steps = table.reading.steps if table.reading else Steps()
    read = columns_read(steps, exclusions.conditions if exclusions else Conditions())
    unused = schema.ignored.keys() - used_beside_items(schema).keys()
    in_waves = {name for wave in (schema.link.waves if schema.link else ()) for name in wave}
    return [name for name in read if name in unused - in_waves and name in table]


def third_step_findings(variables: Table, table: Table) -> list[Finding]:
    """Screen the covariates or outcomes of a three-step analysis of the rows in ``table``."""
    # The advice spares the table's other columns, which have no role here.
    spared = [(each, "") for each in table.columns if each.name not in variables]
    given = replace(table, beside=variables)
    return code_findings(given, variables.columns, spared, lambda each: each.tally(table.n_rows))


def used_beside_items(schema: Schema) -> dict[str, str]:
    """Give the role of each column that the analysis uses and that is no item."""
    used = (*USED_BESIDE_ITEMS, Role.PERSON, Role.TIME)
    return {name: why for name, why in schema.ignored.items() if why in used}


def code_findings(
    table: Table,
    items: Sequence[Column],
    beside: Sequence[tuple[Column, str]],
    tally_of: Callable[[Column], Floats],
    schema: Schema | None = None,
    waves: Mapping[str, Sequence[Column]] | None = None,
) -> list[Finding]:
    """Warn of codes and stray words in the items, and in the other columns that hold answers.

    ``beside`` has each other column that is used, with its role, and the advice spares them all.
    ``table`` is what an automatic search for codes would see, and ``waves`` holds a wide panel's
    columns by item.
    """
    reading, waves = _reading_of(table, waves or {}), waves or {}
    answers = [*items, *(each for each, role in beside if _holds_answers(role, schema))]
    derived = {each.name for each in derivations(reading.steps)}  # their numbers are no codes
    answers = [each for each in answers if each.name not in derived]
    codes = SuspectedCodes.of(answers, tally_of, reading.value_labels, reading.codebook)
    codes = codes.in_waves(waves, table.n_rows)
    others = [column for column, _ in beside]
    used = [*(each for item in items for each in waves.get(item.name, [item])), *others]
    findings = []
    if codes.cells:
        taken = SuspectedCodes.taken_by_auto(table, table.reading or Reading()).cells
        harmed = [
            column.name
            for column, role in beside
            if role and taken.get(column.name, {}).keys() - codes.cells.get(column.name, {}).keys()
        ]
        against_auto = ""
        was_searched = any(each.code == "codes-found" for each in reading.notes)
        if reading.steps.recode:
            against_auto = "would come before the recodes, and might take values that they need"
        elif harmed:
            against_auto = f"would also blank cells of {quoted(harmed)}"
        elif was_searched or any(
            own.keys() - taken.get(name, {}).keys() for name, own in codes.cells.items()
        ):
            against_auto = "does not find them all"  # as after a file's first batch
        in_items = schema is not None and bool(codes.cells.keys() - {e.name for e in others})
        findings.append(codes.warning(codes.exact_tokens(used, reading), against_auto, in_items))
    if codes.common:
        common = SuspectedCodes(codes.common)
        findings.append(common.question(common.exact_tokens(used, reading)))
    aside = schema.columns_that_are(Role.NUMBERS_AND_TEXT) if schema else []
    mixed = [each for column in answers for each in waves.get(column.name, [column])]
    mixed += [table[name] for name in aside if name in table]
    return [*findings, *stray_findings(mixed, table, codes.cells)]


def structure_findings(
    beside: Sequence[tuple[Column, str]], schema: Schema, count_of: Callable[[Column], Floats]
) -> Iterator[Finding]:
    """Warn of codes among weights, strata, PSUs, times and a multilevel model's groups.

    No cell of such a column may be missing, so the remedy leaves rows out. ``count_of`` gives the
    number of rows that have each value of a column.
    """
    for column, role in beside:
        if _holds_answers(role, schema) or role in (Role.PERSON, Role.REPLICATE_WEIGHTS):
            continue
        if column.is_numeric and not ends_in_code(column):
            continue
        texts = [] if column.is_numeric else map(label_text, column.values)
        positions = [position for position, text in enumerate(texts) if means_no_answer(text)]
        positions += far_codes(column.numbers())
        counts, least = count_of(column), _REPEATED_WEIGHT if role in _WEIGHTS else 1
        if found := {
            label_text(column.values[p]): counts[p] for p in positions if counts[p] >= least
        }:
            values = ", ".join(
                value_text(as_label(column.values[p]))
                for p in positions
                if label_text(column.values[p]) in found
            )
            yield serious(
                "codes-in-design",
                f"These look like codes for a missing value, but are used as the {role}: "
                f"{SuspectedCodes({column.name: found}).described()}. If they are codes, fill in "
                "the true values or leave those rows out.",
                [column.name],
                keep_only(f"{name_text(column.name)} not in ({values})", "Leave them out"),
            )


def frequency_findings(weights: Floats | None, schema: Schema) -> Iterator[Finding]:
    """Warn of codes among frequency weights that were given apart from the table."""
    if weights is None or schema.columns_that_are(Role.WEIGHTS):
        return
    if weights.max(initial=0) in USUAL_CODES:
        column = Column("weights", *np.unique(weights, return_inverse=True))
        beside = [(column, Role.WEIGHTS)]
        for found in structure_findings(beside, schema, lambda each: each.tally(len(weights))):
            yield replace(found, columns=(), remedies=())


def _holds_answers(role: str, schema: Schema | None) -> bool:
    """Tell whether a column with this role is one in which a row may lack a value."""
    if role == Role.GROUPS:
        return schema is None or schema.link is None
    return role in (*_WITH_ANSWERS, _READ_BY_A_STEP)


def _reading_of(table: Table, waves: Mapping[str, Sequence[Column]]) -> Reading:
    """Gather the labels of the table, of the variables beside it, and of each item's waves."""
    reading = table.reading or Reading()
    other = (table.beside and table.beside.reading) or Reading()
    labels = {**other.value_labels, **reading.value_labels}
    for name, columns in waves.items():
        labels[name] = {k: v for each in columns for k, v in labels.get(each.name, {}).items()}
    return replace(reading, value_labels=labels, codebook={**other.codebook, **reading.codebook})


def column_findings(table: Table, schema: Schema) -> list[Finding]:
    """Look for design columns, copies, dummies and lists of answers among the items.

    A sample of the rows is enough for these checks. A list of answers may have passed for free
    text, so the columns of free text are examined too.
    """
    columns, ignored = schema.match(table), schema.ignored
    texts = [
        table[name] for name, why in ignored.items() if why == Role.FREE_TEXT and name in table
    ]
    sets = find_dummies(columns)
    in_sets = {name for names in sets for name in names}
    others = [
        pair for pair in zip(schema.items, columns, strict=True) if pair[1].name not in in_sets
    ]
    copies = find_copies(others)
    several = several_findings([*columns, *texts], table.n_rows)
    design = design_column_findings(columns, table.n_rows, set(ignored.values()))
    return _for_panel([*design, *copy_findings(copies), *dummy_findings(sets), *several], schema)


def questionnaire_findings(
    table: Table | None, counts: Bools | None, dataset: Dataset, meant: Collection[str]
) -> list[Finding]:
    """Look for background columns, and for rows that were not asked the questions.

    ``counts`` is None if the table is only a file's first batch, and the dataset a sample.
    """
    schema, is_wide = dataset.schema, dataset.schema.n_wide_waves > 1
    background = (
        [] if is_wide else background_items(schema, table.reading if table else None, meant)
    )
    unasked = unasked_findings(table, schema, counts, background) if table else []
    if all(each.severity == "note" for each in unasked):  # or else they explain most such rows
        unasked += _nearly_empty_findings(dataset)
    return [*unasked, *background_findings(background)]


def _nearly_empty_findings(dataset: Dataset) -> list[Finding]:
    """Warn of rows that answered almost nothing, where most rows answered most items."""
    n_items, weights = len(dataset.schema.items), dataset.weights
    n_answered = n_items - dataset.rows.n_missing()
    if not (rows := _nearly_empty(n_answered, n_items, weights)).any():
        return []
    n_rows, asked = float(weights[rows].sum()), _answered_by(dataset, rows)
    message = (
        f"{counted(n_rows, 'row')} ({n_rows / weights.sum():.0%}) answered almost nothing: at "
        f"most {int(_ALMOST_NOTHING * n_items)} of {n_items:,} items. Their clusters rest on those "
        "few answers."
    )
    items = [item.name for item in dataset.schema.items]
    columns = columns_text(items, dataset.schema.columns)
    condition = f"answered({columns}) > {int(_ALMOST_NOTHING * n_items)}"
    names, remedies = (
        [items[item] for item in asked],
        [keep_only(condition, "Leave those rows out")],
    )
    if len(asked):
        n_others = n_answered - len(asked) + dataset.rows.to_dense(asked).n_missing()
        if not _nearly_empty(n_others, n_items - len(asked), weights * (n_others > 0)).any():
            remedies.append(leave_out(names, "Leave out the items that they answered"))
    return _for_panel([serious("nearly-empty-rows", message, names, *remedies)], dataset.schema)


def _nearly_empty(n_answered: Ints, n_items: int, weights: Floats) -> Bools:
    """Mark the rows that answered almost nothing, if they are many and yet not the rule."""
    rows = n_answered <= int(_ALMOST_NOTHING * n_items)
    is_usual = weights[n_answered >= _USUAL * n_items].sum() >= 0.25 * weights.sum()
    are_many = weights[rows].sum() >= max(10, _MANY_ROWS * np.sum(weights))
    return rows if is_usual and are_many else np.zeros_like(rows)


def _answered_by(dataset: Dataset, rows: Bools) -> Ints:
    """Find the items that most of these rows have answered."""
    codes = dataset.rows.take(np.flatnonzero(rows)).to_dense().codes
    n_answers = (codes < dataset.schema.n_levels[:, None]) @ dataset.weights[rows]
    return np.flatnonzero(n_answers > dataset.weights[rows].sum() / 2)


def _for_panel(findings: list[Finding], schema: Schema) -> list[Finding]:
    """Advise in words for a wide panel, where no remedy can change the columns of every wave."""
    if schema.link is None or not schema.link.waves:
        return findings
    advice = "Correct the columns of each wave, or list the waves without them."
    return [replace(each, message=f"{each.message} {advice}", remedies=()) for each in findings]
