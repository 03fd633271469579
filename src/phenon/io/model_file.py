"""``model.json``: a fitted model as plain, versioned JSON. docs/model-file.md describes it."""

import json
import math
import os
from dataclasses import replace
from functools import partial
from itertools import pairwise, starmap
from typing import Any

import numpy as np

from phenon import __version__
from phenon._arrays import Floats
from phenon.data.limits import MAX_CLUSTERS, MAX_LEVELS
from phenon.data.preparing.exclusions import RowFlow
from phenon.data.survey.design import JACKKNIFE, SurveyDesign
from phenon.data.variables.bins import Bins
from phenon.data.variables.schema import Item, Kind, Link, Role, Schema
from phenon.errors import PhenonError
from phenon.findings import Finding, as_json, recorded
from phenon.io.model_file_reading import (
    flow_fields,
    parse_findings,
    parse_flow,
    parse_reading,
    reading_fields,
)
from phenon.io.streams import Stream
from phenon.model.assessment import AssessmentRecord
from phenon.model.families import FAMILIES, NumericFamily
from phenon.model.fitted import (
    METHOD_NAMES,
    SELECTION_COUNTS,
    SELECTION_SCORES,
    FittedModel,
    Sampling,
    Solution,
    Start,
)
from phenon.model.json_fields import Field, Malformed, n_entries, plain
from phenon.model.membership import LINKED, MEMBERSHIPS, Known, Logit, Membership, Shares, Unlinked
from phenon.model.mixture import Counts, Mixture
from phenon.model.priors import averaging_prior
from phenon.model.scores import CRITERIA
from phenon.model.specification import Estimate, Specification
from phenon.model.traits.specification import TraitSpecification
from phenon.pipeline.describing import study_of_older_model
from phenon.study.option import options_of
from phenon.study.remedies import worded
from phenon.study.repeating import study_fields
from phenon.study.study import Study

FORMAT = "phenon-model"
FORMAT_VERSION = 3
_CLASSICAL_VERSION = 1  # which every release reads
_TRAITS_VERSION = _STEPS_VERSION = 3
_METHOD_SCORES = {"complexity": ("complexity",), "cumulative": ("complexity", "predictive_fit")}
_MOST_OTHER_CELLS = 1_000_000  # of levels by clusters; each takes 40 bytes
_BYTES_A_BYTE = 10  # of memory, to parse the file
# The parts that bear on predictions, and in which the loss of an entry might not show otherwise.
_COUNTED_PARTS = (
    "reading",
    "rows",
    "families",
    "traits",
    "design",
    *(kind.key for kind in MEMBERSHIPS),
)


def model_text(model: FittedModel) -> str:
    """Write a model as JSON, with a line for each field, item, start and row of the selection."""
    schema, spans = model.schema, starmap(slice, pairwise(model.schema.level_starts))
    document = plain(
        {
            "format": FORMAT,
            "format_version": _oldest_version(model),
            "phenon_version": __version__,
            "method": model.method,
            "settings": dict(model.settings),
            "study": study_fields(model.study),
            "command": model.command,
            "n_rows": model.n_rows,
            "n_rows_used": model.n_rows_used,
            "log_likelihood": model.log_likelihood,
            "converged": model.converged,
            "n_iter": model.n_iter,
            **_finding_fields(model),
            "selected": model.selected,
            "cluster_names": model.listed_names,
            "shares": model.mixture.shares,
            "sizes": model.counts.clusters,
            "columns": schema.columns,
            "named": schema.named,
            "ignored": dict(schema.ignored),
            "reading": model.reading and reading_fields(model.reading, model.study),
            **({"rows": flow_fields(model.flow)} if model.flow != RowFlow() else {}),
            "regression": None,
            **_special_fields(model),
            **({"design": _design_fields(model.sampling)} if model.sampling else {}),
            **({"link": vars(schema.link)} if schema.link else {}),
            **({"assessment": model.assessment.to_json()} if model.assessment else {}),
            "selection": [dict(row) for row in model.selection],
            "starts": [start._asdict() for start in model.starts],
        }
    )
    document["n_entries"] = {
        key: n_entries(document[key]) for key in _COUNTED_PARTS if document.get(key)
    }
    document["items"] = [
        {
            "name": item.name,
            "levels": item.levels,
            "ordered": item.ordered,
            **({} if item.kind == Kind.NOMINAL else {"kind": item.kind}),
            "bins": item.bins and vars(item.bins),
            "probabilities": model.mixture.values[span].T.tolist(),
            "counts": model.counts.values[span].T.tolist(),
        }
        for item, span in zip(schema.items, spans, strict=True)
    ]
    document["solutions"] = [_solution_fields(model.at(each)) for each in _saved_others(model)]
    return "{\n" + ",\n".join(_line(key, value) for key, value in document.items()) + "\n}\n"


