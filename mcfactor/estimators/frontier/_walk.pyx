"""A path's walk along its route: each step's matrix, its threshold, and its merge."""

from libc.math cimport fabs, frexp, ldexp, sqrt
from libc.stdint cimport int32_t, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from mcfactor.lanes.lanes cimport next_double, next_word

import numpy as np

include "weights.pxi"
include "matrix.pxi"
include "families.pxi"
include "merge.pxi"

cdef extern from "<fenv.h>" nogil:
    int FE_UNDERFLOW
    int feclearexcept(int flags)
    int fetestexcept(int flags)

# Weights have a norm near 1. With this threshold nothing is resampled that a double can square.
cdef double NO_THRESHOLD = 1e-150
cdef double LEAST_NORM = 1e-100  # so that chances stay finite
# A threshold that leaves less than this share of the target is lowered, at most so often.
cdef double LEAST_SHARE = 0.5
cdef int MOST_DESCENTS = 12

cdef struct Tally:
    double steps
    double keys
    double threshold, highest_threshold
    double mantissa, exponent  # of the scale that the weights leave out
    double shift_real, shift_imag  # what has been taken off the observable
    double resampled_steps
    double underflowed
    double cancelled  # whether a sum of weights came to 0
    double matrix_work, key_work

TALLY = np.dtype([(name, float) for name in (
    "steps", "keys", "threshold", "highest_threshold", "mantissa", "exponent", "shift_real",
    "shift_imag", "resampled_steps", "underflowed", "cancelled", "matrix_work", "key_work",
)])


cpdef double work_of(
    double steps, double terms, double parents, double words, double products, double parts
) noexcept nogil:
    """Seconds for so many steps, terms of matrices, parents, and products within families."""
    cdef double matrices = 1e-6 * steps + (3e-8 + 1e-8 * parts) * terms
    return matrices + (8e-9 + 2e-9 * (words + parts)) * parents + (2e-9 + 1e-9 * parts) * products


cdef class Walk(Buffers):
    """A path's state, bound to its routine for a while."""

    cdef Matrix matrix
    cdef Families families
    cdef Brood brood
    cdef Tally *tally
    cdef uint64_t *random
    cdef uint64_t *keys[2]  # steps read one list and write the other, in turns
    cdef void *weights[2]
    cdef int64_t target, limit, step_count, parts

    def __init__(self, routine, state, int64_t target, int64_t limit):
        self.target, self.limit = target, limit
        self.step_count, self.parts = routine.route.step_count, routine.entries.shape[1]
        self.matrix = Matrix(routine)
        self.families = Families(limit + 1)
        self.brood = Brood(routine.largest_step[2], 8 * self.parts)
        self.tally = <Tally *>self.hold(state["tally"])
        self.random = <uint64_t *>self.hold(state["random"])
        for side in range(2):
            self.keys[side] = <uint64_t *>self.hold(state["keys"][side])
            self.weights[side] = self.hold(state["weights"][side])

    def advance(self, double work):
        """Take steps until so much work is done, the route ends, or no key is left."""
        cdef Tally *tally = self.tally
        with nogil:
            feclearexcept(FE_UNDERFLOW)
            work += tally.matrix_work + tally.key_work
            while tally.steps < self.step_count and tally.keys:
                if self.parts == 1:
                    step_any(self, <double *>NULL)
                elif self.parts == 2:
                    step_any(self, <Complex *>NULL)
                else:
                    step_any(self, <Series *>NULL)
                if tally.matrix_work + tally.key_work >= work:
                    break
            if fetestexcept(FE_UNDERFLOW):
                tally.underflowed = 1


cdef void step_any(Walk walk, weight *_kind) noexcept nogil:
    cdef int64_t side = <int64_t>walk.tally.steps % 2
    cdef weight *weights = <weight *>walk.weights[side]
    if walk.matrix.words == 1:
        step(walk, <OneWord *>walk.keys[side], weights)
    elif walk.matrix.words == 2:
        step(walk, <TwoWords *>walk.keys[side], weights)
    elif walk.matrix.words == 3:
        step(walk, <ThreeWords *>walk.keys[side], weights)
    else:
        step(walk, <ManyWords *>walk.keys[side], weights)


