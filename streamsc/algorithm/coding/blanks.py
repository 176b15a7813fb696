"""Cells that hold no reading, though they are not NaN: absent keys, and numbers such as -9999."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from streamsc.algorithm.arrays import ENOUGH_ROWS, Array, Matrix, dense, thinned

# Marks a feature that a row left out. No row has it otherwise, since infinities are refused.
ABSENT = -np.inf

_NINES = [999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99_999, 999_999, 9_999_999, 99_999_999]
_ENDS_OF_TYPES = [2**15 - 1, 2**15, 2**16 - 1, 2**31 - 1, 2**31, 2**32 - 1, np.finfo("f4").max]
# Those of netCDF, of climate models and of well logs.
_FILL_VALUES = [9.969209968386869e36, 9.96921e36, 1e20, 1e30, 1e34, 1e36, 3.4e38, 999.25]
_SIZES = np.array([*_NINES, *_ENDS_OF_TYPES, *_FILL_VALUES], np.float32)
STAND_INS = np.sort(np.concatenate([_SIZES, -_SIZES, np.array([-99, -99.9, -99.99], np.float32)]))
MARKS = np.append(np.float32(ABSENT), STAND_INS)
# No stand-in lies between these, and most rows do.
QUIET = (-99.0, 999.0)
# One of them is a reading if it is within this many ranges of its column's other values.
_RANGES = 2
# Weights of words, or pixels, have at least this share of features that are mostly zero, and values
# that run down to this share of their greatest. Sensors seldom have both.
_RARE_SHARE = 1 / 3
_NEAR_ZERO = 1 / 4


@dataclass(frozen=True)
class Blanks:
    """One value for each of the first features. In any others, only NaN is not observed."""

    fills: Array  # for an absent key: NaN if it is a reading, and zero if it is a count
    lows: Array  # a stand-in beyond these is not observed
    highs: Array

    @classmethod
    def none(cls) -> Self:
        return cls(np.empty(0), np.empty(0), np.empty(0))

    @classmethod
    def fit(cls, values: Matrix) -> Self:
        rows, width = thinned(values, ENOUGH_ROWS), values.shape[1]
        is_usual = 2 * _counts_of_nonzero(rows) > rows.shape[0]
        judged = np.arange(width) if isinstance(rows, np.ndarray) else np.flatnonzero(is_usual)
        cells = dense(rows[:, judged])
        cells = np.where(_are_stand_ins(cells) | (cells == ABSENT), np.nan, cells)
        least, most = _range(cells)
        with np.errstate(over="ignore", invalid="ignore"):
            margins = np.nan_to_num(_RANGES * (most - least), posinf=0, neginf=0)
        fills, lows, highs = np.zeros(width), np.full(width, -np.inf), np.full(width, np.inf)
        lows[judged] = np.where(least >= 0, np.maximum(least - margins, 0), least - margins)
        highs[judged] = most + margins

        smallest = _range(np.where(cells == 0, np.nan, cells))[0]
        are_weights = (smallest > 0) & (smallest <= _NEAR_ZERO * most)
        are_counts = (smallest == 1) | (are_weights & (np.mean(~is_usual) >= _RARE_SHARE))
        fills[judged[is_usual[judged] & ~are_counts]] = np.nan
        return cls(fills, lows, highs)

    def apply(self, values: Matrix) -> Matrix:
        """With NaN or zero in each such cell. Rows that have none are not copied."""
        cells = values if isinstance(values, np.ndarray) else values.data
        if QUIET[0] < cells.min(initial=0) and cells.max(initial=0) < QUIET[1]:
            return values
        own = slice(None) if isinstance(values, np.ndarray) else values.indices
        fills, lows, highs = (
            np.append(each, np.full(values.shape[1], rest))[: values.shape[1]][own]
            for each, rest in ((self.fills, 0), (self.lows, -np.inf), (self.highs, np.inf))
        )
        are_blank = (cells < lows) | (cells > highs)
        are_blank[are_blank] = _are_stand_ins(cells[are_blank])
        are_absent = cells == ABSENT
        if not (are_blank.any() or are_absent.any()):
            return values
        cells = np.where(are_absent, fills.astype(cells.dtype), np.where(are_blank, np.nan, cells))
        if isinstance(values, np.ndarray):
            return cells
        filled = sparse.csr_array((cells, values.indices, values.indptr), values.shape, copy=True)
        filled.eliminate_zeros()
        return filled


def _are_stand_ins(cells: Array) -> Array:
    found = (cells <= QUIET[0]) | (cells >= QUIET[1])
    with np.errstate(over="ignore"):
        found[found] = np.isin(cells[found].astype(np.float32), STAND_INS)
    return found


def _counts_of_nonzero(rows: Matrix) -> Array:
    if isinstance(rows, np.ndarray):
        return np.count_nonzero((rows != 0) & (rows != ABSENT), axis=0)
    return np.bincount(rows.indices, (rows.data != 0) & (rows.data != ABSENT), rows.shape[1])


def _range(cells: Array) -> tuple[Array, Array]:
    """Of each column. One with no values has an empty range."""
    least, most = np.fmin.reduce(cells, initial=np.inf), np.fmax.reduce(cells, initial=-np.inf)
    return least.astype(np.float64), most.astype(np.float64)
