"""The mean of a feature in some rows and in the others, in the user's units."""

from collections.abc import Sequence

import numpy as np

from streamsc.algorithm.arrays import Array, widen
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.insight.census import Census


class Means:
    """From the retained rows, as far as the dictionary spans them."""

    def __init__(self, census: Census) -> None:
        points, names = census.points, census.model.features.names
        self._predictor, self._masses = census.predictor, points.masses
        self._rows = points.coordinates * (points.lengths * points.masses)[:, None]
        self._total = self._rows.sum(axis=0)
        self._places = {str(name): place for place, name in enumerate(names)}

    def of(self, slots: Array, names: Sequence[str]) -> Array:
        """A line for the points in these slots, and one for the rest. NaN if there are none."""
        own, mass = self._rows[slots].sum(axis=0), self._masses[slots].sum()
        masses = [mass, self._masses.sum() - mass if len(slots) < len(self._masses) else np.nan]
        means = np.array([own, self._total - own]) / np.array(masses)[:, None]
        working = self._predictor.encoder.restore(Embedded(means, np.zeros(2), np.ones(2)))
        places, preparation = [self._places[name] for name in names], self._predictor.preparation
        working = working.astype(np.float32) if preparation.reduction else working
        return widen(preparation.expand(working), max(places) + 1)[:, places]
