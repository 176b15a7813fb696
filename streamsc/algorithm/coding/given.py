"""A dictionary that the user gave."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from streamsc.algorithm.arrays import Array, dense
from streamsc.algorithm.coding.blanks import Blanks
from streamsc.algorithm.coding.preparation import Preparation, Rows
from streamsc.errors import ParameterError


class GivenAtoms:
    """One to a row. Unlike an array, it can be compared and printed as other settings are."""

    __array_ufunc__ = None  # so that an array leaves comparisons to it

    def __init__(self, values: Array) -> None:
        self.values = values

    @classmethod
    def of(cls, given: Any) -> Self:
        if isinstance(given, cls):
            return given
        problem = "init must be an array of finite numbers, an atom to a row, not all of them zero"
        if hasattr(given, "columns"):
            raise ParameterError(f"{problem}; give a frame's values, in the order of the features")
        try:
            values = np.array(dense(given) if hasattr(given, "toarray") else given, np.float64)
        except (TypeError, ValueError):
            raise ParameterError(problem) from None
        if values.ndim != 2 or not (values.any() and np.isfinite(values).all()):
            raise ParameterError(problem)
        return cls(values)

    def __eq__(self, other: Any) -> bool:
        return np.array_equal(self.values, other.values if isinstance(other, GivenAtoms) else other)

    def __repr__(self) -> str:
        return "<{} atoms of {} features>".format(*self.values.shape)

    def prepared(self, preparation: Preparation, keys: Array) -> Array:
        """As working rows, of the features that have come so far."""
        unscreened = replace(preparation, blanks=Blanks.none())
        return unscreened.apply(Rows(self.values[:, : len(keys)], keys))
