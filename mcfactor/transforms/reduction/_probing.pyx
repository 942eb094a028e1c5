"""Rule out each state whose assumption leads arc consistency to a contradiction.

In a CNF formula these are the failed literals.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

from mcfactor.transforms._simplify cimport MAX_AXES, Domains

import numpy as np


cdef class Prober(Domains):
    """Domains that are arc consistent at first. `has_zero` is by table."""

    cdef const int64_t[::1] neighbour_start
    cdef const int32_t[::1] neighbour
    cdef const uint8_t[::1] nonzero, has_zero
    # The flags before the current assumption, and the variables that it has narrowed.
    cdef uint8_t[::1] settled, is_narrowed, is_stacked
    cdef int32_t[::1] trail, stack
    cdef int trail_length, stack_length
    cdef double operations

    def __init__(self, graph, state_start, has_zero):
        Domains.__init__(self, graph, state_start)
        self.neighbour_start, self.neighbour, _ = graph.incidence
        self.nonzero, self.has_zero = (graph.entries != 0).view(np.uint8), has_zero
        self.settled = self.possible.copy()
        self.is_narrowed, self.is_stacked = np.zeros((2, graph.variable_count), np.uint8)
        self.trail, self.stack = np.empty((2, graph.variable_count), np.int32)

    def probe(self, double operations):
        """Try each state once, within so many table entries. A variable may be left with none."""
        cdef int variable
        cdef int64_t place
        self.operations = operations
        with nogil:
            for variable in range(self.cardinalities.shape[0]):
                for place in range(self.state_start[variable], self.state_start[variable + 1]):
                    if self.operations < 0:
                        break
                    if self.flags[place] and self.fails(variable, place):
                        self.flags[place] = False
                        if not self.propagate(variable):
                            self.operations = -1
                        self.copy_narrowed(&self.flags[0], &self.settled[0])

    cdef bint fails(self, int variable, int64_t place) noexcept nogil:
        cdef int64_t other
        for other in range(self.state_start[variable], self.state_start[variable + 1]):
            self.flags[other] = other == place
        cdef bint is_consistent = self.propagate(variable)
        self.copy_narrowed(&self.settled[0], &self.flags[0])
        return not is_consistent

    cdef bint propagate(self, int variable) noexcept nogil:
        """Restore arc consistency after the variable has lost states; false if none is left."""
        cdef int narrowed[MAX_AXES]
        cdef int64_t place, slot, factor, table
        cdef int count, index
        self.note(variable)
        while self.stack_length:
            self.stack_length -= 1
            variable = self.stack[self.stack_length]
            self.is_stacked[variable] = False
            for place in range(self.neighbour_start[variable], self.neighbour_start[variable + 1]):
                factor = self.neighbour[place]
                table = self.table_index[factor]
                self.operations -= 1
                if not self.has_zero[table]:
                    continue
                self.operations -= self.table_start[table + 1] - self.table_start[table]
                count = self.revise(factor, &self.nonzero[0], narrowed)
                for index in range(count):
                    self.note(narrowed[index])
                if count < 0:
                    for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
                        self.note(self.scope_variables[slot])
                    return False
        return True

    cdef inline void note(self, int variable) noexcept nogil:
        if not self.is_narrowed[variable]:
            self.trail[self.trail_length], self.is_narrowed[variable] = variable, True
            self.trail_length += 1
        if not self.is_stacked[variable]:
            self.stack[self.stack_length], self.is_stacked[variable] = variable, True
            self.stack_length += 1

    cdef void copy_narrowed(self, const uint8_t *source, uint8_t *target) noexcept nogil:
        """Copy the flags of the variables on the trail, and clear it."""
        cdef int64_t place
        cdef int index, variable
        for index in range(self.trail_length):
            variable = self.trail[index]
            self.is_narrowed[variable] = self.is_stacked[variable] = False
            for place in range(self.state_start[variable], self.state_start[variable + 1]):
                target[place] = source[place]
        self.trail_length = self.stack_length = 0
