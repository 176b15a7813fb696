"""Noticing that a kind has far more rows than usual, or next to none.

The last few hours and the last day are each compared with the same hours one to four weeks before,
which allows for a daily and a weekly rhythm. The clock is that of the rows.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.model.counting.keys import label_of
from streamsc.model.counting.periods import HOUR, UNDATED
from streamsc.model.events import Event, Kind

_TICK = 10  # rows, whose median time is the clock, so that a few stray ones do not move it
_DOUBTED = 5  # ticks that must agree before the clock leaps a day ahead, or a week back
_DAYS = 28  # that are looked back on
_SLACK = 48  # hours by which a row may be early or late
_HOURS = 24 * (_DAYS + 1) + 2 * _SLACK
_ON_TIME = 0.99  # an hour is judged once this part of the rows have usually come
_WINDOWS = (24, 12, 6, 1)  # hours
_SPIKE, _SILENCE = 2.0, 0.1  # as multiples of what was expected
_FEWEST = 15  # rows of a spike. With fewer, an earlier week may have had none by chance.
_FAR = 3  # a factor by which ordinary weeks do not differ
# Of the likelihood ratio test, which chance passes once in 20,000 times in each direction.
_UNLIKELY = 15
# The median of that statistic is 0.45 by chance. Beyond this, a kind is taken to come in bursts.
_USUAL = 0.7


@dataclass
class Pulse:
    hour: int | None = None  # since 1970; the hours before it are complete
    labels: list[int] = field(default_factory=list)
    # (labels, _HOURS), with each hour at its remainder. NaN where it says nothing of what is usual.
    counts: Array = field(default_factory=lambda: np.empty((0, _HOURS), np.float32))
    # The kind of event that each label is in, and the hour at which it was last seen to be.
    alarms: dict[int, tuple[str, int]] = field(default_factory=dict)
    recent: list[list[int]] = field(default_factory=list)  # the lines that are yet to be counted
    # The rows of about the last week, by the hours that they came late.
    late: Array = field(default_factory=lambda: np.zeros(_SLACK + 1))

    def take(self, lines: Array) -> list[Event]:
        """Given some rows' numbers, times and keys, in order."""
        self.recent += [line for line in lines.tolist() if line[1] != UNDATED]
        if (count := len(self.recent) // _TICK) == 0:
            return []
        ticks = np.array(self.recent[: count * _TICK]).reshape(count, _TICK, 3)
        times, events = np.sort(ticks[:, :, 1])[:, (_TICK - 1) // 2].tolist(), list[Event]()
        # The ticks that are counted, and those up to the last that is not doubted.
        done = trusted = 0
        for tick, time in enumerate(times):
            hour, was = time // HOUR, self.hour
            if was is not None and not -7 * 24 < hour - was <= 24 and tick + 1 - trusted < _DOUBTED:
                continue
            if was is None or not -7 * 24 < hour - was <= 0:
                self._count(ticks[done:trusted], was)
                self._move_to(hour)
                self._count(ticks[trusted : tick + 1], was)
                now, row = datetime.fromtimestamp(time, UTC), ticks.item(tick, -1, 0) + 1
                events += (replace(each, time=now) for each in self._judge(hour - self._lag, row))
                done = tick + 1
            trusted = tick + 1
        self._count(ticks[done:trusted], self.hour)
        self.recent = self.recent[trusted * _TICK :]
        return events

    def forget(self, labels: Iterable[int]) -> None:
        """These have come to mean other rows, so their past says nothing."""
        kept = ~np.isin(self.labels, list(labels))
        self.labels, self.counts = np.array(self.labels, int)[kept].tolist(), self.counts[kept]
        self.alarms = {label: each for label, each in self.alarms.items() if label in self.labels}

    @property
    def _lag(self) -> int:
        return int(np.searchsorted(self.late.cumsum(), _ON_TIME * self.late.sum()))

    def _move_to(self, hour: int) -> None:
        if self.hour is None or not 0 < hour - self.hour < 24 * _DAYS:
            self.forget(self.labels)
        else:
            self.counts[:, (_SLACK + np.arange(self.hour, hour)) % _HOURS] = 0
            self.late *= 0.5 ** ((hour - self.hour) / (7 * 24))
        self.hour = hour

    def _count(self, ticks: Array, clock: int | None) -> None:
        """`clock` is the hour that it was when they came."""
        if self.hour is None or not len(ticks):
            return
        hours, labels = ticks[:, :, 1].ravel() // HOUR, label_of(ticks[:, :, 2].ravel())
        lags = np.maximum((clock or 0) - hours, 0)
        np.add.at(self.late, lags[lags <= _SLACK], 1.0)
        ahead = hours - self.hour
        counted = (ahead >= _SLACK - _HOURS) & (ahead < _SLACK) & (labels != NO_CLUSTER)
        listed = labels[counted].tolist()
        if new := [label for label in dict.fromkeys(listed) if label not in self.labels]:
            blank = np.full((len(new), _HOURS), np.nan, np.float32)
            blank[:, (self.hour + np.arange(_SLACK)) % _HOURS] = 0
            self.labels, self.counts = self.labels + new, np.vstack([self.counts, blank])
        places = {label: place for place, label in enumerate(self.labels)}
        lines = np.array([places[label] for label in listed], np.intp)
        np.add.at(self.counts.reshape(-1), lines * _HOURS + hours[counted] % _HOURS, np.float32(1))

    def _judge(self, hour: int, row: int) -> Iterator[Event]:
        last_days = self.counts[:, (hour - 1 - np.arange(24) - np.array([[0], [7 * 24]])) % _HOURS]
        is_busy = np.fmax.reduce(last_days.sum(axis=2), axis=1) >= _FEWEST / 2
        places = np.flatnonzero(is_busy | np.isin(self.labels, list(self.alarms)))
        if not len(places):
            return
        days = self.counts[places][:, (hour - 1 - np.arange(24 * (_DAYS + 1))) % _HOURS]
        windows = days.reshape(len(places), _DAYS + 1, 24).cumsum(axis=2)
        seen, expected, is_odd = _compared(windows[:, :, np.subtract(_WINDOWS, 1)])
        is_high, is_low = (
            seen >= np.maximum(_SPIKE * expected, _FEWEST),
            seen <= _SILENCE * expected,
        )
        for place, label in enumerate(np.take(self.labels, places).tolist()):
            found = np.flatnonzero(is_odd[place] & (is_high[place] | is_low[place]))
            before, latest = self.alarms.get(label, ("", hour))
            if len(found):
                at = place, found[0]
                kind: Kind = "spike" if is_high[at] else "silence"
                self.alarms[label], usual = (kind, hour), round(float(expected[at]), 1)
                if kind != before:
                    hours = _WINDOWS[found[0]]
                    yield Event(
                        kind, row, (), (label,), seen=int(seen[at]), expected=usual, hours=hours
                    )
            elif hour - latest > 24 and seen[place, 0] != 0:
                del self.alarms[label]
            if before:  # or else its usual rows, a week on, would be the opposite
                self.counts[places[place], (hour - 25 - np.arange(24)) % _HOURS] = np.nan


def _compared(windows: Array) -> tuple[Array, Array, Array]:
    """From the counts (labels, days back, windows): today's, what the same weekday leads one to
    expect, and whether the two differ by more than chance and the kind's own bursts explain."""
    seen, weekly = windows[:, 0], _weekly(windows)
    weeks, total = np.count_nonzero(weekly == weekly, axis=1), np.nansum(weekly, axis=1)
    steps = np.sort(_surprise(windows[:, 1:-1], windows[:, 2:], 1), axis=1)
    middles = np.count_nonzero(steps == steps, axis=1, keepdims=True) // 2
    bursts = np.maximum(np.take_along_axis(steps, middles, axis=1)[:, 0] / _USUAL, 1)
    # None at all counts as half a row, since the statistic overrates it.
    surprise = _surprise(np.maximum(seen, 0.5), total, np.maximum(weeks, 1))
    is_odd = (weeks > 0) & (surprise > _UNLIKELY * bursts)
    return seen, total / np.where(weeks > 0, weeks, np.nan), is_odd


def _weekly(windows: Array) -> Array:
    """The counts of the same weekday. A week may have had an outage or a burst, so those far
    from the one most like today's are NaN. If there is only one, any recent day may be that."""
    weekly = windows[:, 7::7]
    is_alone = np.count_nonzero(weekly == weekly, axis=1, keepdims=True) < 2
    days = np.concatenate([weekly, np.where(is_alone, windows[:, 1:8], np.nan)], axis=1)
    likest = np.clip(windows[:, 0], np.fmin.reduce(days, axis=1), np.fmax.reduce(days, axis=1))[
        :, None
    ]
    is_near = (weekly + 1 < _FAR * (likest + 1)) & (likest + 1 < _FAR * (weekly + 1))
    return np.where(is_near, weekly, np.nan)


def _surprise(one: Array, others: Array, count: Array | int) -> Array:
    """The G statistic of one count against the total of `count` others."""
    mean = np.maximum((one + others) / (count + 1), 1e-9)
    ours, theirs = np.maximum(one, 1e-9) / mean, np.maximum(others, 1e-9) / (count * mean)
    return 2 * (one * np.log(ours) + others * np.log(theirs))
