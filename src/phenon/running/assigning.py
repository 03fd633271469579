"""Passing over a file with a model: its rows assigned, batch by batch."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from phenon._arrays import Ints
from phenon._threads import count_threads, map_on_threads
from phenon.data.encoding.training import require_no_frequencies
from phenon.data.preparing.exclusions import of_kept_rows
from phenon.data.screening import non_items
from phenon.data.survey.weights import weights_in
from phenon.data.tables.labels import label_text
from phenon.data.tables.table import MISSING, Column
from phenon.data.variables.schema import Role
from phenon.findings import Finding
from phenon.io.reader import Reader, TableFile
from phenon.model.fitted import FittedModel
from phenon.prediction import Mismatches, assign_sample, assign_table
from phenon.report.assignments import Assigned
from phenon.running import inputs
from phenon.running.columns import first_identifier, id_columns
from phenon.running.folder import ASSIGNMENTS_FILE, MODEL_FILE, Record


class Pass:
    """One pass over a file. Afterwards it knows what the model did not expect in the rows."""

    file: TableFile  # the latest batch as it was read, with the notes on all rows so far

    def __init__(self, reader: Reader, model: FittedModel, n_threads: int) -> None:
        self._reader, self._model, self._n_threads = reader, model, n_threads
        self.mismatches = Mismatches(model)

    def run(
        self,
        *,
        id: str | None = None,
        weights: str | None = None,
        unused: Sequence[str] | None = None,
        with_text: bool = True,
        at_once: bool = False,
    ) -> Iterator[Assigned]:
        """Assign the rows, in batches unless ``at_once``.

        To save time, the rules for cells skip the ``unused`` columns. By default those are the ones
        that described single rows in the fit. ``with_text`` has the threads format the lines too.
        """
        model = self._model
        if unused is None:
            ignored = model.schema.ignored.items()
            unused = [name for name, why in ignored if why in non_items.OF_SINGLE_ROWS]

        def named() -> Iterator[tuple[TableFile, tuple[Column, ...]]]:
            name = id
            is_whole = at_once or model.schema.link is not None  # a batch might split a unit
            for file in [self._reader.whole()] if is_whole else self._reader.batches(unused):
                with inputs.naming(file):
                    name = name or (None if file.n_before else identifier(model, file))
                    ids = id_columns(file, name)
                yield file, ids

        def assigned(task: tuple[TableFile, tuple[Column, ...]]) -> tuple[TableFile, Assigned]:
            file, ids = task
            is_whole = file.is_last and not file.n_before
            with inputs.naming(file):
                counts = None if weights is None else weights_in(file.table, weights, file.n_before)
                n_threads = self._n_threads if is_whole else 1
                name_of = partial(row_name, ids, file.n_before)
                batch = assign_table(model, file.table, n_threads, counts, name_of)
            each = Assigned(batch, ids, file.n_before, file.table)
            if with_text and not is_whole:
                each = replace(each, text=list(each.lines(model)))
            return file, each

        n_threads = min(self._n_threads, inputs.MOST_BATCHES)
        for file, each in map_on_threads(assigned, named(), n_threads):
            self.mismatches.add(each.batch)
            self.file = file
            yield each


class RowsAgain:
    """The rows of a saved fit, read again with the weights or the design that they had then."""

    def __init__(
        self,
        reader: Reader,
        id: str | None = None,
        weights: str | None = None,
        jobs: int | None = None,
        labels: Ints | None = None,
    ) -> None:
        """``labels`` are the clusters that the fit gave these rows, from ``labels_of_fit``."""
        self._labels = labels
        self.reader, self.n_threads = reader, count_threads(jobs)
        self._id, self._weights = id, weights
        self.findings: list[Finding] = []  # on what the model did not expect, in the latest pass

    def __call__(self, model: FittedModel) -> Iterator[Assigned]:
        mismatches = Mismatches(model)
        for each in self._assigned(model):
            mismatches.add(batch := each.batch)
            if self._labels is not None:
                own = self._labels[each.n_before : each.n_before + batch.n_rows]
                own = of_kept_rows(batch.exclusions, own)
                batch = replace(batch, assignment=replace(batch.assignment, own_labels=own))
            yield replace(each, batch=batch)
        self.findings = list(mismatches.findings())

    def _assigned(self, model: FittedModel) -> Iterator[Assigned]:
        if model.sampling:
            require_no_frequencies(self._weights)
            with inputs.naming(file := self.reader.whole()):
                ids = id_columns(file, self._id or identifier(model, file))
                batch = assign_sample(model, file.table, self.n_threads, partial(row_name, ids, 0))
            return iter([Assigned(batch, ids, table=file.table)])
        weights = self._weights or next(iter(model.schema.columns_that_are(Role.WEIGHTS)), None)
        return Pass(self.reader, model, self.n_threads).run(
            id=self._id, weights=weights, with_text=False, at_once=model.study._needs_all_rows
        )


def labels_of_fit(model: FittedModel, model_file: Path, data: str) -> Ints | None:
    """Read back the partition that a method such as INBIAC built, which its model cannot repeat.

    Returns None unless the fit's assignments and its data are both just as they were.
    """
    if model.is_by_em or model_file.name != MODEL_FILE:
        return None
    record = Record(model_file.parent)
    is_whole = record.is_ours(MODEL_FILE) and record.is_ours(ASSIGNMENTS_FILE)
    if not (is_whole and inputs.is_data_of_fit(data, record)):
        return None
    table = pd.read_csv(model_file.with_name(ASSIGNMENTS_FILE), usecols=["cluster"])
    return np.asarray(table["cluster"].fillna(-1), dtype=np.intp)


def row_name(ids: Sequence[Column], n_before: int, row: int) -> str:
    """Name a row as assignments.csv does."""
    dense = (each for each in ids if each.rows is None and each.codes[row] != MISSING)
    texts = [label_text(each.values[each.codes[row]]) for each in dense]
    return " ".join(" ".join(texts).split()) or str(n_before + row + 1)


def identifier(model: FittedModel, file: TableFile) -> str | None:
    """Find the column that named the rows in the fit, or else one that looks as if it does."""
    table, trained = file.table, model.reading.id_column if model.reading else None
    if (link := model.schema.link) and link.time and not link.waves:
        trained = link.unit
    if trained is not None and trained in table:
        return trained
    if table.row_names:
        return None
    others = set(table.names) - {each.name for each in model.schema.match(table)}
    return first_identifier(non_items.non_items(table), others)
