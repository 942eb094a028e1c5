# The three operations of a sweep on its carry, and their transposes.
#
# A carry is indexed by (bond of the front after, joint state of some variables, bond of the front
# before). A tensor of a front is indexed by (bond made later, state, bond made earlier).

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memset

from mcfactor.graph.entries cimport number
from mcfactor.networks.dense cimport add_multiple, dot, multiply

# A variable's roles in a step; program.py has the same numbers.
cdef enum:
    CARRIED_IN = 1
    CARRIED_OUT = 2
    LOADED = 4
    EMITTED = 8
    FIRST_USE = 16
    LAST_USE = 32

# Each variable of a step has two or more states, and their joint states are far fewer than 2^32.
cdef enum:
    MOST_VARIABLES = 32

cdef struct Shape:
    int64_t after, states, before

cdef struct Site:
    int64_t offset, later, states, earlier

cdef struct Member:
    int64_t role, states, table_stride, weight_offset

cdef struct Step:
    int count
    const Member* members
    int64_t states_in, states_out
    int64_t stride_in[MOST_VARIABLES]
    int64_t stride_out[MOST_VARIABLES]


cdef inline int64_t size_of(Shape shape) noexcept nogil:
    return shape.after * shape.states * shape.before


cdef inline int64_t add_strides(
    Step* step, int64_t* strides, uint8_t role, int64_t size
) noexcept nogil:
    cdef int index
    for index in range(step.count - 1, -1, -1):
        if step.members[index].role & role:
            strides[index] += size
            size *= step.members[index].states
    return size


cdef inline void read_step(Step* step, const Member* members, int count) noexcept nogil:
    """Loaded variables come last in the joint state, and emitted ones first.

    A variable with both roles on one side has both strides, which ties its two copies together.
    """
    cdef int64_t size
    step.members, step.count = members, count
    memset(step.stride_in, 0, count * sizeof(int64_t))
    memset(step.stride_out, 0, count * sizeof(int64_t))
    size = add_strides(step, step.stride_in, LOADED, 1)
    step.states_in = add_strides(step, step.stride_in, CARRIED_IN, size)
    size = add_strides(step, step.stride_out, CARRIED_OUT, 1)
    step.states_out = add_strides(step, step.stride_out, EMITTED, size)


cdef inline void apply_factor(
    Step* step, bint transposed, const number* table, const double* weights, Shape shape,
    const number* source, number* target, const number* environment, number* gradient,
) noexcept nogil:
    """Multiply a carry of this shape by a step's table, which may be NULL for none.

    With an `environment` of the target, the derivative of their product by each entry of the table
    is added to `gradient`.
    """
    cdef int64_t state[MOST_VARIABLES]
    cdef const int64_t* source_strides = &step.stride_out[0] if transposed else &step.stride_in[0]
    cdef const int64_t* target_strides = &step.stride_in[0] if transposed else &step.stride_out[0]
    cdef int64_t target_states = step.states_in if transposed else step.states_out
    cdef int64_t length = shape.before, row, source_at, target_at, entry
    cdef double weight
    cdef number value
    cdef int index
    cdef const Member* member
    memset(target, 0, shape.after * target_states * length * sizeof(number))
    memset(state, 0, step.count * sizeof(int64_t))
    while True:
        source_at, target_at, entry, weight = 0, 0, 0, 1
        for index in range(step.count):
            member = step.members + index
            source_at += state[index] * source_strides[index]
            target_at += state[index] * target_strides[index]
            entry += state[index] * member.table_stride
            if member.role & FIRST_USE:
                weight *= weights[member.weight_offset + state[index]]
            if member.role & LAST_USE:
                weight *= weights[member.weight_offset + state[index]]
        value = weight
        if table != NULL:
            value = value * table[entry]
        if value != 0:
            for row in range(shape.after):
                add_multiple(
                    value, source + (row * shape.states + source_at) * length,
                    target + (row * target_states + target_at) * length, length,
                )
        if environment != NULL:
            value = 0
            for row in range(shape.after):
                value = value + dot(
                    source + (row * shape.states + source_at) * length,
                    environment + (row * target_states + target_at) * length, length,
                )
            gradient[entry] = gradient[entry] + weight * value
        index = step.count - 1
        while index >= 0 and state[index] + 1 == step.members[index].states:
            state[index] = 0
            index -= 1
        if index < 0:
            return
        state[index] += 1


cdef inline Shape load(
    Shape shape, const number* source, Site site, const number* tensors, number* target
) noexcept nogil:
    """Contract with the next tensor of the front before; its variable joins the carry."""
    cdef int columns = site.states * site.earlier
    multiply(
        b"N", b"N", shape.after * shape.states, columns, site.later, 1, source, site.later,
        tensors + site.offset, columns, 0, target, columns,
    )
    return Shape(shape.after, shape.states * site.states, site.earlier)


cdef inline Shape load_transposed(
    Shape shape, const number* source, Site site, const number* tensors, number* target
) noexcept nogil:
    cdef int inner = site.states * site.earlier
    shape.states //= site.states
    multiply(
        b"N", b"T", shape.after * shape.states, site.later, inner, 1, source, inner,
        tensors + site.offset, inner, 0, target, site.later,
    )
    return Shape(shape.after, shape.states, site.later)


cdef inline Shape emit(
    Shape shape, const number* source, Site site, const number* tensors, number* target
) noexcept nogil:
    """Contract the carry's first variable with the next tensor of a given front after."""
    cdef int state, columns = shape.states // site.states * shape.before
    for state in range(site.states):
        multiply(
            b"N", b"N", site.later, columns, site.earlier, 1,
            tensors + site.offset + state * site.earlier, site.states * site.earlier,
            source + state * columns, site.states * columns, state > 0, target, columns,
        )
    return Shape(site.later, shape.states // site.states, shape.before)


cdef inline Shape emit_transposed(
    Shape shape, const number* source, Site site, const number* tensors, number* target
) noexcept nogil:
    cdef int state, columns = shape.states * shape.before
    for state in range(site.states):
        multiply(
            b"T", b"N", site.earlier, columns, site.later, 1,
            tensors + site.offset + state * site.earlier, site.states * site.earlier,
            source, columns, 0, target + state * columns, site.states * columns,
        )
    return Shape(site.earlier, shape.states * site.states, shape.before)
