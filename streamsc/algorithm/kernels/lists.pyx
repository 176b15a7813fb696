"""Keeping each point's nearest others, as similarities come in.

The lists are three arrays. `indices` (points, length) holds each point's neighbours, nearest first,
and then -1. `nearness` has their similarities, and then -inf. A point enters a list only if it is
nearer than that list's entry in `floors`.
"""

from libc.math cimport INFINITY, fabsf

# Similarities are tested a block at a time, in a loop that compilers turn into vector code.
cdef enum:
    RUN = 16


cdef inline void insert(
    int* indices, float* nearness, float* floor, Py_ssize_t length, int other, float value
) noexcept nogil:
    cdef Py_ssize_t place = length - 1
    while place > 0 and nearness[place - 1] < value:
        indices[place], nearness[place] = indices[place - 1], nearness[place - 1]
        place -= 1
    indices[place], nearness[place] = other, value
    if nearness[length - 1] > floor[0]:
        floor[0] = nearness[length - 1]


cdef inline bint lacks(const int* indices, Py_ssize_t length, int other) noexcept nogil:
    cdef Py_ssize_t place
    cdef int found = 0
    for place in range(length):
        found |= indices[place] == other
    return not found


cdef inline void fold(float* values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t place
    for place in range(count):
        values[place] = fabsf(values[place])


def enter_pairs(
    float[:, ::1] similarities,
    Py_ssize_t first_row,
    Py_ssize_t first_column,
    bint keep_sign,
    int[:, ::1] indices,
    float[:, ::1] nearness,
    float[::1] floors,
):
    """Offer the two points of each pair to each other, for the pairs below the diagonal.

    `similarities` (rows, columns) is of consecutive points, from those two on. Unless `keep_sign`,
    it is replaced by its absolute values.
    """
    cdef Py_ssize_t row, run, start, column, stop, i, j, length = indices.shape[1]
    cdef float* values
    cdef float* theirs = &floors[first_column]
    cdef float own, value
    cdef int wanted
    with nogil:
        for row in range(similarities.shape[0]):
            i, values = first_row + row, &similarities[row, 0]
            stop = min(similarities.shape[1], i - first_column)
            if not keep_sign:
                fold(values, stop)
            for run in range((stop + RUN - 1) // RUN):
                start = run * RUN
                if start + RUN <= stop:
                    own, wanted = floors[i], 0
                    for column in range(RUN):
                        wanted |= values[start + column] > min(own, theirs[start + column])
                    if not wanted:
                        continue
                for column in range(start, min(start + RUN, stop)):
                    j, value = first_column + column, values[column]
                    if value > floors[i]:
                        insert(&indices[i, 0], &nearness[i, 0], &floors[i], length, j, value)
                    if value > floors[j]:
                        insert(&indices[j, 0], &nearness[j, 0], &floors[j], length, i, value)


def enter_queries(
    float[:, ::1] similarities,
    const Py_ssize_t[::1] rows,
    bint keep_sign,
    int[:, ::1] indices,
    float[:, ::1] nearness,
    float[::1] floors,
):
    """Offer every other point to those in `rows`, given `similarities` (rows, points).

    The lists are those of `rows` alone, in their order.
    """
    cdef Py_ssize_t i, run, start, j, length = indices.shape[1], stop = similarities.shape[1]
    cdef float* values
    cdef float own
    cdef int wanted
    with nogil:
        for i in range(rows.shape[0]):
            values = &similarities[i, 0]
            if not keep_sign:
                fold(values, stop)
            for run in range((stop + RUN - 1) // RUN):
                start = run * RUN
                if start + RUN <= stop:
                    own, wanted = floors[i], 0
                    for j in range(RUN):
                        wanted |= values[start + j] > own
                    if not wanted:
                        continue
                for j in range(start, min(start + RUN, stop)):
                    if values[j] > floors[i] and j != rows[i]:
                        insert(&indices[i, 0], &nearness[i, 0], &floors[i], length, j, values[j])


def enter_found(
    const int[:, ::1] found,
    const float[:, ::1] similarities,
    const Py_ssize_t[::1] rows,
    int[:, ::1] indices,
    float[:, ::1] nearness,
    float[::1] floors,
):
    """Offer the points in `rows` and those `found` (rows, k) for them to each other, once."""
    cdef Py_ssize_t row, column, i, j, length = indices.shape[1]
    cdef float value
    with nogil:
        for row in range(rows.shape[0]):
            for column in range(found.shape[1]):
                i, j, value = rows[row], found[row, column], similarities[row, column]
                if i == j:
                    continue
                if value > floors[i] and lacks(&indices[i, 0], length, j):
                    insert(&indices[i, 0], &nearness[i, 0], &floors[i], length, j, value)
                if value > floors[j] and lacks(&indices[j, 0], length, i):
                    insert(&indices[j, 0], &nearness[j, 0], &floors[j], length, i, value)


def rename(const int[::1] names, int[:, ::1] indices, float[:, ::1] nearness):
    """Give each neighbour its new number in `names`. Those with -1 go, and the rest close up."""
    cdef Py_ssize_t i, place, kept, length = indices.shape[1]
    with nogil:
        for i in range(indices.shape[0]):
            kept = 0
            for place in range(length):
                if indices[i, place] >= 0 and names[indices[i, place]] >= 0:
                    indices[i, kept] = names[indices[i, place]]
                    nearness[i, kept] = nearness[i, place]
                    kept += 1
            for place in range(kept, length):
                indices[i, place], nearness[i, place] = -1, -INFINITY
