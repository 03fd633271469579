"""The parts of the page that are always there."""

from pathlib import Path

from htmltools import HTML, Tag, TagChild, tags
from shiny import ui

from phenon.app.examples import EXAMPLES
from phenon.app.views import button
from phenon.report.html import render

STATIC = Path(__file__).with_name("static")
# Each option for reading, with its label and an example.
READING = {
    "missing": ("Codes for no answer", "98, 99"),
    "sheet": ("Sheet or R table", "name or number"),
    "separator": ("Separator", "; or tab"),
    "encoding": ("Encoding", "cp1252"),
    "skip": ("Lines above the table", "0"),
    "header_rows": ("Rows of the header", "1"),
}


def page(most_megabytes: int) -> Tag:
    tabs = ui.navset_underline(
        ui.nav_panel("Columns", ui.output_ui("remarks"), ui.output_ui("columns"), value="columns"),
        ui.nav_panel("Clusters", ui.output_ui("clusters"), value="clusters"),
        ui.nav_panel("Compare K", ui.output_ui("compare"), value="compare"),
        ui.nav_panel("Download", ui.output_ui("downloads"), value="downloads"),
        id="tab",
        header=[ui.output_ui("problem", role="alert"), ui.output_ui("staleness")],
    )
    head = ui.head_content(
        tags.link(rel="icon", href="data:,"),
        tags.style(HTML(render("blocks.css") + render("plots.css"))),
        tags.link(rel="stylesheet", href="static/app.css"),
        tags.script(src="static/app.js", defer=True),
    )
    return ui.page_bootstrap(
        head,
        tags.aside(tags.h1("Phenon"), _data(most_megabytes), _model()),
        tags.main(tabs),
        tags.footer(ui.output_ui("code"), aria_label="How to repeat this"),
        title="Phenon",
        lang="en",
    )


def _data(most_megabytes: int) -> TagChild:
    return [
        tags.h2("1. Data"),
        tags.div(
            ui.input_file("file", "Drop a file here: CSV, Excel, SPSS, Stata, R…", width="100%"),
            tags.small(f"Up to {most_megabytes:,} MB. It stays on this computer."),
            class_="drop",
            data_most_bytes=most_megabytes * 10**6,
        ),
        tags.div(
            "Or try: ",
            [button(each.title, "example", at, "link") for at, each in enumerate(EXAMPLES)],
            class_="examples",
        ),
        tags.details(
            tags.summary("If the file is misread"),
            [
                ui.input_text(name, label, placeholder=example, update_on="blur")
                for name, (label, example) in READING.items()
            ],
        ),
    ]


def _model() -> TagChild:
    return [
        tags.h2("2. Model"),
        ui.input_checkbox("finds_pairs", tags.b("Allow for related questions")),
        tags.small("Two questions on one topic can make a false cluster.", class_="hint"),
        ui.input_checkbox("finds_kinds", tags.b("Find each item's kind")),
        tags.small("Uses the order of scales, and numbers as numbers.", class_="hint"),
        ui.input_text("n_clusters", "Clusters: auto, 3 or 2..6", "auto"),
        tags.div(
            ui.input_action_button("fit", "Find the clusters", class_="btn-primary"),
            ui.input_action_button("cancel", "Cancel", disabled=True),
            class_="run",
        ),
        ui.output_ui("progress", role="status"),
    ]
