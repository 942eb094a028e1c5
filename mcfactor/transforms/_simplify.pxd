from libc.stdint cimport int32_t, int64_t, uint8_t

cdef enum:
    MAX_AXES = 64  # of more than one state each, which no table in memory can exceed


cdef struct Cursor:
    # Steps through a table's entries, and counts the impossible states that the entry needs.
    int axes
    int impossible
    int size[MAX_AXES]
    int state[MAX_AXES]
    int variable[MAX_AXES]
    uint8_t *possible[MAX_AXES]  # NULL for a variable that cannot lose states


cdef class Domains:
    cdef const int32_t[::1] cardinalities, scope_variables, table_index
    cdef const int64_t[::1] scope_start, table_start, state_start
    cdef uint8_t[::1] flags, supported
    cdef object graph
    cdef readonly object possible

    cdef void rewind(self, Cursor *cursor, int64_t factor) noexcept nogil
    cdef int revise(self, int64_t factor, const uint8_t *nonzero, int *narrowed) noexcept nogil
    cdef int states_left(self, int variable) noexcept nogil
