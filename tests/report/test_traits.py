"""How a model with latent traits is presented: its words, tables, scores and plots."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from phenon import LatentClassModel, PhenonError, load, plot
from phenon.datasets import make_traits
from phenon.io import batching
from phenon.report.plots import traits
from phenon.report.plots.svg import filling_axes
from tests.report.outputs import lines, report_of, text_of

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")

SCORES = ["trait_1", "trait_2", "trait_1_se", "trait_2_se"]
QUICK = ["--starts", 1, "-o", "out"]


def ratings(n_rows=400, **options):
    rows = make_traits(n_rows, n_items=6, random_state=0, **options)[0]
    return rows.set_axis(list("abcdef"), axis=1)


@pytest.fixture(scope="module")
def mixed():
    """Two clusters and two traits, with a nominal item of three levels and a Gaussian item."""
    rows = ratings(n_levels=3, n_traits=2, n_clusters=2, separation=2.5)
    noise = np.random.default_rng(0).normal(size=len(rows))
    rows["dose"] = (rows["a"] + rows["c"] + rows["e"] + 2 * noise) / 1000
    kinds = {**dict.fromkeys("bcdef", "ordinal"), "dose": "gaussian"}
    model = LatentClassModel(2, n_traits=2, kinds=kinds, variances="equal", n_init=1, tol=1e-5)
    return model.set_params(random_state=0).fit(rows), rows


def test_one_cluster_with_a_trait_is_not_presented_as_clusters(run):
    ratings(n_levels=2).to_csv("r.csv", index=False)
    out = run("fit", "r.csv", "--traits", 1, "-k", "1..2", *QUICK).out
    page = text_of("out/report.html")
    assert out.startswith("1 trait in 400 rows and 6 items\n")
    assert page.startswith('class="phenon"> Latent trait analysis of r.csv 1 trait in')
    for text in (out, page):
        assert "Beyond the trait, the data show no clusters." in text
        assert "In this item response model" in text
        assert "more than one group" not in text
    assert "independent given the trait, was fitted" in page
    assert "two-parameter logistic" in page
    assert "keeps them finite" in page
    assert "A cluster is a group" not in page
    first = pd.read_csv("out/loadings.csv").iloc[0]
    assert f"a: 2 {first['standardised']:.2f}" in " ".join(out.split())


def test_the_methods_follow_the_options(tmp_path):
    rows = ratings(skewness=1.5).assign(age=np.arange(400) % 50)
    options = {"loadings": "equal", "trait_shape": "skewed", "prior": "none", "kinds": "ordinal"}
    model = LatentClassModel(1, n_traits=1, random_state=0, **options).fit(rows, covariates=["age"])
    page = report_of(model, tmp_path)
    specification = model._model.specification
    assert f"gamma distribution (skewness {specification.grid.skewness:.2f})" in page
    assert f"a grid of {specification.n_points} points" in page
    assert "the same for all items. The dependence on the trait followed the partial credit" in page
    assert "does not let the trait depend on age" in page
    for untrue in ("standard normal", "keeps them finite", "varimax", "multinomial logit"):
        assert untrue not in page


def test_a_factor_mixture_in_the_page_and_the_workbook(mixed, tmp_path):
    model, rows = mixed
    page = report_of(model, tmp_path)
    assert "2 clusters and 2 traits in 400 rows" in page
    assert "independent given the cluster and the traits" in page
    assert "The probabilities describe a cluster as a whole" in page
    assert "residual variances" in page
    assert "3 against 1" in model.summary()._repr_html_()

    model.to_excel(tmp_path / "a.xlsx")
    sheet = lines(openpyxl.load_workbook(tmp_path / "a.xlsx")["Loadings"])[3:11]
    assert [row[:2] for row in sheet[:3]] == [
        ["a", "2 against 1"],
        ["a", "3 against 1"],
        ["b", None],
    ]
    assert_allclose([[row[2], row[6]] for row in sheet], model.loadings_)
    errors = model.standard_errors(rows).query("parameter == 'loading'")
    assert_allclose([[row[3], row[7]] for row in sheet], errors["se"].to_numpy().reshape(2, -1).T)
    assert f"dose {model.loadings_.loc['dose', 'trait_1']:.5f}" in page  # not rounded to 0.00


def test_the_json_has_the_loadings_with_their_errors(run):
    ratings(n_levels=2).to_csv("r.csv", index=False)
    options = ["-k", 1, "--inference", "--no-report", "--json", *QUICK]
    found = json.loads(run("fit", "r.csv", "--traits", 1, *options).out)
    loadings = pd.DataFrame(found["loadings"])
    errors = pd.DataFrame(found["errors"]).query("parameter == 'loading'")
    assert found["n_traits"] == 1
    assert_allclose(loadings[["loading", "se", "upper"]], errors[["estimate", "se", "upper"]])
    assert_allclose(
        pd.read_csv("out/assignments.csv")[["trait_1", "trait_1_se"]],
        load("out/model.json").trait_scores(pd.read_csv("r.csv")),
    )
    assert json.loads(run("fit", "r.csv", *options).out)["loadings"] is None


def test_predict_writes_the_scores_in_batches(mixed, run, monkeypatch):
    model, rows = mixed
    model.save("model.json")
    pd.concat([rows] * 3).to_csv("r.csv", index=False)
    monkeypatch.setattr(batching, "MOST_ROWS", 100)
    run("predict", "model.json", "r.csv", "-o", "p.csv")
    assert_allclose(pd.read_csv("p.csv")[SCORES], np.tile(model.trait_scores(rows), (3, 1)))


@pytest.mark.parametrize("kind", ["csv", "xlsx", "sav", "dta"])
def test_saved_data_have_the_scores_of_rows_with_answers(mixed, run, kind):
    model, rows = mixed
    model.save("model.json")
    rows.head(9).reindex(range(10)).assign(note="x").to_csv("r.csv", index=False)
    run("predict", "model.json", "r.csv", "--save-data", name := f"saved.{kind}")
    if kind in ("sav", "dta"):
        saved, about = getattr(pyreadstat, f"read_{kind}")(name)
        assert about.column_names_to_labels["trait_2"] == "Score on trait 2"
        assert about.column_names_to_labels["trait_1_se"].startswith("Standard error")
    else:
        saved = pd.read_csv(name) if kind == "csv" else pd.read_excel(name, engine="openpyxl")
    assert_allclose(saved[SCORES][:9], model.trait_scores(rows.head(9)))
    assert saved[SCORES].iloc[9].isna().all()


def test_the_public_plots(mixed):
    model, rows = mixed
    ax = plot.loadings(model, ax=Figure().add_subplot())
    widths = np.array([[bar.get_width() for bar in bars] for bars in ax.containers]).T
    assert (np.sign(widths) == np.sign(model.loadings_)).all(axis=None)
    titles = [each.get_text() for each in ax.get_yticklabels()]
    (only,) = plot.loadings(model, 1, ax=Figure().add_subplot()).get_yticklabels()
    assert only.get_text() == titles[(widths**2).sum(axis=1).argmax()]

    (points,) = plot.trait_scores(model, rows.head(1), ax=Figure().add_subplot()).collections
    assert_allclose(points.get_offsets(), model.trait_scores(rows.head(1))[SCORES[:2]])
    colour = plot.cluster_colors(model)[model.predict(rows.head(1))[0]]
    assert to_hex(points.get_facecolor()[0]) == colour

    for draw in (plot.loadings, plot.trait_scores):
        with pytest.raises(PhenonError, match="no traits"):
            draw(LatentClassModel(1).fit(ratings()))


def test_the_histogram_stacks_the_clusters_by_weight(mixed):
    scores, clusters = np.array([[0.0], [0.0], [1.0], [9.0]]), np.array([0, 1, 1, -1])
    weights = np.array([1.0, 2.0, 1.0, 5.0])
    ax = traits.plot_scores(filling_axes, mixed[0]._model, scores, clusters, weights)
    lower, upper = (each.get_data() for each in ax.patches)
    assert_allclose(lower.values[[0, -1]], [0.25, 0])
    assert_allclose(upper.baseline, lower.values)
    assert_allclose(upper.values[[0, -1]], [0.75, 0.25])
    assert upper.edges[-1] == 1


def test_a_scatter_of_many_rows_is_thinned(mixed):
    scores, ones = np.random.default_rng(0).normal(size=(20_000, 3)), np.ones(20_000)
    ax = traits.plot_scores(filling_axes, mixed[0]._model, scores, ones.astype(int), ones)
    assert traits.MOST_POINTS / 2 < len(ax.collections[0].get_offsets()) <= traits.MOST_POINTS
