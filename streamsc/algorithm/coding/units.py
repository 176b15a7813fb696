"""Whether columns are in different units, and what to divide each by if they are."""

import numpy as np

from streamsc.algorithm.arrays import ENOUGH_ROWS, Array, Matrix, thinned

# The widest column has this multiple of the middling one's spread. Pixels and spectra have less.
_LOPSIDED = 20
# A column's spread is measured among the nearest twentieth of its values, so that neither outliers
# nor the gaps between clusters count.
_NEARBY = 20
# With at least this number of columns, an order in their spreads is no accident. Those of principal
# components fall, by their rank correlation, and those of a spectrum change by small factors.
_ORDERED = 10
_FALLING = 0.9
_GRADUAL = 3
# Narrow columns are mere noise if they go together little more than by chance. Two cannot show it.
_BEYOND_CHANCE = 1.2


def are_in_different_units(values: Matrix) -> bool:
    """Not if the rows are mostly zeros, as word counts are, or each add up to the same."""
    if not isinstance(values, np.ndarray):
        return False
    rows = thinned(values, ENOUGH_ROWS)
    if 2 * np.count_nonzero(rows) <= rows.size:
        return False
    rows = rows[:, ~np.isnan(rows).all(axis=0)]
    spreads = _spreads(rows)[0]
    if not (_is_lopsided(spreads) and _is_lopsided(_local_spreads(rows, spreads))):
        return False
    if _are_noise(rows[:, (spreads > 0) & (spreads < spreads.max() / _LOPSIDED)]):
        return False
    are_shares = _spreads(rows.sum(axis=1, keepdims=True))[0][0] < spreads.max() / _LOPSIDED
    return not (_are_in_order(spreads) or (are_shares and not np.isnan(rows).any()))


def column_scales(values: Matrix) -> Array:
    """Each column's standard deviation or, if it is constant, its size."""
    spreads, sizes = _spreads(values)
    return np.where(spreads > 0, spreads, np.where(sizes > 0, sizes, 1))


def ranges(rows: Array) -> Array:
    """From each column's least value to its greatest, or zero if it has none."""
    return np.nan_to_num(np.fmax.reduce(rows, dtype=float) - np.fmin.reduce(rows, dtype=float))


def _is_lopsided(spreads: Array) -> bool:
    varying = np.sort(spreads[spreads > 0])
    return bool(len(varying) and varying[-1] / _LOPSIDED > varying[(len(varying) - 1) // 2])


def _local_spreads(rows: Array, plain: Array) -> Array:
    """About the standard deviation within one clump. A column of few values has its plain one."""
    ordered, counts = np.sort(rows, axis=0), np.count_nonzero(~np.isnan(rows), axis=0)
    places = (np.linspace(0, 1, _NEARBY + 1)[:, None] * (counts - 1)).astype(np.intp)
    steps = np.diff(np.take_along_axis(ordered, places, axis=0).astype(np.float64), axis=0)
    # In a normal distribution, the middle one of 20 steps is a sixth of the standard deviation.
    local = 6 * np.median(steps, axis=0)
    return np.where(local > 0, local, plain)


def _are_noise(rows: Array) -> bool:
    """By the Marchenko-Pastur edge of their correlations."""
    if rows.shape[1] <= 2:
        return False
    scaled = rows / column_scales(rows)
    strongest = np.linalg.norm(np.nan_to_num(scaled - np.nanmean(scaled, axis=0)), 2) ** 2
    return bool(strongest < _BEYOND_CHANCE * np.sqrt(rows.shape).sum() ** 2)


def _are_in_order(spreads: Array) -> bool:
    spreads = spreads[spreads > 0]
    if len(spreads) < _ORDERED:
        return False
    ranks = np.argsort(np.argsort(-spreads))
    are_falling = np.corrcoef(ranks, np.arange(len(ranks)))[0, 1] > _FALLING
    return bool(are_falling or np.abs(np.diff(np.log(spreads))).max() < np.log(_GRADUAL))


def _spreads(values: Matrix) -> tuple[Array, Array]:
    """Each column's standard deviation over what was observed, and its largest magnitude."""
    if isinstance(values, np.ndarray):
        observed = ~np.isnan(values)
        counts = np.maximum(observed.sum(axis=0), 1)
        sizes = np.fmax.reduce(np.abs(values), axis=0, initial=0).astype(np.float64)
        scaled = np.where(observed, values / np.where(sizes > 0, sizes, 1), 0)
        scaled -= observed * (scaled.sum(axis=0) / counts)
        return sizes * np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / counts), sizes
    (m, width), columns, data = values.shape, values.indices, np.nan_to_num(values.data)
    sizes = np.zeros(width)
    np.maximum.at(sizes, columns, np.abs(data))
    data = data / np.where(sizes > 0, sizes, 1)[columns]
    means, squares = (np.bincount(columns, moment, width) / m for moment in (data, data**2))
    return sizes * np.sqrt(np.maximum(squares - means**2, 0)), sizes
