"""From the candidates' scores to a verdict, which is "unclear" wherever the data cannot tell."""

import math
from collections.abc import Sequence

from phenon.data.variables.schema import Schema
from phenon.model.assessment import CLEAR_LEAD, DEGREES, NONE, TYPES, Candidate, Doubt

_FEWEST_ITEMS, _FEWEST_PATTERNS = 4, 64
_DECISIVE_LEAD = 60.0  # in BIC; so large a lead is not checked against AIC
# By chance, three clusters fit a true trait this much better than it does, above all a skewed one.
_ALLOWANCE = 15.0
_SIGN_OF_STRUCTURE = 10.0  # in AIC


def doubt_about(
    candidates: Sequence[Candidate], schema: Schema, design_effect: float
) -> Doubt | None:
    """Find a reason not to take the verdict from the first of some candidates, sorted by BIC.

    Unequal sampling weights make each lead count less.
    """
    best, least = candidates[0], CLEAR_LEAD * design_effect
    rivals = [each for each in candidates if each.verdict != best.verdict]
    if not rivals or (best.verdict != NONE and _has_too_few_items(schema)):
        return Doubt.FEW_ITEMS
    if rivals[0].bic - best.bic < least:
        return Doubt.SMALL_LEAD
    if best.runs_away:
        return Doubt.RUNAWAY
    near = [each for each in rivals if each.bic - best.bic < _DECISIVE_LEAD * design_effect]
    if best.verdict == NONE:
        is_close = any(_lead(best, each, 2) < -_SIGN_OF_STRUCTURE * design_effect for each in near)
    else:
        leads = [_lead(best, each, 2) for each in near if each.verdict in (TYPES, DEGREES)]
        is_close = any(lead < least for lead in leads)
        is_close = is_close or _may_be_three_in_a_row(best, rivals, design_effect)
    # Where clusters and traits fit alike, BIC prefers whichever has fewer parameters.
    return Doubt.ONLY_SIMPLER if is_close else None


def _has_too_few_items(schema: Schema) -> bool:
    """Tell whether the items are so few that clusters and traits can imitate each other fully."""
    has_few_patterns = math.prod(schema.n_levels.tolist()) < _FEWEST_PATTERNS
    return len(schema.items) < _FEWEST_ITEMS or (has_few_patterns and not schema.numeric_items)


def _may_be_three_in_a_row(
    best: Candidate, rivals: Sequence[Candidate], design_effect: float
) -> bool:
    """Tell whether traits may have won only because three ordered clusters cost more parameters.

    Each parameter is charged only what it gains by chance, which compares how well the structures
    could fit at all. If the rows can pay for only two clusters, the traits must then lead clearly.
    If they pay for three, the traits must not be far behind.
    """
    clusters = [each for each in rivals if each.verdict == TYPES]
    if best.verdict != DEGREES or not clusters or clusters[0].n_clusters > 3:
        return False
    least = CLEAR_LEAD if clusters[0].n_clusters == 2 else -_ALLOWANCE
    return any(_lead(best, e, 1) < least * design_effect for e in clusters if e.n_clusters == 3)


def _lead(best: Candidate, rival: Candidate, penalty: float) -> float:
    """Compute a lead in twice the log-likelihood, less a penalty for each parameter."""
    gain = 2 * (best.log_likelihood - rival.log_likelihood)
    return gain - penalty * (best.n_parameters - rival.n_parameters)
