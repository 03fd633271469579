"""R's ``.rds`` files and workspaces."""

import unicodedata
from dataclasses import replace

import numpy as np

from phenon._words import quoted, suggestion
from phenon.data.limits import require_columns
from phenon.data.tables.labels import as_number, natural_key
from phenon.data.tables.table import Column, Table, unique_names
from phenon.findings import remedy
from phenon.io.cells.cleaning import clean
from phenon.io.cells.codebook import codebook_of
from phenon.io.cells.rules import merged_values
from phenon.io.formats import child
from phenon.io.formats.library import in_child_process, refusing_damage
from phenon.io.formats.r_columns import Frame, Stored, frame_of
from phenon.io.formats.r_vectors import FALLBACK_ENCODING, Contents, reported_as_damage
from phenon.io.formats.statistical import with_value_labels
from phenon.io.layout.grid import with_unique_names
from phenon.io.precedent import Precedent
from phenon.io.request import Request

SUFFIXES = ".rds .rdata .rda"
# A workspace has a signature. An .rds file starts with its form, and the versions of format and R.
MAGIC = (
    rb"RD[XAB][23]\r?\n[XAB]\r?\n"
    rb"|X\n\x00{3}[\x02\x03]|B\n[\x02\x03]\x00{3}"
    rb"|A\r?\n[23]\r?\n\d{6}\r?\n(131840|197888)\r?\n"
)


def read(request: Request) -> Table:
    frame = read_frame(request)
    columns = tuple(replace(e.column, name=clean(e.column.name)) for e in frame.columns)
    table = Table(columns, frame.n_rows, named=any(column.name for column in columns))
    table = with_unique_names(request, table)  # here already, because labels go by name
    stored = dict(zip(table.names, frame.columns, strict=True))
    labelled = with_value_labels(
        request,
        [_without_user_missing(column, stored[column.name]) for column in table.columns],
        {name: each.value_labels for name, each in stored.items()},
        {name: each.missing for name, each in stored.items()},
    )
    for column in filter(_has_chosen_order, table.columns):
        request.codebook[column.name] = codebook_of(column, dict(enumerate(column.values, 1)), ())
    if frame.row_names is not None:
        name = unique_names([*table.names, frame.row_names.name])[-1]
        table = replace(table, row_names=(replace(frame.row_names, name=name),))
    return replace(table, columns=labelled)


def read_frame(request: Request) -> Frame:
    """Choose a table of the file, and read its columns as R holds them."""
    contents = _chosen(request)
    assert contents.table is not None
    with refusing_damage(request), reported_as_damage():
        frame = frame_of(contents.table)
    require_columns(len(frame.columns))
    if contents.name:
        request.found["sheet"] = contents.name
    if contents.guessed:
        request.note(
            "guessed-encoding",
            f"Some text is not in the encoding that was expected. It was read as "
            f"{FALLBACK_ENCODING}, which gives {quoted(contents.guessed)}. If that looks wrong, "
            "name another encoding.",
        )
    if frame.left_out:
        problem = f"the cells of {quoted(frame.left_out)} are neither plain numbers nor text"
        if not frame.columns:
            raise request.refusal(f"{problem}. In R, unnest them and save the table again.")
        message = f"Some columns were left out, because {problem}."
        request.note("unreadable-columns", message)
    return frame


def _chosen(request: Request) -> Contents:
    wanted = None if request.options.sheet is None else str(request.options.sheet)
    if wanted is None and (precedent := request.options.precedent):
        contents = _as_in_fit(request, precedent)
    else:
        contents = _contents(request, wanted)
    if not contents.tables:
        raise request.refusal(
            "this R file holds no data frame or matrix. In R, save the table with "
            'saveRDS(as.data.frame(x), "data.rds").'
        )
    if contents.table is None:
        names = list(filter(None, contents.tables))
        hint = suggestion(str(wanted), names) if names else "It holds only one, so drop --sheet."
        raise request.refusal(f"this R file has no table {wanted!r}. {hint}")
    if wanted is not None:
        request.settle(sheet=contents.name or None)
    elif others := [name for name in contents.tables if name != contents.name]:
        message = f"Read the table {contents.name!r}, not {quoted(others)}."
        switching = remedy(f"Read {quoted(others[:1])} instead", sheet=others[0])
        request.note("guessed-sheet", message, (), switching)
    return contents


def _as_in_fit(request: Request, precedent: Precedent) -> Contents:
    """Read the table that has most of a model's items, and among equals the one of its fit."""
    earlier = precedent.reading.found.get("sheet")
    contents = _contents(request, earlier)
    shares = {name: precedent.share_named(own) for name, own in contents.tables.items()}
    best = [name for name, share in shares.items() if share == max(shares.values())]
    if earlier in best:
        request.settle(sheet=precedent.form.sheet)
        return contents
    if len(best) > 1 and precedent.form.sheet is not None:
        raise request.refusal(
            f"the model was fitted on the table {earlier!r}, and there is no such table here. "
            f"Choose {quoted(best, last='or')} with --sheet."
        )
    if earlier is not None and len(best) > 1:
        contents = _contents(request, None)
    is_settled = not best or (contents.table is not None and contents.name in best)
    return contents if is_settled else _contents(request, best[0])


def _contents(request: Request, wanted: str | None) -> Contents:
    encoding, precedent = request.options.encoding, request.options.precedent
    try:
        b"a".decode(encoding or "ascii", "replace")
    except (LookupError, ValueError):
        raise request.refusal(
            f"unknown encoding {encoding!r}. Use a name such as utf-8, cp1252 or shift_jis."
        ) from None
    contents: Contents = in_child_process(request, child.r_contents, wanted, encoding)
    earlier = precedent.form.encoding if precedent and precedent.form.format == "r" else None
    if contents.guessed and earlier and not encoding:
        encoding = earlier
        contents = in_child_process(request, child.r_contents, wanted, encoding)
    request.settle(encoding=encoding)
    return contents


def _without_user_missing(column: Column, stored: Stored) -> Column:
    is_missing = np.zeros(len(column.values), dtype=bool)
    for span in stored.missing:
        low, high = span["lo"], span["hi"]
        if column.is_numeric:
            is_missing |= (column.values >= as_number(low)) & (column.values <= as_number(high))
        elif isinstance(low, str) and isinstance(high, str):
            is_missing |= np.array([low <= str(each) <= high for each in column.values], bool)
    return merged_values(column, column.values, is_missing) if is_missing.any() else column


def _has_chosen_order(column: Column) -> bool:
    """Tell whether a column is a factor of words that someone has put in an order.

    Its levels then have codes, as in SPSS, which give the order if the item is called ordinal.
    Left to itself, R sorts levels by the alphabet, which is no order of size.
    """
    if not column.declared or not np.isnan(column.numbers()).all():
        return False
    levels = column.values.tolist()
    return all(levels != sorted(levels, key=key) for key in (str, _collation_key, natural_key))


def _collation_key(text: str) -> str:
    """Make a key that sorts roughly as a locale does, without regard to case and accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(each for each in letters if not unicodedata.combining(each))