cdef void step(Walk walk, const span *parents, const weight *weights) noexcept nogil:
    cdef Tally *tally = walk.tally
    cdef int64_t count = <int64_t>tally.keys, parent
    cdef double norm = 0
    cdef int exponent
    build(walk.matrix, <int64_t>tally.steps, shift_of(tally, weights, count), walk.random)
    find_families(walk.families, walk.matrix, parents, count)
    for parent in range(count):
        norm += squared(weights[parent]) * walk.matrix.rows[walk.families.rows[parent]].squared
    norm = max(sqrt(norm), LEAST_NORM)
    tally.keys = resample(walk, parents, weights, 1 / norm)
    tally.mantissa = frexp(tally.mantissa * norm, &exponent)
    tally.exponent += exponent + walk.matrix.exponent
    tally.matrix_work += work_of(1, walk.matrix.term_count, 0, 0, 0, walk.parts)
    tally.steps += 1


cdef weight shift_of(Tally *tally, const weight *weights, int64_t count) noexcept nogil:
    """exp(−ε c), with c the observable's mean so far, so that derivatives don't swamp scores."""
    cdef Complex one = Complex(1, 0), shift = Complex(0, 0), value
    cdef double norm = NO_THRESHOLD
    cdef int64_t each
    if weight is double:
        return 1
    elif weight is Complex:
        return one
    else:
        for each in range(count):
            value = weights[each].value
            shift = plus(shift, times(Complex(value.real, -value.imag), weights[each].first))
            norm += squared(weights[each])
        shift = scaled(shift, 1 / norm)
        tally.shift_real += shift.real
        tally.shift_imag += shift.imag
        return Series(one, scaled(shift, -1), scaled(times(shift, shift), 0.5))


cdef int64_t resample(
    Walk walk, const span *parents, const weight *weights, double scale
) noexcept nogil:
    """Write the children, at a threshold that leaves about the target; give their number.

    The last step's threshold nearly always serves. Whether it does is judged by the expected
    number of survivors, which does not depend on the random start, so a retry adds no bias.
    """
    cdef Tally *tally = walk.tally
    cdef double threshold = max(tally.threshold, NO_THRESHOLD), leap = 1.5, expected, share
    cdef int descents = MOST_DESCENTS
    cdef Sieve sieve
    while True:
        expected = sift(walk, &sieve, parents, weights, scale, threshold)
        share = expected / walk.target
        if expected > walk.limit:
            threshold = 0.1 / walk.target if threshold == NO_THRESHOLD else threshold * leap
            leap = min(leap * leap, 1e3)
        elif expected < sieve.offered and share < LEAST_SHARE and descents:
            threshold = max(threshold * max(share, 1e-12), NO_THRESHOLD)
            descents, leap = descents - 1, 1.5
        else:
            break
    if expected < sieve.offered and threshold == NO_THRESHOLD:
        tally.underflowed = 1
    elif expected < sieve.offered:
        tally.resampled_steps += 1
        tally.highest_threshold = max(tally.highest_threshold, threshold)
        tally.threshold = threshold * sqrt(share)
    if sieve.zeros or walk.matrix.has_zeros:
        tally.cancelled = 1
    return sieve.count


cdef double sift(
    Walk walk, Sieve *sieve, const span *parents, const weight *weights, double scale,
    double threshold,
) noexcept nogil:
    """Resample at one threshold. Give the expected survivors; above the limit if too many."""
    cdef int64_t side = 1 - <int64_t>walk.tally.steps % 2
    cdef int64_t start = next_word(walk.random, 0) >> (64 - CHANCE_BITS)
    sieve[0] = new_sieve(
        walk.keys[side], walk.weights[side], walk.limit + 1, start, scale, threshold
    )
    sift_singles(sieve, walk.families, walk.matrix, parents, weights)
    sift_families(sieve, walk.brood, walk.families, walk.matrix, parents, weights)
    walk.tally.key_work += work_of(
        0, 0, walk.tally.keys, walk.matrix.words,
        walk.families.suspect_count * walk.matrix.term_count / <double>walk.matrix.read.states,
        walk.parts,
    )
    return sieve.count + (sieve.chance - start) / sieve.certain
