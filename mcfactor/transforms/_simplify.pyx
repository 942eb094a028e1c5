"""The loops of simplification: arc consistency, restricted tables and components."""

from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memset

from mcfactor.graph.entries cimport number

import numpy as np


cdef inline void step(Cursor *cursor) noexcept nogil:
    cdef int axis, before, after
    for axis in range(cursor.axes - 1, -1, -1):
        before = cursor.state[axis]
        after = before + 1 if before + 1 < cursor.size[axis] else 0
        cursor.state[axis] = after
        if cursor.possible[axis]:
            cursor.impossible += cursor.possible[axis][before] - cursor.possible[axis][after]
        if after:
            return


cdef class Domains:
    """The states of each variable that are still possible.

    Only variables with a row in `state_start` can lose states.
    """

    def __init__(self, graph, state_start):
        self.graph = graph
        self.cardinalities, self.state_start = graph.cardinalities, state_start
        self.scope_start, self.scope_variables = graph.scope_start, graph.scope_variables
        self.table_index, self.table_start = graph.table_index, graph.table_start
        self.possible = np.ones(state_start[graph.variable_count], np.uint8)
        self.flags, self.supported = self.possible, self.possible.copy()

    cdef void rewind(self, Cursor *cursor, int64_t factor) noexcept nogil:
        cdef int64_t slot
        cdef int variable, axis
        cursor.axes = cursor.impossible = 0
        for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
            variable, axis = self.scope_variables[slot], cursor.axes
            if self.cardinalities[variable] == 1:
                continue
            cursor.axes += 1
            cursor.variable[axis], cursor.size[axis] = variable, self.cardinalities[variable]
            cursor.state[axis], cursor.possible[axis] = 0, NULL
            if self.state_start[variable + 1] > self.state_start[variable]:
                cursor.possible[axis] = &self.flags[self.state_start[variable]]
                cursor.impossible += not cursor.possible[axis][0]

    cdef int revise(self, int64_t factor, const uint8_t *nonzero, int *narrowed) noexcept nogil:
        """Drop the states that no non-zero entry supports, and list the variables that lost any.

        Gives their number, or -1 if no entry is left.
        """
        cdef Cursor cursor
        cdef uint8_t *supported[MAX_AXES]
        cdef int64_t position, table = self.table_index[factor]
        cdef int axis, state, count = 0
        cdef bint any_left = False, lost
        self.rewind(&cursor, factor)
        for axis in range(cursor.axes):
            supported[axis] = &self.supported[self.state_start[cursor.variable[axis]]]
            memset(supported[axis], 0, cursor.size[axis])
        for position in range(self.table_start[table], self.table_start[table + 1]):
            if nonzero[position] and not cursor.impossible:
                any_left = True
                for axis in range(cursor.axes):
                    supported[axis][cursor.state[axis]] = 1
            step(&cursor)
        for axis in range(cursor.axes):
            lost = False
            for state in range(cursor.size[axis]):
                lost |= cursor.possible[axis][state] != supported[axis][state]
                cursor.possible[axis][state] = supported[axis][state]
            narrowed[count] = cursor.variable[axis]
            count += lost
        return count if any_left else -1

    def prune(self, const uint8_t[::1] has_zero):
        """Reach arc consistency, given which tables have zeros; false if no state is left."""
        cdef const uint8_t[::1] nonzero = (self.graph.entries != 0).view(np.uint8)
        cdef uint8_t[::1] harmless = 1 - np.asarray(has_zero)  # while the domains are whole
        cdef int64_t factors = self.table_index.shape[0], first, factor, slot, waiting
        cdef int32_t[::1] stack = np.empty(factors, np.int32)
        cdef uint8_t[::1] stacked = np.zeros(factors, np.uint8)
        cdef const int64_t[::1] start
        cdef const int32_t[::1] neighbour
        cdef int narrowed[MAX_AXES]
        cdef int count, index, other
        cdef bint whole = True
        for first in range(factors):
            if harmless[self.table_index[first]]:
                continue
            stack[0], waiting = first, 1
            while waiting:
                waiting -= 1
                factor = stack[waiting]
                count = self.revise(factor, &nonzero[0], narrowed)
                if count < 0:
                    return False
                if whole and count:
                    whole = False
                    start, neighbour, _ = self.graph.incidence
                harmless[self.table_index[factor]] |= whole
                stacked[factor] = False
                for index in range(count):
                    for slot in range(start[narrowed[index]], start[narrowed[index] + 1]):
                        other = neighbour[slot]
                        if other != factor and has_zero[self.table_index[other]] > stacked[other]:
                            stack[waiting], stacked[other] = other, True
                            waiting += 1
        return True

    def restrict(self, const number[::1] entries, const int64_t[::1] factors, number[::1] out):
        """Write these factors' tables over the possible states, less the axes that don't matter.

        Gives the tables' sizes, and whether each variable of their scopes in turn is kept.
        """
        sizes = np.empty(factors.shape[0], np.int64)
        kept = np.zeros(self.graph.arities[factors].sum(), np.uint8)
        cdef int64_t[::1] size_of = sizes
        cdef uint8_t[::1] is_kept = kept
        cdef Cursor cursor
        cdef int64_t index, factor, table, position, slot, size, outer, end = 0, slots = 0
        cdef int variable, states
        with nogil:
            for index in range(factors.shape[0]):
                factor, size, outer = factors[index], 0, 1
                table = self.table_index[factor]
                self.rewind(&cursor, factor)
                for position in range(self.table_start[table], self.table_start[table + 1]):
                    if not cursor.impossible:
                        out[end + size] = entries[position]
                        size += 1
                    step(&cursor)
                for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
                    variable = self.scope_variables[slot]
                    states = self.states_left(variable)
                    if drop_idle_axis(&out[end], outer, states, size // (outer * states)):
                        size //= states
                    else:
                        is_kept[slots] = True
                        outer *= states
                    slots += 1
                size_of[index] = size
                end += size
        return sizes, kept.view(bool)

    cdef int states_left(self, int variable) noexcept nogil:
        cdef int64_t place
        cdef int left = self.cardinalities[variable]
        for place in range(self.state_start[variable], self.state_start[variable + 1]):
            left -= not self.flags[place]
        return left


cdef bint drop_idle_axis(number *table, int64_t outer, int states, int64_t inner) noexcept nogil:
    """If a table shaped (outer, states, inner) is constant along its middle axis, pack it."""
    cdef int64_t row, column
    for row in range(outer):
        for column in range(row * states * inner + inner, (row + 1) * states * inner):
            if table[column] != table[column - inner]:
                return False
    for row in range(outer):
        for column in range(inner):
            table[row * inner + column] = table[row * states * inner + column]
    return True


def component_labels(graph):
    """Each variable's connected component, numbered in the order of their first variables."""
    labels = np.arange(graph.variable_count, dtype=np.int32)
    cdef int32_t[::1] parent = labels
    cdef const int64_t[::1] start = graph.scope_start
    cdef const int32_t[::1] variables = graph.scope_variables
    cdef int64_t factor, slot
    cdef int one, other, count = 0
    with nogil:
        for factor in range(start.shape[0] - 1):
            for slot in range(start[factor] + 1, start[factor + 1]):
                one = root(&parent[0], variables[slot - 1])
                other = root(&parent[0], variables[slot])
                parent[max(one, other)] = min(one, other)
        # A parent comes before its children, so it has its label by then.
        for one in range(parent.shape[0]):
            if parent[one] == one:
                parent[one] = count
                count += 1
            else:
                parent[one] = parent[parent[one]]
    return labels


cdef inline int root(int32_t *parent, int member) noexcept nogil:
    while parent[member] != member:
        parent[member] = parent[parent[member]]
        member = parent[member]
    return member
