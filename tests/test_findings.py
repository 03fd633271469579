"""Every finding is documented and names no option, and each remedy removes its finding."""

import ast
import json
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import phenon
from phenon.analysis.assessment.advice import RECOMMENDATIONS
from phenon.data.encoding.bits import as_bits
from phenon.data.tables.reading import Reading
from phenon.findings import SEVERITIES, as_json
from phenon.io.reader import Reader
from phenon.io.request import ReadOptions
from phenon.running.inputs import reader_of_study
from phenon.running.screening import screened
from tests.flawed_studies import FLAWS, answers, study_of

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

MANUAL = Path(__file__).parents[1] / "docs" / "findings.md"
NAMES_AN_OPTION = re.compile(r"--[a-z]|[a-z]=|[a-z]_[a-z]|[Ii]n Python|\bphenon [a-z]")
# The functions that make a finding from its code, and the severity that each gives it.
MAKERS = {
    **{each: each for each in SEVERITIES},
    "note_count": "note",
    "rows_left_out": "note or caution",
}
OF_EXPORT = ("guessed-bits", "empty-bits")  # no fit draws these


class Site(NamedTuple):
    """One place in the source that makes a finding."""

    code: str
    severity: str
    has_remedy: bool
    texts: list[str]  # the literal parts of its message


@cache
def sites():
    found = []
    for path in Path(phenon.__file__).parent.rglob("*.py"):
        if "finding" in (source := path.read_text(encoding="utf-8")) or ".note" in source:
            for node in ast.parse(source).body:
                for scope in node.body if isinstance(node, ast.ClassDef) else [node]:
                    found += _sites_in(list(ast.walk(scope)))
    return found


def _sites_in(nodes):
    for call in (each for each in nodes if isinstance(each, ast.Call)):
        maker = getattr(call.func, "id", None) or getattr(call.func, "attr", None)
        if maker in MAKERS and len(call.args) > 1 and isinstance(call.args[0], ast.Constant):
            has_remedy = maker in SEVERITIES and len(call.args) > 3
            yield Site(call.args[0].value, MAKERS[maker], has_remedy, _texts(call.args[1], nodes))


def _texts(message, nodes):
    """Gather the literal text of a message, and of the local variables that it is built from."""
    names = {each.id for each in ast.walk(message) if isinstance(each, ast.Name)}
    parts = [message]
    for node in nodes:
        if isinstance(node, ast.Assign | ast.AugAssign):
            target = node.targets[0] if isinstance(node, ast.Assign) else node.target
            if getattr(target, "id", None) in names:
                parts.append(node.value)
    constants = (e.value for part in parts for e in ast.walk(part) if isinstance(e, ast.Constant))
    return [each for each in constants if isinstance(each, str) and " " in each]


def documented():
    """Give the severity of each code in the manual's tables, and whether it lists a remedy."""
    tables = MANUAL.read_text(encoding="utf-8").partition("| Code |")[2]
    rows = re.findall(r"^\| `([a-z-]+)` \|(.*)\|$", tables, re.MULTILINE)
    cells = {code: [each.strip() for each in rest.split("|")] for code, rest in rows}
    assert len(cells) == len(rows)
    return {code: (severity, bool(remedy)) for code, (severity, _, remedy) in cells.items()}


def test_the_manual_has_every_code_with_its_severity_and_remedy():
    with_remedy = {each.code for each in sites() if each.has_remedy}
    in_source = {(each.code, (each.severity, each.code in with_remedy)) for each in sites()}
    in_source.add(("recorded", ("note or caution", False)))
    assert sorted(in_source ^ set(documented().items())) == []


def test_no_message_names_an_option():
    assert sum(len(each.texts) for each in sites()) > len(sites()) > 100
    texts = [(each.code, text) for each in sites() for text in each.texts]
    assert [(code, text) for code, text in texts if NAMES_AN_OPTION.search(text)] == []


def test_every_code_with_a_remedy_has_a_flawed_study():
    assert set(FLAWS) == {each.code for each in sites() if each.has_remedy}


def findings_of(study, code):
    if code == "blank-weights":  # it stops a fit, so only an inspection lists it
        return screened(reader_of_study(study, 1).whole().table, study).findings
    if code not in OF_EXPORT:
        return study.run().findings
    table = Reader(study.file, ReadOptions()).whole().table
    return as_bits(table, study.bins, (), dict.fromkeys(study.ignore, "by request")).findings


def is_same(finding, other):
    """One code may be drawn by several columns, each with a remedy of its own."""
    are_apart = finding.columns and set(finding.columns).isdisjoint(other.columns)
    return finding.code == other.code and not are_apart


@pytest.mark.parametrize(
    "code", [pytest.param(e, marks=[pytest.mark.assesses] * (e in RECOMMENDATIONS)) for e in FLAWS]
)
def test_each_remedy_removes_its_finding(code, tmp_path):
    study = FLAWS[code](np.random.default_rng(list(code.encode())), tmp_path)
    found = findings_of(study, code)
    assert not any("--" in each.message for each in found)
    drawn = [each for each in found if each.code == code]
    assert drawn, [each.code for each in found]
    for finding in drawn:
        assert finding.remedies
        for remedy in finding.remedies:
            after = findings_of(study.with_remedy(remedy), code)
            assert not any(is_same(finding, each) for each in after), remedy


@pytest.mark.parametrize(("n_lost", "severity"), [(11, "note"), (12, "caution")])
def test_rows_left_out_become_a_caution_at_a_twentieth(n_lost, severity, tmp_path):
    rng = np.random.default_rng(0)
    frame = answers(rng, 240).assign(sex=rng.choice(["f", "m"], 240))
    frame.loc[: n_lost - 1, "sex"] = None
    found = study_of(frame, tmp_path, covariates=["sex"]).run().findings
    [lost] = [each for each in found if each.code == "incomplete-rows"]
    assert (lost.severity, lost.columns) == (severity, ("sex",))


def test_a_wide_panel_gets_advice_in_words_where_a_remedy_would_fail(tmp_path):
    frame = pd.read_csv(FLAWS["dummies"](np.random.default_rng(0), tmp_path).file)
    wide = frame.add_suffix("_1").join(frame.add_suffix("_2"))
    found = study_of(wide, tmp_path, method="transitions", waves=["*_1", "*_2"]).run().findings
    [dummies] = [each for each in found if each.code == "dummies"]
    assert dummies.remedies == ()
    assert dummies.message.endswith("list the waves without them.")


def test_a_readers_notes_stay_texts_with_the_findings_beside_them(run, tmp_path):
    study = FLAWS["merged-spellings"](np.random.default_rng(0), tmp_path)
    message = "Read as one level: 'YES'/'yes'."
    attrs = phenon.read_table(study.file).attrs["phenon"]
    [finding] = Reading.from_json(attrs).notes
    assert (finding.code, finding.message) == ("merged-spellings", message)
    advice = f"{message} To keep the spellings apart,"
    assert attrs["notes"] == [f"{advice} pass exact_labels=True to read_table."]

    run("fit", study.file, "-k", 1, "--no-report", "-o", "out")
    saved = json.loads(Path("out/model.json").read_text(encoding="utf-8"))["reading"]
    assert saved["notes"] == [f"{advice} add --exact-labels."]
    assert saved["findings"] == [as_json(finding)]

    del attrs["findings"]  # as release 0.2.0 read the file
    [old] = Reading.from_json(attrs).notes
    assert (old.code, old.severity, old.message) == ("recorded", "note", attrs["notes"][0])
