"""Each cluster's rows over time, as a table and as plain facts."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import NO_CLUSTER
from streamsc.errors import ParameterError
from streamsc.insight.census import Census, as_given
from streamsc.insight.counted import Counted
from streamsc.insight.verdicts import ORDER, Verdict, verdicts
from streamsc.model.counting.periods import UNDATED
from streamsc.model.model import Model


@dataclass(frozen=True)
class Trends:
    model: Model
    current: Counted  # under today's clusters
    given: Counted | None  # under the labels that they got; None at another level
    present: list[int]  # today's clusters
    group_names: list[str | None]

    @classmethod
    def of(cls, model: Model, by: str, level: int | None) -> Self:
        with model.lock:
            if model.clustering:
                return cls.of_census(Census.of(model), by, level)
            tally = model.current_tally()
            given = as_given(model, tally, by)
            return cls(model, given, given, [], [None, *tally.group_names])

    @classmethod
    def of_census(cls, census: Census, by: str, level: int | None) -> Self:
        level, model = census.predictor.checked_level(level), census.model
        given = as_given(model, census.tally, by) if level == census.usual else None
        present = np.unique(census.predictor.level_ids[level]).tolist()
        return cls(
            model, census.counted(by, level), given, present, [None, *census.tally.group_names]
        )

    @cached_property
    def verdicts(self) -> dict[int, Verdict]:
        """Over all groups together."""
        return self.judged(self.current)

    def judged(self, counted: Counted) -> dict[int, Verdict]:
        born = [event.after[0] for event in self.model.history.events if event.kind == "birth"]
        found = verdicts(counted, born if self.given else (), exact=self.model.reads_logs)
        return dict.fromkeys([*self.present, NO_CLUSTER], Verdict()) | found

    def in_order(self, counted: Counted, judged: dict[int, Verdict]) -> list[int]:
        """New and growing clusters first, then by size, and last those that are none of today's."""
        sizes = counted.sizes()

        def rank(id: int) -> tuple[int, bool, int]:
            return (
                ORDER.index(judged.get(id, Verdict()).trend),
                id not in self.present,
                -sizes.get(id, 0),
            )

        return sorted({*self.present, *sizes}, key=rank)

    @property
    def uncounted(self) -> int:
        """The rows of a distributed fit, and those of periods that have made way."""
        return self.model.n_seen - int(self.current.rows.sum())


def trend_table(
    model: Model, by: str, level: int | None = None, *, as_given: bool = False
) -> pa.Table:
    """The counts that are not zero, a group and a cluster at a time."""
    trends = Trends.of(model, by, level)
    if not (counted := trends.given if as_given else trends.current):
        raise ParameterError("labels were given only at the usual level; leave out level")
    current, parts, words, names = trends.current.by_group(), [np.empty((3, 0), np.int64)], [], []
    for group, own in counted.by_group().items():
        judged = trends.judged(current[group])
        ranks = {id: rank for rank, id in enumerate(trends.in_order(own, judged))}
        own = own.take(
            np.argsort(list(map(ranks.__getitem__, own.clusters.tolist())), kind="stable")
        )
        parts.append(np.array([own.starts, own.clusters, own.rows]))
        words += [judged.get(id, Verdict()).trend for id in own.clusters.tolist()]
        names += [trends.group_names[group]] * len(own.rows)
    starts, clusters, rows = np.hstack(parts)
    period = pa.int64() if counted.by == "rows" else pa.timestamp("s", "UTC")
    table = {
        "period": pa.array(starts, period, mask=starts == UNDATED),
        "cluster": clusters,
        "rows": rows,
    }
    table["trend"] = pa.array(words, pa.string())
    return pa.table(
        table | ({"group": pa.array(names, pa.string())} if trends.group_names[1:] else {})
    )


def trend_facts(trends: Trends) -> dict[str, Any]:
    """What `streamsc trends --json` prints."""
    current, periods = trends.current, trends.current.periods
    facts: dict[str, Any] = {
        "by": current.by,
        "periods": list(map(current.shown, periods.tolist())),
    }
    facts |= {"clusters": _clusters(trends, current, trends.given or current)}
    if trends.group_names[1:]:
        given = (trends.given or current).by_group()
        facts["groups"] = [
            {"group": trends.group_names[group], "clusters": _clusters(trends, own, given[group])}
            for group, own in current.by_group().items()
        ]
    return facts | {"uncounted": trends.uncounted}


def _clusters(trends: Trends, current: Counted, given: Counted) -> list[dict[str, Any]]:
    judged, periods = trends.judged(current), trends.current.periods
    order = list(dict.fromkeys([*trends.in_order(current, judged), *given.sizes()]))
    ids, found = np.sort(order), []
    tables = [each.table(ids, periods) for each in (given, current)]
    undated = [each.undated.sizes() for each in (given, current)]
    for id, place in zip(order, np.searchsorted(ids, order).tolist(), strict=True):
        verdict = judged.get(id, Verdict())
        found.append(
            {
                "id": id,
                "name": trends.model.edits.names.get(id) if trends.given else None,
                "counts": tables[0][:, place].tolist(),
                "undated": undated[0].get(id, 0),
                "current": tables[1][:, place].tolist(),
                "current_undated": undated[1].get(id, 0),
                "trend": verdict.trend,
                "shares": verdict.shares,
                "since": None if verdict.since is None else current.shown(verdict.since),
                "retired": id not in (*trends.present, NO_CLUSTER),
            }
        )
    return found
