"""Moving the clusters along with their rows, between reclusters."""

from dataclasses import replace

import numpy as np

from streamsc._arrays import groups
from streamsc._labelling.mixture import Mixture
from streamsc._labelling.predictor import Predictor
from streamsc._sample.points import Points

# Each cluster's subspace is fitted to this many of its latest points.
_LATEST = 200


def followed(predictor: Predictor, points: Points) -> Predictor:
    """The same clusters, where their latest members are."""
    slots = np.flatnonzero(points.alive & (points.positions >= 0))
    slots = slots[np.argsort(points.seen[slots], kind="stable")]
    members = groups(points.positions[slots])
    if len(members) < len(predictor.ids):
        return predictor
    latest = slots[np.concatenate([rows[-_LATEST:] for rows in members])]
    mixture = Mixture.fit(points.embedded.take(latest), points.positions[latest])
    return replace(predictor, clusters=replace(predictor.clusters, mixture=mixture, screen=None))
