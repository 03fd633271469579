import os
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

from phenon.cli import main
from phenon.datasets import make_survey
from phenon.io import batching
from phenon.io.formats import delimited, regular
from phenon.io.layout import grid
from phenon.report.blocks import Drawing
from tests.support import SHARED_DATA

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=int(os.environ.get("PHENON_EXAMPLES", 60)),
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of public data sets, which the project does not ship."""
    if not SHARED_DATA.is_dir():
        reason = f"the public data sets are not in {SHARED_DATA}; set PHENON_DATA"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return SHARED_DATA


@pytest.fixture(autouse=True)
def blank_plots(request, monkeypatch):
    """Drawing takes most of a report's time, so only the tests marked ``draws`` do it."""
    if not request.node.get_closest_marker("draws"):
        blank = Drawing("", 100.0)
        monkeypatch.setattr("phenon.report.plots.svg.as_svg", lambda draw, name: blank)


@pytest.fixture(autouse=True)
def no_assessment(request, monkeypatch):
    """Assessing takes longer than a small fit, so only the tests marked ``assesses`` do it.

    ``PHENON_ASSESS=1`` makes every test do it, to look for crashes.
    """
    if not (request.node.get_closest_marker("assesses") or os.environ.get("PHENON_ASSESS")):
        monkeypatch.setattr("phenon.running.fitting.with_assessment", lambda model, *_: model)


@pytest.fixture
def survey():
    return make_survey(600, random_state=0)[0]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        code = main([str(each) for each in arguments])
        out, err = capsys.readouterr()
        assert code == status, err
        return SimpleNamespace(out=out, err=err)

    return run


@pytest.fixture
def small_batches(monkeypatch):
    """Call it to have files read in batches of about 100 rows, by the quick reader if it can."""

    def shrink():
        monkeypatch.setattr(batching, "FEWEST_ROWS", 100)
        monkeypatch.setattr(batching, "MOST_ROWS", 100)
        monkeypatch.setattr(grid, "_CELLS_A_CHUNK", 1)
        monkeypatch.setattr(regular, "_CHUNK_BYTES", 2000)
        monkeypatch.setattr(delimited, "_LARGE_BYTES", 100)

    return shrink
