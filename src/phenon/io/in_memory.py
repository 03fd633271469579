"""Rows that are already in memory, read for a model as ``Reader`` reads a file for it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from phenon.data.preparing.exclusions import Conditions
from phenon.data.preparing.steps import Preparer, columns_read, recoded_columns
from phenon.data.tables.from_frames import as_table
from phenon.data.tables.labels import label_text
from phenon.data.tables.reading import Reading, Steps
from phenon.data.tables.table import Table
from phenon.data.tables.tick_boxes import ticked_as_in_fit
from phenon.data.variables.schema import Item
from phenon.data.variables.value_labels import labelled_as_in_fit
from phenon.io.cells.cleaning import clean
from phenon.io.cells.codebook import decoded_as_in_fit
from phenon.io.cells.rules import MissingTokens, merged_values
from phenon.io.precedent import Precedent
from phenon.io.request import ReadOptions
from phenon.model.fitted import FittedModel


def table_as_in_fit(model: FittedModel, rows: Any) -> Table:
    table, trained, precedent = as_table(rows), model.reading, Precedent.of(model)
    is_prepared = table.reading and table.reading.steps
    schema = model.schema if is_prepared else precedent.schema
    if trained and trained.codebook:
        found = replace(precedent, schema=schema).variables_at(table.names, table.named)
        known = {name: each for name, each in zip(table.names, found, strict=True) if each}
        table = with_codes_read(table, trained, known)
    table = ticked_as_in_fit(table, trained)
    table = labelled_as_in_fit(table, trained, [*schema.items, *schema.variables])
    if trained and not is_prepared:
        table = _with_missing_codes(table, precedent)
    return with_steps(table, precedent.conditions, precedent)


def with_steps(table: Table, conditions: Conditions, precedent: Precedent | None = None) -> Table:
    """Apply to a table the steps of any model, and mark the rows that the conditions leave out."""
    readings = [each for each in (precedent and precedent.reading, table.reading) if each]
    return Preparer(
        precedent.reading.steps if precedent else Steps(),
        conditions,
        {name: book for each in readings for name, book in each.codebook.items()},
        any(not each.exact_labels for each in readings),
        precedent.needed if precedent else (),
    ).prepared(table)


def _with_missing_codes(table: Table, precedent: Precedent) -> Table:
    """Blank the fit's missing codes in the columns that its steps read.

    In an item such a code is a level that the model lacks, but a step would compute with it.
    """
    trained = precedent.reading
    options = ReadOptions(missing=trained.missing, keep_na=trained.keep_na)
    names = {*recoded_columns(trained.steps), *columns_read(trained.steps, precedent.conditions)}
    changed = []
    for column in (table[name] for name in names if name in table):
        tokens = MissingTokens(
            replace(options, keep_na=options.keep_na or column.declared), column.name
        )
        is_missing = tokens.among(column.numbers())
        if column.values.dtype == object:
            is_missing |= np.isin(
                [clean(label_text(e)).casefold() for e in column.values], [*tokens.texts]
            )
        if is_missing.any():
            changed.append(merged_values(column, column.values, is_missing))
    return table.with_columns(changed)


def with_codes_read(table: Table, trained: Reading, known: Mapping[str, Item]) -> Table:
    """Decode the columns of a table in memory by the codebook of the fit.

    A column stays as it is if its own file gave it labels, or declared what the fit's file did.

    Being categorical does not tell, since ``read_table`` makes all text so.
    """
    own = table.reading.codebook if table.reading else {}
    bare = {
        name: each
        for name, each in known.items()
        if name not in own or not (table[name].declared or own[name] == trained.codebook.get(name))
    }
    return decoded_as_in_fit(table, trained.codebook, bare, trained.missing)
