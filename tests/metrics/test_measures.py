from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import rand_score

from phenon import PhenonError, metrics
from phenon.datasets import make_dependent, make_mixture
from tests.support import fit

ROWS = st.lists(st.tuples(st.integers(0, 4), st.sampled_from("abc"), st.integers(1, 3)), min_size=2)


@given(ROWS)
def test_partitions_against_scikit_learn_and_by_hand(rows):
    first, second, weights = map(np.array, zip(*rows, strict=True))
    a, b = np.repeat(first, weights), np.repeat(second, weights)
    assert metrics.pairwise_disagreement(first, second, sample_weight=weights) == pytest.approx(
        1 - rand_score(a, b)
    )
    right = sum(np.bincount(a[b == label]).max() for label in set(b))
    assert metrics.mapped_accuracy(first, second, sample_weight=weights) == pytest.approx(
        right / len(a)
    )


def test_partitions_must_match_in_length():
    with pytest.raises(PhenonError, match="2 and 3 labels"):
        metrics.mapped_accuracy([0, 1], [0, 1, 1])


def test_kl_divergence_and_held_out_bits_by_enumeration():
    data, _ = make_mixture(400, 4, 2, concentration=0.7, random_state=3)
    p, q = fit(data[:200], prior=1), fit(data[200:].iloc[:, ::-1], prior=1)
    rows = (
        data.head(0)
        .reindex(range(16))
        .assign(**dict(zip(data, np.transpose(list(product([0, 1], repeat=4))), strict=True)))
    )
    a, b = (each.predict_proba(rows) * np.exp(each.score_samples(rows))[:, None] for each in (p, q))
    by_matching = [(a * np.log2(a / b[:, order])).sum() for order in ([0, 1], [1, 0])]
    assert metrics.kl_divergence(p, q) == pytest.approx(min(by_matching))
    assert metrics.held_out_bits(p, rows) == pytest.approx(np.log2(a.sum(axis=1)).mean())


def test_the_divergence_does_not_ignore_dependent_pairs():
    data = make_dependent(300, random_state=0)[0]
    with pytest.raises(PhenonError, match="without dependence"):
        metrics.kl_divergence(fit(data), fit(data, dependence=[("item0", "item1")]))
