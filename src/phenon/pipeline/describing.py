"""The study of a fit that was not asked for as one, and the line that repeats any fit.

An estimator is given parameters and rows, and a model of release 0.1.0 or 0.2.0 holds no study.
"""

import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from phenon.data.survey.design import JACKKNIFE, SurveyDesign
from phenon.data.tables.reading import Reading
from phenon.data.variables.kinds import OTHERS
from phenon.data.variables.roles import Roles
from phenon.data.variables.schema import DEFAULT_BINS, Kind, Role
from phenon.errors import PhenonError
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.pipeline.combinations import with_allowed_remedies
from phenon.study.names import as_typed
from phenon.study.option import options_of
from phenon.study.repeating import command_line, study_of_arguments, without_outputs
from phenon.study.sections import SettingOptions
from phenon.study.study import Study

_KIND_FIELDS = dict(zip(Kind, ("nominal", "ordinal", "counts", "gaussian"), strict=True))


def with_study(model: FittedModel, study: Study, *, is_continued: bool = False) -> FittedModel:
    """Record in a model the study that made it, and the line that repeats it."""
    study = without_outputs(study)
    model = replace(model, study=study, findings=with_allowed_remedies(model.findings, study))
    line = command_line(study) if study.file else _estimator_call(model, is_continued)
    return replace(model, command=line)


def renamed(model: FittedModel, names: Sequence[object] | Mapping[Any, object]) -> FittedModel:
    """Name a model's clusters, also in its study and its command."""
    model = model.named(names)
    study = replace(model.study, names=as_typed(model.cluster_names, model.n_clusters))
    return with_study(model, study) if study.file else replace(model, study=study)


def describes(study: Study, model: FittedModel) -> bool:
    """Whether a study asks for this model, whatever its data are called and its clusters named."""
    own, other = (replace(each, file=None, add_to=None, names=()) for each in (model.study, study))
    return own == without_outputs(other)


def study_on_file(model: FittedModel, data: str) -> Study:
    """Give the study that fits this model to a file.

    An estimator was given only its own columns, already read, so the study must name those.
    """
    study, schema, reading = model.study, model.schema, model.reading or Reading()
    if study.file is None:
        names = [item.name for item in schema.items] if schema.named and not study.waves else []
        study = replace(study, items=tuple(names), missing=reading.missing, keep_na=reading.keep_na)
        steps = reading.steps
        study = replace(
            study, column_names=reading.column_names, recode=steps.recode, derive=steps.derive
        )
    return replace(study, file=data)


def study_of_estimator(
    method: str,
    parameters: Mapping[str, Any],
    roles: Roles,
    free_items: Sequence[str] | str = (),
    reference_cluster: int = 0,
) -> Study:
    """Describe an estimator's parameters and the arguments of its ``fit`` as a study."""

    def named(role: Role) -> Any:
        return roles.by_role.get(role) or [e for e, why in roles.ignored.items() if why == role]

    def one(role: Role) -> str | None:
        return next(iter(named(role)), None)

    fields = {
        "method": None if method == "em" else method,
        "bins": roles.n_bins,
        "categorical": roles.categorical,
        "weights": one(Role.WEIGHTS),
        "covariates": named(Role.COVARIATE) or named(Role.PREDICTOR),
        "three_step": bool(named(Role.PREDICTOR)),
        "outcomes": named(Role.OUTCOME),
        "reference": roles.reference_levels,
        "reference_cluster": reference_cluster,
        "groups": one(Role.GROUPS),
        "free_items": free_items,
        "known": one(Role.KNOWN),
        **_setting_fields(method, parameters),
        **_kind_fields(parameters.get("kinds")),
        **_design_fields(roles.design),
    }
    if (link := roles.link) and link.waves:
        fields["waves"] = [",".join(wave) for wave in link.waves]
    elif link:
        fields |= {"id": link.unit, "time": link.time} if link.time else {"groups": link.unit}
    return Study(**fields)


def study_of_older_model(model: FittedModel) -> Study:
    """Work out what was asked of a model whose file does not say. Its command tells best."""
    with suppress(ValueError):
        words = shlex.split(model.command or "")
        if words[:2] == ["phenon", "fit"]:
            study = study_of_arguments(words[2:])
            return replace(study, names=as_typed(model.cluster_names, model.n_clusters))
    names = {
        role: [each.name for each in variables]
        for role in (Role.COVARIATE, Role.GROUPS, Role.KNOWN)
        if (variables := model.schema.variables_with(role))
    }
    third_step = model.settings.get("three_step") or {}
    try:
        roles = Roles(
            ignored=model.schema.ignored,
            by_role=names,
            categorical=model.settings.get("categorical") or (),
            n_bins=model.settings.get("n_bins", DEFAULT_BINS),
            reference_levels={e.name: e.levels[0] for e in model.covariates if e.levels},
            design=model.sampling and model.sampling.design,
            link=model.schema.link,
        )
        free = [model.schema.items[item].name for item in model.specification.free_items]
        study = study_of_estimator(
            model.method, model.settings, roles, free, model.membership.reference_cluster
        )
        return replace(
            study,
            names=as_typed(model.cluster_names, model.n_clusters),
            adopt=model.selected and model.n_clusters,
            inference="smallest_n_assigned" in model.chosen_row,  # only inference adds this
            correction=third_step.get("correction"),
        )
    except (PhenonError, TypeError, AttributeError):  # a model file's settings may hold anything
        return Study()


