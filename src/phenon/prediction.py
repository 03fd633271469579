"""Using a fitted model: assigning rows, filling in missing cells, drawing new rows."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import chain
from typing import Any

import numpy as np

from phenon._arrays import Bools, Floats, Ints, Values
from phenon._words import counted, quoted
from phenon.data.encoding.dataset import Dataset, Unseen, encode
from phenon.data.encoding.numbers import Numbers
from phenon.data.limits import require_memory
from phenon.data.linked import links
from phenon.data.preparing.choosing import require_some_chosen, with_chosen_cells
from phenon.data.preparing.exclusions import Exclusions, of_all_rows
from phenon.data.survey.design import Weighted, weighted
from phenon.data.survey.variance import SampleStructure
from phenon.data.survey.weights import weights_in
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import MISSING, Column, Table, code_type, object_array
from phenon.data.variables.schema import Item, Kind, Role
from phenon.errors import PhenonWarning
from phenon.expectation.source import MemorySource
from phenon.findings import Finding, caution
from phenon.learn.methods import METHODS
from phenon.learn.sequential.cumulative import fits_no_cluster
from phenon.model.fitted import FittedModel
from phenon.model.membership import Linked
from phenon.model.mixture import Mixture
from phenon.model.specification import Specification
from phenon.model.traits.rotation import varimax_of
from phenon.model.traits.specification import TraitSpecification

# The key in a model's settings which says that its frequencies came as an array, and not a column.
HAD_FREQUENCIES = "frequency_weights"


@dataclass(frozen=True, eq=False)
class Assignment:
    """What a mixture says of each input row. It is held by distinct row, and spread on demand."""

    distinct_posteriors: Floats
    distinct_log_probabilities: Floats
    places: Ints
    own_labels: Ints | None = None  # where a method has its own; -1 for a row it rejected
    distinct_trait_scores: Floats | None = None  # as ``score_names`` names their columns

    @classmethod
    def of(
        cls,
        mixture: Mixture,
        dataset: Dataset,
        n_threads: int = 1,
        specification: Specification | None = None,
    ) -> "Assignment":
        return cls(
            *MemorySource(dataset, n_threads, specification).posteriors(mixture), dataset.places
        )

    @cached_property
    def labels(self) -> Ints:
        if self.own_labels is not None:
            return self.own_labels
        return np.asarray(self.distinct_posteriors.argmax(axis=1)[self.places])

    def take(self, rows: Ints) -> "Assignment":
        return replace(self, places=self.places[rows], own_labels=self.labels[rows])

    @property
    def probabilities(self) -> Floats:
        """The posterior of each row's own cluster, or NaN for a rejected row."""
        own = self.distinct_posteriors[self.places, self.labels]
        return np.where(self.labels < 0, np.nan, own)

    @property
    def posteriors(self) -> Floats:
        return self.distinct_posteriors.take(self.places, axis=0)

    @property
    def trait_scores(self) -> Floats:
        """Each row's posterior means of any traits, and then their errors: ``(rows, scores)``."""
        scores = self.distinct_trait_scores
        return np.empty((len(self.places), 0)) if scores is None else scores[self.places]

    @property
    def log_probabilities(self) -> Floats:
        return self.distinct_log_probabilities[self.places]


def total_score(log_probabilities: Floats, weights: Floats) -> tuple[float, float]:
    """The log-likelihood of some rows, and the weight of those that are not empty."""
    is_empty = np.abs(log_probabilities) <= 1e-12  # no other row is certain
    used = (weights > 0) & ~is_empty & ~np.isnan(log_probabilities)
    return float(weights[used] @ log_probabilities[used]), float(weights[used].sum())


