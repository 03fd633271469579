"""The parts of the page that show a file or a result. ``tags`` escapes every text in them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from itertools import count
from pathlib import Path
from typing import Any

from htmltools import HTML, Tag, TagChild, tags
from shiny import ui

from phenon._words import counted, quoted, shortened
from phenon.app.choices import (
    FOR_SEVERAL,
    ITEM,
    KINDS,
    UNUSED,
    USES,
    Applied,
    Choices,
    Inspection,
    is_replaced,
    own_columns,
)
from phenon.findings import Finding, Remedy, by_severity, from_json, notes_among, warnings_among
from phenon.pipeline.combinations import with_allowed_remedies
from phenon.report.colours import cluster_colour
from phenon.report.labels import fitted_labels
from phenon.report.wording import share_text
from phenon.running.folder import REPORT_FILE
from phenon.study.file import study_text
from phenon.study.study import Study

DATA_FORMATS = {"sav": "SPSS", "dta": "Stata", "xlsx": "Excel", "csv": "CSV"}
_MOST_LEVELS, _MOST_NAMED, _LONGEST_NAME = 6, 100, 100
_SECTION = re.compile(r"<section [^>]*>\n(<h2>(.*?)</h2>.*?)</section>", re.DOTALL)
_ON_K = ("Number of clusters", "Neighbouring solutions")
# The message of these findings quotes an error, and an error may advise options of the command.
_QUOTING_ERRORS = ("fit-would-be-refused", "table-left-out")
_ASIDE_WITH_OPTION = re.compile(r" \((?:--|in Python, )(?:[^()]|\([^()]*\))*\)")
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z])")


@dataclass(frozen=True)
class Result:
    """A fit that the page shows."""

    choices: Choices
    search: Path  # the folder of the fit itself
    folder: Path  # the folder of the solution on show, with its clusters' names
    summary: Mapping[str, Any]  # the command's JSON
    names: Mapping[int, dict[int, str]] = field(default_factory=dict)  # by number of clusters

    def sections(self) -> dict[str, str]:
        """Cut the report into its sections, by title. Its template has escaped the users' text."""
        page = (self.folder / REPORT_FILE).read_text(encoding="utf-8")
        return {title: section for section, title in _SECTION.findall(page)}

    def study_file(self, name: str) -> str:
        """Write the study for a file of this name, which will lie beside the user's data."""
        study = replace(self.choices.study(), checksum=Study.load(self.folder).checksum)
        return study_text(study, Path(name))


def findings_in(answer: Mapping[str, Any], choices: Choices) -> Sequence[Finding]:
    """Read the findings in the JSON of ``inspect`` or ``fit``, the gravest first."""
    findings = by_severity(map(from_json, answer["findings"]))
    return with_allowed_remedies(findings, choices.study())


def remedies_of(findings: Sequence[Finding]) -> list[Remedy]:
    """List the findings' remedies in the order in which their buttons are numbered."""
    return [remedy for finding in findings for remedy in finding.remedies]


def button(
    label: TagChild, action: str, value: object = "", look: str = "outline-primary", **others: str
) -> Tag:
    """Make a button for which ``app.js`` sends the action and the value to the server."""
    names = {"id": f"{action}-{value}", "data_action": action, "data_value": str(value)}
    return tags.button(label, {**names, **others}, type="button", class_=f"btn btn-sm btn-{look}")


def welcome() -> TagChild:
    return tags.div(
        tags.h2("Find the groups in your data"),
        tags.p("Drop a table with a row for each person or specimen, or try an example."),
        tags.p("You will see how each column was read, and can then tick those to cluster on."),
        class_="empty",
    )


def no_result() -> TagChild:
    return tags.p("Nothing is here until you press “Find the clusters”.", class_="empty")


def problem(message: str) -> TagChild:
    return tags.p(message, class_="alert alert-danger")


def staleness() -> TagChild:
    text = "You have changed the settings since this fit. Press “Find the clusters” to use them."
    return tags.div(text, class_="remark note")


def progress(task: str, done: float) -> TagChild:
    return [tags.progress(value=f"{min(done, 1):.2f}", max=1, aria_hidden="true"), tags.small(task)]


def code(command: str, python: str) -> TagChild:
    return [
        tags.div(
            tags.div(
                tags.b(title), tags.button("Copy", data_copy=name, class_="btn btn-sm btn-link")
            ),
            tags.pre(_unbroken(text), id=name, tabindex=0, aria_label=title),
        )
        for name, title, text in (
            ("command", "The command", command),
            ("python", "In Python", python),
        )
    ]


