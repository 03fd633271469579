"""What every estimator can say of its model: tables, a summary, the report and the model file."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import pandas as pd

from phenon._arrays import Floats, Ints
from phenon._threads import count_threads
from phenon.analysis.diagnostics import Diagnostics, outcomes_table
from phenon.analysis.digest import Batch, Digest
from phenon.analysis.trees import ClusterTree, model_tree
from phenon.data.dataset import Dataset
from phenon.data.frames import as_weights, is_lazy
from phenon.data.labels import label_text
from phenon.data.outside import outside_table
from phenon.data.training import Training
from phenon.errors import PhenonError
from phenon.estimators._fitted import Predicting, warn
from phenon.io.model_file import model_text
from phenon.io.writing.files import text_writer, write_files
from phenon.learn.methods import assign
from phenon.report import tables
from phenon.report.summary import summarise


@dataclass(frozen=True, eq=False)
class TrainingRows:
    """The encoded rows, kept so that a report needs no argument."""

    dataset: Dataset
    weights: Floats
    matrix: Floats | None
    labels: Ints
    name_of: Callable[[int], str]

    @classmethod
    def of(cls, training: Training, labels: Ints, name_of: Callable[[int], str]) -> "TrainingRows":
        bare = replace(training.everyone)  # without the layout that it has cached
        return cls(bare, training.weights, training.matrix, labels, name_of)


def row_names(X: Any) -> Callable[[int], str]:
    """A frame's index, or else the position."""
    return partial(_indexed, X.index) if isinstance(X, pd.DataFrame) else str


def _indexed(index: pd.Index, row: int) -> str:
    return " ".join(map(label_text, index[row] if index.nlevels > 1 else [index[row]]))


class Reporting(Predicting):
    _rows: TrainingRows | None = None

    def summary(self) -> str:
        """The findings in a page of text, which a notebook shows as cards and tables."""
        return summarise(self._fitted())

    def report(
        self,
        path: str | os.PathLike[str],
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        outcomes: Any = None,
    ) -> None:
        """Write the findings as one offline HTML file.

        Parameters
        ----------
        path : str or path
        X : table, optional
            By default the rows of the fit. A loaded, unpickled or Dask-fitted model has none, and
            its report then leaves out what needs them.
        sample_weight, covariates : optional
            Those of ``X``, as for ``fit``.
        outcomes : table or list of str, optional
            Outside variables to compare the clusters on, as in ``three_step``.
        """
        from phenon.report.page import render_page

        page = render_page(self._diagnostics(X, sample_weight, covariates, outcomes))
        write_files({Path(path).expanduser(): text_writer(page)})

    def name_clusters(self, names: Sequence[str | None] | Mapping[int, str | None]) -> Self:
        """Name every cluster in order, or some by number. None removes a name.

        The names go into the tables, plots, report and model file. ``predict`` still returns
        numbers, and a new fit drops the names.
        """
        self._model = self._fitted().named(names)
        return self

    def profile_table(self) -> pd.DataFrame:
        """``profiles_`` as papers print it: a row for each level, and a column for each cluster."""
        return tables.wide_profiles(self._fitted())

    def tree(self, criterion: str = "complexity", X: Any = None) -> ClusterTree:
        """Merge the clusters two at a time, always the pair that is lowest by ``criterion``.

        Parameters
        ----------
        criterion : {"complexity", "hellinger", "mean-minimum", "parsimony", "distortion"}
        X : table, optional
            Rows, which only ``"mean-minimum"`` needs. They go to their likeliest clusters.

        Returns
        -------
        ClusterTree
            With SciPy's ``linkage``, ``complexities``, ``cut(n)`` and ``newick(names)``.
        """
        batch = None if X is None else self._assign(X)
        rows = None if batch is None else (batch.dataset, batch.assignment.labels)
        return model_tree(self._fitted(), criterion, rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model as JSON, for ``phenon.load`` and the command line."""
        write_files({Path(path).expanduser(): text_writer(model_text(self._fitted()))})

    @property
    def cluster_names_(self) -> list[str | None]:
        """The name of each cluster; None for one that has none."""
        return self._fitted().listed_names

    @property
    def profiles_(self) -> pd.DataFrame:
        """The ``probability`` of each ``level`` of each ``item`` in each ``cluster``."""
        return tables.profiles(self._fitted())

    @property
    def relevance_(self) -> pd.DataFrame:
        """For each item, three measures of how much it has to do with the clusters."""
        return tables.relevance(self._fitted())

    @property
    def selection_(self) -> pd.DataFrame:
        """A row for each number of clusters tried, with every criterion."""
        return tables.selection(self._fitted())

    def __getstate__(self) -> dict[str, Any]:
        """A pickle, like a model file, holds nobody's answers."""
        return {name: each for name, each in super().__getstate__().items() if name != "_rows"}

    def _diagnostics(
        self, X: Any, sample_weight: Any, covariates: Any = None, outcomes: Any = None
    ) -> Diagnostics:
        model = self._fitted()
        digest, known = Digest(model), {}
        if X is None and any(each is not None for each in (sample_weight, covariates, outcomes)):
            raise PhenonError("Weights, covariates and outcomes belong to rows. Give X too.")
        for batch in self._batches(X, sample_weight, covariates):
            digest.add(batch)
            if outcomes is not None:
                notices: list[str] = []
                outside = outside_table(outcomes, self._table(X))[0]
                known["outcomes"] = outcomes_table(model, batch, outside, notices)
                warn(notices)
        return Diagnostics(model, digest if digest.n_batches else None, known)

    def _batches(self, X: Any, sample_weight: Any, covariates: Any) -> Iterator[Batch]:
        if is_lazy(X):
            from phenon.distributed import each_partition

            for partition, weights in each_partition(X, sample_weight):
                yield self._assign(partition, covariates, weights, row_names(partition))
        elif X is not None:
            weights = as_weights(sample_weight, self._table(X).n_rows)
            yield self._assign(X, covariates, weights, row_names(X))
        elif rows := self._rows:
            dataset = replace(rows.dataset)
            assignment = assign(self._model, dataset, count_threads(self.n_jobs), rows.matrix)
            assignment = replace(assignment, own_labels=rows.labels)
            yield Batch(dataset, assignment, rows.weights, rows.name_of, rows.matrix)
