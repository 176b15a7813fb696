"""From what a learner publishes to the events that users read."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.model.clustering import Change, Clustering
from streamsc.model.describing.describer import Describer
from streamsc.model.events import Event
from streamsc.model.settings import Settings
from streamsc.wording import option

logger = logging.getLogger("streamsc")

_DESCRIBED_ROWS = 32  # of an event's cluster


def in_words(
    change: Change,
    describer_of: Callable[[Predictor, Points, int], Describer],
    merged: Mapping[int, int],
) -> Iterator[Event]:
    """Each with its cluster's words and an example, and with the ids that users see."""

    @cache
    def described(is_gone: bool) -> tuple[Clustering, Describer]:
        clustering = (change.before if is_gone else None) or change.after
        return clustering, describer_of(
            clustering.predictor, clustering.sample.points, _DESCRIBED_ROWS
        )

    for event in change.events:
        if ids := event.after or event.before:
            clustering, describer = described(not event.after)
            words, examples = describer.of(np.flatnonzero(clustering.sample.ids == ids[-1]))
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
        more = "" if settings.init else f"; {option('refresh_dictionary', True)} would follow them"
    elif event.kind == "drift" and refresh == "auto" and codes_in_use:
        more = "; labels will come from a new one, and codes from the first"
    else:
        news = event.kind == "birth" and not settings.n_clusters
        level = logging.INFO if news or event.row > settings.warmup else logging.DEBUG
    logger.log(level, "%s%s", event, more, extra={"event": event})
