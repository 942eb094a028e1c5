"""Turn a plan into steps, with a layout and a place in memory for every table."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.stdlib cimport calloc, free

from mcfactor.transforms.orderings.costs cimport (
    setup_seconds, smaller_operand_seconds, term_seconds, traffic_seconds
)
from mcfactor.transforms.orderings.rows cimport Row, append, free_rows, new_rows

import numpy as np

# Tables that are needed only once live on two stacks, which grow toward each other. A result goes
# on the other stack than its operands, so no gaps arise.
cdef enum:
    LOW, HIGH, KEPT, INPUT

cdef enum:
    LANES = 256  # as many as the kernel takes at once
    ENOUGH_LANES = 32
    CACHE_LINES = 16  # entries that fill two
    CACHED_ENTRIES = 4096
    VARIED_SLOWDOWN = 6
    MAX_AXES = 128

# What a step does with a variable, as bits.
cdef enum:
    IN_LEFT = 1
    IN_RIGHT = 2
    IN_BOTH = 3
    IN_RESULT = 4
    PLACED = 8


cdef struct Tensor:
    int first_axis  # the fastest
    int axes
    int region
    bint released
    int below  # on its stack
    double size
    double offset


cdef struct Axes:
    int count
    double size
    int variable[MAX_AXES]


cdef inline void push(Axes *axes, int variable) noexcept nogil:
    axes.variable[axes.count] = variable
    axes.count += 1


cdef inline double enough_lanes(double columns) noexcept nogil:
    """With fewer, it is quicker to let the right operand vary along the lanes."""
    return max(ENOUGH_LANES / columns, 8)


@cython.final
cdef class Compiler:
    """Tensors are the factors, a unit, and then the results of steps.

    `sizes` holds the cardinalities within a slice, and last the size of the batch, which is an
    axis of every tensor. Axes of size 1 are left out.
    """

    cdef const int[::1] sizes, legs
    cdef const int32_t[:, ::1] merges
    cdef const int64_t[::1] leg_start
    cdef Tensor *tensors
    cdef int32_t[:, ::1] steps
    cdef double[:, ::1] costs
    cdef int32_t[::1] tensor_of
    cdef uint8_t[::1] roles, side
    cdef Row *axes
    cdef int tensor_count, step_count, unit, batch
    cdef int top[2]
    cdef double used[3]
    cdef double peak
    cdef bint keeps_sums
    cdef readonly double roundings  # the most that any one term of Z goes through

    def __init__(self, structure, plan, sizes):
        cdef const int64_t[::1] start = structure.scope_start
        cdef const int32_t[::1] variables = structure.scope_variables
        self.sizes, self.batch, self.unit = sizes, len(sizes) - 1, start.shape[0] - 1
        self.merges, self.leg_start = plan.merges, plan.leg_start
        self.legs = np.append(plan.legs, np.int32(0))  # so that even an empty row has an address
        cdef int64_t slot, most_steps = 6 * self.unit + 2 * len(sizes) + 2
        self.tensors = <Tensor *> calloc(self.unit + 1 + most_steps, sizeof(Tensor))
        if not self.tensors:
            raise MemoryError
        self.steps, self.costs = np.empty((most_steps, 4), np.int32), np.empty((most_steps, 4))
        self.tensor_of = np.arange(2 * self.unit + 1, dtype=np.int32)
        self.roles = np.zeros(len(sizes), np.uint8)
        self.side = np.zeros(2 * self.unit + 1, np.uint8)
        self.axes = new_rows(1)
        self.top[LOW] = self.top[HIGH] = -1
        cdef Axes axes
        cdef int factor, merge
        for factor in range(self.unit + 1):
            axes.count = 0
            push(&axes, self.batch)
            for slot in range(start[min(factor + 1, self.unit)] - 1, start[factor] - 1, -1):
                push(&axes, variables[slot])
            self.new_tensor(&axes, INPUT)
        for merge in range(self.merges.shape[0] - 1, -1, -1):
            self.side[self.merges[merge, 0]] = 1 - self.side[self.unit + merge]
            self.side[self.merges[merge, 1]] = 1 - self.side[self.unit + merge]

    def __dealloc__(self):
        free_rows(self.axes, 1)
        free(self.tensors)

    def forward(self, bint keeps_tables, bint keeps_sums):
        """Add the steps that give Z, and give its tensor.

        With `keeps_sums`, the halfway results of long sums stay in memory too.
        """
        cdef int merge, node, one, other, result
        cdef const int *legs = &self.legs[0]
        self.keeps_sums = keeps_sums
        with nogil:
            for merge in range(self.merges.shape[0]):
                node = self.unit + merge
                one = self.tensor_of[self.merges[merge, 0]]
                other = self.tensor_of[self.merges[merge, 1]]
                self.tensor_of[node] = self.contract(
                    one,
                    other,
                    legs + self.leg_start[merge],
                    self.leg_start[merge + 1] - self.leg_start[merge],
                    KEPT if keeps_tables else self.side[node],
                )
                self.release(one)
                self.release(other)
            result = self.contract(self.tensor_of[self.root()], self.unit, NULL, 0, KEPT)
        return result

    def backward(self):
        """Add the steps that give Z by the state of each variable, and give their tensors.

        They follow from each node's cofactor: the sum of the product of all that is outside it.
        A variable without an axis gets -1.
        """
        results = np.full(self.batch, -1, np.int32)
        if self.unit == 1:
            self.add_marginals(0, self.unit, results)
        self.descend(self.nodes_above_first_factors(), results)
        return results

    def cofactors(self):
        """Add the steps that give the cofactor of every factor, and give their tensors.

        A cofactor lacks the axes that no other factor has.
        """
        if self.unit == 1:
            return np.array([self.contract(self.unit, self.unit, NULL, 0, KEPT)])
        return self.descend(np.ones_like(self.side), None)[:self.unit]

    cdef descend(self, uint8_t[::1] needed, int32_t[::1] marginal):
        """Give the needed nodes' cofactors. The factors' stay in memory, or go into `marginal`."""
        results = np.full_like(self.tensor_of, self.unit)
        cdef int32_t[::1] cofactor = results
        cdef bint keeps_factors = marginal is None
        cdef int merge, node, child, side
        cdef Tensor *tensor
        with nogil:
            for merge in range(self.merges.shape[0] - 1, -1, -1):
                node = self.unit + merge
                for side in range(2):
                    child = self.merges[merge, side]
                    if not needed[child]:
                        continue
                    tensor = &self.tensors[self.tensor_of[child]]
                    cofactor[child] = self.contract(
                        cofactor[node],
                        self.tensor_of[self.merges[merge, 1 - side]],
                        self.axes.items + tensor.first_axis,
                        tensor.axes,
                        KEPT if keeps_factors and child < self.unit else self.side[child],
                    )
                    if child < self.unit and not keeps_factors:
                        self.add_marginals(child, cofactor[child], marginal)
                        self.release(cofactor[child])
                self.release(cofactor[node])
        return results

    cdef nodes_above_first_factors(self):
        cdef uint8_t[::1] needed = np.zeros_like(self.side), seen = np.zeros_like(self.roles)
        cdef int node, axis
        for node in range(self.unit):
            for axis in range(self.tensors[node].axes):
                needed[node] |= not seen[self.variable(node, axis)]
                seen[self.variable(node, axis)] = True
        for node in range(self.merges.shape[0]):
            needed[self.unit + node] = needed[self.merges[node, 0]] | needed[self.merges[node, 1]]
        return needed

    cdef int add_marginals(self, int factor, int cofactor, int32_t[::1] marginal) except -1 nogil:
        cdef int axis, variable
        for axis in range(self.tensors[factor].axes):
            variable = self.variable(factor, axis)
            if variable != self.batch and marginal[variable] < 0:
                marginal[variable] = self.contract(factor, cofactor, &variable, 1, KEPT)
        return 0

    cdef inline int root(self) noexcept nogil:
        return max(2 * self.unit - 2, 0)

    cdef inline int variable(self, int tensor, int axis) noexcept nogil:
        return self.axes.items[self.tensors[tensor].first_axis + axis]

    cdef int contract(
        self, int left, int right, const int *kept, int count, int region
    ) except -1 nogil:
        """A new tensor: the product of two, summed over all but the kept variables."""
        cdef Axes wanted
        cdef int index
        wanted.count = 0
        push(&wanted, self.batch)
        for index in range(count):
            if self.sizes[kept[index]] > 1:
                push(&wanted, kept[index])
        if self.tensors[left].size < self.tensors[right].size:
            left, right = right, left
        cdef Axes halfway = self.with_postponed_sums(left, right, wanted)
        if halfway.count > wanted.count:
            left = self.add_step(left, right, &halfway, KEPT if self.keeps_sums else HIGH)
            index = self.add_step(left, self.unit, &wanted, region)
            self.release(left)
            return index
        return self.add_step(left, right, &wanted, region)

    cdef Axes with_postponed_sums(self, int left, int right, Axes kept) noexcept nogil:
        """Keep some summed axes for a second step, if the first then runs better.

        Fast axes are kept to fill the lanes, and slow ones so that a tile stays in the cache.
        """
        self.mark_step(left, right, &kept)
        cdef double columns = self.size_in_role(right, IN_RIGHT | IN_RESULT)
        cdef double summed = self.size_in_role(left, IN_LEFT) * self.size_in_role(left, IN_BOTH)
        cdef double lanes = self.tensors[left].size / summed, longest = max(16 * columns, 128)
        cdef int axis, variable, axes = self.tensors[left].axes
        cdef bint starved = lanes < enough_lanes(columns) and self.tensors[left].size > LANES
        for axis in range(axes):
            variable = self.variable(left, axis if starved else axes - 1 - axis)
            if not self.roles[variable] & IN_RESULT and summed >= 8 * self.sizes[variable] and (
                summed > longest or (starved and lanes < LANES)
            ):
                push(&kept, variable)
                lanes *= self.sizes[variable]
                summed /= self.sizes[variable]
        self.clear_marks(left, right, &kept)
        return kept

    cdef void mark_step(self, int left, int right, Axes *kept) noexcept nogil:
        cdef int axis
        for axis in range(kept.count):
            self.roles[kept.variable[axis]] = IN_RESULT
        for axis in range(self.tensors[left].axes):
            self.roles[self.variable(left, axis)] |= IN_LEFT
        for axis in range(self.tensors[right].axes):
            self.roles[self.variable(right, axis)] |= IN_RIGHT

    cdef void clear_marks(self, int left, int right, Axes *kept) noexcept nogil:
        cdef int axis
        for axis in range(kept.count):
            self.roles[kept.variable[axis]] = 0
        for axis in range(self.tensors[left].axes):
            self.roles[self.variable(left, axis)] = 0
        for axis in range(self.tensors[right].axes):
            self.roles[self.variable(right, axis)] = 0

    cdef int add_step(self, int left, int right, Axes *kept, int region) except -1 nogil:
        """Give the result. Its fastest axes become the kernel's lanes.

        Best are the left operand's fastest that the right one lacks; else the fastest of both, so
        that both are read in whole cache lines.
        """
        self.mark_step(left, right, kept)
        cdef double columns = self.size_in_role(right, IN_RIGHT | IN_RESULT)
        cdef double terms = self.tensors[left].size * columns * self.size_in_role(right, IN_RIGHT)
        cdef bint varied = not self.has_own_lanes(left, columns)
        cdef Axes axes
        axes.count, axes.size = 0, 1
        if varied:
            self.place(&axes, left, 0, CACHE_LINES)
            if self.tensors[right].size > CACHED_ENTRIES:
                self.place(&axes, right, 0, axes.size * CACHE_LINES / 2)
        self.place(&axes, left, 0 if varied else IN_RIGHT, LANES)
        self.place(&axes, right, IN_LEFT, INFINITY)
        self.place(&axes, left, 0, INFINITY)
        self.clear_marks(left, right, kept)

        cdef int result = self.new_tensor(&axes, region)
        cdef int32_t *step = &self.steps[self.step_count, 0]
        cdef double *cost = &self.costs[self.step_count, 0]
        self.step_count += 1
        self.roundings += 1 + terms / axes.size
        step[0], step[1], step[2], step[3] = left, right, result, varied
        cost[0] = setup_seconds()
        cost[1] = (
            traffic_seconds(self.tensors[left].size)
            + smaller_operand_seconds(self.tensors[right].size)
            + traffic_seconds(axes.size)
        )
        cost[2], cost[3] = term_seconds(terms) * (VARIED_SLOWDOWN if varied else 1), 0
        if self.tensors[right].size > LANES * self.sizes[self.batch]:
            cost[2], cost[3] = 0, cost[2]
        return result

    cdef double size_in_role(self, int tensor, int role) noexcept nogil:
        cdef double size = 1
        cdef int axis
        for axis in range(self.tensors[tensor].axes):
            if self.roles[self.variable(tensor, axis)] == role:
                size *= self.sizes[self.variable(tensor, axis)]
        return size

    cdef bint has_own_lanes(self, int left, double columns) noexcept nogil:
        """Whether enough such axes lie close together; more columns repay a slower gather."""
        cdef double own = 1, shared = 1
        cdef int axis, variable
        for axis in range(self.tensors[left].axes):
            variable = self.variable(left, axis)
            if self.roles[variable] == IN_LEFT | IN_RESULT:
                own *= self.sizes[variable]
            elif self.roles[variable] & IN_RESULT:
                shared *= self.sizes[variable]
            if shared >= 16 * columns ** 3:
                break
        return own >= enough_lanes(columns) and self.sizes[self.batch] == 1

    cdef void place(self, Axes *axes, int tensor, int barred, double size) noexcept nogil:
        """Add the tensor's next axes that the result has, less those in a role, up to a size."""
        cdef int axis, variable, telling = IN_RESULT | PLACED | barred
        for axis in range(self.tensors[tensor].axes):
            variable = self.variable(tensor, axis)
            if axes.size < size and self.roles[variable] & telling == IN_RESULT:
                self.roles[variable] |= PLACED
                axes.size *= self.sizes[variable]
                push(axes, variable)

    cdef int new_tensor(self, Axes *axes, int region) except -1 nogil:
        cdef Tensor *tensor = &self.tensors[self.tensor_count]
        cdef int axis
        tensor[0] = Tensor(self.axes.count, 0, region, False, -1, 1, 0)
        for axis in range(axes.count):
            if self.sizes[axes.variable[axis]] > 1:
                append(self.axes, axes.variable[axis])
                tensor.axes += 1
                tensor.size *= self.sizes[axes.variable[axis]]
        if region != INPUT:
            tensor.offset = self.used[region]
            self.used[region] += tensor.size
            self.peak = max(self.peak, self.used[LOW] + self.used[HIGH])
        if region < KEPT:
            tensor.below, self.top[region] = self.top[region], self.tensor_count
        self.tensor_count += 1
        return self.tensor_count - 1

    cdef void release(self, int tensor) noexcept nogil:
        cdef int region = self.tensors[tensor].region
        self.tensors[tensor].released = True
        while region < KEPT and self.top[region] >= 0 and self.tensors[self.top[region]].released:
            self.used[region] = self.tensors[self.top[region]].offset
            self.top[region] = self.tensors[self.top[region]].below

    @property
    def entries(self):
        """The size of the memory that the steps work in."""
        return self.used[KEPT] + self.peak

    def arrays(self, structure):
        """``(steps, costs, axis_start, axis_variable, axis_stride, offset)``; see Program."""
        cdef const int64_t[::1] scope_start = structure.scope_start
        cdef const int32_t[::1] scope = structure.scope_variables
        cdef const int32_t[::1] cardinalities = structure.cardinalities
        cdef int64_t[::1] start = np.full(self.tensor_count + 1, self.axes.count, np.int64)
        cdef int64_t[::1] offset = np.empty(self.tensor_count, np.int64)
        cdef int64_t[::1] stride = np.empty(self.axes.count, np.int64)
        cdef int32_t[::1] variables = np.empty(self.axes.count, np.int32)
        cdef int64_t slot, step
        cdef int index, axis
        cdef Tensor tensor
        for index in range(self.tensor_count):
            tensor, step = self.tensors[index], 1
            start[index] = tensor.first_axis
            offset[index] = <int64_t> (
                self.entries_below(tensor) if tensor.region < KEPT else tensor.offset
            )
            slot = scope_start[index + 1] if index < self.unit else 0
            for axis in range(tensor.first_axis, tensor.first_axis + tensor.axes):
                variables[axis] = self.axes.items[axis]
                if index < self.unit and variables[axis] != self.batch:
                    slot -= 1
                    while scope[slot] != variables[axis]:  # a factor's table has its sliced axes
                        step *= cardinalities[scope[slot]]
                        slot -= 1
                stride[axis] = step
                step *= self.sizes[variables[axis]]
        steps = np.array(self.steps[:self.step_count])
        costs = np.array(self.costs[:self.step_count])
        return steps, costs, *map(np.asarray, (start, variables, stride, offset))

    cdef inline double entries_below(self, Tensor tensor) noexcept:
        if tensor.region == LOW:
            return self.used[KEPT] + tensor.offset
        return self.used[KEPT] + self.peak - tensor.offset - tensor.size
