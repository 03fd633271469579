"""The topics of the results. Each module holds one topic's tables, words, sheets and plots.

The outputs loop over the topics that apply, and never ask which kind of model they present. A new
topic needs only a place in ``TOPICS``.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from phenon.report.topics import (
    assessment,
    checks,
    clusters,
    covariates,
    data,
    dependent_pairs,
    description,
    groups,
    invariance,
    known_labels,
    multilevel,
    neighbours,
    numeric_items,
    ordinal_items,
    outcomes,
    preparation,
    profiles,
    relevance,
    rows,
    selection,
    survey_design,
    third_step,
    traits,
    transitions,
    tree,
)
from phenon.report.topics.topic import Topic

if TYPE_CHECKING:
    from phenon.report.analysis import Analysis


# In the order of the page.
TOPICS = (
    assessment.OPENING,
    clusters.TOPIC,
    traits.TOPIC,
    selection.TOPIC,
    assessment.TOPIC,
    multilevel.TOPIC,
    transitions.TOPIC,
    numeric_items.TOPIC,
    ordinal_items.TOPIC,
    profiles.TOPIC,
    description.TOPIC,
    dependent_pairs.TOPIC,
    neighbours.TOPIC,
    relevance.TOPIC,
    checks.TOPIC,
    invariance.TOPIC,
    tree.TOPIC,
    covariates.IN_THE_FIT,
    covariates.IN_A_THIRD_STEP,
    transitions.COVARIATES,
    groups.TOPIC,
    known_labels.TOPIC,
    outcomes.TOPIC,
    third_step.TOPIC,
    survey_design.TOPIC,
    rows.TOPIC,
    preparation.TOPIC,
    data.TOPIC,
)


def _led_by(*first: Topic) -> tuple[Topic, ...]:
    """Put some topics first, and leave the others in the order of the page."""
    return tuple(dict.fromkeys((*first, *TOPICS)))


IN_SUMMARY = _led_by(
    assessment.TOPIC,
    selection.TOPIC,
    clusters.TOPIC,
    relevance.TOPIC,
    traits.TOPIC,
    dependent_pairs.TOPIC,
    covariates.IN_THE_FIT,
    covariates.IN_A_THIRD_STEP,
    transitions.COVARIATES,
    outcomes.TOPIC,
)
IN_NOTEBOOK = _led_by(assessment.OPENING, clusters.TOPIC, dependent_pairs.TOPIC)
IN_METHODS = _led_by(
    preparation.TOPIC,
    traits.TOPIC,
    ordinal_items.TOPIC,
    numeric_items.TOPIC,
    survey_design.TOPIC,
    profiles.TOPIC,
    data.TOPIC,
)
IN_WORKBOOK = _led_by(selection.TOPIC, profiles.TOPIC)
IN_CATALOGUE = _led_by(
    data.TOPIC,
    rows.TOPIC,
    profiles.TOPIC,
    selection.TOPIC,
    numeric_items.TOPIC,
    dependent_pairs.TOPIC,
    groups.TOPIC,
)


def applying(analysis: Analysis, order: Iterable[Topic]) -> list[Topic]:
    """Pick the topics that an analysis has, in one of the orders above."""
    return [topic for topic in order if topic.applies(analysis)]
