import io
import json
from pathlib import Path

import pandas as pd
import pyreadstat
import pytest
from odf import opendocument, table, text

from phenon import LatentClassModel, PhenonWarning, load, read_table
from tests.io import exports
from tests.io.exports import answers, qualtrics, surveymonkey, write
from tests.support import cells, fit, fit_json

SAVED = Path(__file__).with_name("saved") / "exports"
BOXES = [f"Fruit? - {name}" for name in exports.FRUIT]
MONKEY_ITEMS = ["Do you cook?", "Rate these - Soup", "Rate these - Stew", *BOXES]


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(top, rows, name="a.csv", **options):
    return read_table(write(name, [*top, *rows]), **options)


def about(frame):
    return frame.attrs["phenon"]


def answered(frame):
    return [name for name in frame if name not in about(frame)["metadata"]]


def predicted(run, model, data):
    return pd.read_csv(io.StringIO(run("predict", model, data).out))


@pytest.mark.parametrize("n_rows", [1, 3, 40])
@pytest.mark.parametrize("layout", ["json", "python", "two rows", "older", "German"])
def test_qualtrics(layout, n_rows):
    frame = read(*qualtrics(n_rows, layout))
    assert answered(frame) == ["Q1", "Q2", "Q3"]
    assert cells(frame[answered(frame)]) == answers(n_rows, 3)
    assert about(frame)["questions"]["Q2"] == "Do you run?"


@pytest.mark.parametrize("layout", ["two rows", "older"])
def test_qualtrics_workbooks_and_spss_files(layout):
    (names, texts), rows = qualtrics(12, layout)
    frame = read([names, texts], rows, "a.xlsx")
    assert (len(frame), answered(frame)) == (12, ["Q1", "Q2", "Q3"])
    frame = pd.DataFrame(
        rows, columns=[name.translate(str.maketrans(" ()", "___")) for name in names]
    )
    frame["Q4_1"], frame["Q4_2"] = [1, None] * 6, [None, None, 1] * 4
    texts += ["Pets? - Selected Choice Cat", "Pets? - Selected Choice Dog"]
    labels = {"Q4_1": {1: "Cat"}}
    pyreadstat.write_sav(frame, "a.sav", column_labels=texts, variable_value_labels=labels)
    frame = read_table("a.sav")
    assert answered(frame) == ["Q1", "Q2", "Q3", "Q4_1", "Q4_2"]
    assert cells(frame[["Q4_1", "Q4_2"]])[::2][:2] == [["Cat", "not ticked"], ["Cat", 1]]


@pytest.mark.parametrize("options", [{}, {"header_rows": 2}])
@pytest.mark.parametrize("n_rows", [2, 40])
def test_surveymonkey(n_rows, options):
    frame = read(*surveymonkey(n_rows), **options)
    assert (len(frame), answered(frame)) == (n_rows, MONKEY_ITEMS)
    assert cells(frame[BOXES])[:2] == [["not ticked"] * 3, ["not ticked", "Plum", "not ticked"]]


def test_an_option_is_a_level_however_it_is_spelt():
    assert read(*surveymonkey(9))["Fruit? - N/A"][2] == "N/A"


def test_surveymonkey_in_a_workbook_already_joined_or_as_numbers():
    header, rows = surveymonkey(40)
    frame = read(header, rows)
    book = write("a.xlsx", [*header, *rows], ["A1:A2", "D1:E1", "F1:I1"])
    pd.testing.assert_frame_equal(read_table(book), frame)
    joined = read([list(frame)[2:]], [row[2:] for row in rows])
    assert cells(joined[answered(joined)]) == cells(frame[MONKEY_ITEMS])
    numbers = {name: number for number, name in enumerate(exports.FRUIT, start=1)}
    coded = read(header, [[numbers.get(cell, cell) for cell in row] for row in rows])
    assert (coded[BOXES] == "not ticked").equals(frame[BOXES] == "not ticked")


@pytest.mark.parametrize("make", [qualtrics, surveymonkey])
def test_titles_blank_lines_and_repeated_headers_are_no_respondents(make):
    header, rows = make(30)
    untidy = [["Wave 1"], header[0], [], *header[1:], *rows[:20], *header, *rows[20:]]
    assert cells(read([], untidy)) == cells(read(header, rows))


def test_a_header_of_two_rows_by_request_loses_no_row():
    rows = [[i, *row] for i, row in enumerate(answers(30, 4))]
    frame = read([["who", "Sport", "", "", ""], ["", "a", "b", "c", "d"]], rows, header_rows=2)
    assert list(frame) == ["who", "Sport - a", "Sport - b", "Sport - c", "Sport - d"]
    assert cells(frame) == rows
    assert cells(read([["who", "a", "", "c", "d"], [""] * 5], rows, header_rows=2)) == rows


