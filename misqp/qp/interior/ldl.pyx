"""The sparse LDLᵀ factorisation of a quasi-definite matrix, which needs no pivoting (Vanderbei, 1995).

Light columns go first, from their lists of addresses. The blocks follow, left-looking (Ng and Peyton, 1993).
"""

cimport cython
from libc.math cimport fabs
from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from misqp.core.kernels cimport combine, multiply, scale
from misqp.qp.interior.graph cimport Rows, borrow_rows, kkt_graph
from misqp.qp.interior.layout cimport wait_for_row

cdef enum:
    NONE = -1
    STRIP = 64  # Columns updated by one product. Wider strips waste more work above the diagonal.
    NARROW = 8  # So few columns are eliminated one at a time.
    SMALL_PRODUCT = 1500  # Multiplications that take about as long as a call of BLAS.
    LARGE_PRODUCT = 1 << 20  # Multiplications beside which a look at the watch costs nothing.

# A failed pivot is replaced by one so large that its row drops out, with zero in the solution (Wright, 1999).
cdef double DROPPED_PIVOT = 1e100


@cython.final
cdef class Factor:
    """The entries off the diagonal are fixed by `prepare`. The diagonal may change with each `factorize`.

    With `positives` below 0 a pivot may have either sign, for a caller that counts the signs and checks its solutions.
    """

    cdef bint prepare(self, const Graph* graph, int positives, Watch watch) except -1:
        cdef Layout layout = Layout()
        if not layout.plan(graph, watch):
            return False
        cdef Arena arena = Arena()
        self.arena, self.layout, self.watch, self.positives = arena, layout, watch, positives
        self.values = arena.doubles(layout.storage)
        self.inverse, self.work = arena.doubles(layout.size), arena.doubles(layout.size)
        self.scaled = arena.doubles(min(STRIP, layout.tallest) * layout.widest)
        self.product = arena.doubles(min(STRIP, layout.widest) * layout.tallest)
        self.position, self.relative = arena.ints(layout.size), arena.ints(layout.tallest)
        return True

    cdef bint factorize(self, const double* diagonal) noexcept nogil:
        cdef Block* block
        cdef int b, k, source, following
        self.failed_pivots = 0
        memset(self.values, 0, self.layout.storage * sizeof(double))
        for k in range(self.layout.entry_count):
            self.values[self.layout.entry_target[k]] = self.layout.entry_value[k]
        for b in range(self.layout.light):
            self.values[self.layout.blocks[b].offset] = diagonal[self.layout.order[b]]
        for b in range(self.layout.light, self.layout.block_count):
            block, self.layout.waiting.head[b] = self.layout.blocks + b, NONE
            for k in range(block.width):
                self.values[block.offset + k * block.height + k] = diagonal[self.layout.order[block.first + k]]
        self.eliminate_light()
        for b in range(self.layout.light, self.layout.block_count):
            block, source = self.layout.blocks + b, self.layout.waiting.head[b]
            for k in range(block.height):
                self.position[block.rows[k]] = k
            while source != NONE:
                following = self.layout.waiting.after[source]
                k = self.update(block, self.layout.blocks + source, self.layout.waiting.cursor[source])
                wait_for_row(self.layout, source, k)
                source = following
            self.eliminate_columns(block, 0, block.width)
            wait_for_row(self.layout, b, block.width)
        return not self.watch.should_stop()

    cdef inline double invert_pivot(self, int j, double* pivot) noexcept nogil:
        cdef double sign = 2 * (self.layout.order[j] < self.positives if self.positives >= 0 else pivot[0] > 0) - 1
        if not sign * pivot[0] > 0:
            pivot[0] = sign * DROPPED_PIVOT
            self.failed_pivots += 1
        self.inverse[j] = 1.0 / pivot[0]
        return self.inverse[j]

    cdef void eliminate_light(self) noexcept nogil:
        cdef double* values = self.values
        cdef double* column = values
        cdef const int* target = self.layout.targets
        cdef Py_ssize_t j, a, b, height
        cdef double inverse, multiplier
        for j in range(self.layout.light):
            height, inverse = self.layout.blocks[j].height, self.invert_pivot(j, column)
            for a in range(1, height):
                multiplier = column[a] * inverse
                for b in range(a, height):
                    values[target[b - a]] -= multiplier * column[b]
                target += height - a
                column[a] = multiplier
            column += height

    cdef void subtract_product(
        self, const Block* block, int first, int depth, int row, int columns, double* result, int stride
    ) noexcept nogil:
        """Subtract L[row:] D L[row:row + columns]ᵀ, over `depth` columns of a block, from a lower trapezoid."""
        cdef int height = block.height, rows = height - row, j, k
        cdef double* top = self.values + block.offset + first * height
        cdef double minus = -1.0, one = 1.0, work = <double>rows * columns * depth
        if work <= SMALL_PRODUCT or columns == 1:
            for j in range(columns):
                for k in range(depth):
                    self.scaled[k] = -top[k * height + first + k] * top[k * height + row + j]
                combine(depth, rows - j, top + row + j, height, self.scaled, result + j * stride + j)
        elif work < LARGE_PRODUCT or not self.watch.should_stop():
            for k in range(depth):
                scale(columns, top[k * height + first + k], top + k * height + row, self.scaled + k * columns)
            dgemm(
                "N", "T", &rows, &columns, &depth, &minus, top + row, &height, self.scaled, &columns, &one, result,
                &stride,
            )

    cdef int update(self, const Block* target, const Block* source, int cursor) noexcept nogil:
        """Apply a finished block to a later one. Returns the number of its first row beyond the target's columns."""
        cdef int* relative = self.relative
        cdef const double* products
        cdef double* column
        cdef double weight
        cdef int stop = cursor, height = source.height, columns, rows
        cdef Py_ssize_t i, j
        for i in range(cursor, height):
            relative[i] = self.position[source.rows[i]]
            stop += relative[i] < target.width
        if source.width == 1:
            products = self.values + source.offset
            for j in range(cursor, stop):
                column, weight = self.values + target.offset + relative[j] * target.height, products[0] * products[j]
                for i in range(j, height):
                    column[relative[i]] -= weight * products[i]
            return stop
        while cursor < stop:
            columns, rows = min(STRIP, stop - cursor), height - cursor
            if relative[height - 1] - relative[cursor] == rows - 1:  # The rows are consecutive in the target too.
                column = self.values + target.offset + relative[cursor] * (target.height + 1)
                self.subtract_product(source, 0, source.width, cursor, columns, column, target.height)
            else:
                memset(self.product, 0, rows * columns * sizeof(double))
                self.subtract_product(source, 0, source.width, cursor, columns, self.product, rows)
                for j in range(columns):
                    column = self.values + target.offset + relative[cursor + j] * target.height
                    products = self.product + j * rows
                    for i in range(j, rows):
                        column[relative[cursor + i]] += products[i]
            cursor += columns
        return stop

    cdef void eliminate_columns(self, const Block* block, int first, int count) noexcept nogil:
        """Factor some columns of a block, by halves, once all earlier columns have been applied to them."""
        cdef int height = block.height, half = count // 2, j, stop = first + count
        cdef double* pivot
        if count <= NARROW:
            for j in range(first, stop):
                pivot = self.values + block.offset + j * height + j
                self.subtract_product(block, first, j - first, j, 1, pivot, height)
                scale(height - j - 1, self.invert_pivot(block.first + j, pivot), pivot + 1, pivot + 1)
            return
        self.eliminate_columns(block, first, half)
        for j from first + half <= j < stop by STRIP:
            pivot = self.values + block.offset + j * height + j
            self.subtract_product(block, first, half, j, min(STRIP, stop - j), pivot, height)
        self.eliminate_columns(block, first + half, count - half)

    cdef void solve(self, double* x) noexcept nogil:
        """Overwrite a right-hand side with the solution."""
        cdef const int* order = self.layout.order
        cdef Py_ssize_t j
        for j in range(self.layout.size):
            self.work[j] = x[order[j]]
        self.solve_forward(self.work)
        self.solve_backward(self.work)
        for j in range(self.layout.size):
            x[order[j]] = self.work[j]

    cdef void solve_forward(self, double* x) noexcept nogil:
        """x becomes (LD)⁻¹x."""
        cdef const double* column = self.values
        cdef const int* rows = self.layout.rows
        cdef double* local = self.product
        cdef const Block* block
        cdef Py_ssize_t b, i, j, k, height, stop
        cdef double known
        for j in range(self.layout.light):
            height, known = self.layout.blocks[j].height, x[j]
            for i in range(1, height):
                x[rows[i]] -= column[i] * known
            x[j] = known * self.inverse[j]
            column += height
            rows += height
        for b in range(self.layout.light, self.layout.block_count):
            block = self.layout.blocks + b
            height, rows = block.height, block.rows
            for i in range(height):
                local[i] = x[rows[i]]
            for j in range(0, block.width, 4):
                column, stop = self.values + block.offset + j * height, min(j + 4, block.width)
                for k in range(j, stop):
                    for i in range(k + 1, stop):
                        local[i] -= column[(k - j) * height + i] * local[k]
                    local[k] = -local[k]
                combine(stop - j, height - stop, column + stop, height, local + j, local + stop)
            for j in range(block.width):
                local[j] *= -self.inverse[block.first + j]
            for i in range(height):
                x[rows[i]] = local[i]

    cdef void solve_backward(self, double* x) noexcept nogil:
        """x becomes L⁻ᵀx."""
        cdef const double* column
        cdef const int* rows
        cdef double* local = self.product
        cdef double[4] sums
        cdef const Block* block
        cdef Py_ssize_t b, i, j, k, height, stop
        cdef double total
        for b in reversed(range(self.layout.light, self.layout.block_count)):
            block = self.layout.blocks + b
            height, rows = block.height, block.rows
            for i in range(height):
                local[i] = x[rows[i]]
            for j in reversed(range(0, block.width, 4)):
                column, stop = self.values + block.offset + j * height, min(j + 4, block.width)
                multiply(stop - j, height - stop, column + stop, height, local + stop, sums)
                for k in reversed(range(j, stop)):
                    total = local[k] - sums[k - j]
                    for i in range(k + 1, stop):
                        total -= column[(k - j) * height + i] * local[i]
                    local[k] = x[block.first + k] = total
        for j in reversed(range(self.layout.light)):
            block = self.layout.blocks + j
            column, rows, total = self.values + block.offset, block.rows, x[j]
            for i in reversed(range(1, block.height)):
                total -= column[i] * x[rows[i]]
            x[j] = total


def is_positive_definite(int n, h_start, h_index, h_value, double shift, Watch watch=None):
    """Whether H + shift I is positive definite, for a symmetric H in CSR form. False if the watch ends the test."""
    cdef Arena arena = Arena()
    cdef Rows H = borrow_rows(arena, n, h_start, h_index, h_value), no_rows = Rows(0, NULL, NULL, NULL)
    cdef int* node = arena.ints(n)
    cdef double* diagonal = arena.doubles(n)
    cdef Factor factor = Factor()
    cdef bint finished, dominant = True
    cdef double others
    cdef int j, p
    for j in range(n):
        node[j] = j
    cdef Graph graph = kkt_graph(arena, &H, &no_rows, node, n, diagonal)
    for j in range(n):
        diagonal[j] += shift
        if not diagonal[j] > 0:
            return False
        others = 0
        for p in range(graph.start[j], graph.start[j + 1]):
            others += fabs(graph.value[p])
        dominant &= diagonal[j] > others
    if dominant:  # Gershgorin's discs settle it.
        return True
    if not factor.prepare(&graph, n, Watch() if watch is None else watch):
        return False
    with nogil:
        finished = factor.factorize(diagonal)
    return finished and factor.failed_pivots == 0
