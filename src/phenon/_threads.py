"""Running work on several threads."""

import math
import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache
from numbers import Integral
from queue import SimpleQueue
from typing import TypeVar

from phenon import _cgroups
from phenon.errors import PhenonError

Task = TypeVar("Task")
Result = TypeVar("Result")
_Request = tuple[Callable[[], None], "SimpleQueue[BaseException | None]"]

_cpu_quota = cache(_cgroups.cpu_quota)  # reading it costs more than a small prediction


def count_threads(n_jobs: int | None) -> int:
    """Resolve ``n_jobs``: None and -1 are all cores, -2 all but one, and so on."""
    has_affinity = hasattr(os, "sched_getaffinity")
    cores = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1
    cores = math.ceil(min(cores, _cpu_quota()))
    if n_jobs is None:
        return cores
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise PhenonError(
            f"The number of jobs must be a whole number other than 0, not {n_jobs!r}."
        )
    return int(n_jobs) if n_jobs > 0 else max(1, cores + 1 + int(n_jobs))


def map_on_threads(
    function: Callable[[Task], Result], tasks: Iterable[Task], n_threads: int
) -> Iterator[Result]:
    """Like ``map``, for tasks of milliseconds or more. It takes only a few tasks ahead."""
    if n_threads == 1:
        yield from map(function, tasks)
        return
    with ThreadPoolExecutor(n_threads) as pool:
        running: deque[Future[Result]] = deque()
        for task in tasks:
            running.append(pool.submit(function, task))
            if len(running) > n_threads:
                yield running.popleft().result()
        yield from (future.result() for future in running)


class _Pool:
    """Helper threads that wait on one queue.

    A pass over the rows can take under a millisecond, so the futures and conditions of
    ``ThreadPoolExecutor`` would cost much of what a second thread gains.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._requests: SimpleQueue[_Request] = SimpleQueue()
        self._size = 0

    def run(self, work: Callable[[], None], n_threads: int) -> None:
        """Call ``work`` on this thread and on ``n_threads - 1`` others, and wait for all."""
        n_helpers = n_threads - 1
        while self._size < n_helpers:
            self._size += 1
            threading.Thread(target=self._serve, name="phenon", daemon=True).start()
        replies: SimpleQueue[BaseException | None] = SimpleQueue()
        for _ in range(n_helpers):
            self._requests.put((work, replies))
        work()
        for _ in range(n_helpers):
            if (error := replies.get()) is not None:
                raise error

    def _serve(self) -> None:
        while True:
            self._answer(*self._requests.get())

    @staticmethod
    def _answer(work: Callable[[], None], replies: "SimpleQueue[BaseException | None]") -> None:
        try:
            work()
        except BaseException as error:
            replies.put(error)
        else:
            replies.put(None)


_pool = _Pool()
run_on_threads = _pool.run

if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)  # a forked child inherits no threads
