"""Sweep a matrix-product state through layers of factors, truncating it against a guide.

Each layer is crossed twice. Going backward, the layer is contracted between the front before it and
the guide, which is the opposite sweep's state on the front after it. Going forward, the layer is
multiplied in site by site (the zip-up of Stoudenmire and White), and each truncation keeps
exactly what that contraction needs. So the error of Z is of second order: the product of what this
sweep discards and what the guide lacks. sweep.py describes the arrays.
"""

from libc.math cimport M_LN2, sqrt
from libc.stdint cimport int64_t
from libc.string cimport memcpy

from mcfactor.graph.entries cimport number
from mcfactor.networks.basis cimport Tally, factorise
from mcfactor.networks.carry cimport (
    EMITTED, LOADED, Member, Shape, Site, Step, apply_factor, emit, emit_transposed,
    load_transposed, read_step, size_of,
)
from mcfactor.networks.cursor cimport Carry, Cursor, Sweep, buffer, load_into, moved, pop
from mcfactor.networks.dense cimport (
    combine_rows, conjugate, dot, normalise, rescale, squared_norm,
)

CURSOR_LENGTH = sizeof(Cursor) // sizeof(int64_t)
cdef Carry UNIT = Carry(Shape(1, 1, 1), 0, 0)
# What a call to BLAS costs beside its arithmetic, in multiplications.
cdef double OVERHEAD = 4000


def begin(int64_t[::1] cursor, int64_t layer, int64_t sites, int64_t guide_sites):
    """Place a cursor before a layer, whose front has so many sites."""
    cdef Cursor* at = <Cursor*>&cursor[0]
    at.layer, at.sites, at.guide_front = layer, sites, guide_sites - sites


def advance(
    program, const number[::1] entries, const double[::1] weights, dict state, double budget
):
    """Take steps for about `budget` multiplications, and return the next step of the program."""
    cdef const int64_t[::1] layer_start = program.layer_start, step_start = program.step_start
    cdef const int64_t[:, ::1] members = program.members, tables = program.tables
    cdef int64_t[::1] cursor = state["cursor"], layers = state["layers"]
    cdef int64_t[:, ::1] sites = state["sites"], guide_sites = state["guide_sites"]
    cdef number[::1] tensors = state["tensors"], guide = state["guide"], stack = state["stack"]
    cdef number[::1] basis = state["basis"], gradient = state["gradient"]
    cdef number[:, ::1] buffers = state["buffers"], mantissas = state["mantissas"]
    cdef double[:, ::1] log_scales = state["log_scales"]
    cdef double[::1] norms = state["norms"], tally = state["tally"]
    cdef Cursor* at = <Cursor*>&cursor[0]
    cdef bint is_guided = guide.shape[0] > 0
    cdef Sweep sweep
    sweep.at, sweep.bond, sweep.buffer_size = at, state["bond"], buffers.shape[1]
    sweep.sites, sweep.guide_sites = <Site*>&sites[0, 0], <Site*>&guide_sites[0, 0]
    sweep.tensors, sweep.entries, sweep.weights = &tensors[0], &entries[0], &weights[0]
    sweep.stack, sweep.buffers, sweep.basis = &stack[0], &buffers[0, 0], &basis[0]
    sweep.norms, sweep.tally, sweep.guide, sweep.gradient = &norms[0], <Tally*>&tally[0], NULL, NULL
    if is_guided:
        sweep.guide = &guide[0]
    if gradient.shape[0]:
        sweep.gradient = &gradient[0]
    cdef Step step
    cdef int64_t index, own
    cdef number* kind = NULL
    with nogil:
        while at.layer < layers[1] and budget > 0:
            own = at.layer - layers[0]
            if not at.is_begun:
                begin_layer(&sweep, kind, layer_start[at.layer + is_guided])
            index = at.step - at.is_backward
            read_step(
                &step, <const Member*>&members[step_start[index], 0],
                step_start[index + 1] - step_start[index],
            )
            if at.is_backward:
                budget -= step_backward(&sweep, kind, &step, tables[index, 0])
                at.step -= 1
                if at.step == layer_start[at.layer]:
                    at.is_backward, at.guide_front = False, at.next_guide
                    mantissas[1, own] = stack[at.environment.place]
                    log_scales[1, own] = at.environment.exponent * M_LN2
            else:
                budget -= step_forward(&sweep, kind, &step, &tables[index, 0])
                at.step += 1
                if at.step == layer_start[at.layer + 1]:
                    mantissas[0, own] = end_layer(&sweep, kind)
                    log_scales[0, own] = at.carry.exponent * M_LN2
                    at.layer += 1
                    at.is_begun = False
    return layer_start[at.layer]


