"""Choosing how much of the past to remember.

On a steady stream, the newest rows find their neighbours all through the past. Where the stream has
moved, the rows before some point are no longer anyone's neighbours. Those are forgotten, provided
that what is left is a fair sample of the present. It is not where rows come in bursts of one kind,
nor where it lacks many of the clusters, as when rows are sorted.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from streamsc._arrays import Array, inner, largest
from streamsc._coding.fingerprints import fingerprints
from streamsc._labelling.predictor import Predictor
from streamsc._online.blocks import Arrivals
from streamsc._sample.points import Points

# So many of the newest points are asked for so many neighbours each.
_ASKED, _NEIGHBORS = 64, 5
# With fewer points than these, chance alone would look like motion.
_FEWEST_SURVEYED, _FEWEST_TO_FORGET = 96, 192
# More older points than this are thinned evenly: the same times get named, at less cost.
_MOST_SURVEYED = 3000
# Rows come in bursts if so many of the latest came within this share of them of their nearest
# neighbour. By chance, one in twenty would.
_LATEST, _CLOSE, _BURSTY = 400, 0.025, 0.2
# Old rows are obsolete if they are named less than this share as often as chance would have it.
_OBSOLETE = 0.3
# It is not worth forgetting less than this share of the points. If they are named this much less
# than by chance, the stream is at least unsteady.
_LEAST_FORGOTTEN = _UNSTEADY = 0.2
# What is left must have this share of the clusters.
_ENOUGH_CLUSTERS = 0.7


class Motion(NamedTuple):
    """What the newest rows say of the stream."""

    unsteady: bool = False  # they are more like each other than like the rest
    since: int = 0  # the row before which points are obsolete, if there is one


def survey(predictor: Predictor, points: Points, recent: Arrivals) -> Motion:
    """Look at the retained points and the latest rows together, each where it first came."""
    embedded, prints = (
        predictor.embed(recent.rows),
        fingerprints(recent.rows, predictor.encoder.geometry),
    )
    older = np.flatnonzero(points.alive & (points.numbers < recent.numbers[0]))
    older = older[np.argsort(points.numbers[older])]
    known, older = points.fingerprints[older], older[:: len(older) // _MOST_SURVEYED + 1]
    first = np.sort(np.unique(prints, return_index=True)[1])
    first = first[(embedded.lengths[first] > 0) & ~np.isin(prints[first], known)]
    if len(first) < min(len(prints), _ASKED) / 2:
        return Motion()
    coordinates = np.vstack([points.coordinates[older], embedded.coordinates[first]])
    numbers = np.concatenate([points.numbers[older], recent.numbers[first]])
    return motion(coordinates, numbers, signed=predictor.encoder.geometry.affine)


def motion(coordinates: Array, numbers: Array, *, signed: bool) -> Motion:
    """From distinct points in the order in which they came."""
    total, latest = len(numbers), coordinates[-_LATEST:]
    if total < _FEWEST_SURVEYED:
        return Motion()
    if _come_in_bursts(_nearness(latest, latest, signed)):
        return Motion(unsteady=True)
    nearness = _nearness(latest[-_ASKED:], coordinates, signed)
    named = largest(nearness, _NEIGHBORS)
    # The share of the namings that go to the oldest n points, and their share by chance.
    shares = np.cumsum(np.bincount(named.ravel(), minlength=total)) / named.size
    chance = np.arange(1, total + 1) / total
    surplus = (shares - _OBSOLETE * chance)[: total - _ASKED]
    last = int(surplus.argmin())
    if total >= _FEWEST_TO_FORGET and surplus[last] < -_OBSOLETE * _LEAST_FORGOTTEN:
        return Motion(True, int(numbers[last + 1]))
    return Motion(bool((chance - shares).max() > _UNSTEADY))


def _nearness(last: Array, points: Array, signed: bool) -> Array:
    """Of the last of the points to each of them but itself."""
    nearness = inner(last, points.T)
    nearness = nearness if signed else np.abs(nearness)
    np.fill_diagonal(nearness[:, -len(last) :], -np.inf)
    return nearness


def _come_in_bursts(nearness: Array) -> bool:
    gaps = np.abs(nearness.argmax(axis=1) - np.arange(len(nearness)))
    return bool(np.mean(gaps <= _CLOSE * len(gaps)) > _BURSTY)


class Past(NamedTuple):
    """What the choice of memory goes by."""

    since: int  # the horizon
    seen: Array  # of each point
    positions: Array  # among the present clusters
    n_clusters: int  # that the model should have


class _Clustered(Protocol):
    @property
    def n_active(self) -> int: ...


_Result = TypeVar("_Result", bound=_Clustered)


def remembering(past: Past, cluster: Callable[[int], _Result]) -> _Result:
    """The clusters of the points seen since the horizon if they will do, or else of them all."""
    if not past.since:
        return cluster(0)
    enough, recent = _ENOUGH_CLUSTERS * past.n_clusters, cluster(past.since)
    active = active_clusters(past.positions, past.seen, past.n_clusters)
    return recent if max(active, recent.n_active) >= enough else cluster(0)


def active_clusters(positions: Array, seen: Array, n_clusters: int) -> int:
    """How many clusters the newest points are in."""
    newest = positions[np.argsort(seen, kind="stable")[-max(_ASKED, _NEIGHBORS * n_clusters) :]]
    return len(np.unique(newest[newest >= 0]))
