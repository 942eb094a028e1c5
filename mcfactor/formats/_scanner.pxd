from libc.stdint cimport int64_t

cdef enum:
    LONGEST_WORD = 1100  # a double's exact decimal expansion fits


cdef class Column:
    cdef readonly bytearray data
    cdef Py_ssize_t used

    cdef char* grow(self, Py_ssize_t size) except NULL
    cdef int append(self, int64_t value) except -1


cdef class Scanner:
    cdef readonly str name
    cdef readonly int64_t line  # of the last word
    cdef object read
    cdef bytes chunk
    cdef const unsigned char* cursor
    cdef const unsigned char* end
    cdef int64_t cursor_line
    cdef bytearray comment
    cdef char text[LONGEST_WORD + 1]  # the last word, ended by a 0
    cdef int length

    cdef int refill(self) except -1
    cdef int skip_blanks(self) except -1
    cdef int advance(self) except -1
    cdef int require(self, str what, int64_t which) except -1
    cdef object unexpected(self, str what, int64_t which, str needs)
    cdef const char* parse_part(self, const char* start, double* value) except NULL
    cdef int parse_number(self, double* parts) except -1
    cdef int number(self, str what, int64_t which, double* parts) except -1
    cdef int logarithm(self, str what, int64_t which, double* parts) except -1
    cpdef int64_t integer(self, str what, int64_t which, int64_t low, int64_t high) except -1
