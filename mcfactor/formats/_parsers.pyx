"""The loops over a UAI or libDAI file's factors. Each gives the arrays of a FlatGraph."""

from libc.stdint cimport int64_t
from libc.string cimport memset

from mcfactor.formats._scanner cimport Column, Scanner

import numpy as np

from mcfactor.formats import limits
from mcfactor.graph import checks

cdef int64_t MAX_ARITY = limits.MAX_ARITY
cdef int64_t MAX_CARDINALITY = checks.MAX_CARDINALITY
cdef int64_t MAX_ENTRIES = limits.MAX_ENTRIES
cdef int64_t MAX_IMPLIED_ZEROS = limits.MAX_IMPLIED_ZEROS
cdef int64_t MAX_LABEL = 2**53 - 1
cdef Py_ssize_t ENTRY_BYTES = 2 * sizeof(double)


cdef inline int64_t* integers(Column column) noexcept:
    return <int64_t*> <char*> column.data


cdef class Factors:
    """The factors read so far, each with a table of its own."""

    cdef Scanner scanner
    cdef Column scope_start, scope_variables, table_start, entries
    cdef int64_t count, slot_count, entry_count

    def __init__(self, Scanner scanner):
        self.scanner = scanner
        self.scope_start, self.scope_variables = Column(), Column()
        self.table_start, self.entries = Column(), Column()
        self.scope_start.append(0)
        self.table_start.append(0)

    cdef int64_t read_scope(self, int64_t highest, int64_t** scope) except -1:
        """Read the next factor's arity, which is returned, and its variables."""
        cdef int64_t axis, earlier, variable
        cdef int64_t arity = self.scanner.integer(
            "the number of variables of factor {}", self.count, 0, MAX_ARITY if highest >= 0 else 0
        )
        scope[0] = <int64_t*> self.scope_variables.grow(arity * sizeof(int64_t))
        for axis in range(arity):
            variable = self.scanner.integer("a variable of factor {}", self.count, 0, highest)
            for earlier in range(axis):
                if scope[0][earlier] == variable:
                    raise self.scanner.error(f"factor {self.count} has variable {variable} twice")
            scope[0][axis] = variable
        self.slot_count += arity
        self.scope_start.append(self.slot_count)
        return arity

    cdef int close(self, double size) except -1:
        """End the factor, whose table has `size` entries; as a double, that cannot wrap."""
        if self.entry_count + size > MAX_ENTRIES:
            raise self.scanner.error(
                f"factor {self.count} takes the tables past the limit of {MAX_ENTRIES:,} entries"
            )
        self.entry_count += <int64_t> size
        self.table_start.append(self.entry_count)
        self.count += 1
        return 0

    def arrays(self):
        return {
            "scope_start": self.scope_start.array(),
            "scope_variables": self.scope_variables.array(),
            "table_index": np.arange(self.count, dtype=np.int32),
            "table_start": self.table_start.array(),
            "entries": self.entries.array(complex),
        }


def parse_uai(Scanner scanner, bint logarithms=False):
    """Read what follows the word MARKOV or BAYES. With `logarithms`, an entry may be -inf."""
    cdef Factors factors = Factors(scanner)
    cdef Column cardinalities = Column()
    cdef int64_t* scope
    cdef int64_t variable, factor, axis, arity, entry_count
    cdef double size
    cdef double* entry
    cdef int64_t count = scanner.integer("the number of variables", 0, 0, limits.MAX_VARIABLES)
    for variable in range(count):
        cardinalities.append(
            scanner.integer("the cardinality of variable {}", variable, 1, MAX_CARDINALITY)
        )
    for _ in range(scanner.integer("the number of factors", 0, 0, limits.MAX_FACTORS)):
        arity = factors.read_scope(count - 1, &scope)
        size = 1
        for axis in range(arity):
            size *= integers(cardinalities)[scope[axis]]
        factors.close(size)
    cdef const int64_t* table_start = integers(factors.table_start)
    for factor in range(factors.count):
        entry_count = table_start[factor + 1] - table_start[factor]
        scanner.integer("the number of entries of factor {}", factor, entry_count, entry_count)
        for _ in range(entry_count):
            entry = <double*> factors.entries.grow(ENTRY_BYTES)
            if logarithms:
                scanner.logarithm("an entry of factor {}", factor, entry)
            else:
                scanner.number("an entry of factor {}", factor, entry)
    return {"cardinalities": cardinalities.array(), **factors.arrays()}


def parse_libdai(Scanner scanner):
    """Give the arrays, with labels in the scopes, each slot's cardinality, and factors' lines."""
    cdef Factors factors = Factors(scanner)
    cdef Column cardinalities = Column(), lines = Column()
    cdef int64_t* scope
    cdef int64_t* shape
    cdef int64_t factor, axis, arity, listed, zeros = 0
    cdef double size
    for factor in range(scanner.integer("the number of factors", 0, 0, limits.MAX_FACTORS)):
        arity = factors.read_scope(MAX_LABEL, &scope)
        shape = <int64_t*> cardinalities.grow(arity * sizeof(int64_t))
        size = 1
        for axis in range(arity):
            shape[axis] = scanner.integer("a cardinality in factor {}", factor, 1, MAX_CARDINALITY)
            size *= shape[axis]
        lines.append(scanner.line)
        factors.close(size)
        listed = scanner.integer("the number of entries of factor {}", factor, 0, <int64_t> size)
        zeros += <int64_t> size - listed
        if zeros > MAX_IMPLIED_ZEROS:
            raise scanner.error(
                f"factor {factor} takes the unlisted zeros past the limit of {MAX_IMPLIED_ZEROS:,}"
            )
        read_sparse_table(factors, shape, arity, <int64_t> size, listed)
    return factors.arrays(), cardinalities.array(), lines.array()


cdef int read_sparse_table(
    Factors factors, const int64_t* shape, int64_t arity, int64_t size, int64_t listed
) except -1:
    cdef Scanner scanner = factors.scanner
    cdef int64_t factor = factors.count - 1, entry, position
    # The table is only laid out once the file has shown that it holds the entries.
    cdef Column indices = Column(), values = Column()
    for _ in range(listed):
        indices.append(scanner.integer("an entry's index in factor {}", factor, 0, size - 1))
        scanner.number("an entry of factor {}", factor, <double*> values.grow(ENTRY_BYTES))
    cdef double* table = <double*> factors.entries.grow(size * ENTRY_BYTES)
    cdef const double* parts = <double*> <char*> values.data
    cdef bytearray seen = bytearray(size)
    memset(table, 0, size * ENTRY_BYTES)
    for entry in range(listed):
        position = last_fastest(integers(indices)[entry], shape, arity)
        if seen[position]:
            raise scanner.error(f"factor {factor} lists index {integers(indices)[entry]} twice")
        seen[position] = True
        table[2 * position], table[2 * position + 1] = parts[2 * entry], parts[2 * entry + 1]
    return 0


cdef int64_t last_fastest(int64_t index, const int64_t* shape, int64_t arity) noexcept:
    """Where an entry goes that libDAI numbers with the first variable changing fastest."""
    cdef int64_t axis, position = 0
    for axis in range(arity):
        position = position * shape[axis] + index % shape[axis]
        index //= shape[axis]
    return position