def _oldest_version(model: FittedModel) -> int:
    """Find the oldest format that holds the model, so that as many releases as can will read it."""
    is_classical = not (model.special or model.sampling)
    if model.specification.n_traits:
        return _TRAITS_VERSION
    if model.flow.conditions or (model.reading and model.reading.steps):
        return _STEPS_VERSION
    return _CLASSICAL_VERSION if is_classical else model.membership.format_version


def _saved_others(model: FittedModel) -> list[int]:
    """List the other numbers of clusters to save. Where they would swell the file, the nearest."""
    nearest = sorted(model.solutions, key=lambda number: abs(number - model.n_clusters))[1:]
    n_cells = np.cumsum(nearest) * len(model.mixture.values)
    return sorted(nearest[: n_cells.searchsorted(_MOST_OTHER_CELLS, "right")])


def _solution_fields(model: FittedModel) -> dict[str, Any]:
    fields = {
        "n_clusters": model.n_clusters,
        "log_likelihood": model.log_likelihood,
        "converged": model.converged,
        "n_iter": model.n_iter,
        "shares": model.mixture.shares,
        "sizes": model.counts.clusters,
        **_special_fields(model),
        "starts": [start._asdict() for start in model.starts],
    }
    tables = {"probabilities": model.mixture.probabilities, "counts": model.counts.levels}
    return {**plain(fields), **{name: each.T.tolist() for name, each in tables.items()}}


def load_model(path: str | os.PathLike[str]) -> FittedModel:
    stream, chunks = Stream(path), []
    for chunk, _ in stream.chunks():
        chunks.append(chunk)
        stream.require_memory(_BYTES_A_BYTE * sum(map(len, chunks)))
    try:
        document = json.loads(b"".join(chunks))
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise PhenonError(
            f"{stream.name} is not a Phenon model, or is cut short. Name the model.json that a "
            "fit wrote."
        )
    try:
        root = Field(document)
        if (version := root["format_version"].count()) > FORMAT_VERSION:
            raise PhenonError(
                f"{stream.name} has format version {version}, which is newer than this Phenon "
                f"reads ({FORMAT_VERSION}). Upgrade Phenon."
            )
        root["format_version"].require(version > 0, "must be 1 or more")
        return _model(root)
    except Malformed as problem:
        raise PhenonError(
            f"{stream.name} is damaged: {problem}. Restore the file, or fit the model again."
        ) from None


def _line(key: str, value: Any) -> str:
    def dump(part: Any) -> str:
        return json.dumps(part, ensure_ascii=False, allow_nan=False)

    if isinstance(value, list) and value and isinstance(value[0], dict):
        return f' "{key}": [\n  ' + ",\n  ".join(map(dump, value)) + "\n ]"
    return f' "{key}": {dump(value)}'


