"""Ownership of C memory."""

cimport numpy as cnp
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy

from numpy import ascontiguousarray, empty, float64, int8, int32

cnp.import_array()


cdef extern from *:
    """
    #if defined(__SANITIZE_ADDRESS__)
    #define MISQP_SANITIZED 1
    #elif defined(__has_feature)
    #define MISQP_SANITIZED __has_feature(address_sanitizer)
    #else
    #define MISQP_SANITIZED 0
    #endif
    """
    # Then each array is its own allocation, of its exact size, so that AddressSanitizer sees every overrun.
    const bint SANITIZED "MISQP_SANITIZED"

cdef enum:
    CACHE_LINE = 64  # Arrays begin on one, so that a vector load never spans two.
    # A small solver needs some sixty arrays, and calloc for each would cost as much as its solve.
    MOST_POOLED = 2048
    FIRST_POOL = 2048
    LATER_POOL = 8192


cdef class Arena:
    def __cinit__(self):
        self.borrowed = []

    def __dealloc__(self):
        cdef Py_ssize_t i
        for i in range(self.count):
            free(self.blocks[i])
        free(self.blocks)

    cdef void* allocate(self, Py_ssize_t count, size_t item_size) except NULL:
        count = max(count, 1)
        if SANITIZED:
            return self.keep(calloc(count, item_size), count, item_size)
        if count > MOST_POOLED or count * item_size > MOST_POOLED:
            return aligned(self.keep(calloc(<size_t>count + CACHE_LINE, item_size), count, item_size))
        cdef size_t pool, size = (count * item_size + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
        if size > self.pool_left:
            pool = LATER_POOL if self.pool else FIRST_POOL
            self.pool = aligned(self.keep(calloc(pool + CACHE_LINE, 1), count, item_size))
            self.pool_left = pool
        self.pool += size
        self.pool_left -= size
        return self.pool - size

    cdef void* keep(self, void* block, Py_ssize_t count, size_t item_size) except NULL:
        """Take a new block, which may be NULL, into the arena's care."""
        cdef void* longer
        if block != NULL and self.count == self.capacity:
            longer = realloc(self.blocks, (2 * self.capacity + 32) * sizeof(void*))
            if longer != NULL:
                self.blocks, self.capacity = <void**>longer, 2 * self.capacity + 32
        if block == NULL or self.count == self.capacity:
            free(block)
            raise MemoryError(f"could not allocate {count} items of {item_size} bytes")
        self.blocks[self.count] = block
        self.count += 1
        return block

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*>self.allocate(count, sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL:
        return <int*>self.allocate(count, sizeof(int))

    cdef signed char* chars(self, Py_ssize_t count) except NULL:
        return <signed char*>self.allocate(count, 1)

    cdef void* borrow(self, object array, Py_ssize_t count, size_t item_size) except NULL:
        cdef Py_buffer view
        if cnp.PyArray_Check(array) and cnp.PyArray_IS_C_CONTIGUOUS(array):
            # The buffer protocol would spell out the array's format each time.
            view.buf, view.len = cnp.PyArray_DATA(array), cnp.PyArray_NBYTES(array)
            view.itemsize = cnp.PyArray_ITEMSIZE(array)
        else:
            PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
            PyBuffer_Release(&view)
        if <size_t>view.itemsize != item_size or <size_t>view.len != count * item_size:
            raise ValueError(f"expected an array of {count} items of {item_size} bytes")
        self.borrowed.append(array)
        return view.buf if count else self.allocate(0, item_size)

    cdef double* borrow_doubles(self, object array, Py_ssize_t count) except NULL:
        return <double*>self.borrow(array, count, sizeof(double))

    cdef int* borrow_ints(self, object array, Py_ssize_t count) except NULL:
        return <int*>self.borrow(array, count, sizeof(int))

    cdef double* read_doubles(self, object array, Py_ssize_t count) except NULL:
        plain = array if has_type(array, cnp.NPY_FLOAT64) else ascontiguousarray(array, float64)
        return self.borrow_doubles(plain, count)

    cdef int* read_ints(self, object array, Py_ssize_t count) except NULL:
        return self.borrow_ints(array if has_type(array, cnp.NPY_INT32) else ascontiguousarray(array, int32), count)


cdef inline bint has_type(object array, int code) noexcept:
    return cnp.PyArray_Check(array) and cnp.PyArray_TYPE(array) == code and cnp.PyArray_ISCARRAY_RO(array)


cdef inline char* aligned(void* block) noexcept nogil:
    return <char*>block + (-<size_t>block) % CACHE_LINE


cdef object copy_to_array(const void* source, Py_ssize_t count, object dtype):
    cdef cnp.npy_intp length = count
    if dtype is float64 or dtype is int8:
        array = cnp.PyArray_SimpleNew(1, &length, cnp.NPY_FLOAT64 if dtype is float64 else cnp.NPY_INT8)
    else:
        array = empty(count, dtype)
    memcpy(cnp.PyArray_DATA(array), source, cnp.PyArray_NBYTES(array))
    return array