def _unbroken(text: str) -> HTML:
    """Escape code, and keep a line from breaking between the hyphens of an option."""
    return HTML(
        re.sub(r"(?<= )--?[a-z-]+", r'<span class="text-nowrap">\g<0></span>', escape(text))
    )


def remarks(choices: Choices, inspection: Inspection, applied: Sequence[Applied]) -> TagChild:
    n_items = sum(each["role"] == ITEM for each in inspection["columns"])
    size = f"{counted(inspection['n_rows'], 'row')}, {counted(n_items, 'item')}"
    return [
        tags.h2(f"{choices.file}: {size}", id="heading", tabindex=-1),
        _findings(findings_in(inspection, choices), "remedy"),
        undoing(applied),
    ]


def _findings(findings: Sequence[Finding], action: str, then: str = "") -> list[list[Tag]]:
    """Show the warnings, and then the notes. ``then`` ends the label of each remedy's button."""
    numbers = count()

    def remark(finding: Finding) -> Tag:
        alarm = tags.b("Serious: ") if finding.severity == "serious" else None
        text = tags.span(alarm, _message(finding))
        buttons = [button(each.label + then, action, next(numbers)) for each in finding.remedies]
        return tags.div(text, tags.div(buttons), class_=f"remark {finding.severity}")

    warnings, notes = list(map(remark, warnings_among(findings))), notes_among(findings)
    offers = [remark(each) for each in notes if each.remedies]
    records = " ".join(_message(each) for each in notes if not each.remedies)
    return [warnings, [*offers, tags.p(records, class_="notes")]]


def _message(finding: Finding) -> str:
    if finding.code not in _QUOTING_ERRORS:
        return finding.message
    first, *others = _SENTENCE_END.split(_ASIDE_WITH_OPTION.sub("", finding.message))
    return " ".join([first, *(each for each in others if " --" not in each)])


def undoing(applied: Sequence[Applied]) -> TagChild:
    def line(at: int, remedy: Remedy) -> Tag:
        lists = (each for each in remedy.changes.values() if isinstance(each, tuple))
        values = [value for each in lists for value in each if value != "auto"]
        text = f"Done: {remedy.label}" + f" ({quoted(values, 4)})" * bool(values) + "."
        return tags.div(tags.span(text), button("Undo", "undo", at), class_="remark note")

    return [line(at, each.remedy) for at, each in enumerate(applied)]


def columns(choices: Choices, inspection: Inspection) -> TagChild:
    titles = ("Item", "Column", "Read as", "Missing", "Kind", "Other use")
    own = own_columns(inspection)
    labels = fitted_labels([each["name"] for each in own], _LONGEST_NAME, n_lines=1)
    rows = [_column_row(choices, *each) for each in zip(own, labels, strict=True)]
    return [
        tags.div(
            tags.input(
                id="filter",
                type="search",
                placeholder="Find columns",
                aria_label="Find columns",
                class_="form-control form-control-sm",
            ),
            [
                tags.button(
                    label, id=name, type="button", class_="btn btn-sm btn-outline-secondary"
                )
                for name, label in (("tick", "Tick all shown"), ("untick", "Untick all shown"))
            ],
            tags.small("↑ and ↓ move between the ticks, and Esc leaves the table."),
            class_="tools",
        ),
        tags.table(
            tags.thead(tags.tr([tags.th(each, scope="col") for each in titles])),
            tags.tbody(rows),
            id="table",
            class_="table table-sm",
        ),
    ]


def reading_of(choices: Choices, column: Mapping[str, Any]) -> str:
    if not column["kind"]:
        why = column["reason"] if column["reason"] not in (None, "by request") else "not used"
        why = USES.get(role := choices.role(column["name"]), why).lower()
        if role in FOR_SEVERAL and choices.has_categories(column["name"]):
            why += ", as categories"
        elif role in FOR_SEVERAL:
            why += " (if its numbers are codes, make its kind nominal)"
        return f"{why}; {counted(column['n_values'], 'distinct value')}"
    if not (levels := column["levels"]):
        return f"{column['kind']}; {counted(column['n_values'], 'distinct value')}"
    shown = [shortened(str(each), 24) for each in levels[:_MOST_LEVELS]]
    between = " < " if column["kind"] == "ordinal" else " · "
    size = counted(len(levels), "bin" if column["binned"] else "level")
    return f"{column['kind']}, {size}: {between.join(shown)}{' …' * (len(levels) > len(shown))}"


