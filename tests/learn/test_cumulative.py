from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from phenon import CumulativeClustering, load, metrics, stability
from phenon.datasets import make_mixture
from tests.support import TOY, TOY_NAMES, bit_rows, random_codes

pytestmark = pytest.mark.filterwarnings("ignore::phenon.PhenonWarning")


def test_the_toy_example():
    model = CumulativeClustering(delta=2).fit(TOY)
    assert (model.labels_ + 1).tolist() == [1, 1, 1, 2, 2, 2, 3, 1]
    assert_allclose(model.costs_, [np.nan, 2.9248, 1.0752, 4, 2.9248, 1.0752, 4, 2.6096], atol=1e-4)
    assert_allclose([model.predictive_fit_, model.complexity_], [2.5100, 5.8001], atol=1e-4)


@given(seed=st.integers(0, 10**6))
def test_the_complexity_rule_takes_the_least_complexity_at_each_row(seed):
    codes = random_codes(np.random.default_rng(seed), 4, [2, 3] * 5).repeat(2, axis=0)[
        [0, 1, 2, 4, 3, 6, 5, 7]
    ]
    data = pd.DataFrame(
        {i: pd.Categorical.from_codes(each, range(3)) for i, each in enumerate(codes.T)}
    )
    data.loc[8], data.loc[9], data.loc[10] = [0] * 10, [1] * 10, [2] * 10  # every level occurs
    labels = CumulativeClustering("complexity").fit(data).labels_
    for row in range(1, 8):
        choices = range(labels[:row].max() + 2)
        costs = [
            metrics.stochastic_complexity(data, [*labels[:row], k] + [-1] * (10 - row))
            for k in choices
        ]
        assert costs[labels[row]] == pytest.approx(min(costs))


def test_delta_and_its_limits():
    data, _ = make_mixture(300, 20, 8, concentration=0.1, random_state=0)
    few, many = (CumulativeClustering(delta=delta).fit(data).n_clusters_ for delta in (1e-4, 1e6))
    assert few < 8 < many
    assert CumulativeClustering(delta=2, decreasing=True).fit(TOY).n_clusters_ == 2
    assert CumulativeClustering(delta=1e6, allow_new=False).fit(data).n_clusters_ == 1


def test_a_base_classification_stays_and_is_added_to():
    base = ["b", "b", None, "a", "a", None, None, None]
    labels = CumulativeClustering(allow_new=False).fit(TOY, base=base).labels_
    assert labels.tolist() == [1, 1, 1, 0, 0, 0, 0, 1]


def test_rows_that_fit_no_cluster_are_rejected_and_not_counted():
    known, new = (
        np.repeat(bit_rows("11110000", "00001111"), 20, axis=0),
        bit_rows("11001100", "11110001"),
    )
    model = CumulativeClustering().fit(known).set_params(reject=True)
    assert model.predict(new).tolist() == model.partial_fit(new).labels_.tolist() == [-1, 0]
    assert_allclose(model.weights_, [22 / 43, 21 / 43])


def test_a_laboratory_adds_specimens_from_the_command_line(run):
    data, _ = make_mixture(120, 16, 4, concentration=0.1, random_state=1)
    data = data.loc[:, data[:60].nunique() > 1]
    data[:60].to_csv("first.csv", index=False)
    data[60:].to_csv("second.csv", index=False)
    run("fit", "first.csv", "--method", "cumulative", "--delta", 50, "-o", "lab")
    assert " in 120 rows" in run("fit", "second.csv", "--add-to", "lab", "-o", "lab").out
    whole = CumulativeClustering(delta=50).fit(data)
    assert_array_equal(pd.read_csv("lab/assignments.csv")["cluster"], whole.labels_[60:])
    assert load("lab/model.json").complexity_ == pytest.approx(whole.complexity_)


def test_a_base_a_tree_and_a_comparison_from_the_command_line(run):
    pd.DataFrame(TOY).add_prefix("t").assign(species=TOY_NAMES).to_csv("toy.csv", index=False)
    run("fit", "toy.csv", "--method", "cumulative", "--base", "species", "-o", "out")
    assert (
        run("tree", "out", "--criterion", "hellinger").out
        == "('BETA':2.0,('GAMMA':1.0,'ALPHA':1.0):1.0);\n"
    )
    assert (
        '"linkage": [[2.0, 0.0, 1.58'
        in run("tree", "out", "toy.csv", "--criterion", "mean-minimum", "--json").out
    )
    assert (
        "adjusted rand index  1\n"
        in run("compare", "out", "toy.csv", "--second-column", "species").out
    )

    Path("other.csv").write_text(
        "row,cluster\n9,x\n" + "".join(f"{i},{'ab'[i > 2]}\n" for i in range(8, 0, -1))
    )
    result = run("compare", "out", "other.csv", "--json")
    assert '"dissimilarity_1": 2.0' in result.out
    assert '"concordance": [[2, 1], [0, 3], [0, 2]]' in result.out
    assert "Left out 1 row" in result.err


def test_orderings():
    data, clusters = make_mixture(101, 12, 3, concentration=0.3, random_state=0)
    result = stability.compare_orderings(
        data, 6, reference=clusters, n_points=10, delta=5, random_state=0
    )
    best, scores = (
        result.runs.loc[result.runs["predictive_fit"].idxmin()],
        metrics.partition_scores(data, result.labels),
    )
    assert_allclose(
        best[["predictive_fit", "complexity"]], [scores["predictive_fit"], scores["complexity"]]
    )
    assert best["dissimilarity"] == metrics.dissimilarity(clusters, result.labels)
    assert result.details.query("order == 0")["n_rows"].tolist() == list(range(1, 102, 10))
    assert_allclose(result.details.query("n_rows == 101")["complexity"], result.runs["complexity"])
    assert result.lines["x"].tolist() == ["dissimilarity", "complexity"]
