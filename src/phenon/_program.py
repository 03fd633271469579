"""How ``phenon`` and ``binclass`` end: the last message and the exit status."""

import gc
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

from phenon._signals import Stopped, unwinding_on_signals
from phenon._words import without_control_codes
from phenon.errors import PhenonError

# A shell reports 128 plus the number of the signal that ended a program. SIGPIPE is 13.
_BY_SIGNAL = 128
_CLOSED_PIPE = _BY_SIGNAL + 13

_started = threading.Event()


def as_process(main: Callable[[], int]) -> int:
    """Loading libraries makes a million objects and no garbage, so the collector is asked less
    often, and not at all on the way out."""
    _started.set()
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()
    return status


def is_ours() -> bool:
    """Whether this process is one of our programs, and not a user's."""
    return _started.is_set()


def run_program(command: Callable[[], object], error_status: int, memory_remedy: str) -> int:
    """Call ``command``, and return the program's exit status."""
    try:
        with unwinding_on_signals():
            _run_and_flush(command)
    except KeyboardInterrupt as stop:
        return _BY_SIGNAL + (stop.number if isinstance(stop, Stopped) else int(signal.SIGINT))
    except MemoryError:
        return _refuse(f"There is not enough memory for this job. {memory_remedy}", error_status)
    except (PhenonError, OSError, SystemExit) as ending:
        if _is_from_closed_pipe(ending):
            return _CLOSED_PIPE
        if isinstance(ending, SystemExit):
            return ending.code if isinstance(ending.code, int) else error_status
        return _refuse(str(ending), error_status)
    finally:
        _drop_unwritable_output()
    return 0


def _run_and_flush(command: Callable[[], object]) -> None:
    """Output is flushed here, where a failure to write it can still change the status."""
    try:
        command()
    except SystemExit as ending:  # typer always ends so
        if ending.code:
            raise
    if sys.__stdout__ is not None:
        sys.__stdout__.flush()


def _is_from_closed_pipe(ending: BaseException) -> bool:
    """Whether the reader, such as ``head``, has left. typer and rich answer that with an exit."""
    return isinstance(ending, BrokenPipeError) or isinstance(ending.__context__, BrokenPipeError)


def _refuse(message: str, status: int) -> int:
    with suppress(OSError):  # the status alone must then tell
        print(f"Error: {without_control_codes(message)}", file=sys.stderr)
    return status


def _drop_unwritable_output() -> None:
    """Python would try it again on its way out, complain, and exit with 120."""
    for stream in filter(None, (sys.__stdout__, sys.__stderr__)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
