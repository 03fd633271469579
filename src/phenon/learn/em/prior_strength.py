"""Weakening the prior of numeric items where it would distort the clusters.

The prior's imaginary row is an average of all rows. It hardly moves a cluster that is about as
wide as the data, but it swamps one that is far narrower in some direction, or whose rate is far
below the mean. Only a fit can show such a cluster, so the prior is judged after the search.
"""

from collections.abc import Callable
from dataclasses import replace

from phenon.learn.em.loop import Run
from phenon.learn.em.pairs import penalty_of
from phenon.learn.em.variances import Choice
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import Prior
from phenon.model.specification import Specification
from phenon.model.traits.specification import TraitSpecification

# In log-likelihood. Sampling error alone is worth a half for each parameter.
_MOST_COST, _MOST_COST_A_PARAMETER = 1.0, 0.01
_MARGIN = 4  # a weakened prior is to cost this many times less, since the clusters will narrow
_FACTORS = [10.0**-power for power in range(1, 13)]
_MOST_REPEATS = 3


def choose_with_harmless_prior(
    choose: Callable[[Specification], Choice], criterion: str, specification: Specification
) -> Choice:
    """Search, and search again under a weaker prior for as long as the prior distorts the fit.

    The earlier fit is kept if the criterion prefers it, as happens when the later ones collapse.
    """
    best = choose(specification)
    for _ in range(_MOST_REPEATS if specification.numeric_spans else 0):
        prior = best.search.em.prior
        factor = min((_factor(run, prior) for run in _contenders(best, criterion)), default=1.0)
        if factor == 1:
            break
        specification = specification.with_weaker_prior(factor)
        if (rival := choose(specification)).loss >= best.loss:
            break
        best = rival
    return best


def _contenders(choice: Choice, criterion: str) -> list[Run]:
    """List the chosen run, and any at another number of clusters that only the prior holds back."""
    em, chosen = choice.search.em, choice.search.best
    penalty = penalty_of(criterion, em.source.n_rows)

    def score(run: Run) -> float:
        n_parameters = run.specification.n_parameters(run.mixture.n_clusters)
        return run.log_likelihood + _cost(run, em.prior) - penalty * n_parameters

    return [run for run in choice.selection.best_runs.values() if score(run) >= score(chosen)]


def _factor(run: Run, prior: Prior) -> float:
    """Find the power of ten by which to scale the prior, which is 1 if the prior does no harm."""
    n_clusters, spans = run.mixture.n_clusters, run.specification.numeric_spans
    n_parameters = sum(family.n_parameters(n_clusters) for family, _ in spans)
    allowed = max(_MOST_COST, _MOST_COST_A_PARAMETER * n_parameters)
    if _cost(run, prior) <= allowed:
        return 1.0
    enough = (each for each in _FACTORS if _cost(run, prior, each) <= allowed / _MARGIN)
    return next(enough, _FACTORS[-1])


def _cost(run: Run, prior: Prior, factor: float = 1.0) -> float:
    """Compute the log-likelihood that the run's numeric items lose to the prior, once scaled."""
    specification, stacks = (
        run.specification,
        (Mixture.stack([run.mixture]), Counts.stack([run.counts])),
    )
    statistics = specification.for_scores(
        *stacks, specification.lifted_prior(replace(prior, constant=0))
    )[0]
    cost = sum(
        family.with_weaker_prior(factor).cost_of_prior(statistics[span], prior)
        for family, span in specification.numeric_spans
    )
    if isinstance(weaker := specification.with_weaker_prior(factor), TraitSpecification):
        cost += weaker.cost_of_shrinking(run.mixture, float(run.counts.clusters.sum()), prior)
    return cost