def _model(root: Field) -> FittedModel:
    schema, n_clusters = _schema(root), len(list(root["shares"]))
    root["shares"].require(1 <= n_clusters <= MAX_CLUSTERS, "has too few or too many clusters")
    probabilities, counts = [], []
    for field, item in zip(root["items"], schema.items, strict=True):
        probabilities.append(field["probabilities"].distributions(n_clusters, len(item.levels)).T)
        counts.append(field["counts"].amounts(n_clusters, len(item.levels)).T)
    shares, sizes = root["shares"].distributions(n_clusters), root["sizes"].amounts(n_clusters)
    root["sizes"].require(sizes.any(), "must not all be zero")

    method, settings = root["method"], root["settings"].members()
    method.require(method.text() in METHOD_NAMES, "names a method that this Phenon does not have")
    selection = [_selection_row(row) for row in root["selection"]]
    is_listed = any(row["n_clusters"] == n_clusters for row in selection)
    root["selection"].require(is_listed, "lacks the model's own number of clusters")
    if criterion := settings.get("criterion"):
        is_scored = criterion.text() in CRITERIA and all(
            criterion.value in row for row in selection
        )
        criterion.require(is_scored, "must be a criterion in the selection")
    for name in _METHOD_SCORES.get(method.value, ()):
        root["selection"].require(all(name in row for row in selection), f"lacks {name!r}")
    if method.value == "ema":
        try:
            averaging_prior(root["settings"].value, schema)
        except PhenonError:
            root["settings"].require(False, "hold no prior that model averaging can use")
    n_rows = root["n_rows"].number()
    n_rows_used = root.optional("n_rows_used", Field.number) or n_rows
    root["n_rows"].require(0 < n_rows_used <= n_rows, "must be above zero, and n_rows_used no more")
    findings, n_general = _findings(root)
    model = FittedModel(
        method=method.text(),
        settings={name: field.value for name, field in settings.items()},
        schema=schema,
        mixture=Mixture.of(shares, np.vstack(probabilities), schema.level_starts),
        counts=Counts(np.vstack([*counts, sizes]), schema.level_starts),
        n_rows_used=n_rows_used,
        n_empty_rows=n_rows - n_rows_used,
        log_likelihood=root["log_likelihood"].number(),
        converged=root["converged"].flag(),
        n_iter=root["n_iter"].count(),
        selection=selection,
        starts=[_start(field) for field in root["starts"]],
        findings=findings,
        reading=root.optional("reading", parse_reading),
        flow=root.optional("rows", parse_flow) or RowFlow(),
        command=root.optional("command", Field.text),
        sampling=root.optional("design", _sampling),
        selected=root.optional("selected", Field.count),
        n_general_findings=n_general,
    )
    model = _with_special(model, root)
    _require_own_link(model, root)
    _require_nothing_lost(model, root)
    others = [_solution(model, each) for each in root.optional("solutions", list) or ()]
    assessment = root.optional(
        "assessment", partial(AssessmentRecord.from_json, n_clusters=n_clusters)
    )
    model = replace(model, others=others, assessment=assessment)
    model = root.optional("cluster_names", partial(_named, model)) or model
    return replace(model, study=root.optional("study", _study) or study_of_older_model(model))


def _study(field: Field) -> Study:
    """A later release may have recorded options that this one lacks, and those are passed over."""
    known = {"file", *options_of(Study)}
    try:
        return Study(**{name: e.value for name, e in field.members().items() if name in known})
    except PhenonError as refusal:
        raise Malformed(f"in the study, {str(refusal).rstrip('.')}") from None


def _finding_fields(model: FittedModel) -> dict[str, Any]:
    """Write the findings, and the warnings among them also as the text that older releases read."""
    findings, n_general = model.findings, model.n_general_findings
    return {
        "warnings": [worded(each, model.study) for each in findings if each.severity != "note"],
        "n_general_warnings": sum(each.severity != "note" for each in findings[:n_general]),
        "findings": list(map(as_json, findings)),
        "n_general_findings": n_general,
    }


def _findings(root: Field) -> tuple[list[Finding], int]:
    """Read the findings, and how many of the first hold for any number of clusters."""
    texts = root["warnings"].texts()
    if "findings" not in root.members():
        n_general = root.optional("n_general_warnings", Field.count) or 0
        return [recorded(text, "caution") for text in texts], n_general
    return parse_findings(root["findings"]), root["n_general_findings"].count()


def _solution(model: FittedModel, field: Field) -> Solution:
    size, starts = field["n_clusters"].count(), model.schema.level_starts
    is_other = size != model.n_clusters and any(e["n_clusters"] == size for e in model.selection)
    field["n_clusters"].require(is_other, "must be another one in the selection")
    chances, counts = (field[e].amounts(size, starts[-1]).T for e in ("probabilities", "counts"))
    mixture = Mixture.of(field["shares"].distributions(size), chances, starts)
    field["probabilities"].require(np.allclose(mixture.per_item(chances), 1), "must add up to 1")
    solution = Solution(
        mixture,
        Counts(np.vstack((counts, field["sizes"].amounts(size))), starts),
        field["log_likelihood"].number(),
        field["converged"].flag(),
        field["n_iter"].count(),
        [_start(each) for each in field["starts"]],
    )
    other = _with_special(replace(model, **solution._asdict(), own_scores=None), field)
    _require_all_parameters(other, field)
    is_alike = other.membership.variables == model.membership.variables
    field.require(is_alike, "must have the same groups, covariates and known labels as the model")
    return other.solution


