"""``Reader``: from a file of any supported form to tables, whole or in batches."""

import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from phenon.data.preparing.steps import (
    Preparer,
    columns_read,
    derivations,
    recoded_columns,
    require_well_formed,
    written_for,
)
from phenon.data.screening.codes import SuspectedCodes
from phenon.data.tables.reading import FIRST_RULES, LATEST_RULES, Derived, Form, Reading
from phenon.data.tables.table import Table
from phenon.data.variables.schema import Item
from phenon.data.variables.value_labels import labelled_as_in_fit
from phenon.errors import PhenonError
from phenon.findings import Finding
from phenon.io.batching import Found
from phenon.io.binclass.header import header_path
from phenon.io.cells.cleaning import clean
from phenon.io.cells.codebook import decoded_as_in_fit
from phenon.io.cells.derived import plan_derived, with_derived
from phenon.io.cells.notes import cell_notes
from phenon.io.cells.rules import Rules
from phenon.io.cells.tick_boxes import TickBoxes
from phenon.io.column_names import with_column_names
from phenon.io.formats import (
    arff,
    arrow,
    baskets,
    binclass,
    delimited,
    json_lines,
    parquet,
    r_data,
    sheets,
    statistical,
)
from phenon.io.layout.grid import with_unique_names
from phenon.io.precedent import fingerprint
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream
from phenon.io.surveys.columns import screen

_FINGERPRINTED_BYTES = 2**16
_LAYOUT = ("format", "encoding", "separator", "sheet", "skip", "header", "header_rows", "footer")


class _Format(NamedTuple):
    read: Callable[[Request], Table | Iterable[Found]]  # the latter if it can read in batches
    suffixes: str
    magic: bytes | None = None  # a pattern for the first bytes
    typed: bool = True  # numbers come as numbers, so that text is text


