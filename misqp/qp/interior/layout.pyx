"""Where each entry of a sparse LDLᵀ factor is stored, worked out once from the pattern.

Short columns at the foot of the elimination tree are "light": every address that they update is listed in advance.
The rest are merged into dense blocks for BLAS.
"""

cimport cython
from libc.limits cimport INT_MAX

from misqp.qp.interior.ordering cimport MinimumDegree, prepare_ordering

from misqp.core.memory import require_memory

cdef enum:
    NONE = -1
    LONGEST_LIGHT = 24  # Beyond this many entries, a column's products are quicker in BLAS.
    MOST_TARGETS = 1 << 23  # 32 MB of listed addresses; more would not stay in any cache.

# Costs in nanoseconds, which decide whether two blocks are merged. Only their ratios matter.
cdef double DENSE_PRODUCT = 0.07, SCATTERED_PRODUCT = 0.4, STORED_ENTRY = 3.0, ONE_BLOCK = 200.0


cdef double dense_cost(double width, double below) noexcept nogil:
    cdef double height = width + below
    return DENSE_PRODUCT * (height * height * height - below * below * below) / 6 + (
        STORED_ENTRY * width * (below + height) / 2
    )


cdef bint merging_pays(int width, int below, int parent_width, int parent_below) noexcept nogil:
    cdef double apart = dense_cost(width, below) + dense_cost(parent_width, parent_below)
    return dense_cost(width + parent_width, parent_below) < apart + SCATTERED_PRODUCT * below * below / 2 + ONE_BLOCK


cdef int longest_light(int size, const int* count) noexcept nogil:
    cdef int j, longest
    cdef double[LONGEST_LIGHT + 1] products
    cdef double total = 0
    for j in range(LONGEST_LIGHT + 1):
        products[j] = 0
    for j in range(size):
        if count[j] <= LONGEST_LIGHT:
            products[count[j]] += count[j] * (count[j] + 1) // 2
    for longest in range(LONGEST_LIGHT):
        total += products[longest + 1]
        if total > MOST_TARGETS:
            return longest
    return LONGEST_LIGHT


cdef void sort_by_key(int count, const int* items, const int* key, int keys, int* tally, int* result) noexcept nogil:
    """A stable counting sort. `tally` has room for keys + 1 numbers."""
    cdef int k
    for k in range(keys + 1):
        tally[k] = 0
    for k in range(count):
        tally[key[items[k]] + 1] += 1
    for k in range(keys):
        tally[k + 1] += tally[k]
    for k in range(count):
        result[tally[key[items[k]]]] = items[k]
        tally[key[items[k]]] += 1


cdef int check_room(int size, double entries) except -1:
    if entries > MOST_TARGETS:  # Asking the system takes as long as a small factorisation.
        purpose = f"the sparse factor of a matrix of order {size:,}"
        require_memory(8 * entries, purpose)
        if entries > INT_MAX:
            raise MemoryError(f"{purpose} has {entries:,.0f} entries; the limit is {INT_MAX:,}")
    return 0


