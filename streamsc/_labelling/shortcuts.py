"""Two quicker ways to the labels that `Predictor.read` gives: for a batch, and for a lone row.

Both give -1 for a row that they leave to the long way.
"""

import math

import numpy as np

from streamsc._arrays import NO_CLUSTER, Array
from streamsc._coding.encoder import Encoder
from streamsc._coding.geometry import LARGEST, SMALLEST
from streamsc._labelling.clusters import Clusters


class Shortcuts:
    def __init__(self, encoder: Encoder, clusters: Clusters) -> None:
        self._geometry, self._basis = encoder.geometry, encoder.dictionary.basis
        self._screen, mixture = clusters.screen, clusters.mixture
        rank, _, self._depth = mixture.directions.shape
        self._directions, self._volumes = mixture.directions.reshape(rank, -1), mixture.volumes
        if self._screen:
            self._scoring = np.ascontiguousarray(self._basis @ self._screen.weights.T)

    def of_batch(self, rows: Array) -> Array | None:
        """The positions that the screen is sure of, in one thin product. None without a screen."""
        if not self._screen:
            return None
        lifted, lengths, missing = self._geometry.lift(rows)
        scores = np.ascontiguousarray((lifted @ self._scoring).T)
        positions = self._screen.decide(scores, lengths)
        if missing is not None:
            positions[missing.any(axis=1)] = NO_CLUSTER
        return positions

    def of_row(self, row: Array) -> int:
        """The position of a complete row of ordinary size, in as few calls to NumPy as can be."""
        centre, scale = self._geometry.centre, self._geometry.scale
        row = row if centre is None else row - centre
        size = math.sqrt(np.vdot(row, row)) / scale
        length = size if centre is None else math.hypot(size, 1)
        if not SMALLEST < length * length < LARGEST:
            return NO_CLUSTER
        z = (row / scale / length).astype(np.float32).dot(self._basis[: len(row)])
        if centre is not None:
            z += self._basis[-1] / length
        if self._screen:
            scores = self._screen.weights.dot(z).tolist()
            second, best = sorted(scores)[-2:]
            if best - second > self._screen.margin:
                return scores.index(best)
        z = z.astype(self._directions.dtype, copy=False)
        along = z.dot(self._directions).reshape(-1, self._depth)
        residuals = np.maximum(z.dot(z) - np.vecdot(along, along), 1e-12)
        return int((residuals * self._volumes).argmin())
