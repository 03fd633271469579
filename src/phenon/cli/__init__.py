"""The ``phenon`` command."""

import gc
import io
import os
import sys
from collections.abc import Sequence

from phenon._words import without_control_codes
from phenon.errors import PhenonError

_BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141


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
    try:
        from phenon.cli.app import app  # here, so that an early Ctrl-C is handled too

        app(arguments, prog_name="phenon")
    except SystemExit as finished:
        return finished.code if isinstance(finished.code, int) else 0
    except KeyboardInterrupt:
        return _INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return _BROKEN_PIPE
    except MemoryError:
        return _refuse(
            "There is not enough memory for this job. Use fewer rows, items or clusters."
        )
    except (PhenonError, OSError) as error:
        return _refuse(str(error))
    return 0


def _refuse(message: str) -> int:
    print(f"Error: {without_control_codes(message)}", file=sys.stderr)
    return _BAD_INPUT