def test_a_row_with_every_box_ticked_is_no_repeat_of_the_header():
    rows = [["tea", "milk"], ["", "milk"], ["tea", ""]] * 4
    assert len(read([["Drinks", ""], ["tea", "milk"]], rows, skip=0, header_rows=2)) == 12


def test_a_box_with_a_tick_in_another_spelling_is_still_a_box():
    header, rows = surveymonkey(20)
    rows[1][6] = "Plum!"
    assert read(header, rows)["Fruit? - Plum"][:2].tolist() == ["not ticked", "Plum!"]


def test_an_answer_that_is_spelt_response_is_no_header():
    rows = [
        ["", "Response", "Response"],
        *[["a", "None", "Response"], ["b", "Response", "None"]] * 5,
    ]
    assert len(read([["site", "week 1", "week 2"]], rows)) == 11


@pytest.mark.parametrize("with_question", [True, False])
def test_ticks_that_repeat_their_columns_names(with_question):
    names = ["cooks", "Pan", "Wok", "Pot"][1 - with_question :]
    rows = [["Yes", "Pan", "Wok", "Pot"], *[["No", "", "Wok", ""], ["Yes", "", "", "Pot"]] * 9]
    frame = read([names], [row[1 - with_question :] for row in rows])
    assert (list(frame), len(frame)) == (names, 19)
    assert len(read([], [*rows, rows[0]])) == 20  # without names, a full first row is data


@pytest.mark.parametrize(
    ("tool", "metadata"),
    [
        ("Google Forms", ["Timestamp", "Email Address", "Total score"]),
        ("KoBo", ["start", "deviceid", "a/enumerator", "_home_latitude", "_submission_time"]),
        ("ODK", ["SubmissionDate", "home-Accuracy", "meta-instanceID", "SubmitterName", "Status"]),
        ("REDCap", ["record_id", "redcap_event_name", "diet_timestamp", "diet_complete"]),
        ("REDCap", ["Record ID", "Event Name", "Complete?"]),
        (None, ["start", "end", "duration", "Status", "StartDate", "Progress", "task_complete"]),
        (None, ["Timestamp", "Username", "Score", "_id"]),
    ],
)
def test_metadata_is_known_only_in_a_tools_export(tool, metadata):
    items = ["Do you swim?" if tool else "swims", "job/start", "trust_other"]
    rows = [
        [f"2024/01/0{i % 3 + 1} 9:00:00 AM"] * len(metadata) + row
        for i, row in enumerate(answers(30, 3))
    ]
    frame = read([metadata + items], rows)
    assert about(frame)["found"].get("export") == tool
    assert answered(frame) == (items if tool else metadata + items)


def test_a_last_respondent_who_answered_nothing_is_no_footnote():
    rows = [["2024/01/05 3:45:12 PM GMT", *row] for row in answers(30, 2)]
    rows.append(["2024/01/06 1:00:00 PM GMT", "", ""])
    assert len(read([["Timestamp", "Do you swim?", "Do you run?"]], rows)) == 31


def test_kobo_keeps_the_options_of_a_question_and_not_their_list():
    names = ["pets", "pets/cat", "pets/other", "pets_other", "_submission_time"]
    rows = [["cat", 1, 0, "", "2024"]] * 3 + [["other", 0, 1, "a goat", "2024"]]
    assert answered(read([names], rows * 3)) == ["pets/cat", "pets/other"]


def test_the_command_line_sets_metadata_aside_unless_it_is_named(run):
    read(*qualtrics(40))
    result = fit_json(run, "a.csv", "-k", 2, "-o", "fit")
    assert list(result["items"]) == ["Q1", "Q2", "Q3"]
    assert result["ignored"]["T_Page Submit"] == "duration"
    assert pd.read_csv("fit/assignments.csv")["ResponseId"][1] == "R_1x"
    assert (
        json.loads(Path("fit/model.json").read_text())["reading"]["questions"]["Q1"]
        == "Do you swim?"
    )
    assert "Status" in fit_json(run, "a.csv", "-k", 2, "--categorical", "Status")["items"]
    assert list(fit_json(run, "a.csv", "-k", 2, "--items", "Q1,Status")["items"]) == [
        "Status",
        "Q1",
    ]


def test_an_estimator_sets_metadata_aside_unless_it_is_named():
    frame = read(*qualtrics(40)).drop(columns="StartDate")
    with pytest.warns(PhenonWarning, match="Set aside the export's metadata.*: 'Duration"):
        model = LatentClassModel(1, categorical=["Status"]).fit(frame)
    assert set(model.profiles_["item"]) == {"Status", "Q1", "Q2", "Q3"}
    model.save("model.json")
    load("model.json").save("again.json")
    assert Path("again.json").read_text() == Path("model.json").read_text()