@dataclass(frozen=True, eq=False)
class Batch:
    """Some rows, and what a model says of them.

    The dataset, the assignment and the weights hold only the rows that meet the model's conditions.
    """

    dataset: Dataset
    assignment: Assignment
    weights: Floats  # of the input rows; a row of weight zero is passed over
    name_of: Callable[[int], str] = str  # a row, by its position among all the batch's rows
    lacks_weights: bool = False  # its clusters depend on weights that were not given
    exclusions: Exclusions | None = None

    @property
    def n_rows(self) -> int:
        """The number of all its rows, also of those that are left out."""
        return len(self.exclusions.reasons if self.exclusions else self.weights)

    def of_all_rows(self, what: str) -> Any:
        """Give an attribute of the assignment for all rows, with -1 or NaN for any left out."""
        return of_all_rows(self.exclusions, getattr(self.assignment, what))

    def name_of_kept(self, row: int) -> str:
        return self.name_of(int(self.exclusions.kept_rows[row]) if self.exclusions else row)

    def counting_rows(self) -> Dataset:
        return self.dataset.keep_rows(self.weights > 0, self.weights[self.weights > 0])


def assign(model: FittedModel, dataset: Dataset, n_threads: int) -> Assignment:
    """Assign a dataset's rows to the clusters. A cumulative model may reject some rows, as -1."""
    if not len(dataset):
        scores = np.empty((0, 2 * model.specification.n_traits))
        return Assignment(
            np.empty((0, model.n_clusters)), np.empty(0), dataset.places, None, scores
        )
    assignment = Assignment.of(model.parameters, dataset, n_threads, model.specification)
    if model.specification.n_traits:
        return replace(assignment, distinct_trait_scores=_trait_scores(model, dataset, n_threads))
    if model.method != "cumulative" or not model.settings.get("reject"):
        return assignment
    best = assignment.distinct_log_probabilities + np.log(
        assignment.distinct_posteriors.max(axis=1)
    )
    in_new = Assignment.of(Mixture.uniform(model.schema.level_starts), dataset, n_threads)
    settings = METHODS[model.method].settings_from(model.settings)
    rejected = fits_no_cluster(settings, model.counts, best, in_new.distinct_log_probabilities)
    return replace(assignment, own_labels=np.where(rejected[dataset.places], -1, assignment.labels))


def _trait_scores(model: FittedModel, dataset: Dataset, n_threads: int) -> Floats:
    """Compute the traits' posterior means and then their deviations, for each distinct row."""
    specification = model.specification
    assert isinstance(specification, TraitSpecification)
    points = varimax_of(specification, model.parameters.values) @ specification.grid.points
    powers = np.tile(np.vstack((points, points**2)), model.n_clusters)
    source = MemorySource(dataset, n_threads, specification)
    means, squares = np.hsplit(source.posterior_means(model.parameters, powers), 2)
    return np.hstack((means, np.sqrt(np.maximum(squares - means**2, 0.0))))


def assign_table(
    model: FittedModel,
    table: Table,
    n_threads: int,
    weights: Floats | None = None,
    name_of: Callable[[int], str] = str,
) -> Batch:
    """Assign every row. One that is empty or lacks a covariate is not counted, as in the fit.

    In a multilevel model, the weights of a group's rows bear on the clusters of them all. Unless
    frequencies are given, the weights are therefore read from the column that the fit used.
    """
    exclusions = _exclusions(model, table)
    table, weights = links.arranged_for(model.schema, table, weights)
    dataset = encode(table, model.schema)
    needs_weights = weights is None and _depends_on_weights(model)
    name = _weights_column(model)
    if needs_weights and name and name in table and not table[name].is_blank(table.n_rows).all():
        weights = weights_in(table, name, remedy=" Give 0 to a row that has none.")
        if model.sampling and (weights * (is_counted := _is_counted(model, dataset))).any():
            sample = SampleStructure(
                np.arange(table.n_rows)
            )  # strata and PSUs matter only to the errors
            parts = partial(links.case_parts, model.schema.link, table)
            weights = Weighted(weights / weights.max(), sample, parts).among(is_counted)
            dataset = replace(dataset, sample=sample)
    batch = _assigned(model, dataset, weights, n_threads, name_of)
    return replace(batch, lacks_weights=needs_weights and weights is None, exclusions=exclusions)


