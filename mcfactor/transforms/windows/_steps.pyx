"""Turn a window's tree into steps with tabulated offsets, without the GIL.

The exact engine's compiler cuts large tables into tiles. A small window needs none of that, and
would spend far longer there than in its arithmetic.
"""

cimport cython
from libc.stdint cimport int32_t

from mcfactor.transforms.orderings.rows cimport Row, append, free_rows, new_rows, reserve

cdef enum:
    INNER_ENTRIES = 32
    RESCALED_LEAVES = 8  # a product of so many tables is brought back to a largest entry of 1
    INPUT = 2  # besides the two stacks on which results live
    MAX_AXES = 64

# By variable: the tensors that still have it, and its strides in the two operands.
cdef enum:
    HOLDERS, IN_LEFT, IN_RIGHT, MARK_FIELDS

cdef struct Node:
    int neighbour[3]  # two children and a parent, in the tree as it was given
    int first_axis  # the fastest
    int axes
    int size
    int region
    int offset
    int leaves  # since the last rescaling


@cython.final
cdef class Steps:
    def __init__(self):
        self.rows = new_rows(7)
        self.steps, self.offsets, self.outputs = self.rows, self.rows + 1, self.rows + 2
        self.axes, self.nodes = self.rows + 3, self.rows + 4
        self.marks, self.pending = self.rows + 5, self.rows + 6

    def __dealloc__(self):
        free_rows(self.rows, 7)

    cdef int compile(
        self, const Row *states, const Row *leaf_start, const Row *scopes, const Row *table_start,
        const int32_t *merges,
    ) except -1 nogil:
        """Contract all leaves but the first, toward that one."""
        cdef int leaves = leaf_start.count - 1, root = 2 * leaves - 2, node, index, side, came_from
        cdef int found[2]
        cdef int count, slot
        self.steps.count = self.offsets.count = self.outputs.count = 0
        self.axes.count = self.pending.count = 0
        self.used[0] = self.used[1] = self.peak[0] = self.peak[1] = 0
        self.states = states.items
        reserve(self.nodes, (root + 1) * sizeof(Node) // sizeof(int))
        reserve(self.marks, MARK_FIELDS * states.count)
        cdef Node *nodes = <Node *> self.nodes.items
        for index in range(MARK_FIELDS * states.count):
            self.marks.items[index] = 0
        for node in range(leaves):
            nodes[node].first_axis = self.axes.count
            nodes[node].region, nodes[node].leaves = INPUT, 1
            nodes[node].offset = table_start.items[node]
            nodes[node].size = table_start.items[node + 1] - table_start.items[node]
            nodes[node].axes = leaf_start.items[node + 1] - leaf_start.items[node]
            for slot in range(leaf_start.items[node + 1] - 1, leaf_start.items[node] - 1, -1):
                append(self.axes, scopes.items[slot])
                self.marks.items[MARK_FIELDS * scopes.items[slot] + HOLDERS] += 1
        for node in range(leaves, root + 1):
            for side in range(2):
                index = nodes[node].neighbour[side] = merges[2 * (node - leaves) + side]
                nodes[index].neighbour[2] = node
        for side in range(2):  # the old root only joins its children
            nodes[nodes[root].neighbour[side]].neighbour[2] = nodes[root].neighbour[1 - side]

        # Depth first. A result lies on the other stack than its operands, so no gaps arise.
        push(self.pending, nodes[0].neighbour[2], 0, 0)
        while self.pending.count:
            self.pending.count -= 3
            node = self.pending.items[self.pending.count]
            came_from = self.pending.items[self.pending.count + 1]
            side = self.pending.items[self.pending.count + 2]
            count = 0
            for index in range(3):
                if nodes[node].neighbour[index] != came_from:
                    found[count], count = nodes[node].neighbour[index], count + 1
            if side & 2:
                self.merge(node, found[0], found[1], side & 1)
                continue
            push(self.pending, node, came_from, side | 2)
            for index in range(2):
                if found[1 - index] >= leaves:
                    push(self.pending, found[1 - index], node, 1 - side)

        cdef int first[3]
        cdef int *place
        first[INPUT], first[0] = 0, table_start.items[leaves]
        first[1] = first[0] + self.peak[0]
        self.entries = first[1] + self.peak[1]
        for index in range(self.steps.count // STEP_FIELDS):
            for side in range(3):
                place = self.steps.items + index * STEP_FIELDS + side
                place[0] = first[place[0] & 3] + (place[0] >> 2)
        self.mark(nodes[0].neighbour[2], IN_LEFT, False)
        slot = self.offsets.count
        for index in range(self.add_offsets(self.axes.items, nodes[0].axes)):
            append(self.outputs, self.offsets.items[slot + 2 * index])
        return 0

    cdef int merge(self, int node, int left, int right, int side) except -1 nogil:
        cdef Node *nodes = <Node *> self.nodes.items
        cdef Node *own = nodes + node
        cdef int summed[MAX_AXES]
        cdef int turn, operand, axis, variable, summed_axes = 0, inner_axes = 0, inner = 1
        cdef int *marks
        if nodes[left].size < nodes[right].size:
            left, right = right, left
        self.mark(left, IN_LEFT, False)
        self.mark(right, IN_RIGHT, False)
        own.first_axis, own.axes, own.size = self.axes.count, 0, 1
        for turn in range(2):
            operand = right if turn else left
            for axis in range(nodes[operand].axes):
                variable = self.axes.items[nodes[operand].first_axis + axis]
                marks = self.marks.items + MARK_FIELDS * variable
                if turn and marks[IN_LEFT]:
                    continue
                marks[HOLDERS] -= marks[IN_LEFT] > 0 and marks[IN_RIGHT] > 0
                if marks[HOLDERS] == 1:
                    summed[summed_axes], summed_axes = variable, summed_axes + 1
                    continue
                append(self.axes, variable)
                own.axes, own.size = own.axes + 1, own.size * self.states[variable]
                if inner < INNER_ENTRIES:
                    inner_axes, inner = own.axes, own.size
        own.region, own.offset = side, self.used[side]
        own.leaves = nodes[left].leaves + nodes[right].leaves
        self.used[side] += own.size
        self.peak[side] = max(self.peak[side], self.used[side])

        reserve(self.steps, self.steps.count + STEP_FIELDS)
        cdef int *step = self.steps.items + self.steps.count
        cdef const int *axes = self.axes.items + own.first_axis
        self.steps.count += STEP_FIELDS
        step[LEFT], step[RIGHT] = address(nodes + left), address(nodes + right)
        step[RESULT], step[OFFSETS] = address(own), self.offsets.count
        step[OUTER] = self.add_offsets(axes + inner_axes, own.axes - inner_axes)
        step[INNER] = self.add_offsets(axes, inner_axes)
        step[SUMMED] = self.add_offsets(summed, summed_axes)
        step[RESCALED] = own.leaves >= RESCALED_LEAVES
        if step[RESCALED]:
            own.leaves = 1
        self.mark(left, IN_LEFT, True)
        self.mark(right, IN_RIGHT, True)
        for turn in range(2):
            operand = right if turn else left
            if nodes[operand].region != INPUT:
                self.used[1 - side] -= nodes[operand].size
        return 0

    cdef int add_offsets(self, const int *variables, int count) except -1 nogil:
        """Append both operands' offsets for each state of these variables; give how many."""
        cdef int axis, index, size = 1, before = 1
        cdef const int *marks
        for axis in range(count):
            size *= self.states[variables[axis]]
        reserve(self.offsets, self.offsets.count + 2 * size)
        cdef int *pairs = self.offsets.items + self.offsets.count
        self.offsets.count += 2 * size
        pairs[0] = pairs[1] = 0
        for axis in range(count):
            marks = self.marks.items + MARK_FIELDS * variables[axis]
            for index in range(before, before * self.states[variables[axis]]):
                pairs[2 * index] = pairs[2 * (index - before)] + marks[IN_LEFT]
                pairs[2 * index + 1] = pairs[2 * (index - before) + 1] + marks[IN_RIGHT]
            before *= self.states[variables[axis]]
        return size

    cdef void mark(self, int node, int column, bint clears) noexcept nogil:
        cdef const Node *own = <Node *> self.nodes.items + node
        cdef int axis, variable, stride = 0 if clears else 1
        for axis in range(own.axes):
            variable = self.axes.items[own.first_axis + axis]
            self.marks.items[MARK_FIELDS * variable + column] = stride
            stride *= self.states[variable]


cdef inline int address(const Node *node) noexcept nogil:
    return node.offset << 2 | node.region


cdef inline int push(Row *pending, int node, int came_from, int side) except -1 nogil:
    append(pending, node)
    append(pending, came_from)
    return append(pending, side)
