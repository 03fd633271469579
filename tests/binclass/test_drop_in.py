"""Lines that the original accepts, and runs that repeat."""

import re
from pathlib import Path

import pytest

from tests.binclass.files import TOY_LINES, text
from tests.support import files_here


@pytest.mark.parametrize(
    ("line", "same_as", "idle"),
    [
        ("classify -F2 -s0", "classify -F2", ""),
        ("classify -F2 -s1 -s0", "classify -F2", ""),
        ("classify -b3 -n0", "classify -b3 -n1", ""),
        ("classify -F2 -a0", "classify -F2 -a1", ""),
        ("classify -n1 -j0", "classify -n1", "j"),
        ("classify -b2 -a2 -n5", "classify -b2 -n5", "a"),
        ("classify -F2 -n5 -a2 -S1", "classify -F2 -a2 -S1", "n"),
        ("classify -n1 -E", "classify -n1", ""),
        ("split -A -E", "split -A", ""),
        ("cumulative -N0 -I", "cumulative -I", ""),
        ("identify -f -E -J", "identify", "fJ"),
        ("identify -f4", "identify", "f"),
        ("bootstrap -K2 -N2 -E -r7 -v", "bootstrap -K2 -N2", "rv"),
        ("report -E -l", "report", "l"),
    ],
)
def test_a_line_of_the_original_is_accepted(binclass, line, same_as, idle):
    warnings = binclass(f"{line} --seed 0 toy").err
    assert "".join(re.findall(r"-(\w) has no effect", warnings)) == idle
    written = files_here()
    binclass(f"{same_as} --seed 0 toy")
    assert files_here() == written


def test_local_search_without_iterations(binclass):
    binclass("classify -n1 -b3 -r7 -j0 toy")
    assert "Best: 3 classes" in text("toy.output")
    assert "Successes" not in text("toy.output")


def test_the_codelength_of_a_report_counts_the_weight_once(binclass):
    for switch in ("", "-w"):
        binclass(f"report {switch} toy")
        assert "CODELENGTH: 2.5058" in text("toy.report")


@pytest.mark.parametrize(
    ("line", "log"),
    [
        ("classify -n2 -b2", "toy.output"),
        ("cumulative", "toy.output"),
        ("generate -G3", None),
        ("intersect -a2", None),
    ],
)
def test_the_logged_seed_repeats_a_run_with_missing_bits(binclass, line, log):
    Path("toy.data").write_text("".join(TOY_LINES) + "DELTA 014 1\n" * 8)
    shown = binclass(f"{line} toy").out
    seed = re.search(r"Seed: +(\d+)", text(log) if log else shown)[1]
    written = files_here()
    binclass(f"{line} --seed {seed} toy")
    assert files_here() == written