# In what follows `kind` only tells Cython the type of number.

cdef void begin_layer(Sweep* sweep, number* kind, int64_t step) noexcept nogil:
    cdef Cursor* at = sweep.at
    at.is_begun, at.is_backward, at.step = True, sweep.guide != NULL, step
    at.next_load = at.front if at.is_backward else at.sites
    at.front, at.next_guide = at.sites, at.guide_front
    at.environment, at.carry, at.overlap = UNIT, UNIT, UNIT
    at.overlap.place = 2
    (<number*>sweep.stack)[0] = 1
    buffer(sweep, kind, 0)[0] = 1
    if sweep.gradient != NULL:
        buffer(sweep, kind, 2)[0] = 1


cdef double step_backward(Sweep* sweep, number* kind, Step* step, int64_t table) noexcept nogil:
    """Push the environment of each operation on the stack, and return the cost."""
    cdef Cursor* at = sweep.at
    cdef Carry* top = &at.environment
    cdef number* source = <number*>sweep.stack + top.place
    cdef number* target = source + size_of(top.shape)
    cdef number* nothing = NULL
    cdef double cost = 0
    cdef int index
    for index in range(step.count):
        if step.members[index].role & EMITTED:
            at.next_guide -= 1
            top.shape = emit_transposed(
                top.shape, source, sweep.guide_sites[at.next_guide], <number*>sweep.guide, target
            )
            source, target = target, target + size_of(top.shape)
            cost += size_of(top.shape) * top.shape.after + OVERHEAD
    apply_factor(
        step, True, nothing if table < 0 else <number*>sweep.entries + table, sweep.weights,
        top.shape, source, target, nothing, nothing,
    )
    top.shape.states = step.states_in
    source, target = target, target + size_of(top.shape)
    cost += 16 * size_of(top.shape) + OVERHEAD
    for index in range(step.count):
        if step.members[index].role & LOADED:
            cost += size_of(top.shape) * top.shape.before + OVERHEAD
            top.shape = load_transposed(
                top.shape, source, sweep.sites[at.next_load], <number*>sweep.tensors, target
            )
            source, target = target, target + size_of(top.shape)
            at.next_load += 1
    top.place = source - <number*>sweep.stack
    top.exponent += normalise(source, size_of(top.shape))
    return cost


