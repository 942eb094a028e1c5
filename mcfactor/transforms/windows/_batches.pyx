# vector builds
"""Contract small windows of one shape eight at a time, a vector lane for each.

An entry of the arena is a group of real parts, and for complex numbers a group of imaginary ones.
"""

cimport cython
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uintptr_t

from mcfactor.lanes.functions cimport doubles_max
from mcfactor.lanes.lanes cimport GROUP_WORDS, WORD_LANES, doubles, doubles_of
from mcfactor.transforms.orderings.rows cimport Row, free_rows, new_rows, reserve
from mcfactor.transforms.windows._steps cimport (
    INNER, LEFT, OFFSETS, OUTER, RESCALED, RESULT, RIGHT, STEP_FIELDS, SUMMED, Steps
)
from mcfactor.transforms.windows._tables cimport Filler


cdef extern from "<fenv.h>" nogil:
    int FE_UNDERFLOW
    int feclearexcept(int flags)
    int fetestexcept(int flags)


@cython.final
cdef class Batches:
    cdef Filler filler
    cdef Steps steps
    cdef Row *memory
    cdef double *arena
    cdef int parts

    def __init__(self, Filler filler, bint is_complex):
        self.filler, self.steps, self.parts = filler, Steps(), 1 + is_complex
        self.memory = new_rows(1)

    def __dealloc__(self):
        free_rows(self.memory, 1)

    def run(
        self, const int64_t[::1] centres, const int32_t[:, ::1] merges, int64_t first,
        double complex[:, ::1] sums, bint contracts=True,
    ):
        """Fill a row of `sums` for each lane from `first` on; NaN where a number underflowed.

        Without `contracts` the arithmetic is left out, so that a benchmark can time the rest.
        """
        cdef int64_t done = 0
        cdef int count
        with nogil:
            self.prepare(centres[0], &merges[0, 0])
            while done < sums.shape[0]:
                count = min(GROUP_WORDS, sums.shape[0] - done)
                self.fill(&centres[0], first + done, count)
                feclearexcept(FE_UNDERFLOW)
                if contracts:
                    self.contract(count)
                self.read(&sums[done, 0], sums.shape[1], count, fetestexcept(FE_UNDERFLOW))
                done += count

    cdef int prepare(self, int64_t centre, const int32_t *merges) except -1 nogil:
        self.filler.take_shape(centre)
        self.steps.compile(
            self.filler.cutter.states, self.filler.cutter.leaf_start,
            self.filler.cutter.leaf_scopes, self.filler.start, merges,
        )
        reserve(self.memory, 2 * GROUP_WORDS * (self.steps.entries * self.parts + 1))
        self.arena = <double *> ((<uintptr_t> self.memory.items + 63) // 64 * 64)
        return 0

    cdef int fill(self, const int64_t *centres, int64_t first, int count) except -1 nogil:
        """Spare lanes of a vector repeat the last."""
        cdef const double *row = NULL
        cdef double *out
        cdef int lane, entry, lanes = self.filler.lanes, size = self.filler.size
        for lane in range((count + WORD_LANES - 1) // WORD_LANES * WORD_LANES):
            if lane < count:
                row = <const double *> self.filler.lane(
                    centres[(first + lane) // lanes], (first + lane) % lanes
                )
            out = self.arena + lane
            if self.parts == 2:
                for entry in range(2 * size):
                    out[entry * GROUP_WORDS] = row[entry]
            else:
                for entry in range(size):
                    out[entry * GROUP_WORDS] = row[2 * entry]
        return 0

    cdef void contract(self, int count) noexcept nogil:
        cdef const int *step
        cdef int number, vector
        cdef doubles *arena
        for number in range(self.steps.steps.count // STEP_FIELDS):
            step = self.steps.steps.items + number * STEP_FIELDS
            for vector in range((count + WORD_LANES - 1) // WORD_LANES):
                arena = <doubles *> self.arena + vector
                if self.parts == 2:
                    multiply(arena, step, self.steps.offsets.items, 2)
                else:
                    multiply(arena, step, self.steps.offsets.items, 1)
                if step[RESCALED]:
                    rescale(arena, step, self.parts)

    cdef void read(self, double complex *sums, int width, int count, bint lost) noexcept nogil:
        cdef const Row *steps = self.steps.steps
        cdef int lane, state, first = steps.items[steps.count - STEP_FIELDS + RESULT]
        cdef const double *entry
        cdef double *out
        for lane in range(count):
            for state in range(self.steps.outputs.count):
                entry = self.arena + lane
                entry += (first + self.steps.outputs.items[state]) * self.parts * GROUP_WORDS
                out = <double *> (sums + lane * width + state)
                out[0] = NAN if lost else entry[0]
                out[1] = entry[GROUP_WORDS] if self.parts == 2 else 0


cdef inline void multiply(
    doubles *arena, const int *step, const int *offsets, int parts
) noexcept nogil:
    cdef int64_t part = GROUP_WORDS // WORD_LANES, pitch = parts * part
    cdef int outers = step[OUTER], inners = step[INNER], terms = step[SUMMED], row, column, term
    cdef const int *outer = offsets + step[OFFSETS]
    cdef const int *inner = outer + 2 * outers
    cdef const int *summed = inner + 2 * inners
    cdef doubles *result = arena + step[RESULT] * pitch
    cdef const doubles *left_row
    cdef const doubles *right_row
    cdef const doubles *left
    cdef const doubles *right
    cdef const doubles *one
    cdef const doubles *other
    cdef doubles real, imaginary = doubles_of(0)
    for row in range(outers):
        left_row = arena + (step[LEFT] + outer[2 * row]) * pitch
        right_row = arena + (step[RIGHT] + outer[2 * row + 1]) * pitch
        for column in range(inners):
            left = left_row + inner[2 * column] * pitch
            right = right_row + inner[2 * column + 1] * pitch
            real = left[0] * right[0]
            if parts == 2:
                real = real - left[part] * right[part]
                imaginary = left[0] * right[part] + left[part] * right[0]
            for term in range(1, terms):
                one, other = left + summed[2 * term] * pitch, right + summed[2 * term + 1] * pitch
                if parts == 2:
                    real = real + (one[0] * other[0] - one[part] * other[part])
                    imaginary = imaginary + (one[0] * other[part] + one[part] * other[0])
                else:
                    real = real + one[0] * other[0]
            result[0] = real
            if parts == 2:
                result[part] = imaginary
            result += pitch


cdef inline void rescale(doubles *arena, const int *step, int parts) noexcept nogil:
    """Only ratios within a lane count, so the scale needs no record."""
    cdef int64_t part = GROUP_WORDS // WORD_LANES
    cdef int index, count = step[OUTER] * step[INNER] * parts
    cdef doubles *result = arena + step[RESULT] * parts * part
    cdef doubles entry, peak = doubles_of(1e-300)
    for index in range(count):
        entry = result[index * part]
        peak = doubles_max(peak, doubles_max(entry, doubles_of(0) - entry))
    peak = doubles_of(1) / peak
    for index in range(count):
        result[index * part] = result[index * part] * peak
