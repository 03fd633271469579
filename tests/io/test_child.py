"""A failure of the process that reads a file is laid to its real cause."""

import subprocess
import sys

import pandas as pd
import pytest

from phenon import PhenonError, read_table
from phenon.io.formats import child, library
from tests.io.writers import WRITERS
from tests.support import cells

TABLE = pd.DataFrame({"a": ["x", "y"], "b": ["u", "v"]})
BROKEN_READER = r"^The reader of excel files does not work here \(.*{}"


@pytest.fixture
def book(tmp_path):
    WRITERS["xlsx"](TABLE, path := tmp_path / "table.xlsx")
    return path


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Give the child a module, which this process does not import."""
    (folder := tmp_path / "modules").mkdir()
    monkeypatch.setenv("PYTHONPATH", str(folder))
    monkeypatch.syspath_prepend(folder)
    return lambda name, source: (folder / f"{name}.py").write_text(source)


def test_output_of_the_child_does_not_disturb_reading(book, install):
    install(
        "sitecustomize",
        "import atexit, os, sys\n"
        "print('Welcome', flush=True); print('to this cluster')\n"
        "sys.addaudithook(lambda name, _: name == 'open' and os.write(1, b'opened'))\n"
        "atexit.register(os._exit, 3)",
    )
    assert cells(read_table(book)) == cells(TABLE)


@pytest.mark.parametrize(
    ("module", "source", "cause"),
    [
        ("sitecustomize", "import os; os._exit(7)", "exit status 7"),
        ("python_calamine", "import absent", "No module named 'absent'"),
        ("python_calamine", "raise ValueError('binary mismatch')", "binary mismatch"),
        ("python_calamine", "", "cannot import name"),
    ],
)
def test_a_reader_that_does_not_load_is_named(book, install, module, source, cause):
    install(module, source)
    with pytest.raises(PhenonError, match=BROKEN_READER.format(cause)):
        read_table(book)


def test_a_python_that_does_not_start_is_named(book, monkeypatch):
    monkeypatch.setattr(sys, "executable", str(book.with_name("absent")))
    with pytest.raises(PhenonError, match=BROKEN_READER.format("Python does not start")):
        read_table(book)


def test_a_reader_that_starts_too_slowly_is_stopped(book, monkeypatch):
    monkeypatch.setattr(library, "_MOST_SECONDS", (0, 0))
    with pytest.raises(PhenonError, match=BROKEN_READER.format("does not start in time")):
        read_table(book)


def test_a_hang_after_the_start_is_laid_to_the_file(book, monkeypatch):
    def hang(command, timeout, **_):
        raise subprocess.TimeoutExpired(command, timeout, output=child.READY)

    monkeypatch.setattr(subprocess, "run", hang)
    with pytest.raises(PhenonError, match=r"table\.xlsx: .*reading it does not end"):
        read_table(book)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("number", "cause"), [(9, "it is damaged"), (15, "stopped from outside")])
def test_a_crash_is_told_from_a_request_to_stop(book, install, number, cause):
    install(
        "python_calamine",
        "import signal\n"
        f"def __getattr__(name): name == 'CalamineWorkbook' and signal.raise_signal({number})",
    )
    with pytest.raises(PhenonError, match=cause):
        read_table(book)


def test_a_library_missing_in_this_process_is_named(tmp_path, monkeypatch):
    WRITERS["feather"](TABLE, path := tmp_path / "table.feather")
    monkeypatch.setattr("pyarrow.memory_map", lambda _: __import__("absent"))
    with pytest.raises(PhenonError, match=r"does not work here \(No module named 'absent'"):
        read_table(path)


@pytest.fixture
def beside_catalogue(tmp_path):
    WRITERS["xpt"](TABLE, path := tmp_path / "table.xpt")
    (tmp_path / "formats.sas7bcat").write_bytes(b"no catalogue")
    return path


def test_a_damaged_catalogue_is_named(beside_catalogue):
    with pytest.raises(PhenonError, match=r"formats\.sas7bcat: this is not a readable SAS cat"):
        read_table(beside_catalogue)


def test_a_catalogue_gives_the_labels(beside_catalogue, install):
    install(  # pyreadstat cannot write a catalogue
        "pyreadstat",
        "from types import SimpleNamespace as About\n"
        "def read_sas7bcat(path, **_):\n"
        "    return {}, About(value_labels={'YN': {1: 'yes', 2: 'no'}})\n"
        "def read_xport(path, **_):\n"
        "    return {'a': [2, 1]}, About(variable_value_labels={}, column_names_to_labels={},\n"
        "        variable_to_label={'a': 'YN'})",
    )
    assert cells(read_table(beside_catalogue)) == [["no"], ["yes"]]
