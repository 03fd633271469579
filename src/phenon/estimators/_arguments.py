"""From an estimator's arguments to the roles of the columns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any, TypeAlias

import pandas as pd

from phenon._words import quoted
from phenon.data.linked import links
from phenon.data.preparing.exclusions import Conditions
from phenon.data.preparing.steps import replaced_columns, replacement_notes
from phenon.data.screening.non_items import metadata_of, non_items
from phenon.data.screening.screen import third_step_findings
from phenon.data.survey.design import roles_of
from phenon.data.tables.from_frames import as_array, as_table
from phenon.data.tables.labels import label_text
from phenon.data.tables.reading import Reading
from phenon.data.tables.table import Column, Table, unique_names
from phenon.data.variables.covariates import select_columns
from phenon.data.variables.roles import Roles
from phenon.data.variables.schema import Role, group_by_reason
from phenon.errors import PhenonError
from phenon.findings import Finding, caution, serious
from phenon.io.in_memory import with_codes_read
from phenon.model.fitted import FittedModel
from phenon.study.remedies import warn

Where: TypeAlias = str | Sequence[str] | None


@dataclass(frozen=True)
class VariableArguments:
    """The variables that the shares go by: names of columns of X, or data with a row for each."""

    covariates: Any = None
    groups: Any = None
    known: Any = None
    persons: Any = None
    times: Any = None

    @property
    def given(self) -> dict[Role, Any]:
        by_role = {
            Role.COVARIATE: self.covariates,
            Role.GROUPS: self.groups,
            Role.KNOWN: self.known,
            Role.PERSON: self.persons,
            Role.TIME: self.times,
        }
        return {role: each for role, each in by_role.items() if each is not None}

    def for_fit(self, table: Table) -> tuple[Table, dict[Role, list[str]]]:
        """Put variables that were given as data beside the table, and list all names by role."""
        names: dict[Role, list[str]] = {}
        beside: list[Column] = []
        reading = None  # its labels tell which numbers are codes
        for role, given in self.given.items():
            variables, names[role] = _variables(given, table)
            if role != Role.COVARIATE and len(variables.columns) != 1:
                raise PhenonError(f"The {role} must be one column, not {len(variables.columns)}.")
            if not names[role]:
                wanted = (
                    variables.names if variables.named or role == Role.COVARIATE else [str(role)]
                )
                taken = [each.name for each in beside]
                names[role] = unique_names([*taken, *wanted])[len(taken) :]
                beside += _renamed(variables.columns, names[role])
                reading = reading or variables.reading
        return _with_beside(table, beside, reading), names

    def for_model(self, table: Table, model: FittedModel) -> Table:
        """Put variables that were given as data beside the table, under their names in the fit."""
        beside: list[Column] = []
        for role, given in self.given.items():
            if not (names := _names_in(model, role)):
                what = "covariates" if role == Role.COVARIATE else role
                raise PhenonError(f"The model was fitted without {what}, so it cannot use them.")
            variables, in_table = _variables(given, table)
            by_position = len(variables.columns) == len(names) and (
                not variables.named or role != Role.COVARIATE
            )
            columns = variables.columns if by_position else [variables[name] for name in names]
            variables = replace(variables, columns=tuple(_renamed(columns, names)))
            if model.reading and not in_table:  # the table's own columns have been read
                known = {each.name: each for each in model.schema.variables if each.name in names}
                variables = with_codes_read(variables, model.reading, known)
            beside += variables.columns
        return _with_beside(table, beside)


def _names_in(model: FittedModel, role: Role) -> list[str]:
    if (link := model.schema.link) and role != Role.COVARIATE:
        if link.waves:
            raise PhenonError("The model was fitted to wide data. Give a row for each person.")
        return [str(link.time if role == Role.TIME else link.unit)]
    return [each.name for each in model.schema.variables_with(role)]


def conditions_of(where: Where, table: Table) -> Conditions:
    """Read the argument ``where``, and add it to any conditions that a model has put on a table."""
    texts = () if where is None else [where] if isinstance(where, str) else where
    if not are_names(texts):
        raise PhenonError(
            "where takes a condition as text, such as 'age >= 18', so that the model can remember "
            f"it; not a {type(where).__name__}. Put the column in X, and name it in the condition."
        )
    known = table.exclusions.conditions if table.exclusions else Conditions()
    texts = tuple(dict.fromkeys((*known.texts, *texts)))
    return Conditions(texts, known.columns or tuple(table.names)) if texts else known


def free_names(given: Sequence[str] | str | None) -> Sequence[str] | str:
    return given if isinstance(given, str) else [] if given is None else list(map(str, given))


def _renamed(columns: Sequence[Column], names: Sequence[str]) -> list[Column]:
    return [replace(column, name=name) for column, name in zip(columns, names, strict=True)]


def _with_beside(table: Table, columns: Sequence[Column], reading: Reading | None = None) -> Table:
    beside = Table(tuple(columns), table.n_rows, reading=reading)
    return replace(table, beside=beside) if columns else table


def are_names(given: Any) -> bool:
    return isinstance(given, str | list | tuple) and all(isinstance(each, str) for each in given)


def variable_table(given: Any, table: Table) -> tuple[Table, list[str]]:
    """Find the variables of a three-step analysis as ``_variables`` does, and warn of their codes.

    They took no part in the fit, so nothing else has screened them.
    """
    variables, names = _variables(given, table)
    warn(third_step_findings(variables, table))
    return variables, names


def _variables(given: Any, table: Table) -> tuple[Table, list[str]]:
    """Find variables that are given as data or as names of the table's columns, and those names."""
    names = [given] if isinstance(given, str) else given
    if isinstance(given, str) or (are_names(given) and len(given) != table.n_rows):
        return select_columns(table, names), list(names)
    if hasattr(given, "to_frame") and not isinstance(given, pd.DataFrame):
        given = given.to_frame()
    elif not hasattr(given, "columns") and as_array(given).ndim == 1:
        given = as_array(given)[:, None]
    variables = as_table(given)
    if variables.n_rows != table.n_rows:
        raise PhenonError(
            f"The variables have {variables.n_rows:,} rows, and the data {table.n_rows:,}."
        )
    return variables, []


