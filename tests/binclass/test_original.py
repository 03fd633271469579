"""Deterministic commands against the output of BinClass 2.2.3.

The exceptions, each an error of that program:

- Jeffreys complexities, which it overstates by 2 lg G(k/2) in all.
- Heights in the parsimony tree, where it shows the last pair that it scanned.
- Matching by ID, where it miscounts repeated IDs, and their posteriors in the report.
- The curve fits; figures a bit, which it divides by d + 1; the mean over neighbours.
"""

import math
import re
import shutil
from collections import Counter
from functools import cache

import numpy as np
import pytest

from tests.binclass.files import classes, lines, text


@pytest.fixture
def original(shared, binclass):
    folder = shared / "binclass" / "original-output"
    for suffix in ("header", "data"):
        shutil.copyfile(folder.parent / f"vibrio.{suffix}", f"vibrio.{suffix}")
    for source, target in (("", ""), ("", "1"), (".split", "2")):
        shutil.copyfile(folder / f"vibrio{source}.partition", f"vibrio.partition{target}")
    return lambda name: folder / f"vibrio.{name}"


@cache
def repeated_ids():
    ids = Counter(line[19:28] for line in text("vibrio.data").splitlines())
    return {key for key, count in ids.items() if count > 1}


def numbers(found):
    return np.array([[float(each) for each in re.findall(r"-?\d+\.\d+", line)] for line in found])


def test_centroids(binclass, original):
    binclass("centroids vibrio")
    assert text("vibrio.centroids") == text(original("centroids"))


@pytest.mark.parametrize("switch", ["", "-H1", "-H2", "-H4"])
def test_trees(binclass, original, switch):
    binclass(f"tree {switch} vibrio")
    stem = f"{switch[1:]}.tree".lstrip(".")
    ours, theirs = text("vibrio.tree"), text(original(stem))
    if switch == "-H4":
        ours, theirs = (re.sub(r"\[ [\d.]+,", "[", each) for each in (ours, theirs))
    assert ours == theirs
    assert text("vibrio.treefile") == text(original(stem + "file"))


def test_function(binclass, original):
    shutil.copyfile(original("stacked.centroids"), "vibrio.centroids")
    binclass("function vibrio")
    ours, theirs = (
        lines(each, r" +\d+: ") for each in ("vibrio.output", original("function.output"))
    )
    excess = [2 * math.lgamma(int(line.split(":")[0]) / 2) / math.log(2) / 1427 for line in theirs]
    np.testing.assert_allclose(
        numbers(ours) + np.outer(excess, [0, 1, 0, 0]), numbers(theirs), atol=2e-5
    )


def test_identify(binclass, original):
    binclass("identify vibrio")
    assert lines("vibrio.output", r" +\d+: ") == lines(original("identify.output"), r" +\d+: ")


def test_report(binclass, original):
    binclass("report -p1 -p2 -p3 -p4 -p5 -p6 vibrio")
    same = r"CLASSES|CODEL|Class:|Size|Species|HMO|Codel|Distor|Neighbors|TOTAL|SPECIES"
    same += r"| +\[| +\d+: +[\d.]+ | .*\d,"
    assert lines("vibrio.report", same) == lines(original("report"), same)
    matches = (
        sorted(lines(each, r" +\d+: \D.*\[")) for each in ("vibrio.report", original("report"))
    )
    assert next(matches) == next(matches)
    members = (
        [line.split() for line in sorted(lines(each, r"\S.* [01]{96} "))]
        for each in ("vibrio.report", original("report"))
    )
    assert next(members) == next(members)

    binclass("report -d -p2 -p7 vibrio")
    ours, theirs = (
        sorted(lines(each, r".*(\d:[01]\.\d{6}|[-01]{36})"))
        for each in ("vibrio.report", original("p7.report"))
    )
    ours, theirs = (
        [line for line in each if line[18:27] not in repeated_ids()] for each in (ours, theirs)
    )
    assert ours == theirs
    assert len(ours) > 1400


def test_compare(binclass, original):
    binclass("compare -R -V1 vibrio")
    cells = r"[ \d]+$|Overal"
    assert [each for each in lines("vibrio.result", cells) if each] == [
        each for each in lines(original("codelength.result"), cells) if each
    ]

    binclass("compare -M -V1 -V2 -V3 vibrio")
    ours, theirs = (set(lines(each, ".* -> ")) for each in ("vibrio.result", original("result")))
    assert "  1 ->   1:  202 (0.9951)" in ours & theirs
    first, second = (classes(f"vibrio.partition{number}") for number in (1, 2))
    shared = (Counter(first[1]) & Counter(second[1])).total()
    assert f"  2 ->   2: {shared:4d} ({shared / len(first[1]):.4f})" in ours


@pytest.mark.parametrize(("switch", "name"), [("-m", "maximal"), ("-s", "minimal")])
def test_intersections_differ_only_in_repeated_ids(binclass, original, switch, name):
    binclass(f"intersect {switch} vibrio")
    ours, theirs = (
        sorted(
            [line for line in members if line[19:28] not in repeated_ids()]
            for members in classes(each)
        )
        for each in ("vibrio.partition", original(f"{name}.partition"))
    )
    assert ours == theirs


@pytest.mark.parametrize("line", ["joingla -j5", "join -J5"])
def test_sc_join(binclass, original, line):
    binclass(f"{line} vibrio")
    assert classes("vibrio.partition2") == classes(original("scjoin5.partition"))


def test_cumulative(binclass, original):
    binclass("cumulative -I vibrio")
    assert classes("vibrio.partition") == classes(original("cumulative.partition"))
    assert text("vibrio.partition").startswith("Delta 8000\nClass 1\n")
    same = r" +\d+: |New class|First class|PF ="
    ours, theirs = lines("vibrio.output", same), lines(original("cumulative.output"), same)
    assert [line.split("(d =")[0] for line in ours] == [line.split("(d =")[0] for line in theirs]
    figures = (
        numbers(line.split("(d =")[1] for line in each if "(d =" in line) for each in (ours, theirs)
    )
    np.testing.assert_allclose(*figures, atol=1.1e-4)


@pytest.mark.parametrize("name", ["entero", "vibrio", "biolog-vibrio", "aflp"])
def test_every_data_set_goes_through(shared, binclass, name):
    for suffix in ("header", "data"):
        shutil.copyfile(shared / "binclass" / f"{name}.{suffix}", f"{name}.{suffix}")
    warnings = binclass(f"classify -n2 -b5 -s6 --seed 1 {name}").err
    assert (
        ("Bit 1 is blank in 506 lines" in warnings)
        == ("More bits follow" in warnings)
        == (name == "aflp")
    )
    for number in (1, 2):
        shutil.copyfile(f"{name}.partition", f"{name}.partition{number}")
    for command in ("report -p0", "tree", "compare -V1"):
        binclass(f"{command} {name}")
    best = float(re.search(r"Best: .* = (\S+)", text(f"{name}.output"))[1])
    assert float(re.search(r"SC: +(\S+)", text(f"{name}.report"))[1]) == pytest.approx(
        best, abs=1e-4
    )
    assert "Overal distance = 0.0000" in text(f"{name}.result")
