"""Sizes beyond which a job is refused before it allocates."""

import sys
from contextlib import suppress
from pathlib import Path

from phenon.errors import PhenonError

MAX_ITEMS = 1_000_000
MAX_LEVELS = 65_000
MAX_CLUSTERS = 10_000

_ALWAYS_AVAILABLE = 2**24  # asking the system costs more than a small job


def require_columns(n_columns: int) -> None:
    if n_columns > MAX_ITEMS:
        raise PhenonError(
            f"There are {n_columns:,} columns, and the limit is {MAX_ITEMS:,}. Select fewer."
        )


def require_memory(n_bytes: float, job: str, remedy: str) -> None:
    if n_bytes > _ALWAYS_AVAILABLE and n_bytes > (available := available_memory()):
        raise PhenonError(
            f"{job} needs about {n_bytes / 2**30:,.1f} GiB of memory, "
            f"and {available / 2**30:,.1f} GiB is available. {remedy}"
        )


def available_memory() -> float:
    """The bytes that this process can still use; infinite where the system does not say."""
    bounds = [float("inf")]
    if sys.platform == "linux":
        import resource

        with suppress(OSError, ValueError):
            bounds.append(1024 * _field("/proc/meminfo", "MemAvailable:"))
        with suppress(OSError, ValueError):  # a container's limit, or "max"
            limit = int(Path("/sys/fs/cgroup/memory.max").read_text())
            bounds.append(limit - _field("/sys/fs/cgroup/memory.stat", "anon"))
        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            with suppress(OSError, ValueError):
                bounds.append(limit - 1024 * _field("/proc/self/status", "VmSize:"))
    return max(min(bounds), 0.0)


def _field(path: str, name: str) -> int:
    words = Path(path).read_text().split()
    return int(words[words.index(name) + 1])
