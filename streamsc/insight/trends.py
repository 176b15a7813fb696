"""Which clusters are new, growing or fading."""

from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa

from streamsc.algorithm.arrays import NO_CLUSTER, Array
from streamsc.insight.census import Census, Periods, count_table
from streamsc.model.counting.periods import UNDATED
from streamsc.model.model import Model

ORDER = ("new", "growing", "fading", "steady")

# A trend is judged over so many of the latest periods.
HORIZON = 90
# A share must change by this factor, and by so many standard errors. That is many, since every
# cluster is tried at several times.
_FACTOR, _LEAST_Z = 1.5, 4.0
# A cluster is new if its share was under this part of what it is now.
_ABSENT = 0.1
# So many periods show how much a share swings anyway, as with bursts or weekends.
_FEWEST_SWINGS = 4


def trend_table(model: Model, by: str) -> pa.Table:
    """The counts that are not zero, a cluster at a time, in the order of `trend_facts`."""
    facts = trend_facts(model, by)
    starts = [*facts["periods"], None]
    cells = [
        (start, cluster["id"], rows, cluster["trend"])
        for cluster in facts["clusters"]
        for start, rows in zip(starts, [*cluster["counts"], cluster["undated"]], strict=True)
        if rows
    ]
    period = pa.int64() if facts["by"] == "rows" else pa.timestamp("s", "UTC")
    kinds = {"period": period, "cluster": pa.int64(), "rows": pa.int64(), "trend": pa.string()}
    return pa.table([[cell[j] for cell in cells] for j in range(4)], pa.schema(kinds))


def trend_facts(model: Model, by: str) -> dict[str, Any]:
    """Exact counts of the labels, with the new and the growing clusters first."""
    with model.lock:
        census = Census.of(model) if model.clustering else None
        by, starts, labels, table = count_table(
            model, census.tally if census else model.current_tally(), by
        )
        present, names = model.labeller.ids, model.edits.names
        judged = trends_of(census, by, census.predictor.checked_level(None)) if census else {}
    columns = dict(zip(labels.tolist(), table.T, strict=True))
    dated, clusters = starts != UNDATED, []
    for cluster in sorted({*present, *columns}):
        counts = columns.get(cluster, np.zeros(len(starts), np.int64))
        trend, change = judged.get(cluster, ("steady", None))
        clusters.append(
            {
                "id": cluster,
                "name": names.get(cluster),
                "counts": counts[dated].tolist(),
                "undated": int(counts[~dated].sum()),
                "trend": trend,
                "shares": change,
                "retired": cluster not in (*present, NO_CLUSTER),
            }
        )
    clusters.sort(key=lambda c: (ORDER.index(c["trend"]), c["retired"], -sum(c["counts"])))
    return {
        "by": by,
        "periods": period_starts(by, starts[dated]),
        "clusters": clusters,
        "uncounted": model.tally.start,
    }


def period_starts(by: str, starts: Array) -> list[Any]:
    return [at if by == "rows" else datetime.fromtimestamp(at, UTC) for at in starts.tolist()]


def trends_of(census: Census, by: str, level: int) -> dict[int, tuple[str, list[float] | None]]:
    """By id: the trend, and the shares before and since if it has one."""
    periods, found = census.periods(by, level), {}
    latest, end = periods.busy[-HORIZON:], periods.dated
    strongest = np.full(len(periods.ids), _LEAST_Z)
    absent = np.isin(periods.ids, _born_late(census, periods, latest))
    dispersions = _overdispersion(periods, latest)
    for middle in latest[_change_points(len(latest))].tolist():
        before, since, z_scores = _compared(periods, dispersions, int(latest[0]), middle, end)
        clear = np.maximum(before, since) >= _FACTOR * np.minimum(before, since)
        absent |= (z_scores > _LEAST_Z) & (before <= _ABSENT * since)
        for place in np.flatnonzero(clear & (z_scores > strongest)).tolist():
            strongest[place], found[place] = z_scores[place], [before[place], since[place]]
    judged: dict[int, tuple[str, list[float] | None]] = {}
    for place, cluster in enumerate(periods.ids.tolist()):
        shares = list(map(float, found[place])) if place in found else None
        rise = "new" if absent[place] else "growing" if shares else "steady"
        judged[cluster] = ("fading" if shares and shares[1] < shares[0] else rise, shares)
    return judged | {NO_CLUSTER: ("steady", None)}


def _change_points(count: int) -> list[int]:
    """Where among so many periods to look for a change: ever closer together towards the end."""
    spans = count * np.append(0.75, 0.5 ** np.arange(1, 8))
    return sorted({count - span for span in np.rint(spans).astype(int).tolist()} - {0, count})


def _compared(
    periods: Periods, dispersions: Array, first: int, middle: int, end: int
) -> tuple[Array, Array, Array]:
    """Each cluster's share before the middle and since, and the standard errors between the two."""
    (early, early_variance), (late, late_variance) = (
        periods.estimated(first, middle),
        periods.estimated(middle, end),
    )
    totals = periods.table.sum(axis=1)
    m, n = float(totals[first:middle].sum()), float(totals[middle:end].sum())
    usual = (early + late) / (m + n)
    chance = usual * (1 - usual) * (1 / m + 1 / n) * dispersions
    variance = chance + early_variance / m**2 + late_variance / n**2
    gap = np.maximum(np.abs(late / n - early / m) - 0.5 * (1 / m + 1 / n), 0)
    return early / m, late / n, gap / np.sqrt(np.maximum(variance, 1e-30))


def _overdispersion(periods: Periods, latest: Array) -> Array:
    """How many times more than by chance each share varies from one period to the next.

    The largest step is left out, since it may be the very change that is looked for.
    """
    factors, table = np.ones(len(periods.ids)), periods.table[latest]
    if len(table) > _FEWEST_SWINGS:
        totals = table.sum(axis=1, keepdims=True)
        usual = (table[1:] + table[:-1]) / (totals[1:] + totals[:-1])
        chance = usual * (1 - usual) * (1 / totals[1:] + 1 / totals[:-1])
        steps = np.diff(table / totals, axis=0) ** 2 / np.maximum(chance, 1e-30)
        by_label = np.sort(steps, axis=0)[:-1].mean(axis=0)
        weights = np.bincount(periods.now, periods.copies, len(factors))
        summed = np.bincount(periods.now, periods.copies * by_label[periods.was], len(factors))
        factors = summed / np.maximum(weights, 1)
        factors[np.isin(periods.ids, periods.gone)] = by_label[
            np.isin(periods.labels, periods.gone)
        ]
    return np.maximum(factors, 1)


def _born_late(census: Census, periods: Periods, latest: Array) -> list[int]:
    """The clusters that were announced, and had no row in the first half of these periods."""
    born = [event.after[0] for event in census.model.history.events if event.kind == "birth"]
    early = periods.table[latest[: len(latest) // 2]]
    return np.setdiff1d(born, periods.labels[early.any(axis=0)]).tolist() if len(early) else []
