"""A QP as the interior-point iteration sees it: presolved, and without fixed variables and free rows."""

cimport cython
from libc.math cimport INFINITY, fabs

from misqp.core.arena cimport copy_to_array
from misqp.qp.codes cimport LOWER, UPPER
from misqp.qp.interior.graph cimport LEFT_OUT, borrow_rows, kkt_graph
from misqp.qp.interior.presolve cimport prepare_presolve


cdef inline double row_times(const Rows* rows, int i, const double* x) noexcept nogil:
    cdef double total = 0
    cdef int p
    for p in range(rows.start[i], rows.start[i + 1]):
        total += rows.value[p] * x[rows.index[p]]
    return total


@cython.final
cdef class System:
    def __init__(self, int n, int m, h_start, h_index, h_value, c, a_start, a_index, a_value, lower, upper):
        cdef Arena arena = Arena()
        self.arena, self.n, self.m = arena, n, m
        self.H = borrow_rows(arena, n, h_start, h_index, h_value)
        self.A = borrow_rows(arena, m, a_start, a_index, a_value)
        self.c = arena.borrow_doubles(c, n)
        self.presolve = prepare_presolve(
            n, self.A, arena.borrow_doubles(lower, n + m), arena.borrow_doubles(upper, n + m)
        )
        self.presolve.run()
        self.lower, self.upper = self.presolve.lower, self.presolve.upper
        self.node, self.fixed = arena.ints(n + m), arena.doubles(n + m)
        self.number_nodes()
        self.curvature, self.constant = arena.doubles(self.size), arena.doubles(self.size)
        self.graph = kkt_graph(arena, &self.H, &self.A, self.node, self.size, self.curvature)
        self.owner = arena.ints(2 * self.equalities)
        self.sign, self.bound = arena.doubles(2 * self.equalities), arena.doubles(2 * self.equalities)
        self.fill_nodes()

    cdef void number_nodes(self) noexcept nogil:
        cdef int k, n = self.n
        for k in range(n + self.m):
            self.node[k] = LEFT_OUT
        for k in range(n):
            if self.lower[k] == self.upper[k]:
                self.fixed[k] = self.lower[k]
            else:
                self.add_node(k)
        self.variables = self.size
        for k in range(n, n + self.m):
            if self.variables < n:
                self.fixed[k] = row_times(&self.A, k - n, self.fixed)
            if self.lower[k] < self.upper[k] and (self.lower[k] > -INFINITY or self.upper[k] < INFINITY):
                self.add_node(k)
        self.equalities = self.size
        for k in range(n, n + self.m):
            if self.lower[k] == self.upper[k]:
                self.add_node(k)

    cdef inline void add_node(self, int k) noexcept nogil:
        self.node[k] = self.size
        self.size += 1

    cdef inline void add_side(self, int k, double sign, double bound) noexcept nogil:
        if fabs(bound) < INFINITY:
            self.owner[self.inequalities], self.sign[self.inequalities] = self.node[k], sign
            self.bound[self.inequalities] = sign * (bound - self.fixed[k])
            self.inequalities += 1

    cdef void fill_nodes(self) noexcept nogil:
        cdef int k, node
        for k in range(self.n + self.m):
            node = self.node[k]
            if node >= self.equalities:
                self.constant[node] = self.fixed[k] - self.lower[k]
            elif node != LEFT_OUT:
                self.add_side(k, 1.0, self.lower[k])
                self.add_side(k, -1.0, self.upper[k])
                if k < self.n:
                    self.constant[node] = self.c[k] + row_times(&self.H, k, self.fixed)

    cdef tuple expand(self, const double* point, const signed char* active):
        """The caller's x, y and working set, from x and minus the rows' multipliers by node, and the active flags."""
        cdef int k, i, p, n = self.n, m = self.m
        cdef double* x = self.arena.doubles(n)
        cdef double* y = self.arena.doubles(n + m)
        cdef signed char* working_set = self.arena.chars(n + m)
        cdef signed char* by_node = self.arena.chars(self.size)
        for i in range(self.inequalities):
            if active[i]:
                by_node[self.owner[i]] = LOWER if self.sign[i] > 0 else UPPER
        for k in range(n + m):
            if self.lower[k] == self.upper[k]:
                working_set[k] = LOWER
            elif self.node[k] != LEFT_OUT:
                working_set[k] = by_node[self.node[k]]
        for k in range(n):
            x[k] = self.fixed[k] if self.node[k] == LEFT_OUT else point[self.node[k]]
        for k in range(n):
            y[k] = self.c[k] + row_times(&self.H, k, x)
        for i in range(m):
            if self.node[n + i] != LEFT_OUT:
                y[n + i] = -point[self.node[n + i]]
                for p in range(self.A.start[i], self.A.start[i + 1]):
                    y[self.A.index[p]] -= self.A.value[p] * y[n + i]
        self.presolve.restore(y, working_set)
        return copy_to_array(x, n, "d"), copy_to_array(y, n + m, "d"), copy_to_array(working_set, n + m, "b")
