"""Some nodes of a graph, compiled: their values, their sparse Jacobian and a weighted sum of their Hessians.

Every node carries its own sparse gradient, forwards. The Hessian is then the sum over the nonlinear nodes of
adjoint × second partial × the outer product of the arguments' gradients, which is formed a row at a time.
"""

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport NAN, isfinite
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from misqp.core.arena cimport copy_to_array
from misqp.formula.operations cimport (
    ABS, ATAN2, CALL, CHOICE, FLOOR, POWER, PRODUCT, QUOTIENT, RAISE, SUM, VARIABLE, Op, apply, partials_of,
)

from itertools import chain

import numpy as np
from scipy.sparse import csr_array, tril

from misqp.core.memory import require_memory

# Asking the system for its memory is not worth the time for fewer entries than this.
cdef Py_ssize_t SURELY_FITS = 1 << 22


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef inline bint has_second_derivative(int op, int sides) noexcept nogil:
    if op == PRODUCT:
        return sides == 1 or sides == 2
    if op == QUOTIENT:
        return sides != 0
    return op == RAISE or op == ATAN2 or (POWER <= op <= FLOOR and op != ABS and op != FLOOR and sides == 0)


cdef object with_room(object array, Py_ssize_t needed, str purpose):
    if needed <= len(array):
        return array
    if needed > SURELY_FITS:
        require_memory(32.0 * needed, purpose)
    if needed > INT_MAX // 2:
        raise MemoryError(f"{purpose} has more than {INT_MAX // 2:,} entries")
    return np.concatenate([array, np.empty(2 * needed - len(array), np.intc)])


