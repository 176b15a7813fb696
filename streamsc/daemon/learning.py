"""Learning from a source, and labelling its rows as they arrive."""

import logging
import time
from dataclasses import replace

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.daemon import state
from streamsc.daemon.edits import Requests
from streamsc.daemon.loop import Loop
from streamsc.daemon.options import RunOptions
from streamsc.daemon.retained_ids import RetainedIds
from streamsc.daemon.state import Progress
from streamsc.daemon.status import Summary
from streamsc.estimators.stream import StreamSC
from streamsc.features.extraction import Extracted, Extractor
from streamsc.insight.formatting import as_arguments
from streamsc.insight.summary import choices
from streamsc.model.model import Model
from streamsc.storage import archive

logger = logging.getLogger("streamsc")


def learn(
    options: RunOptions, model: StreamSC, progress: Progress, *, is_first_pass: bool = False
) -> Summary:
    """A first pass is over files that have ended, and ends with the model for a second to use."""
    earlier, resumable = progress.columns, bool(options.folder)
    progress.columns = earlier.with_times_of(options.wanted)
    context = options.context(
        progress.columns.wanted, resumable=resumable, may_grow=resumable and not is_first_pass
    )
    loop = Loop(options, context, model, progress, model.n_seen)
    task, inner = _Learning(loop, earlier, is_first_pass), loop.model
    inner.listener, inner.learner.on_failure = loop.events.add, task.note_failure
    try:
        return loop.run(task, loop.arrivals(task.label))
    finally:
        inner.listener = inner.learner.on_failure = None


class _Learning:
    def __init__(self, loop: Loop, earlier: Extractor, is_first_pass: bool) -> None:
        self._loop, self._model, self._progress = loop, loop.model, loop.progress
        self._earlier, self._is_first_pass = earlier, is_first_pass
        self._folder, self._lost_before = loop.options.folder, loop.progress.lost
        self.will_resume = bool(self._folder)
        self._resume: Model | None = None
        self._requests = Requests(self._folder) if self._folder else None
        self._announced = not self._model.is_warming_up
        self._has_shown = bool(self._model.clustering)
        loop.retained = RetainedIds(loop.progress.retained_ids) if self._folder else None
        if not loop.progress.pending:
            loop.pending.skip(self._model.unlabelled)

    def note_failure(self, error: Exception) -> None:
        self._model.history.failures += 1
        logger.error("clustering failed, so the clusters stay as they were: %r", error)

    def label(self, found: Extracted) -> Prediction:
        self._model.take_text(self._progress.columns.text_input)
        prediction = self._model.learn(
            found.rows,
            found.weights,
            self._loop.ask,
            provisional=self._loop.options.follow,
            texts=() if found.texts is None else found.texts.to_pylist(),
            times=found.times,
            groups=found.group_names,
        )
        return self._announce(prediction)

    def between_batches(self) -> bool:
        """An edit is saved at once, and so are a follower's first clusters, for others to read."""
        if not self._requests:
            return False
        first = self._loop.options.follow and not self._has_shown and bool(self._model.clustering)
        self._has_shown |= first
        return self._requests.apply(self._model, self._progress) or first

    def finish(self) -> Prediction:
        """Label the rows that wait for the warm-up's end, or else recluster."""
        model, progress, prediction = self._model, self._progress, Prediction.unknown(0)
        if model.unlabelled:
            prediction = self._announce(model.recluster(self._loop.ask), at_end=True)
        elif self._loop.summary.stopped:
            return prediction
        elif self._is_first_pass and progress.reclustered_at != model.n_seen:
            model.recluster()
        elif not (self._is_first_pass or model.learner.is_up_to_date):
            self._recluster_for_now()
        if self._is_first_pass:
            progress.reclustered_at = model.n_seen
        return prediction

    def save(self) -> None:
        loop, progress = self._loop, self._progress
        if not (self._folder and self._requests and loop.retained):
            return
        progress.time, progress.lost = time.time(), max(self._lost_before + loop.source.lost, 0)
        progress.retained_ids = loop.retained.saved(self._resume or self._model)
        state.remove_drafts(self._folder)
        # A new column of times is remembered only once some rows have had it.
        saved = progress if loop.summary.rows else replace(progress, columns=self._earlier)
        state.write_checkpoint(self._folder, self._model, saved, self._resume)
        loop.status.checkpoint_time = progress.time
        self._requests.answer()

    def _recluster_for_now(self) -> None:
        """A later run goes on from the model as it was, so that labels do not depend on where runs
        ended. But not if this changes the clusters: their ids have been seen, and must hold."""
        model = self._model
        before = archive.unpack(archive.pack(model), "the model").model if self._folder else None
        model.recluster()
        if before and before.history.event_counts == model.history.event_counts:
            before.learner.skip_ids_of(model.learner)
            self._resume = before

    def _announce(self, prediction: Prediction, *, at_end: bool = False) -> Prediction:
        """Say what the warm-up decided, once."""
        is_decided = at_end or not self._model.is_warming_up
        if is_decided and not self._announced and self._model.predictor:
            self._announced = True
            logger.info("after the warm-up: %s", as_arguments(choices(self._model)))
        return prediction
