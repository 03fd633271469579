"""Running a study on its data file: whole, in batches, or on Dask's workers."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeAlias

from phenon._paths import as_typed
from phenon._words import counted
from phenon.analysis.concordance import label_codes
from phenon.analysis.description import described_columns
from phenon.data.batches.batches import Batches, LocalBatches
from phenon.data.linked.links import row_names
from phenon.data.survey.weights import weights_in
from phenon.data.tables.table import Table
from phenon.data.variables.schema import Role
from phenon.errors import PhenonError
from phenon.expectation.parts import Weighted
from phenon.expectation.source import MemorySource
from phenon.findings import Finding, caution, note
from phenon.io.model_file import load_model
from phenon.io.reader import Reader, TableFile
from phenon.learn.methods import METHODS
from phenon.learn.progress import Progress, silent
from phenon.model.fitted import FittedModel
from phenon.pipeline import combinations
from phenon.pipeline.describing import renamed, with_study
from phenon.pipeline.pipeline import Fit, Pipeline, adopt, require_weights
from phenon.prediction import Batch
from phenon.report.analysis import Analysis, Rows
from phenon.report.assignments import Assigned
from phenon.running import inputs, settings
from phenon.running.assessing import best_study, choice_findings, with_assessment
from phenon.running.assigning import Pass, RowsAgain, row_name
from phenon.running.cleaning import cleaned
from phenon.running.columns import ColumnPlan, cells_of, free_items, id_columns, plan_columns
from phenon.study.names import parsed
from phenon.study.study import Study

# Connects to Dask's workers for the length of a fit.
Workers: TypeAlias = Callable[[], AbstractContextManager[object]]


@dataclass(frozen=True, eq=False)
class Run:
    """A study that has been run."""

    study: Study
    analysis: Analysis
    reader: Reader
    fit: Fit | None = None  # if the whole file was fitted at once


def run_study(
    study: Study,
    n_threads: int,
    progress: Progress = silent,
    on_screening: Callable[[Sequence[Finding]], object] = len,
    workers: Workers | None = None,
    naming: combinations.Naming = combinations.as_key,
) -> Run:
    """Read a study's data and fit its model.

    ``on_screening`` gets the findings on the data, and ``naming`` words a refusal of the rules.
    """
    if study.file is None:
        raise PhenonError("The study names no data file.")
    earlier = load_model(inputs.model_path(as_typed(study.add_to))) if study.add_to else None
    name = _method_name(study, earlier)
    study = replace(study, method=name) if earlier else study
    combinations.require_allowed(study, naming, on_workers=bool(workers))
    settings.require_valid_values(study)
    settings.method_settings(study, name, earlier)  # a wrong one is refused before the reading

    progress("Reading", 0.0)
    reader = inputs.reader_of_study(study, n_threads, earlier)
    changes: list[Finding] = []
    if study.clean:
        study, reader, changes = cleaned(study, reader, _first_rows)
    fit_study = partial(
        _fit,
        reader=reader,
        remarks=changes,
        earlier=earlier,
        n_threads=n_threads,
        progress=progress,
        workers=workers,
    )
    if not study.structure:
        return _finished(study, *fit_study(study, on_screening))
    first = fit_study(replace(study, bootstrap=0, adopt=None), on_screening)[0].model
    analysis, _, fit = fit_study(best_study(study, first), len)
    model = replace(analysis.model, findings=[*analysis.model.findings, *choice_findings(first)])
    return _finished(study, replace(analysis, model=model), reader, fit)


def _fit(
    study: Study,
    on_screening: Callable[[Sequence[Finding]], object],
    *,
    reader: Reader,
    remarks: Sequence[Finding],
    earlier: FittedModel | None,
    n_threads: int,
    progress: Progress,
    workers: Workers | None,
) -> tuple[Analysis, Reader, Fit | None]:
    name = study.method or "em"
    method, given = METHODS[name], settings.method_settings(study, name, earlier)
    first = _first_rows(study, reader)
    with inputs.naming(first):
        plan = plan_columns(first.table, study)
        pipeline = Pipeline(
            method,
            settings.with_pairs(given, study, first.table),
            plan.roles,
            study,
            free_items=free_items(first.table, study),
            earlier=earlier,
            growing=method.can_continue,
            n_threads=n_threads,
            progress=progress,
            warn=on_screening,
            remarks=remarks,
        )
    if first.is_last and not workers:
        fit, rows = _fit_whole(study, pipeline, first, plan)
        model = fit.model
    else:
        fit, (model, rows) = None, _fit_in_batches(study, pipeline, reader, first, plan, workers)
    return Analysis(model, rows, None, n_threads, progress), reader, fit


def _first_rows(study: Study, reader: Reader) -> TableFile:
    """Read the whole file or, if it is long and the study allows it, its first batch."""
    can_take_batches = METHODS[study.method or "em"].takes_any_source and not study._needs_all_rows
    return next(reader.batches()) if can_take_batches else reader.whole()


def adopt_solution(
    study: Study, model: FittedModel, rows: RowsAgain, progress: Progress = silent
) -> Run:
    """Keep the solution that the study adopts, in place of the model's own, without searching."""
    assert study.adopt is not None
    dataset = Analysis(model, rows).training_rows()
    model = adopt(model, study.adopt, dataset, rows.n_threads)
    if dataset is not None and model.assessment is None:
        model = with_assessment(model, MemorySource(dataset, rows.n_threads), study, progress)
    return _finished(study, Analysis(model, rows, None, rows.n_threads, progress), rows.reader)


