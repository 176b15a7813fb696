"""Sharing the cores: BLAS is held to one thread while the model learns, and tasks are spread.

Learning is many small products, which threads only slow down, and idle BLAS threads spin on the
cores that hnswlib and the background recluster need. One thread also makes the results the same
whatever the number of cores.
"""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that the controller finds it)
from threadpoolctl import ThreadpoolController

_Result = TypeVar("_Result")
_WORKER = "streamsc-task"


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

    def _set(self, counts: list[int]) -> None:
        for blas, had, count in zip(self._libraries, self._had, counts, strict=True):
            if had > 1:
                # threadpoolctl 3.8 heeds only one thread's requests to OpenBLAS, but the last
                # holder may be a background one, and BLAS would then stay limited for good.
                getattr(blas, "_real_set_num_threads", blas.set_num_threads)(count)


one_blas_thread = _Limit()


def spread(task: Callable[..., _Result], *columns: Sequence[Any]) -> list[_Result]:
    """`map` over the cores. A task that was itself spread does its own tasks in turn."""
    with one_blas_thread():
        workers = min(one_blas_thread.cores, len(columns[0]))
        if workers < 2 or threading.current_thread().name.startswith(_WORKER):
            return list(map(task, *columns))
        with ThreadPoolExecutor(workers, _WORKER) as pool:
            return list(pool.map(task, *columns))
