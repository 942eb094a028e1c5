"""Breadth-first search and smoothing on an undirected graph."""

from libc.stdint cimport int64_t

import numpy as np


cdef class Adjacency:
    """The neighbours of node v are ``neighbours[start[v]:start[v + 1]]``."""

    cdef const int64_t[::1] start
    cdef const int64_t[::1] neighbours
    cdef Py_ssize_t count

    def __init__(self, start, neighbours):
        self.start, self.neighbours, self.count = start, neighbours, len(start) - 1

    def components(self):
        """For each node, the lowest node of its connected component."""
        cdef int64_t[::1] labels = np.full(self.count, -1, np.int64)
        cdef int64_t[::1] queue = np.empty(self.count, np.int64)
        cdef Py_ssize_t node
        with nogil:
            for node in range(self.count):
                if labels[node] < 0:
                    labels[node] = node
                    queue[0] = node
                    self.spread(&labels[0], &queue[0], 1, 0)
        return np.asarray(labels)

    def distances(self, sources):
        """The number of edges from each node to the nearest source; -1 where none is reached."""
        distances, queue = np.full(self.count, -1, np.int64), np.empty(self.count, np.int64)
        sources = np.unique(sources)
        distances[sources], queue[: len(sources)] = 0, sources
        cdef int64_t[::1] labels = distances, waiting = queue
        cdef Py_ssize_t length = len(sources)
        with nogil:
            self.spread(&labels[0], &waiting[0], length, 1)
        return distances

    def geodesic(self, const int64_t[::1] distances, int64_t node):
        """A shortest path from a node to distance 0 that prefers low degrees, as on a border."""
        cdef int64_t[::1] path = np.empty(distances[node] + 1, np.int64)
        cdef int64_t step, slot, other, best
        path[0] = node
        for step in range(1, path.shape[0]):
            best = -1
            for slot in range(self.start[node], self.start[node + 1]):
                other = self.neighbours[slot]
                if distances[other] < distances[node]:
                    if best < 0 or self.two_step_walks(other) < self.two_step_walks(best):
                        best = other
            node = best
            path[step] = node
        return np.asarray(path)

    def smooth(self, values, int sweeps):
        """Move each value half way to the mean of its neighbours' values, so many times."""
        cdef double[::1] old = np.array(values, float), new = np.array(values, float)
        cdef Py_ssize_t node, slot, degree
        cdef double total
        for _ in range(sweeps):
            with nogil:
                for node in range(self.count):
                    degree, total = self.start[node + 1] - self.start[node], 0
                    for slot in range(self.start[node], self.start[node + 1]):
                        total += old[self.neighbours[slot]]
                    if degree:
                        new[node] = (old[node] + total / degree) / 2
            old, new = new, old
        return np.asarray(old)

    cdef int64_t two_step_walks(self, int64_t node) noexcept nogil:
        cdef int64_t slot, total = 0
        for slot in range(self.start[node], self.start[node + 1]):
            total += self.start[self.neighbours[slot] + 1] - self.start[self.neighbours[slot]]
        return total

    cdef void spread(
        self, int64_t* labels, int64_t* queue, Py_ssize_t length, int increment
    ) noexcept nogil:
        """Give each unlabelled node that the queue reaches its parent's label plus `increment`."""
        cdef Py_ssize_t head = 0, node, slot, other
        while head < length:
            node = queue[head]
            head += 1
            for slot in range(self.start[node], self.start[node + 1]):
                other = self.neighbours[slot]
                if labels[other] < 0:
                    labels[other] = labels[node] + increment
                    queue[length] = other
                    length += 1