def test_inspect_shows_numbers_questions_and_distinct_names(run):
    exports.shared_labels("a.sav")
    columns = json.loads(run("inspect", "a.sav", "--json").out)["columns"]
    assert [(each["number"], each["question"]) for each in columns] == [
        (1, "How do you feel?"),
        (2, None),
    ]
    assert "How do you feel?" in run("inspect", "a.sav").out
    question = "Which of all these many sports do you do in a usual week?"
    read(
        [["", f"{question} - Open water swimming", f"{question} - Judo"]],
        [[i, *row] for i, row in enumerate(answers(9, 2))],
    )
    first, second = run("inspect", "a.csv").out.splitlines()[-4:-2]
    assert first.startswith("1  Which")
    assert "…Open water swimming " in first
    assert second.startswith("2  Which")
    assert "…Judo " in second


def test_blank_blocks_are_counted_and_can_be_missing():
    note = " ".join(about(read(*surveymonkey(40)))["notes"])
    assert "wholly blank in 7 rows" in note
    assert "pass blank_blocks_missing=True" in note
    frame = read(*surveymonkey(40), blank_blocks_missing=True)
    assert frame.index[frame[BOXES].isna().any(axis=1)].tolist() == [0, 5, 15, 20, 25, 30, 35]


def test_each_question_is_a_block_of_its_own():
    rows = [["x", "", "", ""], ["", "x", "x", ""], ["", "", "", "x"]] * 4
    frame = read([["a_1", "a_2", "b_1", "b_2"]], rows, header=True, blank_blocks_missing=True)
    gap = "not ticked"
    assert cells(frame)[:3] == [
        ["x", gap, None, None],
        [gap, "x", "x", gap],
        [None, None, gap, "x"],
    ]


@pytest.mark.parametrize(
    ("make", "options"),
    [(qualtrics, []), (surveymonkey, []), (surveymonkey, ["--blank-blocks-missing"])],
)
def test_one_new_respondent_is_read_as_in_the_fit(run, make, options):
    header, rows = make(40)
    fit_json(run, write("a.csv", [*header, *rows]), "-k", 2, "-o", "fit", *options)
    fitted, model = pd.read_csv("fit/assignments.csv"), load("fit/model.json")
    pd.testing.assert_frame_equal(predicted(run, "fit", "a.csv"), fitted)
    for row in (0, 2, 10):
        expected = fitted[row : row + 1].reset_index(drop=True)
        frame = read(header, [rows[row]], "new.csv")
        pd.testing.assert_frame_equal(predicted(run, "fit", "new.csv"), expected)
        assert model.score_samples(frame) == pytest.approx(expected["log_probability"], abs=1e-4)


def test_a_model_of_a_plain_frame_reads_an_export(run):
    fit(pd.DataFrame(answers(40, 3), columns=["Q1", "Q2", "Q3"])).save("model.json")
    read(*qualtrics(2, "python"))
    assert len(predicted(run, "model.json", "a.csv")) == 2


@pytest.mark.parametrize("suffix", ["sav", "dta"])
def test_codes_that_share_a_label_stay_apart(suffix):
    frame = read_table(exports.shared_labels(f"a.{suffix}"))
    assert list(frame["mood"].cat.categories) == ["Low", "- (2)", "- (3)", "High"]
    assert list(frame["word"].cat.categories) == ["Bit", "BIT", "bat"]
    assert about(frame)["questions"] == {"mood": "How do you feel?"}
    assert read_table(exports.shared_labels(f"b.{suffix}", 2))["mood"].tolist() == ["Low", "- (2)"]
    assert read_table(f"a.{suffix}", missing="-")["mood"].isna().sum() == 20


def test_a_label_does_not_merge_with_a_bare_code():
    frame = pd.DataFrame({"n": [1, 2, 3]})
    pyreadstat.write_sav(frame, "a.sav", variable_value_labels={"n": {1: "2"}})
    assert read_table("a.sav")["n"].tolist() == ["2", "2 (2)", "3"]


def test_declared_levels_stay_apart_also_in_new_text(run):
    levels = ["bit", "bIt", "bat", "bat "]
    pd.DataFrame({"s": pd.Categorical(levels * 3, levels)}).to_parquet("a.parquet")
    assert read_table("a.parquet")["s"].tolist()[:4] == levels
    pd.DataFrame({"s": pd.Categorical(["bit", "bIt", "bIt"])}).to_parquet("a.parquet")
    fit_json(run, "a.parquet", "-k", 1, "-o", "fit")
    scores = predicted(run, "fit", write("a.csv", [["s"], ["bit"], ["bIt"]]))["log_probability"]
    assert scores[0] < scores[1]


