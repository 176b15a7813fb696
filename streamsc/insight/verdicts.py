"""Which clusters are new, growing or fading."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.insight.counted import Counted

ORDER = ("new", "growing", "fading", "steady")

HORIZON = 90  # the latest periods with rows, over which a trend is judged
# A share must change by `_FACTOR`, and by `_LEAST_Z` standard errors. That is many, since every
# cluster is tried at several times.
_FACTOR, _LEAST_Z = 1.5, 4.0
# A cluster is new if its share was under this part of what it is now, and if in all the time before
# it had no more of its rows than may have been mislabelled.
_ABSENT, _MISLABELLED = 0.1, 0.05
_FEWEST_SWINGS = 4  # periods, to show how much a share swings anyway, as with bursts or weekends
# A period says nothing if it has under a twentieth of the rows of a usual row's, and few.
_SLIGHT, _FEW_ROWS = 0.05, 10


class Verdict(NamedTuple):
    trend: str = "steady"
    shares: list[float] | None = None  # before and since, if it has a trend
    since: int | None = None  # the start of the period from which that share holds


def verdicts(counted: Counted, born: Collection[int], *, exact: bool) -> dict[int, Verdict]:
    """By id. `born` are those that were announced. If `exact`, no row was mislabelled."""
    ids, periods = np.unique(counted.clusters), _busy(counted)[-HORIZON:]
    if len(periods) < 2:
        return {}
    table = counted.take(np.isin(counted.starts, periods)).table(ids, periods)
    earlier = counted.table(ids, np.array(counted.axis[:1]), periods[0])[0]
    so_far = earlier + table.cumsum(axis=0)
    onsets = (so_far > _MISLABELLED * (not exact) * so_far[-1]).argmax(axis=0)
    is_new = np.isin(ids, list(born)) & (onsets >= len(table) // 2)
    found, strongest, swings = {}, np.full(len(ids), _LEAST_Z), _overdispersion(table)
    for middle in _change_points(len(table), onsets):
        before, since, z_scores = _compared(table[:middle], table[middle:], swings)
        is_new |= (z_scores > _LEAST_Z) & (before <= _ABSENT * since) & (onsets >= middle)
        is_clear = np.maximum(before, since) >= _FACTOR * np.minimum(before, since)
        for place in np.flatnonzero(is_clear & (z_scores > strongest)).tolist():
            shares = [float(before[place]), float(since[place])]
            trend = "growing" if shares[1] > shares[0] else "fading"
            strongest[place], found[place] = (
                z_scores[place],
                Verdict(trend, shares, periods.item(middle)),
            )
    for place in np.flatnonzero(is_new).tolist():
        if (verdict := found.get(place, Verdict())).trend != "fading":
            found[place] = verdict._replace(trend="new", since=periods.item(onsets[place]))
    return {ids.item(place): each for place, each in found.items() if ids[place] != NO_CLUSTER}


def _busy(counted: Counted) -> Array:
    axis, periods = counted.axis, counted.periods
    periods = periods[(periods >= axis.start) & (periods < axis.stop)]
    dated = counted.take(np.isin(counted.starts, periods))
    totals = np.bincount(np.searchsorted(periods, dated.starts), dated.rows)
    return periods[totals >= min(_SLIGHT * (totals @ totals) / max(totals.sum(), 1), _FEW_ROWS)]


def _change_points(count: int, onsets: Array) -> list[int]:
    """Where to look for a change: ever closer towards the end, and where a cluster began."""
    spans = np.rint(count * np.append(0.75, 0.5 ** np.arange(1, 8))).astype(int)
    return sorted({*(count - spans).tolist(), *onsets[onsets >= count / 4].tolist()} - {0, count})


def _compared(early: Array, late: Array, swings: Array) -> tuple[Array, Array, Array]:
    """Each cluster's share in the two, and the standard errors between them."""
    m, n = float(early.sum()), float(late.sum())
    before, since = early.sum(axis=0) / m, late.sum(axis=0) / n
    usual = (m * before + n * since) / (m + n)
    variance = usual * (1 - usual) * (1 / m + 1 / n) * swings
    gap = np.maximum(np.abs(since - before) - 0.5 * (1 / m + 1 / n), 0)
    return before, since, gap / np.sqrt(np.maximum(variance, 1e-30))


def _overdispersion(table: Array) -> Array:
    """How many times more than by chance each share varies from one period to the next.

    The largest step is left out, since it may be the very change that is looked for.
    """
    if len(table) <= _FEWEST_SWINGS:
        return np.ones(table.shape[1])
    totals = table.sum(axis=1, keepdims=True)
    usual = (table[1:] + table[:-1]) / (totals[1:] + totals[:-1])
    chance = usual * (1 - usual) * (1 / totals[1:] + 1 / totals[:-1])
    steps = np.diff(table / totals, axis=0) ** 2 / np.maximum(chance, 1e-30)
    return np.maximum(np.sort(steps, axis=0)[:-1].mean(axis=0), 1)
