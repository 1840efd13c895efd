"""Sparse rows with lower and upper bounds, in a store that grows."""

from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs
from libc.stdlib cimport free, realloc
from libc.string cimport memcpy, memset

from misqp.core.arena cimport copy_to_array
from misqp.miqp.exactness cimport is_exact
from misqp.miqp.tolerances cimport CANCELLATION

from numpy import ascontiguousarray, intc, ndarray, zeros
from scipy.sparse import csr_array

# Building a SciPy sparse array takes as long as filling a dense one with this many entries.
cdef Py_ssize_t SMALL_MATRIX = 10_000


cdef int resize(void** block, Py_ssize_t count, size_t item_size) except -1 nogil:
    cdef void* moved = realloc(block[0], count * item_size) if count <= INT_MAX else NULL
    if moved == NULL:
        with gil:
            raise MemoryError(f"could not allocate {count} matrix entries")
    block[0] = moved
    return 0


cdef class Rows:
    def __cinit__(self, int rows=8, Py_ssize_t entries=32):
        self.reserve(rows + 1, entries + 1)
        self.start[0] = 0

    def __dealloc__(self):
        free(self.start)
        free(self.index)
        free(self.value)
        free(self.lower)
        free(self.upper)

    cdef int reserve(self, int rows, Py_ssize_t entries) except -1 nogil:
        if rows > self.row_capacity:
            resize(<void**>&self.start, rows + 1, sizeof(int))
            resize(<void**>&self.lower, rows, sizeof(double))
            resize(<void**>&self.upper, rows, sizeof(double))
            self.row_capacity = rows
        if entries > self.entry_capacity:
            resize(<void**>&self.index, entries, sizeof(int))
            resize(<void**>&self.value, entries, sizeof(double))
            self.entry_capacity = entries
        return 0

    cdef int put(self, int j, double value) except -1 nogil:
        if self.size == self.entry_capacity:
            self.reserve(0, 2 * <Py_ssize_t>self.size)
        self.index[self.size], self.value[self.size] = j, value
        self.size += 1
        return 0

    cdef int close(self, double lower, double upper) except -1 nogil:
        if self.count == self.row_capacity:
            self.reserve(2 * self.count, 0)
        self.lower[self.count], self.upper[self.count] = lower, upper
        self.count += 1
        self.start[self.count] = self.size
        return 0

    cdef int append(self, Rows other, int i) except -1 nogil:
        cdef int p
        for p in range(other.start[i], other.start[i + 1]):
            Rows.put(self, other.index[p], other.value[p])
        return self.close(other.lower[i], other.upper[i])

    cdef double activity(self, int i, const double* x) noexcept nogil:
        cdef double total = 0
        cdef int p
        for p in range(self.start[i], self.start[i + 1]):
            total += self.value[p] * x[self.index[p]]
        return total

    cdef double smallest(self, int i) noexcept nogil:
        """The row's least coefficient, which is its unit where all its terms are zero; 1 if it has none."""
        cdef double least = INFINITY if self.start[i + 1] > self.start[i] else 1
        cdef int p
        for p in range(self.start[i], self.start[i + 1]):
            least = min(least, fabs(self.value[p]))
        return least

    cdef Rows transposed(self, int n):
        cdef Rows columns = Rows(n + 1, self.size)
        cdef int* start = columns.start
        cdef int i, j, p
        memset(start, 0, (n + 2) * sizeof(int))
        for p in range(self.size):
            start[self.index[p] + 2] += 1
        for j in range(n):
            start[j + 2] += start[j + 1]
        for i in range(self.count):
            for p in range(self.start[i], self.start[i + 1]):
                j = self.index[p] + 1
                columns.index[start[j]], columns.value[start[j]] = i, self.value[p]
                start[j] += 1
        columns.count, columns.size = n, self.size
        return columns

    cpdef Rows copy(self):
        cdef Rows twin = Rows(self.count, self.size)
        memcpy(twin.start, self.start, (self.count + 1) * sizeof(int))
        memcpy(twin.index, self.index, self.size * sizeof(int))
        memcpy(twin.value, self.value, self.size * sizeof(double))
        memcpy(twin.lower, self.lower, self.count * sizeof(double))
        memcpy(twin.upper, self.upper, self.count * sizeof(double))
        twin.count, twin.size = self.count, self.size
        return twin

    def select(self, chosen):
        """The rows at which a boolean array is true."""
        cdef Arena arena = Arena()
        cdef const signed char* wanted = <signed char*>arena.borrow(chosen, self.count, 1)
        cdef Rows selection = Rows(self.count, self.size)
        cdef int i
        for i in range(self.count):
            if wanted[i]:
                selection.append(self, i)
        return selection

    cdef object matrix(self, int n):
        """As a NumPy array if small or half full, and as a CSR array otherwise."""
        cdef Py_ssize_t entries = <Py_ssize_t>self.count * n, i
        cdef int p
        if entries > max(SMALL_MATRIX, 2 * <Py_ssize_t>self.size):
            values, indices = copy_to_array(self.value, self.size, float), copy_to_array(self.index, self.size, intc)
            sparse = csr_array((values, indices, copy_to_array(self.start, self.count + 1, intc)), (self.count, n))
            sparse.sort_indices()
            return sparse
        dense = zeros((self.count, n))
        cdef Arena arena = Arena()
        cdef double* data = arena.borrow_doubles(dense, entries)
        for i in range(self.count):
            for p in range(self.start[i], self.start[i + 1]):
                data[i * n + self.index[p]] = self.value[p]
        return dense


