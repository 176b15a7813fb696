"""`streamsc run --dask`: fit on files, then label them on the workers."""

import contextlib
import logging
import signal
import time
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

from streamsc._core.predictor import Verdict
from streamsc._distributed.fitting import fit_partitions
from streamsc._distributed.partitions import FilePart, file_parts
from streamsc._extras import require
from streamsc._io.base import Context, Reject, Sink, Source
from streamsc._io.columns import Columns
from streamsc._io.files import FileSource
from streamsc._runner import state as state_folder
from streamsc._runner.loop import check_paths
from streamsc._runner.pending import Pending
from streamsc._runner.rejects import RejectLog
from streamsc._runner.status import Summary
from streamsc._stream import CHECKPOINT, StreamSC
from streamsc._tables.model import Labeller
from streamsc.errors import ConnectorError, DataError, ParameterError, StateError

# Partitions being labelled, or waiting to be written, for each worker thread.
_AHEAD = 2
_Labelled = tuple[list[Any], Verdict, list[Reject]]


@contextlib.contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler there. "local" starts a cluster of processes on loopback."""
    distributed: Any = require("distributed", "dask")
    with contextlib.ExitStack() as stack:
        target = stack.enter_context(_local(distributed)) if address == "local" else address
        try:
            client = distributed.Client(target, timeout=10)
        except (OSError, ValueError) as error:
            raise ConnectorError(f"cannot reach a Dask scheduler at {address}: {error}") from None
        yield stack.enter_context(client)


def _local(distributed: Any) -> Any:
    """Its processes inherit a deafness to Ctrl-C, since it is this one that closes them."""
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


def fit_files(
    source: Source, columns: Columns, model: StreamSC, client: Any, *, strict: bool
) -> list[FilePart]:
    if not isinstance(source, FileSource) or not source.rereadable():
        raise ParameterError("--dask reads everything more than once, so it needs files")
    parts = file_parts(source.files(), source.text, columns, strict=strict)
    names = range(columns.width) if columns.vector else columns.features
    dask: Any = require("dask", "dask")
    fit_partitions([dask.delayed(part, traverse=False) for part in parts], names, model, client)
    return parts


def run_files(
    source: Source,
    sink: Sink,
    options: Mapping[str, Any],
    address: str,
    columns: Columns,
    *,
    state: Path | None,
    rejects: Path | None,
    overwrite: bool,
    on_batch: Callable[[Summary], object],
) -> Summary:
    """The output is that of a two-pass run. A state gets the final model, and nothing to resume."""
    started, summary = time.monotonic(), Summary(model=StreamSC(**options))
    with state_folder.locked(state), contextlib.ExitStack() as stack:
        if state and (state / CHECKPOINT).exists():
            raise StateError(f"{state} has a model already, and --dask starts from nothing")
        path = rejects or (state and state / state_folder.REJECTS)
        check_paths(source, sink, path)
        log = stack.enter_context(contextlib.closing(RejectLog(path, None)))
        sink.open(None, Context(overwrite=overwrite))
        stack.push(lambda error, *_: sink.close(complete=error is None))
        client = stack.enter_context(connect(address))
        parts = fit_files(source, columns, summary.model, client, strict=not path)
        pending = Pending(0, {})
        for ids, verdict, bad in _in_order(client, parts, summary.model._model.labeller):
            log.add(bad)
            if len(verdict.labels):
                if why := pending.misfit(columns.ids, ids):
                    raise DataError(why)
                pending.push(columns.ids, ids, None, len(verdict.labels))
                sink.write(*pending.pop(verdict))
            summary.rows += len(verdict.labels)
            summary.rejected += len(bad)
            on_batch(summary)
        sink.commit()
        progress = state_folder.Progress(
            columns, rejects=log.commit(), rejected=summary.rejected, time=time.time()
        )
        if state:
            columns.frozen = False
            state_folder.write_checkpoint(state, summary.model._model, progress)
    summary.rejects, summary.seconds = log.path, time.monotonic() - started
    return summary


def _in_order(client: Any, parts: list[FilePart], labeller: Labeller) -> Iterator[_Labelled]:
    # A task rather than scattered data, so that it survives the loss of the worker that holds it.
    shared = client.submit(lambda: labeller, pure=False)
    window, running = _AHEAD * max(sum(client.nthreads().values()), 1), deque[Any]()
    for part in parts:
        running.append(client.submit(_label, part, shared, pure=False))
        if len(running) >= window:
            yield from running.popleft().result()
    while running:
        yield from running.popleft().result()


def _label(part: FilePart, labeller: Labeller) -> list[_Labelled]:
    return [
        (found.ids, labeller.predict(found.rows), bad) if found else ([], Verdict.unknown(0), bad)
        for found, bad in part.read()
    ]