def _require_all_parameters(model: FittedModel, field: Field) -> None:
    """Check a solution against the number of parameters that its fit recorded.

    The fit may have counted fewer, because it leaves out the terms that its rows cannot determine.
    """
    specification = model.specification
    n_found = specification.n_parameters(model.n_clusters)
    field.require(
        n_found >= model.n_parameters,
        f"describes {n_found:,} of the fit's {model.n_parameters:,} parameters, so it has lost an "
        "item, a family, its groups or its covariates",
    )
    in_families = {item for family in specification.special_families for item in family.items}
    field.require(in_families.issuperset(model.schema.ordinal), "lacks an ordinal item's family")


def _require_nothing_lost(model: FittedModel, root: Field) -> None:
    """Refuse a file that has lost an optional part, and would pass for a simpler model."""
    _require_all_parameters(model, root)
    for key in ("reading", Logit.key):  # every release writes them, if only as null
        root.require(key in root.members(), f"lacks {key!r}")
    schema = model.schema
    if (version := root["format_version"].count()) > _CLASSICAL_VERSION:
        is_whole = _oldest_version(model) >= version
        root.require(is_whole, f"lacks the parts that make it version {version}")
        described = {*schema.ignored, *(item.name for item in schema.items)}
        root["columns"].require(described.issuperset(schema.columns), "must be items or ignored")
    for role, key, part in (
        (Role.KNOWN, Known.key, model.known),
        (Role.SAMPLING_WEIGHTS, "design", model.sampling),
    ):
        root.require(part or not schema.columns_that_are(role), f"lacks {key!r}")
    for key, size in (root.optional("n_entries", Field.members) or {}).items():
        root[key].require(n_entries(root[key].value) >= size.count(), "has lost an entry")


def _named(model: FittedModel, field: Field) -> FittedModel:
    names = [None if each.value is None else each.text() for each in field]
    try:
        return model.named(names)
    except PhenonError:
        raise Malformed("cluster_names must be distinct, and one for each cluster") from None


def _schema(root: Field) -> Schema:
    items, columns = tuple(map(_item, root["items"])), root["columns"].texts()
    names = {item.name for item in items}
    root["items"].require(0 < len(items) == len(names), "must have distinct names")
    is_complete = names <= set(columns) and len(set(columns)) == len(columns)
    root["columns"].require(is_complete, "must be distinct and include every item")
    ignored = {name: reason.text() for name, reason in root["ignored"].members().items()}
    return Schema(items, columns, root["named"].flag(), ignored, link=root.optional("link", _link))


def _link(field: Field) -> Link:
    waves = tuple(map(Field.texts, field["waves"]))
    field["waves"].require(len(set(map(len, waves))) <= 1, "must each have as many columns")
    return Link(field["unit"].text(), field.optional("time", Field.text), waves)


def _require_own_link(model: FittedModel, root: Field) -> None:
    """The method, the link and the membership all say what kind of model it is."""
    link, membership = model.schema.link, model.membership
    key = link and ("transitions" if link.time else "multilevel")
    others = (model.method, getattr(membership, "key", None))
    named = {each if each in [kind.key for kind in LINKED] else None for each in others}
    root["method"].require(named == {key}, "does not suit the link between the rows")
    if link and link.time:
        waves, names = model.schema.waves, {item.name for item in model.schema.items}
        is_whole = not link.waves or (
            len(link.waves) == len(waves.levels) and names <= {*link.waves[0]}
        )
        root["link"].require(is_whole and waves.name == link.time, "does not suit the waves")


def _item(field: Field) -> Item:
    levels, bins = tuple(each.label() for each in field["levels"]), None
    are_distinct = 0 < len(set(map(str, levels))) == len(levels) <= MAX_LEVELS
    field["levels"].require(are_distinct, "must be distinct labels")
    if field["bins"].value is not None:
        edges, medians = (
            tuple(map(Field.number, field["bins"][key])) for key in ("edges", "medians")
        )
        fits = len(edges) + 1 == len(medians) == len(levels)
        rises = all(low < high for low, high in pairwise(edges))
        field["bins"].require(fits and rises, "must have rising edges and a median for each level")
        bins = Bins(edges, medians)
    kind = field.optional("kind", Field.text) or Kind.NOMINAL
    field.require(kind in tuple(Kind), "has a kind that this Phenon lacks")
    item = Item(field["name"].text(), levels, bins, field["ordered"].flag(), Kind(kind))
    field.require(bins or not item.is_numeric, "must have bins")
    return item


