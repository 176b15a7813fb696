"""Where a run's events go: a second sink, which is committed together with the labels."""

import json
from collections.abc import Sequence

import pyarrow as pa

from streamsc._daemon.state import Progress, position_in
from streamsc._formats.batch import Context
from streamsc._labelling.events import Event, as_json
from streamsc._sinks.base import Sink


class EventLog:
    """With no sink, it does nothing."""

    def __init__(self, sink: Sink | None, progress: Progress) -> None:
        self._sink, self._progress = sink, progress
        position = position_in(sink, progress.events, progress.events_path, progress, "--events")
        if sink:
            progress.events, progress.events_path = position, sink._name

    def open(self, context: Context, earlier: Sequence[Event]) -> None:
        """Of the `earlier` events, the last may be from an edit between runs."""
        if self._sink:
            self._sink.open(self._progress.events, context)
            for event in earlier[max(len(earlier) - self._progress.unsent, 0) :]:
                self.add(event)
            self._progress.unsent = 0

    def add(self, event: Event) -> None:
        """An event's key is the same if it is sent again."""
        if self._sink:
            key = json.dumps([event.row, event.kind, event.before, event.after])
            self._sink.write(pa.Table.from_pylist([as_json(event)]), pa.array([key]))

    def commit(self) -> None:
        if self._sink:
            none = pa.array([], pa.string())
            self._sink.write(pa.table({"kind": none}), none)  # so that a file exists from the start
            self._progress.events = self._sink.commit()
