"""The annealing loop: reweight, resample where the weights have spread, and move."""

from libc.math cimport INFINITY, exp, log
from libc.stdint cimport int32_t, int64_t, uint64_t

import numpy as np

from mcfactor.lanes.lanes cimport next_double
from mcfactor.samplers._chains cimport Chains

# A variance of the log weights at which about 60 % of the particles are still effective.
cdef double RESAMPLING_VARIANCE = 0.5


cdef class Walk:
    """A group of chains, cut into paths of equally many particles, bound to a task's arrays."""

    cdef Chains chains
    cdef Py_ssize_t paths, particles
    cdef uint64_t[:, :, ::1] random
    # The weight that each path has banked at its resamplings, and each particle's since then.
    cdef double[::1] log_banked, log_weights
    # The weights just before the last resampling of all.
    cdef double[::1] last_log_weights
    # What the line of each particle's ancestors has added to its log weight in this segment.
    cdef double[::1] gains
    # By segment and summed over the paths: the variance of the gains, and of single steps.
    cdef double[::1] segment_variances, step_variances
    cdef double[::1] log_ratios, zeros, scratch
    cdef int32_t[::1] parents

    def __init__(self, Chains chains, state):
        self.chains = chains
        self.random = state["resampling_random"]
        self.log_banked = state["log_banked"]
        self.log_weights = state["log_weights"]
        self.last_log_weights = state["last_log_weights"]
        self.gains = state["gains"]
        self.segment_variances = state["segment_variances"]
        self.step_variances = state["step_variances"]
        self.paths = self.log_banked.shape[0]
        self.particles = chains.size // self.paths
        self.log_ratios, self.zeros, self.scratch = np.zeros((3, chains.size))
        self.parents = np.zeros(chains.size, np.int32)

    def run(
        self,
        const double[::1] betas,
        const double[::1] penalties,
        const int64_t[::1] segments,
        bint has_zeros,
    ):
        """Step from the first target through the others; the last of all has no finite penalty.

        `segments` tells in which segment the step that starts at each target lies.
        """
        cdef Py_ssize_t step
        cdef double *zeros = &self.zeros[0] if has_zeros else NULL
        with nogil:
            for step in range(betas.shape[0] - 1):
                self.chains.temper(betas[step], penalties[step])
                self.chains.sweep()
                self.chains.measure(&self.log_ratios[0], zeros, NULL)
                self.reweight(
                    betas[step + 1] - betas[step],
                    penalties[step + 1] - penalties[step],
                    segments[step],
                )
                if segments[step + 1] != segments[step]:
                    self.close_segment(segments[step])
                self.resample(penalties[step + 1] == INFINITY)

    cdef void reweight(self, double cooling, double hardening, Py_ssize_t segment) noexcept nogil:
        cdef Py_ssize_t chain
        cdef double *gain = &self.scratch[0]
        cdef double finite_hardening = 0 if hardening == INFINITY else hardening
        for chain in range(self.chains.size):
            gain[chain] = cooling * self.log_ratios[chain] - finite_hardening * self.zeros[chain]
            self.gains[chain] += gain[chain]
            self.log_weights[chain] += gain[chain]
        self.step_variances[segment] += self.variance_within_paths(gain)
        if hardening == INFINITY:
            for chain in range(self.chains.size):
                if self.zeros[chain]:
                    self.log_weights[chain] = -INFINITY

    cdef void close_segment(self, Py_ssize_t segment) noexcept nogil:
        self.segment_variances[segment] = self.variance_within_paths(&self.gains[0])
        self.gains[:] = 0

    cdef double variance_within_paths(self, const double *values) noexcept nogil:
        cdef Py_ssize_t path
        cdef double total = 0
        for path in range(self.paths):
            total += variance(values + path * self.particles, self.particles)
        return total

    cdef void resample(self, bint has_arrived) noexcept nogil:
        """Resample the paths whose weights have spread, and at the end all of them."""
        cdef Py_ssize_t path, chain, first
        cdef bint any_resampled = False
        for chain in range(self.chains.size):
            self.parents[chain] = chain
        for path in range(self.paths):
            first = path * self.particles
            if has_arrived:
                for chain in range(first, first + self.particles):
                    self.last_log_weights[chain] = self.log_banked[path] + self.log_weights[chain]
            elif variance(&self.log_weights[first], self.particles) < RESAMPLING_VARIANCE:
                continue
            self.log_banked[path] += self.choose_parents(first, first + self.particles)
            any_resampled = True
        if any_resampled:
            self.chains.select(&self.parents[0])
            for chain in range(self.chains.size):
                self.scratch[chain] = self.gains[self.parents[chain]]
            for chain in range(self.chains.size):
                self.gains[chain] = self.scratch[chain]

    cdef double choose_parents(self, Py_ssize_t first, Py_ssize_t end) noexcept nogil:
        """Draw one path's parents systematically, level its weights, and give ln of their mean."""
        cdef Py_ssize_t chain, parent = first, last_alive = first
        cdef double *running = &self.scratch[0]
        cdef double largest = -INFINITY, total = 0, offset, point
        for chain in range(first, end):
            largest = max(largest, self.log_weights[chain])
        if largest == -INFINITY:
            return -INFINITY
        for chain in range(first, end):
            if self.log_weights[chain] > -INFINITY:
                last_alive = chain
            total += exp(self.log_weights[chain] - largest)
            running[chain] = total
            self.log_weights[chain] = 0
        offset = next_double(&self.random[0, 0, 0], 0) - first
        for chain in range(first, end):
            point = (chain + offset) * total / (end - first)
            while parent < last_alive and running[parent] <= point:
                parent += 1
            self.parents[chain] = parent
        return largest + log(total / (end - first))


cdef inline double variance(const double *values, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t index
    cdef double deviation, total = 0, squares = 0
    for index in range(1, count):
        deviation = values[index] - values[0]
        total += deviation
        squares += deviation * deviation
    return max(0.0, squares - total * total / count) / (count - 1)


def best_cells(
    const int32_t[:, ::1] states, const int64_t[::1] state_start, const double[:, ::1] scores
):
    """For each chain, the column of `scores` with the highest sum; one past them if all are < 0."""
    cdef Py_ssize_t variable, chain, column, columns = scores.shape[1]
    totals = np.zeros((states.shape[1], columns + 1))
    cdef double[:, ::1] sums = totals
    cdef const double *row
    with nogil:
        for variable in range(states.shape[0]):
            for chain in range(states.shape[1]):
                row = &scores[state_start[variable] + states[variable, chain], 0]
                for column in range(columns):
                    sums[chain, column] += row[column]
    return totals.argmax(axis=1)
