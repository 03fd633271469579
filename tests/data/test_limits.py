"""Limits on memory and cores, with control groups made of plain folders."""

from math import inf
from types import SimpleNamespace

import psutil
import pytest

from phenon import PhenonError, _cgroups, _threads
from phenon.data.limits import available_memory, require_memory

MIB = 2**20
UNLIMITED = 9223372036854771712


@pytest.fixture
def groups(tmp_path, monkeypatch):
    """Lay out the process's groups, the mounts as (top, folder, kind, options), and the files."""

    def lay_out(memberships, mounts, files):
        lines = ["20 1 8:1 / / rw shared:1 - ext4 /dev/sda1 rw"]
        for top, name, kind, options in mounts:
            folder = str(tmp_path / name).replace("\\", r"\134").replace(" ", r"\040")
            lines.append(f"30 20 0:30 {top} {folder} rw shared:2 - {kind} cgroup rw,{options}")
        for name, content in (
            {"cgroup": memberships, "mountinfo": "\n".join(lines)} | files
        ).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    monkeypatch.setattr(_cgroups, "_PROCESS", tmp_path)
    _threads._cpu_quota.cache_clear()
    yield lay_out
    _threads._cpu_quota.cache_clear()


def limits():
    return _cgroups.memory_left() / MIB, _cgroups.cpu_quota()


VERSION_2 = [("/", "all groups", "cgroup2", "nsdelegate")]


def test_the_tightest_of_nested_groups_counts(groups):
    files = {
        "jobs/memory.max": 900 * MIB,
        "jobs/memory.stat": f"anon {500 * MIB}\nfile {390 * MIB}\nshmem {100 * MIB}",
        "jobs/cpu.max": "150000 100000",
        "jobs/7/memory.max": 800 * MIB,
        "jobs/7/memory.stat": f"anon {50 * MIB}",
        "jobs/7/cpu.max": "400000 100000",
        "jobs/7/step/memory.max": "max",
        "jobs/7/step/cpu.max": "max 100000",
        "jobs/8/memory.max": MIB,
    }
    groups("0::/jobs/7/step", VERSION_2, {f"all groups/{name}": files[name] for name in files})
    assert limits() == (300, 1.5)


def test_version_1_beside_an_empty_version_2(groups):
    groups(
        "5:cpuset:/other\n4:memory:/jobs/7\n2:cpu,cpuacct:/batch/7\n0::/",
        [("/", "m", "cgroup", "memory"), ("/", "c", "cgroup", "cpu,cpuacct"), *VERSION_2],
        {
            "m/memory.limit_in_bytes": UNLIMITED,
            "m/jobs/memory.limit_in_bytes": 500 * MIB,
            "m/jobs/memory.stat": f"rss 0\ntotal_cache {300 * MIB}\ntotal_rss {100 * MIB}",
            "c/batch/cpu.cfs_quota_us": 150000,
            "c/batch/cpu.cfs_period_us": 50000,
            "c/batch/7/cpu.cfs_quota_us": -1,
            "c/batch/7/cpu.cfs_period_us": 100000,
        },
    )
    assert limits() == (400, 3)


def test_a_container_that_sees_only_its_own_group(groups):
    groups(
        "4:memory:/pod/app",
        [("/pod/app", "m", "cgroup", "memory"), ("/pod/other", "n", "cgroup", "memory")],
        {
            "m/memory.limit_in_bytes": UNLIMITED,
            "m/memory.stat": f"hierarchical_memory_limit {256 * MIB}\ntotal_rss {56 * MIB}",
            "n/memory.limit_in_bytes": MIB,
        },
    )
    assert limits() == (200, inf)


@pytest.mark.parametrize("memberships", ["0::/", "0::/../outside", "nonsense"])
def test_files_that_make_no_sense_set_no_limit(groups, memberships):
    files = {"all groups/memory.max": "", "all groups/cpu.max": "5 0", "outside/cpu.max": "1 1"}
    groups(memberships, VERSION_2, files)
    assert limits() == (inf, inf)


@pytest.mark.parametrize(("quota", "cores"), [(20, 1), (250, 3), (6400, 8)])
def test_threads_follow_the_quota(groups, monkeypatch, quota, cores):
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(8), raising=False)
    groups("0::/", VERSION_2, {"all groups/cpu.max": f"{quota} 100"})
    assert [_threads.count_threads(n) for n in (None, -2, 5)] == [cores, max(cores - 1, 1), 5]


def test_a_job_beyond_the_groups_memory_is_refused(groups):
    groups("0::/", VERSION_2, {"all groups/memory.max": 103 * MIB})
    require_memory(100 * MIB, "It", "")
    with pytest.raises(PhenonError, match=r"0\.2 GiB of memory, and 0\.1 GiB is available"):
        require_memory(200 * MIB, "It", "")


def test_memory_is_known_off_linux(groups, monkeypatch):
    monkeypatch.setattr("sys.platform", "darwin")
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=123 * MIB))
    assert available_memory() == 123 * MIB
