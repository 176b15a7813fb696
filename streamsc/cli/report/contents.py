"""All that the report's script shows, as plain data."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.insight.census import Census
from streamsc.insight.descriptions import descriptions
from streamsc.insight.formatting import period_name, title
from streamsc.insight.map import colours, medoid, placed
from streamsc.insight.trends import HORIZON, period_starts, trends_of

# Counts are by hours for up to so many of them, and by days for up to so many.
_MOST_HOURS, _MOST_DAYS = 96, HORIZON


def contents(census: Census, ids: Mapping[int, str]) -> dict[str, Any]:
    """`ids` has the user's own for the retained rows."""
    slots, places = placed(census)
    usual, numbers = census.predictor.checked_level(None), census.points.numbers[slots].tolist()
    periods = census.periods(_suitable(census), usual)
    shown = periods.busy[-HORIZON:]
    starts = period_starts(periods.by, periods.starts[shown])
    return {
        "by": periods.by,
        "periods": [period_name(start, periods.by) for start in starts],
        "totals": periods.table[shown].sum(axis=1).tolist(),
        "usual": usual,
        "levels": [
            _level(census, level, periods.by, slots, places) for level in range(len(census.ids))
        ],
        "points": {
            "x": places[:, 0].round(4).tolist(),
            "y": places[:, 1].round(4).tolist(),
            "row": numbers,
            "id": [ids.get(number, "") for number in numbers],
            "text": [census.model.shown_texts.get(number, "") for number in numbers],
        },
    }


def _suitable(census: Census) -> str:
    for by, most in (("hour", _MOST_HOURS), ("day", _MOST_DAYS), ("week", np.inf)):
        if 1 < (count := len(census.periods(by, 0).busy)) <= most:
            return by
        if count <= 1:
            break
    return "rows"


def _level(census: Census, level: int, by: str, slots: Array, places: Array) -> dict[str, Any]:
    clusters, labels = descriptions(census, level), census.ids[level, slots]
    ids, periods = [cluster["id"] for cluster in clusters], census.periods(by, level)
    shown = periods.busy[-HORIZON:].tolist()
    counts = np.reshape([periods.estimated(at, at + 1)[0] for at in shown], (-1, len(periods.ids)))
    middles = np.array([medoid(places[labels == cluster]) for cluster in ids])
    paints = colours(middles, np.array([cluster["rows"] for cluster in clusters]))
    trends = trends_of(census, by, level)
    for cluster, middle, colour in zip(clusters, middles.round(4).tolist(), paints, strict=True):
        trend, shares = trends[cluster["id"]]
        own = counts[:, np.searchsorted(periods.ids, cluster["id"])].round(1).tolist()
        cluster |= {"middle": middle, "colour": colour, "trend": trend, "shares": shares}
        offsets = np.abs(places[labels == cluster["id"], 1] - middle[1])
        cluster |= {
            "title": title(cluster),
            "counts": own,
            "reach": float(np.quantile(np.append(offsets, 0), 0.8)),
        }
    return {"clusters": clusters, "of": np.searchsorted(ids, labels).tolist()}
