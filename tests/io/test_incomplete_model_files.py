"""A model file that has lost a part is refused, unless the part has no bearing on predictions."""

import json
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from phenon import PhenonError
from phenon.data.tables.from_frames import as_table
from phenon.datasets import make_schools
from phenon.io.in_memory import table_as_in_fit
from phenon.io.model_file import load_model
from phenon.io.precedent import Precedent
from phenon.io.reader import Reader
from phenon.io.request import ReadOptions
from phenon.prediction import assign_table
from tests.io import exports
from tests.support import fit

SAVED = Path(__file__).parent / "saved"

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")


def deletions(part, path=()):
    """Take out each key and list entry in turn, yield its path, and put it back."""
    if isinstance(part, dict | list):
        whole = part.copy()
        for key in whole if isinstance(part, dict) else range(len(whole)):
            del part[key]
            yield (*path, key)
            part.clear()
            part.update(whole) if isinstance(part, dict) else part.extend(whole)
            yield from deletions(part[key], (*path, key))


def harmful_deletions(file, scratch, table_for):
    """The paths of the parts without which the file loads, and yet predicts something else."""

    def predicted(path):
        model = load_model(path)
        return assign_table(model, table_for(model), 1).assignment.posteriors

    document, expected, harmful = json.loads(file.read_text("utf-8")), predicted(file), []
    for path in deletions(document):
        scratch.write_text(json.dumps(document))
        with suppress(PhenonError):
            harmful += [] if np.array_equal(predicted(scratch), expected) else [path]
    return harmful


def reading(name, **options):
    """Read a file for a model, but only once for each set of rules and items."""
    tables = {}

    def table_for(model):
        if (key := repr((model.reading, model.schema))) not in tables:
            given = ReadOptions(precedent=Precedent.of(model), **options)
            tables[key] = Reader(name, given).whole().table
        return tables[key]

    return table_for


@pytest.mark.parametrize("file", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_no_part_of_a_released_file_is_lost_unnoticed(tmp_path, file):
    table = as_table(pd.read_csv(SAVED / "rows.csv").head(30))
    assert (
        harmful_deletions(file, tmp_path / "model.json", partial(table_as_in_fit, rows=table)) == []
    )


@pytest.mark.parametrize("name", exports.READ_OTHERWISE_AT_FIRST)
def test_no_part_of_a_released_model_of_an_export_is_lost_unnoticed(tmp_path, name):
    exports.READ_OTHERWISE_AT_FIRST[name](data := str(tmp_path / name))
    table_for = reading(data, header_rows=2 if name == "monkey.csv" else None)
    file = SAVED / "exports" / f"{Path(name).stem}.json"
    assert harmful_deletions(file, tmp_path / "model.json", table_for) == []


@pytest.mark.parametrize("weights", ["--weights", "--sampling-weights"])
def test_neither_the_weights_nor_a_rule_for_cells_is_lost_unnoticed(run, weights):
    pupils = make_schools(10, 10, random_state=0)[0].iloc[:, :4]
    pupils["w"] = np.random.default_rng(0).choice([1, 2, 9], len(pupils))
    pupils["visits"] = np.resize([0, 1, 2, 3, 99, 1, 0], len(pupils))
    pupils.to_csv("a.csv", index=False)
    options = "--method multilevel --groups school -k 2 --group-clusters 2 --starts 1 --no-report"
    run("fit", "a.csv", *options.split(), weights, "w", "--counts", "visits", "--missing", 99)
    file = Path("phenon-a/model.json")
    assert harmful_deletions(file, Path("model.json"), reading("a.csv")) == []


def test_another_solution_is_checked_too(tmp_path, survey):
    fit(survey, [2, 3], dependence=[("walks", "gym")]).save(path := tmp_path / "model.json")
    document = json.loads(path.read_text("utf-8"))
    del document["solutions"][0]["families"][0]
    path.write_text(json.dumps(document))
    with pytest.raises(PhenonError, match=r"damaged: solutions\[0\] describes .* has lost"):
        load_model(path)
