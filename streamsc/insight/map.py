"""A map: where some retained rows lie, and a colour and a place for each label."""

import numpy as np

from streamsc.algorithm.arrays import Array, groups, thinned
from streamsc.insight.census import Census
from streamsc.insight.layout import layout

# About so many rows are shown, and at least so many of each cluster that has them.
_SHOWN, _FEWEST_EACH = 2000, 6
_PALETTE = [
    *("#1f6fb4", "#f07f13", "#2a9d3c", "#d62f2f", "#8e5bc4", "#8c564b", "#e065b8", "#b0ad14"),
    *("#14b3c6", "#27348b", "#0b6b5c", "#9c1257", "#79aee8", "#f2b134", "#7cc96b", "#f08f85"),
    *("#bda0e3", "#5d6b12", "#c69a6b", "#4f5b66"),
]
_RGB = np.array([list(bytes.fromhex(colour[1:])) for colour in _PALETTE]) / 255
# How easily each two are mistaken for each other.
_CONFUSION = np.exp(-np.square(_RGB[:, None] - _RGB).sum(axis=2) / 0.08)


def placed(census: Census) -> tuple[Array, Array]:
    """The slots of the points to show, and their places in the unit square."""
    labels = census.ids[census.predictor.checked_level(None)]
    rate = _SHOWN / len(labels)
    some = [thinned(each, max(round(rate * len(each)), _FEWEST_EACH)) for each in groups(labels)]
    slots, signed = np.sort(np.concatenate(some)), census.predictor.encoder.geometry.affine
    places = layout(census.points.codes[slots], labels[slots], signed=signed)
    places -= (places.min(axis=0) + places.max(axis=0)) / 2
    return slots, 0.5 + places / np.maximum(np.ptp(places, axis=0), 1e-9)


def medoid(places: Array) -> Array:
    """The place nearest to all the others, which is among them even if they are in two parts."""
    if not len(places):
        return np.full(2, 0.5)
    return places[
        np.linalg.norm(places[:, None] - thinned(places, 200), axis=2).sum(axis=1).argmin()
    ]


def colours(middles: Array, sizes: Array) -> list[str]:
    """Largest first, each cluster takes the colour least like those around it."""
    chosen = np.full(len(sizes), -1)
    for cluster in np.argsort(-sizes, kind="stable"):
        done = np.flatnonzero(chosen >= 0)
        closeness = 1 / (np.square(middles[done] - middles[cluster]).sum(axis=1) + 0.01)
        confusion = _CONFUSION[:, chosen[done]] @ closeness
        chosen[cluster] = np.argmin(confusion + 0.05 * np.arange(len(_PALETTE)))
    return [_PALETTE[place] for place in chosen]
