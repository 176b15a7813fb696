"""What each cluster costs a row, given the row's products with all that describes the clusters."""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, sqrt

from streamsc.algorithm.kernels.sums cimport dot


def cheapest(
    const floating[:, ::1] rows,
    const floating[:, ::1] products,
    const floating[::1] volumes,
    const Py_ssize_t[::1] starts,
    const floating[::1] gains,
    bint keep_sign,
    floating[:, :, ::1] found,
):
    """Write the residuals and the costs of `mixture.py` to `found` (rows, 2, clusters).

    A row's `products` are with every cluster's first direction, then every second one, and so on.
    Those with the prototypes of cluster k follow, from `starts[k]` to `starts[k + 1]`.
    Returns the last row's cheapest cluster, which saves a caller with one row the search.
    """
    cdef Py_ssize_t i, j, k, best = 0, count = volumes.shape[0], rank = rows.shape[1]
    cdef const floating* along
    cdef floating* residuals
    cdef floating* costs
    cdef floating energy, length, nearest, flip = 1 if keep_sign else -1
    with nogil:
        for i in range(rows.shape[0]):
            residuals, costs, best = &found[i, 0, 0], &found[i, 1, 0], 0
            energy, length = dot(&rows[i, 0], &rows[i, 0], rank), 0
            for j in range(gains.shape[0]):
                length += rows[i, j] * gains[j] * rows[i, j] * gains[j]
            length = sqrt(length) + 1e-30
            for k in range(count):
                residuals[k] = 0
            for j in range(starts[0] // count):
                along = &products[i, j * count]
                for k in range(count):
                    residuals[k] += along[k] * along[k]
            along = &products[i, 0]
            for k in range(count):
                nearest = -INFINITY if starts[k] < starts[k + 1] else 0
                for j in range(starts[k], starts[k + 1]):
                    nearest = max(nearest, max(along[j], flip * along[j]))
                residuals[k] = max(energy - residuals[k], 1e-12 * energy + 1e-30)
                costs[k] = residuals[k] * volumes[k] * sqrt(max(1 - nearest / length, 1e-6))
                best = k if costs[k] < costs[best] else best
    return best


def leaders(const float[:, ::1] scores):
    """Each row's highest score's place, and the next highest over it; 1 if there is no such score.

    The last column only gives the others its sign.
    """
    cdef Py_ssize_t i, k, count = scores.shape[1] - 1
    cdef float first, second, value
    found, shares = np.zeros(scores.shape[0], np.intp), np.ones(scores.shape[0], np.float32)
    cdef Py_ssize_t[::1] places = found
    cdef float[::1] ratios = shares
    with nogil:
        for i in range(scores.shape[0]):
            first = second = -INFINITY
            for k in range(count):
                value = -scores[i, k] if scores[i, count] < 0 else scores[i, k]
                second = max(second, min(first, value))
                if value > first:
                    first, places[i] = value, k
            if 1e-30 < first < INFINITY:
                ratios[i] = second / first
    return found, shares
