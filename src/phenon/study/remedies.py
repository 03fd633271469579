"""Each front's words for a finding: its message, and then how to apply its remedies there."""

import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeAlias

from phenon import _shell
from phenon._words import listed
from phenon.errors import PhenonError, PhenonWarning
from phenon.findings import Finding, Remedy, warnings_among
from phenon.study.option import Option, options_of, section_of
from phenon.study.repeating import literal
from phenon.study.sections import DesignOptions, FileOptions, InferenceOptions, MembershipOptions
from phenon.study.study import Study

# Words one change of a field, from its declaration, its old value and its new one.
Front: TypeAlias = Callable[[Option, Any, Any], str]

_NEVER_JOINED = ("waves", "order", "split", "names", "label", "recode", "derive", "where")
_KINDS = {"nominal": "nominal", "ordinal": "ordinal", "counts": "count", "gaussian": "gaussian"}


def worded(finding: Finding, study: Study, front: Front | None = None) -> str:
    """Write a finding with its remedies, by default for the front that the study came through."""
    front = front or (as_argument if study.file is None else as_option)
    sentences = [finding.message]
    for position, remedy in enumerate(finding.remedies):
        if steps := _steps(remedy, study, front):
            goal = remedy.label[0].lower() + remedy.label[1:]
            sentences.append(
                f"{'Or, to' if position else 'To'} {goal}, {listed(_joined(steps), 9)}."
            )
    if finding.code == "unknown-order":  # no remedy, since only the user knows the order
        sentences.append(_giving_order(finding.columns, front))
    return " ".join(sentences)


def _giving_order(columns: Sequence[str], front: Front) -> str:
    """Show how to give the order of some columns' levels, with placeholders for the levels."""
    levels = ["LOWEST", "NEXT", "HIGHEST"]
    if front is as_argument:
        return f"To do so, set kinds={ {'*': 'auto', 'COLUMN': levels}!r}."
    names = ",".join(columns)
    names = names if len(names) <= 60 and "=" not in names else "COLUMNS"
    return f"To do so, {front(options_of(Study)['order'], (), (f'{names}=' + '<'.join(levels),))}."


def warn(
    findings: Iterable[Finding], study: Study | None = None, front: Front | None = None
) -> None:
    """Raise all but the notes as Python warnings, at the first caller outside this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(("phenon.", "sklearn.")):
        level, frame = level + 1, frame.f_back
    for finding in warnings_among(findings):
        warnings.warn(worded(finding, study or Study(), front), PhenonWarning, stacklevel=level)


def as_option(option: Option, old: Any, new: Any) -> str:
    """Say what to change on the command line."""
    if new == option.default:
        return f"drop {option.as_arguments(old)[0]}"
    verb = "add" if old == option.default else "use"
    if option.is_list and new[: len(old)] == old:
        verb, new = "add", new[len(old) :]
    if option.is_list and option.name not in _NEVER_JOINED:
        new = new if any("," in each for each in new) else (",".join(new),)
    return f"{verb} {_shell.join(option.as_arguments(new))}"


def as_keyword(option: Option, old: Any, new: Any) -> str:
    """Say what to change in a ``Study``."""
    if new == option.default:
        return f"drop the study's {option.name}"
    if new is True:
        return f"switch on the study's {option.name}"
    return f"set the study's {option.name} to {literal(new)}"


def as_argument(option: Option, old: Any, new: Any) -> str:
    """Say what to change in the calls of ``read_table``, an estimator and its ``fit``."""
    name, section = option.name, section_of(Study, option.name)
    argument = "sample_weight" if name == "weights" else option.setting
    if new == option.default:
        return f"drop {argument}"
    value = literal(new[len(old) :] if option.is_list else new)
    if name == "ignore":
        return f"drop the columns {value}"
    if name == "describe":
        return f"drop the columns {value} from the fit and pass them to describe"
    if name == "where":
        return f"pass where={literal(new[0] if len(new) == 1 else new)} to fit"
    if name in ("recode", "derive"):
        return f"pass {argument}={literal(new)} to read_table"
    if name == "structure":
        return "use assess(X).best"
    if name == "adopt":
        return f"call adopt({value})"
    if name == "weights":
        return f"drop the column {value} and pass it to fit as {argument}"
    if name in _KINDS:
        return f"set kinds={dict.fromkeys(new, _KINDS[name])!r}"
    if name == "dependence" and new == ("auto",):
        value = repr("auto")
    elif name == "dependence":
        value = repr([tuple(each.split("+", 1)) for each in new])
    ways = {
        FileOptions: f"pass {argument}={value} to read_table",
        DesignOptions: f"pass design=SurveyDesign({argument}={value}) to fit",
        MembershipOptions: f"pass {argument}={value} to fit",
        InferenceOptions: "call standard_errors and the model's tests",
    }
    return ways.get(section, f"set {argument}={value}")


def _joined(steps: list[str]) -> list[str]:
    """Make one step of all the options that are to be added, so that they can be pasted."""
    added = [each.removeprefix("add ") for each in steps if each.startswith("add -")]
    others = [each for each in steps if not each.startswith("add -")]
    return [f"add {' '.join(added)}", *others] if len(added) > 1 else steps


def _steps(remedy: Remedy, study: Study, front: Front) -> list[str]:
    try:
        changed = study.with_remedy(remedy)
    except PhenonError:  # it comes from the model file of a later release
        return []
    values = (
        (e, getattr(study, name), getattr(changed, name)) for name, e in options_of(Study).items()
    )
    return [front(option, old, new) for option, old, new in values if old != new]
