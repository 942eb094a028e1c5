"""Contraction trees: built from an elimination order, annealed by rotations, and sliced."""

cimport cython
from libc.math cimport exp2, pow
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.stdlib cimport qsort

from mcfactor.transforms.orderings.costs cimport (
    setup_seconds, smaller_operand_seconds, term_seconds, traffic_seconds
)
from mcfactor.transforms.orderings.rows cimport (
    Row, append, free_rows, new_rows, next_random, reserve
)

import numpy as np

# Sizes are held as whole logarithms, in 256ths of a bit, so that sums of them are exact.
cdef enum:
    PER_BIT = 256
    MOST_BITS = 60  # of a table that a rotation may make
    OVERSIZE_PENALTY = 8

cdef double WHOLE_POWERS[4 * MOST_BITS + 1]
cdef double FRACTIONAL_POWERS[PER_BIT]
WHOLE_POWERS[:] = np.exp2(np.arange(4 * MOST_BITS + 1))
FRACTIONAL_POWERS[:] = [exp2(<double> part / PER_BIT) for part in range(PER_BIT)]


cdef inline double entries(int weight) noexcept nogil:
    return WHOLE_POWERS[min(weight // PER_BIT, 4 * MOST_BITS)] * FRACTIONAL_POWERS[weight % PER_BIT]


cdef struct Node:
    int child[2]
    int weight  # of its table
    int terms  # the weight of all the variables of its children


NODE = np.dtype([("child", "i4", 2), ("weight", "i4"), ("terms", "i4")])


cdef int ascending(const void *one, const void *other) noexcept nogil:
    cdef int64_t first = (<const int64_t *> one)[0], second = (<const int64_t *> other)[0]
    return (first > second) - (first < second)


@cython.final
cdef class Tree:
    """A binary tree whose leaves are the factors, and whose last node is the root.

    A node stands for the product of its leaves, summed over the variables that no other leaf has.
    Its legs are the variables that are left.
    """

    cdef Node[::1] nodes
    cdef Row *legs
    cdef int leaves, count, capacity
    cdef const int32_t[::1] cardinalities
    cdef int32_t[::1] weight, holders
    # A variable is marked if its entry equals `stamp`, so marks need no clearing.
    cdef int64_t[::1] inside, beside, above
    cdef int64_t stamp
    cdef readonly list sliced

    def __init__(self, structure):
        cdef const int64_t[::1] start
        cdef const int32_t[::1] variables
        cdef int64_t slot
        cdef int leaf
        self.cardinalities, start, variables = structure
        self.leaves = self.count = start.shape[0] - 1
        self.capacity = 2 * self.leaves + 1  # the last row is scratch
        self.legs = new_rows(self.capacity)
        self.nodes = np.zeros(self.capacity, NODE)
        self.weight = np.rint(np.log2(self.cardinalities) * PER_BIT).astype(np.int32)
        self.holders = np.zeros(self.weight.shape[0], np.int32)
        self.inside, self.beside, self.above = np.zeros((3, self.weight.shape[0] + 1), np.int64)
        self.sliced = []
        with nogil:
            for leaf in range(self.leaves):
                for slot in range(start[leaf], start[leaf + 1]):
                    append(&self.legs[leaf], variables[slot])
                    self.nodes[leaf].weight += self.weight[variables[slot]]
                    self.holders[variables[slot]] += 1

    def __dealloc__(self):
        free_rows(self.legs, self.capacity)

    def follow(self, const int32_t[:, ::1] merges):
        """Grow the tree that `export` gave."""
        cdef int index
        with nogil:
            for index in range(merges.shape[0]):
                self.merge(merges[index, 0], merges[index, 1])

    def eliminate(self, order):
        """Grow the tree of bucket elimination, multiplying a bucket's smallest tables first."""
        cdef int buckets = len(order), node, bucket, size, index
        cdef int32_t[::1] rank = np.empty(buckets, np.int32)
        np.asarray(rank)[order] = np.arange(buckets)
        cdef int32_t[::1] first = np.full(buckets + 1, -1, np.int32)
        cdef int32_t[::1] following = np.empty(self.capacity, np.int32)
        cdef int64_t[::1] members = np.empty(self.capacity, np.int64)
        with nogil:
            for node in range(self.leaves):
                bucket = self.next_bucket(node, rank, -1)
                following[node], first[bucket] = first[bucket], node
            for bucket in range(buckets + 1):
                node, size = first[bucket], 0
                while node >= 0:
                    members[size] = (<int64_t> self.nodes[node].weight << 32) | node
                    node, size = following[node], size + 1
                if not size:
                    continue
                qsort(&members[0], size, sizeof(int64_t), ascending)
                node = self.merge_all(&members[0], size)
                index = self.next_bucket(node, rank, bucket)
                following[node], first[index] = first[index], node

    cdef int merge_all(self, const int64_t *members, int size) except -1 nogil:
        """Huffman's method on (weight, node) pairs, whose second queue is the new nodes."""
        cdef int taken = 0, made = self.count, turn
        cdef int pair[2]
        for turn in range(2 * size - 1):
            if made == self.count or (
                taken < size and members[taken] >> 32 <= self.nodes[made].weight
            ):
                pair[turn & 1], taken = members[taken] & 0x7FFFFFFF, taken + 1
            else:
                pair[turn & 1], made = made, made + 1
            if turn & 1:
                self.merge(pair[0], pair[1])
        return pair[0]

    cdef int next_bucket(self, int node, int32_t[::1] rank, int after) noexcept nogil:
        cdef int index, bucket = rank.shape[0]
        for index in range(self.legs[node].count):
            if after < rank[self.legs[node].items[index]] < bucket:
                bucket = rank[self.legs[node].items[index]]
        return bucket

    cdef int merge(self, int one, int other) except -1 nogil:
        cdef int node = self.count, index, variable
        cdef Row *legs = &self.legs[node]
        self.count += 1
        self.stamp += 1
        self.nodes[node].child[0], self.nodes[node].child[1] = one, other
        self.mark(one, &self.inside[0])
        reserve(legs, self.legs[one].count + self.legs[other].count)
        for index in range(self.legs[other].count):
            variable = self.legs[other].items[index]
            if self.inside[variable] == self.stamp:
                self.holders[variable] -= 1
            elif self.holders[variable] > 1:
                append(legs, variable)
        for index in range(self.legs[one].count):
            if self.holders[self.legs[one].items[index]] > 1:
                append(legs, self.legs[one].items[index])
        self.weigh(node)
        return node

    cdef inline void mark(self, int node, int64_t *marks) noexcept nogil:
        cdef int index
        cdef Row legs = self.legs[node]
        cdef int64_t stamp = self.stamp
        for index in range(legs.count):
            marks[legs.items[index]] = stamp

    cdef void weigh(self, int node) noexcept nogil:
        cdef Node *own = &self.nodes[node]
        cdef int index, variable
        own.weight = 0
        for index in range(self.legs[node].count):
            own.weight += self.weight[self.legs[node].items[index]]
        if node >= self.leaves:
            self.stamp += 1
            self.mark(own.child[0], &self.inside[0])
            own.terms = self.nodes[own.child[0]].weight
            for index in range(self.legs[own.child[1]].count):
                variable = self.legs[own.child[1]].items[index]
                own.terms += self.weight[variable] * (self.inside[variable] != self.stamp)

    def anneal(self, int sweeps, double hot, double cold, double most_bits, uint64_t seed):
        """Try a rotation at every node, so many times, as the temperature falls.

        A rotation that makes its two contractions r times as costly is taken with probability
        r^(-1/temperature). Tables of more than `most_bits` count as costlier than they are.
        """
        cdef int sweep, node, ceiling = <int> (min(most_bits, MOST_BITS) * PER_BIT)
        cdef double temperature
        cdef double allowed[64]
        cdef uint64_t dice
        with nogil:
            for sweep in range(sweeps):
                temperature = hot * pow(cold / hot, (sweep + 1.0) / sweeps)
                if sweep % 8 == 0 or sweep == sweeps - 1:
                    for node in range(64):
                        allowed[node] = pow(64 / (node + 0.5), temperature)
                for node in range(self.leaves, self.count):
                    dice = next_random(&seed)
                    self.try_rotation(node, dice & 1, dice >> 1 & 1, allowed[dice >> 58], ceiling)

    cdef int try_rotation(
        self, int top, int side, int which, double allowance, int ceiling
    ) except -1 nogil:
        """Turn ((stays, leaves), joins) into ((stays, joins), leaves), if that is cheap enough."""
        cdef Node *upper = &self.nodes[top]
        if upper.child[side] < self.leaves:
            side = 1 - side
        cdef int middle = upper.child[side], joins = upper.child[1 - side]
        if middle < self.leaves:
            return 0
        cdef Node *lower = &self.nodes[middle]
        cdef int stays = lower.child[which], leaves = lower.child[1 - which]
        cdef Row *legs = &self.legs[self.capacity - 1]
        reserve(legs, self.legs[stays].count + self.legs[joins].count + 1)
        self.stamp += 1
        self.mark(leaves, &self.beside[0])
        self.mark(top, &self.above[0])
        cdef int weight = 0, lower_terms = 0, upper_terms = self.nodes[leaves].weight
        cdef int count = 0, source, index, variable, fresh, shared, kept
        cdef int64_t stamp = self.stamp
        cdef Row row
        for source in range(2):
            row = self.legs[joins if source else stays]
            for index in range(row.count):
                variable = row.items[index]
                fresh = self.inside[variable] != stamp
                shared = self.beside[variable] == stamp
                kept = fresh & (shared | (self.above[variable] == stamp))
                self.inside[variable], legs.items[count] = stamp, variable
                count += kept
                lower_terms += fresh * self.weight[variable]
                weight += kept * self.weight[variable]
                upper_terms += (kept & ~shared) * self.weight[variable]
        if weight > max(lower.weight, MOST_BITS * PER_BIT):
            return 0
        cdef int staying = self.nodes[stays].weight
        cdef int leaving = self.nodes[leaves].weight, joining = self.nodes[joins].weight
        cdef double before = (
            (seconds_of(staying, leaving, lower.terms) + writing_seconds(lower.weight, ceiling))
            + seconds_of(lower.weight, joining, upper.terms)
        )
        cdef double after = (
            (seconds_of(staying, joining, lower_terms) + writing_seconds(weight, ceiling))
            + seconds_of(weight, leaving, upper_terms)
        )
        if after > allowance * before:
            return 0
        legs.count = count
        legs[0], self.legs[middle] = self.legs[middle], legs[0]
        lower.child[1 - which], upper.child[1 - side] = joins, leaves
        lower.weight, lower.terms, upper.terms = weight, lower_terms, upper_terms
        return 0

    cdef double step_seconds(self, int node) noexcept nogil:
        cdef Node *own = &self.nodes[node]
        cdef int one = self.nodes[own.child[0]].weight, other = self.nodes[own.child[1]].weight
        cdef double writing = traffic_seconds(entries(own.weight))
        return setup_seconds() + seconds_of(one, other, own.terms) + writing

    @property
    def seconds(self):
        """The predicted work of one real pass, over all slices."""
        cdef double total = 0
        cdef int node, variable
        for node in range(self.leaves, self.count):
            total += self.step_seconds(node)
        for variable in self.sliced:
            total *= self.cardinalities[variable]
        return total

    @property
    def sweep_seconds(self):
        """The predicted work of one sweep of `anneal`."""
        cdef int64_t node, legs = 0
        for node in range(self.leaves, self.count):
            legs += self.legs[node].count
        return 6e-8 * (self.count - self.leaves) + 1.2e-8 * legs

    cdef int largest(self) noexcept nogil:
        cdef int node, best = self.leaves
        for node in range(self.leaves, self.count):
            if self.nodes[node].weight > self.nodes[best].weight:
                best = node
        return best

    @property
    def table_bits(self):
        """log2 of the entries of the largest table that is made."""
        return self.nodes[self.largest()].weight / <double> PER_BIT

    def slice(self, variables):
        """Fix these variables, so that the tree is contracted once for each of their states."""
        cdef int node, variable
        for variable in variables:
            self.sliced.append(variable)
            self.weight[variable] = 0
        # A contraction's terms are found from its children's weights, which must be new by then.
        for _ in range(2):
            for node in range(self.count):
                self.weigh(node)

    def cheapest_slice(self):
        """The variable of the largest table that adds least work for each bit it saves, or -1."""
        cdef double[::1] involved = np.zeros(self.weight.shape[0])
        cdef double seconds, total = 0, price, best_price = 0
        cdef int node, side, index, variable, best = -1
        cdef Row row
        for node in range(self.leaves, self.count):
            seconds = self.step_seconds(node)
            total += seconds
            self.stamp += 1
            for side in range(2):
                row = self.legs[self.nodes[node].child[side]]
                for index in range(row.count):
                    variable = row.items[index]
                    involved[variable] += seconds * (self.inside[variable] != self.stamp)
                    self.inside[variable] = self.stamp
        row = self.legs[self.largest()]
        for index in range(row.count if self.count > self.leaves else 0):
            variable = row.items[index]
            if self.weight[variable]:
                price = 1 + (self.cardinalities[variable] - 1) * (1 - involved[variable] / total)
                price = pow(price, 1.0 / self.weight[variable])
                if best < 0 or price < best_price:
                    best, best_price = variable, price
        return best

    def export(self):
        """``(merges, leg_start, legs)``, renumbered in the order of contraction.

        Of two subtrees the one with the larger table goes first, so that the other's result is
        not held meanwhile.
        """
        cdef int inner = self.count - self.leaves, node, index, side, waiting = min(inner, 1)
        cdef int32_t[::1] order = np.empty(inner, np.int32), stack = np.empty(inner + 1, np.int32)
        cdef int32_t[::1] peak = np.zeros(self.capacity, np.int32)
        cdef int32_t[::1] number = np.arange(self.capacity, dtype=np.int32)
        cdef int *child
        for _ in range(2):  # the first round finds the peaks, and the second goes by them
            stack[0], waiting = self.count - 1, min(inner, 1)
            for index in range(inner - 1, -1, -1):
                waiting -= 1
                order[index] = stack[waiting]
                child = self.nodes[order[index]].child
                if peak[child[1]] > peak[child[0]]:
                    child[0], child[1] = child[1], child[0]
                for side in range(2):
                    stack[waiting] = child[side]
                    waiting += child[side] >= self.leaves
            for index in range(inner):
                node, child = order[index], self.nodes[order[index]].child
                peak[node] = max(self.nodes[node].weight, peak[child[0]], peak[child[1]])
                number[node] = self.leaves + index
        cdef int32_t[:, ::1] merges = np.empty((inner, 2), np.int32)
        cdef int64_t[::1] start = np.zeros(inner + 1, np.int64)
        for index in range(inner):
            child = self.nodes[order[index]].child
            merges[index, 0], merges[index, 1] = number[child[0]], number[child[1]]
            start[index + 1] = start[index] + self.legs[order[index]].count
        cdef int32_t[::1] legs = np.empty(start[inner], np.int32)
        for index in range(inner):
            for side in range(self.legs[order[index]].count):
                legs[start[index] + side] = self.legs[order[index]].items[side]
        return np.asarray(merges), np.asarray(start), np.asarray(legs)


cdef inline double seconds_of(int one, int other, int terms) noexcept nogil:
    """To read two tables of these weights, and to multiply them."""
    return (
        traffic_seconds(entries(max(one, other)))
        + smaller_operand_seconds(entries(min(one, other)))
        + term_seconds(entries(terms))
    )


cdef inline double writing_seconds(int weight, int ceiling) noexcept nogil:
    return traffic_seconds(entries(weight)) * (OVERSIZE_PENALTY if weight > ceiling else 1)