FORMATS = {
    "csv": _Format(delimited.read, "", typed=False),
    "excel": _Format(sheets.read, ".xlsx .xlsm .xlsb .ods", rb"PK\x03\x04|\xd0\xcf\x11\xe0", False),
    "sav": _Format(statistical.read, ".sav .zsav", rb"\$FL[23]"),
    "por": _Format(statistical.read, ".por"),
    "dta": _Format(statistical.read, ".dta", rb"<stata_dta>"),
    "sas7bdat": _Format(statistical.read, ".sas7bdat", rb"\x00{12}\xc2\xea\x81\x60"),
    "xpt": _Format(statistical.read, ".xpt", rb"HEADER RECORD\*{7}LIB"),
    "r": _Format(r_data.read, r_data.SUFFIXES, r_data.MAGIC),
    "parquet": _Format(parquet.read, " ".join(parquet.SUFFIXES), rb"PAR1\x15"),
    "arrow": _Format(arrow.read, ".arrow .arrows .feather .ipc", rb"ARROW1\x00|\xff{4}"),
    "jsonl": _Format(json_lines.read, ".jsonl .ndjson .json", rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"'),
    "arff": _Format(arff.read, ".arff", rb"(?i)(\xef\xbb\xbf)?(\s|%[^\n]*\n)*@relation\s"),
    "binclass": _Format(binclass.read, ""),
}


@dataclass(frozen=True)
class TableFile:
    """A file's rows, or a batch of them."""

    name: str
    table: Table
    as_read: Table  # before any recodes, derived columns and conditions
    as_found: Table  # before the rules for cells, to write columns back as they came
    reading: Reading  # its notes cover the rows up to the end of this batch
    is_last: bool = True
    n_before: int = 0  # the rows in earlier batches


class Reader:
    def __init__(self, path: str | os.PathLike[str], options: ReadOptions) -> None:
        options.check(list(FORMATS))
        require_well_formed(options.steps, options.conditions)
        self.options, self._folder = _with_inherited_rules(options), None
        self._form, self._is_file_of_fit = Form(), False
        if path != "-" and (folder := Path(path).expanduser()).is_dir():
            self._stream = Stream(parquet.files_in(folder)[0].absolute())
            self._stream.name, self._folder = os.fspath(path), folder.absolute()
            self._kind = "parquet"
        else:
            self._stream = Stream(path)
            self._recognise()
            self._kind = self.options.format or _detect_format(self._request(False))
            suffix = self._stream.suffix if options.format else None
            self._form = replace(self._form, format=self._kind, suffix=suffix)
        if options.baskets and self._kind != "csv":
            raise self._request(False).refusal(
                f"baskets are read from text, and this is {self._kind}. Drop --baskets."
            )
        # Rows for a model of baskets may come as a table too, as `phenon sample` writes them.
        fitted_on_baskets = options.precedent and options.precedent.reading.baskets
        if fitted_on_baskets and self._kind == "csv" and not baskets.is_table(self._request(False)):
            self.options = replace(self.options, baskets=True)

    def _recognise(self) -> None:
        """Use the fit's layout if this is the file of the fit, unless the user says otherwise."""
        head = self._stream.head(_FINGERPRINTED_BYTES)
        self._form = Form(f"{self._stream.size}-{fingerprint(head)}")
        precedent, given = self.options.precedent, vars(self.options)
        if precedent is None or precedent.form.fingerprint != self._form.fingerprint:
            return
        settled = {name: getattr(precedent.form, name) for name in _LAYOUT}
        if all(given[name] in (None, value) for name, value in settled.items()):
            self.options, self._is_file_of_fit = replace(self.options, **settled), True
            self.options.check(list(FORMATS))

    def with_options(self, options: ReadOptions) -> "Reader":
        """Read the same content by other rules, which works for a pipe too."""
        other = copy(self)
        other.options = _with_inherited_rules(options)
        return other

    def whole(self) -> TableFile:
        [file] = self._read(self._request(False))
        return file

    def batches(self, unused: Sequence[str] = ()) -> Iterator[TableFile]:
        """A pass over the file. The rules for cells skip the ``unused`` columns, to save time."""
        return self._read(self._request(True), unused)

    def recipes(self, first: TableFile, unused: Sequence[str]) -> Iterator[Callable[[], Table]]:
        """Yield a function for each part of the table, by which a worker gets that part.

        Workers read a plain Parquet file themselves.
        """
        if self._kind != "parquet" or not self._stream.is_plain_file:
            for batch in self.batches(unused):
                yield partial(replace, batch.table.emptied(unused))
            return
        request = self._request(True)
        rules = first.reading
        request.options = replace(
            self.options,
            tick_boxes=rules.tick_boxes,
            blank_blocks_missing=rules.blank_blocks_missing,
            missing=rules.missing,
            finds_missing=False,
            derived=rules.derived,
            steps=rules.steps,
        )
        like = next(parquet.read(request)).table.emptied()
        for spans in parquet.partitions(request):
            yield partial(_read_partition, request, spans, like, unused)

    def _request(self, in_batches: bool) -> Request:
        return Request(
            self._stream,
            self.options,
            folder=self._folder,
            in_batches=in_batches,
            form=self._form,
            is_file_of_fit=self._is_file_of_fit,
        )

    def _read(self, request: Request, unused: Sequence[str] = ()) -> Iterator[TableFile]:
        request.found["format"] = "baskets" if self.options.baskets else self._kind
        found = (baskets.read if self.options.baskets else FORMATS[self._kind].read)(request)
        finisher, n_rows = _Finisher(request, self._kind, unused), 0
        for table, is_last in [Found(found)] if isinstance(found, Table) else found:
            if table.columns and table.n_rows:
                yield replace(finisher.finish(table), is_last=is_last, n_before=n_rows)
                n_rows += table.n_rows
        if not n_rows:
            raise request.refusal("there is no row of data.")


class _Finisher:
    """Applies the rules for names and cells. The first batch settles what has to be guessed."""

    def __init__(self, request: Request, kind: str, unused: Sequence[str]) -> None:
        self._request, self._kind = request, kind
        if request.options.blank_blocks_missing:
            unused = ()  # a tick in a column that is no item still shows that its block was seen
        self._typed, self._unused = FORMATS[kind].typed, unused
        self._rules: Rules | None = None
        self._boxes: TickBoxes | None = None
        self._first_notes: list[Finding] = []
        self._known: dict[str, Item] | None = None
        self._preparer: Preparer | None = None

    def finish(self, found: Table) -> TableFile:
        request, options, table = self._request, self._request.options, found
        if not options.baskets:
            found = with_column_names(request, found)
            columns = tuple(replace(column, name=clean(column.name)) for column in found.columns)
            found = with_unique_names(request, replace(found, columns=columns))
            if self._known is None:
                screen(request, found)
            derived = options.derived or plan_derived(request, found)
            request.options = options = replace(options, derived=derived)
            found = with_derived(request, found, derived)
            if self._known is None:
                self._known = request.variables_in(found.names, found.named)
            if self._rules is None:
                with self._naming():
                    read = _columns_of_steps(options, found)
                unused = [name for name in (*self._unused, *derived.sources) if name not in read]
                if options.finds_missing:
                    options = self._with_suspected_codes(found, self._known)
                self._rules = Rules(request, self._typed, unused)
            table = self._rules.apply(found, self._known)
            if precedent := options.precedent:
                table = self._decoded(table, precedent.reading, self._known)
                table = labelled_as_in_fit(table, precedent.reading, self._known.values())
            is_first = self._boxes is None
            self._boxes = self._boxes or TickBoxes(request, table, self._known)
            table = self._boxes.apply(table)
            if is_first:
                self._first_notes = list(cell_notes(request, found, table))
        boxes = self._boxes
        reading = Reading(
            missing=tuple(options.missing),
            keep_na=options.keep_na,
            exact_labels=options.exact_labels,
            baskets=options.baskets,
            tick_boxes=boxes.names if boxes else (),
            all_levels=self._kind == "binclass",
            found=request.found,
            form=request.form,
            derived=options.derived or Derived(),
            value_labels=request.value_labels,
            codebook=request.codebook,
            rules=FIRST_RULES if request.follows_first_rules else LATEST_RULES,
            metadata=request.metadata,
            questions=request.questions,
            blank_blocks_missing=boxes.missing_if_blank if boxes else (),
            column_names=request.column_names,
        )
        with self._naming():
            preparer = self._preparer = self._preparer or self._new_preparer(table, reading)
            prepared = preparer.prepared(replace(table, reading=reading))
        if boxes:
            boxes.count_blank_blocks(table, prepared.exclusions)
        notes = [
            *request.notes,
            *(self._rules.notes() if self._rules else ()),
            *(boxes.notes() if boxes else ()),
            *self._first_notes,
            # A few rows that come to a model need not have every value that its steps name.
            *(preparer.notes() if options.precedent else preparer.sought.findings()),
        ]
        reading = replace(reading, steps=preparer.steps, notes=tuple(dict.fromkeys(notes)))
        prepared, table = (replace(each, reading=reading) for each in (prepared, table))
        return TableFile(request.stream.name, prepared, table, found, reading)

    def _new_preparer(self, table: Table, reading: Reading) -> Preparer:
        options = self._request.options
        precedent = options.precedent
        return Preparer(
            written_for(options.steps, table),
            options.conditions,
            {**(precedent.reading.codebook if precedent else {}), **reading.codebook},
            not reading.exact_labels,
            precedent.needed if precedent else (),
        )

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except PhenonError as error:
            raise self._request.refusal(str(error)) from None

    def _decoded(self, table: Table, trained: Reading, known: dict[str, Item]) -> Table:
        """Decode columns by the fit's codebook, except any column that has labels of its own."""
        if not trained.codebook:
            return table
        bare = {name: each for name, each in known.items() if not table[name].declared}
        decoded = decoded_as_in_fit(table, trained.codebook, bare, self._request.options.missing)
        if decoded is not table:
            message = "Codes were read as the file of the fit declared them."
            self._request.note("codes-as-in-fit", message)
        return decoded

    def _with_suspected_codes(self, found: Table, known: dict[str, Item]) -> ReadOptions:
        """Return the options with the suspected codes for no answer added to the missing values.

        Codes show only once the cells are read, so the cells are read twice.
        """
        request = self._request
        derived, metadata = request.options.derived or Derived(), request.metadata
        rules = Rules(replace(request, notes=[]), self._typed, [*derived.sources, *metadata])
        so_far = Reading(
            derived=derived,
            metadata=metadata,
            value_labels=request.value_labels,
            codebook=request.codebook,
        )
        codes = SuspectedCodes.taken_by_auto(rules.apply(found, known), so_far)
        what = codes.described() if codes.cells else "nothing, as no value looks like a code"
        if codes.common:
            what = what if codes.cells else "nothing"
            what += f". It left {SuspectedCodes(codes.common).described()}, which may be answers"
        request.note("codes-found", f"The search for missing codes took {what}.", codes.cells)
        missing = [*request.options.missing, *codes.tokens]
        request.options = replace(request.options, missing=missing, finds_missing=False)
        return request.options


def _columns_of_steps(options: ReadOptions, table: Table) -> set[str]:
    """Find the columns that are recoded or computed from, and so must be read with care."""
    steps, conditions = written_for(options.steps, table), options.conditions
    names = (*table.names, *(each.name for each in derivations(steps)))
    conditions = replace(conditions, columns=conditions.columns or names)
    return {*recoded_columns(steps), *columns_read(steps, conditions)}


def _with_inherited_rules(options: ReadOptions) -> ReadOptions:
    """A model's rules for cells hold in every file, beside those that are given."""
    if "auto" in options.missing:
        given = [token for token in options.missing if token != "auto"]
        options = replace(options, missing=given, finds_missing=True)
    if options.precedent is None:
        return options
    rules, is_asked = options.precedent.reading, options.split or options.join_dummies
    steps, conditions = rules.steps, options.precedent.conditions
    return replace(
        options,
        steps=replace(
            steps,
            recode=_with_new(steps.recode, options.steps.recode),
            derive=_with_new(steps.derive, options.steps.derive),
        ),
        conditions=replace(conditions, texts=_with_new(conditions.texts, options.conditions.texts)),
        missing=[*rules.missing, *options.missing],
        keep_na=options.keep_na or rules.keep_na,
        exact_labels=options.exact_labels or rules.exact_labels,
        tick_boxes=rules.tick_boxes or options.tick_boxes,
        derived=None if is_asked and not rules.derived.sources else rules.derived,
        blank_blocks_missing=rules.blank_blocks_missing or options.blank_blocks_missing,
    )


def _with_new(known: tuple[str, ...], given: tuple[str, ...]) -> tuple[str, ...]:
    return (*known, *(each for each in given if each not in known))


def _read_partition(
    request: Request, spans: Sequence[parquet.Span], like: Table, unused: Sequence[str]
) -> Table:
    request.found["format"] = "parquet"
    found = parquet.read_partition(request, spans, like)
    return _Finisher(request, "parquet", unused).finish(found).table


def _detect_format(request: Request) -> str:
    """Detect the file's format by its content, since files get renamed, or else by its suffix."""
    stream = request.stream
    head = stream.head(4096)
    if not head:
        raise request.refusal("the file is empty.")
    for name, form in FORMATS.items():
        if form.magic and re.match(form.magic, head):
            return name
    earlier = request.options.precedent.form if request.options.precedent else Form()
    if earlier.suffix == stream.suffix and earlier.format in FORMATS:
        return earlier.format
    for name, form in FORMATS.items():
        if stream.suffix in form.suffixes.split():
            return name
    if stream.suffix in binclass.SUFFIXES and header_path(stream.path).is_file():
        return "binclass"
    if re.match(rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)", head):
        raise request.refusal("this is a web page or XML, not a table. Save the table as CSV.")
    return "csv"
