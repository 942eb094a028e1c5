cimport cython
from libc.stdint cimport int32_t

from mcfactor.transforms.orderings.rows cimport Row

# The fields of a step. Its three tensors start at entries of one arena. Its result is OUTER rows of
# INNER entries, each a sum of SUMMED terms; for those three loops in turn, `offsets` has pairs
# (left, right) from OFFSETS on.
cdef enum:
    LEFT, RIGHT, RESULT, OUTER, INNER, SUMMED, OFFSETS, RESCALED, STEP_FIELDS


@cython.final
cdef class Steps:
    cdef Row *rows
    cdef Row *steps
    cdef Row *offsets
    cdef Row *outputs  # where the last result has each state of the open variables
    cdef Row *axes
    cdef Row *nodes
    cdef Row *marks
    cdef Row *pending
    cdef const int *states
    cdef int entries  # of the arena, which begins with the leaves' tables
    cdef int used[2]
    cdef int peak[2]

    cdef int compile(
        self, const Row *states, const Row *leaf_start, const Row *scopes, const Row *table_start,
        const int32_t *merges,
    ) except -1 nogil
    cdef int merge(self, int node, int left, int right, int side) except -1 nogil
    cdef int add_offsets(self, const int *variables, int count) except -1 nogil
    cdef void mark(self, int node, int column, bint clears) noexcept nogil
