"""Schemas for methods that take their rows in blocks, where a later block may bring new levels."""

from dataclasses import replace

from phenon._arrays import Floats
from phenon.data.labels import as_label
from phenon.data.limits import MAX_LEVELS
from phenon.data.schema import Item, Role, Schema, infer_item
from phenon.data.table import Table
from phenon.errors import PhenonError


def grown_schema(schema: Schema, table: Table, weights: Floats | None, n_bins: int) -> Schema:
    """With the table's new levels after each item's own, and its new items after all others."""
    items = []
    for item, column in zip(schema.items, schema.match(table), strict=True):
        if item.bins is None:
            is_unknown = item.locate(column, table.ignores_case) == len(item.levels)
            is_new = is_unknown & column.occurring(table.n_rows)
            added = {str(label): label for label in map(as_label, column.values[is_new])}
            item = replace(item, levels=(*item.levels, *added.values()))
            if len(item.levels) > MAX_LEVELS:
                raise PhenonError(f"Item {item.name!r} has grown beyond {MAX_LEVELS:,} levels.")
        items.append(item)

    ignored, known = dict(schema.ignored), set(schema.columns)
    for name, reason in schema.ignored.items():
        if reason in (Role.EMPTY, Role.CONSTANT) and name in table:
            item = infer_item(table, table[name], weights, n_bins, growing=True)
            if item.levels:
                items.append(item)
                del ignored[name]
    is_baskets = table.reading is not None and table.reading.baskets
    strangers = [name for name in table.names if name not in known] if is_baskets else []
    items += [Item(name, (0, 1)) for name in strangers]
    return Schema(tuple(items), (*schema.columns, *strangers), schema.named, ignored)
