"""Putting new clusters into effect: their ids, at every level, and the sample's new positions."""

import logging
from dataclasses import replace

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array, thinned
from streamsc._coding.encoder import Encoder
from streamsc._coding.preparation import Preparation
from streamsc._labelling.identity import Event, Lineage, match_ids
from streamsc._labelling.predictor import Predictor
from streamsc._online.history import History, Retired
from streamsc._online.recluster import Reclustered
from streamsc._online.settings import Setup
from streamsc._sample.points import Points
from streamsc._sample.reservoirs import Sample

# A retired cluster is known again by this many of its rows.
_KEEPSAKES = 8
# The other levels' ids are handed on by this many points.
_PROBES = 2000


def adopt(
    setup: Setup,
    history: History,
    now: int,
    before: tuple[Predictor, Points] | None,
    labelling: tuple[Preparation, Encoder],
    sample: Sample,
    result: Reclustered,
    masses: Array,
) -> Predictor:
    """The predictor of these clusters. `before` has the one that they replace, with its points."""
    settings, clusters, points = setup.settings, result.clusters, sample.points
    new = Predictor(
        *labelling, clusters, np.arange(result.n_clusters), bool(settings.label_outliers)
    )
    old_ids = before[0].ids if before else np.empty(0, dtype=np.int64)
    lineage = Lineage(old_ids, points.positions[result.slots], result.labels, result.n_clusters)
    bounded = settings.n_clusters if settings.fading is None else None
    returning = _returning(history.retired, new) if settings.adaptive else {}
    ids, events, heirless = match_ids(lineage, history.next_id, now, bounded, returning)
    if before and settings.adaptive:
        back = {old for old, position in returning.items() if ids[position] == old}
        history.retire(_keepsakes(*before, heirless), back)
    history.next_id = max(history.next_id, int(ids.max()) + 1)
    history.reclusters += 1
    if result.since > history.remembered_from and not history.is_forgetting(now):
        history.note(Event("forget", now), logging.INFO)
    history.remembered_from = max(history.remembered_from, result.since)
    history.forgot_at = now if result.since else history.forgot_at
    for event in events:
        history.note(event, logging.INFO if before and now > settings.warmup else logging.DEBUG)
    new = replace(new, ids=ids)
    new = replace(
        new,
        level_ids=_level_ids(
            before and before[0], new, points.take(thinned(result.slots, _PROBES))
        ),
    )
    positions = np.full(len(points), NO_CLUSTER)
    later = np.flatnonzero(points.alive)
    later = later[~np.isin(later, result.slots)]
    positions[later], positions[result.slots] = (
        new.place(points.embedded.take(later))[0],
        result.labels,
    )
    masses = masses * (points.seen >= result.since)
    sample.forget(result.since)
    sample.regroup(positions, len(ids), masses)
    sample.trim(setup.rng(now, "trim"))
    return new


def _returning(retired: list[Retired], new: Predictor) -> dict[int, int]:
    """The position of the cluster that most of each retired cluster's rows fit, by its id."""
    found = {}
    for each in retired:
        positions = new.place(new.embed(each.rows))[0]
        votes = np.bincount(positions + 1)
        if (best := int(votes.argmax())) and 2 * votes[best] > len(positions):
            found[each.id] = best - 1
    return found


def _keepsakes(old: Predictor, points: Points, positions: Array) -> list[Retired]:
    retired = []
    for position in positions:
        members = np.flatnonzero(points.alive & (points.positions == position))
        if len(members):
            some = points.take(members[np.argsort(points.seen[members])[-_KEEPSAKES:]])
            rows = some.rows if some.rows.shape[1] else old.encoder.restore(some.embedded)
            retired.append(Retired(int(old.ids[position]), rows))
    return retired


def _level_ids(before: Predictor | None, new: Predictor, points: Points) -> list[Array]:
    """Each level takes its ids from the level that had its place."""
    levels, now = new.clusters.levels, new.positions_by_level(points.embedded)
    was, old_ids = np.empty((0, len(points)), np.intp), []
    if before and (before.encoder is new.encoder or points.rows.shape[1]):
        embedded = points.embedded if before.encoder is new.encoder else before.embed(points.rows)
        was, old_ids = before.positions_by_level(embedded), before.ids_by_level
    ids = []
    for level, count in enumerate(levels.counts):
        if level == levels.usual or not old_ids:
            ids.append(new.ids if level == levels.usual else np.arange(count))
            continue
        same = min(level, len(old_ids) - 1)
        lineage = Lineage(old_ids[same], was[same], now[level], count)
        ids.append(match_ids(lineage, int(old_ids[same].max()) + 1, 0, None, {})[0])
    return ids
