"""Reaching a Dask cluster, or starting one."""

import contextlib
import logging
import signal
from collections.abc import Iterator
from typing import Any

from streamsc.checks import require
from streamsc.errors import ConnectorError

# How long a scheduler has to answer before its address counts as wrong.
_CONNECT_SECONDS = 10


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler there. "local" starts a cluster of processes on loopback."""
    distributed: Any = require("distributed", "dask")
    with contextlib.ExitStack() as stack:
        target = stack.enter_context(_local(distributed)) if address == "local" else address
        try:
            client = distributed.Client(target, timeout=_CONNECT_SECONDS)
        except (OSError, ValueError) as error:
            raise ConnectorError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        yield stack.enter_context(client)


def _local(distributed: Any) -> Any:
    """Its processes are made to ignore Ctrl-C, since it is this one that closes them."""
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        return distributed.LocalCluster(
            host="127.0.0.1",
            processes=True,
            threads_per_worker=1,
            silence_logs=logging.CRITICAL,
            **loopback,
        )
    finally:
        signal.signal(signal.SIGINT, handler)
