"""Sweeps of belief propagation, on real or complex tables.

Messages are scaled by their length, not their sum, because the sum of a signed message may be zero.
Products are taken from both ends of a row and never divided, so zeros need no special case. Within
a sweep lengths are only kept in range, since square roots would take most of its time.
"""

cimport cython
from libc.math cimport log, sqrt
from libc.stdint cimport int32_t, int64_t

from mcfactor.graph.entries cimport number, squared

import numpy as np


cdef inline number conjugate(number value) noexcept nogil:
    if number is double:
        return value
    else:
        return value.conjugate()


cdef inline double normalise(number *vector, int64_t size) noexcept nogil:
    """Scale to unit length and give the old length; a vector of zeros stays as it is."""
    cdef double total = 0, scale
    cdef int64_t state
    for state in range(size):
        total += squared(vector[state])
    if total < 1e-300:
        return 0
    total = sqrt(total)
    scale = 1 / total
    for state in range(size):
        vector[state] = vector[state] * scale
    return total


cdef inline void keep_in_range(number *vector, int64_t size) noexcept nogil:
    cdef double total = 0
    cdef int64_t state
    for state in range(size):
        total += squared(vector[state])
    if total < 1e-6:
        normalise(vector, size)


cdef inline double blend(number *old, number *new, int64_t size, double damping) noexcept nogil:
    """Move a message toward a new one, turned to the same phase; give their squared distance."""
    cdef number overlap = 0, turned
    cdef double distance = 0
    cdef int64_t state
    if normalise(new, size) == 0:
        return 0
    for state in range(size):
        overlap += conjugate(new[state]) * old[state]
    if number is double:
        overlap = -1 if overlap < 0 else 1
    elif normalise(&overlap, 1) == 0:
        overlap = 1
    for state in range(size):
        turned = new[state] * overlap
        distance += squared(turned - old[state])
        old[state] = old[state] * damping + turned * (1 - damping)
    return distance


cdef class Wiring:
    """A graph's index arrays. A slot is one variable's place in one factor's scope."""

    cdef const int32_t[::1] sizes, scope_variables, table_index, factor_of, axis_of
    cdef const int64_t[::1] scope_start, table_start, row_start, message_start
    # For each place in a variable's row of factors, where its messages start.
    cdef const int64_t[::1] message_at
    cdef int64_t scratch_size

    def __init__(self, graph, message_start):
        self.sizes, self.scope_variables = graph.cardinalities, graph.scope_variables
        self.scope_start, self.message_start = graph.scope_start, message_start
        self.table_index, self.table_start = graph.table_index, graph.table_start
        self.row_start, self.factor_of, self.axis_of = graph.incidence
        self.scratch_size = np.diff(graph.table_start).max(initial=1)
        self.message_at = message_start[graph.scope_start[graph.incidence[1]] + graph.incidence[2]]


cdef inline void contract(
    Wiring wiring, int64_t factor, int64_t kept, const number *entries, const number *to_factor,
    number *result,
) noexcept nogil:
    """Sum a table against its incoming messages on every axis but `kept`, which may be -1."""
    cdef int64_t first = wiring.scope_start[factor], table = wiring.table_index[factor]
    cdef int64_t left = wiring.table_start[table + 1] - wiring.table_start[table]
    cdef int64_t slot, size, row, state
    cdef const number *source = entries + wiring.table_start[table]
    cdef const number *message
    cdef number total
    if left == 4 and kept >= 0 and wiring.scope_start[factor + 1] == first + 2:
        if wiring.message_start[first + 1] == wiring.message_start[first] + 2:
            # A pair of bits, which is so common that it is spared the loops.
            message = to_factor + wiring.message_start[first + 1 - kept]
            result[0] = source[0] * message[0] + source[1 + kept] * message[1]
            result[1] = source[2 - kept] * message[0] + source[3] * message[1]
            return
    for slot in range(wiring.scope_start[factor + 1] - 1, first + kept, -1):
        message = to_factor + wiring.message_start[slot]
        size = wiring.sizes[wiring.scope_variables[slot]]
        left //= size
        for row in range(left):
            total = 0
            for state in range(size):
                total += source[row * size + state] * message[state]
            result[row] = total
        source = result
    for slot in range(first, first + kept):
        message = to_factor + wiring.message_start[slot]
        size = wiring.sizes[wiring.scope_variables[slot]]
        left //= size
        for row in range(left):
            total = 0
            for state in range(size):
                total += source[state * left + row] * message[state]
            result[row] = total
        source = result
    if source != result:
        for row in range(left):
            result[row] = source[row]