def _column_row(choices: Choices, column: Mapping[str, Any], title: str) -> Tag:
    name, role = column["name"], choices.role(column["name"])
    is_fixed, tick = is_replaced(column), f"tick-{column['number']}"

    def select(what: str, options: Mapping[str, str], chosen: str | None) -> Tag:
        own = [tags.option(text, value=e, selected=e == chosen) for e, text in options.items()]
        label = f"{what} of {title}"
        return tags.select(
            own, aria_label=label, disabled=is_fixed, class_="form-select form-select-sm"
        )

    return tags.tr(
        tags.td(
            tags.input(
                id=tick,
                type="checkbox",
                checked=role == ITEM,
                disabled=is_fixed,
                class_="form-check-input",
            )
        ),
        tags.td(
            tags.label(title, for_=tick, title=name),
            column["question"] and tags.small(column["question"]),
        ),
        tags.td(reading_of(choices, column), class_="reading"),
        tags.td(f"{column['n_missing']:,}"),
        tags.td(select("Kind", {"": "default", **{e: e for e in KINDS}}, choices.kinds.get(name))),
        tags.td(select("Other use", {UNUSED: "none", **USES}, role)),
        data_number=column["number"],
    )


def clusters(result: Result) -> TagChild:
    shares, names = result.summary["shares"], result.summary["cluster_names"]
    fields = [
        tags.label(
            tags.i(class_="swatch", style=f"background:{cluster_colour(cluster)}"),
            f"Cluster {cluster}, {share_text(share)}",
            tags.input(
                id=f"name-{cluster}",
                value=name or "",
                maxlength=60,
                class_="form-control form-control-sm",
            ),
        )
        for cluster, (share, name) in enumerate(zip(shares[:_MOST_NAMED], names, strict=False))
    ]
    naming = tags.form(
        tags.h2("Name the clusters"),
        tags.div(fields),
        tags.button("Use these names", id="name", class_="btn btn-sm btn-outline-primary"),
        id="names",
    )
    has_clusters = len(shares) > 1 or not result.summary["n_traits"]
    first, *others = (HTML(e) for title, e in result.sections().items() if title not in _ON_K)
    findings = findings_in(result.summary, result.choices)
    warnings, notes = _findings(findings, "refit", ", and fit again")
    quiet = tags.details(tags.summary("Notes on the data and the fit"), notes)
    remarks = warnings, quiet if notes_among(findings) else None
    return _with_result(result, *remarks, first, naming if has_clusters else None, others)


def compare(result: Result) -> TagChild:
    own, selected = result.summary["n_clusters"], result.summary["selected"]
    buttons = [
        button(
            f"{number}{' (best by BIC)' * (number == selected)}",
            "adopt",
            number,
            "primary" if number == own else "outline-primary",
            aria_pressed=str(number == own).lower(),
        )
        for number in (row["n_clusters"] for row in result.summary["selection"])
    ]
    choice = tags.div(tags.b("Use the solution with"), buttons, "clusters.", class_="tools")
    sections = [HTML(each) for title, each in result.sections().items() if title in _ON_K]
    return _with_result(result, choice, sections[::-1])


def downloads(result: Result) -> TagChild:
    offers = {
        "report": ("Report", "One page with everything, to read or to send."),
        "workbook": ("Workbook", "Tables for a paper, and each row's cluster, for Excel."),
        "figures": ("Figures", "Each as SVG, PDF and PNG, in one zip file."),
        "study": ("Study", "These choices, to repeat or share. Keep it beside your data file."),
        "model": ("Model", "To assign new rows later, with phenon predict."),
    }
    rows = [
        tags.div(ui.download_button(name, label, class_="btn-outline-primary"), about)
        for name, (label, about) in offers.items()
    ]
    of_data = [
        ui.download_button(f"data_{kind}", label, class_="btn-outline-primary")
        for kind, label in DATA_FORMATS.items()
    ]
    data = [tags.h2("Your data, with the cluster added"), tags.div(of_data)]
    return _with_result(result, tags.div(rows, data, class_="downloads"))


def _with_result(result: Result, *content: TagChild) -> Tag:
    summary = result.summary
    parts = [counted(summary["n_traits"], "trait")] * bool(summary["n_traits"])
    if summary["n_clusters"] > 1 or not parts:
        parts.insert(0, counted(summary["n_clusters"], "cluster"))
    found = f"{' and '.join(parts)} in {counted(summary['n_rows_used'], 'row')}"
    return tags.div(
        tags.h2(f"{result.choices.file}: {found}", class_="found"),
        *content,
        class_="phenon",
    )
