"""Giving new clusters their ids, at every level."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array, stack
from streamsc._labelling.identity import Event, Lineage, inherited_ids, match_ids
from streamsc._labelling.predictor import Predictor
from streamsc._online.history import History, RetiredCluster
from streamsc._online.recluster import Reclustered
from streamsc._online.settings import Settings
from streamsc._sample.points import Points

# A retired cluster is known again by this many of its rows.
_KEPT_ROWS = 8
# The other levels' ids are handed on by this many points.
_PROBES = 1000


class Clustered(NamedTuple):
    predictor: Predictor
    points: Points


def hand_on_ids(
    old: Clustered,
    new: Clustered,
    result: Reclustered,
    history: History,
    settings: Settings,
    now: int,
) -> tuple[Predictor, list[Event]]:
    """The new predictor with its ids, and what became of the old clusters.

    The new points still have their positions among those. The history takes the ones that retire.
    """
    was, count = new.points.positions[result.slots], len(result.clusters)
    lineage = Lineage(old.predictor.ids, was, result.labels, count)
    bound = settings.n_clusters if settings.fading is None else None
    ids, events, heirless = match_ids(lineage, history.next_id, now, bound, {})
    if settings.adaptive and (events or len(heirless)):
        returning = _returning(history.retired, new.predictor)
        ids, events, heirless = match_ids(lineage, history.next_id, now, bound, returning)
        back = {each for each, position in returning.items() if ids[position] == each}
        history.retire(_retired(old, heirless), back)
    named = Clustered(replace(new.predictor, ids=ids), new.points)
    return replace(named.predictor, level_ids=_level_ids(old.predictor, named, result)), events


def _returning(retired: list[RetiredCluster], new: Predictor) -> dict[int, int]:
    """The position of the cluster that most of each retired cluster's rows fit, by its id."""
    if not retired:
        return {}
    sizes = np.array([len(each.rows) for each in retired])
    positions = new.place(new.embed(stack([each.rows for each in retired])))[0]
    votes = np.zeros((len(retired), len(new.ids) + 1), np.intp)
    np.add.at(votes, (np.repeat(np.arange(len(sizes)), sizes), positions), 1)
    back = np.flatnonzero(2 * votes[:, :-1].max(axis=1) > sizes)
    return {retired[place].id: int(votes[place].argmax()) for place in back}


def _retired(old: Clustered, positions: Array) -> list[RetiredCluster]:
    """The clusters at these positions, each with its latest rows."""
    (predictor, points), retired = old, []
    for position in positions:
        members = np.flatnonzero(points.alive & (points.positions == position))
        latest = members[np.argsort(points.seen[members])[-_KEPT_ROWS:]]
        if len(latest):
            rows = points.rows[latest]
            rows = (
                rows if rows.shape[1] else predictor.encoder.restore(points.embedded.take(latest))
            )
            retired.append(RetiredCluster(int(predictor.ids[position]), rows))
    return retired


def _level_ids(old: Predictor, new: Clustered, result: Reclustered) -> list[Array]:
    """Each level takes its ids from the level that had its place."""
    predictor, points = new
    some = np.flatnonzero((points.positions[result.slots] >= 0) & (result.labels >= 0))
    some = some[:: len(some) // _PROBES + 1]
    slots, ids = result.slots[some], predictor.ids_by_level
    codes = points.codes[slots]
    now = predictor.positions_by_level(result.labels[some], codes)
    if old.encoder is not predictor.encoder:
        if not (len(slots) and points.rows.shape[1]):
            return ids
        codes = old.encoder.unit_codes(old.embed(points.rows[slots]))
    was, old_ids = old.positions_by_level(points.positions[slots], codes), old.ids_by_level
    for level, count in enumerate(predictor.clusters.levels.counts):
        if level != predictor.clusters.levels.usual:
            same = min(level, len(old_ids) - 1)
            ids[level] = found = inherited_ids(Lineage(old_ids[same], was[same], now[level], count))
            found[found < 0] = old_ids[same].max() + 1 + np.arange(np.count_nonzero(found < 0))
    return ids
