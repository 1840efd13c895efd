"""A fill-reducing order for a sparse symmetric matrix: approximate minimum degree (Amestoy, Davis and Duff, 1996)."""

cimport cython
from libc.math cimport sqrt
from libc.string cimport memmove

cdef enum:
    NONE = -1


cdef inline int row_length(const Graph* graph, int i) noexcept nogil:
    return graph.start[i + 1] - graph.start[i]


cdef bint is_dense(const Graph* graph, int i) noexcept nogil:
    """Whether the row would be scanned too often: once for each of the many shorter rows that meet it.

    The rows of a dense block are as long as each other, and cost little, since they go together.
    """
    cdef int p, shorter = 0, length = row_length(graph, i)
    cdef double many = max(16.0, 2 * sqrt(graph.size))
    if length > many:
        for p in range(graph.start[i], graph.start[i + 1]):
            shorter += 1.25 * row_length(graph, graph.index[p]) < length
    return shorter > many


cdef MinimumDegree prepare_ordering(const Graph* graph, int* order):
    """An ordering whose `run` lists the nodes in `order`, first pivot first."""
    cdef MinimumDegree self = MinimumDegree.__new__(MinimumDegree)
    cdef Arena arena = Arena()
    cdef int size = graph.size
    self.arena, self.size, self.order = arena, size, order
    # Live elements never hold more than the edges they replaced; the rest is room for a new one.
    self.capacity = graph.start[size] + 3 * size
    self.neighbours, self.members = arena.ints(graph.start[size]), arena.ints(self.capacity)
    self.start, self.length, self.elements = arena.ints(size), arena.ints(size), arena.ints(size)
    self.weight, self.degree, self.outside = arena.ints(size), arena.ints(size), arena.ints(size)
    self.seen, self.history, self.follower = arena.ints(size), arena.ints(size), arena.ints(size)
    self.bucket, self.hash = arena.ints(size + 1), arena.ints(size)
    self.after, self.before = arena.ints(size), arena.ints(size)
    self.with_hash, self.twin_mark = arena.ints(size), arena.ints(size)
    self.load(graph)
    return self


