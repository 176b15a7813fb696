"""What a run was asked for, apart from its model. The command line and Python both make one."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Any, Self

from streamsc.algorithm.labelling.predictor import LEVELS, PROBABILITY
from streamsc.checks import check_positive
from streamsc.connectors.addresses import Address, open_event_sink, open_sink, open_source
from streamsc.connectors.base import Output, Sink, Source, as_output, check_apart
from streamsc.daemon.status import Summary
from streamsc.errors import ConnectorError, ParameterError
from streamsc.features.wanted import Wanted
from streamsc.formats.base import RunContext
from streamsc.storage.archive import CHECKPOINT
from streamsc.storage.disk import user_path

NAME = "name"
# A language model takes a second or two for this many texts, and a stop must not wait much longer.
_SLOW_BATCH_ROWS = 256


@dataclass(frozen=True)
class RunOptions:
    source: Source
    sink: Output
    wanted: Wanted
    folder: Path | None  # of the state that it writes
    rejects: Path | None
    events: Output | None
    details: Sequence[str]  # the output's further columns
    follow: bool
    overwrite: bool
    commit_rows: float
    commit_seconds: float
    metrics_host: str
    metrics_port: int | None
    on_batch: Callable[[Summary], object] | None
    stop: threading.Event = field(default_factory=threading.Event)

    @classmethod
    def of(
        cls,
        source: Source | Address,
        sink: Sink | Address,
        *,
        state: Address | None = None,
        rejects: Address | None = None,
        events: Sink | Address | None = None,
        levels: bool = False,
        probability: bool = False,
        names: bool = False,
        follow: bool = False,
        overwrite: bool = False,
        checkpoint_rows: float | None = None,
        checkpoint_seconds: float | None = None,
        metrics_host: str = "127.0.0.1",
        metrics_port: int | None = None,
        on_batch: Callable[[Summary], object] | None = None,
        stop: threading.Event | None = None,
        **columns: Any,
    ) -> Self:
        """From the arguments of `run`."""
        check_positive("checkpoint_rows", checkpoint_rows)
        check_positive("checkpoint_seconds", checkpoint_seconds)
        if not isinstance(source, Source | str | os.PathLike):
            raise ParameterError(
                f"the source must be a Source or an address, not {type(source).__name__}; "
                "open_source(a, b, ...) joins several"
            )
        folder = user_path(state) if state else None
        events = events if isinstance(events, Sink | None) else open_event_sink(events)
        asked = {LEVELS: levels, (PROBABILITY,): probability, (NAME,): names}
        return cls(
            source if isinstance(source, Source) else open_source(source),
            as_output(sink if isinstance(sink, Sink) else open_sink(sink)),
            Wanted.of(**columns),
            folder,
            user_path(rejects) if rejects else folder and folder / "rejects.jsonl",
            None if events is None else as_output(events),
            [name for group, is_asked in asked.items() if is_asked for name in group],
            follow,
            overwrite,
            checkpoint_rows or math.inf,
            checkpoint_seconds or math.inf,
            metrics_host,
            metrics_port,
            on_batch,
            stop or threading.Event(),
        )

    def context(self, wanted: Wanted, **others: bool) -> RunContext:
        """For the columns that the run goes on with, which may be a state's."""
        rows = RunContext.batch_rows if wanted.embedder.is_built_in else _SLOW_BATCH_ROWS
        return RunContext(
            follow=self.follow,
            overwrite=self.overwrite,
            batch_rows=int(min(rows, self.commit_rows)),
            stop=self.stop,
            wanted=wanted,
            **others,  # type: ignore[arg-type]
        )

    @property
    def sinks(self) -> list[Output]:
        return [self.sink, *filter(None, [self.events])]

    def check_places(self) -> None:
        """Nothing that is written may also be read, or be written twice."""
        check_apart(self.source, self.sinks)
        events = self.events.path if self.events else None
        given = {"output": self.sink.path, "rejects": self.rejects, "events": events}
        paths = {name: path for name, path in given.items() if path}
        for path in paths.values():
            if path.name == CHECKPOINT or self.source.reads(path):
                raise ConnectorError(f"{path} would be both written and read; put it elsewhere")
        for one, other in combinations(paths, 2):
            if paths[one].resolve() == paths[other].resolve():
                raise ConnectorError(f"{paths[other]} cannot hold both the {one} and the {other}")
