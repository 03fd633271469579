"""The cache and interrupts, on a tiny package of kernels."""

import errno
import importlib
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from llvmlite.binding import ExecutionEngine
from numba.core import caching

from phenon.kernels import cache, helpers, updates
from phenon.kernels.compiling import on_first_compilation

KERNEL = """
from phenon.kernels.compiling import kernel
from tiny.constants import STEP

@kernel
def advance(x):
    return x + STEP
"""


class Package:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        (folder / "steps.py").write_text(KERNEL)
        self.set_step(1)

    def set_step(self, step):
        (self.folder / "constants.py").write_text(f"STEP = {step}")

    def forget(self):
        cache._version_at_import.cache_clear()
        for name in ("tiny", "tiny.steps", "tiny.constants"):
            sys.modules.pop(name, None)

    def kernel(self):
        """As a new process would import it."""
        self.forget()
        return importlib.import_module("tiny.steps").advance

    def run(self, x=10):
        """The result, and whether it had to be compiled."""
        compilations = []
        with on_first_compilation(lambda: compilations.append(1)):
            return self.kernel()(x), bool(compilations)

    def files(self):
        return list(self.folder.glob("__pycache__/*"))


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    package = Package(tmp_path / "tiny")
    monkeypatch.setattr(cache, "_PACKAGE", package.folder)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    yield package
    package.forget()


def test_each_signature_is_compiled_once(tiny):
    found = [tiny.run(x) for x in (10, 0.5, 10, 0.5)]
    assert found == [(11, True), (1.5, True), (11, False), (1.5, False)]


def test_a_change_in_an_imported_module_replaces_the_machine_code(tiny):
    tiny.run()
    tiny.set_step(2)
    assert [tiny.run(), tiny.run()] == [(12, True), (12, False)]
    assert len(tiny.files()) == 1


def test_a_process_that_outlives_an_upgrade_leaves_the_cache_alone(tiny):
    old = tiny.kernel()
    tiny.set_step(2)
    tiny.run()
    assert old(10) == 11
    assert tiny.run() == (12, False)


@pytest.mark.parametrize(
    "damage",
    [
        lambda content: b"",
        lambda content: content[: len(content) // 2],
        lambda content: content.replace(b"text", b"txet"),
    ],
    ids=["empty", "cut short", "changed within the machine code"],
)
def test_a_damaged_file_is_replaced(tiny, damage):
    tiny.run()
    for path in tiny.files():
        path.write_bytes(damage(path.read_bytes()))
    assert [tiny.run(), tiny.run()] == [(11, True), (11, False)]


def test_a_full_disk_costs_only_the_cache(tiny, monkeypatch):
    def write_to_full_disk(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    tiny.run()
    tiny.set_step(2)
    monkeypatch.setattr(Path, "write_bytes", write_to_full_disk)
    assert [tiny.run(), tiny.run()] == [(12, True), (12, True)]
    assert tiny.files() == []


def test_a_cache_folder_that_is_lost_costs_only_the_cache(tiny):
    advance = tiny.kernel()
    (tiny.folder / "__pycache__").rmdir()
    (tiny.folder / "__pycache__").touch()
    assert advance(10) == 11


def test_a_numba_with_another_layout_costs_only_the_cache(tiny, monkeypatch):
    monkeypatch.delattr(caching, "FunctionCache")
    assert [tiny.run(), tiny.run()] == [(11, True), (11, True)]


@pytest.fixture
def ctrl_c():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


def test_ctrl_c_in_a_callback_from_llvm_is_not_lost(tiny, monkeypatch, ctrl_c):
    advance, find = tiny.kernel(), ExecutionEngine._find_module_ptr
    with monkeypatch.context() as patch:
        patch.setattr(ExecutionEngine, "_find_module_ptr", lambda *each: ctrl_c() or find(*each))
        with pytest.raises(KeyboardInterrupt):
            advance(10)
    assert advance(10) == 11


def test_ctrl_c_does_not_wait_for_the_whole_compilation(tiny, ctrl_c):
    advance = tiny.kernel()
    with on_first_compilation(ctrl_c), pytest.raises(KeyboardInterrupt):
        advance(10)
    assert advance.signatures == []


EXIT_WHILE_COMPILING = """
import atexit, threading
atexit.register(lambda: print(helper.join() or advance.signatures))  # runs after Phenon's

from phenon.kernels.compiling import _exiting, on_first_compilation
from tiny.steps import advance

started = threading.Event()
helper = threading.Thread(target=advance, args=[10], daemon=True)

def pause():
    started.set()
    _exiting.wait()

with on_first_compilation(pause):
    helper.start()
    started.wait()
"""


def test_a_thread_that_is_compiling_gives_up_when_the_process_exits(tiny):
    command = [sys.executable, "-c", EXIT_WHILE_COMPILING]
    done = subprocess.run(command, cwd=tiny.folder.parent, capture_output=True, timeout=120)
    assert (done.returncode, done.stdout.strip(), done.stderr) == (0, b"[]", b"")


def test_a_helper_is_waited_for_and_one_that_fails_is_not(monkeypatch):
    helpers.start(["maximise"])
    assert not helpers._helpers  # this process is not our program
    monkeypatch.setattr("phenon._program.is_ours", lambda: True)
    helpers.start(["maximise", "no such kernel"])
    helpers.wait_for("maximise")
    assert list(helpers._helpers) == ["no such kernel"]
    assert not cache.awaits_compiling(updates.maximise)
    helpers.wait_for("no such kernel")
    assert not helpers._helpers
