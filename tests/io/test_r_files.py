"""R's files give the values that ``r_files/make.R`` put into them."""

import gzip
import json
import subprocess
import sys
import zipfile
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from phenon import PhenonError, read_table
from phenon.data.tables.labels import label_text
from phenon.io.formats import library
from phenon.io.reader import Reader
from phenon.io.request import ReadOptions
from tests.support import cells

FILES = Path(__file__).with_name("r_files")
WORKSPACE = FILES / "workspace.RData"
TYPES = {
    "plain": ["b", "NA", None, "b"],
    "rating": ["high", "low", "mid", None],
    "gap_level": ["x", None, "y", "x"],
    "whole": [1, None, -3, 4],
    "real": [0.1, None, None, 1e10],
    "truth": [True, None, False, True],
    "text": ["中文", None, "café", 'a "b"?\\'],
    "day": [date(2020, 2, 29), None, date(1850, 3, 4), date(1970, 1, 1)],
    "moment": [datetime(2021, 7, 1, 12, 30), None, datetime(2021, 1, 1, 23, 0, 5), None],
    "up": [1, 2, 3, 4],
    "down": [4, 3, 2, 1],
    "spelt": ["1e+05", None, "0.3", "12"],
    "sorted": [1, 2, 3, 4],
}


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Starting the child takes over half a second, so only one test does."""

    def ask(request, job, path, *arguments):
        try:
            return job(path, *arguments)
        except MemoryError:
            raise library._UnreadableError("it needs too much memory") from None
        except Exception as error:
            raise library._UnreadableError(str(error)) from None

    monkeypatch.setattr(library, "_ask_child", ask)


def texts(rows):
    return [[None if cell is None else label_text(cell) for cell in row] for row in rows]


def notes(frame):
    return " ".join(frame.attrs["phenon"]["notes"])


@pytest.mark.parametrize("name", sorted(path.name for path in FILES.glob("types*")))
def test_every_way_of_saving_gives_the_same_cells(tmp_path, name):
    (path := tmp_path / "renamed.csv").write_bytes((FILES / name).read_bytes())
    frame = read_table(path)
    assert list(frame) == list(TYPES)
    assert texts(cells(frame.T)) == texts(TYPES.values())
    assert list(frame["plain"].cat.categories) == ["unused", "b", "NA"]
    assert list(frame["rating"].cat.categories) == ["low", "mid", "high"]
    assert (frame["plain"].cat.ordered, frame["rating"].cat.ordered) == (False, True)
    assert frame.index.name is None


def test_only_the_child_process_imports_the_library():
    script = (
        "import sys, phenon; frame = phenon.read_table(sys.argv[1]);"
        "print(*frame['down'], 'rdata' in sys.modules, 'xarray' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script, FILES / "types.rds"], capture_output=True)
    assert done.stdout.split() == b"4 3 2 1 False False".split(), done.stderr


def test_a_file_in_an_archive_or_with_the_line_ends_of_windows_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(FILES / "types.rds", "types.rds")
    text = (FILES / "types-ascii.rda").read_bytes().replace(b"\r\n", b"\n")
    (tmp_path / "b").write_bytes(text.replace(b"\n", b"\r\n"))
    for name in ("a.zip", "b"):
        assert texts(cells(read_table(tmp_path / name).T)) == texts(TYPES.values())


def test_text_that_begins_like_an_r_file_is_text(tmp_path):
    (path := tmp_path / "a.csv").write_text("A\n2\n100000\n200000\n3\n")
    assert read_table(path)["A"].tolist() == [2, 100000, 200000, 3]


def test_columns_of_other_classes():
    frame = read_table(FILES / "odd.rds")
    assert list(frame.index) == ["Ann", "Bo"]
    assert frame.index.name not in frame
    expected = {
        "row": ["p", "q"],
        "clock": [time(1, 1, 1), None],
        "parsed": [datetime(2020, 5, 6, 7, 8, 9), None],
        "scaled": [-1, 1],
        "pair.a": [1, 2],
        "pair.b": [3, 4],
        "several": ["tea;milk", None],
    }
    assert texts(cells(frame[list(expected)].T)) == texts(expected.values())
    assert "left out, because the cells of 'nested'" in notes(frame)
    large = Reader(FILES / "odd.rds", ReadOptions()).whole().table["large"]
    assert (large.values.tolist(), large.codes.tolist()) == ([2**53 + 1], [0, -1])


def test_a_matrix_has_its_names():
    frame = read_table(FILES / "matrix.rds")
    assert (list(frame.index), list(frame)) == (["r1", "r2"], ["a", "b", "c"])
    assert cells(frame) == [[1, None, 1], [0, 1, 0]]


def test_text_of_no_known_encoding_is_guessed_aloud():
    path = FILES / "unmarked.rds"
    assert "read as cp1252, which gives 'äà'" in notes(read_table(path))
    told = read_table(path, encoding="cp1251")
    assert (told["word"].tolist(), notes(told)) == (["да", "нет"], "")
    with pytest.raises(PhenonError, match="unknown encoding 'klingon'"):
        read_table(path, encoding="klingon")


def test_labelled_columns_are_read_as_from_spss():
    ours, theirs = (read_table(FILES / f"survey.{kind}") for kind in ("rds", "sav"))
    pd.testing.assert_frame_equal(ours, theirs)
    assert ours.isna().sum().tolist() == [3, 2, 1, 0]
    for key in ("codebook", "questions", "value_labels", "notes"):
        assert ours.attrs["phenon"][key] == theirs.attrs["phenon"][key]
    assert ours.attrs["phenon"]["questions"] == {"vote": "Did you vote?"}


def test_the_label_of_a_tagged_missing_value_means_no_answer():
    frame = read_table(FILES / "tagged.rds")
    assert cells(frame) == [["Yes"], [None], ["No"]]
    assert json.loads(frame.attrs["phenon"]["codebook"])["gym"]["Away"] == ""


def test_saved_data_keep_codes_labels_and_missing_values(run):
    run("fit", FILES / "survey.rds", "-k", 1, "--no-report", "--save-data", "own.sav")
    (ours, our), (theirs, their) = (
        pyreadstat.read_sav(path, user_missing=True) for path in ("own.sav", FILES / "survey.sav")
    )
    pd.testing.assert_frame_equal(ours[list(theirs)], theirs)
    assert our.missing_ranges == their.missing_ranges
    assert our.column_labels[:4] == their.column_labels
    assert their.variable_value_labels.items() <= our.variable_value_labels.items()


def test_a_workspace_gives_its_largest_data_frame_and_names_the_other_tables():
    frame = read_table(WORKSPACE)
    assert frame.shape == (80, 5)
    assert "Read the table 'people', not 'lookup', 'grid' and 'waves$first'." in notes(frame)
    for sheet in ("lookup", 1):
        assert cells(read_table(WORKSPACE, sheet=sheet)) == [[1, "one"], [2, "two"]]
    some = read_table(WORKSPACE, sheet="waves$first")
    assert (list(some.index), cells(some)) == ([2, 5], cells(frame.iloc[[1, 4]]))
    with pytest.raises(PhenonError, match=r"no table 'peeple'\. Did you mean 'people'"):
        read_table(WORKSPACE, sheet="peeple")


def test_a_factor_has_an_order_unless_its_levels_are_alphabetical(run):
    fit = "fit", WORKSPACE, "-k", 1, "--no-report", "-o", "out", "--ordinal"
    run(*fit, "size")
    items = json.loads(Path("out/model.json").read_text())["items"]
    assert items[3]["levels"] == ["wee", "fair", "huge"]
    assert "The order of 'fruit' is unknown" in run(*fit, "fruit", status=2).err


def test_a_model_finds_its_table_in_a_workspace(run):
    pd.DataFrame({"code": [1, 2, 2], "name": ["one", "two", "one"]}).to_csv("a.csv", index=False)
    run("fit", "a.csv", "-k", 1, "--no-report", "-o", "out")
    run("predict", "out", WORKSPACE, "-o", "new.csv")
    assert len(pd.read_csv("new.csv")) == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ((FILES / "model.rds").read_bytes(), "holds no data frame or matrix"),
        ((FILES / "types.rds").read_bytes()[:300], "cut short"),
        ((FILES / "types-plain.rds").read_bytes()[:-2], "cut short"),
        (b"a,b\n1,2\n", "not written by R's save or saveRDS"),
        (b"\x28\xb5\x2f\xfd\x00", "compressed with zstd"),
    ],
    ids=["model", "cut-gzip", "cut-plain", "text", "zstd"],
)
def test_a_file_without_a_whole_table_is_refused(tmp_path, content, message):
    (path := tmp_path / "a.rds").write_bytes(content)
    with pytest.raises(PhenonError, match=f"a.rds.*{message}"):
        read_table(path)


@pytest.mark.filterwarnings("ignore:Tag not implemented")
def test_a_file_with_a_wrong_byte_is_read_or_refused(tmp_path):
    sound, rng = gzip.decompress((FILES / "odd.rds").read_bytes()), np.random.default_rng(0)
    refusals = []
    for position in rng.choice(len(sound), 60, replace=False):
        content = bytearray(sound)
        content[position] ^= 1
        (path := tmp_path / "a.rds").write_bytes(content)
        try:
            assert len(read_table(path)) == 2
        except PhenonError as refusal:
            refusals.append(str(refusal))
    assert refusals
    assert all("a.rds" in each and "\n" not in each for each in refusals)
