"""Learning all of a source first, and then labelling it with the final model."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.connectors.base import Output
from streamsc.daemon.edits import apply_requests
from streamsc.daemon.labelling import Labelling
from streamsc.daemon.learning import Learning
from streamsc.daemon.loop import Arrival, RunOptions, check_paths
from streamsc.daemon.state import Progress, write_checkpoint
from streamsc.daemon.status import Summary
from streamsc.estimators.stream import StreamSC, model_of
from streamsc.model.counting.tally import Tally


def run_twice(
    options: RunOptions, model: StreamSC, progress: Progress, folder: Path | None
) -> Summary:
    """Learn everything, and then label it. Only the learning can be resumed."""
    again = replace(options, context=replace(options.context, resumable=False), events=None)
    # An output that is refused should be refused before the work.
    check_paths(options)
    again.sink.open(None, again.context)
    first = FirstPass(replace(options, sink=Discard()), model, progress, folder).run()
    if first.stopped:
        return first
    second = SecondPass(again, model).run()
    if folder:
        write_checkpoint(folder, model_of(model), progress)
        apply_requests(folder)
    return replace(
        first,
        rows=second.rows,
        rejected=first.rejected + second.rejected,
        stopped=second.stopped,
        seconds=first.seconds + second.seconds,
    )


class FirstPass(Learning):
    """Learns everything and ends with a recluster, so that a second pass can label."""

    def finish(self) -> Prediction:
        if self.model.unlabelled:
            prediction = super().finish()
        elif self.progress.reclustered_at != self.model.n_seen and not self.summary.stopped:
            prediction = self.model.recluster()
        else:
            return Prediction.unknown(0)
        self.progress.reclustered_at = self.model.n_seen
        return prediction


class Discard(Output):
    untyped = True

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        pass

    def commit(self) -> Any:
        return None


class Recounting(Labelling):
    """Labels the very rows that the model has learned, so these are the labels to count."""

    def __init__(self, options: RunOptions, model: StreamSC) -> None:
        super().__init__(options, model, None)
        self._tally = Tally()

    def run(self) -> Summary:
        summary = super().run()
        if self._tally.end == summary.model.n_seen:
            self.model.tally = self._tally
        return summary

    def take(self, arrival: Arrival) -> None:
        super().take(arrival._replace(label=partial(self._counted, arrival)))

    def _counted(self, arrival: Arrival) -> Prediction:
        prediction, tally, clustering = arrival.label(), self._tally, self.model.clustering
        if arrival.found.times is not None:
            tally.note_times(tally.end, arrival.found.times)
        tally.add(tally.end + np.arange(len(prediction.labels)), prediction.labels)
        if tally.needs_summing and clustering:
            tally.keep_only(clustering.sample.points.seen, tally.end)
        return prediction


class SecondPass(Recounting):
    """Labels what a first pass has learned. That has recorded the records that cannot be read."""

    def arrivals(self) -> Generator[Arrival]:
        for arrival in super().arrivals():
            yield arrival._replace(found=arrival.found._replace(rejects=[]))
