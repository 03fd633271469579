"""Other processes that compile kernels into the cache, while this one compiles the first.

numba compiles on one thread, and a first run is little else.
"""

import atexit
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

from phenon import _program

_helpers: dict[str, "subprocess.Popen[str]"] = {}  # by the name of a kernel that is not yet done


def start(names: Sequence[str]) -> None:
    """Only our own programs do this: a library must not assume that it may start Python."""
    if not (names := [name for name in names if name not in _helpers]) or not _program.is_ours():
        return
    with suppress(OSError):
        helper = subprocess.Popen(
            [sys.executable, "-P", "-m", "phenon.kernels.ahead", *names],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        atexit.register(_end, helper)
        _helpers.update(dict.fromkeys(names, helper))


def wait_for(name: str) -> None:
    """Until the kernel is in the cache, or its helper has ended."""
    while (helper := _helpers.get(name)) and helper.stdout:
        _helpers.pop(helper.stdout.readline().strip() or name, None)


def _end(helper: "subprocess.Popen[str]") -> None:
    with helper:
        helper.kill()
