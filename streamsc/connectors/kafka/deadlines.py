"""An end to waits on libraries that may ignore their own timeouts."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import TypeVar

_Result = TypeVar("_Result")
_POLL_SECONDS = 0.1


def within(
    seconds: float, call: Callable[[], _Result], stop: threading.Event | None = None
) -> _Result:
    """The call's result, or TimeoutError once the time is up or `stop` is set.

    A call that hangs is left behind on its thread, so its client must not be used again.
    """
    future: Future[_Result] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except Exception as error:  # raised again on the caller's thread
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    deadline = time.monotonic() + seconds
    while wait([future], _POLL_SECONDS).not_done:
        if time.monotonic() > deadline or (stop and stop.is_set()):
            raise TimeoutError(f"no answer within {seconds:g} seconds")
    return future.result()
