"""Summing points into groups, and joining groups two at a time."""

import numpy as np

from libc.math cimport INFINITY, log, sqrt

# A long sum is taken in this many parts, which compilers put side by side in vector code.
cdef enum:
    LANES = 8


cdef inline double entropy(double share) noexcept nogil:
    return -share * log(share) if share > 0 else 0


cdef inline void absorb(double[:, ::1] table, Py_ssize_t kept, Py_ssize_t gone) noexcept nogil:
    cdef Py_ssize_t other
    for other in range(table.shape[0]):
        table[kept, other] += table[gone, other]
        table[gone, other] = 0
    for other in range(table.shape[0]):
        table[other, kept] += table[other, gone]
        table[other, gone] = 0


def agglomerate(
    double[:, ::1] flows, double[:, ::1] alike, const Py_ssize_t[:, ::1] within, double least_link
):
    """Join the cheapest pair until one group is left. It overwrites its first two arguments.

    `flows` (groups, groups) sums to one, and its rows sum to the volumes v. With cos the cosine
    that `alike` implies, a pair costs (1 - cos) v v' / (v + v') / (least_link + flow / (v v')).
    Pairs that differ in a column of `within` (groups, up to 4) come after those that do not, the
    first column counting most. Returns the pairs (groups - 1, 2), the kept one first.
    """
    cdef Py_ssize_t n = flows.shape[0], step, i, j, column, kept, gone
    found = np.empty((n - 1, 2), np.intp)
    cdef Py_ssize_t[:, ::1] pairs = found
    cdef double[::1] volumes = np.sum(flows, axis=1), lowest = np.empty(n)
    cdef double[::1] norms = np.sqrt(np.diagonal(alike)) + 1e-30
    cdef double[4] barriers = [1e160, 1e80, 1e40, 1e20]
    cdef Py_ssize_t[::1] partner = np.full(n, -1, np.intp)  # -1 where it must be looked for again
    cdef unsigned char[::1] live = np.ones(n, np.uint8)
    cdef double price, both, link
    with nogil:
        for step in range(n - 1):
            for i in range(n):
                if not live[i] or partner[i] >= 0:
                    continue
                lowest[i] = INFINITY
                for j in range(n):
                    if live[j] and j != i:
                        both = volumes[i] * volumes[j]
                        price = max(1 - alike[i, j] / (norms[i] * norms[j]), 1e-6)
                        link = least_link * both + flows[i, j]
                        price *= both * both / ((volumes[i] + volumes[j]) * link)
                        for column in range(within.shape[1]):
                            price *= 1 if within[i, column] == within[j, column] else barriers[column]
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
            absorb(alike, kept, gone)
            volumes[kept] += volumes[gone]
            norms[kept] = sqrt(alike[kept, kept]) + 1e-30
    return found


def entropy_and_modularity(double[:, ::1] flows, const Py_ssize_t[:, ::1] pairs):
    """Two measures (2, groups) of the `flows`, which it overwrites, with 1, 2, ... groups left.

    The first is their entropy less that of their rows' sums, and the second is the modularity. The
    groups are joined by the `pairs` of `agglomerate`.
    """
    cdef Py_ssize_t n = flows.shape[0], step, j, kept, gone
    found = np.zeros((2, n))
    cdef double[:, ::1] losses = found
    cdef double[::1] volumes = np.sum(flows, axis=1)
    cdef double lost
    with nogil:
        for step in range(n - 1):
            kept, gone = pairs[step, 0], pairs[step, 1]
            losses[1, n - 1 - step] = 2 * (volumes[kept] * volumes[gone] - flows[kept, gone])
            lost = entropy(flows[kept, kept]) + entropy(flows[gone, gone])
            lost += 2 * entropy(flows[kept, gone]) - entropy(volumes[kept]) - entropy(volumes[gone])
            for j in range(n):
                if j != kept and j != gone and flows[kept, j] > 0 and flows[gone, j] > 0:
                    lost += 2 * (entropy(flows[kept, j]) + entropy(flows[gone, j]))
                    lost -= 2 * entropy(flows[kept, j] + flows[gone, j])
            absorb(flows, kept, gone)
            volumes[kept] += volumes[gone]
            losses[0, n - 1 - step] = lost - entropy(flows[kept, kept]) + entropy(volumes[kept])
    return np.cumsum(found, axis=1)


def silhouettes(double[:, ::1] distances, const double[::1] sizes, const Py_ssize_t[:, ::1] pairs):
    """The mean of (b - a) / max(a, b) over the first groups, by `sizes`, with 1, 2, ... groups left.

    Here a is the mean distance to the group that holds it, and b that to the nearest other. The
    groups are joined by the `pairs` of `agglomerate`, which overwrites the distances.
    """
    cdef Py_ssize_t n = distances.shape[0], step, i, j, kept, gone
    found = np.zeros(n)
    cdef double[::1] means = found, totals = np.array(sizes)
    cdef Py_ssize_t[::1] own = np.arange(n), other = np.full(n, -1, np.intp)
    cdef double a, b, share
    with nogil:
        for step in range(n - 1):
            for i in range(n):
                if other[i] < 0:
                    b = INFINITY
                    for j in range(n):
                        if totals[j] > 0 and j != own[i] and distances[j, i] < b:
                            other[i], b = j, distances[j, i]
                a, b = distances[own[i], i], distances[other[i], i]
                means[n - 1 - step] += sizes[i] * (b - a) / max(a, b, 1e-6)
            kept, gone = pairs[step, 0], pairs[step, 1]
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


def maxima(const float[:, ::1] rows, const Py_ssize_t[::1] starts, bint keep_signs):
    """Each column's largest value, or magnitude, among the rows from each start to the next."""
    cdef Py_ssize_t group, i, j, count = starts.shape[0]
    found = np.full((count, rows.shape[1]), -np.inf, np.float32)
    cdef float[:, ::1] tops = found
    cdef float* top
    cdef const float* row
    cdef float side = 1 if keep_signs else -1
    with nogil:
        for group in range(count):
            for i in range(starts[group], starts[group + 1] if group + 1 < count else rows.shape[0]):
                top, row = &tops[group, 0], &rows[i, 0]
                for j in range(rows.shape[1]):
                    top[j] = max(top[j], max(row[j], side * row[j]))
    return found


def aligned_sums(const float[:, ::1] rows, const Py_ssize_t[::1] labels, Py_ssize_t count):
    """The sum of the rows with each label, each first turned to the side of the sum so far."""
    cdef Py_ssize_t i, j, lane, width = rows.shape[1]
    found = np.zeros((count, width), np.float32)
    cdef float[:, ::1] sums = found
    cdef float* total
    cdef float[LANES] products
    cdef float side
    with nogil:
        for i in range(rows.shape[0]):
            total, side = &sums[labels[i], 0], 0
            for lane in range(LANES):
                products[lane] = 0
            for j in range(width // LANES):
                for lane in range(LANES):
                    products[lane] += total[j * LANES + lane] * rows[i, j * LANES + lane]
            for j in range(width - width % LANES, width):
                side += total[j] * rows[i, j]
            for lane in range(LANES):
                side += products[lane]
            side = -1 if side < 0 else 1
            for j in range(width):
                total[j] += side * rows[i, j]
    return found
