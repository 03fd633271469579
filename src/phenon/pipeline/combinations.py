"""The rules for which features of a study go together. Every front asks here before it fits.

The rules speak of *terms*. A term is a field of the study that is not at its default, such as
``"groups"``, or a field with one value, such as ``"method=ema"``. A refusal that depends on the
data is no rule, and stays with the code that reads them.

The manual's page docs/combinations.md is generated from this module.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple, TypeAlias

from phenon._checks import one_of
from phenon._words import listed
from phenon.errors import PhenonError
from phenon.findings import Finding, Remedy
from phenon.learn.methods import METHODS
from phenon.model.fitted import BY_EM
from phenon.study.option import given, options_of
from phenon.study.sections import DesignOptions, InferenceOptions, KindOptions, SettingOptions
from phenon.study.study import Study

Terms: TypeAlias = tuple[str, ...]
# Gives a front's own words for a term, such as --free-items for "free_items".
Naming: TypeAlias = Callable[[str], str]

WORKERS = "on_workers"  # a fit on Dask, which is no field because it changes no result
_DESIGN, _INFERENCE = tuple(options_of(DesignOptions)), tuple(options_of(InferenceOptions))
_SWITCHED_OFF = (("traits", 0), ("covariances", "none"))  # these values ask for no feature


class Feature(NamedTuple):
    """Something that a study can ask for, beside its method."""

    title: str
    terms: Terms  # each belongs to the feature, and the first is enough to ask for it
    methods: tuple[str, ...] = tuple(METHODS)  # any other method refuses it
    ignored_by: tuple[str, ...] = ()  # these methods fit without it, and say so in a finding


class Conflict(NamedTuple):
    """Two sets of terms, such that no term of one goes with any term of the other."""

    some: Terms
    others: Terms
    reason: str


def _methods_with(setting: str | None) -> tuple[str, ...]:
    return tuple(name for name, each in METHODS.items() if setting in each.setting_names)


FEATURES = (
    Feature("Covariates", ("covariates", "reference"), ("em", "transitions")),
    Feature("Reference cluster", ("reference_cluster",), ("em",)),
    Feature("Three-step covariates", ("three_step",), ("em",)),
    Feature("Outcomes", ("outcomes", "correction"), ("em",)),
    Feature("Groups", ("groups",), ("em", "multilevel")),
    Feature("Free items", ("free_items",), ("em", "transitions")),
    Feature("Known labels", ("known",), ("em",)),
    Feature("Waves in columns", ("waves",), ("transitions",)),
    Feature("Waves in rows", ("time",), ("transitions",)),
    Feature("Frequency weights", ("weights",)),
    Feature("Survey design", _DESIGN, BY_EM),
    Feature("Dependent pairs", ("dependence",), BY_EM),
    Feature(
        "Kinds of item",
        tuple(options_of(KindOptions)),
        ignored_by=("ema", "agglomerative", "inbiac", "complexity", "cumulative"),
    ),
    Feature("Covariances", ("covariances",), _methods_with("covariances"), ignored_by=("ema",)),
    Feature("Latent traits", ("traits", "loadings", "trait_shape"), ("em",)),
    Feature("Best structure", ("structure",), ("em",)),
    Feature("Inference", ("inference",), BY_EM),
    Feature("Bootstrap", ("bootstrap",), ("em",)),
    Feature("Classified base", ("base",), ("cumulative",)),
    Feature("Adding rows", ("add_to",), tuple(e for e in METHODS if METHODS[e].can_continue)),
    Feature("Dask workers", (WORKERS,), tuple(e for e in METHODS if METHODS[e].takes_any_source)),
)

# The methods that take each term. A setting that is no feature goes with the methods that have it.
METHODS_FOR = {
    **{name: _methods_with(option.setting) for name, option in options_of(SettingOptions).items()},
    **{term: feature.methods for feature in FEATURES for term in feature.terms},
}

# For some terms, the terms of which each needs at least one.
NEEDS: dict[str, Terms] = {
    "method=multilevel": ("groups",),
    "method=transitions": ("waves", "time"),
    "time": ("id",),
    "association": ("dependence",),
    "loadings": ("traits",),
    "trait_shape": ("traits",),
    "reference": ("covariates",),
    "reference_cluster": ("covariates",),
    "free_items": ("groups", "waves", "time"),
    "three_step": ("covariates",),
    "correction": ("outcomes", "three_step"),
    "replicate_scale": ("replicate_weights",),
}

CONFLICTS = (
    Conflict(("waves",), ("time",), "A person has either one row, or a row at each wave."),
    Conflict(("structure",), ("no_assess",), "It is the assessment that chooses the structure."),
    Conflict(
        ("structure",), ("known",), "Known labels need clusters, whatever the assessment finds."
    ),
    Conflict(("base",), ("add_to",), "A base founds a model's first clusters."),
    Conflict(
        ("bootstrap",),
        _DESIGN,
        "The bootstrap assumes a simple random sample, not a survey design. Inference gives the "
        "Vuong test, which allows for the design.",
    ),
    Conflict(
        ("weights",),
        _DESIGN,
        "A survey design cannot have frequency weights too. If they are sampling weights, give "
        "them as those; else list each row once.",
    ),
    Conflict(
        ("replicate_scale",),
        ("replicate_weights=jackknife",),
        "A replicate scale belongs to columns of replicate weights.",
    ),
    Conflict(
        (WORKERS,), (*_DESIGN, *_INFERENCE), "That needs all the rows in the memory of one machine."
    ),
    Conflict(
        ("covariances=equal",),
        ("variances=varying",),
        "With equal covariances the variances are equal too.",
    ),
    Conflict(
        ("covariances=varying",),
        ("variances=equal",),
        "With varying covariances the variances are varying too.",
    ),
    Conflict(
        ("traits",),
        ("covariances",),
        "Free covariances leave nothing among the Gaussian items for a trait to explain.",
    ),
    Conflict(
        ("prior=none", "prior=0"),
        ("method=ema",),
        "Model averaging needs a proper prior. Use any other.",
    ),
    Conflict(
        ("prior=weak", "prior=none", "prior=0"),
        ("method=complexity",),
        "Stochastic complexity needs the prior 'uniform', 'jeffreys' or a number above 0.",
    ),
)


def as_flag(term: str) -> str:
    """Name a term as the command line does."""
    field, _, value = term.partition("=")
    flag = "--workers" if field == WORKERS else options_of(Study)[field].flags[0].split("/")[0]
    return f"{flag} {value}".strip()


def as_key(term: str) -> str:
    """Name a term as a ``Study`` and its file do."""
    field, _, value = term.partition("=")
    return f"{field}={value if value.isdecimal() else repr(value)}" if value else field


def as_argument(term: str) -> str:
    """Name a term as an estimator and its ``fit`` do."""
    field, equals, value = term.partition("=")
    if field == "method":
        return f"the method {value}".strip()
    others = {WORKERS: "A Dask DataFrame", "weights": "sample_weight"}
    others |= {"reference": "reference_levels", **dict.fromkeys(_DESIGN, "design")}
    return others.get(field) or as_key(f"{options_of(Study)[field].setting}{equals}{value}")


def require_allowed(study: Study, name: Naming, **other_terms: bool) -> None:
    """Refuse a study whose features do not go together, in one line.

    The keywords tell of terms that are in use although the study does not hold them.
    """
    terms = [*_terms_of(study), *(term for term, is_used in other_terms.items() if is_used)]
    for refusal in refusals(study.method or "em", terms, name):
        raise PhenonError(refusal)


def with_allowed_remedies(findings: Iterable[Finding], study: Study) -> tuple[Finding, ...]:
    """Drop each remedy that would make a study which is refused."""

    def is_allowed(remedy: Remedy) -> bool:
        changed = study.with_remedy(remedy)
        return not any(refusals(changed.method or "em", _terms_of(changed), as_key))

    return tuple(
        replace(each, remedies=tuple(filter(is_allowed, each.remedies))) for each in findings
    )


def refusals(method: str, terms: Collection[str], name: Naming) -> Iterator[str]:
    """Give a sentence or two for each rule that a method with these terms breaks."""
    used = [f"method={one_of(method, list(METHODS), 'method')}", *terms]

    def applies(term: str) -> bool:
        return method in METHODS_FOR.get(term, METHODS)

    for term in used:
        if not applies(term):
            yield (
                f"{name(term)} does not apply to the method {method}. "
                f"Drop it, or use {name('method')} {listed(METHODS_FOR[term], 9, 'or')}."
            )
    for term in used:
        if term in NEEDS and set(NEEDS[term]).isdisjoint(used):
            possible = [name(each) for each in NEEDS[term] if applies(each)]
            yield f"{name(term)} needs {listed(possible, last='or')}."
    for some, others, reason in CONFLICTS:
        for first, second in product(some, others):
            if first in used and second in used:
                yield f"{name(first)} does not go with {name(second)}. {reason}"


def _terms_of(study: Study) -> list[str]:
    values = {field: e for field, e in given(study).items() if (field, e) not in _SWITCHED_OFF}
    texts = {field: ",".join(e) if isinstance(e, tuple) else e for field, e in values.items()}
    return [*values, *(f"{field}={text}" for field, text in texts.items())]
