"""Loops over rows as they come, each in place of several passes or several calls to NumPy."""

import numpy as np

from cython cimport floating
from libc.math cimport INFINITY, NAN, isinf

from streamsc.algorithm.kernels.sums cimport dot

cdef object empty = np.empty


def read_dict(dict x, list names, Py_ssize_t count, dict places, frozenset left_out):
    """The values of the first `count` names, if they are the dict's keys, and None or finite.

    It reads Python objects, and so keeps the GIL. Keys in the order of `names` need no `places`.
    """
    cdef Py_ssize_t place, read = 0
    if min(len(x), len(names)) < count:
        return None
    found = empty(count)
    cdef double[::1] row = found
    row[:] = INFINITY
    try:
        for name, value in x.items():
            if read < count and (name is names[read] or name == names[read]):
                place = read
            elif name in left_out:
                continue
            else:
                place = places[name]
                if place >= count:
                    return None
            row[place] = NAN if value is None else value
            read += 1
    except (KeyError, TypeError, ValueError, OverflowError):
        return None
    for place in range(count):
        if isinf(row[place]):
            return None
    return found if read == count else None


def has_any(const double[::1] row, const float[::1] marks):
    """Whether a value of the row, as float32, is among the marks, which rise and have both signs."""
    cdef Py_ssize_t place, mark = 0
    while marks[mark] < 0:
        mark += 1
    cdef float below = marks[mark - 1], above = marks[mark], value
    for place in range(row.shape[0]):
        value = <float>row[place]
        if value <= below or value >= above:
            for mark in range(marks.shape[0]):
                if value == marks[mark]:
                    return True
    return False


def lift(const floating[:, ::1] rows, const double[::1] centre, double scale, float[:, ::1] lifted):
    """Write (rows - centre) / scale, and ones in any further column. `centre` may be None.

    Returns the last row's squared length, which saves a caller with one row the sum.
    """
    cdef Py_ssize_t i, j, width = rows.shape[1]
    cdef bint has_centre = centre is not None
    cdef double factor = 1 / scale
    cdef float* last = NULL
    with nogil:
        for i in range(rows.shape[0]):
            if has_centre:
                for j in range(width):
                    lifted[i, j] = <float>((rows[i, j] - centre[j]) * factor)
            else:
                for j in range(width):
                    lifted[i, j] = <float>(rows[i, j] * factor)
            for j in range(width, lifted.shape[1]):
                lifted[i, j] = 1
            last = &lifted[i, 0]
    return dot(last, last, lifted.shape[1]) if last else 0


def unobserved(
    const double[:, ::1] projections,
    const unsigned char[:, ::1] missing,
    const double[:, ::1] directions,
    int steps,
):
    """V y where a row is `missing` (rows, columns), and zero elsewhere, for the `directions` V.

    y solves (I - V^T M V) y = that row's `projections`, by conjugate gradients. M marks its gaps.
    """
    cdef Py_ssize_t i, j, gap, count, depth = directions.shape[1]
    found = np.zeros((missing.shape[0], missing.shape[1]))
    cdef double[:, ::1] values = found, vectors = empty((4, depth))
    cdef Py_ssize_t[::1] gaps = empty(missing.shape[1], np.intp)
    cdef double* y = &vectors[0, 0]
    cdef double* residual = &vectors[1, 0]
    cdef double* step = &vectors[2, 0]
    cdef double* image = &vectors[3, 0]
    cdef const double* direction
    cdef double along, pace, size, previous, negligible
    cdef int _step
    with nogil:
        for i in range(missing.shape[0]):
            count = 0
            for j in range(missing.shape[1]):
                gaps[count] = j
                count += missing[i, j]
            for j in range(depth):
                y[j], residual[j], step[j] = 0, projections[i, j], projections[i, j]
            size = dot(residual, residual, depth)
            negligible = 1e-10 * size + 1e-35
            for _step in range(steps):
                if size <= negligible:
                    break
                for j in range(depth):
                    image[j] = step[j]
                for gap in range(count):
                    direction = &directions[gaps[gap], 0]
                    along = dot(direction, step, depth)
                    for j in range(depth):
                        image[j] -= along * direction[j]
                pace = size / (max(dot(step, image, depth), 0) + negligible)
                for j in range(depth):
                    y[j] += pace * step[j]
                    residual[j] -= pace * image[j]
                size, previous = dot(residual, residual, depth), size
                for j in range(depth):
                    step[j] = residual[j] + size / previous * step[j]
            for gap in range(count):
                values[i, gaps[gap]] = dot(&directions[gaps[gap], 0], y, depth)
    return found
