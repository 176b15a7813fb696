"""`streamsc run --dask`: fit on files, then label them on the workers."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.checks import require
from streamsc.connectors.base import Source
from streamsc.connectors.files.source import FileSource
from streamsc.daemon.dask.cluster import connect
from streamsc.daemon.dask.fitting import fit_partitions
from streamsc.daemon.dask.partitions import FilePart, file_parts
from streamsc.daemon.labelling import Labelling
from streamsc.daemon.loop import Arrival, Loop
from streamsc.daemon.options import RunOptions
from streamsc.daemon.resuming import begin
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import has_checkpoint, write_checkpoint
from streamsc.daemon.status import Summary
from streamsc.daemon.two_pass import recounted
from streamsc.errors import ParameterError, StateError
from streamsc.features.extraction import Extracted, Extractor
from streamsc.features.table import Table
from streamsc.insight.census import retained
from streamsc.model.model import Model
from streamsc.storage.lock import locked

# Partitions being labelled, or waiting to be written, for each worker thread.
_AHEAD = 2


def fit_files(
    source: Source, columns: Extractor, model: Model, client: Any, *, strict: bool
) -> list[FilePart]:
    if not isinstance(source, FileSource) or not source.rereadable():
        raise ParameterError("a fit on Dask reads everything more than once, so it needs files")
    parts, names = file_parts(source.files(), source.text, columns, client, strict=strict)
    dask: Any = require("dask", "dask")
    fit_partitions([dask.delayed(part, traverse=False) for part in parts], names, model, client)
    return parts


def run_files(options: RunOptions, arguments: Mapping[str, Any], address: str) -> Summary:
    """The output is that of a two-pass run. A state gets the final model, and nothing to resume."""
    if options.follow or options.metrics_port is not None:
        raise ParameterError("--dask is for files that have ended: no --follow or --metrics-port")
    if options.events:
        raise ParameterError("--dask clusters all the rows at once, so there are no --events")
    with locked(folder := options.folder):
        if folder and has_checkpoint(folder):
            raise StateError(f"{folder} has a model already, and --dask starts from nothing")
        task = Labelling(options, *begin(arguments, options.wanted))
        loop = task.loop
        loop.retained = ids = RetainedIds(None)
        summary = loop.run(task, recounted(loop, _from_workers(loop, address)))
        if folder:
            progress = replace(loop.progress, source=None, sink_path=None, time=time.time())
            progress.retained_ids = ids.saved(loop.model)
            write_checkpoint(folder, loop.model, progress)
    return summary


def _from_workers(loop: Loop, address: str) -> Generator[Arrival]:
    model, columns = loop.model, loop.progress.columns
    with connect(address) as client:
        parts = fit_files(loop.source, columns, model, client, strict=not loop.options.rejects)
        model.text = columns.text_input
        label, rows = partial(model.labeller.predict, predict=loop.ask), 0
        numbers = retained(model)[1].numbers
        for arrival in _in_order(client, parts, label):
            if (texts := arrival.found.texts) is not None:
                some = numbers[(rows <= numbers) & (numbers < rows + len(texts))]
                lines = texts.take(some - rows).to_pylist()
                model.texts.update(zip(some.tolist(), lines, strict=True))
            rows += arrival.found.n_rows
            yield arrival


def _in_order(
    client: Any, parts: list[FilePart], labeller: Callable[[Table], Prediction]
) -> Iterator[Arrival]:
    # A task rather than scattered data, so that it survives the loss of the worker that holds it.
    shared = client.submit(lambda: labeller, pure=False)
    window, running = _AHEAD * max(sum(client.nthreads().values()), 1), deque[Any]()
    for part in parts:
        running.append((str(part.path), client.submit(_label, part, shared, pure=False)))
        while len(running) >= (1 if part is parts[-1] else window):
            path, future = running.popleft()
            for found, prediction in future.result():
                yield Arrival(
                    found, partial("{}".format, path), partial(_labels_of, found, prediction)
                )


def _labels_of(found: Extracted, prediction: Prediction, kept: Extracted) -> Prediction:
    return prediction.take(np.searchsorted(found.places, kept.places))


def _label(
    part: FilePart, labeller: Callable[[Table], Prediction]
) -> list[tuple[Extracted, Prediction]]:
    """Only the ids and the labels travel back."""
    labelled = []
    for found in part.read():
        bare = found._replace(rows=Table(np.empty((found.n_rows, 0)), None), weights=None)
        labelled.append((bare, labeller(found.rows)))
    return labelled
