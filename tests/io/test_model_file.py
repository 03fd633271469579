import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from phenon import LatentClassModel, PhenonError, load
from phenon.learn.methods import METHODS
from tests.support import fit

SAVED = Path(__file__).parent / "saved"


@pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
def test_loading_gives_the_same_model_bit_for_bit(tmp_path, survey):
    data = survey.assign(age=np.linspace(18, 90, 600), flag=[True, False] * 300, same="x")
    model = fit(data, np.arange(1, 4), prior=np.float64(0.1), n_bins=np.int64(3), criterion="cv")
    model.save(tmp_path / "model.json")
    loaded = load(tmp_path / "model.json")
    assert_array_equal(loaded.predict_proba(data), model.predict_proba(data))
    assert_array_equal(loaded.score_samples(data), model.score_samples(data))
    for table in ("profiles_", "relevance_", "selection_", "starts_"):
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(model, table), check_exact=True
        )
    assert loaded.summary() == model.summary()
    assert loaded.fit(data).log_likelihood_ == model.log_likelihood_


@pytest.mark.filterwarnings("ignore:Used the mean shares")
@pytest.mark.parametrize("path", sorted(SAVED.glob("*.json")), ids=lambda path: path.stem)
def test_saved_files_of_every_version_open_and_predict_as_they_did(path):
    rows, expected = pd.read_csv(SAVED / "rows.csv"), pd.read_csv(path.with_suffix(".csv"))
    model = load(path)
    assert_allclose(model.predict_proba(rows), expected.filter(like="posterior"), atol=1e-12)
    assert_allclose(model.score_samples(rows), expected["log_probability"])
    if "trait_1" in expected:
        assert_allclose(model.trait_scores(rows), expected.filter(like="trait"), atol=1e-9)
    assert model.summary().startswith(f"{model.n_clusters_} clusters")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 99}, "format version 99, which is newer"),
        ({"format": "other"}, "not a Phenon model"),
        ({"shares": [0.5, 0.6]}, "damaged: shares must add up to 1"),
        ({"items": [{"name": "walks"}]}, r"damaged: items\[0\] lacks 'levels'"),
    ],
)
def test_refusals(tmp_path, survey, change, message):
    fit(survey).save(path := tmp_path / "model.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(PhenonError, match=message):
        load(path)


@pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
def test_only_a_model_that_needs_it_is_of_version_2(tmp_path):
    rows, versions = pd.read_csv(SAVED / "rows.csv"), []
    for given in ({}, {"covariates": "age"}, {"groups": "walks"}):
        LatentClassModel(2, n_init=1).fit(rows, **given).save(path := tmp_path / "model.json")
        versions.append(json.loads(path.read_text("utf-8"))["format_version"])
    assert versions == [1, 2, 2]


def test_every_method_has_a_saved_file_and_names_are_kept():
    assert {json.loads(each.read_text("utf-8"))["method"] for each in SAVED.glob("*.json")} == set(
        METHODS
    )
    assert load(SAVED / "v1-named.json").cluster_names_[:2] == ["First", "犬"]
