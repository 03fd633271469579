"""The ``binclass`` command, a replacement for BinClass 2.2.3.

It keeps that program's words: a *vector* is a row, and a *class* a cluster.
"""

import sys
from collections.abc import Sequence

from phenon._program import as_process, run_program


def run() -> int:
    return as_process(main)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 1 for any error, as the original does."""

    def command() -> None:
        from phenon.binclass import commands  # here, so that an early Ctrl-C is handled too

        commands.run(list(sys.argv[1:] if arguments is None else arguments))

    return run_program(command, error_status=1, memory_remedy="Use fewer vectors or classes.")
