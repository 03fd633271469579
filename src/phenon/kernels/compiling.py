"""How kernels are compiled."""

import atexit
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from phenon._signals import on_main_thread, signals_held_back
from phenon.kernels import helpers
from phenon.kernels.cache import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_compiling = threading.RLock()
_exiting = threading.Event()


def kernel(function: Function) -> Function:
    """Compile on first call, for calls from Python, and keep the result on disk."""
    compiled = numba.njit(**_OPTIONS)(function)
    if compiled is not function:  # NUMBA_DISABLE_JIT leaves it as it is
        keep_on_disk(compiled)
        compiled.compile = _interruptible(function.__name__)(compiled.compile)
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """Compile as part of a kernel. It cannot allocate, and so needs no reference counting."""
    return _inner(function)


def inlined(function: Function) -> Function:
    """A subroutine that does too little to be worth a call."""
    return _inner(function, forceinline=True)


def summing(function: Function) -> Function:
    """A subroutine whose sums may be taken in any fixed order, so that they vectorise."""
    return _inner(function, fastmath={"reassoc", "contract"})


def _inner(function: Function, **options: Any) -> Function:
    compile_ = numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS, **options)
    return cast(Function, compile_(function))


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` once if a kernel has to be compiled, not loaded, within the block."""
    pending = [announce]

    def announce_once() -> None:
        while pending:
            pending.pop()()

    with _before_each("numba:compile", announce_once):
        yield


@contextmanager
def _interruptible(name: str) -> Iterator[None]:
    """Let Ctrl-C through only between the compiler's passes.

    Within one, LLVM calls back into Python, where an interrupt is lost and the code with it.
    The lock comes first, so that a wait for another thread's compilation can be interrupted.
    """
    with _compiling:
        helpers.wait_for(name)
        with (
            signals_held_back() as deliver_signals,
            _before_each("numba:run_pass", deliver_signals),
            _before_each("numba:run_pass", _give_up_if_exiting),
        ):
            _give_up_if_exiting()
            yield


def _give_up_if_exiting() -> None:
    if _exiting.is_set() and not on_main_thread():
        raise SystemExit


@atexit.register
def _end_compilation() -> None:
    """A process can crash if it exits while a helper thread is inside LLVM."""
    _exiting.set()
    with suppress(KeyboardInterrupt), signals_held_back(), _compiling:
        pass


@contextmanager
def _before_each(kind: str, act: Callable[[], None]) -> Iterator[None]:
    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            act()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener(kind, Listener()):
        yield
