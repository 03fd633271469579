"""``Topic``: how one subject of the results presents itself."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from phenon.findings import Finding
from phenon.io.writing.xlsx import Sheet
from phenon.report.blocks import Block, Section
from phenon.report.result_table import ResultTable

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis


class Phrases(NamedTuple):
    """The words that a topic puts into the headline and the first sentence of the methods."""

    found: str = ""  # beside the clusters, as in "3 clusters and *2 group clusters*"
    size: str = ""  # of the data, as in "500 persons, *3 waves* and 6 items"
    model_name: str = ""  # in place of "latent class"
    dependent_items: str = ""  # as in "the items are independent but for *some pairs*"
    independence: str = ""  # in place of "the items are independent *within each cluster*"
    replaces_clusters: bool = False  # whether what was found stands in place of a single cluster


def _nothing(analysis: Analysis) -> tuple[()]:
    return ()


@dataclass(frozen=True, eq=False, kw_only=True)
class Topic:
    """All that the outputs say on one subject. Every function here takes an ``Analysis``.

    Attributes
    ----------
    applies : callable
        Whether an analysis has the topic. By default it has. If not, nothing else is called.
    tables : tuple of ResultTable
        The topic's entries in the catalogue.
    brings_inference : bool
        Whether the errors, residuals and classification become tables even if nobody asks.
    findings : callable
        The topic's findings, apart from those that the fit and the tables make.
    phrases, fit_sentences : callable
        The words for the headline, and the sentences below the headline.
    summary : callable
        The paragraphs for a terminal, each as a list of lines.
    notebook : callable
        The blocks for a notebook's view of the summary.
    sections : tuple of callable
        Each makes one section of the page with its plots, or returns None.
    methods : callable
        The sentences for the methods paragraph.
    sheets : callable
        The workbook's sheets for the tables that are declared with ``has_own_sheet``.
    workbook_notes : callable
        The rows for the workbook's sheet of notes, each a title and a text.
    """

    applies: Callable[[Analysis], object] = bool
    tables: Sequence[ResultTable] = ()
    brings_inference: bool = False
    findings: Callable[[Analysis], Iterable[Finding]] = _nothing
    phrases: Callable[[Analysis], Phrases] = lambda _: Phrases()
    fit_sentences: Callable[[Analysis], Iterable[str]] = _nothing
    summary: Callable[[Analysis], Iterable[list[str]]] = _nothing
    notebook: Callable[[Analysis], Iterable[Block]] = _nothing
    sections: Sequence[Callable[[Analysis], Section | None]] = ()
    methods: Callable[[Analysis], Iterable[str]] = _nothing
    sheets: Callable[[Analysis], Iterable[Sheet]] = _nothing
    workbook_notes: Callable[[Analysis], Iterable[tuple[str, str]]] = _nothing

    def filled_tables(self, analysis: Analysis) -> Iterator[ResultTable]:
        """Give those of the topic's tables that the analysis has, unless they are empty."""
        for table in self.tables:
            is_present = table.applies(analysis) and table.name in analysis.tables
            if is_present and (table.is_by_row or len(analysis.tables[table.name])):
                yield table
