# The hot loop: multiply keys by a step's matrix, merge equal children, and resample them.
#
# A family's children are summed in a small vector, and resampled as they are written. A parent
# without siblings needs no sums, and skips straight to those of its children that survive.
#
# Resampling is systematic: chances add up in fixed point from a random start, and a child is kept
# where the total passes a whole number. No processor predicts such outcomes, so loops do not branch
# on them. A first loop over a batch always lists its item, and advances the list by 0 or 1; a
# second then does the costly work for the few that stayed on it.

cdef enum:
    CHANCE_BITS = 40
    BATCH = 256

cdef struct Sieve:
    # Where survivors go, and the state of the resampling.
    uint64_t *keys
    void *weights
    int64_t count, limit
    int64_t offered  # children that were not zero
    int64_t zeros  # sums that were
    int64_t chance  # the total since the last survivor
    double certain  # a chance of 1, in the units of the total
    double steepness  # a child's chance over its size
    double gain  # a survivor's weight is multiplied by this, over its chance


cdef inline Sieve new_sieve(
    uint64_t *keys, void *weights, int64_t limit, int64_t start, double scale, double threshold
) noexcept nogil:
    cdef double certain = <int64_t>1 << CHANCE_BITS
    return Sieve(
        keys, weights, 0, limit, 0, 0, start, certain, certain * scale / threshold, certain * scale
    )


cdef class Brood(Buffers):
    """The children of a batch of families."""

    cdef int64_t count
    cdef void *children
    cdef int32_t *columns
    cdef int32_t *parents  # any one of each child's
    cdef int32_t *survivors
    cdef double *chances
    cdef int32_t *places  # of each column among one family's children; -1 if it has none

    def __init__(self, int64_t columns, size_t weight_bytes):
        self.children = self.reserve(BATCH + columns, weight_bytes)
        self.columns = <int32_t *>self.reserve(BATCH + columns, 4)
        self.parents = <int32_t *>self.reserve(BATCH + columns, 4)
        self.survivors = <int32_t *>self.reserve(BATCH + columns + 1, 4)
        self.chances = <double *>self.reserve(BATCH + columns, 8)
        self.places = <int32_t *>self.hold(np.full(columns, -1, np.int32))


cdef struct Tail:
    # A parent whose row needs a second look after its head.
    int64_t parent
    int64_t chance  # the total at the end of its tail; 0 if its children are to be drawn singly
    double reach  # a child's chance over the size of its entry


cdef inline void write(
    Sieve *sieve, Matrix matrix, const span *parent, int64_t column, weight child
) noexcept nogil:
    cdef int64_t words = words_of(parent, matrix), word
    for word in range(words):
        sieve.keys[sieve.count * words + word] = (
            (<const uint64_t *>parent)[word] & matrix.kept_bits[word]
            | matrix.column_bits[column * words + word]
        )
    (<weight *>sieve.weights)[sieve.count] = child


cdef inline int64_t passes(Sieve *sieve, double chance) noexcept nogil:
    """Add a chance to the total, and give how many whole numbers that passes."""
    cdef int64_t total = sieve.chance + <int64_t>chance
    sieve.chance = total & (<int64_t>1 << CHANCE_BITS) - 1
    return total >> CHANCE_BITS


cdef inline void offer(
    Sieve *sieve, Matrix matrix, const span *key, weight parent, double reach, int64_t entry
) noexcept nogil:
    cdef double chance = min(sieve.certain, reach * matrix.sizes_of_values[entry])
    cdef weight child = times(parent, (<const weight *>matrix.values)[entry])
    write(sieve, matrix, key, matrix.columns[entry], scaled(child, sieve.gain / chance))
    sieve.offered += chance > 0
    sieve.count += passes(sieve, chance)


cdef inline void skip_through_tail(
    Sieve *sieve, Matrix matrix, const span *key, weight parent, Tail tail, const Row *row
) noexcept nogil:
    """Look up the survivors of a tail, none of which was certain to survive."""
    cdef int64_t entry
    cdef weight child
    while tail.chance >> CHANCE_BITS:
        tail.chance -= <int64_t>1 << CHANCE_BITS
        entry = first_above(matrix.tail_sums, row.start + 1, row.end, tail.chance / tail.reach)
        child = times(parent, (<const weight *>matrix.values)[entry])
        child = scaled(child, sieve.gain / (tail.reach * matrix.sizes_of_values[entry]))
        write(sieve, matrix, key, matrix.columns[entry], child)
        sieve.count += 1


cdef inline int64_t first_above(
    const double *rising, int64_t start, int64_t end, double level
) noexcept nogil:
    cdef int64_t count = end - start, half
    while count > 1:
        half = count >> 1
        start += half * (rising[start + half - 1] <= level)
        count -= half
    return start


cdef void sift_singles(
    Sieve *shared, Families families, Matrix matrix, const span *keys, const weight *weights
) noexcept nogil:
    cdef Sieve sieve = shared[0]  # a copy can live in registers
    cdef Tail tails[BATCH]
    cdef int64_t first = 0, end, count
    while first < families.single_count and sieve.count <= sieve.limit:
        # A head adds at most one key, so the batch cannot overrun the limit by more.
        end = min(first + min(<int64_t>BATCH, sieve.limit + 1 - sieve.count), families.single_count)
        count = sift_heads(&sieve, tails, families, matrix, keys, weights, first, end)
        sift_tails(&sieve, tails, count, families, matrix, keys, weights)
        first = end
    shared[0] = sieve


