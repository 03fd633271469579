import io
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.colors import to_hex, to_rgb
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from rich.cells import cell_len

from phenon import LatentClassModel, PhenonError, plot
from phenon.datasets import make_survey
from phenon.report.colours import PALETTE
from phenon.report.labels import fitted_labels
from tests.support import fit

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")
SURVEY = make_survey(600, random_state=0)[0].rename(columns={"gym": "$x^$"})

# Machado, Oliveira and Fernandes (2009): full protanopia and deuteranopia, in linear RGB.
BLINDNESS = [
    np.eye(3),
    [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
]


@pytest.fixture(scope="module")
def model():
    return fit(SURVEY, range(1, 5)).name_clusters({1: "$y_$"})


@pytest.fixture
def ax():
    return Figure().add_subplot()


def labels_of(ax):
    return [each.get_text() for each in ax.get_yticklabels()]


def test_bars_and_lines_show_the_tables_in_each_clusters_colour(model):
    shares, lines, classes = Figure().subplots(3)
    assert plot.shares(model, ax=shares) is shares
    assert_allclose([bar.get_width() for bar in shares.patches], model.weights_)
    errors = model.standard_errors(SURVEY)
    plot.profiles(model, "lines", items=["$x^$", "walks"], errors=errors, ax=lines)
    for cluster, (line, bands) in enumerate(zip(lines.lines, lines.collections, strict=True)):
        expected = errors[errors["cluster"] == cluster].set_index("item").loc[["$x^$", "walks"]]
        assert_allclose(line.get_xdata(), expected["probability"])
        assert_allclose([each[:, 0] for each in bands.get_segments()], expected[["lower", "upper"]])
    plot.classification(model, ax=classes)
    own = [bars[0] for bars in classes.containers]
    means = model.classification_table(SURVEY).filter(like="posterior_")
    assert_allclose([bar.get_width() for bar in own], np.diag(means))

    colours = plot.cluster_colors(model)
    assert [line.get_color() for line in lines.lines] == colours
    for bars in (shares.patches, own):
        assert [to_hex(bar.get_facecolor()) for bar in bars] == colours
    shares.figure.savefig(
        io.BytesIO(), format="png"
    )  # fails on "$x^$" if that is taken for a formula


def test_a_heat_map_holds_the_profiles(model, ax):
    plot.profiles(model, "heatmap", clusters=[2, "$y_$"], ax=ax)
    table = model.profile_table()
    assert_allclose(ax.collections[0].get_array(), table[[2, "$y_$"]])
    assert labels_of(ax) == [f"{item}: {level}" for item, level in table.index]


def test_stacked_bars_have_the_widths_of_the_probabilities(model, ax):
    plot.profiles(model, items="walks", ax=ax)
    widths = [np.ptp(path.vertices[:, 0]) for bar in ax.collections for path in bar.get_paths()]
    assert_allclose(widths, model.profiles_.query("item == 'walks'")["probability"])


def test_small_axes_get_only_the_items_that_fit(model, ax):
    plot.profiles(model, "bars", ax=ax)
    assert len(ax.collections) == 3 * model.n_clusters_


def test_selection_relevance_residuals_and_tree(model):
    selection, relevance, residuals, tree = Figure().subplots(4)
    plot.selection(model, ["bic", "icl"], ax=selection)
    assert_allclose(
        [each.get_ydata() for each in selection.lines[:2]], model.selection_[["bic", "icl"]].T
    )
    plot.relevance(model, 3, ax=relevance)
    assert labels_of(relevance) == list(model.relevance_.nlargest(3, "mutual_information")["item"])
    plot.residuals(model, SURVEY, n_pairs=4, ax=residuals)
    expected = model.bivariate_residuals(SURVEY)["residual"][:4]
    assert_allclose([bar.get_width() for bar in residuals.patches], expected)
    plot.tree(model, ax=tree)
    leaves = [int(each[0]) for each in labels_of(tree)]
    first_merge = tree.collections[0].get_segments()[0][[0, -1], 1]
    assert {leaves[int(row)] for row in first_merge} == set(model.tree().linkage[0, :2])


def test_coefficients_and_outcomes_on_figures_of_their_own(model):
    outside = pd.DataFrame({"age": np.arange(600) % 60, "town": ["a", "b"] * 300})
    regression = LatentClassModel(2, n_init=1, random_state=0).fit(SURVEY, covariates=outside)
    drawn = plot.coefficients(regression)
    assert_allclose(drawn.lines[0].get_xdata(), regression.coef_["estimate"][1:])
    table = model.three_step(SURVEY, outcomes=outside)
    drawn = plot.outcome(model, table, "town")
    assert_allclose(
        [each.get_xdata() for each in drawn.lines], table["estimate"][3:].to_numpy().reshape(3, 2)
    )
    assert len(pyplot.get_fignums()) >= 2
    pyplot.close("all")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda model: plot.shares(SURVEY), "not a DataFrame"),
        (lambda model: plot.profiles(model, "pie"), "Unknown kind"),
        (lambda model: plot.profiles(model, items=["walk"]), "Did you mean 'walks'"),
        (lambda model: plot.profiles(model, clusters=[7]), "no cluster 7"),
        (lambda model: plot.profiles(model, "lines", errors=SURVEY), "standard_errors"),
        (lambda model: plot.selection(model, "cv"), "did not compute 'cv'"),
        (plot.coefficients, "no coefficients"),
    ],
)
def test_refusals(model, call, message):
    with pytest.raises(PhenonError, match=message):
        call(model)


@pytest.mark.parametrize("blindness", BLINDNESS)
def test_colour_blind_readers_can_tell_the_colours_apart(blindness):
    linear = np.array([to_rgb(each) for each in PALETTE]) ** 2.2
    seen = np.clip(linear @ np.transpose(blindness), 0, 1) ** (1 / 2.2)
    assert min(np.linalg.norm(a - b) for a, b in combinations(seen, 2)) > 0.15


@given(
    st.text("ab 犬", max_size=60),
    st.lists(st.text("cd猫", min_size=1, max_size=3), unique=True, max_size=4),
    st.text("ef ", max_size=60),
    st.integers(14, 30),
    st.integers(1, 2),
)
def test_labels_fit_and_stay_distinct(start, middles, end, width, n_lines):
    labels = fitted_labels([f"{start} {middle} {end}" for middle in middles], width, n_lines)
    assert len(set(labels)) == len(middles)
    for lines in (label.split("\n") for label in labels):
        assert len(lines) <= n_lines
        assert max(map(cell_len, lines)) <= width


@given(st.lists(st.text("a -\n", max_size=40), unique=True), st.integers(8, 20), st.integers(1, 2))
def test_any_different_texts_get_different_labels(texts, width, n_lines):
    labels = fitted_labels(texts, width, n_lines)
    assert len(set(labels)) == len(texts)
    assert all(cell_len(line) <= width for label in labels for line in label.split("\n"))


def test_a_label_keeps_the_option_of_a_long_question():
    [label] = fitted_labels(["Which of these do you eat in a week? - Sweet potato pie"], 24, 1)
    assert label == "Which…Sweet potato pie"
