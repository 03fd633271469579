"""Writing a frame in each supported form, with libraries other than our readers."""

import pandas as pd
import pyreadstat
import xlwt

from tests.support import cells


def coded(frame):
    """Text columns as the codes 1, 2... and the labels of those codes."""
    numbers, labels = frame.copy(), {}
    for name in frame.select_dtypes(exclude="number"):
        categories = pd.Categorical(frame[name])
        numbers[name] = pd.Series(categories.codes + 1.0, frame.index).where(frame[name].notna())
        labels[name] = dict(enumerate(categories.categories, start=1))
    return numbers, labels


def _labelled(write):
    def writer(frame, path):
        numbers, labels = coded(frame)
        write(numbers, path, variable_value_labels=labels)

    return writer


def _arff(frame, path):
    lines = ["% a comment", "@RELATION table"]
    for name, series in frame.items():
        numeric = pd.api.types.is_numeric_dtype(series)
        kind = "numeric" if numeric else "{" + ",".join(map(repr, series.dropna().unique())) + "}"
        lines.append(f"@attribute {name!r} {kind}")
    rows = frame.astype(object).to_numpy()
    lines += [
        "@data",
        *(",".join("?" if pd.isna(cell) else repr(cell) for cell in row) for row in rows),
    ]
    path.write_text("\n".join(lines), "utf-8")


def _xls(frame, path):
    book = xlwt.Workbook()
    sheet = book.add_sheet("data")
    for row, values in enumerate([list(frame), *cells(frame)]):
        for column, value in enumerate(values):
            sheet.write(row, column, value)
    book.save(path)


WRITERS = {
    "xls": _xls,
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
    "ods": lambda frame, path: frame.to_excel(path, index=False, engine="odf"),
    "sav": _labelled(pyreadstat.write_sav),
    "dta": _labelled(pyreadstat.write_dta),
    "xpt": lambda frame, path: pyreadstat.write_xport(frame.astype(object).infer_objects(), path),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "feather": lambda frame, path: frame.to_feather(path),
    "jsonl": lambda frame, path: frame.to_json(path, orient="records", lines=True),
    "json": lambda frame, path: frame.to_json(path, orient="records", indent=1),
    "arff": _arff,
}
