"""Learning from a source, and labelling its rows as they arrive."""

import logging
import time
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import pyarrow as pa

from streamsc._columns.choice import Columns
from streamsc._daemon import state
from streamsc._daemon.edits import Requests
from streamsc._daemon.loop import Loop, RunOptions
from streamsc._daemon.pending import RetainedIds
from streamsc._daemon.state import Progress
from streamsc._daemon.status import Summary
from streamsc._estimators.stream import StreamSC
from streamsc._formats.extraction import Extracted
from streamsc._insight.summary import choices
from streamsc._insight.text import as_arguments
from streamsc._labelling.predictor import Verdict
from streamsc._online.model import Model
from streamsc._saved import archive
from streamsc._saved.archive import CHECKPOINT
from streamsc._sinks.base import Sink
from streamsc.errors import StateError

logger = logging.getLogger("streamsc")


def resume(
    folder: Path | None,
    wanted: StreamSC | Mapping[str, Any],
    fresh: Progress,
    sink: Sink,
    *,
    two_pass: bool,
) -> tuple[StreamSC, Progress]:
    """The model and progress to start from: the state's, if it has any and they agree."""
    if folder is None or not (folder / CHECKPOINT).exists():
        model = wanted if isinstance(wanted, StreamSC) else StreamSC(**wanted)
        settings = model._model.settings
        if two_pass and settings.adaptive:
            # The final model labels the first rows too, so it must not forget them.
            settings = replace(settings, half_life=None)
        if not model.n_seen and (fresh.columns.text or settings is not model._model.settings):
            model._become(Model.new(settings, fresh.columns.text_input))
        _agree_on_text(model._model, fresh.columns, fresh.columns)
        return model, replace(fresh, sink_path=sink._name)
    inner, progress = state.read_checkpoint(folder, resuming=True)
    progress = progress or fresh
    _agree_on_text(inner, fresh.columns, progress.columns)
    progress.columns.time = fresh.columns.time or progress.columns.time
    given = vars(wanted._model.settings) if isinstance(wanted, StreamSC) else wanted
    state.check_agreement(given, vars(inner.settings), folder)
    settled = set(fresh.columns.exclude) & set(progress.columns.unfilled)
    progress.columns.exclude += sorted(settled - set(progress.columns.exclude))
    asked = {name: value for name, value in _asked(fresh.columns).items() if value}
    state.check_agreement(asked, _asked(progress.columns), folder)
    progress.sink = state.position_in(sink, progress.sink, progress.sink_path, progress, "output")
    progress.sink_path = sink._name
    progress.details = state.agreed_details(progress, fresh.details)
    model = wanted if isinstance(wanted, StreamSC) else StreamSC._around(inner)
    model._become(inner)
    logger.info("resuming after %s rows", f"{model.n_seen:,}")
    return model, progress


def _agree_on_text(model: Model, asked: Columns, columns: Columns) -> None:
    """A model that has embedded texts goes on as it began. `columns` are made to match it."""
    if text := model.text:
        if asked.embeds and text.embeds:
            text.embedder.continue_with(asked.embedder)
        if text.embeds or not columns.text:
            columns.take_text_from(replace(text, columns=columns.texts or text.columns))
    if asked.embeds and not (text and text.embeds):
        raise StateError(
            "the model was begun without --logs and --embedder; use a new state folder"
        )
    if columns.embeds:
        columns.embedder.load()


def _asked(columns: Columns) -> dict[str, Any]:
    return {
        "id": columns.ids,
        "exclude": sorted(columns.exclude),
        "features": columns.wanted,
        "weight": columns.weight,
        "text": columns.texts if columns.more_text else columns.text,
        "missing": sorted(columns.missing),
    }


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

    def attend(self) -> bool:
        return bool(self._requests and self._requests.apply(self._model, self.progress))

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
        if before and before.history.tally == model.history.tally:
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
            state.write_checkpoint(self._folder, self._model, self.progress, self._resume)
            self.status.checkpoint_time = self.progress.time
        if self._requests:
            self._requests.answer()

    def _announce(self, verdict: Verdict) -> Verdict:
        """Say what the warm-up decided, once."""
        if not self._announced and (current := self._model.settled):
            self._announced = True
            logger.info("after the warm-up: %s", as_arguments(choices(self._model)))
            if (lopsided := current.predictor.preparation.lopsided) is not None:
                logger.warning(
                    "feature %r spreads over 100 times more than most, and will drown them; "
                    "if the columns are in different units, give --standardize",
                    self._model.features.names[lopsided],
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
