cimport cython

from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.qp.interior.graph cimport Graph


# Columns first to first + width - 1 of the factor, stored as a column-major height x width array from `offset`.
cdef struct Block:
    int first, width, height, offset
    int* rows  # ascending; the block's own columns come first


# Which finished blocks have rows in which later block. Each waits at the block of its first row not yet used.
cdef struct Waiting:
    int* head
    int* after
    int* cursor


@cython.final
cdef class Layout:
    cdef Arena arena
    cdef readonly int size, light, block_count, storage
    cdef int tallest, widest
    cdef int* order  # the matrix's row at each place of the factor
    cdef int* place
    cdef int* block_of  # by place
    cdef Block* blocks  # the first `light` are single columns, stored one after another
    cdef int* rows  # of all blocks, so for light columns it runs beside the values
    cdef int* targets  # for each light column and each pair of its entries, where their product is subtracted
    cdef int entry_count
    cdef int* entry_target  # where the matrix's own entries go
    cdef double* entry_value
    cdef Waiting waiting

    cdef bint plan(self, const Graph* graph, Watch watch) except -1
    cdef bint count_columns(self, const Graph* graph, int* parent, int* count, Watch watch) except -1
    cdef int form_blocks(self, const int* parent, const int* count) except -1
    cdef int allocate_blocks(self) except -1
    cdef int list_rows(self, const Graph* graph) except -1
    cdef int list_targets(self, const Graph* graph) except -1


cdef inline void wait_for_row(Layout layout, int block, int cursor) noexcept nogil:
    """Queue a block at the block that holds its row number `cursor`, if it has that many."""
    cdef int target
    if cursor < layout.blocks[block].height:
        target = layout.block_of[layout.blocks[block].rows[cursor]]
        layout.waiting.cursor[block] = cursor
        layout.waiting.after[block] = layout.waiting.head[target]
        layout.waiting.head[target] = block
