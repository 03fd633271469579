"""What has been chosen on the page, and the study that it amounts to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import groupby
from typing import Any, NamedTuple

from phenon.errors import PhenonError
from phenon.findings import Remedy
from phenon.pipeline.combinations import require_allowed
from phenon.study.names import as_typed
from phenon.study.option import options_of
from phenon.study.study import Study

ITEM, UNUSED = "item", "ignore"
# The page's word for each other use of a column, by the study's field for that use.
USES = {
    "covariates": "Covariate",
    "outcomes": "Outcome",
    "describe": "Background",
    "groups": "Groups",
    "weights": "Frequency",
    "sampling_weights": "Sampling weight",
    "strata": "Stratum",
    "psu": "PSU",
    "id": "Identifier",
}
FOR_SEVERAL = ("covariates", "outcomes", "describe")
# The study's field for the items of each kind.
KINDS = {"nominal": "nominal", "ordinal": "ordinal", "count": "counts", "gaussian": "gaussian"}

_COLUMN_FIELDS = (UNUSED, *USES, *KINDS.values(), "categorical")
# The page has a control for each of these fields, and a remedy that changes one moves its control.
_CONTROLLED = (*_COLUMN_FIELDS, "clusters", "kinds", "dependence", "adopt", "names")
_COUNTS = ("skip", "header_rows")
_LONGEST_LIST = 70  # characters in a list of names; a longer list goes by the columns' numbers

Inspection = Mapping[str, Any]  # the JSON of ``phenon inspect``


def own_columns(inspection: Inspection) -> list[Mapping[str, Any]]:
    """List the table's numbered columns, without those that only name its rows."""
    return [each for each in inspection["columns"] if each["number"]]


def is_replaced(column: Mapping[str, Any]) -> bool:
    """Whether items that were made from a column have taken its place."""
    return column["reason"] in ("split", "joined")


def in_plain_words(term: str) -> str:
    """Name a term of the rules of combination as the page does."""
    name = term.partition("=")[0]
    return f"“{USES.get(name) or name.replace('_', ' ').capitalize()}”"


class Applied(NamedTuple):
    """A remedy whose button was pressed, with the choices just before and just after."""

    remedy: Remedy
    before: "Choices"
    after: "Choices"


