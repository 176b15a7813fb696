"""The ids: which new cluster is which old one, at every level, and which are protected.

A new cluster takes over the id of the old one that it shares most with. A point counts by the
square of the time that it has had its id, so that a merge and a split do not carry the id away.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from typing import NamedTuple, Self

import numpy as np
import scipy

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.model.events import Event

# An heir holds the largest part of an old cluster's tenure, and shares a third of the smaller.
_LEAST_OVERLAP = 1 / 3
_REMNANT = 0.03  # of the tenure: with less, all but a few latecomers have been forgotten
# The ids of other levels start here, so that people do not take them for the clusters' own.
_FIRST_LEVEL_ID = 1000
# What `Tracker.protected` has for a cluster that a person edited, in place of its row of birth.
EDITED = -1


class Overlap(NamedTuple):
    """How the points of the old clusters fall into the new ones, at one level."""

    ids: Array  # of the old clusters, rising
    counts: Array  # (old + 1, new + 1); the last line and column are for no cluster
    tenures: Array  # the same, with each point counting by how long it had its id

    @classmethod
    def of(cls, ids: Array, had: Array, tenures: Array, positions: Array, n_new: int) -> Self:
        """From each point's old id and its new position, either of which may be -1."""
        shape = (len(ids) + 1, n_new + 1)
        lines = np.where(had == NO_CLUSTER, len(ids), np.searchsorted(ids, had))
        cells = lines * shape[1] + positions % shape[1]
        counts = np.bincount(cells, minlength=shape[0] * shape[1]).reshape(shape)
        return cls(ids, counts, np.bincount(cells, tenures, counts.size).reshape(shape))

    def inherited(self, fixed: Mapping[int, int]) -> Array:
        """The old id that each new position takes, or -1. Those that are `fixed` are as given."""
        counts, tenures = self.counts[:-1, :-1], self.tenures[:-1, :-1]
        smaller = np.minimum.outer(counts.sum(axis=1), self.counts[:, :-1].sum(axis=0))
        is_heir = counts >= _LEAST_OVERLAP * smaller
        is_heir &= tenures == tenures.max(axis=1, keepdims=True)
        is_heir &= tenures >= _REMNANT * self.tenures[:-1].sum(axis=1, keepdims=True)
        claims = tenures * is_heir
        claims[np.isin(self.ids, list(fixed.values()))] = 0
        claims[:, list(fixed)] = 0
        old, new = scipy.optimize.linear_sum_assignment(claims, maximize=True)
        taken, found = claims[old, new] > 0, np.full(counts.shape[1], NO_CLUSTER)
        found[new[taken]] = self.ids[old[taken]]
        found[list(fixed)] = list(fixed.values())
        return found


@dataclass(frozen=True)
class Tracker:
    next_id: int = 0
    # For the other levels. A recluster that was asked for hands out odd ids, and the others even
    # ones, so that the ids of a stream do not depend on where a run ended and asked for one.
    next_level_ids: tuple[int, int] = (_FIRST_LEVEL_ID, _FIRST_LEVEL_ID + 1)
    protected: dict[int, int] = field(default_factory=dict)  # by id: its row of birth, or EDITED

    def named(
        self, overlap: Overlap, kept: Mapping[int, int], born: Collection[int], now: int
    ) -> tuple[Self, Array, list[Event]]:
        """The ids of the new clusters, where an id is never used for other rows, and the events.

        `kept` has the protected clusters' ids by position, and `born` the new kinds' positions.
        """
        ids = overlap.inherited({**kept, **dict.fromkeys(born, NO_CLUSTER)})
        new = np.flatnonzero(ids == NO_CLUSTER)
        ids[new] = self.next_id + np.arange(len(new))
        events = _lineage(overlap, ids, born, now)
        protected = self.protected | {ids.item(position): now for position in sorted(born)}
        return replace(self, next_id=self.next_id + len(new), protected=protected), ids, events

    def numbered(
        self, overlap: Overlap, kept: Mapping[int, int], now: int, *, reuse: bool
    ) -> tuple[Self, Array, list[Event]]:
        """The same for a given number of clusters, where one that is not inherited dies."""
        ids = overlap.inherited(kept)
        gone, new = np.flatnonzero(~np.isin(overlap.ids, ids)), np.flatnonzero(ids == NO_CLUSTER)
        if reuse:
            old, heirs = scipy.optimize.linear_sum_assignment(
                overlap.counts[np.ix_(gone, new)], maximize=True
            )
            ids[new[heirs]] = overlap.ids[gone[old]]
        free = (each for each in count(0 if reuse else self.next_id) if each not in ids)
        for position in np.flatnonzero(ids == NO_CLUSTER):
            ids[position] = next(free)
        events = [Event("death", now, before=(each,)) for each in overlap.ids[gone].tolist()]
        events += [Event("birth", now, after=(each,)) for each in ids[new].tolist()]
        return replace(self, next_id=max(self.next_id, int(ids.max()) + 1)), ids, events

    def named_level(self, overlap: Overlap, *, asked: bool) -> tuple[Self, Array]:
        """The ids at a level that is not the clusters' own."""
        ids, counters = overlap.inherited({}), list(self.next_level_ids)
        new = np.flatnonzero(ids == NO_CLUSTER)
        ids[new] = counters[asked] + 2 * np.arange(len(new))
        counters[asked] += 2 * len(new)
        return replace(self, next_level_ids=(counters[0], counters[1])), ids

    def with_edits(self, ids: Collection[int]) -> Self:
        """Where these clusters, and no others, are the ones that a person has edited."""
        kinds = {each: row for each, row in self.protected.items() if row != EDITED}
        return replace(self, protected=kinds | dict.fromkeys(sorted(ids), EDITED))

    def released(self, born_before: int, most: int) -> Self:
        """Without protection for new kinds that are old, or are not among the `most` latest."""
        kinds = [each for each, row in self.protected.items() if row >= max(born_before, 0)]
        latest = kinds[::-1][:most]
        kept = {i: row for i, row in self.protected.items() if row == EDITED or i in latest}
        return replace(self, protected=kept)


def _lineage(overlap: Overlap, ids: Array, born: Collection[int], now: int) -> list[Event]:
    """Births and splits, which bring in every new id, and then merges and deaths."""
    events: list[Event] = []
    splits: dict[int, list[int]] = {}
    for position in np.flatnonzero(~np.isin(ids, overlap.ids)).tolist():
        parent = overlap.counts[:, position].argmax()
        if position in born or parent == len(overlap.ids):
            events.append(Event("birth", now, after=(ids.item(position),)))
        else:
            splits.setdefault(overlap.ids.item(parent), []).append(ids.item(position))
    events += [Event("split", now, (old,), (old, *new)) for old, new in splits.items()]
    merges: dict[int, list[int]] = {}
    for line in np.flatnonzero(~np.isin(overlap.ids, ids)).tolist():
        if (shared := overlap.counts[line, :-1]).any():
            merges.setdefault(ids.item(shared.argmax()), []).append(overlap.ids.item(line))
        else:
            events.append(Event("death", now, before=(overlap.ids.item(line),)))
    return events + [Event("merge", now, (kept, *gone), (kept,)) for kept, gone in merges.items()]