def _selection_row(field: Field) -> dict[str, float]:
    present = field.members()
    row = {
        name: math.nan if each.value is None else each.number() for name, each in present.items()
    }
    field.require(all(name in row for name in SELECTION_SCORES), "lacks a score")
    return row | {name: field[name].count() for name in SELECTION_COUNTS}


def _special_fields(model: FittedModel) -> dict[str, Any]:
    if not model.special:
        return {}
    specification, parameters = model.special
    fields = specification.membership.to_json(model.membership_values)
    if Logit.key in fields:
        fields[Logit.key]["scores"] = dict(model.scores)
    fields["families"] = [
        {
            "kind": family.kind,
            "items": [model.schema.items[item].name for item in family.items],
            **family.to_json(),
            **family.values_to_json(parameters.values[span]),
        }
        for family, span in specification.spans
        if family in specification.special_families
    ]
    if isinstance(specification, TraitSpecification):
        fields["traits"] = specification.to_json(parameters.values)
    return fields


def _membership(root: Field, lines: Floats) -> tuple[Membership, Floats]:
    """Read the membership, and put its lines on top of the line of the shares."""
    inner: Unlinked = Shares()
    for kind in MEMBERSHIPS:
        if root.optional(kind.key, bool):
            inner, lines = kind.from_json(root[kind.key], inner, lines)
    for linked in LINKED:
        if root.optional(linked.key, bool):
            return linked.from_json(root[linked.key], inner, lines)
    return inner, lines


def _with_special(model: FittedModel, root: Field) -> FittedModel:
    """Add the membership and the families, if the file has any."""
    margins = model.mixture
    membership, below = _membership(root, margins.below_tables)
    schema = replace(model.schema, variables=membership.variables)
    positions = {item.name: position for position, item in enumerate(schema.items)}
    values = {}
    for field in root.optional("families", list) or ():
        field["kind"].require(field["kind"].text() in FAMILIES, "is not one that this Phenon has")
        items = np.array(
            [positions.pop(name, -1) for name in field["items"].texts()], dtype=np.intp
        )
        field["items"].require(len(items) and items.min() >= 0, "must be items, each in one family")
        family = FAMILIES[field["kind"].text()].from_json(field, items, schema)
        values[family] = family.values_from_json(field, model.n_clusters)
    numeric = [item for each in values if isinstance(each, NumericFamily) for item in each.items]
    root.require(
        sorted(numeric) == list(schema.numeric), "has items that lack a family for their numbers"
    )
    specification = Specification.of(schema.level_starts, list(values), membership)
    has_traits = root.optional("traits", bool)
    if specification.is_classical and not has_traits:
        return model
    lines = [
        values.get(each, margins.of_items(each.items).probabilities)
        for each in specification.families
    ]
    stacked = np.vstack((*lines, below))
    if has_traits:
        specification, stacked = TraitSpecification.from_json(
            root["traits"], specification, stacked
        )
    parameters = Mixture(stacked, specification.table_starts)
    scores = _selection_row(root[Logit.key]["scores"]) if root.optional(Logit.key, bool) else None
    own_scores = scores if scores and scores["bic"] != model.scores["bic"] else None
    return replace(
        model, schema=schema, special=Estimate(specification, parameters), own_scores=own_scores
    )


def _design_fields(sampling: Sampling) -> dict[str, Any]:
    _, *figures = sampling._asdict().items()
    return vars(sampling.design) | dict(figures)


def _sampling(field: Field) -> Sampling:
    def replicates(own: Field) -> str | list[str]:
        return JACKKNIFE if own.value == JACKKNIFE else list(own.texts())

    names = field.optional("replicates", replicates)

    def scale(own: Field) -> Any:
        return own.amounts(*([len(names or ())] if isinstance(own.value, list) else [])).tolist()

    weights, strata, psu = (
        field.optional(each, Field.text) for each in ("weights", "strata", "psu")
    )
    try:
        design = SurveyDesign(weights, strata, psu, names, field.optional("replicate_scale", scale))
    except PhenonError:
        raise Malformed("design must name its columns") from None
    effect, df = field["effect"].number(), field.optional("df", Field.number) or math.inf
    field.require(effect > 0 and df > 0, "must have an effect and df above zero")
    return Sampling(design, effect, df, field.optional("inferred_scale", Field.number))


def _start(field: Field) -> Start:
    return Start(
        field["origin"].text(),
        field["log_likelihood"].number(),
        field["objective"].number(),
        field["n_iter"].count(),
        field["converged"].flag(),
        field["at_best"].flag(),
    )