def _exclusions(model: FittedModel, table: Table) -> Exclusions | None:
    if model.schema.link:  # without a row there is no group or person to assign
        require_some_chosen(table)
    return table.exclusions and table.exclusions.repeated(model.schema.n_wide_waves)


def _depends_on_weights(model: FittedModel) -> bool:
    is_weighted = _weights_column(model) is not None or HAD_FREQUENCIES in model.settings
    return model.method == "multilevel" and is_weighted


def _weights_column(model: FittedModel) -> str | None:
    """The name of the column that held the fit's sampling weights or frequencies."""
    names = map(model.schema.columns_that_are, (Role.SAMPLING_WEIGHTS, Role.WEIGHTS))
    return next(chain.from_iterable(names), None)


def assign_sample(
    model: FittedModel, table: Table, n_threads: int, name_of: Callable[[int], str] = str
) -> Batch:
    """The whole sample of a model with a survey design, weighted as in the fit."""
    assert model.sampling is not None
    require_some_chosen(table)
    exclusions = _exclusions(model, table)
    table = links.arranged_for(model.schema, table, None)[0]
    given = weighted(model.sampling.design, table, model.schema.link)
    dataset = replace(encode(table, model.schema), sample=given.sample)
    batch = _assigned(model, dataset, given.among(_is_counted(model, dataset)), n_threads, name_of)
    return replace(batch, exclusions=exclusions)


def _is_counted(model: FittedModel, dataset: Dataset) -> Bools:
    has_required = model.specification.has_required(dataset)
    return dataset.is_answered & (has_required | ~has_required.any())


def _assigned(
    model: FittedModel,
    dataset: Dataset,
    weights: Floats | None,
    n_threads: int,
    name_of: Callable[[int], str],
) -> Batch:
    weights = (dataset.row_weights if weights is None else weights) * _is_counted(model, dataset)
    if dataset.units:  # each row's weight bears on the others of its unit
        dataset = dataset.weighted(weights, dataset.sample)
    name_of = links.row_names(model.schema.link, name_of)
    return Batch(dataset, assign(model, dataset, n_threads), weights, name_of)


def by_row(model: FittedModel, what: str, read: Callable[[Any], Table], rows: Any) -> Any:
    """Assign some rows and return the attribute ``what`` of the assignment, as a worker's task."""
    batch = assign_table(model, read(rows), 1)
    for finding in Mismatches(model).add(batch).findings():
        warnings.warn(finding.message, PhenonWarning, stacklevel=1)
    return batch.of_all_rows(what)


@dataclass
class Mismatches:
    """What the batches so far had that the model lacks, or lacked that it needs."""

    model: FittedModel
    _unseen: Unseen = field(default_factory=Unseen)
    _n_rows: int = 0
    _n_lacking: int = 0
    _lacks_weights: bool = False
    _n_left_out: int = 0

    def add(self, batch: Batch) -> "Mismatches":
        self._unseen += batch.dataset.unseen
        self._n_rows += len(batch.weights)
        self._n_lacking += int((~self.model.specification.has_required(batch.dataset)).sum())
        self._n_left_out += batch.n_rows - len(batch.weights)
        self._lacks_weights |= batch.lacks_weights
        return self

    def findings(self) -> list[Finding]:
        found = self._unseen.findings()
        if self._n_lacking:
            is_all = self._n_lacking == self._n_rows > 1
            rows = "all rows" if is_all else counted(self._n_lacking, "row")
            names = quoted(self.model.required_names, last="or")
            means = "covariates" if self.model.is_panel else "shares"
            message = f"Used the mean {means} for {rows}, for want of {names}."
            found.append(caution("mean-shares-used", message, self.model.required_names))
        if self._n_left_out and not self._n_rows:
            conditions = quoted(self.model.flow.conditions.texts)
            message = f"No row has a cluster, because none meets the fit's condition {conditions}."
            found.append(caution("no-row-chosen", message))
        if self._lacks_weights:
            name = _weights_column(self.model)
            advice = f"Add the column {name!r}" if name else "Give the rows their weights"
            message = (
                "The model was fitted with weights, and these rows have none. Each row counted "
                f"once in its group, so its cluster may differ from that in the fit. {advice}."
            )
            found.append(caution("no-weights", message, [name] if name else []))
        return found


