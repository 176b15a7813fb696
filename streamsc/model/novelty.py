"""Telling rows of a new kind by the ages of their neighbours.

On a steady stream a row's neighbours are spread all through the past. Those of a new kind's rows
are all recent. The test is a space-time scan (Kulldorff, 2001): among the balls around a row, and
the times at which a kind may have begun, find the pair that chance explains least.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from math import comb

import numpy as np
from scipy.special import rel_entr

from streamsc.algorithm.arrays import Array, inner, unit
from streamsc.algorithm.sample.neighbors import nearest_to
from streamsc.algorithm.sample.points import Points

# Of each block, this share of the rows is asked about, up to so many: those that fit worst.
_ASKED_SHARE, _MOST_ASKED = 0.25, 32
# They are compared with no more than so many points, the last in the table.
_COMPARED = 20_000
_NEIGHBORS = 10
_WAYS = np.log([comb(_NEIGHBORS, m + 1) for m in range(_NEIGHBORS)])
# Evidence is in nats. A row with this much has oddly recent neighbours, as one in twenty would
# by chance. So many of those with more are scanned around, in balls of up to so many points.
_ODD, _SEED, _SCANS, _BALL = 4.0, 7.0, 2, 160
# A new kind needs so many rows and so much evidence; less if its rows fit no cluster.
_FEWEST, _EVIDENCE = 12, 26.0
_FEWEST_FAR, _FAR_EVIDENCE = 5, 12.0
# It is far if its distance to the nearest old point is this share of that to the average one.
_FAR = 0.25
# Points over this many times the kind's age may be this share of the ball's inner half, up to so
# many. With more, the kind has only grown.
_OLD, _OLD_SHARE, _MOST_OLD = 1.4, 0.34, 10
# A cluster is new if this share of its points are in the newer half of them all.
_ALL_RECENT = 0.93
# The kind began at one of these ages.
_ONSETS = 0.7 ** np.arange(2, 26)
# So many points that fit no cluster are turning over, and so are all recent whatever they are.
_MANY_UNFIT = 100


@dataclass(frozen=True)
class Scan:
    points: Points
    places: Array  # unit vectors for the points, which say what is near
    signed: bool
    known: Array  # marks the points that count as old, whenever they came
    start: int  # the first row that is remembered
    now: int
    steady: bool  # if not, most rows have recent neighbours, and only far ones can be news

    @cached_property
    def _slots(self) -> Array:
        return np.flatnonzero(self.points.alive)[-_COMPARED:]

    @cached_property
    def _ages(self) -> Array:
        """For each point, the share of the points that are no older; or of the rows, if more."""
        numbers, ages = self.points.numbers[self._slots], np.ones(len(self.points))
        ranks = np.empty(len(numbers))
        ranks[np.argsort(-numbers, kind="stable")] = np.arange(1, len(numbers) + 1)
        by_rows = (self.now - numbers) / max(self.now - self.start, 1)
        ages[self._slots] = np.maximum(ranks / len(numbers), np.minimum(by_rows, 1))
        return np.where(self.known, 1, ages)

    @cached_property
    def _rows(self) -> Array:
        """What each point counts as."""
        return np.minimum(self.points.copies, _FEWEST)

    def surprisals(self, asked: Array) -> tuple[Array, Array]:
        """How improbably recent the neighbours of these points are, and those neighbours."""
        first = self._slots[0]
        codes, alive = self.places[first:], self.points.alive[first:]
        found = nearest_to(codes, alive, asked - first, _NEIGHBORS, signed=self.signed)
        named = np.where(found < 0, -1, found + first)
        logs = np.log(np.sort(np.where(named < 0, 1, self._ages[named]), axis=1))
        evidence = (-np.arange(1, _NEIGHBORS + 1) * logs - _WAYS).max(axis=1)
        return evidence - (self._rows[asked] - 1) * np.log(self._ages[asked]), named

    def asked(self, retained: Array) -> Array:
        """Of the points that these rows went to: the first few, and young ones much repeated."""
        slots = self._slots[self.points.seen[self._slots] >= retained.min()]
        worst = retained[: min(int(_ASKED_SHARE * len(retained)) + 1, _MOST_ASKED)]
        repeated = (self._rows[slots] >= _FEWEST_FAR) & (self._ages[slots] <= _ONSETS[0])
        repeated &= np.cumsum(repeated) <= _MOST_ASKED
        return slots[(np.isin(self.points.seen[slots], worst) | repeated) & ~self.known[slots]]

    def recent_unfit(self) -> int:
        """The rows behind the young points that fit no cluster."""
        return int(self._rows @ ((self.points.positions < 0) & (self._ages <= _ONSETS[0])))

    def kinds(
        self, asked: Array, surprisals: Array, named: Array, known: list[Array]
    ) -> list[Array]:
        """The slots of each `known` kind, and of each other new one around these points."""
        found, order = list(known), np.argsort(-surprisals, kind="stable")
        taken = np.zeros(len(self.points), bool)
        for group in known:
            taken[group] = True
        scans = 0
        for place in order[surprisals[order] > _SEED]:
            if not taken[seed := asked[place]] and scans < _SCANS + len(found):
                group, is_new = self._around(seed, named[place])
                found += [group] * (is_new and not taken[group].any())
                taken[group], scans = True, scans + 1
        return found

    def _around(self, seed: int, named: Array) -> tuple[Array, bool]:
        """The recent points of the best ball, and whether they are of a new kind."""
        named, ages = named[named >= 0], self._ages
        younger = named[ages[named] <= min(np.median(ages[named]), _ONSETS[0])]
        group = np.append(seed, younger[: max(_FEWEST_FAR - self._rows[seed], 0)])
        for _ in range(2):
            nearest, distances, usual_distance = self._nearest(group)
            ball, onset = self._best_ball(nearest)
            if not len(group := ball[ages[ball] <= onset]):
                return group, False
        rows, core = self._rows[group].sum(), ball[: (len(ball) + 1) // 2]
        if np.count_nonzero(ages[core] > _OLD * onset) > min(_OLD_SHARE * len(core), _MOST_OLD):
            return group, False
        unfit = bool(self._rows[group] @ (self.points.positions[group] < 0) > rows / 2)
        gap = distances[ages[nearest] > _OLD * onset].min(initial=distances[-1])
        far = unfit and gap > _FAR * usual_distance
        fewest, enough = (_FEWEST_FAR, _FAR_EVIDENCE) if far else (_FEWEST, _EVIDENCE)
        # Rows beside a kind that has been announced are more of it: few rows draw it too narrow.
        beside = nearest[~np.isin(nearest, group)][:1]
        more = unfit and self.known[beside].any()
        if rows < fewest or not (far or (self.steady and not more)):
            return group, False
        usual = max(onset, self._usual_share(group, onset, unfit=unfit))
        evidence = _evidence(rows, rows + len(ball) - len(group), usual)
        return group, bool(evidence >= enough)

    def _nearest(self, group: Array) -> tuple[Array, Array, float]:
        """The points nearest to the group's mean, their distances, and the mean of all distances.

        A member is compared with the mean of the others.
        """
        first, codes = self._slots[0], self.places
        members = codes[group]
        if not self.signed:
            members = members * np.where(members @ members[0] < 0, -1, 1)[:, None].astype("f4")
        total = members.sum(axis=0)
        nearness = inner(codes[first:], unit(total[None]).T)[:, 0]
        if len(group) > 1:
            nearness[group - first] = np.vecdot(members, unit(total - members))
        nearness = (nearness if self.signed else np.abs(nearness))[self._slots - first]
        best = np.argpartition(-nearness, min(_BALL, len(nearness) - 1))[:_BALL]
        best = best[np.argsort(-nearness[best], kind="stable")]
        return self._slots[best], 1 - nearness[best], 1 - float(nearness.mean())

    def _best_ball(self, nearest: Array) -> tuple[Array, float]:
        rows, ages = self._rows[nearest], self._ages[nearest]
        recent = np.cumsum(rows * (ages <= _ONSETS[:, None]), axis=1)
        evidence = _evidence(recent, np.cumsum(rows), _ONSETS[:, None])
        onset, last = divmod(int(evidence.argmax()), len(nearest))
        ages = ages[: last + 1]
        return nearest[: last + 1], float(ages[ages <= _ONSETS[onset]].max(initial=0))

    def _usual_share(self, group: Array, onset: float, *, unfit: bool) -> float:
        """The share of recent points that the rest of the group's cluster has, or is nearest to.

        The cluster may be growing. And wide, noisy rows are nearer to everything if they came after
        the dictionary, since it holds the noise of those before.
        """
        positions = self.points.positions
        host = -1 if unfit else np.bincount(positions[group] + 1)[1:].argmax()
        others = np.setdiff1d(self._slots[positions[self._slots] == host], group, True)
        if unfit and len(others) < _MANY_UNFIT:
            return 0.0
        old = others[self._ages[others] > onset]
        share = 1 - len(old) / (len(others) + 1)
        if unfit or not len(old):
            return share
        named = self.surprisals(old[:: len(old) // _MOST_ASKED + 1])[1]
        return max(share, float(np.mean(self._ages[named[named >= 0]] <= onset)))


def new_kinds(scan: Scan, retained: Array) -> tuple[list[Array], float | None]:
    """The slots of each new kind, and the share of rows asked that have oddly recent neighbours.

    Rows that fit no cluster are compared as they are. Codes stress whatever varies among the known
    rows, and so would scatter them.
    """
    if not len(asked := scan.asked(retained)):
        return [], None
    points, (surprisals, named) = scan.points, scan.surprisals(asked)
    unfit, found = points.positions[asked] < 0, []
    if unfit.any() and scan.recent_unfit() >= _FEWEST_FAR:
        plain = replace(scan, places=unit(points.coordinates))
        found = plain.kinds(asked[unfit], *plain.surprisals(asked[unfit]), [])
    if scan.steady:
        found = scan.kinds(asked[~unfit], surprisals[~unfit], named[~unfit], found)
    return found, float(np.mean(surprisals > _ODD))


def are_new(labels: Array, numbers: Array, copies: Array, count: int) -> Array:
    """Whether each of so many clusters all but lacks rows from the older half of the stream."""
    rows = np.minimum(copies, _FEWEST) * (labels >= 0)
    sizes = np.bincount(labels % count, rows, count)
    recent = np.bincount(
        labels % count, rows * (numbers > (numbers.min() + numbers.max()) / 2), count
    )
    usual = np.clip(recent.sum() / sizes.sum(), 0.5, _ALL_RECENT)
    return (recent >= _ALL_RECENT * sizes) & (_evidence(recent, sizes, usual) > _SEED)


def _evidence(recent: Array, rows: Array, usual: Array | float) -> Array:
    """The log likelihood ratio that so many of the rows are recent, against the usual share."""
    expected = rows * usual
    ratio = rel_entr(recent, expected) + rel_entr(rows - recent, rows - expected)
    return np.where(recent > expected, ratio, 0)
