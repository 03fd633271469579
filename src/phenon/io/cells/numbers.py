"""Reading numbers from text, with a decimal point or a decimal comma."""

from collections.abc import Sequence

import numpy as np

from phenon._arrays import Floats
from phenon._lazy import pa, pc

_SIGNS = "%$\u20ac\u00a3\u00a5"
_EXPONENT = r"([eE][-+]?[0-9]{1,3})?"
_MOST_EXACT_DIGITS = 15


def parse_numbers(texts: Sequence[str], decimal: str) -> Floats:
    """The number that each text spells, or NaN. Thousands may be grouped, and a currency or
    per cent sign is passed over.

    Digits with a zero in front, or too many for a float, are a code and not a number.
    """
    array = pa.array(texts, pa.large_string())
    if any(map("".join(texts).__contains__, _SIGNS)):
        array = pc.replace_substring_regex(array, f"^[{_SIGNS}] ?| ?[{_SIGNS}]$", "")
    mark, groups = f"[{decimal}]", "[, ']" if decimal == "." else "[. ']"
    whole = (
        f"(0|[1-9][0-9]{{0,{_MOST_EXACT_DIGITS - 1}}}|[1-9][0-9]{{0,2}}({groups}[0-9]{{3}}){{1,4}})"
    )
    number = f"^[-+]?(({whole}({mark}[0-9]*)?|{mark}[0-9]+){_EXPONENT}|(?i:inf|infinity))$"
    is_number = pc.match_substring_regex(array, number)
    plain = pc.replace_substring_regex(array.filter(is_number), f"{groups}|^[+]", "")
    numbers = np.full(len(array), np.nan)
    parsed = pc.replace_substring(plain, decimal, ".").cast(pa.float64())
    numbers[is_number.to_numpy(zero_copy_only=False)] = parsed.to_numpy()
    return numbers
