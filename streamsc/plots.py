"""Plots of a `StreamSC` (extra `report`). Each draws on `ax` or a new figure, and returns it."""

import copy
from typing import TYPE_CHECKING, Any

import numpy as np

from streamsc.algorithm.arrays import Array
from streamsc.algorithm.labelling.merging import shown
from streamsc.algorithm.labelling.predictor import Predictor
from streamsc.algorithm.sample.neighbors import neighbors_among
from streamsc.algorithm.sample.points import Points
from streamsc.checks import require
from streamsc.estimators.stream import StreamSC, model_of
from streamsc.insight.census import retained, shown_predictor
from streamsc.insight.layout import layout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = [
    "affinity",
    "cluster_map",
    "eigenvalues",
    "fit_over_time",
    "singular_values",
    "sizes_over_time",
]

_SHOWN_POINTS = 1500
_AFFINITY_PIXELS = 300
_MORE_EIGENVALUES = 20
_MOST_NAMED = 30
_MOST_IN_LEGEND = 12


def cluster_map(model: StreamSC, ax: "Axes | None" = None) -> "Axes":
    """The retained rows in two dimensions, with like codes together. Grey rows fit no cluster."""
    predictor, points, ids = _shown(model)
    ax = _axes(ax, "Map of the retained rows")
    places = layout(points.codes, ids, signed=predictor.encoder.geometry.affine)
    ax.scatter(places[:, 0], places[:, 1], c=[_colour(i) for i in ids], s=7, linewidths=0)
    size = 10 if len(predictor.ids) <= _MOST_NAMED else 6
    for cluster in np.unique(ids[ids >= 0]):
        x, y = np.median(places[ids == cluster], axis=0)
        ax.text(x, y, str(cluster), ha="center", va="center", size=size, weight="bold")
    ax.set(xticks=[], yticks=[])
    return ax


