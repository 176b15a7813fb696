"""Choosing how much of the past to remember.

On a steady stream, the newest rows find their neighbours all through the past. Where the stream has
moved, the rows before some point are no longer anyone's neighbours. Those are forgotten, provided
that what is left still holds the clusters: rows that come sorted, or in bursts, do not.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from streamsc._arrays import Array, inner

# So many of the newest points are asked for so many neighbours each.
_ASKED, _NEIGHBORS = 64, 5
# Old rows are obsolete if they are named less than this share as often as chance would have it.
_OBSOLETE = 0.3
# It is not worth forgetting less than this share of the points, nor possible to keep fewer than
# were asked.
_LEAST_FORGOTTEN = 0.2
# What is left must have this share of the clusters.
_ENOUGH_CLUSTERS = 0.7


def horizon(coordinates: Array, seen: Array, *, signed: bool) -> int:
    """The row before which the points are obsolete, or 0 if the stream is steady."""
    order = np.argsort(seen, kind="stable")
    total = len(order)
    if total < 3 * _ASKED:
        return 0
    nearness = inner(coordinates[order[-_ASKED:]], coordinates.T)[:, order]
    nearness = nearness if signed else np.abs(nearness)
    nearness[np.arange(_ASKED), np.arange(total - _ASKED, total)] = -np.inf
    named = np.argpartition(nearness, -_NEIGHBORS, axis=1)[:, -_NEIGHBORS:]
    # The share of the namings that go to the oldest n points, less what is allowed them.
    shares = np.cumsum(np.bincount(named.ravel(), minlength=total)) / named.size
    surplus = (shares - _OBSOLETE * np.arange(1, total + 1) / total)[: total - _ASKED]
    last = int(surplus.argmin())
    return int(seen[order[last + 1]]) if surplus[last] < -_OBSOLETE * _LEAST_FORGOTTEN else 0


class Past(NamedTuple):
    """What the choice of memory goes by."""

    since: int  # the horizon
    seen: Array  # of each point
    positions: Array  # among the present clusters
    n_clusters: int  # that the model should have


class _Clustered(Protocol):
    @property
    def n_clusters(self) -> int: ...


_Result = TypeVar("_Result", bound=_Clustered)


def remembering(past: Past, cluster: Callable[[int], _Result]) -> _Result:
    """The clusters of the points seen since the horizon if they will do, or else of them all."""
    if not past.since:
        return cluster(0)
    enough, recent = _ENOUGH_CLUSTERS * past.n_clusters, cluster(past.since)
    positions = past.positions[past.seen >= past.since]
    active = np.count_nonzero(np.bincount(positions[positions >= 0]))
    return recent if max(active, recent.n_clusters) >= enough else cluster(0)
