cdef class Arena:
    cdef void** blocks
    cdef Py_ssize_t count, capacity
    cdef char* pool  # The unused part of the block that small arrays share.
    cdef size_t pool_left
    cdef list borrowed

    # Zeroed memory that lives as long as the arena.
    cdef void* allocate(self, Py_ssize_t count, size_t item_size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef signed char* chars(self, Py_ssize_t count) except NULL
    cdef void* keep(self, void* block, Py_ssize_t count, size_t item_size) except NULL

    # The memory of a C-contiguous array, which the arena keeps alive. Length and item size are checked.
    cdef void* borrow(self, object array, Py_ssize_t count, size_t item_size) except NULL
    cdef double* borrow_doubles(self, object array, Py_ssize_t count) except NULL
    cdef int* borrow_ints(self, object array, Py_ssize_t count) except NULL
    # The same for any array of numbers, which is converted first if need be. For reading alone.
    cdef double* read_doubles(self, object array, Py_ssize_t count) except NULL
    cdef int* read_ints(self, object array, Py_ssize_t count) except NULL

cdef object copy_to_array(const void* source, Py_ssize_t count, object dtype)
