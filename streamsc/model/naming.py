"""Giving new clusters their ids, at every level."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, at_positions, groups, scramble, stack
from streamsc.algorithm.labelling.events import Event
from streamsc.algorithm.labelling.identity import Lineage, changes, inherited_ids, reused_ids
from streamsc.algorithm.labelling.levels import MOST_LEVELS
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.points import Points
from streamsc.model.history import History, Notice, RetiredCluster
from streamsc.model.recluster import Reclustered
from streamsc.model.settings import Settings

# A retired cluster is known again by this many of its rows.
_KEPT_ROWS = 8
# Of the points that a cluster forgets, so many of the latest part are tried on the new clusters.
_FORGOTTEN, _LATEST_PART = 24, 4
# This share must lie within so many times the usual distance; and a home must have this of those.
_STILL_FITTING, _FITTING, _HOME = 0.2, 1.4, 0.15
# Ids are handed on by so many points at so many times. The other levels make do with fewer.
_REFERENCE_POINTS, _TIMES = 20_000, 8
_LEVEL_POINTS, _LEVEL_TIMES = 2000, 5
# The clusters have the ids 0 to 999, the other levels 1000 to 1999, and so on in turn. So a number
# has one meaning in a level's column, whether or not that level is the clusters just then.
_RUN_OF_IDS = 1000


class Clustered(NamedTuple):
    predictor: Predictor
    points: Points


def first_ids(predictor: Predictor, history: History, settings: Settings) -> Predictor:
    """The first clusters keep their positions for ids."""
    history.next_id = max(history.next_id, len(predictor.ids))
    unnamed = [np.full(n, NO_CLUSTER) for n in predictor.clusters.levels.counts]
    return _with_level_ids(predictor, unnamed, history, settings)


def hand_on_ids(
    old: Clustered,
    new: Clustered,
    result: Reclustered,
    history: History,
    settings: Settings,
    now: int,
) -> tuple[Predictor, list[Notice]]:
    """The new predictor with its ids, and what became of the old clusters.

    The new points still have their positions among those. The history takes the ones that retire.
    """
    _remember(old, history, now)
    numbers = new.points.numbers[result.slots]
    copies = new.points.copies[result.slots]
    was = old.predictor.ids_at(_old_positions(new.points, result))
    # What the rows of a new kind were labelled with was never that id's meaning.
    if (news := at_positions(result.announced, result.labels, False)).any():
        history.past, was[news] = history.past.without_points(numbers[news]), NO_CLUSTER
    past = np.vstack([history.past.of(numbers)[:-1, 0], was])
    for each, places in _homes(old, new.predictor, result.since, numbers) if result.since else ():
        past[(past == each) & ~np.isin(result.labels, places)] = NO_CLUSTER
    lineage = Lineage(old.predictor.ids, past, result.labels, len(result.clusters), copies)
    ids = inherited_ids(lineage)
    for before, place in result.anchored.items():
        ids[ids == old.predictor.ids[before]] = NO_CLUSTER
        ids[place] = old.predictor.ids[before]
    events: list[Event] = []
    if ids.min() < 0 or len(ids) < len(lineage.old_ids):
        ids, events = _renamed(lineage, ids, old, new.predictor, result, history, settings, now)
    predictor = replace(new.predictor, ids=ids)
    level_ids = _inherited_by_level(
        old.predictor, Clustered(predictor, new.points), result, history
    )
    named = Clustered(_with_level_ids(predictor, level_ids, history, settings), new.points)
    return named.predictor, [_notice(event, old, named, result) for event in events]


def _homes(old: Clustered, new: Predictor, since: int, kept: Array) -> Iterator[tuple[int, Array]]:
    """Each id whose points are being forgotten, and the new clusters that those points fit.

    Rows in any other cluster that were labelled with the id are of another kind. A cluster that
    moves keeps a home: the last of what it forgets is like what it keeps.
    """
    predictor, points = old
    dropped = np.flatnonzero(points.alive & (points.positions >= 0) & (points.seen < since))
    dropped = dropped[~np.isin(points.numbers[dropped], kept)]
    for members in groups(points.positions[dropped]):
        if len(members) >= _FORGOTTEN:
            members = members[np.argsort(points.seen[dropped[members]], kind="stable")]
            latest = members[-max(_FORGOTTEN, len(members) // _LATEST_PART) :]
            slots = dropped[latest[:: len(latest) // _FORGOTTEN]]
            places, residuals = new.place(new.embed(_rows(old, slots)))
            fitting = places[(places >= 0) & (residuals <= _FITTING)]
            enough = len(fitting) >= _STILL_FITTING * len(slots)
            homes = np.flatnonzero(np.bincount(fitting) >= _HOME * len(fitting))
            yield int(predictor.ids[points.positions[slots[0]]]), homes if enough else homes[:0]


def _rows(clustered: Clustered, slots: Array) -> Array:
    predictor, points = clustered
    rows = points.rows[slots]
    return rows if rows.shape[1] else predictor.encoder.restore(points.embedded.take(slots))


def _old_positions(points: Points, result: Reclustered) -> Array:
    """An old point that fitted no cluster counts with its nearest neighbour that did."""
    positions = points.positions[result.slots]
    unfit = np.flatnonzero((positions < 0) & ~at_positions(result.born, result.labels, True))
    unfit = unfit[result.slots[unfit] < len(result.lists)]  # older formats had no graph
    named = result.lists.indices[result.slots[unfit]]
    around = np.where(named >= 0, points.positions[named], NO_CLUSTER)
    positions[unfit] = around[np.arange(len(unfit)), (around >= 0).argmax(axis=1)]
    return positions


def _notice(event: Event, old: Clustered, new: Clustered, result: Reclustered) -> Notice:
    if event.after:
        place = new.predictor.ids.tolist().index(event.after[-1])
        return Notice(event, *new, result.slots[result.labels == place])
    place = old.predictor.ids.tolist().index(event.before[0])
    return Notice(event, *old, np.flatnonzero(old.points.positions == place))


def _renamed(
    lineage: Lineage,
    ids: Array,
    old: Clustered,
    new: Predictor,
    result: Reclustered,
    history: History,
    settings: Settings,
    now: int,
) -> tuple[Array, list[Event]]:
    """Ids for the clusters that inherit none, and the events."""
    inherited, back = ids >= 0, set()
    if settings.adaptive:
        for retired, place in _returning(history.retired, new, lineage):
            if ids[place] < 0 and retired not in ids and retired not in lineage.old_ids:
                ids[place] = retired
                back.add(retired)
        heirless = np.flatnonzero(~np.isin(lineage.old_ids, ids))
        history.retire(_retired(old, heirless), back)
    if settings.n_clusters and settings.fading is None:
        unnamed, ids = ids < 0, reused_ids(lineage, ids, settings.n_clusters)
        history.past = history.past.with_ids_reused(reused := ids[unnamed].tolist())
        history.retire([], set(reused))
    else:
        ids[ids < 0] = _fresh(history.next_id, int(np.sum(ids < 0)), 0, settings)
    history.next_id = max(history.next_id, int(ids.max()) + 1)
    return ids, [
        replace(event, kind="return") if event.kind == "birth" and event.after[0] in back else event
        for event in changes(lineage, ids, inherited, result.born, now)
    ]


def _fresh(start: int, wanted: int, turn: int, settings: Settings) -> list[int]:
    """The next ids from `start`: in turn 0 for clusters, and in turn 1 for the other levels."""
    run = max(_RUN_OF_IDS, settings.n_clusters or 0)
    return list(islice((i for i in count(start) if i // run % 2 == turn), wanted))


def _remember(old: Clustered, history: History, now: int) -> None:
    """Note the ids that the points have had until now."""
    predictor, points = old
    slots = _reference_points(points, np.flatnonzero(points.alive), _REFERENCE_POINTS)
    ids = predictor.ids_at(points.positions[slots])
    history.past = history.past.then(now, points.numbers[slots], ids[None], _TIMES)
    slots = _reference_points(points, slots[ids >= 0], _LEVEL_POINTS)
    by_level = np.full((MOST_LEVELS, len(slots)), NO_CLUSTER)
    positions = predictor.positions_by_level(points.positions[slots], points.codes[slots])
    for level, (ids, at) in enumerate(zip(predictor.ids_by_level, positions, strict=True)):
        by_level[level] = ids[at]
    history.level_past = history.level_past.then(now, points.numbers[slots], by_level, _LEVEL_TIMES)


def _reference_points(points: Points, slots: Array, most: int) -> Array:
    """At most so many of these points, and much the same ones each time."""
    if len(slots) <= most:
        return slots
    return slots[np.argpartition(scramble(points.numbers[slots]), most)[:most]]


def _returning(
    retired: list[RetiredCluster], new: Predictor, lineage: Lineage
) -> list[tuple[int, int]]:
    """Retired ids, the latest first, with the position that most of their rows fit."""
    if not retired:
        return []
    sizes = np.array([len(each.rows) for each in retired])
    positions, residuals = new.place(new.embed(stack([each.rows for each in retired])))
    positions[residuals > np.sqrt(new.clusters.limit)] = NO_CLUSTER  # they must fit it well
    votes = np.zeros((len(retired), len(new.ids) + 1), np.intp)
    np.add.at(votes, (np.repeat(np.arange(len(sizes)), sizes), positions), 1)
    back = np.flatnonzero(2 * votes[:, :-1].max(axis=1) > sizes)[::-1]
    ids, places = np.array([retired[each].id for each in back], int), votes[back].argmax(axis=1)
    same = replace(lineage, old_ids=ids).faithful[np.arange(len(ids)), places]
    return list(zip(ids[same].tolist(), places[same].tolist(), strict=True))


def _retired(old: Clustered, positions: Array) -> list[RetiredCluster]:
    """The clusters at these positions, each with its latest rows."""
    (predictor, points), retired = old, []
    for position in positions:
        members = np.flatnonzero(points.alive & (points.positions == position))
        latest = members[np.argsort(points.seen[members])[-_KEPT_ROWS:]]
        if len(latest):
            retired.append(RetiredCluster(int(predictor.ids[position]), _rows(old, latest)))
    return retired


def _inherited_by_level(
    old: Predictor, new: Clustered, result: Reclustered, history: History
) -> list[Array]:
    """Each level takes what ids it can from the level that had its place."""
    (predictor, points), levels = new, new.predictor.clusters.levels
    past = history.level_past.of(points.numbers[result.slots])
    some = np.flatnonzero((past[-1, 0] >= 0) & (result.labels >= 0))
    positions = predictor.positions_by_level(result.labels[some], points.codes[result.slots[some]])
    copies = points.copies[result.slots[some]]
    found, old_ids = [np.full(n, NO_CLUSTER) for n in levels.counts], old.ids_by_level
    for level, n_new in enumerate(levels.counts[: len(old_ids)]):
        if level not in (levels.usual, old.clusters.levels.usual):
            lineage = Lineage(old_ids[level], past[:, level, some], positions[level], n_new, copies)
            found[level] = inherited_ids(lineage)
    return found


def _with_level_ids(
    predictor: Predictor, inherited: list[Array], history: History, settings: Settings
) -> Predictor:
    inherited[predictor.clusters.levels.usual] = predictor.ids
    for ids in inherited:
        if wanted := int(np.sum(ids < 0)):
            ids[ids < 0] = fresh = _fresh(history.next_level_id, wanted, 1, settings)
            history.next_level_id = fresh[-1] + 1
    return replace(predictor, level_ids=inherited)
