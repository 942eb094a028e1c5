# Choose the basis that a truncation keeps.
#
# Gram-Schmidt, unlike Householder reflections or an SVD, mixes no rows that the matrix keeps apart.
# So exact zeros stay zero, and a sector of tiny weight keeps its digits.

from libc.math cimport sqrt
from libc.string cimport memcpy, memset

from mcfactor.graph.entries cimport number, squared
from mcfactor.networks.dense cimport (
    combine_rows, conjugate, multiply, normalise, overlaps, rescale, squared_norm, subtract_outer,
)

cdef struct Tally:
    # The shares of the squared norm that were dropped.
    double discarded
    # The least power of two, zeros aside, of a matrix's product with one row of its guide.
    double faintest


cdef inline bint is_noise(double squared_rest, double squared_whole) noexcept nogil:
    return not squared_rest > 4e-30 * squared_whole


cdef inline bint orthonormalise(
    number* basis, int kept, int length, number* scratch
) noexcept nogil:
    """Make row `kept` orthonormal to the rows before it, and tell whether anything was left."""
    cdef number* vector = basis + <Py_ssize_t>kept * length
    cdef double whole = squared_norm(vector, length), rest = whole, before
    while kept and rest:
        before = rest
        overlaps(basis, kept, length, vector, scratch)
        combine_rows(-1, scratch, basis, kept, length, 1, vector)
        rest = squared_norm(vector, length)
        # A pass that cancels much leaves rounding errors along the basis, and must be repeated.
        if rest > 0.01 * before or is_noise(rest, whole):
            break
    if is_noise(rest, whole):
        return False
    rescale(vector, length, 1 / sqrt(rest))
    return True


cdef inline double column_norms(
    const number* matrix, int rows, int columns, double* norms
) noexcept nogil:
    """The squared norm of each column, and their sum."""
    cdef int _, column
    cdef double total = 0
    memset(norms, 0, columns * sizeof(double))
    for _ in range(rows):
        for column in range(columns):
            norms[column] += squared(matrix[column])
        matrix += columns
    for column in range(columns):
        total += norms[column]
    return total


cdef inline int factorise(
    number* matrix, int rows, int columns, const number* guide, int guide_rows, int bond,
    number* basis, number* coefficients, double* norms, Tally* tally,
) noexcept nogil:
    """Write matrix ≈ basis^H @ coefficients with at most `bond` orthonormal rows, and count them.

    The basis first spans matrix @ guide^T, so that this product is kept exactly. It is then filled
    up with the largest columns of the rest, as in a pivoted QR. `matrix` is left holding that rest,
    and `norms` is scratch for two of its rows.
    """
    cdef int kept = 0, row, column, pivot, most = min(bond, rows, columns)
    cdef double* rests = norms + columns
    cdef double whole = column_norms(matrix, rows, columns, norms), rest
    cdef number* vector
    guide_rows = min(guide_rows, bond)
    if guide_rows:
        multiply(
            b"N", b"T", guide_rows, rows, columns, 1, guide, columns, matrix, columns,
            0, basis, rows,
        )
    for column in range(guide_rows):
        for row in range(rows):
            basis[kept * rows + row] = conjugate(basis[column * rows + row])
        tally.faintest = min(tally.faintest, normalise(basis + kept * rows, rows))
        kept += orthonormalise(basis, kept, rows, coefficients)
        if kept == most:
            break
    if kept:
        multiply(
            b"N", b"N", kept, columns, rows, 1, basis, rows, matrix, columns,
            0, coefficients, columns,
        )
        multiply(
            b"C", b"N", rows, columns, kept, -1, basis, rows, coefficients, columns,
            1, matrix, columns,
        )
    while True:
        rest = column_norms(matrix, rows, columns, rests)
        pivot = -1
        for column in range(columns):
            if not is_noise(rests[column], norms[column]):
                if pivot < 0 or rests[column] > rests[pivot]:
                    pivot = column
        if pivot < 0 or kept == most:
            break
        vector = basis + <Py_ssize_t>kept * rows
        for row in range(rows):
            vector[row] = conjugate(matrix[<Py_ssize_t>row * columns + pivot])
        normalise(vector, rows)
        if not orthonormalise(basis, kept, rows, coefficients + <Py_ssize_t>kept * columns):
            break
        combine_rows(1, vector, matrix, rows, columns, 0, coefficients + <Py_ssize_t>kept * columns)
        subtract_outer(matrix, rows, columns, vector, coefficients + <Py_ssize_t>kept * columns)
        kept += 1
    if kept:
        if kept == bond and kept < min(rows, columns) and whole:
            tally.discarded += rest / whole
        return kept
    # The matrix is zero. Any unit vector keeps the state well formed.
    memset(basis, 0, rows * sizeof(number))
    basis[0] = 1
    memcpy(coefficients, matrix, columns * sizeof(number))
    return 1
