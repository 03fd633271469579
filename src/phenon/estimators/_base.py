"""What every estimator offers once it is fitted: its results, as tables and files."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

import pandas as pd

from phenon._threads import count_threads
from phenon.analysis.description import Description, described_columns
from phenon.analysis.trees import ClusterTree, model_tree
from phenon.data.preparing.exclusions import of_all_rows
from phenon.data.tables.from_frames import as_table, is_lazy
from phenon.errors import PhenonError
from phenon.estimators._arguments import (
    VariableArguments,
    Where,
    row_names,
    variable_table,
)
from phenon.estimators._core import CoreEstimator
from phenon.io.model_file import model_text
from phenon.io.precedent import Precedent
from phenon.io.read_table import files_behind
from phenon.io.reader import Reader
from phenon.io.request import ReadOptions
from phenon.io.writing.data import data_format
from phenon.io.writing.files import check_outputs, text_writer, write_files
from phenon.io.writing.variables import variables_of, variables_of_file
from phenon.pipeline.describing import renamed
from phenon.pipeline.pipeline import adopt
from phenon.prediction import Batch, assign
from phenon.report.analysis import Analysis
from phenon.report.assignments import Assigned, own_data_writer
from phenon.report.blocks import figure_formats
from phenon.report.summary import summarise
from phenon.report.tables import with_names
from phenon.report.topics.profiles import profile_table, wide_profiles
from phenon.report.topics.relevance import relevance_table
from phenon.report.topics.selection import selection_table
from phenon.running.folder import require_no_result_name
from phenon.study.remedies import as_argument, warn


class MixtureEstimator(CoreEstimator):
    """The base of all estimators."""

    def summary(self) -> str:
        """The results in a page of text, which a notebook shows as cards and tables."""
        return summarise(Analysis(self._fitted()))

    def report(
        self,
        path: str | os.PathLike[str],
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        outcomes: Any = None,
    ) -> None:
        """Write the results as one offline HTML file.

        Parameters
        ----------
        path : str or path
        X : table, optional
            By default the rows of the fit. A loaded, unpickled or Dask-fitted model has none, and
            its report then leaves out what needs them.
        sample_weight, covariates : optional
            Those of ``X``, as for ``fit``.
        outcomes : table or list of str, optional
            VariableArguments variables to compare the clusters on, as in ``three_step``.
        """
        from phenon.report.page import render_page

        page = render_page(self._analysis(X, sample_weight, covariates, outcomes))
        inputs = self._inputs(X, sample_weight, covariates, outcomes)
        write_files({Path(path).expanduser(): text_writer(page)}, inputs)

    def to_excel(
        self,
        path: str | os.PathLike[str],
        X: Any = None,
        *,
        sample_weight: Any = None,
        covariates: Any = None,
        outcomes: Any = None,
    ) -> None:
        """Write a workbook of captioned tables for a paper, and each row's cluster.

        Parameters
        ----------
        path : str or path
        X, sample_weight, covariates, outcomes : optional
            As for ``report``.
        """
        from phenon.report.workbook import workbook_writer

        analysis = self._analysis(X, sample_weight, covariates, outcomes)
        inputs = self._inputs(X, sample_weight, covariates, outcomes)
        write_files({Path(path).expanduser(): workbook_writer(analysis)}, inputs)

    def save_figures(
        self,
        folder: str | os.PathLike[str],
        X: Any = None,
        *,
        formats: str | Sequence[str] = "svg",
        sample_weight: Any = None,
        covariates: Any = None,
        outcomes: Any = None,
    ) -> list[Path]:
        """Write each figure of the report to a file of its own, and return the paths.

        Parameters
        ----------
        folder : str or path
        X, sample_weight, covariates, outcomes : optional
            As for ``report``.
        formats : "svg", "pdf", "png" or a list of them
        """
        from phenon.report.figures import figure_writers

        wanted = figure_formats([formats] if isinstance(formats, str) else formats)
        analysis = self._analysis(X, sample_weight, covariates, outcomes)
        writers = figure_writers(analysis, Path(folder).expanduser(), wanted)
        write_files(writers, self._inputs(X, sample_weight, covariates, outcomes))
        return list(writers)

    def save_data(self, path: str | os.PathLike[str], data: Any) -> None:
        """Write your own table, with each row's cluster and its probability added.

        Where the format cannot hold a column as it is, a warning names the column and the change.

        Parameters
        ----------
        path : str or path
            It ends in ``.csv``, ``.xlsx``, ``.sav`` or ``.dta``.
        data : str, path or table
            Given the file itself, SPSS's and Stata's labels and codes are kept too.
        """
        self._save_data(path, data, self._assign)

    def _save_data(
        self, path: str | os.PathLike[str], data: Any, assigned: Callable[[Any], Batch]
    ) -> None:
        model, kind = self._current(), data_format(output := Path(path).expanduser())
        require_no_result_name(output)
        if isinstance(data, str | os.PathLike):
            check_outputs([output], inputs=[os.fspath(data)])
            file = Reader(data, ReadOptions(precedent=Precedent.of(model))).whole()
            table, own = file.table, variables_of_file(file, os.fspath(data), kind)
        else:
            table, own = self._table(data), variables_of(as_table(data), kind)
        writer, changes = own_data_writer(kind, own, model, assigned(table))
        write_files({output: writer}, self._inputs(data))
        warn(changes)

    def adopt(
        self, n_clusters: int, X: Any = None, *, sample_weight: Any = None, covariates: Any = None
    ) -> Self:
        """A copy with the solution at another number of clusters in ``selection_``.

        Nothing is searched again. The copy has no names for its clusters.

        Parameters
        ----------
        n_clusters : int
        X, sample_weight, covariates : optional
            The rows of the fit, as for ``report``. A loaded model needs them for ``labels_``, for
            the errors of coefficients, and to warn of related items.
        """
        rows = self._analysis(X, sample_weight, covariates).training_rows()
        model = adopt(self._model, n_clusters, rows, count_threads(self.n_jobs))
        other = copy(self)
        other._rows = self._rows
        if model is self._model:
            return other
        other._hold(model)
        for name in {"labels_", "group_labels_"}.intersection(vars(other)):
            delattr(other, name)
        if self._rows:
            dataset = replace(self._rows.dataset)
            labels = assign(model, dataset, count_threads(self.n_jobs)).labels
            other.labels_ = of_all_rows(self._rows.exclusions, labels)
            other._rows = self._rows._replace(labels=labels)
            other._describe_rows(dataset)
        elif X is not None and not is_lazy(X):
            batch = other._weighted(X, sample_weight, covariates)
            other.labels_ = batch.of_all_rows("labels")
            other._describe_rows(batch.dataset)
        warn(model.findings[model.n_general_findings :], model.study, as_argument)
        return other

    def name_clusters(self, names: Sequence[str | None] | Mapping[int, str | None]) -> Self:
        """Name every cluster in order, or some by number. None removes a name.

        The names go into the tables, plots, report and model file. ``predict`` still returns
        numbers, and a new fit drops the names.

        Parameters
        ----------
        names : list, or dict by number
        """
        self._model = renamed(self._fitted(), names)
        return self

    def profile_table(self) -> pd.DataFrame:
        """``profiles_`` as papers print it: a row for each level, and a column for each cluster.

        Gaussian and count items have no levels; they are in ``means_``.
        """
        return wide_profiles(self._fitted())

    def describe(
        self, X: Any, columns: str | Sequence[str], *, sample_weight: Any = None
    ) -> pd.DataFrame:
        """Compare the clusters on columns that are not modelled, such as age and sex.

        Each row counts in its most probable cluster, so the figures are those of a crosstab.

        Parameters
        ----------
        X : table
            The items, and the columns to describe.
        columns : str or list of str
            Names, ranges such as ``"age:region"``, or patterns.
        sample_weight : array-like, optional
            How often each row counts.

        Returns
        -------
        DataFrame
            For each ``column``, ``cluster`` and ``level``, the ``estimate`` is the part of the
            cluster's ``n_rows`` that has the level. A column with many numbers has a mean and an
            ``sd`` instead. ``total`` is the estimate over all clusters. ``strength`` is Cramér's V
            or eta, from 0 to 1, and ``p_value`` tests for any difference between the clusters.
        """
        words = [columns] if isinstance(columns, str) else list(map(str, columns))
        description, parts = Description(self._fitted()), [(X, sample_weight)]
        if is_lazy(X) and not self._model.schema.link:
            from phenon.distributed import each_partition

            parts = each_partition(X, sample_weight)  # type: ignore[assignment]
        for rows, weights in parts:
            table = self._table(rows)
            description.add(self._weighted(table, weights), table, described_columns(table, words))
        return with_names(self._model, description.table())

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
        """Write the model as JSON, for ``phenon.load`` and the command line.

        Parameters
        ----------
        path : str or path
        """
        writer = text_writer(model_text(self._fitted()))
        write_files({Path(path).expanduser(): writer}, self._data_files)

    @property
    def cluster_names_(self) -> list[str | None]:
        """The name of each cluster; None for one that has none."""
        return self._fitted().listed_names

    @property
    def profiles_(self) -> pd.DataFrame:
        """The ``probability`` of each ``level`` of each ``item`` in each ``cluster``."""
        return profile_table(self._fitted())

    @property
    def relevance_(self) -> pd.DataFrame:
        """Three measures of how much each item has to do with the clusters."""
        return relevance_table(self._fitted())

    @property
    def selection_(self) -> pd.DataFrame:
        """A row for each number of clusters tried, with every criterion."""
        return selection_table(self._fitted())

    def _inputs(self, *tables: Any) -> list[str]:
        """List the files that the model, the rows of its fit and these tables were read from."""
        return [*filter(None, [self._model_file]), *self._data_files, *files_behind(*tables)]

    def _analysis(
        self, X: Any, sample_weight: Any, covariates: Any = None, outcomes: Any = None
    ) -> Analysis:
        """Pair the model with ``X``, or else with the rows of its fit if it has kept them."""
        model, n_threads = self._fitted(), count_threads(self.n_jobs)
        if X is None and any(each is not None for each in (sample_weight, covariates, outcomes)):
            raise PhenonError("Weights, covariates and outcomes belong to rows. Give X too.")
        if X is None and self._rows is None:
            return Analysis(model)
        given = None if outcomes is None else variable_table(outcomes, self._table(X))[0]
        analysis = Analysis(
            model, lambda _: self._assigned_rows(X, sample_weight, covariates), given, n_threads
        )
        if given is not None:
            if "outcomes" not in analysis.tables:
                raise PhenonError(analysis.table_findings[-1].message)
            warn(analysis.table_findings)
        return analysis

    def _assigned_rows(self, X: Any, sample_weight: Any, covariates: Any) -> Iterator[Assigned]:
        if is_lazy(X) and not self._model.schema.link:
            from phenon.distributed import each_partition

            variables = VariableArguments(covariates)
            for partition, weights in each_partition(X, sample_weight):
                yield Assigned(self._assign(partition, variables, weights, row_names(partition)))
        elif X is not None:
            study = self._model.study
            table = self._table(X) if study.outcomes or study.three_step or study.describe else None
            yield Assigned(self._weighted(X, sample_weight, covariates), table=table)
        elif self._rows:
            yield self._rows.assigned(self._model, count_threads(self.n_jobs))


class StreamingEstimator(MixtureEstimator):
    """An estimator that can take its rows block by block."""

    def partial_fit(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, where: Where = None
    ) -> Self:
        """Add a block of rows to the clusters so far, also after ``load``.

        A block may bring new levels; bin edges stay those of the first. ``labels_`` describes
        the latest block. From the second block on, ``log_likelihood_`` is that of all rows
        together with their clusters, a lower bound that needs no earlier row.

        Parameters
        ----------
        X : table
        y : ignored
        sample_weight : array-like, optional
            How often each row counts.
        where : str or list of str, optional
            Use only the rows that meet this condition, in this block and all later ones.
        """
        earlier = getattr(self, "_model", None)
        return self._learn(X, sample_weight, where=where, growing=True, earlier=earlier)
