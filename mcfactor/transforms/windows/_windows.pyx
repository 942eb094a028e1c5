"""Cut windows out of a graph, and tell equal ones by their hashes.

A window's variables are numbered as a breadth-first search from its *seeds* meets them. The search
takes each variable's slots in the order of `ports`, so translates of a window get equal numbers.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memcpy

from mcfactor.transforms.orderings.rows cimport Row, append, free_rows, new_rows, scrambled

import numpy as np

from mcfactor.transforms.orderings.orders import Structure


cdef inline uint64_t mixed(uint64_t key, uint64_t word) noexcept nogil:
    key = (key ^ word) * 0x9E3779B97F4A7C15ULL
    return key ^ (key >> 29)


@cython.final
cdef class Cutter:
    """Scratch space to cut the windows of one kind and radius, on one thread."""

    def __init__(self, patch, int kind, int radius):
        graph = patch.graph
        self.sizes, self.scope_variables = graph.cardinalities, graph.scope_variables
        self.scope_start, self.table_start = graph.scope_start, graph.table_start
        self.table_index, self.coordinates = graph.table_index, patch.coordinates
        self.port_start, self.ports, self.factor_of_slot = patch.wiring
        self.periods, self.kind, self.radius = patch.periods, kind, radius
        self.place = np.zeros(graph.variable_count, np.int32)
        self.role = np.zeros(graph.factor_count, np.uint8)
        self.rows = new_rows(8)
        self.variables, self.inside = self.rows, self.rows + 1
        self.seen, self.absent, self.rim = self.rows + 2, self.rows + 3, self.rows + 4
        self.states, self.leaf_start, self.leaf_scopes = self.rows + 5, self.rows + 6, self.rows + 7

    def __dealloc__(self):
        free_rows(self.rows, 8)

    cdef int cut(self, int64_t centre) except -1 nogil:
        """Hold the window around this variable or factor."""
        cdef int head = 0, distance = 0, layer_end, variable, factor, role
        cdef int64_t port, slot, other
        self.clear()
        self.centre = centre
        if self.kind == FACTOR:
            self.role[centre] = OPEN
            append(self.seen, centre)
            for slot in range(self.scope_start[centre], self.scope_start[centre + 1]):
                self.add_variable(self.scope_variables[slot])
        else:
            self.add_variable(centre)
        self.seeds = layer_end = self.variables.count
        while head < self.variables.count:
            if head == layer_end:
                distance, layer_end = distance + 1, self.variables.count
                if layer_end > MOST_VARIABLES:
                    distance = max(distance, self.radius)
            variable = self.variables.items[head]
            for port in range(self.port_start[variable], self.port_start[variable + 1]):
                slot = self.ports[port]
                factor = self.factor_of_slot[slot]
                role = self.role[factor]
                if role == UNSEEN:
                    role = self.role_of(factor, distance >= self.radius, head == 0)
                    self.role[factor] = role
                    append(self.seen, factor)
                    if role <= ADDED:
                        append(self.inside, factor)
                        for other in range(self.scope_start[factor], self.scope_start[factor + 1]):
                            self.add_variable(self.scope_variables[other])
                if role == ABSENT or role == CUT:
                    append(self.rim if role == CUT else self.absent, slot)
            head += 1
        return 0

    cdef int clear(self) noexcept nogil:
        cdef int index
        for index in range(self.variables.count):
            self.place[self.variables.items[index]] = 0
        for index in range(self.seen.count):
            self.role[self.seen.items[index]] = UNSEEN
        self.variables.count = self.inside.count = self.seen.count = 0
        self.absent.count = self.rim.count = 0
        return 0

    cdef int add_variable(self, int variable) except -1 nogil:
        if not self.place[variable]:
            append(self.variables, variable)
            self.place[variable] = self.variables.count
        return 0

    cdef int role_of(self, int factor, bint at_rim, bint at_centre) noexcept nogil:
        cdef int64_t slot, first = self.scope_start[factor], end = self.scope_start[factor + 1]
        cdef bint leaves = False
        if end - first == 1:  # its message is its table
            return ABSENT
        for slot in range(first, end):
            if not self.place[self.scope_variables[slot]]:
                if self.kind == TERM and self.is_later(self.scope_variables[slot]):
                    return ABSENT
                leaves = True
        if leaves and at_rim:
            return CUT
        return ADDED if at_centre and self.kind <= LAST_TERM else INSIDE

    cdef bint is_later(self, int variable) noexcept nogil:
        """Lexicographic order about the centre, the short way round on an axis with a period."""
        cdef int axis, gap, period
        for axis in range(self.coordinates.shape[1]):
            gap = self.coordinates[variable, axis] - self.coordinates[self.centre, axis]
            period = self.periods[axis]
            if gap:
                return (gap > 0) != (0 < period < 2 * (gap if gap > 0 else -gap))
        return False

    cdef uint64_t shape_key(self) noexcept nogil:
        cdef uint64_t key = self.seeds + (<uint64_t> (self.kind <= LAST_TERM) << 32)
        cdef int index, factor
        cdef int64_t slot
        for index in range(self.variables.count):
            key = mixed(key, self.sizes[self.variables.items[index]])
        for index in range(self.inside.count):
            factor = self.inside.items[index]
            key = mixed(key, <uint64_t> self.role[factor] << 32)
            for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
                key = mixed(key, self.place[self.scope_variables[slot]])
        return scrambled(key)

    def describe(self, const int64_t[::1] centres, const uint64_t[::1] variable_keys):
        """A row a centre: hashes of the scopes and of the values; variables; slots on the rim."""
        described = np.empty((centres.shape[0], 4), np.uint64)
        cdef uint64_t[:, ::1] rows = described
        cdef uint64_t key
        cdef int64_t number
        cdef int index
        with nogil:
            for number in range(centres.shape[0]):
                self.cut(centres[number])
                rows[number, 0] = key = self.shape_key()
                for index in range(self.variables.count):
                    key = mixed(key, variable_keys[self.variables.items[index]])
                for index in range(self.seen.count):
                    key = mixed(key, self.role[self.seen.items[index]])
                rows[number, 1] = key
                rows[number, 2], rows[number, 3] = self.variables.count, self.rim.count
        return described

    cdef int list_leaves(self) except -1 nogil:
        """The scopes to contract: the open variables, none, each seed, then the factors inside.

        A term has one more variable, the last and the only open one, which switches between the
        added factors' stand-ins and their tables.
        """
        cdef bint switched = self.kind <= LAST_TERM
        cdef int index, factor, switch = self.variables.count
        cdef int64_t slot
        self.states.count = self.leaf_start.count = self.leaf_scopes.count = 0
        for index in range(switch + switched):
            append(self.states, self.sizes[self.variables.items[index]] if index < switch else 2)
        append(self.leaf_start, 0)
        for index in range(self.seeds):
            append(self.leaf_scopes, switch if switched else index)
        append(self.leaf_start, self.seeds)
        append(self.leaf_start, self.seeds)
        for index in range(self.seeds):
            if switched:
                append(self.leaf_scopes, switch)
            append(self.leaf_scopes, index)
            append(self.leaf_start, self.leaf_scopes.count)
        for index in range(self.inside.count):
            factor = self.inside.items[index]
            if self.role[factor] == ADDED:
                append(self.leaf_scopes, switch)
            for slot in range(self.scope_start[factor], self.scope_start[factor + 1]):
                append(self.leaf_scopes, self.place[self.scope_variables[slot]] - 1)
            append(self.leaf_start, self.leaf_scopes.count)
        return 0

    def structure(self, int64_t centre):
        """Hold the window at this centre, and give its leaves."""
        self.cut(centre)
        self.list_leaves()
        starts = array_of(self.leaf_start).astype(np.int64)
        return Structure(array_of(self.states), starts, array_of(self.leaf_scopes))


cdef array_of(Row *row):
    array = np.empty(row.count, np.int32)
    cdef int32_t[::1] view = array
    memcpy(&view[0], row.items, row.count * sizeof(int))
    return array


def slot_keys(graph, const int32_t[:, ::1] coordinates, const int32_t[::1] lengths):
    """For each slot, a hash of its axis and of where the scope lies from there.

    Axes of length 0 give the coordinate itself, as for the place within a unit cell.
    """
    cdef const int64_t[::1] start = graph.scope_start
    cdef const int32_t[::1] variables = graph.scope_variables
    keys = np.empty(variables.shape[0], np.uint64)
    cdef uint64_t[::1] out = keys
    cdef uint64_t key
    cdef int64_t factor, slot
    cdef int axis, gap
    with nogil:
        for factor in range(start.shape[0] - 1):
            key = 1
            for slot in range(start[factor], start[factor + 1]):
                for axis in range(lengths.shape[0]):
                    gap = coordinates[variables[slot], axis]
                    if lengths[axis]:
                        gap -= coordinates[variables[start[factor]], axis]
                        gap += lengths[axis] * (2 * gap <= -lengths[axis])
                        gap -= lengths[axis] * (2 * gap > lengths[axis])
                    key = mixed(key, gap + 0x10000)
            for slot in range(start[factor], start[factor + 1]):
                out[slot] = scrambled(key + slot - start[factor])
    return keys


def sorted_ports(graph, const uint64_t[::1] keys):
    """``(start, slots)``: a row of slots for each variable, by rising key."""
    cdef const int32_t[::1] variables = graph.scope_variables
    port_start = np.zeros(graph.variable_count + 2, np.int64)
    np.cumsum(np.bincount(variables, minlength=graph.variable_count), out=port_start[2:])
    ports = np.empty(variables.shape[0], np.int64)
    cdef int64_t[::1] end = port_start[1:], out = ports
    cdef const int64_t[::1] first = port_start[1:].copy()
    cdef int64_t slot, at
    with nogil:
        for slot in range(variables.shape[0]):
            at = end[variables[slot]]
            end[variables[slot]] += 1
            # To sort a hub whole would be quadratic. Its windows merely go unshared.
            while (
                at > max(first[variables[slot]], end[variables[slot]] - 128)
                and keys[out[at - 1]] > keys[slot]
            ):
                out[at] = out[at - 1]
                at -= 1
            out[at] = slot
    return port_start[:graph.variable_count + 1], ports
