"""Calling another library's reader, which may fail in any way on a damaged file."""

from collections.abc import Iterator
from contextlib import contextmanager

from phenon._words import shortened
from phenon.errors import PhenonError
from phenon.io.request import Request


@contextmanager
def refusing_damage(request: Request) -> Iterator[None]:
    try:
        yield
    except (PhenonError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in Rust is not an Exception
        cause = shortened(" ".join(str(error).split()), 120) or type(error).__name__
        raise request.refusal(
            f"this is not a readable {request.found['format']} file ({cause}). "
            "Export it again, or name its kind with --format."
        ) from None
