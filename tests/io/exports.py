"""Generated files in the layouts that survey tools write."""

import csv
from itertools import chain
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat

FRUIT = ["Pear", "Plum", "N/A"]


def answers(n_rows, n_items):
    """Yes and No from two clusters. A shorter table is the start of a longer one."""
    draws = np.random.default_rng(0).random((n_rows, n_items))
    chances = np.where(np.arange(n_rows) % 2, 0.15, 0.85)[:, None]
    return np.where(draws < chances, "Yes", "No").tolist()


def write(path, rows, merged=()):
    if str(path).endswith(".csv"):
        with Path(path).open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return path
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append([None if cell == "" else cell for cell in row])
    for each in merged:
        book.active.merge_cells(each)
    book.save(path)
    return path


def qualtrics(n_rows, layout="json"):
    """The rows of the header, and those of the respondents."""
    names = ["StartDate", "Status", "Duration (in seconds)", "ResponseId", "T_Page Submit"]
    texts = ["Start Date", "Response Type", names[2], "Response ID", "Timing - Page Submit"]
    if layout == "older":
        names, texts = (
            ["V8", "V7", "V3", "V1", "T_3"],
            ["StartDate", "Status", "Name", "ResponseID", "Timing-Page Submit"],
        )
    if layout == "German":
        texts = ["Startdatum", "Antworttyp", "Dauer", "Antwort-ID", "Zeit"]
    names += ["Q1", "Q2", "Q3", "Q3_4_TEXT", "Q3_DO_1"]
    texts += ["Do you swim?", "Do you\nrun?", "Do you row?", "Other - Text", "Display Order"]
    quote = {"json": '"', "python": "'"}.get(layout)
    third = [[f"{{{quote}ImportId{quote}: {quote}{name}{quote}}}" for name in names]]
    rows = [
        [
            f"2024-03-0{i % 3 + 1} 10:00",
            i % 2,
            40 + i % 7,
            f"R_{i}x",
            i % 5,
            *row,
            "ab"[: i % 3],
            i % 4,
        ]
        for i, row in enumerate(answers(n_rows, 3))
    ]
    return [names, texts, *(third if quote else [])], rows


def surveymonkey(n_rows):
    """Every fifth respondent was not asked about fruit, and row 10 only typed an answer."""
    header = [
        ["Respondent ID", "Collector ID", "Do you cook?", "Rate these", "", "Fruit?", "", "", ""],
        ["", "", "Response", "Soup", "Stew", *FRUIT, "Other (please specify)"],
    ]
    rows = []
    for i, row in enumerate(answers(n_rows, 3)):
        ticks = [
            name if i % 5 and (i % 3 == at or i % 4 == at) else "" for at, name in enumerate(FRUIT)
        ]
        rows.append([9000 + 7 * i, 41 + i % 2, *row, *ticks, "Fig" if i == 10 else ""])
    return header, rows


def regions(path):
    """A title across the table, and a region merged over each ten rows."""
    rows = [["" if i % 10 else "NSEW"[i // 10], *row] for i, row in enumerate(answers(40, 2))]
    merged = ["A1:C1", *(f"A{top}:A{top + 9}" for top in range(3, 43, 10))]
    return write(path, [["Our survey"], ["region", "swims", "runs"], *rows], merged)


def shared_labels(path, n_rows=40):
    frame = pd.DataFrame(
        {"mood": np.arange(n_rows) % 4 + 1, "word": np.arange(n_rows) // 2 % 3 + 1}
    )
    labels = {"mood": {1: "Low", 2: "-", 3: "-", 4: "High"}, "word": {1: "Bit", 2: "BIT", 3: "bat"}}
    write = pyreadstat.write_dta if str(path).endswith("dta") else pyreadstat.write_sav
    write(frame, path, column_labels=["How do you feel?", None], variable_value_labels=labels)
    return path


# What release 0.1.0 read in its own way. Its models of these files are in saved/exports.
READ_OTHERWISE_AT_FIRST = {
    "qualtrics.csv": lambda path: write(path, chain(*qualtrics(40, "python"))),
    "grid.csv": lambda path: write(
        path,
        [
            ["RespondentID", "Cook?", "Bake?", "Rate", "", "", ""],
            ["", "Response", "Response", "Soup", "Stew", "Pie", "Rice"],
            *([9000 + 7 * i, *row] for i, row in enumerate(answers(40, 6))),
        ],
    ),
    "monkey.csv": lambda path: write(
        path,
        [
            ["RespondentID", "Cook?", "Rate", "", "Bake?"],
            ["", "Response", "Soup", "Stew", "Response"],
            *([9000 + 7 * i, *row] for i, row in enumerate(answers(40, 4))),
        ],
    ),
    "regions.xlsx": regions,
    "labels.sav": shared_labels,
}
