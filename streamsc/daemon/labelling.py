"""Labelling a source with a model that does not learn from it."""

import logging
import threading
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

from streamsc.algorithm.labelling.predictor import Prediction
from streamsc.daemon import bookmark
from streamsc.daemon.loop import Loop, RunOptions
from streamsc.daemon.state import Progress, agreed_details, read_checkpoint, without_clusters
from streamsc.errors import StateError
from streamsc.estimators.stream import StreamSC, estimator_of
from streamsc.features.choice import Columns
from streamsc.features.options import LINE
from streamsc.formats.extraction import Extracted
from streamsc.formats.json.values import ARRAY
from streamsc.model.log_learner import once_each
from streamsc.model.model import Model
from streamsc.storage.archive import file_of

logger = logging.getLogger("streamsc")

_RELOAD_SECONDS = 1.0


def columns_for(model: Model, progress: Progress | None, ids: list[str] | None) -> Columns:
    """The learner's columns, or for a model from Python, those that its features imply."""
    names = model.features.names
    if progress and progress.columns.features:
        learned = progress.columns
    elif isinstance(names, range):
        learned = Columns(features=[ARRAY], required=1, vector=True, width=len(names))
    else:
        required = 0 if model.features.ragged else len(names)
        learned = Columns(features=list(map(str, names)), required=required, width=len(names))
    if model.text and model.text.embeds:
        if not (progress and progress.columns.features):
            learned = Columns(whole_lines=model.reads_logs and model.text.columns == [LINE])
        learned.take_text_from(model.text)
    given = learned.ids if ids is None else ids
    return replace(
        learned,
        ids=given,
        id_types=[],
        weight=None,
        time=None,
        text=learned.text if learned.embeds else None,
        frozen=True,
        optional_ids=ids is None,
    )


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


class Labelling(Loop):
    """With `watched`, it moves on to each newer checkpoint there.

    A follower that writes to a file goes on where it stopped.
    """

    def __init__(self, options: RunOptions, model: StreamSC, watched: Path | None) -> None:
        context = options.context
        self._output = options.sink.path if context.follow else None
        saved = bookmark.read(self._output) if self._output and not context.overwrite else None
        progress, rows = saved or (Progress(context.columns), 0)
        if progress.pending:
            _keep_ids(context.columns, progress.columns, options.sink.name)
        details = agreed_details(progress, list(options.details))
        progress = replace(
            progress, columns=context.columns, details=details, sink_path=options.sink.name
        )
        super().__init__(options, model, progress, rows)
        self._watched, self._looked = watched, 0.0
        self._stamp: tuple[int, int] | None = None

    def label(self, found: Extracted) -> Prediction:
        model, rows = self.model, found.rows
        if rows.names is not None:
            own = {str(name): name for name in model.features.names}
            rows = rows._replace(names=[own.get(str(name), name) for name in rows.names])
        ask = partial(once_each, self.ask) if model.reads_logs else self.ask
        return model.labeller.predict(rows, ask)

    def will_resume(self) -> bool:
        return self._output is not None

    def save(self) -> None:
        if self._output:
            self.progress.time = time.time()
            bookmark.write(self._output, self.progress, self.pending.next_row)

    def between_batches(self) -> bool:
        if self._watched and time.monotonic() - self._looked >= _RELOAD_SECONDS:
            self._reload(self._watched)
        return False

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
            self.summary.model = estimator_of(model)
            self.progress.columns.features = columns_for(model, progress, None).features
            self.status.checkpoint_time = progress.time if progress else None
            logger.debug("labelling with the checkpoint at row %d", model.n_seen)


def _keep_ids(asked: Columns, begun: Columns, output: str | None) -> None:
    """An output that is being continued keeps its id columns."""
    if not asked.optional_ids and asked.ids != begun.ids:
        flag = f"--id {','.join(begun.ids)}" if begun.ids else "no --id"
        raise StateError(f"{output} was begun with {flag}; give the same, or choose another output")
    asked.ids, asked.id_types, asked.optional_ids = begun.ids, begun.id_types, False


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = file_of(path).stat()
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns
