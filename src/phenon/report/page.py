"""``report.html``: the results on one offline page."""

from collections.abc import Iterator

from phenon import __version__
from phenon._words import shortened
from phenon.analysis.assessment.advice import RECOMMENDATIONS
from phenon.findings import Finding
from phenon.report.analysis import Analysis
from phenon.report.blocks import Block, FindingNote, Grid, Note, Section, guide
from phenon.report.headline import headline, is_about_clusters
from phenon.report.html import render
from phenon.report.layout.plain import plain_section
from phenon.report.methods import methods_paragraph


def render_page(analysis: Analysis, source: str | None = None) -> str:
    """Write the whole page. ``source`` is the name of the data's file."""
    return render(
        "page.html",
        headline=headline(analysis),
        subject="Latent class" if is_about_clusters(analysis) else "Latent trait",
        source=source,
        sections=_with_each_finding_once(list(sections_of(analysis))),
        version=__version__,
    )


def sections_of(analysis: Analysis) -> Iterator[Section]:
    """Give each topic's sections, followed by those of its tables that they do not show."""
    for topic in analysis.topics:
        yield from filter(None, (section(analysis) for section in topic.sections))
        for table in topic.filled_tables(analysis):
            if not table.has_own_section:
                yield plain_section(analysis, table)
    yield _methods(analysis)


def _with_each_finding_once(sections: list[Section]) -> list[Section]:
    """Show each finding in one section only.

    A serious finding or a recommendation stays where it comes first. Any other stays where it comes
    last, which is beside its subject.
    """
    homes: dict[Finding, int] = {}
    for position, section in enumerate(sections):
        for found in (each.finding for each in section.blocks if isinstance(each, FindingNote)):
            if found not in homes or not (
                found.severity == "serious" or found.code in RECOMMENDATIONS
            ):
                homes[found] = position
    return [
        section._replace(
            blocks=[
                e
                for e in section.blocks
                if not isinstance(e, FindingNote) or homes[e.finding] == position
            ]
        )
        for position, section in enumerate(sections)
    ]


def _methods(analysis: Analysis) -> Section:
    model = analysis.model
    blocks: list[Block] = [
        guide("A paragraph to adapt for a paper, and what it takes to repeat the fit."),
        Note(methods_paragraph(analysis)),
    ]
    if model.command:
        blocks.append(Note(model.command, "code"))
    settings = [[name, shortened(str(value), 200)] for name, value in model.settings.items()]
    return Section("Methods", [*blocks, Grid([], settings, "<<", folded="All settings")])
