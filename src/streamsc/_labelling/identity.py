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

    def table(self) -> Array:
        """The points common to each old cluster and each new one. The last of each is none."""
        rows, columns = len(self.old_ids) + 1, self.n_new + 1
        cells = self.old % rows * columns + self.new % columns
        return np.bincount(cells, minlength=rows * columns).reshape(rows, columns)


def inherited_ids(lineage: Lineage) -> Array:
    """For each new cluster, the id of the old one that lives on in it, or -1."""
    table = lineage.table()
    sources, heirs = linear_sum_assignment(table[:-1, :-1], maximize=True)
    common = table[sources, heirs]
    kin = (common > _KIN * table.sum(axis=0)[heirs]) | (2 * common > table.sum(axis=1)[sources])
    ids = np.full(lineage.n_new, -1)
    ids[heirs[kin]] = lineage.old_ids[sources[kin]]
    return ids


def match_ids(
    lineage: Lineage, next_id: int, row: int, bound: int | None, returning: dict[int, int]
) -> tuple[Array, list[Event], Array]:
    """Ids for the new clusters, what happened, and the positions of the old ones with no heir.

    `returning` has the positions at which retired ids seem to be back. With a `bound`, ids stay
    below it, and so one with no heir may go to some other cluster.
    """
    old_ids, count, ids = lineage.old_ids, lineage.n_new, inherited_ids(lineage)
    heirless, events = np.flatnonzero((old_ids[:, None] != ids).all(axis=1)), []
    if not len(heirless) and ids.min() >= 0:
        return ids, [], heirless
    table = lineage.table()
    common = table[:-1, :-1]
    mostly_into = 2 * common > table.sum(axis=1)[:-1, None]
    for retired, place in reversed(returning.items()):
        if ids[place] < 0 and retired not in ids:
            ids[place] = retired
            events.append(Event("return", row, (), (retired,)))
    for source, heir in zip(*linear_sum_assignment(-common), strict=True) if bound else ():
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
