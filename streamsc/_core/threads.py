"""Sharing the cores: BLAS is held to one thread, and the work is split into tasks instead.

The model makes many small products, which BLAS's threads barely speed up, and when idle those
threads spin on the cores that hnswlib and the background recluster need. Tasks of a fixed size
also round the same way whatever the number of cores.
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


class _Limit:
    """The limit is the whole process's, so it lasts until its last holder leaves."""

    def __init__(self) -> None:
        self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
        self._lock = threading.Lock()
        self._holders = 0
        self._had: list[int] = []

    @property
    def cores(self) -> int:
        """For a holder: the threads that BLAS had, which is how users say what we may take."""
        return min(self._had, default=os.cpu_count() or 1)

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._had = [blas.num_threads or 1 for blas in self._libraries]
                self._set([1] * len(self._had))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._set(self._had)

    def forget_holders(self) -> None:
        """For a forked child, in which they do not exist."""
        if self._holders:
            self._set(self._had)
        self._lock, self._holders = threading.Lock(), 0

    def _set(self, counts: list[int]) -> None:
        for blas, had, count in zip(self._libraries, self._had, counts, strict=True):
            if had > 1:
                # threadpoolctl 3.8 heeds only one thread's requests to OpenBLAS, but the last
                # holder may be a background one, and BLAS would then stay limited for good.
                getattr(blas, "_real_set_num_threads", blas.set_num_threads)(count)


one_blas_thread = _Limit()
_unfinished: set[Future[Any]] = set()
_this_thread = threading.local()


def in_background(task: Callable[[], _Result]) -> Future[_Result]:
    """Run a task on a thread of its own, which unlike a pool's also works while Python exits."""
    future: Future[_Result] = Future()

    def run() -> None:
        try:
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


def spread(task: Callable[..., _Result], *columns: Sequence[Any]) -> list[_Result]:
    """`map` over the cores. A task that was itself spread does its own tasks in turn."""
    calls = list(zip(*columns, strict=True))
    waiting, results = iter(range(len(calls))), {}

    def work() -> None:
        _this_thread.spread = True
        try:
            for place in waiting:
                results[place] = task(*calls[place])
        finally:
            _this_thread.spread = False
            list(waiting)  # after a failure or an interrupt, no more are begun

    with one_blas_thread():
        spare = min(one_blas_thread.cores, len(calls)) - 1
        if spare < 1 or getattr(_this_thread, "spread", False):
            return [task(*call) for call in calls]
        others = [in_background(work) for _ in range(spare)]
        work()
        for other in others:
            other.result()
    return [results[place] for place in range(len(calls))]


def _finish() -> None:
    wait(_unfinished.copy())


# A child has none of the parent's threads, and would wait for their results for ever.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_finish, after_in_child=one_blas_thread.forget_holders)