cdef inline int64_t sift_heads(
    Sieve *sieve, Tail *tails, Families families, Matrix matrix, const span *keys,
    const weight *weights, int64_t first, int64_t end,
) noexcept nogil:
    """Resample each row's head, and add its tail's chances at once. Give the number of tails."""
    cdef int64_t each, parent, passed, is_faint, count = 0
    cdef double reach
    cdef const Row *row
    for each in range(first, end):
        parent = families.singles[each]
        row = &matrix.rows[families.rows[parent]]
        if row.start == row.end:
            continue
        reach = size_of(weights[parent]) * sieve.steepness
        offer(sieve, matrix, key_at(keys, matrix, parent), weights[parent], reach, row.start)
        is_faint = reach * row.tail_largest < sieve.certain
        sieve.offered += is_faint * row.tail_count
        passed = passes(sieve, reach * row.tail_sum * is_faint)
        tails[count] = Tail(parent, (sieve.chance + (passed << CHANCE_BITS)) * is_faint, reach)
        count += (passed > 0) | (1 - is_faint)
    return count


cdef inline void sift_tails(
    Sieve *sieve, const Tail *tails, int64_t count, Families families, Matrix matrix,
    const span *keys, const weight *weights,
) noexcept nogil:
    cdef int64_t each, parent, entry
    cdef const span *key
    cdef const Row *row
    for each in range(count):
        if sieve.count > sieve.limit:
            break
        parent = tails[each].parent
        row, key = &matrix.rows[families.rows[parent]], key_at(keys, matrix, parent)
        if tails[each].chance:
            skip_through_tail(sieve, matrix, key, weights[parent], tails[each], row)
        else:
            for entry in range(row.start + 1, row.end):
                offer(sieve, matrix, key, weights[parent], tails[each].reach, entry)


cdef inline void sum_dense(
    Brood brood, Families families, Matrix matrix, const weight *weights, int64_t sibling
) noexcept nogil:
    """Every column gets a child, so the sums need no indices."""
    cdef weight *children = <weight *>brood.children + brood.count
    cdef int32_t *parents = brood.parents + brood.count
    cdef int64_t width = matrix.written.states, column, parent = families.suspects[sibling]
    cdef const weight *row = <const weight *>matrix.dense + families.rows[parent] * width
    cdef weight factor = weights[parent]
    for column in range(width):
        children[column], parents[column] = times(factor, row[column]), parent
    sibling = families.next_sibling[sibling]
    while sibling >= 0:
        parent, sibling = families.suspects[sibling], families.next_sibling[sibling]
        row, factor = <const weight *>matrix.dense + families.rows[parent] * width, weights[parent]
        for column in range(width):
            children[column] = plus(children[column], times(factor, row[column]))
    brood.count += width


cdef inline void sum_sparse(
    Brood brood, Families families, Matrix matrix, const weight *weights, int64_t sibling
) noexcept nogil:
    cdef weight *children = <weight *>brood.children
    cdef const weight *values = <const weight *>matrix.values
    cdef int64_t parent, entry, column, place, count = brood.count
    cdef const Row *row
    cdef weight child
    while sibling >= 0:
        parent, sibling = families.suspects[sibling], families.next_sibling[sibling]
        row = &matrix.rows[families.rows[parent]]
        for entry in range(row.start, row.end):
            column, child = matrix.columns[entry], times(weights[parent], values[entry])
            place = brood.places[column]
            if place < 0:
                brood.places[column], brood.columns[count] = count, column
                children[count], brood.parents[count] = child, parent
                count += 1
            else:
                children[place] = plus(children[place], child)
    for place in range(brood.count, count):
        brood.places[brood.columns[place]] = -1
    brood.count = count


cdef inline void sift_brood(
    Sieve *sieve, Brood brood, Matrix matrix, const span *keys, const weight *children
) noexcept nogil:
    cdef double *chances = brood.chances
    cdef int32_t *survivors = brood.survivors
    cdef int64_t each, child, count = brood.count, total = sieve.chance, zeros = 0
    # On its own, this loop takes its roots in vector lanes.
    for each in range(count):
        chances[each] = min(sieve.certain, size_of(children[each]) * sieve.steepness)
    for each in range(count):
        survivors[total >> CHANCE_BITS] = each
        total += <int64_t>chances[each]
        zeros += chances[each] == 0
    sieve.chance = total & (<int64_t>1 << CHANCE_BITS) - 1
    sieve.zeros, sieve.offered = sieve.zeros + zeros, sieve.offered + count - zeros
    for each in range(min(total >> CHANCE_BITS, sieve.limit + 1 - sieve.count)):
        child = survivors[each]
        write(
            sieve, matrix, key_at(keys, matrix, brood.parents[child]), brood.columns[child],
            scaled(children[child], sieve.gain / chances[child]),
        )
        sieve.count += 1


cdef void sift_families(
    Sieve *shared, Brood brood, Families families, Matrix matrix, const span *keys,
    const weight *weights,
) noexcept nogil:
    cdef Sieve sieve = shared[0]
    cdef int64_t family = 0, each, width = matrix.written.states
    if matrix.centred:
        for each in range(min(BATCH + width, families.family_count * width)):
            brood.columns[each] = each if each < width else brood.columns[each - width]
    while family < families.family_count and sieve.count <= sieve.limit:
        brood.count = 0
        while family < families.family_count and brood.count < BATCH:
            if matrix.centred:
                sum_dense(brood, families, matrix, weights, families.eldest[family])
            else:
                sum_sparse(brood, families, matrix, weights, families.eldest[family])
            family += 1
        sift_brood(&sieve, brood, matrix, keys, <const weight *>brood.children)
    shared[0] = sieve
