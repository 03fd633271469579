"""Damaged and oversized input is refused cleanly, and interrupted output harms nothing."""

import gzip
import json
import re
import subprocess
import sys
import warnings
import zipfile
from contextlib import suppress

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from phenon import PhenonError, load, read_table
from phenon.datasets import make_survey
from tests.io.writers import WRITERS
from tests.support import fit

TABLE = make_survey(40, random_state=0)[0].iloc[:, :3].assign(age=range(20, 60))
EDITS = st.lists(
    st.tuples(
        st.floats(0, 1),
        st.sampled_from([0, 1, 1, 1, 4, 10**6]),
        st.binary(max_size=4) | st.sampled_from([b'"', b",", b"\n", b"\xff", b"{", b"\x7f" * 4]),
    ),
    min_size=1,
    max_size=4,
)
JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("damage")
    for suffix, write in WRITERS.items():
        write(TABLE, folder / f"table.{suffix}")
    (folder / "damaged.header").write_text(
        "vecoffs=4\nveclen=3\nidlen=1\nidoffs=2\nidord=1\nnamelen=1"
    )
    (folder / "table.data").write_text("A 1 010\nB 2 110\n")
    (folder / "table.basket").write_text("a,b\nb\nc,a\n")
    fit(read_table(folder / "table.csv"), range(1, 3)).save(folder / "model.json")
    return folder


def damaged(content, edits):
    for where, n_removed, inserted in edits:
        at = int(where * len(content))
        content = content[:at] + inserted + content[at + n_removed :]
    return content


@pytest.mark.parametrize("suffix", [*WRITERS, "data", "basket"])
@settings(max_examples=settings().max_examples // 3)
@given(edits=EDITS)
def test_a_damaged_table_is_read_or_refused(folder, suffix, edits):
    path = folder / f"damaged.{suffix}"
    path.write_bytes(damaged((folder / f"table.{suffix}").read_bytes(), edits))
    try:
        outcome = read_table(path, baskets=suffix == "basket").size
    except PhenonError as refusal:
        outcome = path.name in str(refusal)
    assert outcome


def use(path):
    with warnings.catch_warnings(), suppress(PhenonError):
        warnings.simplefilter("ignore", UserWarning)
        model = load(path)
        assert model.summary()
        assert model.predict_proba(TABLE).sum() == pytest.approx(len(TABLE))
        assert len(model.impute(TABLE)) == len(model.sample(40)[0])
        assert len(model.selection_) > 0
        model.report(path.with_suffix(".html"))
        model.save(path)


@given(edits=EDITS)
def test_a_model_file_with_damaged_bytes_works_or_is_refused(folder, edits):
    (path := folder / "bytes.json").write_bytes(
        damaged((folder / "model.json").read_bytes(), edits)
    )
    use(path)


@given(data=st.data(), value=JSON, remove=st.booleans())
def test_a_model_file_with_a_wrong_value_works_or_is_refused(folder, data, value, remove):
    parent = document = json.loads((folder / "model.json").read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(parent) if isinstance(parent, dict) else range(len(parent)))
        )
        if not (
            parent[key] and isinstance(parent[key], dict | list) and data.draw(st.integers(0, 5))
        ):
            break
        parent = parent[key]
    if remove:
        del parent[key]
    else:
        parent[key] = value
    (path := folder / "value.json").write_text(json.dumps(document))
    use(path)


def phenon_after(setup, *arguments):
    script = f"import sys; from phenon.cli import app, main\n{setup}\nsys.exit(main())"
    return subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], capture_output=True, text=True
    )


def write_bomb(path):
    member = gzip.compress(b"1,2\n" * 2**22)
    path.write_bytes(gzip.compress(b"a,b\n") + member * 2000)  # 32 GiB


def write_long_line(path):
    path.write_bytes(gzip.compress(b"a," * 2**23) * 2000)


def write_far_cell(path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "a", "b"
    book.save(path)


def write_repeated_cells(path):
    WRITERS["ods"](TABLE, path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for tag, axis, count in (("row", "rows", 1_000_000), ("cell", "columns", 16_000)):
        start = f"<table:table-{tag}"
        parts["content.xml"] = parts["content.xml"].replace(
            start.encode(), f'{start} table:number-{axis}-repeated="{count}"'.encode(), 1
        )
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in parts.items():
            archive.writestr(name, content)


@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's limit on address space")
@pytest.mark.parametrize(
    ("name", "write", "message"),
    [
        ("bomb.csv.gz", write_bomb, "GiB of memory"),
        ("line.csv.gz", write_long_line, "GiB of memory"),
        ("far.xlsx", write_far_cell, "GiB of memory|Cell limit"),
        ("repeated.ods", write_repeated_cells, "repeated.ods"),
        (
            "wide.csv",
            lambda path: path.write_text("a," * 10**6 + "a\n" + "1," * 10**6 + "1"),
            "limit is 1,000,000",
        ),
    ],
)
def test_oversized_input_is_refused_under_a_memory_cap(tmp_path, name, write, message):
    write(tmp_path / name)
    cap = (
        "import resource as r\n"
        "used = int(open('/proc/self/statm').read().split()[0]) * r.getpagesize()\n"
        "r.setrlimit(r.RLIMIT_AS, (used + 2**30, used + 2**30))"
    )
    done = phenon_after(cap, "fit", tmp_path / name, "-o", tmp_path / "out")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1), done.stderr
    assert re.search(message, done.stderr)
    assert not (tmp_path / "out").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("signal", "status"), [(9, -9), (2, 130)])
def test_a_run_killed_while_writing_leaves_earlier_results_whole(run, tmp_path, signal, status):
    TABLE.to_csv("table.csv", index=False)
    run("fit", "table.csv", "-k", 1, "-o", "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    at_third_file = (
        "import os, signal; signal.signal(2, signal.default_int_handler); calls = []\n"
        f"os.fsync = lambda _: calls.append(1) or len(calls) < 3 or signal.raise_signal({signal})"
    )
    done = phenon_after(at_third_file, "fit", "table.csv", "-k", 2, "--starts", 1, "-o", "out")
    assert (done.returncode, "Traceback" in done.stderr) == (status, False)
    assert {path: path.read_bytes() for path in before} == before
    assert len(list((tmp_path / "out").iterdir())) == (8 if signal == 9 else 5)
