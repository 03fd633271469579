"""The ``phenon`` command."""

import io
import sys
from collections.abc import Sequence

from phenon._program import as_process, run_program


def run() -> int:
    return as_process(main)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")

    def command() -> None:
        from phenon.cli import app  # here, so that an early Ctrl-C is handled too

        app.run(sys.argv[1:] if arguments is None else arguments)

    return run_program(command, error_status=2, memory_remedy="Use fewer rows, items or clusters.")
