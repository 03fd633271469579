"""The two ways from a file to a model: with the table whole in memory, or in batches."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import pandas as pd

from phenon._words import counted
from phenon.analysis.cautions import with_cautions
from phenon.analysis.concordance import label_codes
from phenon.analysis.digest import Batch
from phenon.analysis.inference.one_step import problem_of, with_covariates
from phenon.cli import inference, inputs
from phenon.cli.assigning import Assigned, Pass, assignment_lines, row_name
from phenon.cli.fit_options import DaskOptions
from phenon.cli.inference import InferenceOptions
from phenon.cli.options import ColumnOptions
from phenon.cli.plan import (
    OUTCOME,
    ColumnPlan,
    cells_of,
    id_columns,
    plan_columns,
    prepare_training,
    set_aside,
    weights_in,
)
from phenon.data.pieces import LocalPieces, Pieces
from phenon.data.table import Table
from phenon.errors import PhenonError
from phenon.expectation.parts import Weighted, encode_in_parts
from phenon.io.reader import Reader, TableFile
from phenon.learn.methods import Method, learn
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel


@dataclass(frozen=True)
class Fit:
    model: FittedModel
    plan: ColumnPlan
    assigned: Callable[[FittedModel], Iterator[Assigned]]  # all rows, for the model as named
    frames: dict[str, pd.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class Job:
    method: Method
    settings: Any
    columns: ColumnOptions
    wanted: InferenceOptions
    earlier: FittedModel | None
    base: str | None
    cluster: DaskOptions
    n_threads: int
    warn: Callable[[Sequence[str]], None]  # of what is known before the fit

    def __post_init__(self) -> None:
        if self.cluster.is_wanted and not self._can_take_batches:
            raise PhenonError(
                "Workers fit by em, cem or ema, without inference or covariates. Drop those "
                "options, or fit on this machine alone."
            )

    def run(self, reader: Reader, progress: Progress) -> Fit:
        progress("Reading", 0.0)
        first = next(reader.batches()) if self._can_take_batches else reader.whole()
        with inputs.naming(first):
            plan = plan_columns(first.table, self.columns)
        if first.is_last and not self.cluster.is_wanted:
            return self._whole(first, plan, progress)
        return self._in_batches(reader, first, plan, progress)

    @property
    def _can_take_batches(self) -> bool:
        return self.method.takes_any_source and not self.wanted.is_wanted

    def _whole(self, file: TableFile, plan: ColumnPlan, progress: Progress) -> Fit:
        table, wanted, n_threads = file.table, self.wanted, self.n_threads
        with inputs.naming(file):
            base = None if self.base is None else label_codes(cells_of(table, self.base))
            plan.ignored.update({self.base: "base classification"} if self.base else {})
            covariates = set_aside(table, plan, wanted.covariates, "covariate")
            outcomes = set_aside(table, plan, wanted.outcomes, OUTCOME)
            training = prepare_training(
                file,
                plan,
                self.columns.bins,
                self.method.can_continue,
                self.earlier,
                covariates,
                wanted.reference_levels,
            )
        self.warn(training.preparation.warnings)
        fitted = learn(
            self.method, self.settings, training, n_threads, progress, self.earlier, base
        )
        outcome, assignment = with_covariates(
            *fitted, training, n_threads, progress, wanted.reference_cluster
        )
        outcome = replace(outcome, model=with_cautions(outcome.model, training.dataset))
        model, ids = outcome.model, id_columns(file, plan.id_column)
        name_of = partial(row_name, ids, 0)
        rows = Batch(training.everyone, assignment, training.weights, name_of, training.matrix)

        def assigned(named: FittedModel) -> Iterator[Assigned]:
            yield Assigned(file, rows, assignment_lines(named, rows, ids, 0))

        if not wanted.is_wanted:
            return Fit(model, plan, assigned)
        problem = problem_of(model, training, n_threads, progress)
        if wanted.bootstrap:
            model = inference.with_tests(problem, outcome, wanted.bootstrap)
        frames, doubts = inference.inference_tables(problem, rows, outcomes, wanted.bootstrap)
        return Fit(replace(model, warnings=[*model.warnings, *doubts]), plan, assigned, frames)

    def _in_batches(
        self, reader: Reader, first: TableFile, plan: ColumnPlan, progress: Progress
    ) -> Fit:
        weights = self.columns.weights
        unused = [name for name in plan.ignored if name != weights]
        with ExitStack() as stack:
            batches: Pieces[Weighted]
            if self.cluster.is_wanted:
                from phenon import distributed

                stack.enter_context(
                    distributed.connected(self.cluster.scheduler, self.cluster.workers)
                )
                recipes = reader.recipes(first, unused)
                batches = distributed.DaskPieces.made_by(
                    partial(_made, each, weights) for each in recipes
                )
            else:
                produce = partial(_read, reader, unused, weights, progress)
                batches = LocalPieces(produce, min(self.n_threads, inputs.MOST_BATCHES))
            with inputs.naming(first):
                source, preparation = encode_in_parts(
                    batches,
                    self.columns.bins,
                    plan.categorical,
                    plan.ignored,
                    self.n_threads,
                    first.table,
                )
            self.warn(preparation.warnings)
            model = self.method.fit(source, self.settings, progress).model.prepared_by(preparation)
            model = with_cautions(model, source)

        def assigned(named: FittedModel) -> Iterator[Assigned]:
            rows = Pass(reader, named, self.n_threads)
            return rows.run(id=plan.id_column, weights=weights, unused=unused, with_text=True)

        return Fit(replace(model, reading=plan.noted_in(first.reading)), plan, assigned)


def _read(
    reader: Reader, unused: Sequence[str], weights: str | None, progress: Progress
) -> Iterator[Weighted]:
    for file in reader.batches(unused):
        progress(f"Read {counted(file.n_before, 'row')}", 0.0)
        yield _weighted(file.table, weights, file.n_before)


def _made(recipe: Callable[[], Table], weights: str | None) -> Weighted:
    return _weighted(recipe(), weights, None)


def _weighted(table: Table, name: str | None, n_before: int | None) -> Weighted:
    weights = None if name is None else weights_in(table, name, n_before)
    return (table, weights) if weights is None or weights.any() else None
