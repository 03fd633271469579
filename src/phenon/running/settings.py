"""From a study's options to the settings of its method."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from phenon._checks import one_of, whole_number
from phenon._words import suggestion
from phenon.analysis.inference.third_step import ThirdStep
from phenon.analysis.inference.three_step import CORRECTIONS
from phenon.data.tables.selectors import single_column
from phenon.data.tables.table import Table
from phenon.data.variables.kinds import Kinds
from phenon.errors import PhenonError
from phenon.io.writing.data import data_format
from phenon.learn.methods import METHODS
from phenon.model.fitted import FittedModel
from phenon.report.blocks import figure_formats
from phenon.study.option import given, options_of, split_lists
from phenon.study.sections import SettingOptions
from phenon.study.study import Study


def require_valid_values(study: Study) -> None:
    """Refuse, before the data are read, a value that no data could make right."""
    whole_number(study.bootstrap, "The number of draws", least=0)
    whole_number(study.reference_cluster, "The reference cluster", least=0)
    one_of(study.correction or "bch", CORRECTIONS, "correction")
    one_of(study.structure or "auto", ["auto"], "choice of structure")
    Kinds.of(study.kinds)
    if wrong := [each for each in study.order if "<" not in each.partition("=")[2]]:
        raise PhenonError(f"--order takes 'COLUMNS=low<mid<high', not {wrong[0]!r}.")
    if wrong := [each for each in study.reference if "=" not in each]:
        raise PhenonError(f"--reference takes COVARIATE=LEVEL, not {wrong[0]!r}.")
    figure_formats(split_lists(study.figures))
    if study.save_data:
        data_format(Path(study.save_data))


def method_settings(study: Study, method: str, earlier: FittedModel | None) -> Any:
    """Make the method's settings from its defaults, those of an earlier model, and the study's."""
    values = {**(earlier.settings if earlier else {}), "random_state": study.seed}
    for name, value in given(study, SettingOptions).items():
        option = options_of(Study)[name]
        if name in ("clusters", "group_clusters"):
            value = _numbers_of_clusters(str(value), option.flags[0])
        values[str(option.setting)] = value
    return METHODS[method].settings_from(values | {"algorithm": method})


def reference_levels(study: Study) -> dict[str, str]:
    pairs = (each.partition("=") for each in study.reference)
    return {name.strip(): level.strip() for name, _, level in pairs}


def third_step(study: Study) -> ThirdStep:
    correction = study.correction or "bch"
    if not study.three_step:
        return ThirdStep(correction, 0, {})
    return ThirdStep(correction, study.reference_cluster, reference_levels(study))


def with_pairs(settings: Any, study: Study, table: Table) -> Any:
    """Add the study's dependent pairs. Only the table tells whether a + is part of a name."""
    if not study.dependence:
        return settings
    if study.dependence == ("auto",):
        return replace(settings, dependence="auto")
    parts = [
        part
        for word in study.dependence
        for part in ([word] if _pair(table, word) else word.split(","))
    ]
    if wrong := [part for part in parts if _pair(table, part) is None]:
        unknown = [name for name in wrong[0].split("+") if single_column(table, name) is None]
        hint = f" {suggestion(unknown[0], table.names)}" if unknown and "+" in wrong[0] else ""
        raise PhenonError(
            f"--dependence takes auto, or pairs like a+c,d+e; not {wrong[0]!r}.{hint}"
        )
    return replace(settings, dependence=[_pair(table, part) for part in parts])


def _pair(table: Table, text: str) -> tuple[str, str] | None:
    for plus in re.finditer(r"\+", text):
        first, second = (
            single_column(table, each.strip())
            for each in (text[: plus.start()], text[plus.end() :])
        )
        if first is not None and second is not None:
            return first, second
    return None


def _numbers_of_clusters(text: str, flag: str) -> int | range | list[int] | str:
    if text == "auto":
        return text
    if bounds := re.fullmatch(r"([0-9]{1,9})(?:\.\.|-|:)([0-9]{1,9})", text):
        return range(int(bounds[1]), int(bounds[2]) + 1)
    if re.fullmatch(r"-?[0-9]{1,18}(,[0-9]{1,18})*", text):
        numbers = [int(part) for part in text.split(",")]
        return numbers if len(numbers) > 1 else numbers[0]
    raise PhenonError(f"{flag} takes a number, a range such as 2..8, or auto; not {text!r}.")
