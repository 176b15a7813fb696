"""One row's way to its label, where a call to NumPy would cost more than the arithmetic."""

import numpy as np

from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, fabs, isfinite, sqrt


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


cdef inline void add_product(
    const float* row, const float[:, ::1] matrix, float* sums
) noexcept nogil:
    cdef Py_ssize_t i, j, n = matrix.shape[0], width = matrix.shape[1]
    cdef const float* m
    cdef float a, b, c, d
    for i in range(n // 4):
        m = &matrix[4 * i, 0]
        a, b, c, d = row[4 * i], row[4 * i + 1], row[4 * i + 2], row[4 * i + 3]
        for j in range(width):
            sums[j] += a * m[j] + b * m[width + j] + c * m[2 * width + j] + d * m[3 * width + j]
    for i in range(n - n % 4, n):
        m, a = &matrix[i, 0], row[i]
        for j in range(width):
            sums[j] += a * m[j]


cdef class RowLabeller:
    """Lifts a row as `Geometry` does, and asks the screen and then the mixture for its cluster.

    `centre` is empty for linear subspaces, and `scoring` (lifted features, clusters) has no columns
    if there is no screen. `directions` is (rank, clusters * depth). `landmarks` is (rank, landmarks),
    with no columns if there are none, and `starts` (clusters + 1,) has where each cluster's begin.
    Lifted rows that are not between `shortest` and `longest` are left to the caller.
    """

    cdef const double[::1] centre, volumes
    cdef const float[:, ::1] scoring, basis, landmarks
    cdef const double[:, ::1] directions
    cdef const float[::1] gains
    cdef const Py_ssize_t[::1] starts
    cdef double scale, margin, shortest, longest, nearest

    def __init__(
        self,
        centre,
        scale,
        shortest,
        longest,
        scoring,
        margin,
        basis,
        directions,
        volumes,
        landmarks,
        starts,
        gains,
        nearest,
    ):
        self.centre, self.scale, self.shortest, self.longest = centre, scale, shortest, longest
        self.scoring, self.margin, self.basis = scoring, margin, basis
        self.directions, self.volumes = directions, volumes
        self.landmarks, self.starts, self.gains, self.nearest = landmarks, starts, gains, nearest

    def position(self, const double[::1] row):
        """The position of the row's cluster, or -1 if it has another width or an unusual size."""
        cdef Py_ssize_t width = self.basis.shape[0], rank = self.basis.shape[1], found = -1
        if row.shape[0] + (self.centre.shape[0] > 0) != width:
            return -1
        cdef Py_ssize_t columns = self.directions.shape[1]
        cdef Py_ssize_t room = 2 * columns + width + rank + self.landmarks.shape[1]
        cdef double* along = <double*> PyMem_Calloc(room, sizeof(double))
        if along == NULL:
            raise MemoryError
        cdef float* lifted = <float*> (along + columns)
        with nogil:
            if self.lift(row, lifted):
                found = self.screened(lifted, lifted + width + rank)
                if found < 0:
                    found = self.likeliest(lifted, lifted + width, along)
        PyMem_Free(along)
        return found

    cdef bint lift(self, const double[::1] row, float* lifted) noexcept nogil:
        cdef Py_ssize_t i, n = row.shape[0]
        cdef bint affine = self.centre.shape[0] > 0
        cdef double value, size = affine, factor = 1 / self.scale
        for i in range(n):
            value = (row[i] - self.centre[i] if affine else row[i]) * factor
            size += value * value
        size = sqrt(size)
        if not self.shortest < size < self.longest:
            return False
        factor /= size
        for i in range(n):
            lifted[i] = (row[i] - self.centre[i] if affine else row[i]) * factor
        if affine:
            lifted[n] = 1 / size
        return True

    cdef Py_ssize_t screened(self, const float* lifted, float* scores) noexcept nogil:
        cdef Py_ssize_t cluster, best = -1
        cdef float top = -INFINITY, second = -INFINITY
        if self.scoring.shape[1] == 0:
            return -1
        add_product(lifted, self.scoring, scores)
        for cluster in range(self.scoring.shape[1]):
            second = max(second, min(top, scores[cluster]))
            if scores[cluster] > top:
                best, top = cluster, scores[cluster]
        return best if top - second > self.margin else -1

    cdef Py_ssize_t likeliest(self, const float* lifted, float* z, double* along) noexcept nogil:
        cdef Py_ssize_t i, j, best = 0, columns = self.directions.shape[1]
        cdef Py_ssize_t depth = columns // self.volumes.shape[0]
        cdef double energy = 0, lowest = INFINITY, residual
        cdef const double* direction
        cdef float* products = z + self.basis.shape[1] + self.scoring.shape[1]
        add_product(lifted, self.basis, z)
        if self.landmarks.shape[1]:
            self.cosines(z, products)
        for i in range(self.directions.shape[0]):
            energy, direction = energy + <double> z[i] * z[i], &self.directions[i, 0]
            for j in range(columns):
                along[j] += z[i] * direction[j]
        for i in range(self.volumes.shape[0]):
            residual = energy
            for j in range(i * depth, (i + 1) * depth):
                residual -= along[j] * along[j]
            residual = max(residual, 1e-12) * self.volumes[i]
            if self.landmarks.shape[1]:
                residual *= self.distance(products, i)
            if residual < lowest:
                best, lowest = i, residual
        return best

    cdef void cosines(self, const float* z, float* products) noexcept nogil:
        cdef Py_ssize_t i
        cdef float length = 0
        add_product(z, self.landmarks, products)
        for i in range(self.gains.shape[0]):
            length += (z[i] * self.gains[i]) ** 2
        length = sqrt(length) + 1e-30
        for i in range(self.landmarks.shape[1]):
            products[i] = (products[i] if self.centre.shape[0] else fabs(products[i])) / length

    cdef double distance(self, const float* cosines, Py_ssize_t cluster) noexcept nogil:
        cdef Py_ssize_t i
        cdef float top = -INFINITY
        for i in range(self.starts[cluster], self.starts[cluster + 1]):
            top = max(top, cosines[i])
        return sqrt(max(1 - top, self.nearest))
