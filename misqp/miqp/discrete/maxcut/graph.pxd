from misqp.core.arena cimport Arena


cdef class Graph:
    cdef Arena arena
    cdef int vertices, edges
    cdef int* tail
    cdef int* head
    cdef double* weight
    cdef double typical  # the mean size of a weight
    cdef int* start      # vertex v has the arcs start[v] <= p < start[v + 1]
    cdef int* neighbour
    cdef int* edge


# Groups of vertices whose sides are known relative to each other.
cdef class Groups:
    cdef Arena arena
    cdef int vertices
    cdef int* parent
    cdef int* size
    cdef signed char* differs  # from its parent

    cdef void clear(self) noexcept nogil
    # Twice the first vertex of the group, plus one if v is on the other side from it.
    cdef int find(self, int v) noexcept nogil
    # Nothing changes if the two are in one group already.
    cdef void join(self, int v, int w, bint differ) noexcept nogil
