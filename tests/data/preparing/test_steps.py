"""Recodes and expressions, against the same steps in pandas."""

import operator
import re
import sys
from contextlib import suppress
from functools import reduce

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from phenon import PhenonError, PhenonWarning, read_table
from phenon.data.preparing.exclusions import Conditions
from phenon.data.preparing.expressions import MOST_DEPTH, name_text, value_text
from phenon.data.preparing.steps import Preparer, written_for
from phenon.data.tables.from_frames import as_table
from phenon.data.tables.reading import Steps
from phenon.data.tables.to_frames import to_frame
from tests.support import cells

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.integers(0, 6, (60, 4)), columns=["q1", "q2", "q3", "Your age"])
FRAME["pet"] = RNG.choice(["cat", "dog", "it's, both"], 60)
FRAME = FRAME.mask(RNG.random(FRAME.shape) < 0.2)
NULLABLE = FRAME.astype(dict.fromkeys(FRAME.columns[:4], "Float64") | {"pet": "string[python]"})
BLOCK = NULLABLE[["q1", "q2", "q3"]]
ARITHMETIC = {"+": operator.add, "-": operator.sub, "*": operator.mul}
COMPARISONS = {"==": operator.eq, "!=": operator.ne, "<": operator.lt, ">=": operator.ge}
LOGIC = {"and": operator.and_, "or": operator.or_}


def prepared(recode=(), derive=(), where=(), frame=FRAME):
    table = as_table(frame)
    steps = written_for(Steps(tuple(recode), tuple(derive)), table)
    return Preparer(steps, Conditions(tuple(where))).prepared(table)


def derived(text, frame=FRAME):
    return to_frame(prepared(derive=[f"new = {text}"], frame=frame))["new"]


def as_floats(series):
    return series.astype("Float64").to_numpy(float, na_value=np.nan)


def joined(operators, left, right):
    """Draw pairs of an expression's text and its value in pandas, which has the same NA logic."""
    return st.builds(
        lambda sign, a, b: (f"({a[0]} {sign} {b[0]})", operators[sign](a[1], b[1])),
        st.sampled_from(sorted(operators)),
        left,
        right,
    )


NUMBERS = st.recursive(
    st.sampled_from(
        [
            *((name_text(name), NULLABLE[name]) for name in FRAME.columns[:4]),
            ("#2", NULLABLE["q2"]),
            ("3", pd.Series(3, FRAME.index, "Float64")),
            ("-0.5", pd.Series(-0.5, FRAME.index, "Float64")),
            ("q1 ** 2 / 4", NULLABLE["q1"] ** 2 / 4),
            ("(q2 % 2)", NULLABLE["q2"] % 2),
            ("sum(q1:q3)", BLOCK.sum(axis=1, min_count=1)),
            ("sum(q1*q2, 2*q3)", (BLOCK["q1"] * BLOCK["q2"]).add(2 * BLOCK["q3"], fill_value=0)),
            ("mean(q1, q3)", BLOCK[["q1", "q3"]].mean(axis=1)),
            ("missing(q*)", BLOCK.isna().sum(axis=1).astype("Float64")),
            ("answered(#3:pet)", NULLABLE.iloc[:, 2:].notna().sum(axis=1).astype("Float64")),
            ("sum(q* > 2)", (BLOCK > 2).astype("Float64").sum(axis=1, min_count=1)),
        ]
    ),
    lambda inner: joined(ARITHMETIC, inner, inner),
    max_leaves=4,
)
TRUTHS = st.recursive(
    joined(COMPARISONS, NUMBERS, NUMBERS)
    | st.sampled_from(
        [
            ("pet == 'cat'", NULLABLE["pet"] == "cat"),
            ("'it''s, both' != pet", NULLABLE["pet"] != "it's, both"),
            ("pet not in ['cat', \"dog\"]", NULLABLE["pet"] == "it's, both"),
            ("q1 in (0, 3..4)", (BLOCK["q1"] == 0) | BLOCK["q1"].between(3, 4)),
            ("1 < q2 <= q3", (BLOCK["q2"] > 1) & (BLOCK["q2"] <= BLOCK["q3"])),
            ("any(q1:q3 == 5)", reduce(operator.or_, (BLOCK[each] == 5 for each in BLOCK))),
            ("all(q* >= 1)", reduce(operator.and_, (BLOCK[each] >= 1 for each in BLOCK))),
        ]
    ),
    lambda inner: joined(LOGIC, inner, inner) | inner.map(lambda e: (f"(not {e[0]})", ~e[1])),
    max_leaves=4,
)


@given(NUMBERS | TRUTHS)
def test_a_derived_column_equals_that_of_pandas(case):
    assert_allclose(derived(case[0]).to_numpy(float), as_floats(case[1]))


