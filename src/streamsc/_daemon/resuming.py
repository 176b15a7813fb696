"""The model and progress that a run starts from, if what it was given agrees with its state."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamsc._columns.choice import NO_TEXT, Columns
from streamsc._daemon import state
from streamsc._daemon.state import Progress
from streamsc._estimators.stream import StreamSC
from streamsc._online.model import Model
from streamsc._saved.archive import CHECKPOINT
from streamsc._sinks.base import Sink
from streamsc.errors import ParameterError, StateError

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
        if fresh.columns.embeds and not (fresh.columns.text or model._model.text):
            raise ParameterError(NO_TEXT)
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
    given = vars(wanted._model.settings) if isinstance(wanted, StreamSC) else wanted
    _check_agreement(given, vars(inner.settings), folder)
    settled = set(fresh.columns.exclude) & set(progress.columns.unfilled)
    progress.columns.exclude += sorted(settled - set(progress.columns.exclude))
    asked = {name: value for name, value in _asked(fresh.columns).items() if value}
    _check_agreement(asked, _asked(progress.columns), folder)
    progress.sink = state.position_in(
        sink, progress.sink, progress.sink_path, "output", clean=progress.clean
    )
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
    text = columns.texts if columns.more_text else columns.text
    return {
        "id": columns.ids,
        "exclude": sorted(columns.exclude),
        "features": columns.wanted,
        "weight": columns.weight,
        "text": None if columns.whole_lines else text,
        "missing": sorted(columns.missing),
    }


def _check_agreement(given: Mapping[str, Any], stored: Mapping[str, Any], folder: Path) -> None:
    for name, value in given.items():
        if value != stored[name] and not (isinstance(value, str) and value == "auto"):
            was = f"with {name}={stored[name]!r}, not {value!r}"
            if stored[name] is None:
                was = f"without {name}, not with {value!r}"
            raise StateError(
                f"the state {folder} was made {was}; "
                "leave the option out, or use a new state folder"
            )
