"""Keeping cluster ids across reclusters, and naming what changed."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamsc._arrays import Array

# An old cluster lives on in a new one if this share of the new one's points, or half of its own,
# are common to both.
_KIN = 0.25


@dataclass(frozen=True)
class Event:
    """Something that happened to the model.

    Attributes
    ----------
    kind
        "birth", "death", "split", "merge" or "return" of clusters; "drift" when the dictionary
        stops spanning the arrivals; "refresh" when a new one is sketched; "forget" when the model
        starts to forget old rows of its own accord.
    row
        The number of rows learned when it happened.
    before, after
        The ids of the clusters concerned. An id in `before` alone is retired.
    """

    kind: Literal["birth", "death", "split", "merge", "return", "drift", "refresh", "forget"]
    row: int
    before: tuple[int, ...] = ()
    after: tuple[int, ...] = ()

    def __str__(self) -> str:
        before, after = (" and ".join(map(str, ids)) for ids in (self.before, self.after))
        what = {
            "birth": f"cluster {after} appeared",
            "death": f"cluster {before} retired",
            "split": f"cluster {before} split into {after}",
            "merge": f"clusters {before} merged into {after}",
            "return": f"cluster {after} came back",
            "forget": "the stream has moved, so old rows are being forgotten",
            "drift": "the dictionary no longer spans the arriving rows",
            "refresh": "the dictionary was refreshed",
        }
        return f"row {self.row:,}: {what[self.kind]}"


class Lineage(NamedTuple):
    """Each point's position among the old clusters and among `n_new` new ones; -1 for none."""

    old_ids: Array
    old: Array
    new: Array
    n_new: int


def match_ids(
    lineage: Lineage, next_id: int, row: int, bound: int | None, returning: dict[int, int]
) -> tuple[Array, list[Event], Array]:
    """Ids for the new clusters, what happened, and the positions of the old ones with no heir.

    `returning` has the positions at which retired ids seem to be back. With a `bound`, ids stay
    below it, and so one with no heir may go to some other cluster.
    """
    old_ids, old, new, count = lineage
    table = np.zeros((len(old_ids) + 1, count + 1))
    np.add.at(table, (old, new), 1)
    common = table[:-1, :-1]
    mostly_from = common > _KIN * table.sum(axis=0)[:-1]
    mostly_into = common > 0.5 * table.sum(axis=1)[:-1, None]
    sources, heirs = linear_sum_assignment(common, maximize=True)
    kin = (mostly_from | mostly_into)[sources, heirs]
    ids = np.full(count, -1)
    ids[heirs[kin]] = old_ids[sources[kin]]
    heirless, events = np.flatnonzero(~np.isin(old_ids, ids)), []
    for retired, place in reversed(returning.items()):
        if ids[place] < 0 and retired not in ids:
            ids[place] = retired
            events.append(Event("return", row, (), (retired,)))
    for source, heir in zip(sources, heirs, strict=True) if bound else ():
        if ids[heir] < 0 and old_ids[source] not in ids:
            ids[heir] = old_ids[source]
    newcomers = np.flatnonzero(ids < 0)
    fresh = np.arange(next_id, bound or next_id + count)
    ids[newcomers] = np.append(fresh, np.setdiff1d(np.arange(min(next_id, bound or 0)), ids))[
        : len(newcomers)
    ]
    for place in newcomers.tolist():
        parent, child = int(table[:, place].argmax()), int(ids[place])
        if parent < len(old_ids) and old_ids[parent] in ids:
            events.append(Event("split", row, (p := int(old_ids[parent]),), (p, child)))
        else:
            events.append(Event("birth", row, (), (child,)))
    for place in np.flatnonzero(~np.isin(old_ids, ids)).tolist():
        gone, heir = int(old_ids[place]), int(ids[common[place].argmax()])
        if mostly_into[place].any() and heir in old_ids:
            events.append(Event("merge", row, (heir, gone), (heir,)))
        else:
            events.append(Event("death", row, (gone,), ()))
    return ids, events, heirless


def agreement(old_ids: Array, old: Array, new_ids: Array, new: Array) -> float:
    """The share of points that were in a cluster and are still in it; 0 if the ids changed."""
    if set(old_ids.tolist()) != set(new_ids.tolist()):
        return 0.0
    return float(np.mean((old_ids[old] == new_ids[new]) & (old >= 0) & (new >= 0)))
