"""Calling another library's reader, which may fail in any way on a damaged file."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, cast

from phenon._signals import STOP_SIGNALS
from phenon._words import shortened
from phenon.data.limits import available_memory
from phenon.errors import PhenonError
from phenon.io.formats import child
from phenon.io.request import Request

Result = TypeVar("Result")

# Far above what any sound file needs, as (a fixed part, a part for each byte of the file).
_MOST_BYTES = (2**31, 1000)
_MOST_SECONDS = (30, 1e-4)


@contextmanager
def refusing_damage(request: Request) -> Iterator[None]:
    try:
        yield
    except (PhenonError, MemoryError):
        raise
    except ImportError as error:
        raise _reader_failure(request, str(error)) from None
    except Exception as error:
        raise _refusal(request, str(error) or type(error).__name__) from None


def in_child_process(request: Request, job: Callable[..., Result], *arguments: Any) -> Result:
    """``job(path, *arguments)``, where a crash or a hang cannot take the caller with it.

    Some damaged files make the compiled readers abort, or loop without end.
    """
    with request.stream.as_file() as path:
        try:
            return _ask_child(request, job, path, *arguments)
        except _UnreadableError as error:
            raise _refusal(request, str(error)) from None


def read_catalogue(request: Request, path: Path) -> dict[str, Any]:
    """A SAS catalogue has a process of its own, so that a crash is laid to the right file."""
    try:
        return _ask_child(request, child.catalogue, path)
    except _UnreadableError as error:
        raise PhenonError(
            f"{path}: this is not a readable SAS catalogue ({_brief(str(error))}). Export it "
            f"again, or move it away to read {request.stream.name} without its labels."
        ) from None


class _UnreadableError(Exception):
    """The reader works, and fails on this file."""


def _ask_child(request: Request, job: Callable[..., Result], path: Path, *arguments: Any) -> Result:
    size = path.stat().st_size
    memory = int(min(_MOST_BYTES[0] + _MOST_BYTES[1] * size, max(available_memory(), 2**29)))
    try:
        done = subprocess.run(
            [sys.executable or "", "-P", child.__file__],
            input=pickle.dumps((sys.path, memory, job.__name__, (path, *arguments))),
            capture_output=True,
            timeout=_MOST_SECONDS[0] + _MOST_SECONDS[1] * size,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each would reserve memory
        )
    except OSError as error:
        raise _reader_failure(request, f"Python does not start: {error}") from None
    except subprocess.TimeoutExpired as late:
        if child.READY not in (late.stdout or b""):
            raise _reader_failure(request, "it does not start in time") from None
        raise _UnreadableError("reading it does not end") from None

    _, ready, answer = done.stdout.partition(child.READY)  # Python may print while it starts
    if -done.returncode in STOP_SIGNALS:
        raise request.refusal("the process that reads it was stopped from outside. Try again.")
    if not ready:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        raise _reader_failure(request, lines[-1] if lines else f"exit status {done.returncode}")
    if done.returncode:
        raise _UnreadableError(f"it is damaged, or needs over {memory / 2**30:.1f} GiB of memory")
    request.stream.require_memory(8 * len(answer))
    problem, result = pickle.loads(answer)
    if isinstance(problem, ImportError):
        raise _reader_failure(request, str(problem))
    if problem is not None:
        raise _UnreadableError(str(problem))
    return cast(Result, result)


def _refusal(request: Request, cause: str) -> PhenonError:
    return request.refusal(
        f"this is not a readable {request.found['format']} file ({_brief(cause)}). "
        "Export it again, or name its kind with --format."
    )


def _reader_failure(request: Request, cause: str) -> PhenonError:
    return PhenonError(
        f"The reader of {request.found['format']} files does not work here ({_brief(cause)}). "
        f"Repair this installation of Python, or export {request.stream.name} as CSV."
    )


def _brief(cause: str) -> str:
    return shortened(" ".join(cause.split()), 120)