cdef Rows rows_of(object matrix, int n):
    """The nonzeros of a dense or CSR matrix, with infinite bounds. None is the zero matrix of order n."""
    cdef Arena arena = Arena()
    cdef Py_ssize_t count = n if matrix is None else matrix.shape[0], i, p, size = 0
    cdef const double* value = NULL
    cdef const int* start = NULL
    cdef const int* index = NULL
    cdef int width = 0
    if isinstance(matrix, ndarray):
        value, width = arena.borrow_doubles(ascontiguousarray(matrix, float), count * n), n
        for p in range(count * n):
            size += value[p] != 0
    elif matrix is not None:
        size = matrix.nnz
        value = arena.borrow_doubles(ascontiguousarray(matrix.data[:size], float), size)
        index = arena.borrow_ints(ascontiguousarray(matrix.indices[:size], intc), size)
        start = arena.borrow_ints(ascontiguousarray(matrix.indptr, intc), count + 1)
    cdef Rows rows = Rows(count, size)
    for i in range(count):
        for p in range(start[i] if start else i * width, start[i + 1] if start else (i + 1) * width):
            if value[p] != 0:
                rows.index[rows.size], rows.value[rows.size] = index[p] if start else p - i * width, value[p]
                rows.size += 1
        rows.close(-INFINITY, INFINITY)
    return rows


cdef class Accumulator:
    def __init__(self, int n):
        self.arena = Arena()
        self.index, self.value, self.touched = self.arena.ints(n), self.arena.doubles(n), self.arena.chars(n)

    cdef void add(self, int j, double value) noexcept nogil:
        if not self.touched[j]:
            self.touched[j] = True
            self.index[self.count] = j
            self.count += 1
        cdef double total = self.value[j] + value
        if fabs(total) <= CANCELLATION * fabs(value) and not (is_exact(value) and is_exact(self.value[j])):
            total = 0
        self.value[j] = total

    cdef void add_row(self, Rows rows, int i, double weight) noexcept nogil:
        cdef int p
        for p in range(rows.start[i], rows.start[i + 1]):
            Accumulator.add(self, rows.index[p], weight * rows.value[p])

    cdef void clear(self) noexcept nogil:
        cdef int k
        for k in range(self.count):
            self.value[self.index[k]], self.touched[self.index[k]] = 0, False
        self.count = 0

    cdef int put_into(self, Rows rows) except -1 nogil:
        cdef int k
        for k in range(self.count):
            if self.value[self.index[k]] != 0:
                rows.put(self.index[k], self.value[self.index[k]])
        return 0
