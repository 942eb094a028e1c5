cimport cython
from libc.stdint cimport int32_t, int64_t, uint8_t, uint64_t

from mcfactor.transforms.orderings.rows cimport Row

# What a window is cut around; the same numbers as `patches.Kind`.
cdef enum:
    TERM, LAST_TERM, VARIABLE, FACTOR

# What a window does with a factor. Those that are ABSENT or CUT give way to their messages.
cdef enum:
    UNSEEN, INSIDE, ADDED, ABSENT, CUT, OPEN

cdef enum:
    MOST_VARIABLES = 20000


@cython.final
cdef class Cutter:
    cdef const int32_t[::1] sizes, scope_variables, table_index, factor_of_slot, periods
    cdef const int64_t[::1] scope_start, table_start, port_start, ports
    cdef const int32_t[:, ::1] coordinates
    cdef int kind, radius
    # By the graph's numbers: a variable's place in the window plus 1, and a factor's role.
    cdef int32_t[::1] place
    cdef uint8_t[::1] role
    cdef Row *rows
    cdef Row *variables
    cdef Row *inside  # the factors that are INSIDE or ADDED
    cdef Row *seen
    # The slots of the factors that are ABSENT, and of those that are CUT, variable by variable.
    cdef Row *absent
    cdef Row *rim
    # From `list_leaves`, in the window's own numbers.
    cdef Row *states
    cdef Row *leaf_start
    cdef Row *leaf_scopes
    cdef int seeds
    cdef int64_t centre

    cdef int cut(self, int64_t centre) except -1 nogil
    cdef int list_leaves(self) except -1 nogil
    cdef int clear(self) noexcept nogil
    cdef int add_variable(self, int variable) except -1 nogil
    cdef int role_of(self, int factor, bint at_rim, bint at_centre) noexcept nogil
    cdef bint is_later(self, int variable) noexcept nogil
    cdef uint64_t shape_key(self) noexcept nogil
