"""Sizes beyond which a job is refused before it allocates."""

import sys
from contextlib import suppress

from phenon import _cgroups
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
    import psutil  # here, since small jobs never ask

    bounds = [_cgroups.memory_left()]
    with suppress(OSError, psutil.Error):
        bounds.append(psutil.virtual_memory().available)
        if sys.platform == "linux":
            import resource

            limit = resource.getrlimit(resource.RLIMIT_AS)[0]
            if limit != resource.RLIM_INFINITY:
                bounds.append(limit - psutil.Process().memory_info().vms)
    return max(min(bounds), 0.0)
