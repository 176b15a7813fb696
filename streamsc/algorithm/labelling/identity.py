"""Keeping cluster ids across reclusters, and naming what changed."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.labelling.events import Event

# An id goes on only in a cluster that has much in common with all that the id has meant: this share
# of the smaller of the two, and this share of the larger.
_KIN, _SLIVER = 0.35, 0.1
# Fewer rows than this say too little of an earlier meaning.
_FEWEST_ROWS = 12
# A cluster that is gone is said to have split into those that took this share of it.
_PART = 0.1


@dataclass(frozen=True)
class Lineage:
    """The ids that some points have had, and their positions among `n_new` new clusters."""

    old_ids: Array
    past: Array  # (times, points), the last line now; -1 for none
    new: Array  # -1 for none
    n_new: int
    copies: Array  # rows behind each point

    @cached_property
    def tables(self) -> Array:
        """At each time, the rows common to each old id and each new cluster.

        Two more lines are for other ids, and for none.
        """
        count, order, placed = len(self.old_ids), np.argsort(self.old_ids), self.new >= 0
        past, known = self.past[:, placed], np.append(self.old_ids[order], -1)
        places = np.searchsorted(known[:-1], past)
        lines = np.where(known[places] == past, np.append(order, count)[places], count)
        lines[past < 0] = count + 1
        lines += (count + 2) * np.arange(len(past))[:, None]
        cells = len(past) * (count + 2) * self.n_new
        copies = np.tile(self.copies[placed], len(past))
        counts = np.bincount((lines * self.n_new + self.new[placed]).ravel(), copies, cells)
        return counts.reshape(len(past), count + 2, self.n_new)

    @cached_property
    def faithful(self) -> Array:
        """Whether each old id would keep its meaning in each new cluster."""
        common = self.tables[:, :-2]
        then, now = common.sum(axis=2)[:, :, None], self.tables[:, :-1].sum(axis=1)[:, None]
        unsure = (then == 0) | (np.maximum(then, now) < _FEWEST_ROWS)
        kin = (common >= _KIN * np.minimum(then, now)) & (common >= _SLIVER * np.maximum(then, now))
        return (unsure | kin).all(axis=0)


def inherited_ids(lineage: Lineage) -> Array:
    """For each new cluster, the id of the old one that lives on in it, or -1.

    A cluster that is mostly of points with no id must hold most of the old one.
    """
    table = lineage.tables[-1]
    common = table[:-2]
    kin = (common > _KIN * table.sum(axis=0)) | (2 * common > common.sum(axis=1)[:, None])
    common = common * (kin & lineage.faithful)
    sources, heirs = linear_sum_assignment(common, maximize=True)
    ids, found = np.full(lineage.n_new, -1), common[sources, heirs] > 0
    ids[heirs[found]] = lineage.old_ids[sources[found]]
    return ids


def reused_ids(lineage: Lineage, ids: Array, bound: int) -> Array:
    """Ids below `bound` for the clusters that have none: the likest old one's, or else any."""
    ids = ids.copy()
    for source, heir in zip(*linear_sum_assignment(-lineage.tables[-1, :-2]), strict=True):
        if ids[heir] < 0 and lineage.old_ids[source] not in ids:
            ids[heir] = lineage.old_ids[source]
    ids[ids < 0] = np.setdiff1d(np.arange(bound), ids)[: np.count_nonzero(ids < 0)]
    return ids


def changes(
    lineage: Lineage, ids: Array, inherited: Array, born: Array, row: int
) -> Iterator[Event]:
    """The events that lead from the old ids to `ids`. Those of `inherited` go on as they were.

    The clusters that are `born` are of new rows. So is one that has no points with an id.
    """
    old_ids, common = lineage.old_ids.tolist(), lineage.tables[-1, :-2]
    gone = ~np.isin(lineage.old_ids, ids[inherited])
    reused = gone & np.isin(lineage.old_ids, ids)
    born = ~inherited & (born | ~common.any(axis=0) | np.isin(ids, lineage.old_ids))
    common = common * ~born * ~reused[:, None]
    sizes, heirs, parents = common.sum(axis=1), common.argmax(axis=1), common.argmax(axis=0)
    born |= ~inherited & ~common.any(axis=0)
    newcomers = ~inherited & ~born
    parted = np.zeros(common.shape, bool)
    parted[parents[newcomers], newcomers] = True
    whole = gone & (2 * common.max(axis=1) > sizes)
    whole &= parted.sum(axis=1) == parted[np.arange(len(heirs)), heirs]

    for place in np.flatnonzero(gone & (sizes == 0)):
        yield Event("death", row, (old_ids[place],))
    for place in np.flatnonzero(born):
        yield Event("birth", row, (), (int(ids[place]),))
    for place, heir in zip(*np.nonzero(parted & ~gone[:, None]), strict=True):
        yield Event("split", row, (old_ids[place],), (old_ids[place], int(ids[heir])))
    for place in np.flatnonzero(gone & ~whole & (sizes > 0)):
        parts = parted[place] | (common[place] >= min(_PART * sizes[place], common[place].max()))
        yield Event("split", row, (old_ids[place],), tuple(ids[parts].tolist()))
    for heir in np.unique(heirs[whole]):
        joined, kept = lineage.old_ids[whole & (heirs == heir)].tolist(), int(ids[heir])
        yield Event("merge", row, (*[kept] * bool(inherited[heir]), *joined), (kept,))
