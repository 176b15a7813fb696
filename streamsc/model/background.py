"""Work that runs beside the stream, and takes effect at a row that is fixed in advance."""

import logging
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import Generic, Self, TypeVar

from streamsc.algorithm.threads import in_background

logger = logging.getLogger("streamsc")

_Result = TypeVar("_Result")


@dataclass
class Background(Generic[_Result]):
    due: int  # the row at which the result takes effect, however soon it is ready
    future: "Future[_Result | None]"

    @classmethod
    def start(cls, task: Callable[[], _Result | None], now: int, due: int) -> Self:
        """A task that is due at once is done at once."""
        if due <= now:
            return cls.finished(due, attempt(task))
        return cls(due, in_background(partial(attempt, task)))

    @classmethod
    def finished(cls, due: int, result: _Result | None) -> Self:
        future: Future[_Result | None] = Future()
        future.set_result(result)
        return cls(due, future)

    @property
    def running(self) -> bool:
        return not self.future.done()

    @property
    def result(self) -> _Result | None:
        """None if it failed. It waits if need be."""
        return self.future.result()


def attempt(task: Callable[[], _Result | None]) -> _Result | None:
    try:
        return task()
    except Exception as error:  # whatever it is, a daemon must outlive it
        logger.warning("clustering failed, so nothing changes: %r", error)
        return None
