"""Learning from a source, and labelling its rows as they arrive."""

import logging
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from streamsc._daemon import state
from streamsc._daemon.edits import Requests
from streamsc._daemon.loop import Loop, RunOptions
from streamsc._daemon.pending import RetainedIds
from streamsc._daemon.state import Progress
from streamsc._daemon.status import Summary
from streamsc._estimators.stream import StreamSC
from streamsc._formats.extraction import Extracted
from streamsc._insight.formatting import as_arguments
from streamsc._insight.summary import choices
from streamsc._labelling.predictor import Verdict
from streamsc._online.model import Model
from streamsc._saved import archive
from streamsc._sinks.base import Sink

logger = logging.getLogger("streamsc")


class Learning(Loop):
    def __init__(
        self, options: RunOptions, model: StreamSC, progress: Progress, folder: Path | None
    ) -> None:
        super().__init__(options, model, progress, model.n_seen)
        self._model, self._folder, self._lost_before = model._model, folder, progress.lost
        self._resume: Model | None = None
        self._retained = RetainedIds(progress.retained_ids)
        self._announced = bool(self._model.settled)
        self._requests = Requests(folder) if folder else None
        self._has_shown, self._known_time = bool(self._model.current), progress.columns.time
        progress.columns.time = options.time or self._known_time
        if not progress.pending:
            self.pending.skip(self._model.unlabelled)

    def run(self) -> Summary:
        self._model.listener = self.events.add
        try:
            return super().run()
        finally:
            self._model.listener = None

    def label(self, found: Extracted) -> Verdict:
        live = self.options.context.follow
        texts = () if found.texts is None else found.texts.to_pylist()
        self._model.text = self.progress.columns.text_input
        verdict = self._model.learn(
            found.rows, found.weights, self.ask, provisional=live, texts=texts, times=found.times
        )
        return self._announce(verdict)

    def between_batches(self) -> bool:
        """An edit is saved at once, and so are a follower's first clusters, for others to read."""
        if not self._requests:
            return False
        first = self.options.context.follow and not self._has_shown and bool(self._model.current)
        self._has_shown |= first
        return self._requests.apply(self._model, self.progress) or first

    def finish(self) -> Verdict:
        """End the warm-up, or else recluster."""
        model = self._model
        if not model.settled:
            if self._folder and 0 < model.n_seen < model.settings.warmup:
                logger.warning(
                    "the source ended during the warm-up, "
                    "so the state's dictionary comes from %d rows",
                    model.n_seen,
                )
            return self._announce(model.recluster(self.ask))
        if not self.summary.stopped and model.n_seen > model.learner.schedule.last:
            self._recluster_for_now()
        return Verdict.unknown(0)

    def _recluster_for_now(self) -> None:
        """A later run goes on from the model as it was, so that labels do not depend on where runs
        ended. But not if this changes the clusters: their ids have been seen, and must hold."""
        model = self._model
        before = archive.unpack(archive.pack(model), "the model").model if self._folder else None
        model.recluster()
        if before and before.history.event_counts == model.history.event_counts:
            before.history.next_level_id = model.history.next_level_id
            self._resume = before

    def output(self, table: pa.Table, keys: pa.Array) -> None:
        super().output(table, keys)
        if self._folder:
            self._retained.add(table, self._model)

    def busy(self) -> bool:
        pending = self._model.learner.pending
        return bool(pending and pending.running)

    def save(self) -> None:
        if self._folder:
            self.progress.time, self.progress.lost = (
                time.time(),
                max(self._lost_before + self.source.lost, 0),
            )
            self.progress.retained_ids = self._retained.saved(self._resume or self._model)
            state.remove_drafts(self._folder)
            # A new column of times is remembered only once some rows have had it.
            time_column = self.progress.columns.time if self.summary.rows else self._known_time
            saved = replace(self.progress, columns=replace(self.progress.columns, time=time_column))
            state.write_checkpoint(self._folder, self._model, saved, self._resume)
            self.status.checkpoint_time = self.progress.time
        if self._requests:
            self._requests.answer()

    def _announce(self, verdict: Verdict) -> Verdict:
        """Say what the warm-up decided, once."""
        if not self._announced and (current := self._model.settled):
            self._announced = True
            logger.info("after the warm-up: %s", as_arguments(choices(self._model)))
            if (dominant := current.predictor.preparation.dominant) is not None:
                logger.warning(
                    "feature %r spreads over 100 times more than most, and will drown them; "
                    "if the columns are in different units, give --standardize",
                    self._model.features.names[dominant],
                )
        return verdict


class FirstPass(Learning):
    """Learns everything and ends with a recluster, so that a second pass can label."""

    def finish(self) -> Verdict:
        if not self._model.settled:
            verdict = super().finish()
        elif self.progress.reclustered_at != self._model.n_seen and not self.summary.stopped:
            verdict = self._model.recluster()
        else:
            return Verdict.unknown(0)
        self.progress.reclustered_at = self._model.n_seen
        return verdict


class Discard(Sink):
    _untyped = True

    def write(self, table: pa.Table, keys: pa.Array) -> None:
        pass

    def commit(self) -> Any:
        return None
