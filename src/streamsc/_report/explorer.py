"""The report's map, which plotly draws in the browser."""

import textwrap
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from streamsc._arrays import thinned
from streamsc._extras import require
from streamsc._insight.descriptions import retained
from streamsc._insight.layout import layout
from streamsc._online.model import Model

_SHOWN_POINTS, _LINE, _NAMING_WORDS = 1500, 60, 3


def explorer(
    model: Model, ids: Mapping[int, str], texts: Mapping[int, str], facts: dict[str, Any]
) -> str:
    """HTML with a trace for each cluster of each level, and buttons that switch levels."""
    predictor, points = retained(model)
    points = points.take(thinned(np.arange(len(points)), _SHOWN_POINTS))
    places = layout(points.codes, signed=predictor.encoder.geometry.affine).astype(float).round(2)
    notes = np.array([_note(row, ids, texts) for row in points.numbers.tolist()], dtype=object)
    levels, traces = predictor.clusters.levels, []
    by_level = predictor.positions_by_level(predictor.nearest(points.embedded), points.codes)
    for level, positions in enumerate(by_level):
        words = (
            {c["id"]: c["words"] for c in facts["by_level"][level]} if "by_level" in facts else {}
        )
        labels = np.append(predictor.ids_by_level[level], -1)[positions]
        for cluster in np.unique(labels).tolist():
            members = labels == cluster
            trace = {
                "name": " ".join([str(cluster), *words.get(cluster, [])[:_NAMING_WORDS]]),
                "x": places[members, 0].tolist(),
                "y": places[members, 1].tolist(),
                "text": notes[members].tolist(),
                "marker": {
                    "size": 6,
                    "color": f"hsl({137 * cluster % 360},60%,{40 + cluster % 3 * 10}%)",
                },
                "visible": level == levels.usual,
                "meta": level,
            }
            traces.append(trace | {"type": "scatter", "mode": "markers", "hoverinfo": "text+name"})
    buttons = [
        {"label": f"{count} clusters", "args": [{"visible": [t["meta"] == level for t in traces]}]}
        for level, count in enumerate(levels.counts)
    ]
    switch = {"type": "buttons", "direction": "right", "active": levels.usual, "buttons": buttons}
    frame = {
        "updatemenus": [switch | {"x": 0, "xanchor": "left", "y": 1, "yanchor": "bottom"}],
        "xaxis": {"visible": False},
        "yaxis": {"visible": False},
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
        "margin": {"l": 0, "r": 0, "t": 40, "b": 0},
    }
    return require("plotly.io", "report").to_html(
        {"data": traces, "layout": frame},
        config={"displaylogo": False, "responsive": True},
        full_html=False,
        validate=False,
        default_height="36rem",
        div_id="map",
    )


def _note(row: int, ids: Mapping[int, str], texts: Mapping[int, str]) -> str:
    """plotly reads tags in what it shows."""
    lines = [f"row {row} {ids.get(row, '')}", *textwrap.wrap(texts.get(row, ""), _LINE)]
    return "<br>".join(escape(line, quote=False) for line in lines)