def _changed_settings(method: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    defaults = vars(METHODS[method].settings())
    return {
        name: parameters[name]
        for name in METHODS[method].setting_names
        if name in parameters and repr(parameters[name]) != repr(defaults[name])
    }


def _setting_fields(method: str, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A setting that no option can express, such as an array, stays only in the model's own."""
    settings, fields = _changed_settings(method, parameters), {}
    if isinstance(pairs := settings.get("dependence"), list | tuple):
        with suppress(TypeError):
            settings["dependence"] = ["+".join(map(str, pair)) for pair in pairs]
    if not isinstance(pairs, str | list | tuple) or not pairs:
        settings.pop("association", None)  # an estimator may hold a parameter that it does not use
    for name, option in options_of(Study).items():
        if option.setting in settings and (name == "seed" or name in options_of(SettingOptions)):
            with suppress(PhenonError):
                fields[name] = getattr(Study(**{name: settings[option.setting]}), name)
    return fields


def _kind_fields(kinds: Any) -> dict[str, Any]:
    if not isinstance(kinds, Mapping):
        return {"kinds": kinds}
    fields: dict[str, Any] = {"order": [], **{name: [] for name in _KIND_FIELDS.values()}}
    for column, kind in kinds.items():
        if not isinstance(kind, str):
            fields["order"].append(f"{column}={'<'.join(map(str, kind))}")
        elif column != OTHERS and kind in _KIND_FIELDS:
            fields[_KIND_FIELDS[Kind(kind)]].append(column)
        else:
            fields["kinds"] = kind
    return fields


def _design_fields(design: SurveyDesign | None) -> dict[str, Any]:
    if design is None:
        return {}
    scale = design.replicate_scale
    return {
        "sampling_weights": design.weights,
        "strata": design.strata,
        "psu": design.psu,
        "replicate_weights": JACKKNIFE if design.is_jackknifed else design.replicates,
        "replicate_scale": scale if isinstance(scale, int | float) else None,
    }


def fit_arguments(model: FittedModel) -> dict[str, Any]:
    """Give the keywords of an estimator's ``fit`` for this model's variables and design."""
    study, link = model.study, model.schema.link
    arguments = {
        "covariates": list(study.covariates),
        "groups": study.groups,
        "known": study.known,
        "reference_levels": dict(each.split("=", 1) for each in study.reference),
        "reference_cluster": study.reference_cluster,
        "design": model.sampling and model.sampling.design,
        "where": study.where[0] if len(study.where) == 1 else list(study.where),
        "waves": link and [list(wave) for wave in link.waves],
        "id": study.id,
        "time": study.time,
        "free_items": "all" if study.free_items == ("all",) else list(study.free_items),
    }
    return {name: each for name, each in arguments.items() if each}


def _estimator_call(model: FittedModel, is_continued: bool) -> str:
    """Write the Python that fits this model to a table ``X``."""
    study, link, settings = model.study, model.schema.link, model.settings
    parameters = _changed_settings(model.method, settings)
    seed = {"random_state": parameters.pop("random_state", settings.get("random_state"))}
    parameters |= {name: settings[name] for name in ("kinds", "categorical") if settings.get(name)}
    parameters |= {"n_bins": study.bins} if study.bins != DEFAULT_BINS else {}
    of_fit = fit_arguments(model)
    if link and "free_items" in of_fit:
        parameters["free_items"] = of_fit.pop("free_items")
    arguments = _keywords(of_fit, "X")
    call = f"phenon.{METHODS[model.method].estimator}({_keywords(parameters | seed)})"
    if is_continued:
        return f"{call}.partial_fit(X)  # for each block in turn"
    return f"{call}.fit({arguments})" + f".adopt({study.adopt})" * bool(study.adopt)


def _keywords(values: Mapping[str, Any], *first: str) -> str:
    keywords = (
        f"{name}={'phenon.' * isinstance(each, SurveyDesign)}{each!r}"
        for name, each in values.items()
    )
    return ", ".join([*first, *keywords])
