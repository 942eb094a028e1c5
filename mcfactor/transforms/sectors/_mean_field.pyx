"""Coordinate ascent on the mean-field bound E_p[ln|f|] + H(p), for product distributions p.

The log of a zero entry is -inf. States of probability 0 are skipped, so a p that avoids every zero
has a finite bound, and keeps it.
"""

from libc.math cimport INFINITY, exp, fabs, log
from libc.stdint cimport int32_t, int64_t

import numpy as np

# Rarer states add nothing to the bound, and would block their neighbours' states through zeros.
cdef double LEAST_LOG_ODDS = -30


cdef class MeanField:
    """A graph with its log tables. It never changes, so threads may share it."""

    cdef const int32_t[::1] sizes, scope_variables, table_index, factor_of, axis_of
    cdef const int64_t[::1] scope_start, table_start, row_start, belief_start
    cdef const double[::1] logs
    cdef int64_t largest_table, most_states

    def __init__(self, graph, logs, belief_start):
        self.sizes, self.scope_variables = graph.cardinalities, graph.scope_variables
        self.scope_start, self.table_start = graph.scope_start, graph.table_start
        self.table_index, self.logs, self.belief_start = graph.table_index, logs, belief_start
        self.row_start, self.factor_of, self.axis_of = graph.incidence
        self.largest_table = np.diff(graph.table_start).max(initial=1)
        self.most_states = graph.cardinalities.max(initial=1)

    cdef const double *expected_logs(
        self, int64_t factor, int64_t kept, const double[::1] beliefs, double *scratch
    ) noexcept nogil:
        """A log table's mean over every axis but `kept`, which may be -1."""
        cdef int64_t first = self.scope_start[factor], table = self.table_index[factor]
        cdef int64_t left = self.table_start[table + 1] - self.table_start[table]
        cdef int64_t turn, slot, size, row, state, row_step, state_step
        cdef int64_t arity = self.scope_start[factor + 1] - first, trailing = arity - 1 - kept
        cdef const double *source = &self.logs[self.table_start[table]]
        cdef const double *belief
        cdef double total
        for turn in range(arity - (kept >= 0)):
            slot = first + (arity - 1 - turn if turn < trailing else turn - trailing)
            belief = &beliefs[self.belief_start[self.scope_variables[slot]]]
            size = self.sizes[self.scope_variables[slot]]
            left //= size
            row_step = size if turn < trailing else 1
            state_step = 1 if turn < trailing else left
            for row in range(left):
                total = 0
                for state in range(size):
                    if belief[state] > 0:
                        total += source[row * row_step + state * state_step] * belief[state]
                scratch[row] = total
            source = scratch
        return source

    cdef double update(
        self, int64_t variable, double[::1] beliefs, double *local, double *scratch
    ) noexcept nogil:
        """Give one variable its best distribution, and return the largest change in it."""
        cdef int64_t size = self.sizes[variable], place, state
        cdef double *belief = &beliefs[self.belief_start[variable]]
        cdef const double *line
        cdef double top = -INFINITY, total = 0, change = 0
        for state in range(size):
            local[state] = 0
        for place in range(self.row_start[variable], self.row_start[variable + 1]):
            line = self.expected_logs(self.factor_of[place], self.axis_of[place], beliefs, scratch)
            for state in range(size):
                local[state] += line[state]
        for state in range(size):
            top = max(top, local[state])
        if top == -INFINITY:
            return 0
        for state in range(size):
            local[state] = exp(local[state] - top) if local[state] - top > LEAST_LOG_ODDS else 0
            total += local[state]
        for state in range(size):
            change = max(change, fabs(local[state] / total - belief[state]))
            belief[state] = local[state] / total
        return change

    def ascend(self, double[::1] beliefs, int64_t most_sweeps, double tolerance):
        """Raise the bound by changing `beliefs` in place. Returns (the bound, the sweeps made)."""
        cdef double[::1] local = np.empty(self.most_states), scratch = np.empty(self.largest_table)
        cdef int64_t sweeps = 0, variable, factor, state
        cdef double change = INFINITY, bound = 0
        with nogil:
            while sweeps < most_sweeps and change > tolerance:
                change, sweeps = 0, sweeps + 1
                for variable in range(self.sizes.shape[0]):
                    change = max(change, self.update(variable, beliefs, &local[0], &scratch[0]))
            for factor in range(self.table_index.shape[0]):
                bound += self.expected_logs(factor, -1, beliefs, &scratch[0])[0]
            for state in range(beliefs.shape[0]):
                if beliefs[state] > 0:
                    bound -= beliefs[state] * log(beliefs[state])
        return bound, sweeps
