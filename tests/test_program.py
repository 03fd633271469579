"""How both programs end on a signal or a closed pipe."""

import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path

import pytest

from phenon import binclass, cli
from phenon._program import run_program
from phenon._signals import STOP_SIGNALS
from phenon.io.writing.files import write_files

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")


@pytest.fixture(autouse=True)
def default_handlers():
    """The tests may have been started in the background, or under nohup."""
    before = {each: signal.signal(each, signal.SIG_DFL) for each in STOP_SIGNALS}
    yield
    for number, handler in before.items():
        signal.signal(number, handler)


def send(number):
    assert signal.getsignal(number) != signal.SIG_DFL, "this would end the tests"
    signal.raise_signal(number)


def status_of(command):
    return run_program(command, error_status=2, memory_remedy="")


@pytest.mark.parametrize(("number", "status"), [(1, 129), (2, 130), (15, 143)])
@pytest.mark.parametrize(
    ("main", "work", "arguments"),
    [
        (cli.main, "phenon.cli.app.print", ["--version"]),
        (binclass.main, "phenon.binclass.commands.print", ["help"]),
    ],
)
def test_a_signal_leaves_no_temporary_file(
    tmp_path, monkeypatch, capsys, main, work, arguments, number, status
):
    writers = {tmp_path / "out": lambda file: send(number)}
    monkeypatch.setattr(work, lambda _: write_files(writers), raising=False)
    assert main(arguments) == status
    assert (list(tmp_path.iterdir()), capsys.readouterr().err) == ([], "")
    assert signal.getsignal(number) == signal.SIG_DFL


def test_a_second_sigterm_does_not_cut_the_clean_up_short():
    steps = []

    def command():
        try:
            send(signal.SIGTERM)
        except KeyboardInterrupt:
            send(signal.SIGTERM)
            steps.append("saved")
            raise

    assert (status_of(command), steps) == (143, ["saved"])


def test_an_ignored_signal_stays_ignored():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    assert status_of(lambda: send(signal.SIGHUP)) == 0


def test_an_interrupt_that_a_library_turns_into_an_error_is_still_one():
    def command():
        with suppress(KeyboardInterrupt):
            send(signal.SIGINT)
        raise ImportError("the extension failed to load")

    assert status_of(command) == 130


def test_a_signal_in_a_finaliser_still_stops_the_command():
    steps = []

    class Litter:
        def __del__(self):
            send(signal.SIGTERM)

    def command():
        others = set(threading.enumerate())
        Litter()
        for retry in set(threading.enumerate()) - others:
            retry.join()
        steps.append("went on")

    assert (status_of(command), steps) == (143, [])


def start(program, arguments, **streams):
    script = f"import sys; from phenon.{program} import main; sys.exit(main())"
    environment = os.environ | {"PYTHONUNBUFFERED": ""}
    return subprocess.run([sys.executable, "-c", script, *arguments], env=environment, **streams)


@pytest.fixture
def closed_pipe():
    reading, writing = os.pipe()
    os.close(reading)
    yield writing
    os.close(writing)


@pytest.mark.parametrize(
    ("program", "arguments"),
    [("binclass", ["help"]), ("cli", ["--help"]), ("cli", ["inspect", "-"])],
)
def test_a_closed_pipe_ends_the_program_quietly(closed_pipe, program, arguments):
    table = b"a,b\nx,u\ny,v\nx,v\n"
    done = start(program, arguments, input=table, stdout=closed_pipe, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_closed_pipe_within_a_command_is_not_hidden_by_typer(monkeypatch, closed_pipe):
    for name in ("stdout", "stderr"):  # typer replaces them
        monkeypatch.setattr(sys, name, getattr(sys, name))
    monkeypatch.setattr(
        "phenon.cli.app.print", lambda _: os.write(closed_pipe, b"1"), raising=False
    )
    assert cli.main(["--version"]) == 141


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_output_to_a_full_disk_is_one_error():
    with Path("/dev/full").open("wb") as full:
        done = start("binclass", ["help"], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (1, b"Error: [Errno 28] No space left on device\n")


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        ("from phenon.cli import main; main(['--help'])", "numpy"),
        ("import phenon.binclass.commands", "pandas"),
    ],
)
def test_a_program_starts_without_what_it_does_not_need(code, unwanted):
    check = f"; import sys; sys.exit({unwanted!r} in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code + check], capture_output=True).returncode == 0
