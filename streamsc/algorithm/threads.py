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
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")
# Each background thread may call on all of BLAS's threads, so there are few of them.
_BACKGROUND_CORES = 2


class _Local(threading.local):
    cores = 0  # that this thread may use; 0 in a user's thread between calls
    limited = False  # it holds the limit


_blas = ThreadpoolController().select(user_api="blas")
# With these the limit may be each thread's own, so a helper sets it again for itself.
_per_thread = _blas.select(threading_layer="openmp", internal_api="mkl")
_local = _Local()
# The limit may be the whole process's, so only one thread at a time sets it and puts it back.
_turn = threading.Lock()
_given: list[tuple[Any, int]] = []  # while it is in force, the threads that each library had
_unfinished: set[Future[Any]] = set()


def cores() -> int:
    """The threads that BLAS was given, which is how users say what we may take."""
    given = (library.num_threads or 1 for library in _blas.lib_controllers)
    return _local.cores or min(given, default=os.cpu_count() or 1)


@contextmanager
def one_blas_thread(*, wait_for_turn: bool = True) -> Iterator[None]:
    """Hold BLAS to one thread. A caller that will not wait for its turn gets no further cores."""
    if _local.cores:
        yield
    elif not _turn.acquire(blocking=wait_for_turn):
        with _allowed(1):
            yield
    else:
        try:
            # threadpoolctl's own `limit` takes as long as labelling a few hundred rows.
            _given.extend((library, library.num_threads or 1) for library in _blas.lib_controllers)
            for library, _ in _given:
                library.set_num_threads(1)
            _local.limited = True
            with _allowed(min((count for _, count in _given), default=0) or cores()):
                yield
        finally:
            _restore()
            _local.limited = False
            _turn.release()


def _restore() -> None:
    while _given:
        library, count = _given[-1]
        library.set_num_threads(count)
        _given.pop()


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

    def help_out(limited: bool) -> None:
        with _per_thread.limit(limits=1) if limited else nullcontext():
            work()

    with one_blas_thread(wait_for_turn=False):
        spare = min(cores(), len(calls)) - 1
        if spare < 1:
            return [task(*call) for call in calls]
        others = [in_background(partial(help_out, _local.limited)) for _ in range(spare)]
        work()
        for other in others:
            other.result()
    return [results[place] for place in range(len(calls))]


def _after_fork() -> None:
    """The thread that held the limit does not exist in the child."""
    global _turn
    if not _local.limited:
        _turn = threading.Lock()
        _restore()


# A child has none of the parent's threads, and would wait for their results for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lambda: wait(_unfinished.copy()), after_in_child=_after_fork)