cdef double step_forward(
    Sweep* sweep, number* kind, Step* step, const int64_t* table
) noexcept nogil:
    """`table` holds the offsets of the entries and of their gradient, and their number."""
    cdef Cursor* at = sweep.at
    cdef Carry* carry = &at.carry
    cdef Carry* overlap = &at.overlap
    cdef number* nothing = NULL
    cdef number* entries = nothing if table[0] < 0 else <number*>sweep.entries + table[0]
    cdef number* gradient = <number*>sweep.gradient
    cdef number* environment
    cdef double cost = 0
    cdef int index
    cdef int64_t entry
    cdef number total
    cdef Site site
    for index in range(step.count):
        if step.members[index].role & LOADED:
            at.next_load -= 1
            site = sweep.sites[at.next_load]
            load_into(sweep, kind, carry, site)
            if gradient != NULL:
                load_into(sweep, kind, overlap, site)
            pop(sweep, kind, at.environment.shape.after)
            cost += size_of(carry.shape) * site.later + OVERHEAD
    apply_factor(
        step, False, entries, sweep.weights, carry.shape, buffer(sweep, kind, carry.place),
        buffer(sweep, kind, carry.place ^ 1), nothing, nothing,
    )
    moved(sweep, kind, carry, Shape(carry.shape.after, step.states_out, carry.shape.before))
    environment = pop(sweep, kind, at.environment.shape.after)
    cost += 16 * size_of(carry.shape) + OVERHEAD
    if gradient != NULL:
        gradient += table[1]
        apply_factor(
            step, False, entries, sweep.weights, overlap.shape, buffer(sweep, kind, overlap.place),
            buffer(sweep, kind, overlap.place ^ 1), environment if table[2] else nothing, gradient,
        )
        moved(sweep, kind, overlap, at.environment.shape)
        total = dot(entries, gradient, table[2])
        for entry in range(table[2]):
            gradient[entry] = gradient[entry] / total
    for index in range(step.count):
        if step.members[index].role & EMITTED:
            cost += 5 * size_of(carry.shape) * carry.shape.after + 8 * OVERHEAD
            truncate(sweep, kind, step.members[index].states)
    return cost * (1.5 if sweep.gradient != NULL else 1)


cdef void truncate(Sweep* sweep, number* kind, int64_t states) noexcept nogil:
    """Split the carry's first variable off, as a new site of the front after."""
    cdef Cursor* at = sweep.at
    cdef Shape* shape = &at.carry.shape
    cdef int64_t earlier = shape.after, guide_rank = 0, kept, later, state, index
    cdef Site site
    cdef number* basis = <number*>sweep.basis
    cdef number* tensor
    shape.states //= states
    if sweep.guide != NULL:
        site = sweep.guide_sites[at.next_guide]
        at.next_guide += 1
        guide_rank = site.later
        if sweep.gradient != NULL:
            at.overlap.shape = emit(
                at.overlap.shape, buffer(sweep, kind, at.overlap.place), site,
                <number*>sweep.guide, buffer(sweep, kind, at.overlap.place ^ 1),
            )
            at.overlap.place ^= 1
    kept = factorise(
        buffer(sweep, kind, at.carry.place), earlier * states, shape.states * shape.before,
        pop(sweep, kind, guide_rank), guide_rank, sweep.bond, basis,
        buffer(sweep, kind, at.carry.place ^ 1), sweep.norms, sweep.tally,
    )
    at.carry.place ^= 1
    shape.after = kept
    sweep.sites[at.sites].later = kept
    sweep.sites[at.sites].states = states
    sweep.sites[at.sites].earlier = earlier
    tensor = <number*>sweep.tensors + sweep.sites[at.sites].offset
    sweep.sites[at.sites + 1].offset = sweep.sites[at.sites].offset + kept * states * earlier
    at.sites += 1
    for later in range(kept):
        for state in range(states):
            for index in range(earlier):
                tensor[index] = conjugate(basis[(later * earlier + index) * states + state])
            tensor += earlier


cdef number end_layer(Sweep* sweep, number* kind) noexcept nogil:
    """Close the front after with what is left of the carry, and return the factor taken out."""
    cdef Cursor* at = sweep.at
    cdef number* rest = buffer(sweep, kind, at.carry.place)
    if at.sites == at.front:
        return rest[0]
    cdef Site* last = sweep.sites + at.sites - 1
    cdef number* tensor = <number*>sweep.tensors + last.offset
    cdef int length = last.states * last.earlier
    at.carry.exponent += normalise(rest, last.later)
    cdef double norm = sqrt(squared_norm(rest, last.later))
    if norm:
        rescale(rest, last.later, 1 / norm)
        combine_rows(1, rest, tensor, last.later, length, 0, <number*>sweep.basis)
        memcpy(tensor, sweep.basis, length * sizeof(number))
    last.later = 1
    return norm
