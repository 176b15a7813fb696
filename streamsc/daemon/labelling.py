"""Labelling a source with a model that does not learn from it."""

import logging
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.daemon import bookmark
from streamsc.daemon.loop import Loop
from streamsc.daemon.options import RunOptions
from streamsc.daemon.state import Progress, agreed_details, read_checkpoint, without_clusters
from streamsc.errors import StateError
from streamsc.estimators.stream import StreamSC, estimator_of
from streamsc.features.choice import Chosen
from streamsc.features.extraction import Extracted, Extractor
from streamsc.features.names import ARRAY, LINE
from streamsc.features.wanted import Wanted
from streamsc.model.log_learner import once_each
from streamsc.model.model import Model
from streamsc.storage.archive import file_of
from streamsc.wording import option

logger = logging.getLogger("streamsc")

_RELOAD_SECONDS = 1.0


def columns_for(model: Model, progress: Progress | None, ids: Sequence[str] | None) -> Extractor:
    """The learner's columns, or for a model from Python, those that its features imply."""
    names, text = model.features.names, model.text
    if progress and progress.columns.chosen:
        wanted, chosen = progress.columns.wanted, progress.columns.chosen
    elif text and text.embeds:
        wanted = Wanted(whole_lines=model.reads_logs and text.columns == [LINE])
        chosen = Chosen("text", text.columns[:1])
    elif isinstance(names, range):
        wanted, chosen = Wanted(), Chosen("vector", [ARRAY], 1, len(names))
    else:
        required = 0 if model.features.ragged else len(names)
        wanted, chosen = Wanted(), Chosen("numbers", list(map(str, names)), required, len(names))
        chosen = replace(chosen, left_out=dict.fromkeys(map(str, model.features.left_out), "label"))
    unread = [*wanted.exclude, *wanted.passthrough]
    wanted = wanted.with_text(text) if text and text.embeds else replace(wanted, texts=())
    wanted = replace(
        wanted, ids=wanted.ids if ids is None else ids, weight=None, time=None, group=None
    )
    return Extractor(replace(wanted, exclude=unread), chosen, optional_ids=ids is None)


def load_ready(path: Path, follow: bool, stop: threading.Event) -> tuple[Model, Progress | None]:
    """A model that can label. A follower waits for the learner to get that far."""
    told = False
    while True:
        if not follow or _stamp(path) or not path.is_dir():
            model, progress = read_checkpoint(path)
            if model.predictor:
                return model, progress
            if not follow:
                raise StateError(without_clusters(path, model, progress))
        if stop.is_set():
            raise StateError(f"the model in {path} is still warming up, and has no clusters yet")
        if not told:
            logger.info("waiting for the model in %s to finish its warm-up", path)
            told = True
        stop.wait(_RELOAD_SECONDS)


class Labelling:
    """With `watched`, it moves on to each newer checkpoint there.

    A follower that writes to a file goes on where it stopped.
    """

    def __init__(
        self,
        options: RunOptions,
        model: StreamSC,
        columns: Extractor,
        watched: Path | None = None,
        *,
        shared: bool = False,
    ) -> None:
        self._output = options.sink.path if options.follow else None
        self.will_resume = self._output is not None
        saved = bookmark.read(self._output) if self._output and not options.overwrite else None
        progress, rows = saved or (Progress(columns), 0)
        if progress.pending:
            columns = _with_ids_of(progress.columns.wanted, columns, options.sink.name)
        details = agreed_details(progress, list(options.details))
        progress = replace(progress, columns=columns, details=details, sink_path=options.sink.name)
        context = options.context(columns.wanted, shared=shared)
        self.loop = Loop(options, context, model, progress, rows)
        self._watched, self._looked = watched, 0.0
        self._stamp: tuple[int, int] | None = None

    def label(self, found: Extracted) -> Prediction:
        model, ask = self.loop.model, self.loop.ask
        return model.labeller.predict(
            found.rows, partial(once_each, ask) if model.reads_logs else ask
        )

    def between_batches(self) -> bool:
        if self._watched and time.monotonic() - self._looked >= _RELOAD_SECONDS:
            self._reload(self._watched)
        return False

    def finish(self) -> Prediction:
        return Prediction.unknown(0)

    def save(self) -> None:
        if self._output:
            self.loop.progress.time = time.time()
            bookmark.write(self._output, self.loop.progress, self.loop.pending.next_row)

    def _reload(self, watched: Path) -> None:
        self._looked, stamp = time.monotonic(), _stamp(watched)
        if stamp == self._stamp:
            return
        self._stamp = stamp
        try:
            model, progress = read_checkpoint(watched)
        except (StateError, OSError) as error:
            logger.warning("keeping the present model: %s", error)
            return
        if model.predictor:
            self.loop.summary.model = estimator_of(model)
            self.loop.status.checkpoint_time = progress.time if progress else None
            logger.debug("labelling with the checkpoint at row %d", model.n_seen)


def _with_ids_of(begun: Wanted, columns: Extractor, output: str | None) -> Extractor:
    """An output that is being continued keeps its id columns."""
    if not columns.optional_ids and list(columns.wanted.ids) != list(begun.ids):
        given = option("ids", list(begun.ids)) if begun.ids else "no ids"
        raise StateError(
            f"{output} was begun with {given}; give the same, or choose another output"
        )
    wanted = replace(columns.wanted, ids=begun.ids)
    return replace(columns, wanted=wanted, optional_ids=False, is_proven=True)


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = file_of(path).stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
