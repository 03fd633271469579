"""The assessment as a step of a study, and the study of the structure that it finds best."""

from dataclasses import replace

from phenon.analysis.assessment.advice import loss_without_clusters, options_for
from phenon.analysis.assessment.assessing import assessed
from phenon.errors import PhenonError
from phenon.expectation.source import Source
from phenon.findings import Finding, note, remedy
from phenon.learn.progress import Progress
from phenon.model.fitted import FittedModel
from phenon.study.study import Study


def with_assessment(
    model: FittedModel, source: Source, study: Study, progress: Progress
) -> FittedModel:
    """Assess a fit by EM, unless the study says not to. A refusal does not cost the fit."""
    if study.no_assess or model.method != "em":
        return model
    try:
        return assessed(replace(model, study=study), source, progress)
    except PhenonError as refusal:
        found = note("not-assessed", f"The fit was not assessed. {refusal}")
        return replace(model, findings=[*model.findings, found])


def best_study(study: Study, model: FittedModel) -> Study:
    """Change a study to the best structure in its model's assessment."""
    if model.assessment is None or model.assessment.best.is_own:
        return study
    options = options_for(model, model.assessment.best)
    pairs = options.pop("dependence") or []
    dependence = [pairs] if pairs == "auto" else list(map("+".join, pairs))
    return replace(study.with_remedy(remedy("", **options)), dependence=tuple(dependence))


def choice_findings(first: FittedModel) -> list[Finding]:
    """Record which structure was chosen in place of a first model."""
    if (record := first.assessment) is None or record.own is None:
        return []
    if record.best.is_own:
        return [
            note("structure-chosen", "The assessment found no better model than the first fit.")
        ]
    message = (
        f"The assessment chose a model with {record.best.description}. Its BIC was "
        f"{record.own.bic - record.best.bic:,.0f} below that of the first fit, with "
        f"{record.own.description}. Errors and tests take this choice as given."
        + loss_without_clusters(first, record.best)
    )
    return [note("structure-chosen", message)]
