# Where a sweep stands, and the buffers that hold its carries.
#
# A cursor is all 64-bit integers, so that it lives in an array. `kind` only tells Cython the type
# of number.

from libc.stdint cimport int64_t

from mcfactor.graph.entries cimport number
from mcfactor.networks.basis cimport Tally
from mcfactor.networks.carry cimport Shape, Site, load, size_of
from mcfactor.networks.dense cimport normalise

cdef struct Carry:
    Shape shape
    # Which of two buffers holds it, or for an environment its offset in the stack.
    int64_t place
    int64_t exponent

cdef struct Cursor:
    int64_t layer, step, is_begun, is_backward
    # Sites: the first of the front before, the next to load, and the number made so far.
    int64_t front, next_load, sites
    # Sites of the guide: the end of its front after, and the next to contract.
    int64_t guide_front, next_guide
    Carry environment, carry, overlap

cdef struct Sweep:
    Cursor* at
    Site* sites
    const Site* guide_sites
    void* tensors
    const void* guide
    const void* entries
    const double* weights
    void* stack
    void* buffers
    void* basis
    void* gradient
    double* norms
    Tally* tally
    int64_t buffer_size
    int bond


cdef inline number* buffer(Sweep* sweep, number* kind, int64_t place) noexcept nogil:
    return <number*>sweep.buffers + place * sweep.buffer_size


cdef inline void moved(Sweep* sweep, number* kind, Carry* carry, Shape shape) noexcept nogil:
    carry.shape, carry.place = shape, carry.place ^ 1
    carry.exponent += normalise(buffer(sweep, kind, carry.place), size_of(shape))


cdef inline void load_into(Sweep* sweep, number* kind, Carry* carry, Site site) noexcept nogil:
    carry.shape = load(
        carry.shape, buffer(sweep, kind, carry.place), site, <number*>sweep.tensors,
        buffer(sweep, kind, carry.place ^ 1),
    )
    carry.place ^= 1


cdef inline number* pop(Sweep* sweep, number* kind, int64_t after) noexcept nogil:
    """The environment of the carry as it is now, in which the guide's bond has this dimension."""
    cdef Carry* top = &sweep.at.environment
    if sweep.guide != NULL:
        top.shape = Shape(after, sweep.at.carry.shape.states, sweep.at.carry.shape.before)
        top.place -= size_of(top.shape)
    return <number*>sweep.stack + top.place
