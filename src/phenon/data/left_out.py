"""What findings say about rows that are left out, and columns or values that should be."""

from collections.abc import Iterable, Sequence

from phenon.findings import Finding, Remedy, caution, note, remedy

_NOTABLE_PART = 0.05


def rows_left_out(
    code: str, message: str, columns: Iterable[str], n_left_out: float, n_used: float
) -> list[Finding]:
    """Report a few lost rows as a note, and 5% of all rows or more as a caution."""
    if not n_left_out:
        return []
    is_few = n_left_out < _NOTABLE_PART * (n_left_out + n_used)
    return [(note if is_few else caution)(code, message, columns)]


def leave_out(columns: Iterable[str], label: str | None = None) -> Remedy:
    """Offer to take some columns out of the items."""
    names = list(columns)
    return remedy(label or f"Leave {'them' if names[1:] else 'it'} out", ignore=names)


def keep_only(condition: str, label: str) -> Remedy:
    """Offer to use only the rows that meet a condition."""
    return remedy(label, where=[condition])


def read_as_missing(tokens: Sequence[str], label: str) -> list[Remedy]:
    """Offer to read some values as missing, unless one holds the comma that separates them."""
    return [] if any("," in token for token in tokens) else [remedy(label, missing=list(tokens))]
