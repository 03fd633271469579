"""From the candidates' scores to a verdict, which is "unclear" wherever the data cannot tell."""

import math
from collections.abc import Sequence

from phenon.data.variables.schema import Schema
from phenon.model.assessment import CLEAR_LEAD, DEGREES, NONE, TYPES, UNCLEAR, Candidate

_FEWEST_ITEMS, _FEWEST_PATTERNS = 4, 64
_DECISIVE_LEAD = 60.0  # in BIC; no further check is made of so large a lead
_SIGN_OF_STRUCTURE = 10.0  # in AIC


def has_too_few_items(schema: Schema) -> bool:
    """Tell whether the items are so few that clusters and traits can imitate each other fully."""
    n_patterns = math.prod(schema.n_levels.tolist())
    return len(schema.items) < _FEWEST_ITEMS or (
        n_patterns < _FEWEST_PATTERNS and not schema.numeric_items
    )


def verdict_on(candidates: Sequence[Candidate], schema: Schema, design_effect: float) -> str:
    """Judge some candidates, which are sorted by BIC. Unequal weights make each lead count less."""
    best = candidates[0]
    rivals = [each for each in candidates if each.verdict != best.verdict]
    if not rivals or rivals[0].bic - best.bic < CLEAR_LEAD * design_effect:
        return UNCLEAR
    if best.verdict != NONE and has_too_few_items(schema):
        return UNCLEAR
    near = [each for each in rivals if each.bic - best.bic < _DECISIVE_LEAD * design_effect]
    if best.verdict == NONE:
        least, leads = -_SIGN_OF_STRUCTURE, [_lead(best, each, 2) for each in near]
    else:
        # Where the data say little, clusters and traits fit alike, and BIC prefers whichever has
        # fewer parameters. That is no evidence, so the best must also lead in AIC.
        least = CLEAR_LEAD
        leads = [_lead(best, each, 2) for each in near if each.verdict in (TYPES, DEGREES)]
        leads += _leads_over_three_clusters(best, rivals)
    return UNCLEAR if min(leads, default=math.inf) < least * design_effect else best.verdict


def _leads_over_three_clusters(best: Candidate, rivals: Sequence[Candidate]) -> list[float]:
    """Where the rows can pay for only two clusters, see that three would not fit as well as traits.

    A trait also beats two clusters if there are really three in a row. Each parameter is charged
    only what it gains by chance, so this compares how well the two structures could fit at all.
    """
    clusters = [each for each in rivals if each.verdict == TYPES]
    if best.verdict != DEGREES or not clusters or clusters[0].n_clusters > 2:
        return []
    return [_lead(best, each, 1) for each in clusters if each.n_clusters == 3]


def _lead(best: Candidate, rival: Candidate, penalty: float) -> float:
    """Compute a lead in twice the log-likelihood, less a penalty for each parameter."""
    gain = 2 * (best.log_likelihood - rival.log_likelihood)
    return gain - penalty * (best.n_parameters - rival.n_parameters)