def _finished(study: Study, analysis: Analysis, reader: Reader, fit: Fit | None = None) -> Run:
    """Give the model its study and its clusters' names, and the study its checksum."""
    assert study.file is not None
    checksum, findings = inputs.checksum(study.file), []
    if study.checksum and checksum and study.checksum != checksum:
        message = (
            "The data file has changed since the study was saved, so the results may differ. If "
            "the change is meant, delete the checksum from the study."
        )
        findings.append(note("data-changed", message))
    model = with_study(analysis.model, replace(study, names=()))
    if study.names:
        try:
            model = renamed(model, parsed(study.names, model.n_clusters))
            study = replace(study, names=model.study.names)
        except PhenonError as refusal:  # which is no reason to lose the fit
            findings.append(caution("names-not-used", f"The names were not used. {refusal}"))
    model = replace(model, findings=[*model.findings, *findings])
    return Run(replace(study, checksum=checksum), replace(analysis, model=model), reader, fit)


def _method_name(study: Study, earlier: FittedModel | None) -> str:
    if earlier is None:
        return study.method or "em"
    if not METHODS[earlier.method].can_continue or study.method not in (None, earlier.method):
        able = " or ".join(name for name, each in METHODS.items() if each.can_continue)
        raise PhenonError(
            f"{as_typed(str(study.add_to))} was fitted by {earlier.method}. Rows can be added only "
            f"to a model fitted by {able}, with its own method."
        )
    return earlier.method


def _fit_whole(
    study: Study, pipeline: Pipeline, file: TableFile, plan: ColumnPlan
) -> tuple[Fit, Rows]:
    with inputs.naming(file):
        base = None if study.base is None else label_codes(cells_of(file.table, study.base))
        with plan.explaining():
            table = replace(file.table, reading=plan.noted_in(file.reading))
            training = pipeline.prepared(table, plan.weights)
    fit, ids = pipeline.fit_table(training, base), id_columns(file, plan.id_column)
    source = MemorySource(training.dataset, pipeline.n_threads)
    fit = fit._replace(model=with_assessment(fit.model, source, study, pipeline.progress))
    if study._asks_for_inference:
        fit = pipeline.with_tests(fit)
    if study.outcomes or study.three_step:
        own = {**fit.model.settings, "three_step": settings.third_step(study)._asdict()}
        fit = fit._replace(model=replace(fit.model, settings=own))
    name_of = row_names(pipeline.roles.link, partial(row_name, ids, 0))
    batch = Batch(
        training.everyone, fit.assignment, training.weights, name_of, exclusions=training.exclusions
    )
    return fit, lambda _: [Assigned(batch, ids, table=file.table)]


def _fit_in_batches(
    study: Study,
    pipeline: Pipeline,
    reader: Reader,
    first: TableFile,
    plan: ColumnPlan,
    workers: Workers | None,
) -> tuple[FittedModel, Rows]:
    used = {
        study.weights,
        *pipeline.roles.variable_names,
        *described_columns(first.table, study.describe),
    }
    used.update(name for name, why in plan.ignored.items() if why == Role.REPLACED)
    unused = [name for name in plan.ignored if name not in used]
    with workers() if workers else nullcontext():
        batches: Batches[Weighted]
        if workers:
            from phenon.distributed import DaskBatches

            recipes = reader.recipes(first, unused)
            batches = DaskBatches.made_by(partial(_made, each, study) for each in recipes)
        else:
            produce = partial(_read, reader, unused, study, pipeline.progress)
            batches = LocalBatches(produce, min(pipeline.n_threads, inputs.MOST_BATCHES))
        with inputs.naming(first):
            source, preparation = pipeline.prepared_batches(batches, first.table)
        model = pipeline.fit_source(source, preparation)
        model = with_assessment(model, source, study, pipeline.progress)

    def rows(named: FittedModel) -> Iterator[Assigned]:
        every_row = Pass(reader, named, pipeline.n_threads)
        for each in every_row.run(id=plan.id_column, weights=study.weights, unused=unused):
            yield replace(each, reading=plan.noted_in(every_row.file.reading))

    return replace(model, reading=plan.noted_in(first.reading)), rows


def _read(
    reader: Reader, unused: Sequence[str], study: Study, progress: Progress
) -> Iterator[Weighted]:
    for file in reader.batches(unused):
        progress(f"Read {counted(file.n_before, 'row')}", 0.0)
        yield _weighted(file.table, study, file.n_before)


def _made(recipe: Callable[[], Table], study: Study) -> Weighted:
    return _weighted(recipe(), study, None)


def _weighted(table: Table, study: Study, n_before: int | None) -> Weighted:
    require_weights(table, study.weights, study, n_before)
    weights = None if study.weights is None else weights_in(table, study.weights, n_before)
    return (table, weights) if weights is None or weights.any() else None
