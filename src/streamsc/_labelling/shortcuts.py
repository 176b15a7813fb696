"""Two quicker ways to the labels that `Predictor.read` gives: for a batch, and for a lone row.

Both give -1 for a row that they leave to the long way.
"""

from functools import cached_property

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._coding.encoder import Encoder
from streamsc._coding.geometry import LARGEST, SMALLEST
from streamsc._kernels.rows import RowLabeller
from streamsc._labelling.clusters import Clusters
from streamsc._labelling.landmarks import NEAREST, Landmarks


class Shortcuts:
    def __init__(self, encoder: Encoder, clusters: Clusters) -> None:
        self._geometry, self._width, self._screen = encoder.geometry, encoder.width, clusters.screen
        self._basis, self._mixture = encoder.dictionary.basis, clusters.mixture
        weights = self._screen.weights.T if self._screen else self._basis[:0].T
        self._scoring = np.ascontiguousarray(self._basis @ weights)

    def of_batch(self, rows: Array) -> Array | None:
        """The positions that the screen is sure of, in one thin product. None without a screen."""
        if not self._screen or rows.shape[1] != self._width:
            return None
        lifted, lengths, missing = self._geometry.lift(rows)
        scores = np.ascontiguousarray((lifted @ self._scoring).T)
        positions = self._screen.decide(scores, lengths)
        if missing is not None:
            positions[missing.any(axis=1)] = NO_CLUSTER
        return positions

    def of_row(self, row: Array) -> int:
        """The position of a complete row of ordinary size."""
        return self._labeller.position(np.ascontiguousarray(row, np.float64))

    @cached_property
    def _labeller(self) -> RowLabeller:
        centre, (rank, _, _) = self._geometry.centre, self._mixture.directions.shape
        none = Landmarks(self._basis[:0], np.empty(0, np.intp), self._basis[0], False)
        landmarks = self._mixture.landmarks or none
        return RowLabeller(
            centre=np.empty(0) if centre is None else centre.astype(np.float64),
            scale=self._geometry.scale,
            shortest=SMALLEST**0.5,
            longest=LARGEST**0.5,
            scoring=self._scoring,
            margin=self._screen.margin if self._screen else 0,
            basis=np.ascontiguousarray(self._basis),
            directions=np.ascontiguousarray(self._mixture.directions.reshape(rank, -1), np.float64),
            volumes=self._mixture.volumes.astype(np.float64),
            landmarks=np.ascontiguousarray(landmarks.directions.T),
            starts=np.append(landmarks.starts, len(landmarks.directions)).astype(np.intp),
            gains=np.ascontiguousarray(landmarks.gains),
            nearest=NEAREST,
        )
