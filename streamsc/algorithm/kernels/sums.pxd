"""What several kernels share."""

from cython cimport floating

# A long sum is taken in several parts, which compilers put side by side in vector code.
cdef enum:
    LANES = 8


cdef inline floating dot(
    const floating* one, const floating* other, Py_ssize_t count
) noexcept nogil:
    cdef Py_ssize_t j, lane
    cdef floating[LANES] parts
    cdef floating total = 0
    for lane in range(LANES):
        parts[lane] = 0
    for j in range(count // LANES):
        for lane in range(LANES):
            parts[lane] += one[j * LANES + lane] * other[j * LANES + lane]
    for j in range(count - count % LANES, count):
        total += one[j] * other[j]
    for lane in range(LANES):
        total += parts[lane]
    return total
