"""Numbers such as -9999 that are written where nothing was observed."""

import logging

import numpy as np

from streamsc.algorithm.arrays import Array, Matrix
from streamsc.features.choice import Columns
from streamsc.formats.cells import readings

logger = logging.getLogger("streamsc")

_USUAL = (-99999.0, -9999.0, -999.0, 9999.0, 99999.0, -32768.0)
# One is suspected where its column's other values are this many times nearer to zero.
_FAR = 3
_CHECKED_CELLS = 1 << 15  # of each batch


def without_sentinels(values: Matrix, columns: Columns) -> Matrix:
    """The numbers that were named as missing become NaN. Another that looks so gets a warning."""
    named = [found["."] for found in map(readings, columns.missing) if "." in found]
    if named:
        values = values.copy()
        cells = values if isinstance(values, np.ndarray) else values.data
        cells[np.isin(cells, np.array(named, cells.dtype))] = np.nan
    elif isinstance(values, np.ndarray) and values.size and not columns.warned:
        _suspect(values[: max(_CHECKED_CELLS // values.shape[1], 1)], columns)
    return values


def _suspect(values: Array, columns: Columns) -> None:
    sizes = np.abs(values)
    for usual in set(_USUAL).intersection(values[sizes >= min(map(abs, _USUAL))].tolist()):
        marked = values == usual
        others = np.where(marked, 0, np.nan_to_num(sizes)).max(axis=0)
        if (marked.any(axis=0) & (_FAR * others < abs(usual))).any():
            logger.warning("if %g means not observed, give --missing=%g", usual, usual)
            columns.warned = True
