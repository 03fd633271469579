"""What is written of each row: in assignments.csv, the workbook and the user's own table."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
import pandas as pd

from phenon._arrays import Values
from phenon.analysis.group_clusters import group_posteriors
from phenon.data.linked.links import repeated
from phenon.data.preparing.exclusions import of_all_rows
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import Column, Table, object_array
from phenon.data.tables.to_frames import plain_cells
from phenon.data.variables.schema import Link
from phenon.findings import Finding
from phenon.io.writing.csv import Cells, csv_parts, side_by_side
from phenon.io.writing.data import data_writer, has_value_labels
from phenon.io.writing.files import Writer
from phenon.io.writing.variables import Variable
from phenon.io.writing.xlsx import MOST_COLUMNS, MOST_ROWS, Sheet
from phenon.model.fitted import FittedModel
from phenon.model.traits.figures import score_names
from phenon.prediction import Batch


@dataclass(frozen=True, eq=False)
class Assigned:
    """A batch of rows with their clusters, and the columns that name them."""

    batch: Batch
    ids: Sequence[Column] | None = None  # None if the batch names its rows, as by a frame's index
    n_before: int = 0  # the rows in earlier batches
    table: Table | None = None  # the rows as they were read, for a third step's variables
    reading: Reading | None = None  # if its notes cover more rows than the model's own do
    text: Sequence[bytes] | None = None  # its lines of assignments.csv, if they were made ahead

    def cells(self, model: FittedModel) -> Cells:
        """The columns of assignments.csv."""
        n_rows, link, n_each = self.batch.n_rows, model.schema.link, model.schema.n_wide_waves
        cells = _assignment_cells(model, self.batch).items()
        own = {name: _in_place(self.batch, each) for name, each in cells}
        if (ids := self.ids) is None:
            return {"row": object_array(map(self.batch.name_of, range(n_rows))), **own}
        if not ids:
            return {"row": self.n_before + np.arange(n_rows) // n_each + 1, **own}
        if link:
            others = (each for each in ids if each.name != (link.time or link.unit))
            ids = [repeated(each, n_rows // n_each, n_each) for each in others]
        return side_by_side(ids, own)

    def lines(self, model: FittedModel) -> Iterable[bytes]:
        """The batch's part of assignments.csv."""
        return self.text or csv_parts(
            self.cells(model), self.batch.n_rows, header=not self.n_before
        )


def assignment_frame(model: FittedModel, batches: Iterable[Assigned]) -> pd.DataFrame:
    parts = [pd.DataFrame(_plain(each.cells(model))) for each in batches]
    return pd.concat(parts, ignore_index=True).infer_objects()


def assignment_sheets(model: FittedModel, batches: Iterable[Assigned]) -> list[Sheet] | None:
    """Make the workbook's sheet of rows, if there are any. None if they are too many for Excel."""
    parts, n_rows = [], 0
    for each in batches:
        if (n_rows := n_rows + each.batch.n_rows) > MOST_ROWS:
            return None
        parts.append(each.cells(model))
    if not parts:
        return []
    names = list(parts[0])[:MOST_COLUMNS]
    rounded = ("posterior_", *score_names(model.specification.n_traits))
    is_rounded = (name.endswith("probability") or name.startswith(rounded) for name in names)
    forms = ["0.000" if each else "General" for each in is_rounded]
    columns = ([part[name].tolist() for name in names] for part in map(_plain, parts))
    rows = chain.from_iterable(zip(*each, strict=True) for each in columns)
    return [Sheet("Assignments", names, rows, forms)]


def _plain(cells: Cells) -> dict[str, Values]:
    n_rows = len(np.asarray(cells["probability"]))
    return {
        name: plain_cells(each, n_rows) if isinstance(each, Column) else each
        for name, each in cells.items()
    }


def _in_place(batch: Batch, cells: Column | Values) -> Column | Values:
    """Spread the cells of the kept rows over all rows. A row that is left out gets an empty one."""
    if batch.exclusions is None:
        return cells
    if not isinstance(cells, Column):
        if cells.dtype.kind == "f":
            return np.asarray(of_all_rows(batch.exclusions, cells))
        values, codes = np.unique(cells, return_inverse=True)
        cells = Column("", values.astype(object), codes)
    return replace(cells, codes=of_all_rows(batch.exclusions, cells.codes))


