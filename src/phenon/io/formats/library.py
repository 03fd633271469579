"""Calling another library's reader, which may fail in any way on a damaged file."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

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
    except Exception as error:
        raise _refusal(request, str(error) or type(error).__name__) from None


def in_child_process(request: Request, job: Callable[..., Result], *arguments: Any) -> Result:
    """``job(path, *arguments)``, where a crash or a hang cannot take the caller with it.

    Some damaged files make the compiled readers abort, or loop without end.
    """
    with request.stream.as_file() as path:
        size = path.stat().st_size
        memory = int(min(_MOST_BYTES[0] + _MOST_BYTES[1] * size, max(available_memory(), 2**29)))
        try:
            done = subprocess.run(
                [sys.executable, "-P", child.__file__],
                input=pickle.dumps((sys.path, memory, job.__name__, (path, *arguments))),
                capture_output=True,
                timeout=_MOST_SECONDS[0] + _MOST_SECONDS[1] * size,
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},  # each would reserve memory
                check=True,
            )
        except subprocess.TimeoutExpired:
            raise _refusal(request, "reading it does not end") from None
        except subprocess.CalledProcessError:
            problem = f"it is damaged, or needs over {memory / 2**30:.1f} GiB of memory"
            raise _refusal(request, problem) from None
    request.stream.require_memory(8 * len(done.stdout))
    problem, result = pickle.loads(done.stdout)
    if problem is not None:
        raise _refusal(request, problem)
    return cast(Result, result)


def _refusal(request: Request, cause: str) -> PhenonError:
    return request.refusal(
        f"this is not a readable {request.found['format']} file "
        f"({shortened(' '.join(cause.split()), 120)}). Export it again, or name its kind with "
        "--format."
    )
