cimport cython

from misqp.core.arena cimport Arena
from misqp.formula.operations cimport Partials


@cython.final
cdef class Tape:
    cdef Arena arena
    cdef readonly int n, count, size  # variables, outputs and nodes; the first n nodes are the variables
    cdef readonly object nodes  # the graph's number for each node; -1 for a variable that the graph lacks
    cdef list callables
    cdef object error  # what a callable raised
    cdef int* outputs

    # By node. The edges to a node's children are `start[node]` to `start[node + 1]`.
    cdef int* op
    cdef int* start
    cdef double* parameter
    cdef double* value
    cdef double* adjoint
    cdef Partials* partials
    cdef signed char* affine

    # By edge.
    cdef int* child
    cdef double* weight  # the derivative of the parent by the child, which in a sum never changes

    # Each node's gradient is the entries `first[node]` to `first[node + 1]`, by ascending column.
    cdef int* first
    cdef int* columns
    cdef double* gradient
    cdef int* position  # by column
    cdef tuple known_jacobian, known_hessian

    # Row i of the Hessian is a sum over the products `product_start[i]` to `product_start[i + 1]`.
    cdef int* product_start
    cdef int* product_entry  # in `gradient`
    cdef int* product_node  # whose second derivative it takes
    cdef signed char* product_sides  # by which two arguments: 2 × the entry's + the other's

    cdef void evaluate(self, const double* x) noexcept nogil
    cdef void differentiate(self, const double* x) noexcept nogil
    cdef inline double term_value(self, int k) noexcept nogil:
        return self.value[self.outputs[k]]
    cdef inline int term_start(self, int k) noexcept nogil:
        return self.first[self.outputs[k]]
    cdef inline int term_stop(self, int k) noexcept nogil:
        return self.first[self.outputs[k] + 1]

    cdef int plan_gradients(self) except -1
    cdef int plan_products(self) except -1
    cdef void list_products(self, int* cursor) noexcept nogil
    cdef double call(self, int node) noexcept
    cdef int reraise(self) except -1
    cdef void chain_rule(self, int node) noexcept nogil
    cdef void sweep_back(self, const double* weights) noexcept nogil
    cdef inline int other_child(self, int product) noexcept nogil