@cython.final
cdef class MinimumDegree:
    cdef bint run(self, Watch watch) noexcept nogil:
        """False if the watch ended it."""
        cdef int pivot, placed
        while self.remaining:
            if self.pivots % 64 == 63 and watch.should_stop():
                return False
            while self.bucket[self.lowest] == NONE:
                self.lowest += 1
            pivot, placed = self.bucket[self.lowest], self.placed
            self.dequeue(pivot)
            self.place(pivot, self.weight[pivot])
            self.form_element(pivot)
            self.measure_elements(pivot)
            self.update_variables(pivot)
            self.merge_twins(pivot)
            self.requeue(pivot)
            placed = self.placed - placed
            self.entries += placed * (self.degree[pivot] + 0.5 * (placed - 1))
        return True

    cdef void load(self, const Graph* graph) noexcept nogil:
        """Copy the graph without its dense rows, which go last."""
        cdef int i, p, used = 0
        self.remaining = self.size
        self.bucket[self.size] = NONE
        for i in range(self.size):
            self.bucket[i] = self.with_hash[i] = self.twin_mark[i] = NONE
            self.follower[i] = i
            self.weight[i] = not is_dense(graph, i)
            if not self.weight[i]:
                self.remaining -= 1
                self.order[self.remaining] = i
        for i in range(self.size):
            if self.weight[i]:
                self.start[i] = used
                for p in range(graph.start[i], graph.start[i + 1]):
                    if self.weight[graph.index[p]]:
                        self.neighbours[used] = graph.index[p]
                        used += 1
                self.length[i] = self.degree[i] = used - self.start[i]
                self.enqueue(i)

    cdef inline void enqueue(self, int i) noexcept nogil:
        cdef int degree = self.degree[i], first = self.bucket[degree]
        self.before[i], self.after[i] = NONE, first
        if first != NONE:
            self.before[first] = i
        self.bucket[degree] = i
        self.lowest = min(self.lowest, degree)

    cdef inline void dequeue(self, int i) noexcept nogil:
        cdef int before = self.before[i], after = self.after[i]
        if after != NONE:
            self.before[after] = before
        if before != NONE:
            self.after[before] = after
        else:
            self.bucket[self.degree[i]] = after

    cdef inline void place(self, int i, int weight) noexcept nogil:
        """Put a variable, and all that it stands for, next in the order."""
        cdef int k
        self.weight[i] = 0
        self.remaining -= weight
        for k in range(self.placed, self.placed + weight):
            self.order[k] = i
            i = self.follower[i]
        self.placed += weight

    cdef void compact(self) noexcept nogil:
        """Reclaim the space of absorbed elements."""
        cdef int k, e
        self.used = 0
        for k in range(self.pivots):
            e = self.history[k]
            if self.degree[e]:
                memmove(self.members + self.used, self.members + self.start[e], self.length[e] * sizeof(int))
                self.start[e] = self.used
                self.used += self.length[e]

    cdef inline int collect(self, const int* nodes, int count) noexcept nogil:
        """Add variables to the newest element, and return the weight gained."""
        cdef int k, i, gained = 0
        for k in range(count):
            i = nodes[k]
            if self.weight[i] > 0:
                gained += self.weight[i]
                self.weight[i] = -self.weight[i]
                self.members[self.used] = i
                self.used += 1
                self.dequeue(i)
        return gained

    cdef void form_element(self, int pivot) noexcept nogil:
        """Turn the pivot into the element of all its neighbours, absorbing the elements it was in."""
        if self.used + self.remaining > self.capacity:
            self.compact()
        cdef int* around = self.neighbours + self.start[pivot]
        cdef int k, e, elements = self.elements[pivot], first = self.used
        cdef int total = self.collect(around + elements, self.length[pivot] - elements)
        for k in range(elements):
            e = around[k]
            if self.degree[e]:
                total += self.collect(self.members + self.start[e], self.length[e])
                self.degree[e] = 0
        self.start[pivot], self.length[pivot], self.degree[pivot] = first, self.used - first, total
        self.history[self.pivots] = pivot
        self.pivots += 1

    cdef void measure_elements(self, int pivot) noexcept nogil:
        """Set `outside` for every element that meets the new one."""
        cdef int* outside = self.outside
        cdef int* seen = self.seen
        cdef int* degree = self.degree
        cdef int k, p, i, e, weight, stamp = self.pivots
        for k in range(self.start[pivot], self.used):
            i = self.members[k]
            weight = -self.weight[i]
            for p in range(self.start[i], self.start[i] + self.elements[i]):
                e = self.neighbours[p]
                outside[e] = (outside[e] if seen[e] == stamp else degree[e]) - weight
                seen[e] = stamp

    cdef void update_variables(self, int pivot) noexcept nogil:
        """Prune each member's neighbours, bound its degree outside the new element, and hash what is left."""
        cdef int* outside = self.outside
        cdef int* weight = self.weight
        cdef int* around
        cdef int k, p, i, j, kept, elements, degree
        cdef unsigned int key
        for k in range(self.start[pivot], self.used):
            i = self.members[k]
            around = self.neighbours + self.start[i]
            kept = degree = key = 0
            for p in range(self.elements[i]):
                j = around[p]
                if outside[j] > 0:
                    degree += min(outside[j], self.size - degree)
                    key += j
                    around[kept] = j
                    kept += 1
                else:
                    self.degree[j] = 0
            elements = kept
            for p in range(self.elements[i], self.length[i]):
                j = around[p]
                if weight[j] > 0:
                    degree += weight[j]
                    key += j
                    around[kept] = j
                    kept += 1
            if kept == 0:  # Its only neighbours are the pivot's, so it can follow the pivot at no cost.
                self.degree[pivot] += weight[i]
                self.place(i, -weight[i])
                continue
            # There is room: the list has lost either the pivot or an element that the pivot absorbed.
            around[kept] = around[elements]
            around[elements] = pivot
            self.elements[i], self.length[i] = elements + 1, kept + 1
            self.degree[i] = min(self.degree[i], degree)
            self.hash[i] = key % <unsigned int>self.size
            self.after[i] = self.with_hash[self.hash[i]]
            self.with_hash[self.hash[i]] = i

    cdef void merge_twins(self, int pivot) noexcept nogil:
        """Let one variable stand for all the members that have the same neighbours."""
        cdef int k, i, j, p, stop
        for k in range(self.start[pivot], self.used):
            if self.weight[self.members[k]] == 0:
                continue
            p = self.hash[self.members[k]]
            i, self.with_hash[p] = self.with_hash[p], NONE
            while i != NONE and self.after[i] != NONE:
                if self.weight[i]:
                    for p in range(self.start[i], self.start[i] + self.length[i]):
                        self.twin_mark[self.neighbours[p]] = i
                    j = self.after[i]
                    while j != NONE:
                        if self.weight[j] and self.length[j] == self.length[i]:
                            p, stop = self.start[j], self.start[j] + self.length[j]
                            while p < stop and self.twin_mark[self.neighbours[p]] == i:
                                p += 1
                            if p == stop:
                                self.weight[i] += self.weight[j]
                                self.weight[j] = 0
                                self.follower[i], self.follower[j] = self.follower[j], self.follower[i]
                        j = self.after[j]
                    for p in range(self.start[i], self.start[i] + self.length[i]):
                        self.twin_mark[self.neighbours[p]] = NONE
                i = self.after[i]

    cdef void requeue(self, int pivot) noexcept nogil:
        """Finish the degrees of the members that are left, and put them back in the buckets."""
        cdef int k, i, weight, kept = self.start[pivot]
        for k in range(self.start[pivot], self.used):
            i = self.members[k]
            weight = -self.weight[i]
            if weight == 0:
                continue
            self.weight[i] = weight
            self.degree[i] = min(self.degree[i] + self.degree[pivot], self.remaining) - weight
            self.enqueue(i)
            self.members[kept] = i
            kept += 1
        self.length[pivot], self.used = kept - self.start[pivot], kept
