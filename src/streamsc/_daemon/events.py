"""Where a run's events go: a second sink, which is committed together with the labels."""

import json

import pyarrow as pa

from streamsc._daemon.state import Progress
from streamsc._formats.batch import Context
from streamsc._labelling.events import Event, as_json
from streamsc._sinks.base import Sink
from streamsc.errors import StateError


class EventLog:
    """With no sink, it does nothing."""

    def __init__(self, sink: Sink | None, progress: Progress) -> None:
        self._sink, self._progress = sink, progress
        name, last = sink._name if sink else None, progress.events_path
        moved = bool(sink and last and sink._continues(progress.events, last))
        if last and name != last and not moved and not progress.clean:
            raise StateError(
                f"the last run was cut short while writing its events to {last}; run it with "
                "that --events until it ends or is stopped, and then change it"
            )
        if sink:
            progress.events = progress.events if name == last or moved else None
            progress.events_path = name

    def open(self, context: Context) -> None:
        if self._sink:
            self._sink.open(self._progress.events, context)

    def add(self, event: Event) -> None:
        """An event's key is the same if it is sent again."""
        if self._sink:
            key = json.dumps([event.row, event.kind, event.before, event.after])
            self._sink.write(pa.Table.from_pylist([as_json(event)]), pa.array([key]))

    def commit(self) -> None:
        if self._sink:
            self._sink.write(
                pa.table({"kind": pa.array([], pa.string())}), pa.array([], pa.string())
            )
            self._progress.events = self._sink.commit()
