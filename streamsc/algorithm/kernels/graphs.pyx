"""Loops over a weighted graph.

The graph is in compressed rows: the edges of node i are `starts[i]` up to `starts[i + 1]` of `ends`
and `weights`. It is symmetric, and may list an edge more than once, in which case the weights add.
"""

import numpy as np


def both_ways(const int[:, ::1] named, const float[:, ::1] given):
    """The graph A + A^T, where row i of A has the weights `given[i]` at the columns `named[i]`."""
    cdef Py_ssize_t n = named.shape[0], k = named.shape[1], i, j, place
    found = np.zeros(n + 1, np.intp), np.empty(2 * n * k, np.int32), np.empty(2 * n * k, np.float32)
    cdef Py_ssize_t[::1] starts = found[0], free = np.empty(n, np.intp)
    cdef int[::1] ends = found[1]
    cdef float[::1] weights = found[2]
    with nogil:
        for i in range(n):
            for place in range(k):
                starts[named[i, place] + 1] += 1
        for i in range(n):
            starts[i + 1] += starts[i] + k
            free[i] = starts[i] + k
        for i in range(n):
            for place in range(k):
                j = named[i, place]
                ends[starts[i] + place], weights[starts[i] + place] = j, given[i, place]
                ends[free[j]], weights[free[j]] = i, given[i, place]
                free[j] += 1
    return found


def contract(
    const Py_ssize_t[::1] starts,
    const int[::1] ends,
    const float[::1] weights,
    const Py_ssize_t[::1] labels,
    Py_ssize_t count,
):
    """The graph with one node for each of `count` labels. Edges within a label become its loop."""
    cdef Py_ssize_t n = labels.shape[0], label, other, i, edge, size = 0
    cdef Py_ssize_t room = min(ends.shape[0], count * count)
    found = np.zeros(count + 1, np.intp), np.empty(room, np.int32), np.empty(room, np.float32)
    cdef Py_ssize_t[::1] new_starts = found[0], following = np.empty(n, np.intp)
    cdef Py_ssize_t[::1] first = np.full(count, -1, np.intp), met_by = np.full(count, -1, np.intp)
    cdef int[::1] new_ends = found[1]
    cdef float[::1] new_weights = found[2]
    cdef double[::1] sums = np.zeros(count)
    with nogil:
        for i in range(n - 1, -1, -1):
            following[i], first[labels[i]] = first[labels[i]], i
        for label in range(count):
            i = first[label]
            while i >= 0:
                for edge in range(starts[i], starts[i + 1]):
                    other = labels[ends[edge]]
                    if met_by[other] != label:
                        met_by[other], sums[other], new_ends[size] = label, 0, other
                        size += 1
                    sums[other] += weights[edge]
                i = following[i]
            for edge in range(new_starts[label], size):
                new_weights[edge] = sums[new_ends[edge]]
            new_starts[label + 1] = size
    return found[0], found[1][:size], found[2][:size]


def flows(
    const Py_ssize_t[::1] starts,
    const int[::1] ends,
    const float[::1] weights,
    const Py_ssize_t[::1] labels,
    Py_ssize_t count,
):
    """The weight between each pair of labels, shape (count, count)."""
    cdef Py_ssize_t i, edge
    found = np.zeros((count, count))
    cdef double[:, ::1] between = found
    with nogil:
        for i in range(labels.shape[0]):
            for edge in range(starts[i], starts[i + 1]):
                between[labels[i], labels[ends[edge]]] += weights[edge]
    return found


def components(const Py_ssize_t[::1] ones, const Py_ssize_t[::1] others, Py_ssize_t count):
    """For each of `count` nodes, the first that the edges from `ones` to `others` connect it to."""
    cdef Py_ssize_t edge, i, j
    found = np.arange(count)
    cdef Py_ssize_t[::1] roots = found
    with nogil:
        for edge in range(ones.shape[0]):
            i, j = ones[edge], others[edge]
            while roots[i] != i:
                roots[i] = roots[roots[i]]
                i = roots[i]
            while roots[j] != j:
                roots[j] = roots[roots[j]]
                j = roots[j]
            roots[max(i, j)] = min(i, j)
        for i in range(count):
            roots[i] = roots[roots[i]]
    return found


def move(
    const Py_ssize_t[::1] starts,
    const int[::1] ends,
    const float[::1] weights,
    const double[::1] degrees,
    Py_ssize_t[::1] labels,
    const unsigned char[::1] fixed,
    Py_ssize_t count,
    double price,
    int sweeps,
):
    """Move each node in turn to the label of a neighbour, where that scores more than its own.

    A label scores the node's links to it, less `price` times the node's degree times the degrees of
    the label's other nodes. A node labelled -1 takes any label that it is linked to. Those that
    are `fixed` stay. Later sweeps visit only the nodes beside one that moved.
    """
    cdef Py_ssize_t n = labels.shape[0], i, edge, label, own, best, n_met, place
    cdef double[::1] volumes = np.zeros(count), links = np.zeros(count)
    cdef Py_ssize_t[::1] met = np.empty(count + 1, np.intp)
    cdef unsigned char[::1] stale = np.ones(n, np.uint8)
    cdef double score, top, cost
    cdef int _sweep
    with nogil:
        for i in range(n):
            if labels[i] >= 0:
                volumes[labels[i]] += degrees[i]
        for _sweep in range(sweeps):
            for i in range(n):
                own = labels[i]
                if not stale[i] or fixed[i]:
                    continue
                stale[i], n_met = 0, 0
                for edge in range(starts[i], starts[i + 1]):
                    label = labels[ends[edge]]
                    if label >= 0 and ends[edge] != i and weights[edge] > 0:
                        met[n_met] = label
                        n_met += links[label] == 0
                        links[label] += weights[edge]
                best, top, cost = own, -1e300, price * degrees[i]
                if own >= 0:
                    top = links[own] - cost * (volumes[own] - degrees[i])
                for place in range(n_met):
                    label = met[place]
                    score, links[label] = links[label] - cost * volumes[label], 0
                    if score > top and label != own:
                        best, top = label, score
                if best == own:
                    continue
                if own >= 0:
                    volumes[own] -= degrees[i]
                labels[i] = best
                volumes[best] += degrees[i]
                for edge in range(starts[i], starts[i + 1]):
                    stale[ends[edge]] |= labels[ends[edge]] != best
