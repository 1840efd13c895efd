from misqp.miqp.incumbent cimport Incumbent
from misqp.miqp.nodes cimport Node, OpenNodes, Paths
from misqp.miqp.relaxation cimport Relaxation


cdef class Tree:
    cdef Relaxation relaxation
    cdef Incumbent incumbent
    cdef Paths paths
    cdef OpenNodes heap, stack  # the stack holds the current dive
    cdef bint depth_first, dives
    cdef bint on_child          # the top of the stack is a child of the node that the relaxation is at
    cdef int depth_limit
    cdef readonly long earlier_nodes, earlier_work  # of the search, before this tree began
    cdef dict loans             # for each lane, the count and the least bound of the open nodes that it holds
    cdef readonly double lost_bound, deep_bound  # of the nodes that failed, and of those beyond the depth limit
    cdef readonly bint unbounded, out_of_memory

    cdef bint is_depth_first(self) noexcept nogil
    cdef bint must_stop(self) noexcept nogil
    cdef bint select(self, Node* node) noexcept nogil
    cdef bint continues_dive(self, const Node* node) noexcept nogil
    cdef void process(self, Node* node) noexcept nogil
    cdef bint enter(self, const Node* node) noexcept nogil
    cdef void queue(self, Node* children, const Node* parent) noexcept nogil
    cdef void keep(self, OpenNodes nodes, const Node* node) noexcept nogil
    cdef void lose(self, const Node* node) noexcept nogil
    cdef void drop(self, const Node* node) noexcept nogil
