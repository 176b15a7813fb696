"""Fitting the mixture to labelled points."""

import numpy as np

from streamsc.algorithm.arrays import ROUNDING, Array, groups, inner, orthonormal, squared_lengths
from streamsc.algorithm.coding.embedding import Embedded
from streamsc.algorithm.labelling.mixture import Mixture

# Directions per cluster. More predict no better, and the cost of a label grows with them.
_MOST_DIRECTIONS = 20
# The directions of all clusters together, unless that leaves each under half of the most.
_ALL_DIRECTIONS = 1000
# A direction is not the cluster's if nearly all the rows have only a sliver of its variance. It is
# then a few rows from elsewhere, which must go on fitting badly to get a cluster of their own.
_FEW_ROWS = 0.15
_SLIVER = 0.1
# Where a typical misfit is smaller than this, it is computed in float64.
_NEEDS_DOUBLE = 1e-4
# Every cluster's noise borrows a few rows' worth from the pool, so that a lone row has some.
_BORROWED_ROWS = 2.0
# A row that all but makes a direction by itself is taken to have this much of it.
_MOST_LEVERAGE = 0.75
# Tukey's far-out fence, in interquartile ranges, and the least that it may come to.
_FENCE = 3.0
_LOWEST_LIMIT = 1.5


def fit_mixture(rows: Embedded, labels: Array) -> tuple[Mixture, Array]:
    """The mixture of the labels from 0 up, and the relative residual that each row would have in
    its cluster as a new row. That is NaN for a row labelled -1."""
    members = [which for which in groups(labels) if labels[which[0]] >= 0]
    order, sizes = np.concatenate(members), np.array(list(map(len, members)))
    starts, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(sizes)), sizes)
    points, outside = rows.coordinates[order], rows.outside[order]
    rank, energies = points.shape[1], squared_lengths(points).astype(np.float64)
    axes, variances, along = _leading_axes(np.split(points, starts[1:]))

    depths = np.minimum((sizes + 1) // 2, min(axes.shape[1], max(rank - 1, 1)))
    leading, spare = np.arange(axes.shape[1]) < depths[:, None], sizes - depths
    rest = np.add.reduceat(energies, starts) / sizes - (variances * leading).sum(axis=1)
    # Rows fit the axes that they chose better than new rows will.
    noises = rest * (sizes / np.maximum(spare, 1)) ** 2 / np.maximum(rank - depths, 1)
    noises = np.maximum(_borrow(noises, spare), ROUNDING / rank)
    sharing = np.add.reduceat(along >= _SLIVER * variances[owners], starts, dtype=np.int32)
    ratios = variances / noises[:, None]
    ratios[~leading | (ratios <= 1) | (sharing < _FEW_ROWS * sizes[:, None])] = 1
    shrinkage, volumes = 1 - 1 / ratios, np.exp(np.log(ratios).sum(axis=1) / rank)

    along *= shrinkage[owners]
    leverage = np.vecdot(along, 1 / (ratios * (sizes * noises)[:, None])[owners])
    inside = (energies - along.sum(axis=1)) / (1 - np.minimum(leverage, _MOST_LEVERAGE)) ** 2
    misfits = np.maximum(inside, 1e-12) + outside
    typical = misfits[np.lexsort((misfits, owners))[starts + sizes // 2]]
    typical = np.maximum(_borrow(typical, spare), ROUNDING)
    residuals = np.full(len(labels), np.nan)
    residuals[order] = np.sqrt(misfits / typical[owners])

    depth = int(np.flatnonzero(shrinkage.any(axis=0)).max(initial=0)) + 1
    directions = (axes * np.sqrt(shrinkage)[:, :, None])[:, :depth].transpose(2, 0, 1)
    precision = np.float64 if noises.min() * rank < _NEEDS_DOUBLE else np.float32
    cost, left = (max(_middle(each), ROUNDING) for each in (inside * volumes[owners], outside))
    directions = np.ascontiguousarray(directions, precision)
    return Mixture(directions, volumes.astype(precision), typical, cost, left), residuals


def outlier_limit(residuals: Array) -> float:
    """The relative residual above which a row fits no cluster: a fence on their logarithm."""
    lower, upper = np.log(np.sort(residuals)[[len(residuals) // 4, 3 * len(residuals) // 4]])
    return max(float(np.exp(upper + _FENCE * (upper - lower))), _LOWEST_LIMIT)


def _leading_axes(blocks: list[Array]) -> tuple[Array, Array, Array]:
    """Each block's strongest directions (blocks, depth, rank) and their mean squares, falling; and
    every row's squared coordinates along those of its own block."""
    rank = blocks[0].shape[1]
    share = max(_ALL_DIRECTIONS // len(blocks), _MOST_DIRECTIONS // 2)
    depth = min(_MOST_DIRECTIONS, share, rank, max(map(len, blocks)))
    spans = np.zeros((len(blocks), depth, rank), np.float32)
    for span, block in zip(spans, blocks, strict=True):
        span[: len(block)] = np.eye(rank) if depth == rank <= len(block) else _some(block, depth)
    if depth < rank:  # one round of subspace iteration; more give the same labels
        spans = orthonormal(spans).astype(np.float32)
        for span, block in zip(spans, blocks, strict=True):
            span[:] = inner(span @ block.T, block)
    spans = orthonormal(spans)
    parts = [block @ span.T for span, block in zip(spans, blocks, strict=True)]
    values, turns = np.linalg.eigh([part.T @ part / len(part) for part in parts])
    turns = np.ascontiguousarray(turns[:, :, ::-1])
    along = np.concatenate([part @ turn for part, turn in zip(parts, turns, strict=True)])
    return turns.swapaxes(1, 2) @ spans, np.maximum(values[:, ::-1], 0), along**2


def _some(block: Array, count: int) -> Array:
    """Sums of its rows to start from, which between them hold every row."""
    whole = len(block) // count * count
    sums = block[:whole].reshape(-1, count, block.shape[1]).sum(axis=0)[: len(block)]
    sums[: len(block) - whole] += block[whole:]
    return sums


def _borrow(values: Array, rows: Array) -> Array:
    """Shrink each value, known from its number of `rows`, towards the value of a middling row."""
    pooled = _middle(np.repeat(values, rows)) if rows.any() else ROUNDING
    return (rows * values + _BORROWED_ROWS * pooled) / (rows + _BORROWED_ROWS)


def _middle(values: Array) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])
