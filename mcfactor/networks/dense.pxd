# BLAS on row-major matrices of either type of number.

from libc.math cimport fabs, frexp, ldexp
from scipy.linalg.cython_blas cimport ddot, dgemm, dgemv, dger, zgemm, zgemv, zgerc

from mcfactor.graph.entries cimport number


cdef inline number conjugate(number value) noexcept nogil:
    if number is double:
        return value
    else:
        return value.conjugate()


cdef inline void multiply(
    char* first_form, char* second_form, int rows, int columns, int inner, double scale,
    const number* first, int first_stride, const number* second, int second_stride,
    double keep, number* product, int product_stride,
) noexcept nogil:
    """product = scale * form(first) @ form(second) + keep * product; a form is N, T or C."""
    cdef number alpha = scale, beta = keep
    if number is double:
        dgemm(
            second_form, first_form, &columns, &rows, &inner, &alpha, <number*>second,
            &second_stride, <number*>first, &first_stride, &beta, product, &product_stride,
        )
    else:
        zgemm(
            second_form, first_form, &columns, &rows, &inner, &alpha, <number*>second,
            &second_stride, <number*>first, &first_stride, &beta, product, &product_stride,
        )


cdef inline void overlaps(
    const number* matrix, int rows, int columns, const number* vector, number* result
) noexcept nogil:
    """result = conj(matrix) @ vector."""
    cdef number one = 1, zero = 0
    cdef int unit = 1
    if number is double:
        dgemv(
            b"T", &columns, &rows, &one, <number*>matrix, &columns, <number*>vector, &unit,
            &zero, result, &unit,
        )
    else:
        zgemv(
            b"C", &columns, &rows, &one, <number*>matrix, &columns, <number*>vector, &unit,
            &zero, result, &unit,
        )


cdef inline void combine_rows(
    double scale, const number* weights, const number* matrix, int rows, int columns,
    double keep, number* result,
) noexcept nogil:
    """result = scale * weights @ matrix + keep * result."""
    cdef number alpha = scale, beta = keep
    cdef int unit = 1
    if number is double:
        dgemv(
            b"N", &columns, &rows, &alpha, <number*>matrix, &columns, <number*>weights, &unit,
            &beta, result, &unit,
        )
    else:
        zgemv(
            b"N", &columns, &rows, &alpha, <number*>matrix, &columns, <number*>weights, &unit,
            &beta, result, &unit,
        )


cdef inline void subtract_outer(
    number* matrix, int rows, int columns, number* left, number* right
) noexcept nogil:
    """matrix -= outer(conj(left), right)."""
    cdef number alpha = -1
    cdef int unit = 1
    if number is double:
        dger(&columns, &rows, &alpha, right, &unit, left, &unit, matrix, &columns)
    else:
        zgerc(&columns, &rows, &alpha, right, &unit, left, &unit, matrix, &columns)


cdef inline double squared_norm(const number* values, int length) noexcept nogil:
    cdef int parts = length * (sizeof(number) // sizeof(double)), unit = 1
    return ddot(&parts, <double*>values, &unit, <double*>values, &unit)


cdef inline void rescale(number* values, Py_ssize_t length, double factor) noexcept nogil:
    cdef double* parts = <double*>values
    cdef Py_ssize_t index
    for index in range(length * <Py_ssize_t>(sizeof(number) // sizeof(double))):
        parts[index] *= factor


cdef inline int normalise(number* values, int length) noexcept nogil:
    """Take a power of two out of values whose norm is far from 1, and return its exponent."""
    cdef double* parts = <double*>values
    cdef double largest = 0
    cdef int index, exponent
    if 1e-12 < squared_norm(values, length) < 1e12:
        return 0
    for index in range(length * <int>(sizeof(number) // sizeof(double))):
        largest = max(largest, fabs(parts[index]))
    frexp(largest, &exponent)
    exponent = max(exponent, -1000)  # so that the factor is finite
    rescale(values, length, ldexp(1, -exponent))
    return exponent


# The next two spell complex products out: C's own check each for NaN, which stops vectorisation.

cdef inline void add_multiple(
    number factor, const number* source, number* target, Py_ssize_t length
) noexcept nogil:
    cdef const double* x = <const double*>source
    cdef double* y = <double*>target
    cdef double real, imag
    cdef Py_ssize_t index
    if number is double:
        for index in range(length):
            y[index] += factor * x[index]
    else:
        for index in range(length):
            real, imag = x[2 * index], x[2 * index + 1]
            y[2 * index] += factor.real * real + (-factor.imag) * imag
            y[2 * index + 1] += factor.real * imag + factor.imag * real


cdef inline number dot(const number* first, const number* second, Py_ssize_t length) noexcept nogil:
    """Without a conjugate."""
    cdef const double* x = <const double*>first
    cdef const double* y = <const double*>second
    cdef double real = 0, imag = 0
    cdef Py_ssize_t index
    if number is double:
        for index in range(length):
            real += x[index] * y[index]
        return real
    else:
        for index in range(length):
            real += x[2 * index] * y[2 * index] - x[2 * index + 1] * y[2 * index + 1]
            imag += x[2 * index] * y[2 * index + 1] + x[2 * index + 1] * y[2 * index]
        return real + 1j * imag
