"""A quick look at whether a model with pairs of items would beat a fit without them.

The gains of one step of structural EM are a lower bound on what a forest would bring. They are
counted at the fit's own clusters and at fewer, since clusters that were spent on a pair hide it.
"""

import math
from collections.abc import Mapping

import numpy as np

from phenon._arrays import Floats, Ints
from phenon.analysis.relevance import ranked_items
from phenon.expectation.source import Source
from phenon.learn.em import moves
from phenon.learn.em.loop import EM, Run
from phenon.learn.em.pairs import MOST_LEVELS, PairCounter, best_forest, penalty_of
from phenon.model.families import Nominal
from phenon.model.families.forest import Pair
from phenon.model.fitted import FittedModel
from phenon.model.priors import Prior
from phenon.model.specification import Estimate

LEAST_EFFECT = 0.1  # Cohen's w; in many rows, even a trifling dependence is significant

# Each bound keeps the look to some hundredths of a second.
_MOST_ITEMS, _MOST_LEVELS, _MOST_ROWS, _MOST_STEPS = 40, 200, 10_000, 30
_MOST_CLUSTERS = 200


def items_to_check(model: FittedModel) -> Ints:
    """The most relevant, in the schema's order."""
    ranked, n_levels = ranked_items(model), model.schema.n_levels
    ranked = ranked[n_levels[ranked] <= MOST_LEVELS]
    return np.sort(ranked[np.cumsum(n_levels[ranked]) <= _MOST_LEVELS][:_MOST_ITEMS])


def telling_pairs(
    model: FittedModel, source: Source, estimates: Mapping[int, Estimate]
) -> list[Pair]:
    """The worst first; none unless they improve on the best BIC that was found."""
    nominal, size = source.specification.find(Nominal), model.n_clusters
    items = np.intersect1d(items_to_check(model), nominal.items if nominal else [])
    if len(items) < 2 or size > _MOST_CLUSTERS:
        return []
    is_large = source.n_distinct > _MOST_ROWS
    rows = source.sample(_MOST_ROWS, np.random.default_rng(0)) if is_large else source.whole()
    em = EM(rows, Prior.named("weak", rows.totals), _MOST_STEPS, 1e-6)
    run = em.at(model.parameters, 0, True)
    if model.method != "em":  # or a single item's misfit would pass for a pair's
        run, estimates = next(em.run([em.restart(model.counts)])), {}

    scores = {int(row["n_clusters"]): -row["bic"] / 2 for row in model.selection if estimates}
    scores = scores or {size: 0.0}
    fewer = {min(scores, key=lambda tried: abs(tried - size / part)) for part in (2, 4)} - {size}
    mixtures = {size: run.mixture} | {each: estimates[each].parameters for each in sorted(fewer)}
    counter = PairCounter.of(rows.dataset, items)
    forests = {
        each: _clear_pairs(counter, rows.posteriors(mixture)[0], source.n_rows)
        for each, mixture in mixtures.items()
    }
    best = max(scores.values())
    leads = {each: scores[each] + sum(forests[each].values()) - best for each in forests}
    winner = max(leads, key=leads.__getitem__)
    lead, pairs = leads[winner], forests[winner]
    if lead <= 0 or (scores[max(scores)] == best and _gain_of_more(em, run, source.n_rows) > lead):
        return []
    return sorted(pairs, key=pairs.__getitem__, reverse=True)


def _clear_pairs(counter: PairCounter, posteriors: Floats, n_rows: float) -> Mapping[Pair, float]:
    """The best forest of those beyond doubt in the counter's rows, with their gains in all rows."""
    n_counted, n_parameters = counter.weights.sum(), counter.n_parameters
    penalty = penalty_of("bic", n_counted)
    gains = counter.count(posteriors).gains("shared", penalty)
    gross = gains + penalty * n_parameters
    is_clear = (gains > math.log(gains.size / 2)) & (2 * gross > LEAST_EFFECT**2 * n_counted)
    in_all = gross * n_rows / n_counted - penalty_of("bic", n_rows) * n_parameters
    return best_forest(np.where(is_clear, in_all, 0.0), counter.items)


def _gain_of_more(em: EM, run: Run, n_rows: float) -> float:
    """What more clusters would bring instead, where the search was not allowed to try them."""
    size, rng, gains = run.mixture.n_clusters, np.random.default_rng(0), []
    for n_splits in (1, min(size + 3, 10)):
        more = next(em.run([em.restart(moves.split(run.counts, n_splits, rng))]))
        n_added = em.specification.n_parameters(size + n_splits) - em.specification.n_parameters(
            size
        )
        gain = (more.log_likelihood - run.log_likelihood) * n_rows / em.source.n_rows
        gains.append(gain - penalty_of("bic", n_rows) * n_added)
    return max(gains)
