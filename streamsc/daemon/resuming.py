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
from streamsc.features.extraction import Extractor
from streamsc.features.wanted import Wanted, no_text
from streamsc.model.model import Model
from streamsc.wording import option

logger = logging.getLogger("streamsc")


def begin(
    wanted: StreamSC | Mapping[str, Any], asked: Wanted, *, may_forget: bool = True
) -> tuple[StreamSC, Extractor]:
    """The model and the columns for a run with no checkpoint."""
    estimator = wanted if isinstance(wanted, StreamSC) else StreamSC(**wanted)
    model = model_of(estimator)
    if asked.embeds and not (asked.texts or model.text):
        raise no_text()
    settings = model.settings
    settings = settings if may_forget else replace(settings, half_life=settings.fading)
    if not model.n_seen and (asked.texts or settings != model.settings):
        set_model(estimator, model := Model.new(settings, Extractor(asked).text_input))
    return estimator, Extractor(_with_text_of(model, asked, asked))


def resume(
    folder: Path, wanted: StreamSC | Mapping[str, Any], fresh: Progress, sink: Output
) -> tuple[StreamSC, Progress]:
    saved, progress = state.read_saved(folder)
    model, progress = saved.resume or saved.model, progress or fresh
    given = vars(model_of(wanted).settings) if isinstance(wanted, StreamSC) else wanted
    if model.n_seen or not progress.rejected:
        progress.columns = continued_columns(model, fresh.columns.wanted, progress.columns, folder)
    else:  # every record was bad, and the command may have been mended since
        estimator, progress.columns = begin(vars(model.settings), fresh.columns.wanted)
        model = model_of(estimator)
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


def continued_columns(model: Model, asked: Wanted, stored: Extractor, folder: Path) -> Extractor:
    """The state's columns, if what was asked for agrees. One that was empty may yet be excluded."""
    wanted = _with_text_of(model, asked, stored.wanted)
    left_out = stored.chosen.left_out if stored.chosen else {}
    added = {name for name in asked.exclude if left_out.get(name) == "empty"} - set(wanted.exclude)
    wanted = replace(wanted, exclude=[*wanted.exclude, *sorted(added)])
    given = {name: value for name, value in _asked(asked).items() if value}
    _check_agreement(given, _asked(wanted), folder)
    return replace(stored, wanted=wanted)


def _with_text_of(model: Model, asked: Wanted, wanted: Wanted) -> Wanted:
    """A model that has embedded texts goes on as it began."""
    if text := model.text:
        if asked.embeds and text.embeds:
            text.embedder.continue_with(asked.embedder)
        if text.embeds or not wanted.texts:
            wanted = wanted.with_text(replace(text, columns=wanted.texts or text.columns))
    if asked.embeds and not (text and text.embeds):
        raise StateError(
            f"the model was begun without {option('logs', True)} and {option('embedder')}; "
            "use a new state folder"
        )
    if wanted.embeds:
        wanted.embedder.load()
    return wanted


def _asked(wanted: Wanted) -> dict[str, Any]:
    text = list(wanted.texts) if len(wanted.texts) > 1 else next(iter(wanted.texts), None)
    return {
        "ids": list(wanted.ids),
        "exclude": sorted(wanted.exclude),
        "features": list(wanted.features) or None,
        "weight": wanted.weight,
        "text": None if wanted.whole_lines else text,
        "missing": sorted(wanted.missing),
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
