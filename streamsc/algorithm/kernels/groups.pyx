"""Summing points into groups, and joining groups two at a time."""

import numpy as np

from libc.math cimport INFINITY, sqrt

from streamsc.algorithm.kernels.sums cimport dot


cdef inline void absorb(double[:, ::1] table, Py_ssize_t kept, Py_ssize_t gone) noexcept nogil:
    cdef Py_ssize_t other
    for other in range(table.shape[0]):
        table[kept, other] += table[gone, other]
        table[gone, other] = 0
    for other in range(table.shape[0]):
        table[other, kept] += table[other, gone]
        table[other, gone] = 0


cdef inline void average(
    double[:, ::1] table, Py_ssize_t kept, Py_ssize_t gone, double share
) noexcept nogil:
    cdef Py_ssize_t other
    for other in range(table.shape[0]):
        table[kept, other] += share * (table[gone, other] - table[kept, other])
        table[other, kept] = table[kept, other]


def agglomerate(
    double[:, ::1] flows,
    double[:, ::1] code_distances,
    double[:, ::1] distances,
    double[::1] masses,
    const Py_ssize_t[::1] within,
    double least_link,
):
    """Join the cheapest pair until one group is left, at the price that `tree.py` gives.

    `flows` (groups, groups) sums to one, and distances are averaged by `masses`. It overwrites those
    four. Pairs that differ in `within` come last. Returns the pairs (groups - 1, 2), the kept first.
    """
    cdef Py_ssize_t n = flows.shape[0], step, i, j, kept, gone
    found = np.empty((n - 1, 2), np.intp)
    cdef Py_ssize_t[:, ::1] pairs = found
    cdef double[::1] volumes = np.sum(flows, axis=1), lowest = np.empty(n)
    cdef Py_ssize_t[::1] partner = np.full(n, -1, np.intp)  # -1 where it must be looked for again
    cdef unsigned char[::1] live = np.ones(n, np.uint8)
    cdef double price, both, root
    with nogil:
        for step in range(n - 1):
            for i in range(n):
                if not live[i] or partner[i] >= 0:
                    continue
                lowest[i] = INFINITY
                for j in range(n):
                    if live[j] and j != i:
                        both = volumes[i] * volumes[j]
                        root = sqrt(both / (volumes[i] + volumes[j]))
                        price = max(code_distances[i, j], 1e-6) * max(distances[i, j], 1e-6)
                        price *= root * sqrt(root) * both / (least_link * both + flows[i, j])
                        if within[i] != within[j]:
                            price *= 1e100
                        if price < lowest[i] or partner[i] < 0:
                            lowest[i], partner[i] = price, j
            kept = -1
            for i in range(n):
                if live[i] and (kept < 0 or lowest[i] < lowest[kept]):
                    kept = i
            kept, gone = min(kept, partner[kept]), max(kept, partner[kept])
            pairs[step, 0], pairs[step, 1], live[gone] = kept, gone, 0
            for j in range(n):
                if j == kept or partner[j] == kept or partner[j] == gone:
                    partner[j] = -1
            absorb(flows, kept, gone)
            volumes[kept] += volumes[gone]
            masses[kept] += masses[gone]
            average(code_distances, kept, gone, masses[gone] / masses[kept])
            average(distances, kept, gone, masses[gone] / masses[kept])
    return found


def along_tree(
    double[:, ::1] flows,
    double[:, ::1] distances,
    const double[::1] masses,
    const Py_ssize_t[:, ::1] pairs,
):
    """The coverage, the sum of squared volumes and the silhouette (3, groups), with 1, 2, ... left.

    The groups are joined by the `pairs` of `agglomerate`. It overwrites its first two arguments.
    """
    cdef Py_ssize_t n = flows.shape[0], step, i, j, kept, gone, left
    found = np.zeros((3, n))
    cdef double[:, ::1] terms = found
    cdef double[::1] volumes = np.sum(flows, axis=1), totals = np.array(masses)
    cdef Py_ssize_t[::1] own = np.arange(n), other = np.full(n, -1, np.intp)
    cdef double a, b, share
    terms[0, n - 1], terms[1, n - 1] = np.trace(flows), np.dot(volumes, volumes)
    with nogil:
        for step in range(n - 1):
            left = n - 1 - step
            for i in range(n):
                if other[i] < 0:
                    b = INFINITY
                    for j in range(n):
                        if totals[j] > 0 and j != own[i] and distances[j, i] < b:
                            other[i], b = j, distances[j, i]
                a, b = distances[own[i], i], distances[other[i], i]
                terms[2, left] += masses[i] * (b - a) / max(a, b, 1e-6)
            kept, gone = pairs[step, 0], pairs[step, 1]
            terms[0, left - 1] = terms[0, left] + 2 * flows[kept, gone]
            terms[1, left - 1] = terms[1, left] + 2 * volumes[kept] * volumes[gone]
            absorb(flows, kept, gone)
            volumes[kept] += volumes[gone]
            totals[kept] += totals[gone]
            share, totals[gone] = totals[gone] / totals[kept], 0
            for i in range(n):
                distances[kept, i] += share * (distances[gone, i] - distances[kept, i])
                own[i] = kept if own[i] == gone else own[i]
                other[i] = -1 if other[i] == kept or other[i] == gone else other[i]
    return found


def weighted_sums(
    const float[:, ::1] rows,
    const Py_ssize_t[::1] labels,
    const float[::1] weights,
    Py_ssize_t count,
):
    """The weighted sum of the rows with each label, shape (count, columns)."""
    cdef Py_ssize_t i, j
    found = np.zeros((count, rows.shape[1]), np.float32)
    cdef float[:, ::1] sums = found
    cdef float* total
    cdef float weight
    with nogil:
        for i in range(rows.shape[0]):
            total, weight = &sums[labels[i], 0], weights[i]
            for j in range(rows.shape[1]):
                total[j] += weight * rows[i, j]
    return found


def aligned_sums(const float[:, ::1] rows, const Py_ssize_t[::1] labels, Py_ssize_t count):
    """The sum of the rows with each label, each first turned to the side of the sum so far."""
    cdef Py_ssize_t i, j, width = rows.shape[1]
    found = np.zeros((count, width), np.float32)
    cdef float[:, ::1] sums = found
    cdef float* total
    cdef float side
    with nogil:
        for i in range(rows.shape[0]):
            total = &sums[labels[i], 0]
            side = -1 if dot(total, &rows[i, 0], width) < 0 else 1
            for j in range(width):
                total[j] += side * rows[i, j]
    return found


def link_lengths(const double[:, ::1] distances):
    """The length of each edge of a minimum spanning tree, by Prim's method."""
    cdef Py_ssize_t n = distances.shape[0], step, place, nearest, latest = 0
    found = np.empty(n - 1)
    cdef double[::1] lengths = found, reach = np.full(n, INFINITY)
    cdef Py_ssize_t[::1] left = np.arange(1, n)
    with nogil:
        for step in range(n - 2, -1, -1):
            nearest = 0
            for place in range(step + 1):
                reach[place] = min(reach[place], distances[latest, left[place]])
                nearest = place if reach[place] < reach[nearest] else nearest
            latest, lengths[step] = left[nearest], reach[nearest]
            left[nearest], reach[nearest] = left[step], reach[step]
    return found
