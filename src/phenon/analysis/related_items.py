"""A quick look at whether a model with pairs of items would beat a fit without them.

The gains of one step of structural EM are a lower bound on what a forest would bring. They are
counted at the fit's own clusters and at fewer, since clusters that were spent on a pair hide it.
In few rows BIC finds too few clusters, and pairs stand in for the rest, so AIC must agree.
"""

import math
from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.relevance import ranked_items
from phenon.expectation.source import Source, at_most
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.pairs import MOST_LEVELS, PairCounter, best_forest, penalty_of
from phenon.model.families.forest import Pair
from phenon.model.fitted import FittedModel
from phenon.model.mixture import Mixture
from phenon.model.priors import Prior

LEAST_EFFECT = 0.1  # Cohen's w; in many rows, even a trifling dependence is significant

# Each bound keeps the look to some hundredths of a second.
_MOST_ITEMS, _MOST_LEVELS, _MOST_ROWS, _MOST_STEPS = 40, 200, 10_000, 30
_MOST_CLUSTERS = 200


def items_to_check(model: FittedModel) -> Ints:
    """The most relevant, in the schema's order."""
    ranked, n_levels = ranked_items(model), model.schema.n_levels
    ranked = ranked[n_levels[ranked] <= MOST_LEVELS]
    return np.sort(ranked[np.cumsum(n_levels[ranked]) <= _MOST_LEVELS][:_MOST_ITEMS])


def telling_pairs(model: FittedModel, source: Source) -> list[Pair]:
    """The worst first; none unless they improve on the best BIC and AIC that were found."""
    size, estimates = model.n_clusters, model.estimates
    items = np.intersect1d(items_to_check(model), source.specification.independent_items)
    if len(items) < 2 or size > _MOST_CLUSTERS or model.specification.n_traits:
        return []
    rows = at_most(source, _MOST_ROWS)
    em = EM(rows, Prior.named("weak", rows.totals), _MOST_STEPS, 1e-6)
    run = em.at(model.parameters, 0, True)
    if not model.is_by_em:  # or a single item's misfit would pass for a pair's
        counts = run.counts if model.special else model.counts
        run, estimates = next(em.run([em.restart(counts)])), {}

    scores = {
        int(row["n_clusters"]): row for row in model.selection if row["n_clusters"] in estimates
    }
    scores = scores or {size: {"aic": 0.0, "bic": 0.0}}
    counter = PairCounter.of(rows.dataset, items)

    def look_at(mixture: Mixture) -> Mapping[Pair, float]:
        return _clear_pairs(
            counter, rows.column_posteriors(mixture), source.n_rows, model.design_effect
        )

    def lead(tried: int, criterion: str) -> float:
        behind = scores[tried][criterion] - min(row[criterion] for row in scores.values())
        n_parameters = sum(
            (model.schema.n_levels[list(pair)] - 1).prod() for pair in forests[tried]
        )
        unspent = penalty_of("bic", source.n_rows) - penalty_of(criterion, source.n_rows)
        return float(sum(forests[tried].values()) + unspent * n_parameters - behind / 2)

    by_aic = min(scores, key=lambda tried: scores[tried]["aic"])
    fewer = {min(scores, key=lambda tried: abs(tried - size / part)) for part in (2, 4)}
    forests = {size: look_at(run.mixture)}
    forests |= {
        each: look_at(estimates[each].parameters) for each in sorted({by_aic, *fewer} - {size})
    }
    winner = max(forests, key=partial(lead, criterion="bic"))
    margin = max(lead(each, "aic") for each in forests)
    if min(lead(winner, "bic"), margin) <= 0:
        return []
    if size == max(scores):  # more clusters were not tried, and may explain the pairs
        more, gain = _with_more_clusters(em, run)
        if gain * source.n_rows / rows.n_rows > margin and not look_at(more):
            return []
    return sorted(forests[winner], key=forests[winner].__getitem__, reverse=True)


def _clear_pairs(
    counter: PairCounter,
    posteriors: Iterable[tuple[slice, Floats]],
    n_rows: float,
    design_effect: float,
) -> Mapping[Pair, float]:
    """The best forest of those beyond doubt in the counter's rows, with their gains in all rows."""
    n_counted, n_parameters = counter.weights.sum(), counter.n_parameters
    penalty = penalty_of("bic", n_counted)
    gains = counter.count(posteriors).gains("shared", penalty)
    gross = gains + penalty * n_parameters
    beyond_chance = gross / design_effect - penalty * n_parameters
    is_clear = (beyond_chance > math.log(gains.size / 2)) & (
        2 * gross > LEAST_EFFECT**2 * n_counted
    )
    in_all = gross * n_rows / n_counted - penalty_of("bic", n_rows) * n_parameters
    return best_forest(np.where(is_clear, in_all, 0.0), counter.items)


def _with_more_clusters(em: EM, run: Run) -> tuple[Mixture, float]:
    """The best by AIC of a few short runs, and what it gains in nats."""
    rng, count = np.random.default_rng(0), em.specification.n_parameters

    def score(each: Run) -> float:
        return each.log_likelihood - count(each.mixture.n_clusters)

    starts = ([em.split(run.counts, n, rng) for _ in range(2)] for n in (1, 3, 8))
    best = max((em.race(each, 0.0) for each in starts), key=score)
    return best.mixture, score(best) - score(run)
