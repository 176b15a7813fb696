"""Sharing the cores, and leaving the process's BLAS as the user set it.

The model makes many small products, which BLAS's threads barely speed up. So for the length of a
call BLAS is held to one thread, and the work is split into tasks instead. Tasks of a fixed size
also round the same way whatever the number of cores.

Background work outlives the call that began it, so it never touches the limit. To round as nearly
alike as it can with or without one, it takes its long sums through `arrays.inner`.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import contextmanager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")
# Each background thread may call on all of BLAS's threads, so there are few of them.
_BACKGROUND_CORES = 2
_ALL_CORES = os.cpu_count() or 1


class _Local(threading.local):
    cores = 0  # that this thread may use; 0 in a user's thread between calls


class _Limit:
    """The first caller sets it and the last puts it back, so none waits for another.

    threadpoolctl's own `limit` takes as long as labelling a few hundred rows.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.callers: set[int] = set()
        self.given: list[int] = []  # while it is in force, the threads that each library had

    def enter(self) -> int:
        """The threads that BLAS had."""
        with self.lock:
            self.given = self.given or [each.num_threads or 1 for each in _libraries]
            self.callers.add(threading.get_ident())
            for library in _libraries:  # by every caller, since some keep it for each thread
                library.set_num_threads(1)
            return min(self.given, default=_ALL_CORES)

    def leave(self) -> None:
        with self.lock:
            self.callers.discard(threading.get_ident())
            if not self.callers:
                for library, count in zip(_libraries, self.given, strict=False):
                    library.set_num_threads(count)
                self.given = []

    def after_fork(self) -> None:
        """The child has only the thread that forked."""
        self.lock = threading.Lock()
        self.callers &= {threading.get_ident()}
        if not self.callers:
            self.leave()


_libraries = ThreadpoolController().select(user_api="blas").lib_controllers
_local, _limit = _Local(), _Limit()
_unfinished: set[Future[Any]] = set()


def cores() -> int:
    """The threads that BLAS was given, which is how users say what we may take."""
    given = (library.num_threads or 1 for library in _libraries)
    return _local.cores or min(given, default=_ALL_CORES)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    if _local.cores:
        yield
        return
    try:
        with _allowed(_limit.enter()):
            yield
    finally:
        _limit.leave()


@contextmanager
def _allowed(count: int) -> Iterator[None]:
    before, _local.cores = _local.cores, count
    try:
        yield
    finally:
        _local.cores = before


def in_background(task: Callable[[], _Result]) -> Future[_Result]:
    """Run a task on a thread of its own, which unlike a pool's also works while Python exits."""
    future: Future[_Result] = Future()
    allowed = min(cores(), _BACKGROUND_CORES)

    def run() -> None:
        try:
            with _allowed(allowed):
                future.set_result(task())
        except BaseException as error:
            future.set_exception(error)
        finally:
            _unfinished.discard(future)

    _unfinished.add(future)
    try:
        threading.Thread(target=run, name="streamsc").start()
    except RuntimeError:  # no more threads are to be had
        run()
    return future


def parallel_map(task: Callable[..., _Result], *columns: Sequence[Any]) -> list[_Result]:
    """`map` over the cores. Called from one of its own tasks, it works in turn."""
    calls = list(zip(*columns, strict=True))
    waiting, results = iter(range(len(calls))), {}

    def work() -> None:
        try:
            with _allowed(1):
                for place in waiting:
                    results[place] = task(*calls[place])
        finally:
            list(waiting)  # after a failure or an interrupt, no more are begun

    with one_blas_thread():
        spare = min(cores(), len(calls)) - 1
        if spare < 1:
            return [task(*call) for call in calls]
        others = [in_background(work) for _ in range(spare)]
        work()
        for other in others:
            other.result()
    return [results[place] for place in range(len(calls))]


# A child has none of the parent's threads, and would wait for their results for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: wait(_unfinished.copy()), after_in_child=_limit.after_fork)
