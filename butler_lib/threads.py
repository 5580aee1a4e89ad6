"""Share one computation among the cores, in threads.

The field solver's matrices are too small for BLAS to share well, so BLAS keeps to one thread
while whole tasks run side by side. `OMP_NUM_THREADS` sets how many, as it does for BLAS.
"""

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from butler_lib.machine import cores

Item = TypeVar("Item")
Result = TypeVar("Result")

_lock, _own, _blas = threading.Lock(), threading.local(), ExitStack()
_callers = 0


def in_threads(job: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`job` of each item, in order. Spare cores help, and a `job` may call this again."""
    waiting, helpers = deque(enumerate(items)), list[threading.Thread]()
    results: dict[int, Result] = {}
    errors: dict[int, BaseException] = {}
    helped: list[float] = []

    def take(task: tuple[int, Item]) -> None:
        try:
            results[task[0]] = job(task[1])
        except BaseException as error:
            errors[task[0]] = error

    def next_task() -> tuple[int, Item] | None:
        with _lock:
            return waiting.popleft() if waiting and not errors else None

    def help_out() -> None:
        while task := next_task():
            take(task)
        helped.append(processor_seconds())
        _spare().release()

    with single_blas():
        while task := next_task():
            while len(waiting) > sum(h.is_alive() for h in helpers) and _spare().acquire(False):
                helpers.append(threading.Thread(target=help_out))
                try:
                    helpers[-1].start()
                except RuntimeError:  # the process may have no more threads
                    helpers.pop()
                    _spare().release()
                    break
            take(task)
        if helpers:
            _spare().release()  # this core is spare while it waits
            try:
                for helper in helpers:
                    helper.join()
            finally:
                _spare().acquire()
    _own.helped = getattr(_own, "helped", 0.0) + sum(helped)
    if errors:
        stops = [error for error in errors.values() if not isinstance(error, Exception)]
        raise stops[0] if stops else errors[min(errors)]
    return [results[number] for number in range(len(results))]


def processor_seconds() -> float:
    """The processor time of this thread, with that of all that have helped it."""
    return time.thread_time() + getattr(_own, "helped", 0.0)


@cache
def _spare() -> threading.Semaphore:
    asked = os.environ.get("OMP_NUM_THREADS", "")
    return threading.Semaphore(max(int(asked) if asked.isdecimal() else cores(), 1) - 1)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()


@contextmanager
def single_blas() -> Iterator[None]:
    """Keep BLAS to one thread, whose rounding does not depend on the machine's cores."""
    global _callers
    with _lock:
        if not _callers:
            _blas.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _callers += 1
    try:
        yield
    finally:
        with _lock:
            _callers -= 1
            if not _callers:
                _blas.close()
