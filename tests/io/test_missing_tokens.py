"""What counts as a token for a missing cell."""

from pathlib import Path

import pandas as pd
import pytest

from phenon import read_table


@pytest.mark.parametrize(
    ("cells", "token", "n_missing"),
    [
        (["None", "Some", "Many"], None, 0),
        (["1.5", "2", "inf"], "inf", 5),
        (["10%", "50%", "100%"], "100%", 5),
        (["1,200", "3,400", "9,999"], "9,999", 5),
    ],
)
def test_a_token_blanks_its_own_cells(tmp_path, cells, token, n_missing):
    pd.DataFrame({"a": cells * 5, "b": list("xyz") * 5}).to_csv(tmp_path / "a.csv", index=False)
    assert read_table(tmp_path / "a.csv", missing=token)["a"].isna().sum() == n_missing


def test_columns_that_the_rules_skip_may_hold_any_values(run):
    lines = [{"c_a": at % 3 == 0, "c_b": at % 3 == 1, "c_c": at % 3 == 2} for at in range(60)]
    Path("a.jsonl").write_text(pd.DataFrame(lines).to_json(orient="records", lines=True))
    assert list(read_table("a.jsonl", join_dummies=True)) == ["c"]
