"""From an estimator's arguments to the data that a fit sees."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from phenon._words import quoted
from phenon.data.frames import as_table
from phenon.data.outside import outside_table
from phenon.data.roles import metadata_of, non_items
from phenon.data.schema import Schema, group_by_reason
from phenon.data.table import Table
from phenon.data.training import Preparation, Training, prepare
from phenon.expectation.parts import PartedSource, encode_in_parts

Columns = Sequence[str | int] | None

_ROWS_JUDGED = 10_000


def prepare_table(
    table: Table,
    sample_weight: Any,
    covariates: Any,
    n_bins: int,
    categorical: Columns,
    growing: bool,
    earlier: Schema | None,
    reference_levels: Mapping[str, Any] | None,
) -> Training:
    unbinned = column_names(categorical, table.names)
    outside, taken = (None, []) if covariates is None else outside_table(covariates, table)
    metadata = {} if earlier else _metadata(table, {*unbinned, *taken})
    training = prepare(
        table,
        sample_weight,
        n_bins=n_bins,
        categorical=unbinned,
        ignored=metadata | dict.fromkeys(taken, "covariate"),
        covariates=outside,
        reference_levels=reference_levels,
        growing=growing,
        screened=True,
        earlier=earlier,
    )
    preparation = _with_suspects(training.preparation, table, {*unbinned, *taken}, metadata)
    return replace(training, preparation=preparation)


def prepare_partitions(
    frame: Any, sample_weight: Any, n_bins: int, categorical: Columns, n_threads: int
) -> tuple[PartedSource, Preparation]:
    from phenon.distributed import partitions_of

    unbinned = column_names(categorical, list(map(str, frame.columns)))
    partitions = partitions_of(frame, sample_weight)
    head = frame.partitions[0].map_partitions(_head, meta=frame._meta).compute()
    first = as_table(head) if len(head) else Table((), 0)
    metadata = _metadata(first, unbinned)
    source, preparation = encode_in_parts(
        partitions, n_bins, unbinned, metadata, n_threads, first if len(head) else None
    )
    preparation = _with_suspects(preparation, first, unbinned, metadata)
    return source, preparation


def _head(partition: Any) -> Any:
    return partition.head(_ROWS_JUDGED)


def column_names(given: Columns, names: list[str]) -> list[str]:
    """Of columns that are given by name or by position."""
    by_position: dict[object, str] = dict(enumerate(names))
    columns = () if given is None else [given] if isinstance(given, str) else given
    return [
        str(each) if str(each) in names else by_position.get(each, str(each)) for each in columns
    ]


def _metadata(table: Table, meant: Collection[str]) -> dict[str, str]:
    return {name: reason for name, reason in metadata_of(table).items() if name not in meant}


def _with_suspects(
    preparation: Preparation, table: Table, meant: Collection[str], metadata: Mapping[str, str]
) -> Preparation:
    if metadata:
        aside = (
            f"Set aside the export's metadata and typed text: {quoted(metadata)}. "
            "To model such a column, name it in `categorical`."
        )
        preparation = replace(preparation, warnings=(*preparation.warnings, aside))
    settled = {*meant, *metadata}
    suspects = {name: role for name, role in non_items(table).items() if name not in settled}
    doubts = (
        f"Modelled as items, though they look like another kind ({role}): {quoted(names)}. "
        "Drop them, or name them in `categorical` if they are meant."
        for role, names in group_by_reason(suspects).items()
    )
    return replace(preparation, warnings=(*preparation.warnings, *doubts))
