"""Learning from a source, and labelling its rows as they arrive."""

import logging
import time
from dataclasses import replace
from pathlib import Path

from streamsc.algorithm.labelling.predictor import Verdict
from streamsc.daemon import state
from streamsc.daemon.edits import Requests
from streamsc.daemon.loop import Loop, RunOptions
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import Progress
from streamsc.daemon.status import Summary
from streamsc.estimators.stream import StreamSC
from streamsc.formats.extraction import Extracted
from streamsc.insight.formatting import as_arguments
from streamsc.insight.summary import choices
from streamsc.model.model import Model
from streamsc.storage import archive

logger = logging.getLogger("streamsc")


class Learning(Loop):
    def __init__(
        self, options: RunOptions, model: StreamSC, progress: Progress, folder: Path | None
    ) -> None:
        super().__init__(options, model, progress, model.n_seen)
        self._folder, self._lost_before = folder, progress.lost
        self._resume: Model | None = None
        self.retained = RetainedIds(progress.retained_ids) if folder else None
        self._announced = bool(self.model.settled)
        self._requests = Requests(folder) if folder else None
        self._has_shown, self._known_time = bool(self.model.current), progress.columns.time
        progress.columns.time = options.time or self._known_time
        if not progress.pending:
            self.pending.skip(self.model.unlabelled)

    def run(self) -> Summary:
        self.model.listener = self.events.add
        try:
            return super().run()
        finally:
            self.model.listener = None

    def label(self, found: Extracted) -> Verdict:
        live = self.options.context.follow
        texts = () if found.texts is None else found.texts.to_pylist()
        self.model.text = self.progress.columns.text_input
        verdict = self.model.learn(
            found.rows, found.weights, self.ask, provisional=live, texts=texts, times=found.times
        )
        return self._announce(verdict)

    def between_batches(self) -> bool:
        """An edit is saved at once, and so are a follower's first clusters, for others to read."""
        if not self._requests:
            return False
        first = self.options.context.follow and not self._has_shown and bool(self.model.current)
        self._has_shown |= first
        return self._requests.apply(self.model, self.progress) or first

    def finish(self) -> Verdict:
        """End the warm-up, or else recluster."""
        model = self.model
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
        model = self.model
        before = archive.unpack(archive.pack(model), "the model").model if self._folder else None
        model.recluster()
        if before and before.history.event_counts == model.history.event_counts:
            before.history.next_level_id = model.history.next_level_id
            self._resume = before

    def busy(self) -> bool:
        pending = self.model.learner.pending
        return bool(pending and pending.running)

    def save(self) -> None:
        if not (self._folder and self._requests and self.retained):
            return
        progress = self.progress
        progress.time, progress.lost = time.time(), max(self._lost_before + self.source.lost, 0)
        progress.retained_ids = self.retained.saved(self._resume or self.model)
        state.remove_drafts(self._folder)
        # A new column of times is remembered only once some rows have had it.
        time_column = progress.columns.time if self.summary.rows else self._known_time
        saved = replace(progress, columns=replace(progress.columns, time=time_column))
        state.write_checkpoint(self._folder, self.model, saved, self._resume)
        self.status.checkpoint_time = progress.time
        self._requests.answer()

    def _announce(self, verdict: Verdict) -> Verdict:
        """Say what the warm-up decided, once."""
        if not self._announced and (current := self.model.settled):
            self._announced = True
            logger.info("after the warm-up: %s", as_arguments(choices(self.model)))
            if (dominant := current.predictor.preparation.dominant) is not None:
                logger.warning(
                    "feature %r spreads over 100 times more than most, and will drown them; "
                    "if the columns are in different units, give --standardize",
                    self.model.features.names[dominant],
                )
        return verdict
