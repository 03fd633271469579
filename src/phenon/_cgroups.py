"""The limits that Linux's control groups set: those of containers, services and batch jobs.

psutil reads no groups. joblib and Dask read one group each, and miss a limit on another between
this process and the top, which is where Slurm and systemd put theirs.
"""

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")


def cpu_quota() -> float:
    """How many cores' worth of time the groups allow; infinite if they set no limit."""
    quotas = [inf]
    for group in _groups("cpu"):
        with suppress(OSError, ValueError):  # no limit is "max" in version 2, and -1 in version 1
            quota, period = map(
                int, _words(group, "cpu.max", "cpu.cfs_quota_us", "cpu.cfs_period_us")
            )
            if quota > 0 and period > 0:
                quotas.append(quota / period)
    return min(quotas)


def memory_left() -> float:
    """The bytes left in the tightest group; infinite if none has a limit."""
    rooms = [inf]
    for group in _groups("memory"):
        with suppress(OSError, ValueError):
            (limit,) = map(int, _words(group, "memory.max", "memory.limit_in_bytes"))
            words = _words(group, "memory.stat")
            sizes = dict(zip(words[::2], map(int, words[1::2]), strict=True))
            # Version 1 also tells of groups above those that a container can see.
            limit = min(limit, sizes.get("hierarchical_memory_limit", limit))
            # Cached files do not count, since the system gives their memory back on demand.
            held = ("anon", "shmem") if "anon" in sizes else ("total_rss", "total_shmem")
            rooms.append(limit - sum(sizes.get(name, 0) for name in held))
    return min(rooms)


def _words(group: Path, *names: str) -> list[str]:
    """The words in those of the files that exist. Versions 1 and 2 name their files apart."""
    paths = [group / name for name in names]
    return [word for path in paths if path.exists() for word in path.read_text().split()]


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's group and of all above it. The formats are in proc(5)."""
    with suppress(OSError, ValueError):
        memberships = {}
        for line in _lines("cgroup"):
            _, controllers, group = line.split(":", 2)
            if not controllers:
                memberships["cgroup2"] = PurePosixPath(group)
            elif controller in controllers.split(","):
                memberships["cgroup"] = PurePosixPath(group)
        for kind, top, folder in _mounts(controller):
            own = memberships.get(kind)
            if own is not None and own.is_relative_to(top) and ".." not in own.parts:
                below = own.relative_to(top)
                yield from (Path(folder, each) for each in (below, *below.parents))


def _mounts(controller: str) -> Iterator[tuple[str, str, str]]:
    """Each tree of groups that may hold the controller: its kind, top group and folder."""
    for line in _lines("mountinfo"):
        fields = line.split(" ")
        kind, options = fields[-3], fields[-1].split(",")
        if kind == "cgroup2" or (kind == "cgroup" and controller in options):
            yield kind, _unescaped(fields[3]), _unescaped(fields[4])


def _lines(name: str) -> list[str]:
    return [os.fsdecode(line) for line in (_PROCESS / name).read_bytes().splitlines()]


def _unescaped(path: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), path)
