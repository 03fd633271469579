"""Showing progress on standard error."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from phenon.kernels.compiling import on_first_compilation
from phenon.learn.progress import Progress, silent

_COMPILING = "Compiling for this computer. This takes some seconds, the first time only."

_listener: ContextVar[Progress | None] = ContextVar("listener", default=None)


@contextmanager
def progress_to(listener: Progress) -> Iterator[None]:
    """Within the block, it hears what a bar would show."""
    earlier = _listener.set(listener)
    try:
        with on_first_compilation(lambda: listener(_COMPILING, 0.0)):
            yield
    finally:
        _listener.reset(earlier)


@contextmanager
def progress_bar(*, shown: bool = True) -> Iterator[Progress]:
    """A bar on a terminal, which leaves no trace. Elsewhere, nothing."""
    if not (shown and sys.stderr.isatty()):
        yield _listener.get() or silent
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description:<24}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    console = Console(stderr=True, highlight=False, markup=False, emoji=False, soft_wrap=True)
    with (
        progress.Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar,
        on_first_compilation(lambda: console.print(_COMPILING)),
    ):
        job = bar.add_task("Starting", total=1.0)
        yield lambda task, done: bar.update(job, description=task, completed=min(done, 0.99))


@contextmanager
def verbose_progress(verbose: int) -> Iterator[Progress]:
    """What an estimator's ``verbose`` shows: a bar on a terminal, and elsewhere a line a task."""
    if verbose and not sys.stderr.isatty():
        yield lambda task, done: print(f"{task}\n", end="", file=sys.stderr)  # threads share it
    else:
        with progress_bar(shown=bool(verbose)) as progress:
            yield progress