def _assignment_cells(model: FittedModel, batch: Batch) -> Cells:
    assignment = batch.assignment
    cells = _link_cells(model, batch, model.schema.link) if model.schema.link else {}
    cells["cluster"] = assignment.labels
    if model.cluster_names:
        names = object_array(model.cluster_names.get(each, "") for each in range(model.n_clusters))
        cells["cluster_name"] = Column("", names, assignment.labels)
    cells["probability"] = assignment.probabilities
    cells |= {f"posterior_{cluster}": own for cluster, own in enumerate(assignment.posteriors.T)}
    cells["log_probability"] = assignment.log_probabilities
    scores = score_names(model.specification.n_traits)
    cells |= dict(zip(scores, assignment.trait_scores.T, strict=True))
    return cells


def own_data_writer(
    kind: str, own: Sequence[Variable], model: FittedModel, batch: Batch
) -> tuple[Writer, list[Finding]]:
    """Make the writer of the user's table with its clusters, and warnings of what it changes."""
    return data_writer(kind, own, _cluster_variables(model, batch, not has_value_labels(kind)))


def _cluster_variables(model: FittedModel, batch: Batch, with_names: bool) -> list[Variable]:
    """Make the columns that are added to the user's table. An empty row has no cluster.

    The clusters' names are labels of the codes or, ``with_names``, a column of their own.
    """
    link, assignment = model.schema.link, batch.assignment
    has_cluster = (batch.dataset.is_answered | bool(link)) & (assignment.labels >= 0)
    n_waves, variables = model.schema.n_wide_waves, []
    for wave in range(n_waves):
        clusters, chances = (
            of_all_rows(batch.exclusions, np.where(has_cluster, each, np.nan))[wave::n_waves]
            for each in (assignment.labels, assignment.probabilities)
        )
        name, when = (
            ("cluster", "") if n_waves == 1 else (f"cluster_{wave + 1}", f", wave {wave + 1}")
        )
        labels = {} if with_names else dict(model.cluster_names)
        variables.append(Variable(name, clusters, f"Most probable cluster{when}", labels))
        if with_names and model.cluster_names:
            names = object_array(map(model.cluster_names.get, clusters.tolist()))
            variables.append(Variable(f"{name}_name", names))
        about = f"Probability of that cluster{when}"
        variables.append(Variable(f"{name}_probability", chances, about))
    if link and not link.time:
        kinds = np.asarray(_link_cells(model, batch, link)["group_cluster"], dtype=np.float64)
        kinds = of_all_rows(batch.exclusions, kinds)
        variables.append(Variable("group_cluster", kinds, "Most probable cluster of the group"))
    return [*variables, *_score_variables(model, batch)]


def _score_variables(model: FittedModel, batch: Batch) -> list[Variable]:
    """Make the columns of any trait scores and of their errors. An empty row has neither."""
    n_traits = model.specification.n_traits
    labels = [
        f"{what} on trait {trait + 1}"
        for what in ("Score", "Standard error of the score")
        for trait in range(n_traits)
    ]
    columns = zip(score_names(n_traits), batch.assignment.trait_scores.T, labels, strict=True)
    return [
        Variable(
            name,
            of_all_rows(batch.exclusions, np.where(batch.dataset.is_answered, scores, np.nan)),
            label,
        )
        for name, scores, label in columns
    ]


def _link_cells(model: FittedModel, batch: Batch, link: Link) -> Cells:
    """Make the column of each row's wave, or the columns of its group and its group's cluster."""
    dataset, units = batch.dataset, batch.dataset.units
    assert units is not None
    if model.waves:
        waves = dataset.numbers.codes(model.waves)[dataset.places]
        return {str(link.time): Column("", model.waves.values(), waves)}
    assert units.labels is not None
    groups, kinds = units.of_rows[dataset.places], group_posteriors(model, dataset).argmax(axis=1)
    return {link.unit: Column("", units.labels, groups), "group_cluster": kinds[groups]}
