from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phenon import LatentClassModel, PhenonWarning
from phenon.datasets import make_mixture
from phenon.learn.identification import n_undetermined
from tests.support import fit

METHODS = ["hessian", "opg", "sandwich", "bootstrap"]


@given(st.lists(st.integers(2, 4), min_size=1, max_size=4), st.integers(1, 5))
def test_the_rank_is_that_of_the_whole_table(n_levels, n_clusters):
    rng = np.random.default_rng(1)
    tables = [rng.dirichlet(np.ones(size), n_clusters).T for size in n_levels]
    cells = np.array(list(product(*map(range, n_levels))))
    factors = np.array([table[codes] for table, codes in zip(tables, cells.T, strict=True)])
    slopes = [
        factors.prod(axis=0) * (codes == level)[:, None]
        for codes, size in zip(cells.T, n_levels, strict=True)
        for level in range(size)
    ]
    n_parameters = n_clusters * (1 + sum(n_levels) - len(n_levels))
    rank = np.linalg.matrix_rank(np.hstack(slopes), tol=1e-13)
    assert n_undetermined(np.array(n_levels), n_clusters) == n_parameters - rank


@pytest.mark.parametrize("prior", ["weak", "none"])
@pytest.mark.parametrize(("n_levels", "n_clusters"), [([2] * 3, 3), ([2] * 4, 3), ([5, 5], 2)])
def test_an_unidentified_model_is_flagged_by_the_fit_and_by_every_error(
    n_levels, n_clusters, prior
):
    data = make_mixture(2000, len(n_levels), n_clusters, n_levels=n_levels, random_state=1)[0]
    with pytest.warns(PhenonWarning) as caught:
        model = LatentClassModel(n_clusters, prior=prior, n_init=1, random_state=0).fit(data)
    assert any("not identified" in str(each.message) for each in caught)
    for method in METHODS:
        with pytest.warns(PhenonWarning, match="not identified"):
            table = model.standard_errors(data, method, n_boot=3)
        found = table[["se", "lower", "upper", "flag"]].drop_duplicates().to_numpy().tolist()
        assert found == [[np.inf, 0, 1, "not identified"]]


@pytest.mark.parametrize("method", METHODS)
def test_items_asked_only_in_pairs_identify_nothing(method):
    data = make_mixture(3000, 4, 2, concentration=1, random_state=0)[0].astype(float)
    assert set(fit(data).standard_errors(data, method, n_boot=5)["flag"]) == {""}
    data.iloc[::2, :2] = data.iloc[1::2, 2:] = np.nan
    with pytest.warns(PhenonWarning, match="not identified"):
        table = fit(data, prior="uniform").standard_errors(data, method, n_boot=5)
    assert (table["flag"] == "not identified").mean() > 0.8


def test_a_covariate_can_identify_what_the_items_cannot():
    data, clusters = make_mixture(3000, 2, 2, n_levels=3, concentration=1, random_state=4)
    z = np.random.default_rng(0).normal(clusters)
    model = LatentClassModel(2, n_init=2, random_state=0).fit(data, covariates=z)
    assert "not identified" not in model.summary()
    assert model.standard_errors(data, covariates=z)["se"].max() < 0.1


def test_an_error_wider_than_a_blind_guess_is_flagged():
    data = make_mixture(400, 5, 1, concentration=5, random_state=3)[0]
    with pytest.warns(PhenonWarning, match="next to nothing"):
        table = fit(data, 3).standard_errors(data)
    assert (table["flag"] == "uninformative").equals(table["se"].between(0.2887, 1e300))
