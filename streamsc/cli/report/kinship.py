"""Titles and colours that tell clusters apart, and that hold from one level to the next."""

import colorsys
from collections import Counter
from typing import Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.insight.census import Census
from streamsc.insight.formatting import title
from streamsc.insight.map import colours

Cluster = dict[str, Any]
# The parts of a cluster have its hue, and all but the largest are lighter or darker.
_SHADES = (0.18, -0.12, 0.28, 0.09, -0.06, 0.23, -0.17, 0.13)


def dress(census: Census, levels: list[list[Cluster]]) -> None:
    """Give each cluster its `title`, its `colour`, and its likest one at each level (`across`)."""
    ids = [[cluster["id"] for cluster in level] for level in levels]
    leaves = [np.searchsorted(ids[at], own) for at, own in enumerate(census.predictor.leaf_ids)]
    sizes = np.array([cluster["rows"] for cluster in levels[-1]])[leaves[-1]] + 1
    for level, own in zip(levels, leaves, strict=True):
        for place, cluster in enumerate(level):
            mine = own == place
            cluster["across"] = [int(np.bincount(of[mine], sizes[mine]).argmax()) for of in leaves]
    usual = levels[census.usual]
    middles = np.array([cluster["middle"] or [0.5, 0.5] for cluster in usual])
    for cluster, colour in zip(usual, colours(middles, _rows(usual)), strict=True):
        cluster["colour"] = colour
    _entitle(usual, [""] * len(usual))
    for at in reversed(range(census.usual)):
        _from_parts(levels[at], at, usual, census.usual)
    for at in range(census.usual + 1, len(levels)):
        _from_parents(levels[at], at, levels[at - 1], usual, census.usual)


def _from_parts(level: list[Cluster], at: int, usual: list[Cluster], usual_at: int) -> None:
    for place, cluster in enumerate(level):
        parts = [each for each in usual if each["across"][at] == place]
        largest = usual[cluster["across"][usual_at]]
        named = sorted((each for each in parts if each["name"]), key=lambda each: -each["rows"])
        cluster["colour"] = largest["colour"]
        if len(parts) == 1:
            cluster["title"] = largest["title"]
        elif named:
            cluster["title"] = f"{named[0]['name']}, and {len(parts) - 1} more"
    _entitle(level, [""] * len(level))


def _from_parents(
    level: list[Cluster], at: int, above: list[Cluster], usual: list[Cluster], usual_at: int
) -> None:
    siblings, seen = Counter(cluster["across"][at - 1] for cluster in level), Counter[int]()
    for place, cluster in enumerate(level):
        parent, home = above[cluster["across"][at - 1]], cluster["across"][usual_at]
        if siblings[cluster["across"][at - 1]] == 1:
            cluster["title"] = parent["title"]
        if usual[home]["across"][at] == place:
            cluster["colour"] = usual[home]["colour"]
        elif parent["across"][at] == place and parent["colour"] != usual[home]["colour"]:
            cluster["colour"] = parent["colour"]
        else:
            cluster["colour"] = _shaded(usual[home]["colour"], _SHADES[seen[home] % len(_SHADES)])
            seen[home] += 1
    _entitle(level, [usual[cluster["across"][usual_at]]["name"] or "" for cluster in level])


def _entitle(level: list[Cluster], names: list[str]) -> None:
    """Those with no title yet get their words, after any name that they are part of.

    Where two are alike, they get more words, and at last their ids.
    """
    untitled = [
        (each, name) for each, name in zip(level, names, strict=True) if "title" not in each
    ]
    for count in (3, 4, 5):
        for cluster, name in untitled:
            cluster["title"] = f"{name}: " * bool(name) + title(cluster, count)
        uses = Counter(cluster["title"] for cluster in level)
        untitled = [(each, name) for each, name in untitled if uses[each["title"]] > 1]
    for cluster in level:
        cluster["title"] += f" ({cluster['id']})" * (uses[cluster["title"]] > 1)


def _rows(level: list[Cluster]) -> Array:
    return np.array([cluster["rows"] for cluster in level])


def _shaded(colour: str, shade: float) -> str:
    hue, lightness, saturation = colorsys.rgb_to_hls(*(c / 255 for c in bytes.fromhex(colour[1:])))
    shaded = colorsys.hls_to_rgb(hue, min(max(lightness + shade, 0.2), 0.8), saturation)
    return "#" + bytes(round(255 * part) for part in shaded).hex()