def test_merged_cells_hold_their_value():
    frame = read_table(exports.regions("a.xlsx"))
    assert frame["region"].tolist() == [name for name in "NSEW" for _ in range(10)]
    rows = [[], ["", "a", "b", ""], ["", "x", "y", ""], ["", "", "u", "v"], ["", "Source: our own"]]
    frame = read_table(write("b.xlsx", rows, ["C2:D2", "B3:B4", "C3:D3", "B5:D5"]))
    assert (list(frame), cells(frame)) == (["a", "b", "b_2"], [["x", "y", "y"], ["x", "u", "v"]])


def test_merged_cells_in_an_opendocument_sheet():
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="data")
    for words in (["a", "b"], ["u", "north"], ["v", None], ["u", "south"]):
        sheet.addElement(row := table.TableRow())
        for word in words:
            if word is None:
                row.addElement(table.CoveredTableCell())
                continue
            height = 2 if word == "north" else 1
            row.addElement(cell := table.TableCell(valuetype="string", numberrowsspanned=height))
            cell.addElement(text.P(text=word))
    book.spreadsheet.addElement(sheet)
    book.save("a.ods")
    assert read_table("a.ods")["b"].tolist() == ["north", "north", "south"]


@pytest.mark.parametrize("name", exports.READ_OTHERWISE_AT_FIRST)
def test_a_model_of_the_first_release_keeps_its_rules(run, name):
    exports.READ_OTHERWISE_AT_FIRST[name](name)
    stem = SAVED / Path(name).stem
    options = ["--header-rows", 2] if name == "monkey.csv" else []
    found = pd.read_csv(io.StringIO(run("predict", f"{stem}.json", name, *options).out))
    pd.testing.assert_frame_equal(found, pd.read_csv(f"{stem}.csv"))


def test_real_exports(shared):
    frame = read_table(shared / "surveys" / "StarWars.csv")
    assert (len(frame), len(about(frame)["tick_boxes"])) == (1186, 6)
    frame = read_table(shared / "surveys" / "thanksgiving-2015-poll-data.csv")
    assert (len(answered(frame)), len(about(frame)["tick_boxes"])) == (57, 38)


RUNNERS_HEADER = [
    ["Respondent ID", "Collector ID", "Do you run?", "How far?"],
    ["", "", "Response", "Open-Ended Response"],
]
RUNNERS = [[str(10**10 + row), "7", ["Yes", "No"][row % 2], str(row)] for row in range(30)]


@pytest.mark.parametrize("units", [["", "", "", "km"], ["unit", "", "yes/no", "km (0-99)"]])
def test_a_row_of_units_is_no_respondent(run, units):
    frame = read(RUNNERS_HEADER, [units, *RUNNERS])
    assert frame["How far?"].tolist() == list(range(30))
    assert (
        "SurveyMonkey's header takes 3 rows. If that is wrong, set the number yourself."
        in about(frame)["notes"]
    )
    assert len(read_table("a.csv", header_rows=2)) == 31
    run("fit", "a.csv", "-k", 1, "--no-report", "-o", "out")
    assert len(predicted(run, "out", "a.csv")) == 30


@pytest.mark.parametrize("first", [["", "", "Yes", "far"], ["", "", "", "5"], ["9", "7", "", "km"]])
def test_an_odd_first_respondent_is_no_row_of_units(first):
    assert len(read(RUNNERS_HEADER, [first, *RUNNERS])) == 31


@pytest.mark.parametrize(
    ("n_blank", "said"),
    [
        (4, "The tick boxes of 'pet' and 'car' are wholly blank in 4 rows."),
        (9, "some question are wholly blank in 9 rows, most often those of 'car' (9)."),
    ],
)
def test_the_note_on_blank_blocks_names_the_questions(n_blank, said):
    def boxes(row, n_blank):
        return ["", ""] if row < n_blank else [["1", ""], ["", "1"]][row % 2]

    rows = [[str(row % 3), *boxes(row, 4), *boxes(row, n_blank)] for row in range(30)]
    frame = read([["age", "pet_1", "pet_2", "car_1", "car_2"]], rows, tick_boxes=True)
    assert said in " ".join(about(frame)["notes"])


def test_spellings_are_noted_only_in_columns_that_may_be_items():
    remarks = ["Fine", "fine", *(f"it was like {row}" for row in range(58))]
    rows = [[["yes", "Yes", "no"][row % 3], text] for row, text in enumerate(remarks)]
    assert about(read([["likes", "remark"]], rows))["notes"] == [
        "Read as one level: 'Yes'/'yes'. "
        "To keep the spellings apart, pass exact_labels=True to read_table."
    ]


def test_split_columns_share_one_note():
    rows = [["a|b", "x"], ["a", "x|y"], ["b|c", "y"]] * 4
    frame = read([["Q1", "Q2"]], rows, split=["Q1", "Q2"], separator=",")
    assert about(frame)["notes"] == ["Split 'Q1' (3) and 'Q2' (2) into an item for each option."]