def impute(model: FittedModel, table: Table, batch: Batch) -> Table:
    """Give each missing cell its likeliest level, or its expected number, given its row."""
    filled, schema, given = {}, model.schema, table
    table = links.arranged_for(schema, table, None)[0]
    expected = _expected_numbers(model, batch)
    for index, (item, column) in enumerate(zip(schema.items, schema.match(table), strict=True)):
        codes = column.all_codes(table.n_rows)
        if not len(gaps := np.flatnonzero(codes == MISSING)):
            continue
        rows, places = np.unique(batch.dataset.places[gaps], return_inverse=True)
        if item.is_numeric:
            values, of_rows = _with_numbers(column, _as_cells(item, expected[index][rows]))
        else:
            values, code_of_level = _spellings(item, column, table.reading is not None)
            of_rows = code_of_level[_chances_of_levels(model, batch, rows, index).argmax(axis=1)]
        codes = codes.astype(np.int32)
        codes[gaps] = of_rows[places]
        filled[column.name] = _with_cells(column, values, codes)
    if schema.link and schema.link.waves:
        filled = {each.name: each for each in links.widened(schema.link, filled.values())}
    return given.with_columns(with_chosen_cells(given, given[n], e) for n, e in filled.items())


def sample(model: FittedModel, n_rows: int, rng: np.random.Generator) -> tuple[Table, Ints]:
    """New rows or persons, with their groups if the model has any, and their clusters."""
    schema, (specification, parameters) = model.schema, model.estimate
    n_waves = len(model.waves.levels) if model.waves else 1
    n_bytes = 10.0 * n_rows * n_waves * (len(schema.items) + 4)
    require_memory(n_bytes, f"Drawing {counted(n_rows, model.case)}", "Ask for fewer.")
    missing = np.full((len(schema.number_columns), n_rows * n_waves), np.nan)
    numbers = Numbers.named(schema.number_columns, missing)
    clusters, beside = _draw_clusters(model, numbers, n_rows, rng)
    answers, numbers = specification.draw_answers(parameters, clusters, numbers, rng)
    columns = []
    for item, codes in zip(schema.items, answers.codes, strict=True):
        values = item.values()
        if item.is_numeric:
            cells = _as_cells(item, numbers[item])
            values, codes = np.unique(cells, return_inverse=True)
        columns.append(Column(item.name, values, codes.astype(code_type(len(values)))))
    if schema.link and schema.link.waves:
        columns, beside = links.widened(schema.link, columns), []
        clusters = clusters.reshape(n_rows, n_waves)
    drawn = {each.name: each for each in (*columns, *beside)}
    if not schema.named:  # positions must match, so the columns set aside come too, empty
        blank = Column("", np.empty(0), np.full(len(clusters), MISSING, dtype=np.int8))
        drawn = {name: drawn.get(name, replace(blank, name=name)) for name in schema.columns}
    steps = model.reading and model.reading.steps  # which the rows need not go through again
    reading = Reading(exact_labels=True, steps=steps) if steps else None
    return Table(tuple(drawn.values()), len(clusters), schema.named, reading=reading), clusters


def _draw_clusters(
    model: FittedModel, numbers: Numbers, size: int, rng: np.random.Generator
) -> tuple[Ints, list[Column]]:
    """Draw clusters and the columns that new rows come with, and fill those into ``numbers``."""
    membership, link, columns = model.membership, model.schema.link, []
    if isinstance(membership, Linked) and link:
        units, clusters, levels = membership.draw(model.membership_values, size, rng)
        columns.append(Column(link.unit, np.arange(units[-1] + 1) + 1, units))
    else:
        clusters, levels = None, membership.draw_variables(size, rng)
    for variable, codes in levels.items():
        numbers[variable][:] = codes
        columns.append(Column(variable.name, variable.values(), codes))
    if clusters is None:
        clusters = model.specification.draw_clusters(model.parameters, numbers, size, rng)
    return clusters, columns


