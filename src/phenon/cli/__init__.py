"""The ``phenon`` command."""

import gc
import io
import sys
from collections.abc import Sequence

from phenon._program import run_program


def run() -> int:
    """The program itself. Loading libraries makes a million objects and no garbage, so the
    collector is asked less often, and not at all on the way out."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def command() -> None:
        from phenon.cli.app import app  # here, so that an early Ctrl-C is handled too

        app(arguments, prog_name="phenon")

    return run_program(command, error_status=2, memory_remedy="Use fewer rows, items or clusters.")
