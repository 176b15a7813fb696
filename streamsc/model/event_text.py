"""From what the learner notices to the events that users read."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.model.describing.describer import Describer
from streamsc.model.history import Notice
from streamsc.model.settings import Settings

logger = logging.getLogger("streamsc")

# An event's cluster is described from so many rows.
_DESCRIBED_ROWS = 32


def in_words(
    notices: list[Notice],
    describer_of: Callable[[Predictor, Points, int], Describer],
    merged: Mapping[int, int],
) -> Iterator[Event]:
    """Each with its cluster's words and an example, and with the ids that users see."""
    describer = None
    for event, predictor, points, slots in notices:
        if predictor and points and slots is not None:
            if not (describer and describer.predictor is predictor):
                describer = describer_of(predictor, points, _DESCRIBED_ROWS)
            words, examples = describer.of(slots)
            event = replace(event, words=tuple(words), example=next(iter(examples), None))
        before, after = (
            tuple(dict.fromkeys(merged.get(each, each) for each in ids))
            for ids in (event.before, event.after)
        )
        yield replace(event, before=before, after=after)


def log(event: Event, settings: Settings, *, codes_in_use: bool) -> None:
    """Those of the warm-up are of little interest. Drift is a warning if something lags behind."""
    refresh, level, more = settings.refresh_dictionary, logging.WARNING, ""
    if event.kind == "drift" and not refresh:
        more = "; refresh_dictionary (--refresh-dictionary) would follow them"
    elif event.kind == "drift" and refresh == "auto" and codes_in_use:
        more = "; labels will come from a new one, and codes from the first"
    else:
        news = event.kind == "birth" and not settings.n_clusters
        level = logging.INFO if news or event.row > settings.warmup else logging.DEBUG
    logger.log(level, "%s%s", event, more, extra={"event": event})
