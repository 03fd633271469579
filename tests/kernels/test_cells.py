import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from phenon.io.formats import regular
from phenon.io.request import ReadOptions, Request
from phenon.io.streams import Stream

CELLS = st.builds(
    str.__add__,
    st.sampled_from(["", "x" * 7, "x" * 15, "x" * 70]),
    st.text('ab\0é,"\n', max_size=4),
)


def read(path, width):
    chunks = regular.read_chunks(Request(Stream(path), ReadOptions()), None, ",", 1, width)
    return [list(row) for chunk in chunks for row in zip(*map(np.take, *chunk), strict=True)]


@given(
    rows=st.integers(2, 5).flatmap(
        lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n), min_size=1)
    ),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\n\n"]),
    chunk=st.sampled_from([1, 64, 10**6]),
)
def test_reads_what_the_standard_library_writes(tmp_path_factory, rows, quoting, line_end, chunk):
    buffer, path = io.StringIO(), tmp_path_factory.mktemp("cells") / "table.csv"
    csv.writer(buffer, quoting=quoting, lineterminator=line_end).writerows(rows)
    path.write_bytes(buffer.getvalue().encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(regular, "_CHUNK_BYTES", chunk)
        assert read(path, len(rows[0])) == rows


def test_many_long_cells_that_differ_only_in_the_middle(tmp_path):
    rows = [[f"{'x' * 20}{i:06}{'y' * 20}", str(i % 300)] for i in range(40_000)]
    (path := tmp_path / "table.csv").write_text("\n".join(map(",".join, rows)))
    assert read(path, 2) == rows


@pytest.mark.parametrize(
    "text", ["a,b\nc\n", "a,b,c\n", 'a,"b\n', 'a,b"\nc",d\n', "a\rb,c\n", 'a,"b"c\n']
)
def test_anything_odd_is_left_to_the_careful_reader(tmp_path, text):
    (path := tmp_path / "table.csv").write_bytes(text.encode())
    with pytest.raises(regular.Irregular):
        read(path, 2)