@cython.final
cdef class Tape:
    """An output is NaN where it has no finite value. One tape serves one thread."""

    def __init__(self, graph, int n, outputs):
        cdef Arena arena = Arena()
        cdef list ops = graph.ops, below = graph.below(outputs)
        variables = [node for node in below if ops[node] == VARIABLE]
        others = [node for node in below if ops[node] != VARIABLE]
        self.arena, self.callables = arena, graph.callables
        self.n, self.count, self.size = n, len(outputs), n + len(others)
        place = np.empty(len(ops), np.intc)
        place[variables] = [graph.parameters[node] for node in variables]
        place[others] = np.arange(n, self.size)
        self.nodes = np.full(self.size, -1)
        self.nodes[place[below]] = below
        children = [graph.children[node] for node in others]
        start = np.cumsum([0] * (n + 1) + list(map(len, children)), dtype=np.intc)
        edges = start[self.size]
        weights = [graph.weights[node] or (0.0,) * len(graph.children[node]) for node in others]
        self.outputs = arena.borrow_ints(place[list(outputs)], self.count)
        self.op = arena.borrow_ints(np.array([<int>VARIABLE] * n + [ops[node] for node in others], np.intc), self.size)
        self.start = arena.borrow_ints(start, self.size + 1)
        self.child = arena.borrow_ints(place[np.fromiter(chain.from_iterable(children), np.intp, edges)], edges)
        self.weight = arena.borrow_doubles(np.fromiter(chain.from_iterable(weights), float, edges), edges)
        parameters = np.array([0.0] * n + [graph.parameters[node] for node in others], float)
        self.parameter = arena.borrow_doubles(parameters, self.size)
        self.value, self.adjoint = arena.doubles(self.size), arena.doubles(self.size)
        self.partials = <Partials*>arena.allocate(self.size, sizeof(Partials))
        self.position = arena.ints(n)
        self.plan_gradients()

    def values(self, const double[::1] x):
        self.evaluate(address(x, self.n))
        self.reraise()
        return self.latest_values()

    def latest_values(self):
        """The outputs at the point of the last call."""
        cdef double[::1] values = np.empty(self.count)
        cdef int k
        for k in range(self.count):
            values[k] = self.term_value(k)
        return values.base

    def node_values(self, const double[::1] x):
        self.evaluate(address(x, self.n))
        self.reraise()
        return copy_to_array(self.value, self.size, "d")

    def linearise(self, x):
        """The values, and the entries of the Jacobian."""
        entries = self.jacobian_entries(x)
        return self.latest_values(), entries

    def jacobian(self, x):
        start, columns = self.jacobian_pattern()
        return csr_array((self.jacobian_entries(x), columns.copy(), start.copy()), shape=(self.count, self.n))

    def hessian(self, x, weights):
        """Both triangles of the weighted sum of the outputs' Hessians."""
        start, columns = self.hessian_pattern()
        lower = csr_array((self.hessian_entries(x, weights), columns, start), shape=(self.n, self.n))
        return csr_array(lower + tril(lower, -1).T)

    def jacobian_pattern(self):
        """The row starts and the columns of `jacobian_entries`."""
        cdef int[::1] start, columns
        cdef int k, p
        if self.known_jacobian is None:
            start = np.zeros(self.count + 1, np.intc)
            for k in range(self.count):
                start[k + 1] = start[k] + self.term_stop(k) - self.term_start(k)
            columns = np.empty(start[self.count], np.intc)
            for k in range(self.count):
                for p in range(start[k + 1] - start[k]):
                    columns[start[k] + p] = self.columns[self.term_start(k) + p]
            self.known_jacobian = start.base, columns.base
        return self.known_jacobian

    def jacobian_entries(self, const double[::1] x):
        cdef double[::1] entries = np.empty(len(self.jacobian_pattern()[1]))
        cdef int k, p, used = 0
        self.differentiate(address(x, self.n))
        self.reraise()
        for k in range(self.count):
            for p in range(self.term_start(k), self.term_stop(k)):
                entries[used] = self.gradient[p]
                used += 1
        return entries.base

    def hessian_pattern(self):
        """The row starts and the columns of `hessian_entries`, which are those of the lower triangle."""
        if self.known_hessian is not None:
            return self.known_hessian
        cdef int[::1] start = np.zeros(self.n + 1, np.intc), seen = np.full(self.n, -1, np.intc)
        cdef int[::1] columns = np.empty(self.n + 1, np.intc)
        cdef int i, k, p, other, used = 0
        self.plan_products()
        for i in range(self.n):
            if used + i >= columns.shape[0]:
                columns = with_room(columns.base, used + i + 1, "the Hessian of the formulas")
            for k in range(self.product_start[i], self.product_start[i + 1]):
                other = self.other_child(k)
                for p in range(self.first[other], self.first[other + 1]):
                    if self.columns[p] > i:
                        break
                    if seen[self.columns[p]] != i:
                        seen[self.columns[p]], columns[used] = i, self.columns[p]
                        used += 1
            qsort(&columns[start[i]], used - start[i], sizeof(int), ascending)
            start[i + 1] = used
        self.known_hessian = start.base, columns.base[:used].copy()
        return self.known_hessian

    def hessian_entries(self, const double[::1] x, const double[::1] weights):
        cdef const int[::1] start, columns
        start, columns = self.hessian_pattern()
        cdef double[::1] entries = np.zeros(columns.shape[0])
        cdef const Partials* partials
        cdef int i, k, p, other, sides
        cdef double factor
        self.differentiate(address(x, self.n))
        self.reraise()
        self.sweep_back(address(weights, self.count))
        for i in range(self.n):
            for p in range(start[i], start[i + 1]):
                self.position[columns[p]] = p
            for k in range(self.product_start[i], self.product_start[i + 1]):
                partials, sides = self.partials + self.product_node[k], self.product_sides[k]
                if self.adjoint[self.product_node[k]] == 0:
                    continue
                factor = self.adjoint[self.product_node[k]] * self.gradient[self.product_entry[k]] * (
                    partials.aa if sides == 0 else partials.bb if sides == 3 else partials.ab
                )
                other = self.other_child(k)
                for p in range(self.first[other], self.first[other + 1]):
                    if self.columns[p] > i:
                        break
                    entries[self.position[self.columns[p]]] += factor * self.gradient[p]
        return entries.base

    def intervals(self, lower, upper):
        """Bounds on the outputs over a box."""
        from misqp.formula.intervals import Intervals  # That module needs this one first.

        return Intervals(self).of_outputs(lower, upper)

    cdef void evaluate(self, const double* x) noexcept nogil:
        cdef double* value = self.value
        cdef const int* child
        cdef int node, op, e
        cdef double total
        memcpy(value, x, self.n * sizeof(double))
        for node in range(self.n, self.size):
            op, child = self.op[node], self.child + self.start[node]
            if op == SUM:
                total = self.parameter[node]
                for e in range(self.start[node], self.start[node + 1]):
                    total += self.weight[e] * value[self.child[e]]
                value[node] = total if isfinite(total) else NAN
            elif op < CHOICE:
                total = value[child[1]] if op >= PRODUCT else 0
                value[node] = apply(<Op>op, value[child[0]], total, self.parameter[node])
            elif op == CHOICE:
                total = value[child[0]]
                value[node] = value[child[2 if total == 0 else 1]] if total == total else NAN
            else:
                with gil:
                    value[node] = self.call(node)

    cdef void differentiate(self, const double* x) noexcept nogil:
        """Find the values and the gradients."""
        cdef int node, op, e
        cdef double a, b
        self.evaluate(x)
        for node in range(self.n, self.size):
            if self.affine[node]:
                continue
            op, e = self.op[node], self.start[node]
            if op == CHOICE:
                self.weight[e + 2] = self.value[self.child[e]] == 0
                self.weight[e + 1] = 1 - self.weight[e + 2]
            elif op != SUM and op != CALL:
                a, b = self.value[self.child[e]], self.value[self.child[e + 1]] if op >= PRODUCT else 0
                self.partials[node] = partials_of(<Op>op, a, b, self.parameter[node], self.value[node])
                self.weight[e] = self.partials[node].a
                if op >= PRODUCT:
                    self.weight[e + 1] = self.partials[node].b
            self.chain_rule(node)

    cdef void chain_rule(self, int node) noexcept nogil:
        cdef int e, p
        cdef double weight
        for p in range(self.first[node], self.first[node + 1]):
            self.position[self.columns[p]], self.gradient[p] = p, 0
        for e in range(self.start[node], self.start[node + 1]):
            weight = self.weight[e]
            if weight != 0:  # A branch that is not taken may have no derivative.
                for p in range(self.first[self.child[e]], self.first[self.child[e] + 1]):
                    self.gradient[self.position[self.columns[p]]] += weight * self.gradient[p]

    cdef void sweep_back(self, const double* weights) noexcept nogil:
        cdef int k, node, e
        memset(self.adjoint, 0, self.size * sizeof(double))
        for k in range(self.count):
            self.adjoint[self.outputs[k]] += weights[k]
        for node in reversed(range(self.n, self.size)):
            if self.adjoint[node] != 0 and not self.affine[node]:
                for e in range(self.start[node], self.start[node + 1]):
                    self.adjoint[self.child[e]] += self.adjoint[node] * self.weight[e]

    cdef double call(self, int node) noexcept:
        cdef double number
        arguments = [self.value[self.child[e]] for e in range(self.start[node], self.start[node + 1])]
        try:
            number = self.callables[<int>self.parameter[node]](arguments) if np.isfinite(arguments).all() else NAN
            return number if isfinite(number) else NAN
        except (ArithmeticError, ValueError):
            return NAN
        except BaseException as error:
            self.error = error
            return NAN

    cdef int reraise(self) except -1:
        error, self.error = self.error, None
        if error is not None:
            raise error
        return 0

    cdef int plan_gradients(self) except -1:
        """List each node's columns, and find the gradients that never change."""
        cdef int[::1] columns = np.arange(self.n + 1, dtype=np.intc), seen = np.full(self.n, -1, np.intc)
        cdef int node, e, p, used = self.n
        self.first, self.affine = self.arena.ints(self.size + 1), self.arena.chars(self.size)
        for node in range(self.n):
            self.first[node + 1], self.affine[node] = node + 1, True
        for node in range(self.n, self.size):
            if used + self.n >= columns.shape[0]:
                columns = with_room(columns.base, used + self.n + 1, "the gradients of the formulas")
            self.affine[node] = self.op[node] == SUM
            for e in range(self.start[node], self.start[node + 1]):
                self.affine[node] &= self.affine[self.child[e]]
                for p in range(self.first[self.child[e]], self.first[self.child[e] + 1]):
                    if seen[columns[p]] != node:
                        seen[columns[p]], columns[used] = node, columns[p]
                        used += 1
            qsort(&columns[self.first[node]], used - self.first[node], sizeof(int), ascending)
            self.first[node + 1] = used
        self.columns, self.gradient = self.arena.borrow_ints(columns.base[:used].copy(), used), self.arena.doubles(used)
        for node in range(self.size):
            if node < self.n:
                self.gradient[node] = 1
            elif self.affine[node]:
                self.chain_rule(node)
        return 0

    cdef int plan_products(self) except -1:
        cdef int i
        self.product_start, self.product_entry = self.arena.ints(self.n + 1), NULL
        self.list_products(self.product_start + 1)
        for i in range(self.n):
            self.product_start[i + 1] += self.product_start[i]
            self.position[i] = self.product_start[i]
        i = self.product_start[self.n]
        self.product_entry, self.product_node = self.arena.ints(i), self.arena.ints(i)
        self.product_sides = self.arena.chars(i)
        self.list_products(self.position)
        return 0

    cdef void list_products(self, int* cursor) noexcept nogil:
        """Store the products by row; or only count them, if there is no storage yet."""
        cdef int node, sides, child, p, k
        for node in range(self.n, self.size):
            for sides in range(4):
                if has_second_derivative(self.op[node], sides):
                    child = self.child[self.start[node] + sides // 2]
                    for p in range(self.first[child], self.first[child + 1]):
                        k = cursor[self.columns[p]]
                        cursor[self.columns[p]] += 1
                        if self.product_entry != NULL:
                            self.product_entry[k], self.product_node[k], self.product_sides[k] = p, node, sides

    cdef inline int other_child(self, int product) noexcept nogil:
        return self.child[self.start[self.product_node[product]] + self.product_sides[product] % 2]


cdef const double* address(const double[::1] vector, int size) except? NULL:
    if vector.shape[0] != size:
        raise ValueError(f"expected {size} numbers, not {vector.shape[0]}")
    return &vector[0] if size else NULL