@given(TRUTHS, TRUTHS)
def test_conditions_keep_the_rows_that_pandas_does_and_count_each_row_once(first, second):
    table = prepared(where=[first[0], second[0]])
    one, other = as_floats(first[1]), as_floats(second[1])
    assert cells(to_frame(table.chosen())) == cells(FRAME[(one == 1) & (other == 1)])
    later = other[one == 1]
    lost = [(one == 0).sum(), np.isnan(one).sum(), (later == 0).sum(), np.isnan(later).sum()]
    assert list(table.exclusions.totals(None)) == lost


@given(st.dictionaries(st.integers(0, 7), st.sampled_from([0, 1, 5, 2.5, "low", None]), min_size=1))
def test_a_recode_equals_a_replacement_in_pandas(mapping):
    rules = "; ".join(f"{old}={'' if new is None else new}" for old, new in mapping.items())
    found, expected = to_frame(prepared([f"q1:q2: {rules}"])), FRAME.astype(object)
    for name in ("q1", "q2"):
        expected[name] = [mapping.get(each, each) for each in FRAME[name]]

    def texts(frame):
        return [
            [f"{e:g}" if isinstance(e, int | float) else e for e in row] for row in cells(frame)
        ]

    assert texts(found) == texts(expected)


@pytest.mark.parametrize(
    ("recode", "expected"),
    [
        (
            "x: 1,2=agree; 3..5=other; 88=0; 9=",
            ["agree", "agree", "other", "other", "0", None, None],
        ),
        ("x: ..2=1; 5..=3; else=2", [1, 1, 2, 3, 3, 3, None]),
        ("x: =0; 88=", [1, 2, 3, 5, None, 9, 0]),
        ("`x`:1=2;2=1;", [2, 1, 3, 5, 88, 9, None]),
        ("#1: 1..5='a; b=c'; else=Don't know", ["a; b=c"] * 4 + ["Don't know"] * 2 + [None]),
    ],
)
def test_the_forms_of_a_recode(recode, expected):
    frame = pd.DataFrame({"x": [1, 2, 3, 5, 88, 9, None]})
    assert cells(to_frame(prepared([recode], frame=frame))) == [[each] for each in expected]


def test_operators_bind_as_in_arithmetic_and_impossible_results_are_missing():
    frame = pd.DataFrame({"a": [2, 0], "b": [1, 0]})
    assert derived("1 + a * 3 - -2 ** 2 - 8 / 2 / 2", frame).tolist() == [9, 3]
    assert derived("NOT a = 2 & b <> 0 | a == 2", frame).tolist() == [1, 0]
    assert derived("b / a", frame).isna().tolist() == [False, True]


def test_dates_and_ordered_categories_can_be_compared():
    sizes = pd.Categorical(["large", "small", "medium"], ["small", "medium", "large"], ordered=True)
    days = pd.to_datetime(["2024-03-01 09:30", "2024-02-28 00:00", "2024-03-02 00:00"])
    frame = pd.DataFrame({"size": sizes, "day": days})
    assert derived("size >= 'medium'", frame).tolist() == [1, 0, 1]
    assert derived("day <= '2024-03-01'", frame).tolist() == [1, 1, 0]


def test_a_labelled_value_goes_by_its_label_or_its_code(tmp_path):
    frame = pd.DataFrame({"sex": [1, 2, 2, 1], "days": [0, 88, 2, 1]})
    labels = {"sex": {1: "Male", 2: "Female"}, "days": {0: "None", 1: "One", 2: "Two", 88: "Never"}}
    pyreadstat.write_sav(frame, path := tmp_path / "a.sav", variable_value_labels=labels)
    derive = ["a = sex == 2", "b = sex == 'female'", "c = days + 1", "d = days > 'One'"]
    found = read_table(path, recode="days: 88=0", derive=derive)
    assert found["days"].tolist() == ["None", "None", "Two", "One"]
    assert cells(found[list("abcd")].T) == [[0, 1, 1, 0], [0, 1, 1, 0], [1, 1, 3, 2], [0, 0, 1, 0]]


