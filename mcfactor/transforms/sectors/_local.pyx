"""Local search over single states: annealing, greedy ascent, growth and crossover."""

from libc.math cimport exp
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from mcfactor.lanes.lanes cimport next_double

import numpy as np

# A smaller gain may be rounding, and following it could go round in circles.
cdef double LEAST_GAIN = 1e-9


cdef class LocalSearch:
    """A graph with finite log tables, and scratch arrays. One thread uses it at a time."""

    cdef const int32_t[::1] sizes, scope_variables, table_index, factor_of
    cdef const int64_t[::1] scope_start, table_start, row_start, stride_of
    cdef const double[::1] logs
    # For each factor, the entry that the present state picks.
    cdef int64_t[::1] entry
    cdef double[::1] local
    cdef Py_ssize_t variables, factors

    def __init__(self, graph, logs, stride_of):
        """`stride_of` is, for each place in ``graph.incidence``, the stride of that axis."""
        self.sizes, self.scope_variables = graph.cardinalities, graph.scope_variables
        self.scope_start, self.table_start = graph.scope_start, graph.table_start
        self.table_index, self.logs, self.stride_of = graph.table_index, logs, stride_of
        self.row_start, self.factor_of, _ = graph.incidence
        self.variables, self.factors = graph.variable_count, graph.factor_count
        self.entry = np.empty(self.factors, np.int64)
        self.local = np.empty(graph.cardinalities.max(initial=1))

    cdef inline int64_t entry_at(self, Py_ssize_t factor, int32_t[::1] state) noexcept nogil:
        cdef int64_t slot, index = 0
        cdef int32_t variable
        for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
            variable = self.scope_variables[slot]
            index = index * self.sizes[variable] + state[variable]
        return self.table_start[self.table_index[factor]] + index

    cdef void load(self, int32_t[::1] state) noexcept nogil:
        cdef Py_ssize_t factor
        for factor in range(self.factors):
            self.entry[factor] = self.entry_at(factor, state)

    cdef double total(self) noexcept nogil:
        cdef Py_ssize_t factor
        cdef double log_f = 0
        for factor in range(self.factors):
            log_f += self.logs[self.entry[factor]]
        return log_f

    cdef inline int32_t best_state(
        self, Py_ssize_t variable, int32_t now, const int32_t *unset
    ) noexcept nogil:
        """Fill `local` with ln f by state, leaving out the factors whose `unset` is not 0."""
        cdef int64_t place, stride
        cdef int32_t state, best = now, size = self.sizes[variable]
        cdef const double *line
        cdef double *local = &self.local[0]
        for state in range(size):
            local[state] = 0
        for place in range(self.row_start[variable], self.row_start[variable + 1]):
            if unset and unset[self.factor_of[place]]:
                continue
            stride = self.stride_of[place]
            line = &self.logs[self.entry[self.factor_of[place]] - now * stride]
            for state in range(size):
                local[state] += line[state * stride]
        for state in range(size):
            if local[state] > local[best] + LEAST_GAIN:
                best = state
        return best

    cdef inline void move(self, Py_ssize_t variable, int32_t *now, int32_t to) noexcept nogil:
        cdef int64_t place
        if to != now[0]:
            for place in range(self.row_start[variable], self.row_start[variable + 1]):
                self.entry[self.factor_of[place]] += (to - now[0]) * self.stride_of[place]
            now[0] = to

    cdef void gibbs_sweep(self, int32_t[::1] state, double beta, uint64_t *random) noexcept nogil:
        cdef Py_ssize_t variable
        cdef int32_t each, best, last
        cdef double running, top
        for variable in range(self.variables):
            best, last = self.best_state(variable, state[variable], NULL), self.sizes[variable] - 1
            running, top = 0, self.local[best]
            for each in range(last + 1):
                running += 1 if each == best else exp(beta * (self.local[each] - top))
                self.local[each] = running
            running *= next_double(random, 0)
            each = 0
            while each < last and self.local[each] <= running:
                each += 1
            self.move(variable, &state[variable], each)

    cdef int64_t ascend(self, int32_t[::1] state, int64_t most_sweeps) noexcept nogil:
        cdef Py_ssize_t variable
        cdef int64_t sweeps = 0
        cdef int32_t best
        cdef bint has_moved = True
        while has_moved and sweeps < most_sweeps:
            has_moved, sweeps = False, sweeps + 1
            for variable in range(self.variables):
                best = self.best_state(variable, state[variable], NULL)
                has_moved |= best != state[variable]
                self.move(variable, &state[variable], best)
        return sweeps

    def anneal(
        self, int32_t[:, ::1] states, const double[::1] betas, int64_t greedy_sweeps,
        uint64_t[:, ::1] random,
    ):
        """Give each row a Gibbs sweep at each β, then greedy sweeps. Returns (ln f, all sweeps)."""
        log_f = np.empty(states.shape[0])
        cdef double[::1] out = log_f
        cdef Py_ssize_t row, step
        cdef int64_t sweeps = 0
        with nogil:
            for row in range(states.shape[0]):
                self.load(states[row])
                for step in range(betas.shape[0]):
                    self.gibbs_sweep(states[row], betas[step], &random[0, 0])
                sweeps += 1 + betas.shape[0] + self.ascend(states[row], greedy_sweeps)
                out[row] = self.total()
        return log_f, sweeps

    cdef Py_ssize_t spread(
        self, int32_t[::1] order, Py_ssize_t end, int32_t root, uint8_t[::1] closed,
        int32_t[::1] reached_from,
    ) noexcept nogil:
        """Append to `order`, breadth first, the variables linked to `root` that are not closed."""
        cdef Py_ssize_t head = end
        cdef int64_t place, slot
        cdef int32_t factor, other
        order[end], closed[root], end = root, True, end + 1
        while head < end:
            for place in range(self.row_start[order[head]], self.row_start[order[head] + 1]):
                factor = self.factor_of[place]
                if reached_from[factor] >= 0:
                    continue
                reached_from[factor] = root
                for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
                    other = self.scope_variables[slot]
                    if not closed[other]:
                        order[end], closed[other], end = other, True, end + 1
            head += 1
        return end

    def breadth_first(self, int32_t root):
        """All the variables, by their distance from `root`; other components follow."""
        cdef int32_t[::1] order = np.empty(self.variables, np.int32)
        cdef int32_t[::1] reached_from = np.full(self.factors, -1, np.int32)
        cdef uint8_t[::1] closed = np.zeros(self.variables, np.uint8)
        cdef Py_ssize_t turn, end = 0
        cdef int32_t variable
        with nogil:
            for turn in range(self.variables):
                variable = (root + turn) % self.variables
                if not closed[variable]:
                    end = self.spread(order, end, variable, closed, reached_from)
        return np.asarray(order)

    def grow(self, int32_t[::1] state, const int32_t[::1] order, int32_t[::1] unset):
        """Set each variable after the first to its best state under the factors that it completes.

        `unset` begins as the factors' arities, and any other value leaves a factor out.
        """
        cdef Py_ssize_t turn
        cdef int64_t place
        cdef int32_t variable, best
        with nogil:
            self.load(state)
            for turn in range(self.variables):
                variable = order[turn]
                for place in range(self.row_start[variable], self.row_start[variable + 1]):
                    unset[self.factor_of[place]] -= 1
                if turn:
                    best = self.best_state(variable, state[variable], &unset[0])
                    self.move(variable, &state[variable], best)

    def differences(self, int32_t[::1] state, int32_t[::1] other):
        """The connected clusters in which two states differ, which share no factor.

        Returns each variable's cluster, named by its first variable or else -1, and by that name
        what ln f gains if the cluster alone takes the other's states.
        """
        cdef int32_t[::1] order = np.empty(self.variables, np.int32)
        cdef int32_t[::1] cluster = np.full(self.variables, -1, np.int32)
        cdef int32_t[::1] reached_from = np.full(self.factors, -1, np.int32)
        cdef uint8_t[::1] closed = np.equal(state, other).view(np.uint8)
        cdef double[::1] gains = np.zeros(self.variables)
        cdef Py_ssize_t factor, turn
        cdef int32_t root
        with nogil:
            for root in range(self.variables):
                if not closed[root]:
                    for turn in range(self.spread(order, 0, root, closed, reached_from)):
                        cluster[order[turn]] = root
            for factor in range(self.factors):
                if reached_from[factor] >= 0:
                    gains[reached_from[factor]] += (
                        self.logs[self.entry_at(factor, other)]
                        - self.logs[self.entry_at(factor, state)]
                    )
        return np.asarray(cluster), np.asarray(gains)
