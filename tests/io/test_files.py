"""No output harms another file, and outputs are replaced together or not at all."""

import errno
import os
import sys
from contextlib import suppress
from itertools import count
from pathlib import Path

import pandas as pd
import pytest

from phenon.errors import PhenonError
from phenon.io.writing.files import bytes_writer, check_outputs, write_files
from tests.support import files_here

needs_links = pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")
NEW = {Path(name): bytes_writer(b"new") for name in ("a", "made/deep/b", "c")}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ac":
        Path(name).write_text(f"earlier {name}")


@pytest.fixture(params=["with links", "without links"])
def file_system(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    if request.param == "without links":
        monkeypatch.setattr(os, "link", refuse)


@needs_links
@pytest.mark.parametrize("alias", ["absent/../a", "link", "here/a"])
def test_a_file_is_known_under_any_name(alias):
    Path("link").symlink_to("a")
    Path("here").symlink_to(".")
    with pytest.raises(PhenonError, match="it is an input"):
        check_outputs([Path(alias)], ["a"])
    with pytest.raises(PhenonError, match="exists already"):
        check_outputs([Path(alias)], new=[Path(alias)])
    Path("a").unlink()
    with pytest.raises(PhenonError, match="also writes a,"):
        write_files({Path(name): bytes_writer(b"") for name in ("a", alias)})


def test_an_output_cannot_be_the_folder_of_another():
    with pytest.raises(PhenonError, match="also writes b,"):
        check_outputs([Path("b"), Path("b/inner")])


@needs_links
def test_a_device_takes_any_number_of_outputs():
    null = Path(os.devnull)
    check_outputs([null, null], [os.devnull], new=[null])


@pytest.mark.parametrize(
    ("data", "output"),
    [
        ("lab.data.gz", "lab.header"),
        ("lab.sas7bdat", "formats.sas7bcat"),
        ("parts", "parts/year=1/0.parquet"),
        ("-", "a"),
    ],
)
def test_an_input_is_every_file_that_is_read(monkeypatch, data, output):
    Path(output).parent.mkdir(parents=True, exist_ok=True)
    Path(output).touch()
    with Path("a").open() as redirected:
        monkeypatch.setattr(sys, "stdin", redirected)
        check_outputs([Path("c"), Path("parts/report.html")], [data])
        with pytest.raises(PhenonError, match="it is an input"):
            check_outputs([Path(output)], [data])


def lock(monkeypatch, is_locked):
    """As Windows does with a file that is open in Excel."""
    replace = os.replace

    def guarded(source, target):
        if is_locked(Path(source), Path(target)):
            raise PermissionError(errno.EACCES, "Access is denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", guarded)


def test_a_locked_output_leaves_the_earlier_fit_whole(run, monkeypatch, file_system):
    pd.DataFrame({"p": [0, 1, 1], "q": [1, 0, 1]}).to_csv("t.csv", index=False)
    run("fit", "t.csv", "-k", 1, "--no-report", "-o", "out")
    before = files_here()
    lock(monkeypatch, lambda *paths: "profiles.csv" in [path.name for path in paths])
    error = run("fit", "t.csv", "-k", 2, "--starts", 1, "--no-report", "-o", "out", status=2).err
    assert "profiles.csv: Access is denied. Close it" in error
    assert files_here() == before


@pytest.mark.parametrize("is_after", [False, True])
def test_a_signal_at_any_step_leaves_all_old_or_all_new(monkeypatch, file_system, is_after):
    def stopping(call):
        def stop_or_call(*arguments, **options):
            if next(steps_left):
                return call(*arguments, **options)
            if is_after:
                with suppress(OSError):
                    call(*arguments, **options)
            raise SystemExit(143)

        return stop_or_call

    before = files_here()
    after = {Path("made"): None, Path("made/deep"): None} | dict.fromkeys(NEW, b"new")
    for last_step in count():
        steps_left = count(last_step, -1)
        with monkeypatch.context() as patch, pytest.raises(SystemExit):  # noqa: PT012
            for name in ("fsync", "link", "replace", "unlink"):
                patch.setattr(os, name, stopping(getattr(os, name)))
            write_files(NEW)
        if files_here() != before:
            break
    assert files_here() == after
    assert last_step >= 8  # three files written and renamed, and two earlier ones kept


def test_an_earlier_file_that_cannot_be_put_back_is_kept_and_named(monkeypatch):
    lock(monkeypatch, lambda source, target: source.suffix == ".old" or target.name == "c")
    with pytest.raises(PhenonError, match=r"rename \S+ to a\b") as refusal:
        write_files(NEW)
    [kept] = [path for path, content in files_here().items() if content == b"earlier a"]
    assert kept.name in str(refusal.value)
