"""Reading one row, where a call to NumPy would cost more than the work."""

import numpy as np

from libc.math cimport isfinite


def read_dict(dict x, list names, frozenset left_out):
    """The values of a dict whose other keys are `names`, in order, if all are finite numbers.

    It reads Python objects, and so is the one kernel that keeps the GIL.
    """
    cdef Py_ssize_t place = 0, count = len(names)
    cdef double energy = 0
    if len(x) < count:
        return None
    found = np.empty(count)
    cdef double[::1] row = found
    try:
        for name, value in x.items():
            if place == count or (name is not names[place] and name != names[place]):
                if name in left_out:
                    continue
                return None
            row[place] = value
            energy += row[place] * row[place]
            place += 1
    except (TypeError, ValueError, OverflowError):
        return None
    return found if place == count and isfinite(energy) else None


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
