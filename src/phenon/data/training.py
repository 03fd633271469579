"""From a table to the data that a fit sees."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from phenon._arrays import Floats
from phenon._checks import whole_number
from phenon.data.dataset import Dataset, encode
from phenon.data.reading import Reading
from phenon.data.schema import DEFAULT_BINS, infer_schema
from phenon.data.table import Table


@dataclass(frozen=True, eq=False)
class Training:
    dataset: Dataset  # the rows that count
    everyone: Dataset  # also those of weight zero, which are assigned but add no level
    warnings: tuple[str, ...]
    settings: Mapping[str, object]
    reading: Reading | None


def counting_rows(table: Table, weights: Floats | None) -> tuple[Table, Floats | None]:
    if weights is None or weights.all():
        return table, weights
    return table.keep_rows(weights > 0), weights[weights > 0]


def prepare(
    table: Table,
    weights: Floats | None = None,
    *,
    n_bins: int = DEFAULT_BINS,
    categorical: Collection[str] = (),
    ignored: Mapping[str, str] | None = None,
) -> Training:
    n_bins = whole_number(n_bins, "The number of bins", least=2)
    counting, weights = counting_rows(table, weights)
    warnings = []
    if weights is not None and weights.mean() < 0.5:
        warnings.append(
            f"The weights of {len(weights):,} rows add up to {weights.sum():.4g}, which is "
            "taken as the sample size. Scale them to add up to the number of rows observed."
        )
    schema = infer_schema(
        counting, weights, n_bins=n_bins, categorical=categorical, ignored=ignored
    )
    dataset = encode(counting, schema, weights)
    everyone = dataset if counting is table else encode(table, schema)
    settings = {"n_bins": n_bins, "categorical": list(categorical) or None}
    return Training(dataset, everyone, tuple(warnings), settings, table.reading)
