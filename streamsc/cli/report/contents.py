"""All that the report's script shows, as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, groups
from streamsc.cli.report.kinship import Cluster, dress
from streamsc.cli.report.stories import Timeline, when
from streamsc.insight.census import Census
from streamsc.insight.descriptions import descriptions
from streamsc.insight.map import medoid, placed
from streamsc.insight.means import Means
from streamsc.insight.trends import Trends


def contents(census: Census, timeline: Timeline, ids: Mapping[int, str]) -> dict[str, Any]:
    """`ids` has the user's own for the retained rows. Only the rows on the map have their texts."""
    (slots, some), numbers, model = placed(census), census.points.numbers.tolist(), census.model
    places = np.full((len(numbers), 2), np.nan)
    places[slots] = some.round(4)
    means = None if model.texts else Means(census)
    levels = [_level(census, level, timeline, places, means) for level in range(len(census.ids))]
    dress(census, [level["clusters"] for level in levels])
    x, y = np.where(np.isnan(places), None, places).T.tolist()  # type: ignore[call-overload]
    texts = {slot: model.shown_texts.get(numbers[slot], "") for slot in slots.tolist()}
    return {
        "step": timeline.step,
        "periods": [timeline.name(start) for start in timeline.edges.tolist()],
        "totals": timeline.totals.tolist(),
        "usual": census.usual,
        "levels": levels,
        "events": [
            {"time": when(event.time) if event.time else "", "text": str(event)}
            for event in reversed(model.events)
        ],
        "points": {
            "x": x,
            "y": y,
            "row": numbers,
            "id": [ids.get(number, "") for number in numbers],
            "text": [texts.get(slot, "") for slot in range(len(numbers))],
        },
    }


def _level(
    census: Census, level: int, timeline: Timeline, places: Array, means: Means | None
) -> dict[str, Any]:
    clusters, labels = descriptions(census, level), census.ids[level]
    trends = Trends.of_census(census, timeline.judged_by, level)
    counted = census.counted(timeline.counted.by, level)
    ids, table = timeline.table(counted)
    counts, none = dict(zip(ids.tolist(), table.T, strict=True)), np.zeros(len(table), int)
    members = {labels.item(own[0]): own for own in groups(labels)}
    for cluster in clusters:
        verdict, own = trends.verdicts[cluster["id"]], members.get(cluster["id"], np.empty(0, int))
        first_time = cluster.pop("first_time")
        cluster |= _on_the_map(places[own][~np.isnan(places[own, 0])]) | {
            "trend": verdict.trend,
            "counts": counts.get(cluster["id"], none).tolist(),
            "first": when(first_time) if first_time else f"row {cluster['first_row'] or 0:,}",
            "first_order": first_time.timestamp() if first_time else cluster["first_row"] or 0,
            "held": timeline.held(counts.get(cluster["id"], none)),
            "features": _features(means, cluster, own) if means else [],
        }
        cluster["story"] = timeline.story(cluster, verdict, trends.current)
    of = np.searchsorted([cluster["id"] for cluster in clusters], labels)
    return {"clusters": clusters, "of": of.tolist(), "rest": counts.get(NO_CLUSTER, none).tolist()}


def _on_the_map(places: Array) -> dict[str, Any]:
    if not len(places):
        return {"middle": None}
    middle = medoid(places)
    reach = np.quantile(np.abs(places - middle).max(axis=1), 0.9)
    return {"middle": middle.tolist(), "reach": max(float(reach), 0.01)}


def _features(means: Means, cluster: Cluster, own: Array) -> list[dict[str, str]]:
    """Its telling features, with their means in it and in all other rows."""
    telling = [word.rsplit(" ", 1) for word in cluster["words"]]
    found = means.of(own, [name for name, _ in telling]).T.tolist() if telling else []
    return [
        {"name": name, "way": way, "here": _figure(here), "others": _figure(others)}
        for (name, way), (here, others) in zip(telling, found, strict=True)
    ]


def _figure(value: float) -> str:
    return "" if value != value else f"{value:,.0f}" if 1e4 <= abs(value) < 1e7 else f"{value:.4g}"