cdef inline double spread(
    Wiring wiring, int64_t variable, int64_t size, const number *to_variable, number *to_factor,
    number *belief, bint to_unit_length,
) noexcept nogil:
    """Send each factor the product of the others' messages.

    With `to_unit_length`, those and the belief get it, and ln of the belief's length is returned.
    """
    cdef int64_t place, at, state
    cdef int64_t first = wiring.row_start[variable], end = wiring.row_start[variable + 1]
    cdef double log_length = 0, length = 1
    for state in range(size):
        belief[state] = 1
    for place in range(first, end):
        at = wiring.message_at[place]
        for state in range(size):
            to_factor[at + state] = belief[state]
            belief[state] = belief[state] * to_variable[at + state]
        if (place - first) % 4 == 3:
            keep_in_range(belief, size)
    for state in range(size):
        belief[state] = 1
    for place in range(end - 1, first - 1, -1):
        at = wiring.message_at[place]
        for state in range(size):
            to_factor[at + state] = to_factor[at + state] * belief[state]
            belief[state] = belief[state] * to_variable[at + state]
        if not to_unit_length:
            keep_in_range(to_factor + at, size)
            keep_in_range(belief, size)
            continue
        normalise(to_factor + at, size)
        length *= normalise(belief, size)
        if length < 1e-100:
            log_length += log(length)
            length = 1
    return log_length + log(length) if to_unit_length else 0


cdef inline double update(
    Wiring wiring, int64_t variable, int64_t size, const number *entries, number *to_variable,
    number *to_factor, number *scratch, double damping,
) noexcept nogil:
    """Renew the messages to and from a variable; give the largest squared change."""
    cdef int64_t place
    cdef double change = 0
    for place in range(wiring.row_start[variable], wiring.row_start[variable + 1]):
        contract(
            wiring, wiring.factor_of[place], wiring.axis_of[place], entries, to_factor, scratch
        )
        change = max(change, blend(to_variable + wiring.message_at[place], scratch, size, damping))
    spread(wiring, variable, size, to_variable, to_factor, scratch, False)
    return change


def sweep(
    Wiring wiring, const number[::1] entries, number[::1] to_variable, number[::1] to_factor,
    double damping, int64_t most_sweeps, double tolerance,
):
    """Update variable by variable, to and fro; tell whether the messages converged."""
    cdef number[::1] scratch = np.empty(wiring.scratch_size, np.asarray(to_factor).dtype)
    cdef int64_t count = wiring.sizes.shape[0], done = 0, turn, variable, size
    cdef double change = 2, distance
    with nogil:
        while done < most_sweeps and change > tolerance * tolerance:
            change = 0
            for turn in range(count):
                variable = count - 1 - turn if done % 2 else turn
                if wiring.row_start[variable] == wiring.row_start[variable + 1]:
                    continue
                size = wiring.sizes[variable]
                if size == 2:  # as a constant, so that the loops over states are unrolled
                    distance = update(
                        wiring, variable, 2, &entries[0], &to_variable[0], &to_factor[0],
                        &scratch[0], damping,
                    )
                else:
                    distance = update(
                        wiring, variable, size, &entries[0], &to_variable[0], &to_factor[0],
                        &scratch[0], damping,
                    )
                change = max(change, distance)
            done += 1
    return change <= tolerance * tolerance


def beliefs_of(
    Wiring wiring, number[::1] to_variable, number[::1] to_factor, number[::1] beliefs
):
    """Fill in the beliefs, and give the sum of ln of their true lengths.

    Beliefs and messages are all left with unit length.
    """
    cdef int64_t variable, slot, at = 0
    cdef double log_length = 0
    with nogil, cython.boundscheck(False):  # there may be no messages to point to
        for slot in range(wiring.scope_variables.shape[0]):
            normalise(
                &to_variable[wiring.message_start[slot]], wiring.sizes[wiring.scope_variables[slot]]
            )
        for variable in range(wiring.sizes.shape[0]):
            log_length += spread(
                wiring, variable, wiring.sizes[variable], &to_variable[0], &to_factor[0],
                &beliefs[at], True,
            )
            at += wiring.sizes[variable]
    return log_length


def factor_sums(Wiring wiring, const number[::1] entries, const number[::1] to_factor):
    """Each table summed against all its incoming messages."""
    dtype = np.asarray(to_factor).dtype
    sums = np.empty(wiring.table_index.shape[0], dtype)
    cdef number[::1] view = sums, scratch = np.empty(wiring.scratch_size, dtype)
    cdef int64_t factor
    with nogil, cython.boundscheck(False):  # there may be no messages to point to
        for factor in range(view.shape[0]):
            contract(wiring, factor, -1, &entries[0], &to_factor[0], &scratch[0])
            view[factor] = scratch[0]
    return sums
