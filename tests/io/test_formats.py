import gzip

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

from phenon import PhenonError, read_table
from tests.io.writers import WRITERS
from tests.support import cells, fit

HEADER = "vecoffs=10\nveclen=4\nidlen=3\nidoffs=6\nidord=312\nnamelen=5\n"


@pytest.mark.parametrize("suffix", WRITERS)
def test_each_format_reads_back(tmp_path, survey, suffix):
    frame = survey.head(60).assign(age=np.arange(60) % 25 + 0.5, café=["é", "None"] * 30)
    frame = frame.drop(columns="café") if suffix in ("xpt", "dta") else frame
    WRITERS[suffix](frame, path := tmp_path / f"table.{suffix}")
    found = read_table(path)
    assert (list(found), cells(found)) == (list(frame), cells(frame))

    disguised = tmp_path / "download"
    disguised.write_bytes(path.read_bytes() if "gz" in suffix else gzip.compress(path.read_bytes()))
    assert cells(read_table(disguised)) == cells(frame)


@pytest.mark.parametrize("suffix", ["sav", "dta", "parquet", "feather"])
def test_declared_order_is_kept(tmp_path, survey, suffix):
    WRITERS[suffix](survey, path := tmp_path / f"table.{suffix}")
    assert fit(read_table(path)).profiles_["level"].tolist()[:3] == ["never", "monthly", "weekly"]


def test_spss_missing_codes_and_partial_labels(tmp_path):
    frame = pd.DataFrame({"vote": [1.0, 2, 3, 8, 9] * 6, "age": np.arange(61.0, 91)})
    labels = {"vote": {1: "left", 2: "right", 8: "unsure", 9: "refused"}, "age": {90: "90 or more"}}
    path = tmp_path / "table.sav"
    pyreadstat.write_sav(frame, path, variable_value_labels=labels, missing_ranges={"vote": [9]})
    found = read_table(path, missing=8)
    assert [row[0] for row in cells(found)[:5]] == ["left", "right", "3", None, None]
    assert found["age"].tolist() == frame["age"].tolist()


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.title = "Cover"
    book.active["A1"] = "Results of the survey"
    book.create_sheet("Empty")
    data, other = book.create_sheet("Data"), book.create_sheet("Other")
    for row in (
        ["Wave 2"],
        [],
        [None, "a", "b"],
        [None, 1, "x"],
        [None, 1.0, "y"],
        [None, "1", "x"],
        [None, 2, "y"],
    ):
        data.append(row)
    for row in (["c", "d"], ["u", "v"]):
        other.append(row)
    book.save(path := tmp_path / "book.xlsx")
    found = read_table(path)
    assert (list(found), cells(found)) == (["a", "b"], [[1, "x"], [1, "y"], [1, "x"], [2, "y"]])
    assert list(read_table(path, sheet="Other")) == list(read_table(path, sheet=4)) == ["c", "d"]
    with pytest.raises(PhenonError, match="Did you mean 'Data'"):
        read_table(path, sheet="data ")


def test_typed_files_keep_text_as_text_and_an_index_as_row_names(tmp_path):
    frame = pd.DataFrame(
        {"code": ["1", "1.0"], "flag": [True, False]}, pd.Index(["p", "q"], name="who")
    )
    frame.to_parquet(path := tmp_path / "table.parquet")
    found = read_table(path)
    assert (cells(found), found.index.tolist()) == (cells(frame), ["p", "q"])


def test_json_lines_with_absent_keys_and_mixed_types(tmp_path):
    (path := tmp_path / "t.jsonl").write_text('{"a": 1, "b": [1]}\n\n{"a": "x", "c": null}\n')
    assert cells(read_table(path)) == [["1", "[1]", None], ["x", None, None]]
    path.write_text('{"a": 1.5}\n{"a": "n/a"}\n')
    assert cells(read_table(path)) == [[1.5], [None]]
    path.write_text('{"a": 1}\n{"a": \n')
    with pytest.raises(PhenonError, match="line 2: this is not valid JSON"):
        read_table(path)