def table_roles(table: Table, given: Roles, *, is_first: bool) -> tuple[Roles, list[Finding]]:
    """Set aside an export's own columns, and warn of those and of any that look like no items."""
    meant = {*given.categorical, *given.kinds.named, *given.variable_names}
    meant.update(roles_of(given.design) if given.design else ())
    if link := given.link:
        meant.update(links.roles_of(link, table), *link.waves)
    metadata = {
        name: why for name, why in metadata_of(table).items() if is_first and name not in meant
    }
    remarks = []
    if metadata:
        message = (
            f"Set aside the export's metadata and typed text: {quoted(metadata)}. "
            "To model such a column, name it as categorical."
        )
        remarks.append(caution("metadata-set-aside", message, metadata))
    replaced = replaced_columns(table, lambda _: is_first)
    aside = {name: Role.REPLACED for name in chain(*replaced.values()) if name not in meant}
    remarks += replacement_notes(replaced, aside)
    suspects = {
        name: role
        for name, role in non_items(table).items()
        if name not in {*meant, *metadata, *aside}
        if role != Role.NUMBERS_AND_TEXT  # screening names it
    }
    remarks += [
        serious(
            "non-items-modelled",
            f"Modelled as items, though they look like another kind ({role}): {quoted(names)}. "
            "Drop them, or name them as categorical if they are meant.",
            names,
        )
        for role, names in group_by_reason(suspects).items()
    ]
    return replace(given, ignored=aside | metadata), remarks


def column_names(given: Sequence[str | int] | None, names: list[str]) -> list[str]:
    """Name the columns that are given by name or by position."""
    by_position: dict[object, str] = dict(enumerate(names))
    columns = () if given is None else [given] if isinstance(given, str) else given
    return [
        str(each) if str(each) in names else by_position.get(each, str(each)) for each in columns
    ]


def row_names(X: Any) -> Callable[[int], str]:
    """Make the function that names a row: by a frame's index, or else by its position."""
    return partial(_indexed, X.index) if isinstance(X, pd.DataFrame) else str


def _indexed(index: pd.Index, row: int) -> str:
    return " ".join(map(label_text, index[row] if index.nlevels > 1 else [index[row]]))
