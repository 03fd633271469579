from pathlib import Path
from types import SimpleNamespace

import pytest

from phenon.binclass import main
from tests.binclass.files import TOY_HEADER, TOY_LINES, toy_partition


@pytest.fixture
def binclass(tmp_path, monkeypatch, capsys):
    """Run a line in a folder that has the toy data, and its partition by name."""
    monkeypatch.chdir(tmp_path)
    Path("toy.header").write_text(TOY_HEADER)
    Path("toy.data").write_text("".join(TOY_LINES))
    Path("toy.partition").write_text(toy_partition(3, 6))

    def binclass(line, status=0):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return binclass