@cython.final
cdef class Layout:
    cdef bint plan(self, const Graph* graph, Watch watch) except -1:
        """False if the watch ended it."""
        cdef Arena scratch = Arena()
        cdef int* parent = scratch.ints(graph.size)
        cdef int* count = scratch.ints(graph.size)
        self.arena, self.size = Arena(), graph.size
        self.order, self.place = self.arena.ints(self.size), self.arena.ints(self.size)
        if not self.count_columns(graph, parent, count, watch):
            return False
        self.form_blocks(parent, count)
        self.allocate_blocks()
        self.list_rows(graph)
        self.list_targets(graph)
        return True

    cdef bint count_columns(self, const Graph* graph, int* parent, int* count, Watch watch) except -1:
        """Order the matrix; find its elimination tree and the entries below each diagonal (Liu, 1990)."""
        cdef MinimumDegree ordering = prepare_ordering(graph, self.order)
        cdef Arena scratch = Arena()
        cdef int* visited = scratch.ints(self.size)
        cdef int i, j, p
        with nogil:
            if not ordering.run(watch):
                return False
        check_room(self.size, ordering.entries)
        with nogil:
            for i in range(self.size):
                self.place[self.order[i]] = i
            for i in range(self.size):
                if i % 256 == 255 and watch.should_stop():
                    return False
                parent[i], visited[i] = NONE, i
                for p in range(graph.start[self.order[i]], graph.start[self.order[i] + 1]):
                    j = self.place[graph.index[p]]
                    while j < i and visited[j] != i:
                        if parent[j] == NONE:
                            parent[j] = i
                        visited[j] = i
                        count[j] += 1
                        j = parent[j]
        return True

    cdef int form_blocks(self, const int* parent, const int* count) except -1:
        """Group the columns, and renumber them so that each block's are consecutive. The fill does not change."""
        cdef Arena scratch = Arena()
        cdef int size = self.size, longest = longest_light(size, count), j, k, up, heavy = 0
        cdef int* width = scratch.ints(size)  # of the block that ends in this column; 0 for a light column
        cdef int* top = scratch.ints(size)  # the last column of this column's block
        cdef int* level = scratch.ints(size)
        cdef int* columns = scratch.ints(size)
        cdef int* renumbered = scratch.ints(size)
        cdef int* tally = scratch.ints(max(size, LONGEST_LIGHT) + 2)
        for j in range(size):
            top[j], up = j, parent[j]
            if width[j] == 0 and count[j] <= longest:
                renumbered[self.light] = j
                self.light += 1
                if up != NONE:
                    level[up] = max(level[up], level[j] + 1)
                continue
            width[j] = max(width[j], 1)
            if up != NONE:
                width[up] = max(width[up], 1)
                if merging_pays(width[j], count[j], width[up], count[up]):
                    width[up] += width[j]
                    top[j] = up
        for j in reversed(range(size)):
            top[j] = top[top[j]]
            self.block_count += top[j] == j

        # By level, neighbouring light columns do not wait for each other; by length, their loops are predictable.
        sort_by_key(self.light, renumbered, count, longest + 1, tally, columns)
        sort_by_key(self.light, columns, level, size, tally, renumbered)
        for j in range(size):
            if width[j]:
                columns[heavy] = j
                heavy += 1
        sort_by_key(heavy, columns, top, size, tally, renumbered + self.light)

        self.blocks = <Block*>self.arena.allocate(self.block_count, sizeof(Block))
        self.block_of = self.arena.ints(size)
        cdef Block* block = self.blocks
        for k in range(size):
            j = renumbered[k]
            self.place[self.order[j]] = k
            self.block_of[k] = block - self.blocks
            if top[j] == j:
                block.width = max(width[j], 1)
                block.first, block.height = k + 1 - block.width, block.width + count[j]
                block += 1
        for j in range(size):
            self.order[self.place[j]] = j
        return 0

    cdef int allocate_blocks(self) except -1:
        cdef double storage = 0
        cdef Py_ssize_t rows = 0
        cdef Block* block
        for block in self.blocks[:self.block_count]:
            storage += <double>block.width * block.height
            rows += block.height
        check_room(self.size, storage)
        self.rows, rows = self.arena.ints(rows), 0
        for block in self.blocks[:self.block_count]:
            block.rows, block.offset = self.rows + rows, self.storage
            rows += block.height
            self.storage += block.width * block.height
            self.tallest, self.widest = max(self.tallest, block.height), max(self.widest, block.width)
        self.waiting.head = self.arena.ints(self.block_count)
        self.waiting.after = self.arena.ints(self.block_count)
        self.waiting.cursor = self.arena.ints(self.block_count)
        return 0

    cdef int list_rows(self, const Graph* graph) except -1:
        """Row i is in each block on the way up the tree from an entry of the matrix's row i."""
        cdef Arena scratch = Arena()
        cdef int* filled = scratch.ints(self.block_count)
        cdef int* visited = scratch.ints(self.block_count)
        cdef int* parent = scratch.ints(self.block_count)
        cdef int i, p, b, own
        with nogil:
            for i in range(self.size):
                own = self.block_of[i]
                self.blocks[own].rows[filled[own]] = i
                filled[own] += 1
                parent[own], visited[own] = NONE, i
                for p in range(graph.start[self.order[i]], graph.start[self.order[i] + 1]):
                    b = self.block_of[self.place[graph.index[p]]]
                    while b < own and visited[b] != i:
                        if parent[b] == NONE:
                            parent[b] = own
                        visited[b] = i
                        self.blocks[b].rows[filled[b]] = i
                        filled[b] += 1
                        b = parent[b]
        return 0

    cdef int list_targets(self, const Graph* graph) except -1:
        """Find the address of each entry of the matrix, and of each product of a light column."""
        cdef Arena scratch = Arena()
        cdef int* position = scratch.ints(self.size)  # of a row, within the current block
        cdef int* written = scratch.ints(self.light)
        cdef int b, j, k, p, row, source, following, column, total = 0
        cdef Block* block
        cdef Block* light
        for b in range(self.light):
            written[b] = total
            total += self.blocks[b].height * (self.blocks[b].height - 1) // 2
        self.targets = self.arena.ints(total)
        self.entry_target = self.arena.ints(graph.start[self.size] // 2)
        self.entry_value = self.arena.doubles(graph.start[self.size] // 2)
        with nogil:
            for b in range(self.block_count):
                self.waiting.head[b] = NONE
            for b in range(self.block_count):
                block = self.blocks + b
                for k in range(block.height):
                    position[block.rows[k]] = k
                for j in range(block.first, block.first + block.width):
                    column = block.offset + (j - block.first) * block.height
                    for p in range(graph.start[self.order[j]], graph.start[self.order[j] + 1]):
                        row = self.place[graph.index[p]]
                        if row > j:
                            self.entry_target[self.entry_count] = column + position[row]
                            self.entry_value[self.entry_count] = graph.value[p]
                            self.entry_count += 1
                source = self.waiting.head[b]
                while source != NONE:
                    light, following, k = self.blocks + source, self.waiting.after[source], self.waiting.cursor[source]
                    total = written[source]
                    while k < light.height and light.rows[k] < block.first + block.width:
                        column = block.offset + (light.rows[k] - block.first) * block.height
                        for p in range(k, light.height):
                            self.targets[total] = column + position[light.rows[p]]
                            total += 1
                        k += 1
                    written[source] = total
                    wait_for_row(self, source, k)
                    source = following
                if b < self.light:
                    wait_for_row(self, b, 1)
        return 0
