"""Keeping cluster ids across reclusters, and naming what changed."""

from dataclasses import dataclass
from typing import Literal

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
        "birth", "death", "split" or "merge" of clusters; "drift" when the dictionary stops
        spanning the arrivals; "refresh" when a new one is sketched.
    row
        The number of rows learned when it happened.
    before, after
        The ids of the clusters concerned. An id in `before` alone is retired.
    """

    kind: Literal["birth", "death", "split", "merge", "drift", "refresh"]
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
            "drift": "the dictionary no longer spans the arriving rows",
            "refresh": "the dictionary was refreshed",
        }
        return f"row {self.row:,}: {what[self.kind]}"


def match_ids(
    old_ids: Array, old: Array, new: Array, count: int, next_id: int, row: int, *, reuse: bool
) -> tuple[Array, list[Event]]:
    """Ids for `count` new clusters, given each point's old and new position (-1 for none).

    With `reuse`, an id with no heir goes to some new cluster, so that K clusters stay 0 to K - 1.
    """
    table = np.zeros((len(old_ids) + 1, count + 1))
    np.add.at(table, (old, new), 1)
    common = table[:-1, :-1]
    mostly_from = common > _KIN * table.sum(axis=0)[:-1]
    mostly_into = common > 0.5 * table.sum(axis=1)[:-1, None]
    sources, heirs = linear_sum_assignment(common, maximize=True)
    kin = (mostly_from | mostly_into)[sources, heirs] | reuse
    ids = np.full(count, -1)
    ids[heirs[kin]] = old_ids[sources[kin]]
    newcomers = np.flatnonzero(ids < 0)
    ids[newcomers] = next_id + np.arange(len(newcomers))
    events = []
    for place in newcomers:
        parent, child = int(table[:, place].argmax()), int(ids[place])
        if parent < len(old_ids) and old_ids[parent] in ids:
            events.append(Event("split", row, (p := int(old_ids[parent]),), (p, child)))
        else:
            events.append(Event("birth", row, (), (child,)))
    for place in np.flatnonzero(~np.isin(old_ids, ids)):
        gone, heir = int(old_ids[place]), int(ids[common[place].argmax()])
        if mostly_into[place].any() and heir in old_ids:
            events.append(Event("merge", row, (heir, gone), (heir,)))
        else:
            events.append(Event("death", row, (gone,), ()))
    return ids, events


def agreement(old_ids: Array, old: Array, new_ids: Array, new: Array) -> float:
    """The share of points that were in a cluster and are still in it; 0 if the ids changed."""
    if set(old_ids.tolist()) != set(new_ids.tolist()):
        return 0.0
    return float(np.mean((old_ids[old] == new_ids[new]) & (old >= 0) & (new >= 0)))
