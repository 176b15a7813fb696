"""The model and progress that a run starts from, if what it was given agrees with its state."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from streamsc.connectors.base import Output
from streamsc.daemon import state
from streamsc.daemon.state import Progress
from streamsc.errors import ParameterError, StateError
from streamsc.estimators.stream import StreamSC, model_of, set_model
from streamsc.features.choice import NO_TEXT, Columns
from streamsc.model.model import Model

logger = logging.getLogger("streamsc")


def begin(
    wanted: StreamSC | Mapping[str, Any], columns: Columns, *, may_forget: bool = True
) -> StreamSC:
    """The model for a run with no checkpoint."""
    estimator = wanted if isinstance(wanted, StreamSC) else StreamSC(**wanted)
    model = model_of(estimator)
    if columns.embeds and not (columns.text or model.text):
        raise ParameterError(NO_TEXT)
    settings = model.settings
    settings = settings if may_forget else replace(settings, half_life=settings.fading)
    if not model.n_seen and (columns.text or settings != model.settings):
        set_model(estimator, model := Model.new(settings, columns.text_input))
    _agree_on_text(model, columns, columns)
    return estimator


def resume(
    folder: Path, wanted: StreamSC | Mapping[str, Any], fresh: Progress, sink: Output
) -> tuple[StreamSC, Progress]:
    saved, progress = state.read_saved(folder)
    model, progress = saved.resume or saved.model, progress or fresh
    given = vars(model_of(wanted).settings) if isinstance(wanted, StreamSC) else wanted
    continue_columns(model, fresh.columns, progress.columns, folder)
    # A target is the one setting that may change, so any agrees.
    _check_agreement(
        {**given, "target_clusters": model.settings.target_clusters}, vars(model.settings), folder
    )
    progress.sink = state.position_in(
        sink, progress.sink, progress.sink_path, "output", clean=progress.clean
    )
    progress.sink_path = sink.name
    progress.details = state.agreed_details(progress, fresh.details)
    if fresh.target_clusters not in (None, progress.target_clusters):  # or else an edit's stands
        model.listener = progress.unsent.append if progress.events_path else None
        model.aim_at(fresh.target_clusters)
        progress.target_clusters = fresh.target_clusters
    logger.info("resuming after %s rows", f"{model.n_seen:,}")
    return set_model(wanted if isinstance(wanted, StreamSC) else StreamSC(), model), progress


def target_of(wanted: StreamSC | Mapping[str, Any]) -> int | None:
    return wanted.target_clusters if isinstance(wanted, StreamSC) else wanted.get("target_clusters")


def continue_columns(model: Model, asked: Columns, stored: Columns, folder: Path) -> None:
    """Make the state's columns those to go on with, if what was asked for agrees."""
    _agree_on_text(model, asked, stored)
    stored.exclude += sorted(set(asked.exclude) & set(stored.unfilled) - set(stored.exclude))
    given = {name: value for name, value in _asked(asked).items() if value}
    _check_agreement(given, _asked(stored), folder)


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
        if name not in stored:
            raise ParameterError(f"StreamSC has no argument {name!r}")
        if value != stored[name] and not (isinstance(value, str) and value == "auto"):
            was = f"with {name}={stored[name]!r}, not {value!r}"
            if stored[name] is None:
                was = f"without {name}, not with {value!r}"
            raise StateError(
                f"the state in {folder} was made {was}; "
                "leave the option out, or use a new state folder"
            )
