"""A weighted graph, and union-find with sides."""

from numpy import append, argsort, bincount, cumsum, intc


cdef class Graph:
    def __init__(self, cut):
        cdef Arena arena = Arena()
        cdef int vertices = cut.variables.size + 1, edges = cut.weights.size
        self.arena, self.vertices, self.edges = arena, vertices, edges
        self.tail, self.head = arena.borrow_ints(cut.tails, edges), arena.borrow_ints(cut.heads, edges)
        self.weight, self.typical = arena.borrow_doubles(cut.weights, edges), abs(cut.weights).mean()
        ends = append(cut.tails, cut.heads)
        order = argsort(ends, kind="stable")
        self.start = arena.borrow_ints(cumsum(bincount(ends + 1, minlength=vertices + 1), dtype=intc), vertices + 1)
        self.neighbour = arena.borrow_ints(append(cut.heads, cut.tails)[order], 2 * edges)
        self.edge = arena.borrow_ints((order % edges).astype(intc), 2 * edges)


cdef class Groups:
    def __init__(self, int vertices):
        self.arena, self.vertices = Arena(), vertices
        self.parent, self.size = self.arena.ints(vertices), self.arena.ints(vertices)
        self.differs = self.arena.chars(vertices)

    cdef void clear(self) noexcept nogil:
        cdef int v
        for v in range(self.vertices):
            self.parent[v], self.size[v] = v, 1

    cdef int find(self, int v) noexcept nogil:
        cdef int side = 0
        while self.parent[v] != v:
            side ^= self.differs[v]
            v = self.parent[v]
        return 2 * v + side

    cdef void join(self, int v, int w, bint differ) noexcept nogil:
        v, w = self.find(v), self.find(w)
        cdef int large = v >> 1, small = w >> 1
        if large == small:
            return
        if self.size[large] < self.size[small]:
            large, small = small, large
        self.parent[small], self.differs[small] = large, (v ^ w ^ differ) & 1
        self.size[large] += self.size[small]
