"""Two quicker ways to the labels that `Predictor.read` gives: for a batch, and for a lone row.

Both give -1 for a row that they leave to the long way.
"""

from functools import cached_property

import numpy as np

from streamsc.algorithm.arrays import NO_CLUSTER, Array, squared_lengths
from streamsc.algorithm.coding.encoder import Encoder
from streamsc.algorithm.coding.geometry import LARGEST, SMALLEST
from streamsc.algorithm.kernels.rows import RowLabeller
from streamsc.algorithm.labelling.clusters import Clusters
from streamsc.algorithm.labelling.landmarks import NEAREST, Landmarks

# A centre within so many times the spread of the origin costs float32 under a digit.
_NEAR = 5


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
        if self._uncentred is not None and rows.dtype == np.float32:
            return self._screen.decide(*self._scored_as_they_are(rows, self._uncentred))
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
    def _uncentred(self) -> Array | None:
        """What gives the scores, and last the product with the centre, from rows as they are.

        Centring a batch costs more than all the rest. None if it is needed for precision.
        """
        centre, scale = self._geometry.centre, self._geometry.scale
        if centre is None or not (1e-6 < scale < 1e6 and np.linalg.norm(centre) < _NEAR * scale):
            return None
        return (np.column_stack([self._scoring[:-1], centre / scale]) / scale).astype(np.float32)

    def _scored_as_they_are(self, rows: Array, matrix: Array) -> tuple[Array, Array]:
        """The scores and lengths of the lifted rows. NaN leaves a row to the long way."""
        scale, centre = self._geometry.scale, self._geometry.centre
        with np.errstate(all="ignore"):
            products, at_centre = (rows @ matrix).T, (centre @ matrix).astype(np.float32)
            squares = squared_lengths(rows) / np.float32(scale**2) - 2 * products[-1]
            squares += at_centre[-1] + 1
            scores = products[:-1] + (self._scoring[-1] - at_centre[:-1])[:, None]
            return np.ascontiguousarray(scores), np.sqrt(
                np.where(squares < LARGEST, squares, np.nan)
            )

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
