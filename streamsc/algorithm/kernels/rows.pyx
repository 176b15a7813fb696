"""Reading one row, where a call to NumPy would cost more than the work."""

import numpy as np

from libc.math cimport isfinite


def read_dict(dict x, list names):
    """The values of a dict whose keys are `names`, in order. None unless all are finite numbers.

    It reads Python objects, and so is the one kernel that keeps the GIL.
    """
    cdef Py_ssize_t place = 0, count = len(names)
    cdef double energy = 0
    if len(x) != count:
        return None
    found = np.empty(count)
    cdef double[::1] row = found
    try:
        for name, value in x.items():
            if place == count or (name is not names[place] and name != names[place]):
                return None
            row[place] = value
            energy += row[place] * row[place]
            place += 1
    except (TypeError, ValueError, OverflowError):
        return None
    return found if isfinite(energy) else None
