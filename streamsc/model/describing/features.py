"""The features that set some rows apart from the others."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple, Self

import numpy as np

from streamsc.algorithm.arrays import Array, inner, principal_axes
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.labelling.predictor import Predictor

_LISTED, _AXES = 5, 4
# Keeps a feature that hardly varies from looking telling: its spread counts as at least this
# share of the widest.
_LEAST_SPREAD = 0.1


class Moments(NamedTuple):
    """The mean and the spread of each of the user's features, up to a shift and scale for all."""

    means: Array
    spreads: Array
    units: Array | float  # what standardising divides each by

    @classmethod
    def of(cls, rows: Embedded, predictor: Predictor) -> Self:
        encoder, preparation = predictor.encoder, predictor.preparation
        working = inner(rows.coordinates, encoder.dictionary.basis.T) * rows.lengths[:, None]
        working = working[:, : encoder.width]
        mean = working.mean(axis=0, keepdims=True)
        offsets = (working - mean) / np.sqrt(len(working))
        if preparation.reduction:  # the features may be very many, so a few directions must do
            values, axes = principal_axes(working - mean)
            offsets = (axes[:, :_AXES] * np.sqrt(values[:_AXES])).T.astype(working.dtype)
        features, scales = preparation.expand(np.vstack([mean, offsets])), preparation.scales
        units = 1.0 if scales is None else np.resize(scales, features.shape[1])
        return cls(features[0], np.linalg.norm(features[1:], axis=0), units)

    def compared_with(self, everyone: "Moments", names: Sequence[Hashable]) -> list[str]:
        """The most telling features, each as its name and "high", "low" or "varies"."""
        floor = _LEAST_SPREAD * (everyone.spreads / self.units).max() * self.units
        scale = (everyone.spreads + floor).astype(np.float64) + 1e-300
        shift = (self.means - everyone.means) / scale
        spread_change = (self.spreads - everyone.spreads) / scale
        telling = np.argsort(-np.maximum(np.abs(shift), spread_change)[: len(names)])[
            :_LISTED
        ].tolist()
        ways = np.where(spread_change > np.abs(shift), 2, shift > 0)
        return [f"{names[j]} {('low', 'high', 'varies')[ways[j]]}" for j in telling]
