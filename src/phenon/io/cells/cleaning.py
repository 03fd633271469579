"""Trimming and normalising text, so that labels that look the same are the same."""

import re
import unicodedata

from phenon._words import without_control_codes

_ODD_SPACES = re.compile("[\u00a0\u2007\u202f]")
_INVISIBLE = re.compile("[\u200b\ufeff]")
_WIDE_DIGITS = {0xFF10 + digit: str(digit) for digit in range(10)}
_FORMULA_GUARD = re.compile(r"'(?=[-+=@])")  # what spreadsheets and our own writer put first


def clean(text: str) -> str:
    if not (text.isascii() and text.isprintable()):
        text = _ODD_SPACES.sub(" ", _INVISIBLE.sub("", without_control_codes(text)))
        text = text.translate(_WIDE_DIGITS)
        text = unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))
    text = text.strip()
    return text[1:] if text.startswith("'") and _FORMULA_GUARD.match(text) else text
