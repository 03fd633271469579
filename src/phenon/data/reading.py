"""``Reading``: how a table was read from its file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

_LISTS = ("missing", "tick_boxes", "notes")


@dataclass(frozen=True)
class Reading:
    """A model keeps this, and reads new files by the same rules."""

    missing: tuple[str, ...] = ()  # beside the usual tokens; "COLUMN=TOKEN" is for one column
    keep_na: bool = False
    exact_labels: bool = False
    baskets: bool = False
    tick_boxes: tuple[str, ...] = ()  # columns in which a gap is a level
    all_levels: bool = False  # declared levels count even where they never occur
    id_column: str | None = None
    found: Mapping[str, str] = field(default_factory=dict)  # format, encoding, separator...
    notes: tuple[str, ...] = ()

    def to_json(self) -> dict[str, Any]:
        return asdict(self) | {name: list(getattr(self, name)) for name in _LISTS}

    @classmethod
    def from_json(cls, plain: Mapping[str, Any]) -> "Reading":
        fields: dict[str, Any] = {name: plain[name] for name in cls.__dataclass_fields__}
        fields.update({name: tuple(plain[name]) for name in _LISTS})
        return cls(**fields)
