cimport cython

from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.qp.interior.graph cimport Graph


@cython.final
cdef class MinimumDegree:
    cdef Arena arena
    cdef int size, remaining, placed, pivots, lowest, used, capacity
    cdef int* order
    cdef double entries  # below the diagonal of the factor, not counting the dense rows

    # A node is a variable until it is eliminated, and an element, the clique of its neighbours, from then on.
    cdef int* neighbours  # of each variable: its elements, then its variables
    cdef int* members  # of each element
    cdef int* start
    cdef int* length
    cdef int* elements  # how many of a variable's neighbours are elements
    cdef int* weight  # the nodes that a variable stands for; negated while it is in the newest element
    cdef int* degree  # of a variable, an upper bound; of an element, its members' weight, or 0 once absorbed
    cdef int* outside  # the weight of an element's members that are not in the newest element
    cdef int* seen
    cdef int* history  # the pivots so far
    cdef int* follower  # a ring of the nodes that one variable stands for

    # Variables wait in doubly linked buckets, by degree.
    cdef int* bucket
    cdef int* after
    cdef int* before
    # The members of the newest element are chained by a hash of their neighbours instead.
    cdef int* hash
    cdef int* with_hash
    cdef int* twin_mark

    cdef bint run(self, Watch watch) noexcept nogil
    cdef void load(self, const Graph* graph) noexcept nogil
    cdef inline void enqueue(self, int i) noexcept nogil
    cdef inline void dequeue(self, int i) noexcept nogil
    cdef inline void place(self, int i, int weight) noexcept nogil
    cdef void compact(self) noexcept nogil
    cdef inline int collect(self, const int* nodes, int count) noexcept nogil
    cdef void form_element(self, int pivot) noexcept nogil
    cdef void measure_elements(self, int pivot) noexcept nogil
    cdef void update_variables(self, int pivot) noexcept nogil
    cdef void merge_twins(self, int pivot) noexcept nogil
    cdef void requeue(self, int pivot) noexcept nogil


cdef MinimumDegree prepare_ordering(const Graph* graph, int* order)
