"""``phenon export`` loses no file, no column and no name."""

from pathlib import Path

import pandas as pd
import pytest

from phenon import read_table
from tests.support import files_here


def write(text, name="t.csv"):
    Path(name).write_text(text, "utf-8")


def bits(base):
    return [line.split(" ", 2)[2] for line in Path(f"{base}.data").read_text().splitlines()]


def test_other_content_is_replaced_only_by_force(run):
    write("p,q\n0,1\n1,0\n", "lab.csv")
    for _ in range(2):  # the same again loses nothing
        run("export", "lab.csv", "-o", "lab")
    write("p,q\n1,1\n0,0\n", "lab.csv")
    before = files_here()
    assert "lab.data: it exists already. Add --force" in (
        run("export", "lab.csv", "-o", "lab", status=2).err
    )
    assert files_here() == before
    run("export", "lab.csv", "-o", "lab", "--force")
    assert bits("lab") == ["11", "00"]


@pytest.mark.parametrize(
    "arguments",
    [
        "lab.data -o lab",
        "lab.generated -o lab",
        "lab.txt --format binclass -o lab",
        "t.csv --partition fit.partition -o fit",
    ],
)
def test_not_even_force_replaces_an_input(run, arguments):
    write("p,q\n0,1\n1,0\n")
    run("export", "t.csv", "-o", "lab")
    for name in ("lab.generated", "lab.txt"):
        write("ROW 1 11\nROW 2 00\n", name)
    write("cluster\n0\n1\n", "fit.partition")
    before = files_here()
    assert "it is an input" in run("export", *arguments.split(), "--force", status=2).err
    assert files_here() == before


@pytest.mark.parametrize("levels", [(0, 1), (1, 2), ("no", "yes"), (False, True), ("f", "m")])
def test_a_batch_gets_the_bits_that_it_has_in_the_whole_table(run, levels):
    rows = [[0, 1, None, 0], [0, 1, None, 1], [1, 0, 0, 0], [1, 0, 1, 1]]
    cells = [["" if bit is None else levels[bit] for bit in row] for row in rows]
    table = pd.DataFrame(cells, columns=list("pqrs"))
    for base, part in (("all", table), ("first", table[:2]), ("second", table[2:])):
        part.to_csv("t.csv", index=False)
        warnings = run("export", "t.csv", "--header", "-o", base, "-q").err
        assert ("no value in 'r'" in warnings) == bool(warnings) == (base == "first")
    assert bits("first") + bits("second") == bits("all") == ["01 0", "01 1", "1000", "1011"]


def test_a_lone_row_is_exported_and_a_guess_is_told(run):
    write("p,q,r,site\n1,No,YES,Oslo\n")
    warning = run("export", "t.csv", "--header", "-o", "lab", "-q").err
    assert bits("lab") == ["1010"]
    assert "tell it: 'site' as 0." in warning


def test_declared_levels_and_tick_boxes_tell_a_constant_bit(run):
    column = pd.Categorical(["late"] * 2, ["early", "late"])
    pd.DataFrame({"p": column}).to_parquet("t.parquet")
    run("export", "t.parquet", "-o", "declared")
    assert bits("declared") == ["1", "1"]
    write("p,q,r\nx,,x\n,,x\n")
    run("export", "t.csv", "--header", "--tick-boxes", "-o", "ticked")
    assert bits("ticked") == ["101", "001"]


def test_names_and_ids_read_back_as_they_were(run):
    names = ["大腸菌", "Кишечная", "V.   cholerae à", "n" * 70]
    ids = [f"{'x' * 60}{end}" for end in "αβγδ"]
    pd.DataFrame({"kind": names, "key": ids, "p": [0, 1] * 2}).to_csv("t.csv", index=False)
    warning = run("export", "t.csv", "--name", "kind", "--id", "key", "-o", "lab", "-q").err
    assert warning.startswith("Warning: The IDs take 62 bytes")
    run("export", "lab.data", "-o", "again")
    assert read_table("again.data").index.tolist() == list(zip(names, ids, strict=True))


def test_what_a_line_cannot_hold_is_altered_with_a_warning(run):
    write('kind,key,p\n,Class7,0\nClassic,,1\n"two\nlines",007,0\nNA,8,1\n')
    warnings = run("export", "t.csv", "--name", "kind", "--id", "key", "-o", "lab", "-q").err
    assert Path("lab.data").read_text().splitlines() == [
        "?         Class7 0",
        "classic   ?      1",
        "two lines 007    0",
        "NA        8      1",
    ]
    assert "Altered 3 names" in warnings
    assert "Altered 1 ID" in warnings