def test_missing_codes_come_first_and_a_typo_gets_a_warning(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,pet\n1,cat\n99,dog\n2,cat\n3,dog\n")
    with pytest.warns(PhenonWarning, match="'kat' does not occur in 'pet'.*Did you mean 'cat'"):
        found = read_table(
            path, missing=99, recode=["x: 3=2", "x: 2=5"], derive=["y = x * 2", "z = pet = 'kat'"]
        )
    assert cells(found[["x", "y"]]) == [[1, 2], [None, None], [5, 10], [5, 10]]


@given(st.text(min_size=1), st.text(min_size=1))
def test_any_name_and_value_can_be_written_in_an_expression(name, value):
    frame = pd.DataFrame({name: pd.Series([value, f"not {value}"], dtype=object)})
    table = prepared(where=[f"{name_text(name)} == {value_text(value)}"], frame=frame)
    assert table.exclusions.is_kept.tolist() == [True, False]


@pytest.mark.parametrize(
    ("step", "text", "place", "problem"),
    [
        ("where", "q1 >= and q2", "character 7 ('and q2')", "A column or a value"),
        ("where", "q1 > 1 and", "the end", "A column or a value"),
        ("where", "(q1 > 1", "the end", "A closing bracket"),
        ("where", "pet == cat", "character 8 ('cat')", "put it in quotes"),
        ("where", "pet == 'cat", "character 8", "never closed"),
        ("where", "`Your agee` > 1", "character 1", "Did you mean 'Your age'"),
        ("where", "q1 q2", "character 4", "An operator"),
        ("where", "q1 == NA", "character 7", "missing(COLUMN)"),
        ("where", "q1:q3 > 1", "character 1", "only inside a function"),
        ("where", "max(q1) > 1", "character 1", "no such function"),
        ("where", "q1 > 1 and pet > 2", "character 12", "'pet' is used as numbers"),
        ("where", "q1", "character 1", "not of 0 and 1"),
        ("where", "#9 > 1", "character 1", "#1 to #5"),
        ("where", "'Your age' > 1", "character 1", "backticks"),
        ("derive", "q1 >= 5", "character 1", "needs a name"),
        ("derive", "q1 = q2 + 1", "character 1", "already a column"),
        ("derive", "new = q1 +* 2", "character 11", "A column or a value"),
        ("recode", "q1 1=2", "character 1", "a colon"),
        ("recode", "q7: 1=2", "character 1", "There is no column 'q7'"),
        ("recode", "q1: 1=2, 3=4", "character 8", "A semicolon"),
        ("recode", "q1: 1=2; 3", "the end", "An equals sign"),
        ("recode", "q1: 5..3=1", "character 5", "A range goes"),
    ],
)
def test_a_mistake_is_pointed_at(step, text, place, problem):
    with pytest.raises(PhenonError, match=f"at {re.escape(place)}.*{re.escape(problem)}"):
        prepared(**{step: [text]})


@pytest.mark.parametrize("opening", ["(", "not ", "-", "sum(", "2 ** "])
def test_depth_and_length_have_limits(opening):
    def nested(depth):
        return opening * depth + "answered(q1)" + ")" * depth * opening.endswith("(")

    assert len(derived(nested(MOST_DEPTH - 1))) == len(FRAME)
    with pytest.raises(PhenonError, match="at most 30 deep"):
        derived(nested(1000))
    with pytest.raises(PhenonError, match="the limit is 10,000"):
        derived(nested(100_000))


def test_long_chains_and_nested_ranges_stay_cheap():
    assert_allclose(derived("+".join(["q1"] * 3000)), FRAME["q1"] * 3000)
    nested = "sum(q1:q3 * 0 + " * 25 + "1" + ")" * 25  # 3 ** 25 steps if each turn began anew
    assert derived(nested).max() == 3**25


WORDS = [
    *("__import__('os')", "open('secret')", "eval", "exec", "getattr", "lambda", "os", "sys", "np"),
    *(".", ".system", ".__class__", ".__globals__", ".values", "__builtins__", "f'{q1}'", "@", ";"),
    *("(", ")", "[", "]", "{", "}", ",", ":", "=", "==", "*", "`", "'", "#", " ", "\n", "\\", "\0"),
    *("q1", "pet", "sum", "any", "1", "1e999", "in", "not", "or", "import", "for", "self", "table"),
]
FORBIDDEN = ("compile", "exec", "import", "open", "os.", "subprocess.", "socket.", "object.")


@pytest.fixture(scope="module")
def audited():
    """Run a function, and list what it did of the things that an expression must never do."""
    watching = []

    def hook(event, _):
        if watching and event.startswith(FORBIDDEN):
            watching[-1].append(event)

    def audit(function):
        watching.append(events := [])
        try:
            with suppress(PhenonError):
                function()
        finally:
            watching.pop()
        return events

    sys.addaudithook(hook)
    assert audit(lambda: eval("1")) == ["compile", "exec"]
    return audit


@given(st.lists(st.sampled_from(WORDS), min_size=1, max_size=8).map("".join))
def test_no_text_reaches_an_attribute_an_import_or_a_file(audited, text):
    table = as_table(FRAME)
    steps = [Steps((f"q1: {text}",)), Steps((text,)), Steps(derive=(f"new = {text}",))]
    assert audited(lambda: Preparer(conditions=Conditions((text,))).prepared(table)) == []
    for each in steps:
        assert audited(lambda own=each: Preparer(written_for(own, table)).prepared(table)) == []


@pytest.mark.parametrize(
    "text", ["q1.__class__", "q1.real > 0", "__import__('os')", "pet.upper()", "q1[0]", "(q1).real"]
)
def test_python_is_no_expression(text):
    with pytest.raises(PhenonError, match="There is a mistake"):
        derived(text)
