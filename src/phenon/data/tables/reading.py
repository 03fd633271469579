"""``Reading``: how a table was read from its file."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from typing import Any

from phenon.data.tables.labels import Label
from phenon.findings import Finding, as_json, from_json, recorded

_LISTS = ("missing", "tick_boxes")
_IF_ANY = ("column_names", "steps")

# The first rules know nothing of exports or merged cells, and a model fitted by them keeps them.
FIRST_RULES, LATEST_RULES = 1, 2


@dataclass(frozen=True)
class Form:
    """How a file was laid out, whether that was given or guessed. None where nothing is known.

    Another file may be laid out otherwise, so for it each of these is only the first thing to try.
    """

    fingerprint: str | None = None  # tells the same file again
    # As the options of these names would say it:
    format: str | None = None
    encoding: str | None = None
    separator: str | None = None
    sheet: str | None = None  # only if it was asked for
    skip: int | None = None
    header: bool | None = None
    header_rows: int | None = None
    footer: int | None = None
    # What tells whether another file is alike:
    suffix: str | None = None  # only if the format had to be named
    lower_header: str | None = None  # a fingerprint of each header row below the names
    decimal: str | None = None  # the mark that was preferred
    marks: str | None = None  # which of point and comma occurred in numbers


@dataclass(frozen=True)
class Split:
    """How a column whose cells hold several answers becomes a column for each option."""

    separator: str
    options: Sequence[str]
    columns: Sequence[str]  # one for each option


@dataclass(frozen=True)
class Derived:
    splits: Mapping[str, Split] = field(default_factory=dict)  # by the column that is split
    joins: Mapping[str, Sequence[str]] = field(default_factory=dict)  # each item's dummies

    @property
    def sources(self) -> dict[str, str]:
        """The columns that others stand in for, and why they are set aside."""
        dummies = (name for names in self.joins.values() for name in names)
        return dict.fromkeys(self.splits, "split") | dict.fromkeys(dummies, "joined")

    def made_from(self, name: str) -> Sequence[str]:
        """Name the columns that stand in for a column, or the column itself if none does."""
        if name in self.splits:
            return self.splits[name].columns
        return [item for item, dummies in self.joins.items() if name in dummies] or [name]


@dataclass(frozen=True)
class Steps:
    """The recodes and derived columns of a table, as the user wrote them.

    With the names of the ``columns`` that they were written for, #3 and q1:q5 mean the same in a
    file that has its columns in another order.
    """

    recode: tuple[str, ...] = ()
    derive: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    # The levels that each column which they read had before them; none for a measurement.
    levels: Mapping[str, Sequence[Label]] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.recode or self.derive)


@dataclass(frozen=True)
class Reading:
    """The rules by which a file was read. A model keeps them, and reads new files alike."""

    missing: tuple[str, ...] = ()  # beside the usual tokens; "COLUMN=TOKEN" is for one column
    keep_na: bool = False
    exact_labels: bool = False
    baskets: bool = False
    tick_boxes: tuple[str, ...] = ()  # columns in which a gap is a level
    all_levels: bool = False  # declared levels count even where they never occur
    id_column: str | None = None
    found: Mapping[str, str] = field(default_factory=dict)  # format, encoding, separator...
    notes: tuple[Finding, ...] = ()
    form: Form = Form()
    derived: Derived = Derived()
    # By column, then code: the labels that were passed over to read the column as numbers.
    value_labels: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # By column, then code: each label that the file declares, and "" for what it calls missing.
    codebook: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    rules: int = FIRST_RULES
    metadata: Mapping[str, str] = field(default_factory=dict)  # an export's own columns, and why
    questions: Mapping[str, str] = field(default_factory=dict)  # by column
    item_labels: Mapping[str, str] = field(default_factory=dict)  # the user's short ones
    blank_blocks_missing: Sequence[Sequence[str]] = ()  # the columns of each block of tick boxes
    column_names: tuple[str, ...] = ()  # if the user gave them
    steps: Steps = field(default_factory=Steps)

    def to_json(self) -> dict[str, Any]:
        """Write JSON's own types. ``notes`` holds texts, as older releases expect."""
        form = {name: value for name, value in vars(self.form).items() if value is not None}
        lists = {name: list(getattr(self, name)) for name in _LISTS}
        lists["blank_blocks_missing"] = list(map(list, self.blank_blocks_missing))
        lists["notes"] = [each.message for each in self.notes]
        lists["findings"] = list(map(as_json, self.notes))
        plain = asdict(replace(self, notes=())) | lists | {"form": form}
        return {name: e for name, e in plain.items() if name not in _IF_ANY or getattr(self, name)}

    @classmethod
    def from_json(cls, plain: Mapping[str, Any]) -> "Reading":
        """Read the ``attrs`` of a frame, which another release may have written."""
        fields = _fields_of(cls, plain)
        fields.update({name: tuple(plain[name]) for name in _LISTS})
        fields["form"] = Form(**_fields_of(Form, plain.get("form", {})))
        derived = plain.get("derived", {})
        splits = {name: Split(**each) for name, each in derived.get("splits", {}).items()}
        fields["derived"] = Derived(splits, derived.get("joins", {}))
        steps = plain.get("steps", {})
        recode, derive, columns = (tuple(steps.get(e, ())) for e in ("recode", "derive", "columns"))
        fields["steps"] = Steps(recode, derive, columns, steps.get("levels", {}))
        fields["codebook"] = _unpacked(plain.get("codebook", {}))
        if "findings" in plain:
            fields["notes"] = tuple(map(from_json, _unpacked(plain["findings"])))
        else:
            fields["notes"] = tuple(recorded(text, "note") for text in plain["notes"])
        return cls(**fields)


def _unpacked(value: Any) -> Any:
    """Undo the packing of a large field into JSON text, which ``read_table`` does for speed."""
    return json.loads(value) if isinstance(value, str) else value


def _fields_of(kind: type[Form | Reading], plain: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in plain.items() if name in kind.__dataclass_fields__}
