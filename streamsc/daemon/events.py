"""Where a run's events go: a second sink, which is committed together with the labels."""

import json
from dataclasses import replace

import pyarrow as pa

from streamsc.connectors.base import Output
from streamsc.connectors.webhook import WEBHOOK
from streamsc.daemon.state import Progress, position_in
from streamsc.features.batch import Reject
from streamsc.formats.base import RunContext
from streamsc.model.events import Event, as_json
from streamsc.wording import option


class EventLog:
    """With no sink, it does nothing, and the place in the last one is kept for a later run."""

    def __init__(self, sink: Output | None, progress: Progress) -> None:
        self._sink, self._progress = sink, progress
        is_leaving_webhook = sink and progress.events_path == WEBHOOK != sink.name
        self._unposted = progress.events or [] if is_leaving_webhook else []
        clean = progress.clean or progress.events_idle or bool(is_leaving_webhook)
        position = position_in(
            sink, progress.events, progress.events_path, option("events"), clean=clean
        )
        progress.events_idle = sink is None
        if sink:
            progress.events, progress.events_path = position, sink.name

    def open(self, context: RunContext) -> None:
        if self._sink:
            self._sink.open(self._progress.events, replace(context, private=True))
            for key, body in self._unposted:
                self._sink.write(pa.Table.from_pylist([json.loads(body)]), pa.array([key]))

    def add_unsent(self) -> None:
        """Those of the edits between runs."""
        while self._sink and self._progress.unsent:
            self.add(self._progress.unsent.pop(0))

    def add(self, event: Event) -> None:
        """An event's key is the same if it is sent again."""
        if self._sink:
            name = event.words * (event.kind == "rename")
            key = json.dumps([event.row, event.kind, event.before, event.after, *name])
            self._sink.write(pa.Table.from_pylist([as_json(event)]), pa.array([key]))

    def commit(self) -> list[Reject]:
        """Returns the events that the sink could not take."""
        if not self._sink:
            return []
        none = pa.array([], pa.string())
        self._sink.write(pa.table({"kind": none}), none)  # so that a file exists from the start
        self._progress.events = self._sink.commit()
        return self._sink.refused()