def test_sparse_arff(tmp_path):
    head = "@relation r\n@attribute 'a b' {no, 'y,s'}\n@attribute n integer\n@data\n"
    (path := tmp_path / "t.arff").write_text(head + "{0 'y,s'}\n{1 3}\n{}\n{0 ?, 1 2}\n")
    assert cells(read_table(path)) == [["y,s", 0], ["no", 3], ["no", 0], [None, 2]]
    path.write_text(head + "maybe,1\n")
    with pytest.raises(PhenonError, match="line 5: 'maybe' is not a value that attribute 'a b'"):
        read_table(path)


def test_binclass_data_keep_constant_bits(tmp_path):
    (tmp_path / "toy.header").write_text(HEADER.replace("=", " = ").replace("\n", "\r\n\n"))
    path = tmp_path / "toy.data"
    path.write_text("ALPHA 011 1100\r\n\nALPHA 021 1 10\nBETA  012 101")
    found = read_table(path)
    assert cells(found) == [[1, 1, 0, 0], [1, None, 1, 0], [1, 0, 1, None]]
    assert found.index[2] == ("BETA", "012")
    assert fit(found, 1).n_parameters_ == 4

    path.write_text("ALPHA 011 1100\nALPHA 021 1?10\n")
    with pytest.raises(PhenonError, match=r"line 2: bit 2 is '\?'"):
        read_table(path)
    assert cells(read_table(path, missing="?"))[1] == [1, None, 1, 0]


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("entero", (5313, 47)),
        ("vibrio", (1427, 96)),
        ("biolog-vibrio", (1473, 96)),
        ("aflp", (507, 313)),
    ],
)
def test_the_binclass_data_sets(shared, name, shape):
    found = read_table(shared / "binclass" / f"{name}.data")
    assert found.shape == shape
    assert ("More bits follow" in str(found.attrs)) == (name == "aflp")


@pytest.mark.parametrize(
    "text",
    [
        "milk,rye bread\neggs\nmilk, eggs,Milk\n",
        "milk;rye bread;\neggs;;\nmilk;eggs;\n",
        "Item 1,Item 2\nmilk,rye bread\neggs,NA\n\nmilk,eggs\n",
        'items\n"milk,rye bread"\neggs\n"milk,eggs"\n',
    ],
)
def test_baskets(tmp_path, text):
    (path := tmp_path / "baskets.csv").write_text(text)
    found = read_table(path, baskets=True)
    assert list(found) == ["eggs", "milk", "rye bread"]
    assert cells(found) == [[0, 1, 1], [1, 0, 0], [1, 1, 0]]
    assert all(isinstance(dtype, pd.SparseDtype) for dtype in found.dtypes)


def test_a_first_basket_of_a_rare_item_is_not_a_header(tmp_path):
    (path := tmp_path / "baskets.txt").write_text('7\n1 2\n""\n2 10\n')
    assert cells(read_table(path, baskets=True)) == [
        [0, 0, 1, 0],
        [1, 1, 0, 0],
        [0] * 4,
        [0, 1, 0, 1],
    ]


def test_a_unique_first_word_names_its_basket(tmp_path):
    (path := tmp_path / "baskets.txt").write_text(
        "".join(f"T{i},milk,{'ab'[i % 2]}\n" for i in range(12))
    )
    found = read_table(path, baskets=True)
    assert (list(found), found.index[3]) == (["a", "b", "milk"], "T3")


def test_a_declared_label_is_a_level_however_it_is_spelt(tmp_path):
    WRITERS["sav"](pd.DataFrame({"region": ["NA", "EU"]}), path := tmp_path / "table.sav")
    assert read_table(path)["region"].tolist() == ["NA", "EU"]


def test_dates_are_the_same_labels_in_every_format(tmp_path):
    frame = pd.DataFrame(
        {"wave": pd.to_datetime(["2020-01-01", "2021-06-01"] * 3), "a": [1, 2] * 3}
    )
    for suffix in ("csv", "xlsx", "parquet"):
        WRITERS[suffix](frame, path := tmp_path / f"table.{suffix}")
        assert read_table(path)["wave"].tolist()[:2] == ["2020-01-01", "2021-06-01"]
