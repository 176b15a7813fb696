"""What each of a model's clusters is like, at every level."""

import numpy as np

from streamsc._describing.portraits import Portrait
from streamsc._labelling.predictor import Predictor
from streamsc._online.model import Model
from streamsc._sample.points import Points
from streamsc.errors import StateError

_ROWS = 256  # that each is described from


def retained(model: Model) -> tuple[Predictor, Points]:
    """The present clusters, and a copy of the points that the model keeps."""
    with model.lock:
        if (current := model.current) is None:
            raise StateError("the model is still warming up, and has no clusters to show yet")
        return current.predictor, current.sample.points.take(current.sample.points.alive)


def portraits(model: Model, level: int | None = None) -> dict[int, Portrait]:
    """By id. With no `level`, of the clusters themselves."""
    with model.lock:
        predictor, points = retained(model)
        level = predictor.clusters.levels.usual if level is None else level
        nearest, painter = (
            predictor.nearest(points.embedded),
            model.portraitist(predictor, points, _ROWS),
        )
        positions = predictor.positions_by_level(nearest, points.codes)[level]
        ids = sorted(enumerate(predictor.ids_by_level[level].tolist()), key=lambda pair: pair[1])
        return {each: painter.of(np.flatnonzero(positions == place)) for place, each in ids}
