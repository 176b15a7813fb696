"""What each cluster is like: its most telling features and its most typical rows."""

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from streamsc._arrays import Array, principal_axes
from streamsc._labelling.predictor import Predictor
from streamsc._online.model import Model
from streamsc._sample.points import Points
from streamsc.errors import StateError

_LISTED = 5
_AXES = 8
# Keeps a feature that hardly varies from looking telling: its spread counts as at least this
# share of the widest.
_LEAST_SPREAD = 0.1


class Portrait(NamedTuple):
    features: list[tuple[Hashable, str]]  # each with "high", "low" or "varies"
    rows: list[int]  # by their number in the stream


def retained(model: Model) -> tuple[Predictor, Points]:
    """The present clusters, and a copy of the points that the model keeps."""
    with model.lock:
        if (current := model.current) is None:
            raise StateError("the model is still warming up, and has no clusters to show yet")
        return current.predictor, current.sample.points.take(current.sample.points.alive)


def portraits(model: Model) -> dict[int, Portrait]:
    predictor, points = retained(model)
    costs = predictor.clusters.mixture.assign(points.embedded).misfits
    members = {int(i): np.flatnonzero(points.positions == k) for k, i in enumerate(predictor.ids)}
    members = {cluster: which for cluster, which in members.items() if len(which)}
    if not members:
        return {}
    moments = np.array([_moments(predictor, points.take(which)) for which in members.values()])
    means, spreads = moments[:, 0], moments[:, 1]
    overall = np.sqrt((spreads**2).mean(axis=0) + means.var(axis=0))
    scales = predictor.preparation.scales
    units = 1.0 if scales is None else np.resize(scales, len(overall))
    overall = overall + _LEAST_SPREAD * (overall / units).max() * units + 1e-300
    shifts, swells = ((part - part.mean(axis=0)) / overall for part in (means, spreads))
    found = {}
    for (cluster, which), shift, swell in zip(members.items(), shifts, swells, strict=True):
        telling = np.argsort(-np.maximum(np.abs(shift), swell))[:_LISTED]
        words = np.where(swell > np.abs(shift), "varies", np.where(shift > 0, "high", "low"))
        features = [(model.features.names[j], str(words[j])) for j in telling]
        found[cluster] = Portrait(
            features, points.numbers[which[np.argsort(costs[which])[:_LISTED]]].tolist()
        )
    return found


def _moments(predictor: Predictor, members: Points) -> tuple[Array, Array]:
    """The mean and the spread of each of the user's features, up to a shift and scale for all."""
    rows = members.coordinates * members.lengths[:, None].astype(np.float64)
    values, axes = principal_axes(rows - rows.mean(axis=0))
    vectors = np.vstack([rows.mean(axis=0), (axes[:, :_AXES] * np.sqrt(values[:_AXES])).T])
    working = (vectors @ predictor.encoder.dictionary.basis.T)[:, : predictor.encoder.width]
    features = predictor.preparation.expand(working)
    return features[0], np.linalg.norm(features[1:], axis=0)
