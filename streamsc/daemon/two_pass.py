"""Learning all of a source first, and then labelling it with the final model."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.algorithm.threads import one_blas_thread
from streamsc.connectors.base import Output
from streamsc.daemon.edits import apply_requests
from streamsc.daemon.labelling import Labelling
from streamsc.daemon.learning import learn
from streamsc.daemon.loop import Arrival, Loop
from streamsc.daemon.options import RunOptions
from streamsc.daemon.state import Progress, write_checkpoint
from streamsc.daemon.status import Summary
from streamsc.estimators.stream import StreamSC, model_of
from streamsc.features.extraction import Extracted
from streamsc.model.counting.counter import Counter
from streamsc.model.counting.tally import Tally


class Discard(Output):
    untyped = True

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        pass

    def commit(self) -> Any:
        return None


def run_twice(options: RunOptions, model: StreamSC, progress: Progress) -> Summary:
    """Learn everything, and then label it. Only the learning can be resumed."""
    # An output that is refused should be refused before the work.
    options.check_places()
    options.sink.open(None, options.context(options.wanted))
    first = learn(replace(options, sink=Discard()), model, progress, is_first_pass=True)
    if first.stopped:
        return first
    task = Labelling(replace(options, events=None), model, progress.columns)
    # The first pass has recorded the records that cannot be read.
    arrivals = (
        arrival._replace(found=arrival.found._replace(rejects=[]))
        for arrival in task.loop.arrivals(task.label)
    )
    second = task.loop.run(task, recounted(task.loop, arrivals))
    if options.folder:
        write_checkpoint(options.folder, model_of(model), progress)
        apply_requests(options.folder)
    return replace(
        first,
        rows=second.rows,
        rejected=first.rejected + second.rejected,
        stopped=second.stopped,
        seconds=first.seconds + second.seconds,
    )


def recounted(loop: Loop, arrivals: Generator[Arrival]) -> Generator[Arrival]:
    """If they are the very rows that the model has learned, theirs are the labels to count."""
    tally = Tally()

    def counted(arrival: Arrival, found: Extracted) -> Prediction:
        prediction, clustering = arrival.label(found), loop.model.clustering
        first, labeller = tally.end, loop.model.labeller
        if found.times is not None:
            tally.note_times(first, found.times)
        tally.note_groups(first, found.group_names)
        tally.add(first + np.arange(len(prediction.labels)), prediction.labels)
        with one_blas_thread():
            Counter(tally).place(clustering, labeller.rows(found.rows), first)
        if tally.needs_summing and clustering:
            tally.keep_only(loop.model.learner.retainable[0], tally.end)
        return prediction

    for arrival in arrivals:
        yield arrival._replace(label=partial(counted, arrival))
    if tally.end == loop.model.n_seen:
        loop.model.tally = tally
