"""The calls into compiled readers, run as a script in a process of their own.

It imports nothing of Phenon, so that it starts at once. A request comes pickled on standard
input. On standard output ``READY`` says that the reader has loaded, and the pickled answer follows.
"""

import os
import pickle
import sys
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

READY = b"\0phenon's reader is ready\0"
LIBRARIES = {"workbook": "python_calamine", "statistical": "pyreadstat", "catalogue": "pyreadstat"}


def workbook(path: Path, wanted: str | None) -> tuple[list[str], str | None, list[list[Any]]]:
    """The names of all sheets, and the name and rows of the one wanted or the first with data."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    with path.open("rb") as file:  # by content: the suffix may be wrong
        book = CalamineWorkbook.from_filelike(file)
    names = book.sheet_names
    if wanted is None:
        sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
        sheets.sort(key=lambda each: each.visible != SheetVisibleEnum.Visible)
        candidates = [each.name for each in sheets]
    else:
        numbered = [name for number, name in enumerate(names, start=1) if str(number) == wanted]
        candidates = [wanted] if wanted in names else numbered

    chosen = None
    for sheet in map(book.get_sheet_by_name, candidates):
        is_table = sheet.height > 10 and sheet.width > 1  # more than a cover with some facts
        if chosen is None or is_table or sheet.height > max(chosen.height, 1):
            chosen = sheet
        if is_table:
            break
    if chosen is None:
        return names, None, []
    above: list[list[Any]] = [[""]] * (chosen.start[0] if chosen.start else 0)
    return names, chosen.name, above + chosen.to_python()


def statistical(
    path: Path, reader: str, options: dict[str, Any], formats: dict[str, Any] | None
) -> tuple[dict[str, Any], dict[str, Any]]:
    """The cells of each column, and the value labels of those that have them."""
    import numpy as np
    import pyreadstat

    columns, about = getattr(pyreadstat, reader)(path, output_format="dict", **options)
    labels = about.variable_value_labels
    if formats is not None:
        labels = {name: formats.get(each, {}) for name, each in about.variable_to_label.items()}
    for name, cells in columns.items():
        is_numeric = set(map(type, cells)) <= {float, int, type(None)}
        columns[name] = np.array(cells, dtype=float if is_numeric else object)
    return columns, labels


def catalogue(path: Path) -> dict[str, Any]:
    """The value labels of each format in a SAS catalogue."""
    import pyreadstat

    return dict(pyreadstat.read_sas7bcat(path, output_format="dict")[1].value_labels)


def _limit_memory(n_bytes: int) -> None:
    if sys.platform == "linux":
        import resource

        with suppress(ValueError):  # a tighter limit is already in force
            resource.setrlimit(resource.RLIMIT_AS, (n_bytes, n_bytes))


def _serve() -> None:
    search_path, memory, job, arguments = pickle.load(sys.stdin.buffer)
    sys.path[:] = search_path
    with os.fdopen(os.dup(1), "wb") as answers:
        os.dup2(2, 1)  # so that nothing a library prints gets into the answer
        import_module(LIBRARIES[job])
        answers.write(READY)
        answers.flush()
        _limit_memory(memory)
        answer: tuple[BaseException | None, Any]
        try:
            answer = None, globals()[job](*arguments)
        except (MemoryError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic in Rust is not an Exception
            kind = ImportError if isinstance(error, ImportError) else ValueError
            answer = kind(str(error) or type(error).__name__), None  # its own may not pickle
        pickle.dump(answer, answers)


if __name__ == "__main__":
    _serve()
    os._exit(0)  # a failure while Python shuts down must not spoil a whole answer