@dataclass(frozen=True)
class Choices:
    """The state of the page's controls, and the remedies that have been applied."""

    file: str  # its name, without a folder
    reading: Mapping[str, str] = field(default_factory=dict)  # as typed, by the study's field
    remedies: tuple[Remedy, ...] = ()
    found: Mapping[str, bool] = field(default_factory=dict)  # whether a column is an item unasked
    roles: Mapping[str, str] = field(default_factory=dict)  # where the user has changed that
    kinds: Mapping[str, str] = field(default_factory=dict)
    clusters: str = "auto"
    finds_kinds: bool = False
    finds_pairs: bool = False
    adopted: int | None = None
    names: Mapping[int, str] = field(default_factory=dict)

    def role(self, name: str) -> str:
        return self.roles.get(name, ITEM if self.found[name] else UNUSED)

    def has_categories(self, name: str) -> bool:
        return self.kinds.get(name) in ("nominal", "ordinal")

    def study(self) -> Study:
        """Make the study, for a data file in the current folder, with its lists kept short."""
        study = self._study_by_names()
        lists = (name for name in _COLUMN_FIELDS if options_of(Study)[name].is_list)
        short: dict[str, Any] = {e: self._shortened(e, getattr(study, e)) for e in lists}
        return replace(study, **short)

    def allowed_study(self) -> Study:
        """Make the study, or refuse in the page's own words if its features do not go together."""
        require_allowed(study := self.study(), in_plain_words)
        return study

    def for_search(self) -> "Choices":
        """Drop what is chosen only after a fit: the solution to keep, and its clusters' names."""
        return replace(self, adopted=None, names={})

    def with_roles(self, changes: Mapping[str, str]) -> "Choices":
        """Give some columns new roles. A use that takes one column is taken from any other."""
        lone = set(changes.values()).intersection(USES).difference(FOR_SEVERAL)
        kept = {name: UNUSED if role in lone else role for name, role in self.roles.items()}
        return replace(self, roles={**kept, **changes})

    def with_remedy(self, remedy: Remedy) -> "Choices":
        """Apply a remedy to the study, and set every control as the changed study has it."""
        study = self._study_by_names().with_remedy(remedy)
        roles = {name: role for role in (UNUSED, *USES) for name in _columns_in(study, role)}
        kinds = {name: kind for kind, own in KINDS.items() for name in _columns_in(study, own)}
        return replace(
            self.with_roles(roles),
            remedies=(*self.remedies, remedy),
            kinds={**self.kinds, **kinds},
            clusters=str(study.clusters or "auto"),
            finds_kinds=bool(study.kinds),
            finds_pairs=bool(study.dependence),
            adopted=study.adopt,
            names=self.names if study.names else {},
        )

    def without(self, applied: Applied) -> "Choices":
        """Undo one remedy. The controls that it did not move stay as they are."""
        remedy, before, after = applied
        roles = {e: before.role(e) for e in before.found if before.role(e) != after.role(e)}
        moved = after.kinds.items() - before.kinds.items()
        kinds = {name: before.kinds.get(name, "") for name, _ in moved}
        settings = {
            name: getattr(before, name)
            for name in ("clusters", "finds_kinds", "finds_pairs", "adopted")
            if getattr(before, name) != getattr(after, name)
        }
        remedies = tuple(each for each in self.remedies if each != remedy)
        return replace(
            self.with_roles(roles), remedies=remedies, kinds={**self.kinds, **kinds}, **settings
        )

    def _study_by_names(self) -> Study:
        """Make the study with each column under its whole name, which is how remedies name them."""
        study = Study(
            f"./{self.file}",  # since a name may begin with a dash or a tilde
            **self._reading_fields(),
            **self._column_fields(),
            clusters=self._numbers_of_clusters(),
            kinds="auto" if self.finds_kinds else None,
            dependence=("auto",) * self.finds_pairs,
            adopt=self.adopted,
            names=as_typed(self.names),
        )
        return reduce(Study.with_remedy, map(_beyond_the_controls, self.remedies), study)

    def _reading_fields(self) -> dict[str, Any]:
        for name in self.reading.keys() & _COUNTS:
            if not re.fullmatch("[0-9]{1,9}", text := self.reading[name]):
                raise PhenonError(f"Lines and rows are counted in whole numbers, not {text!r}.")
        return dict(self.reading)

    def _column_fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = {}
        for use in USES:
            names = self._with_role(use)
            fields[use] = names if use in FOR_SEVERAL else next(iter(names), None)
        fields[UNUSED] = [name for name in self._with_role(UNUSED) if self.found[name]]
        items = self._with_role(ITEM)
        for kind, own in KINDS.items():
            fields[own] = [name for name in items if self.kinds.get(name) == kind]
        # A column that would be set aside becomes an item when it is given any kind.
        overruled = [name for name in items if not (self.found[name] or self.kinds.get(name))]
        coded = filter(self.has_categories, self._with_role(*FOR_SEVERAL))
        return fields | {"categorical": [*overruled, *coded]}

    def _with_role(self, *roles: str) -> list[str]:
        return [name for name in self.found if self.role(name) in roles]

    def _numbers_of_clusters(self) -> str | None:
        if (text := self.clusters.strip().lower()) in ("", "auto"):
            return None
        if not (ends := re.fullmatch(r"([0-9]{1,4})(?:\s*(?:\.\.|-|to)\s*([0-9]{1,4}))?", text)):
            raise PhenonError(
                "The number of clusters must be auto, a number, or a range such as 2..6."
            )
        return "..".join(str(int(each)) for each in ends.groups() if each)

    def _shortened(self, field_name: str, names: Sequence[str]) -> Sequence[str]:
        """Write several columns as one list of their names, or else of their numbers."""
        if len(names) < 2:
            return names
        if not any("," in each for each in names) and len(",".join(names)) <= _LONGEST_LIST:
            return [",".join(names)]
        # Only a column that is named alone overrules a guess, and a name wins over a number.
        if field_name != UNUSED or any(each.isdecimal() for each in self.found):
            return names
        runs = groupby(enumerate(self.found, start=1), key=lambda each: each[1] in names)
        numbers = ([number for number, _ in run] for is_named, run in runs if is_named)
        return [",".join(f"{e[0]}:{e[-1]}" if e[1:] else f"{e[0]}" for e in numbers)]


def _columns_in(study: Study, field_name: str) -> Sequence[str]:
    value = getattr(study, field_name)
    return [value] if isinstance(value, str) else value or ()


def _beyond_the_controls(remedy: Remedy) -> Remedy:
    """Keep only those changes of a remedy that no control of the page can hold."""
    changes = {name: each for name, each in remedy.changes.items() if name not in _CONTROLLED}
    return replace(remedy, changes=changes)
