"""Values that are no level of a model, and the warning that they draw."""

from collections import Counter
from dataclasses import dataclass, field

from phenon._words import counted, listed


@dataclass(frozen=True)
class Unseen:
    """It adds up over batches."""

    n_rows: Counter[str] = field(default_factory=Counter)  # by a description of the value
    any_match: bool = False

    def __add__(self, other: "Unseen") -> "Unseen":
        return Unseen(self.n_rows + other.n_rows, self.any_match or other.any_match)

    def warnings(self) -> list[str]:
        if not self.n_rows:
            return []
        values = [f"{value} ({counted(n_rows, 'row')})" for value, n_rows in self.n_rows.items()]
        warning = f"Levels never seen in training count as missing: {listed(values, most=10)}."
        if self.any_match:
            return [warning]
        return [f"No cell matches the model; are the data coded in another way? {warning}"]
