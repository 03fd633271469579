"""Keeping compiled kernels on disk.

numba chooses the folder, and turns machine code into data and back. The files are our own,
because numba's notice a change only in a kernel's own module, and are trusted when damaged.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
from numba.core import serialize

_PACKAGE = Path(__file__).parent
_SUFFIX = ".kernel"
_CHECKSUM_SIZE = hashlib.sha256().digest_size


def keep_on_disk(compiled: Any) -> None:
    """Give a numba function a cache. Where it can have none, every process compiles it."""
    # numba has no public way to do this, so its layout is checked before anything is changed.
    with suppress(Exception):
        from numba.core.caching import FunctionCache

        disk = FunctionCache(compiled.py_func)  # fails if no folder is writable
        if hasattr(disk, "_cache_file"):
            disk._cache_file = _Files(compiled.py_func, Path(disk.cache_path))
            disk.load_overload = _optional(partial(_load, disk))
            disk.save_overload = _optional(disk.save_overload)
            compiled._cache = disk


def awaits_compiling(compiled: Any) -> bool:
    """Whether it has a cache, and nothing in it."""
    files = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    return isinstance(files, _Files) and files.is_empty()


def _load(disk: Any, signature: Any, context: Any) -> Any:
    """numba would first import its whole compiler. Machine code needs only the allocator."""
    from numba.core.runtime import rtsys

    if not hasattr(disk, "_load_overload"):
        return type(disk).load_overload(disk, signature, context)
    rtsys.initialize(context)
    return disk._load_overload(signature, context)


def _optional(step: Callable[..., Any]) -> Callable[..., Any]:
    """A cache only saves time, so any failure of it counts as finding or keeping nothing."""

    def attempt(*arguments: Any) -> Any:
        with suppress(Exception):
            return step(*arguments)

    return attempt


class _Files:
    """A file for each signature of a kernel: a checksum, and then the pickled machine code.

    The checksum also rejects a file that another process is still writing.
    """

    def __init__(self, function: Callable[..., Any], folder: Path) -> None:
        source = Path(inspect.getfile(function))
        source.stat()  # without the source, as in a zip file, a change would go unnoticed
        self._name = f"{source.stem}.{function.__name__}"
        self._folder = folder
        self._version = _version_at_import()

    def is_empty(self) -> bool:
        return not any(self._folder.glob(f"{self._name}-{self._version}-*{_SUFFIX}"))

    def load(self, key: object) -> Any:
        content = self._path(key).read_bytes()
        checksum, code = content[:_CHECKSUM_SIZE], content[_CHECKSUM_SIZE:]
        return pickle.loads(code) if checksum == hashlib.sha256(code).digest() else None

    def save(self, key: object, compiled: object) -> None:
        if _current_version() != self._version:  # upgraded under a running process
            return
        for path in self._folder.glob(f"*{_SUFFIX}"):
            if self._version not in path.name:
                with suppress(OSError):
                    path.unlink()
        code, path = serialize.dumps(compiled), self._path(key)
        try:
            path.write_bytes(hashlib.sha256(code).digest() + code)
        except OSError:  # give a full disk its space back
            path.unlink()

    def _path(self, key: object) -> Path:
        """numba's key holds the signature and the kind of processor."""
        target = _short_hash((key, numba.__version__, sys.version))
        return self._folder / f"{self._name}-{self._version}-{target}{_SUFFIX}"


def _current_version() -> str:
    """Machine code includes the subroutines and constants of other modules, so all count."""
    modules = sorted(path for path in _PACKAGE.rglob("*.py") if path.stem.isidentifier())
    return _short_hash([hashlib.sha256(path.read_bytes()).digest() for path in modules])


_version_at_import = cache(_current_version)


def _short_hash(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
