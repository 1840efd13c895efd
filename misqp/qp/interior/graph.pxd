from misqp.core.arena cimport Arena


cdef enum:
    LEFT_OUT = -1


# A CSR matrix with no duplicate entries.
cdef struct Rows:
    int size
    int* start
    int* index
    double* value


# The entries off the diagonal of a symmetric matrix, both triangles.
ctypedef Rows Graph


cdef Rows borrow_rows(Arena arena, int size, object start, object index, object value) except *
cdef Graph kkt_graph(Arena arena, const Rows* H, const Rows* A, const int* node, int size, double* diagonal) except *
cdef void multiply_graph(const Graph* graph, const double* x, double* y) noexcept nogil
