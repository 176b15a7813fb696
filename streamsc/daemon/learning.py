"""Learning from a source, and labelling its rows as they arrive."""

import logging
import time
from dataclasses import replace
from pathlib import Path

from streamsc.algorithm.labelling.predictor import Prediction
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
        self._announced = not self.model.is_warming_up
        self._requests = Requests(folder) if folder else None
        self._has_shown, self._known_time = bool(self.model.clustering), progress.columns.time
        progress.columns.time = options.time or self._known_time
        if not progress.pending:
            self.pending.skip(self.model.unlabelled)

    def run(self) -> Summary:
        self.model.listener, self.model.learner.on_failure = self.events.add, self._note_failure
        try:
            return super().run()
        finally:
            self.model.listener = self.model.learner.on_failure = None

    def _note_failure(self, error: Exception) -> None:
        self.model.history.failures += 1
        logger.error("clustering failed, so the clusters stay as they were: %r", error)

    def label(self, found: Extracted) -> Prediction:
        live = self.options.context.follow
        texts = () if found.texts is None else found.texts.to_pylist()
        self.model.text = self.progress.columns.text_input
        prediction = self.model.learn(
            found.rows, found.weights, self.ask, provisional=live, texts=texts, times=found.times
        )
        return self._announce(prediction)

    def between_batches(self) -> bool:
        """An edit is saved at once, and so are a follower's first clusters, for others to read."""
        if not self._requests:
            return False
        first = self.options.context.follow and not self._has_shown and bool(self.model.clustering)
        self._has_shown |= first
        return self._requests.apply(self.model, self.progress) or first

    def finish(self) -> Prediction:
        """Label the rows that wait for the warm-up's end, or else recluster."""
        model = self.model
        if model.unlabelled:
            return self._announce(model.recluster(self.ask), at_end=True)
        if not (self.summary.stopped or model.learner.is_up_to_date):
            self._recluster_for_now()
        return Prediction.unknown(0)

    def _recluster_for_now(self) -> None:
        """A later run goes on from the model as it was, so that labels do not depend on where runs
        ended. But not if this changes the clusters: their ids have been seen, and must hold."""
        model = self.model
        before = archive.unpack(archive.pack(model), "the model").model if self._folder else None
        model.recluster()
        if before and before.history.event_counts == model.history.event_counts:
            before.learner.skip_ids_of(model.learner)
            self._resume = before

    def busy(self) -> bool:
        return self.model.learner.is_busy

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

    def _announce(self, prediction: Prediction, *, at_end: bool = False) -> Prediction:
        """Say what the warm-up decided, once."""
        is_decided = at_end or not self.model.is_warming_up
        if is_decided and not self._announced and self.model.predictor:
            self._announced = True
            logger.info("after the warm-up: %s", as_arguments(choices(self.model)))
        return prediction
