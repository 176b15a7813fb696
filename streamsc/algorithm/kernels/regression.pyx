"""Rebuilding each point from its neighbours."""

import numpy as np


def convex_shares(const float[:, :, ::1] grams, int sweeps):
    """For each G in `grams` (points, k, k), min w^T G w - 2 sum(w) over w >= 0.

    It is solved by coordinate descent from zero. Returns w, shape (points, k).
    """
    cdef Py_ssize_t k = grams.shape[1], i, j, other
    found = np.zeros((grams.shape[0], k), np.float32)
    cdef float[:, ::1] shares = found
    cdef float[::1] slopes = np.empty(k, np.float32)
    cdef float change
    cdef int _sweep
    with nogil:
        for i in range(grams.shape[0]):
            slopes[:] = 1
            for _sweep in range(sweeps):
                for j in range(k):
                    change = max(slopes[j] / grams[i, j, j], -shares[i, j])
                    if change != 0:
                        shares[i, j] += change
                        for other in range(k):
                            slopes[other] -= change * grams[i, j, other]
    return found