def _as_cells(item: Item, numbers: Floats) -> Values:
    return numbers.astype(np.int64) if item.kind == Kind.COUNT else numbers


def _expected_numbers(model: FittedModel, batch: Batch) -> dict[int, Floats]:
    """Compute each numeric item's expected number in each distinct row."""
    specification, numbers = model.specification, batch.dataset.numbers
    if not specification.numeric_spans:
        return {}
    values, expected = specification.expanded(model.parameters.values), dict[int, Floats]()
    runs: Iterable[tuple[slice, Floats]] = [(slice(None), batch.assignment.distinct_posteriors)]
    if specification.n_traits:
        runs = MemorySource(batch.dataset, 1, specification).column_posteriors(model.parameters)
    for rows, posteriors in runs:
        for family, span in specification.numeric_spans:
            own = family.expected(values[span], numbers.take(rows), posteriors)
            for item, of_rows in zip(family.items.tolist(), own, strict=True):
                expected.setdefault(item, np.empty(len(batch.dataset)))[rows] = of_rows
    return expected


def _chances_of_levels(model: FittedModel, batch: Batch, rows: Ints, item: int) -> Floats:
    """Compute the chances of an item's levels, given the rest of the row: ``(rows, levels)``."""
    if item in model.specification.independent_items and not model.specification.n_traits:
        return np.asarray(
            batch.assignment.distinct_posteriors[rows] @ model.mixture.of_item(item).T
        )
    n_levels = int(model.schema.n_levels[item])
    copies = batch.dataset.subset(rows.repeat(n_levels), np.ones(len(rows) * n_levels))
    copies.dense.codes[item] = np.tile(np.arange(n_levels), len(rows))
    bare, mixture = model.estimate.without_membership()
    completed = Assignment.of(mixture, replace(copies, rows=copies.dense), 1, bare)
    scores = completed.distinct_log_probabilities.reshape(len(rows), n_levels, 1)
    odds = np.exp(np.nan_to_num(scores) - np.nan_to_num(scores).max(axis=1, keepdims=True))
    densities = odds * completed.distinct_posteriors.reshape(len(rows), n_levels, -1)
    in_clusters = densities / np.maximum(densities.sum(axis=1, keepdims=True), 1e-300)
    return np.asarray(
        np.einsum("rlk,rk->rl", in_clusters, batch.assignment.distinct_posteriors[rows])
    )


def _spellings(item: Item, column: Column, any_case: bool) -> tuple[Values, Ints]:
    """Return a column's values plus any levels that it lacks, and the code of each level."""
    code_of_level = np.full(len(item.levels) + 1, MISSING)
    if item.bins is None:
        code_of_level[item.locate(column, any_case)] = np.arange(len(column.values))
    lacking = np.flatnonzero(code_of_level[:-1] == MISSING)
    code_of_level[lacking] = len(column.values) + np.arange(len(lacking))
    return _joined(column.values, item.values()[lacking]), code_of_level


def _with_numbers(column: Column, numbers: Values) -> tuple[Values, Ints]:
    """Return a column's values plus any ``numbers`` that it lacks, and the code of each number."""
    added = np.setdiff1d(numbers, column.numbers()).astype(numbers.dtype)
    everything = np.append(column.numbers(), added)
    order = np.argsort(everything)
    return _joined(column.values, added), order[np.searchsorted(everything[order], numbers)]


def _joined(own: Values, added: Values) -> Values:
    if not len(added):
        return own
    if own.dtype.kind in "iuf" and added.dtype.kind in "iuf":
        return np.concatenate((own, added))
    return object_array([*own.tolist(), *added.tolist()])


def _with_cells(column: Column, values: Values, codes: Ints) -> Column:
    if column.rows is None:
        return replace(column, values=values, codes=codes)
    rows = np.flatnonzero(codes != column.fill)
    return replace(column, values=values, codes=codes[rows], rows=rows)
