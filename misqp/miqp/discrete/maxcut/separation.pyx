"""Violated odd cycles, as shortest paths between the two copies of a vertex in a doubled graph (Barahona and Mahjoub).

A cut meets a cycle an even number of times. So if an odd number of a cycle's edges are complemented, the literals
cannot all be zero.
"""

from libc.math cimport INFINITY, fabs
from libc.string cimport memset

# Each edge adds this to a path, so that of equally violated cycles the shortest is found.
cdef double EDGE_LENGTH = 3e-3
cdef int FIRST_REACH = 16
# The searches reach twice as far once fewer than this share of the vertices yield a cycle.
cdef double LEAST_YIELD = 0.1
# A vertex on this many new cycles is not searched from.
cdef int MOST_COVERED = 4


cdef class CycleFinder:
    def __init__(self, CycleProgram program not None):
        cdef Arena arena = Arena()
        cdef int states = 2 * program.graph.vertices, state
        self.arena, self.graph, self.program, self.reach = arena, program.graph, program, FIRST_REACH
        self.labels = <Label*>arena.allocate(states, sizeof(Label))
        self.heap = <Queued*>arena.allocate(8 * <Py_ssize_t>self.graph.edges + 1, sizeof(Queued))
        self.touched, self.cycle, self.covered = arena.ints(states), arena.ints(2 * states), arena.ints(states // 2)
        for state in range(states):
            self.labels[state].distance = INFINITY

    cdef int separate(self, Watch watch) noexcept nogil:
        cdef int source, meeting, length, p, added = 0
        memset(self.covered, 0, self.graph.vertices * sizeof(int))
        for source in range(self.graph.vertices):
            if self.covered[source] >= MOST_COVERED or watch.should_stop():
                continue
            meeting = self.search(source)
            length = self.trace(meeting) if meeting >= 0 else 0
            if length and self.program.add(self.cycle, length):
                added += 1
                for p in range(length):
                    self.covered[self.graph.tail[self.cycle[p] >> 1]] += 1
                    self.covered[self.graph.head[self.cycle[p] >> 1]] += 1
        if added < LEAST_YIELD * self.graph.vertices and self.reach < self.graph.vertices:
            self.reach *= 2
        return added

    cdef int search(self, int source) noexcept nogil:
        """A state that lies, like its twin, so near the source that the two paths make a violated cycle; or -1."""
        cdef double distance, shortest = 1
        cdef int p, flipped, state, settled = 0, meeting = -1
        cdef Queued top
        for p in range(self.touched_count):
            self.labels[self.touched[p]].distance = INFINITY
        self.touched_count = self.heap_size = 0
        self.label(2 * source, 0, -1, -1)
        while self.heap_size and settled < self.reach and 2 * self.heap[0].distance < shortest:
            top = self.pop()
            if top.distance > self.labels[top.state].distance:
                continue
            settled += 1
            for p in range(self.graph.start[top.state >> 1], self.graph.start[(top.state >> 1) + 1]):
                for flipped in range(2):
                    distance = top.distance + fabs(flipped - self.program.z[self.graph.edge[p]]) + EDGE_LENGTH
                    state = 2 * self.graph.neighbour[p] + ((top.state ^ flipped) & 1)
                    if distance < shortest and distance < self.labels[state].distance:
                        self.label(state, distance, top.state, 2 * self.graph.edge[p] + flipped)
                        if distance + self.labels[state ^ 1].distance < shortest:
                            shortest, meeting = distance + self.labels[state ^ 1].distance, state
        return meeting

    cdef int trace(self, int state) noexcept nogil:
        """Walk back from a state and its twin until the paths join. Returns the length of that cycle."""
        cdef int twin = state ^ 1, length = 0
        while state != twin:
            if self.labels[state].distance < self.labels[twin].distance:
                state, twin = twin, state
            self.cycle[length], state = self.labels[state].literal, self.labels[state].previous
            length += 1
        return length

    cdef void label(self, int state, double distance, int previous, int literal) noexcept nogil:
        cdef int place = self.heap_size
        if self.labels[state].distance == INFINITY:
            self.touched[self.touched_count] = state
            self.touched_count += 1
        self.labels[state] = Label(distance, previous, literal)
        if distance >= 0.5:  # It can end a path, but the search stops before it.
            return
        while place and self.heap[(place - 1) >> 1].distance > distance:
            self.heap[place] = self.heap[(place - 1) >> 1]
            place = (place - 1) >> 1
        self.heap[place] = Queued(distance, state)
        self.heap_size += 1

    cdef Queued pop(self) noexcept nogil:
        self.heap_size -= 1
        cdef Queued top = self.heap[0], last = self.heap[self.heap_size]
        cdef int place = 0, child = 1
        while child < self.heap_size:
            child += child + 1 < self.heap_size and self.heap[child + 1].distance < self.heap[child].distance
            if self.heap[child].distance >= last.distance:
                break
            self.heap[place] = self.heap[child]
            place, child = child, 2 * child + 1
        self.heap[place] = last
        return top
