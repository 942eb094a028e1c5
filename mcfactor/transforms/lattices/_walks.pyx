"""Breadth-first searches on a graph in compressed sparse rows."""

from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np


cdef inline uint64_t mixed(uint64_t word) noexcept nogil:
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ULL + 1
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBULL
    return word ^ (word >> 31)


def geodesics(const int32_t[::1] start, const int32_t[::1] neighbours, const int64_t[::1] sources):
    """Each node's distance from each source, or -1, and a hash of all its shortest paths there."""
    cdef int64_t count = start.shape[0] - 1, row, head, tail, slot
    distances = np.full((sources.shape[0], count), -1, np.int32)
    hashes = np.zeros((sources.shape[0], count), np.uint64)
    cdef int32_t[:, ::1] distance = distances
    cdef uint64_t[:, ::1] paths = hashes
    cdef int32_t[::1] queue = np.empty(count, np.int32)
    cdef int32_t node, other
    with nogil:
        for row in range(sources.shape[0]):
            head, tail = 0, 1
            queue[0] = <int32_t> sources[row]
            distance[row, queue[0]] = 0
            while head < tail:
                node = queue[head]
                head += 1
                paths[row, node] = mixed(paths[row, node])
                for slot in range(start[node], start[node + 1]):
                    other = neighbours[slot]
                    if distance[row, other] < 0:
                        distance[row, other] = distance[row, node] + 1
                        queue[tail] = other
                        tail += 1
                    if distance[row, other] > distance[row, node]:
                        paths[row, other] += paths[row, node]
    return distances, hashes


def orbits(const int32_t[:, ::1] moves, const int32_t[::1] order, const int32_t[::1] parent):
    """Each node's orbit under some translations, and its coordinates along them.

    Rows 2a and 2a + 1 of `moves` step forward and back along axis a, or hold -1. An orbit starts
    at its first node in `order`, in the cell of that node's `parent`.
    """
    cdef int64_t count = moves.shape[1], axes = moves.shape[0] // 2, place, head, tail, move, axis
    orbit_array, cell_array = np.full(count, -1, np.int32), np.zeros((count, axes), np.int32)
    cdef int32_t[::1] orbit = orbit_array, queue = np.empty(count, np.int32)
    cdef int32_t[:, ::1] cell = cell_array
    cdef int32_t node, other, found = 0
    with nogil:
        for place in range(order.shape[0]):
            node = order[place]
            if orbit[node] >= 0:
                continue
            if parent[node] >= 0:
                for axis in range(axes):
                    cell[node, axis] = cell[parent[node], axis]
            head, tail = 0, 1
            queue[0], orbit[node] = node, found
            while head < tail:
                node = queue[head]
                head += 1
                for move in range(2 * axes):
                    other = moves[move, node]
                    if other >= 0 and orbit[other] < 0:
                        for axis in range(axes):
                            cell[other, axis] = cell[node, axis]
                        cell[other, move // 2] += -1 if move % 2 else 1
                        queue[tail], orbit[other] = other, found
                        tail += 1
            found += 1
    return orbit_array, cell_array