def affinity(model: StreamSC, ax: "Axes | None" = None) -> "Axes":
    """Links between neighbours, ordered by cluster. Good clusters are blocks on the diagonal."""
    predictor, points, ids = _shown(model)
    ax = _axes(ax, "Affinity, ordered by cluster")
    count, pixels = len(ids), min(len(ids), _AFFINITY_PIXELS)
    image = np.zeros((pixels, pixels))
    if count > 1:
        recipe = predictor.clusters.recipe
        neighbors = neighbors_among(
            points.codes, recipe.n_neighbors, signed=predictor.encoder.geometry.affine
        )
        edges = recipe.build(neighbors, points.codes, np.ones(count)).matrix().tocoo()
        np.add.at(image, (edges.row * pixels // count, edges.col * pixels // count), edges.data)
    ax.imshow(
        np.sqrt(image),
        cmap="Blues",
        extent=(0, count, count, 0),
        vmax=np.sqrt(image.max()) / 2 or 1,
    )
    named = np.unique(ids[ids >= 0])[:: len(predictor.ids) // (_MOST_NAMED // 2) + 1]
    middles = [float(np.flatnonzero(ids == cluster).mean()) for cluster in named]
    ax.set_xticks(middles, list(map(str, named)))
    ax.set_yticks(middles, list(map(str, named)))
    return ax


def eigenvalues(model: StreamSC, ax: "Axes | None" = None) -> "Axes":
    """The graph's smallest eigenvalues. A jump at the line means that the count is right."""
    predictor = shown_predictor(model_of(model))
    count = len(predictor.ids)
    values = predictor.clusters.eigenvalues[: 2 * count + _MORE_EIGENVALUES]
    ax = _axes(ax, "Eigenvalues of the graph")
    ax.plot(np.arange(1, len(values) + 1), values, ".")
    ax.axvline(count + 0.5, color="C3", linestyle="--", label=f"the gap after {count}")
    ax.set(xlabel="rank")
    ax.locator_params(axis="x", integer=True)
    ax.legend()
    return ax


def singular_values(model: StreamSC, ax: "Axes | None" = None) -> "Axes":
    """The dictionary's spectrum. If it is still falling steeply at the end, use more atoms."""
    values = shown_predictor(model_of(model)).encoder.dictionary.singular_values
    ax = _axes(ax, "Singular values of the dictionary")
    ax.semilogy(np.arange(1, len(values) + 1), values, ".-")
    ax.set(xlabel="rank")
    return ax


def sizes_over_time(model: StreamSC, ax: "Axes | None" = None) -> "Axes":
    """Each cluster's share of the arriving rows, with events marked."""
    ax, periods = _timeline(model, ax, "Cluster sizes over time", "share of arrivals")
    ids = sorted({cluster for period in periods for cluster in period.sizes})
    if ids:
        sizes = np.array([[period.sizes.get(cluster, 0) for period in periods] for cluster in ids])
        shares = sizes / np.maximum(sizes.sum(axis=0), 1)
        ends, colours = _edges(model, periods), [_colour(cluster) for cluster in ids]
        bands = ax.stackplot(ends, np.hstack([shares[:, :1], shares]), colors=colours, step="pre")
        if len(ids) <= _MOST_IN_LEGEND:
            ax.legend(bands, list(map(str, ids)), loc="center left", bbox_to_anchor=(1, 0.5))
    ax.set(ylim=(0, 1))
    return ax


def fit_over_time(model: StreamSC, ax: "Axes | None" = None) -> "Axes":
    """The typical score of the arriving rows, with events marked. 1 is as good as at the fit."""
    ax, periods = _timeline(model, ax, "Fit over time", "typical score on arrival")
    scores = [np.exp(p.log_scores / (sum(p.sizes.values()) or np.nan)) for p in periods]
    if scores:
        ax.step(_edges(model, periods), [scores[0], *scores], where="pre")
    ax.set_ylim(0, 1.2 * np.nanmax([1, *scores]))
    return ax


def _axes(ax: "Axes | None", title: str) -> "Axes":
    ax = ax or require("matplotlib.pyplot", "report").subplots(layout="constrained")[1]
    ax.set_title(title)
    return ax


def _colour(cluster: int) -> Any:
    """A function of the id, so that a cluster has one colour in every plot."""
    colours = require("matplotlib", "report").colormaps["tab20"].colors
    # The two greys are left for the rows that fit no cluster.
    return (
        (*colours[0:14:2], *colours[16::2], *colours[1:14:2], *colours[17::2])[cluster % 18]
        if cluster >= 0
        else colours[15]
    )


def _shown(model: StreamSC) -> tuple[Predictor, Points, Array]:
    """An even selection of the retained points in order of cluster, and their ids."""
    predictor, points = retained(model_of(model))
    ids = shown(points.ids[:, predictor.clusters.levels.usual], model_of(model).edits.merged)
    order = np.argsort(ids, kind="stable")
    order = order[np.unique(np.linspace(0, len(order) - 1, _SHOWN_POINTS).astype(int))]
    return predictor, points.take(order), ids[order]


def _edges(model: StreamSC, periods: list[Any]) -> list[int]:
    return [min(model.warmup, periods[0].end - 1), *(period.end for period in periods)]


def _timeline(
    model: StreamSC, ax: "Axes | None", title: str, label: str
) -> tuple["Axes", list[Any]]:
    with model_of(model).lock:
        periods = copy.deepcopy(model_of(model).history.periods)
    ax = _axes(ax, title)
    ax.set(xlabel="rows", ylabel=label)
    ax.margins(x=0)
    if not periods:
        ax.text(0.5, 0.5, "too few rows since the warm-up", ha="center", transform=ax.transAxes)
        ax.set(xticks=[], yticks=[])
        return ax, periods
    kinds: dict[int, set[str]] = {}
    for event in model.events:
        if event.row > model.warmup:
            kinds.setdefault(event.row, set()).add(event.kind)
    for row, happened in kinds.items():
        ax.axvline(row, color="black", linewidth=0.7, linestyle=":", zorder=3)
        if len(kinds) <= _MOST_IN_LEGEND:
            words, along = ", ".join(sorted(happened)), ax.get_xaxis_transform()
            ax.text(row, 0.98, words, rotation=90, ha="right", va="top", size=8, transform=along)
    return ax, periods
