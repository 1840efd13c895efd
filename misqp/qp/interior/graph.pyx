"""The symmetric matrix [H Aᵀ; A 0], with its diagonal kept apart."""


cdef Rows borrow_rows(Arena arena, int size, object start, object index, object value) except *:
    cdef int* first = arena.borrow_ints(start, size + 1)
    return Rows(size, first, arena.borrow_ints(index, first[size]), arena.borrow_doubles(value, first[size]))


cdef Graph kkt_graph(Arena arena, const Rows* H, const Rows* A, const int* node, int size, double* diagonal) except *:
    """Variable j becomes node[j] and row i node[n + i], unless that is LEFT_OUT.

    Only H's lower triangle is read, so the pattern is symmetric even where H has a zero stored on one side.
    """
    cdef Graph graph = Graph(size, arena.ints(size + 2), NULL, NULL)
    cdef int k
    # Counted two places on and filled one place on, the starts end up where they belong.
    enter_rows(&graph, H, node, 0, diagonal)
    enter_rows(&graph, A, node, H.size, diagonal)
    for k in range(size):
        graph.start[k + 2] += graph.start[k + 1]
    graph.index, graph.value = arena.ints(graph.start[size + 1]), arena.doubles(graph.start[size + 1])
    enter_rows(&graph, H, node, 0, diagonal)
    enter_rows(&graph, A, node, H.size, diagonal)
    return graph


cdef void enter_rows(Graph* graph, const Rows* rows, const int* node, int first, double* diagonal) noexcept nogil:
    """Store each entry left of the diagonal and its mirror image; or only count them, if there is no storage yet."""
    cdef int* start = graph.start
    cdef int i, p, row, column
    for i in range(rows.size):
        row = node[first + i]
        if row == LEFT_OUT:
            continue
        for p in range(rows.start[i], rows.start[i + 1]):
            column = node[rows.index[p]]
            if column == row:
                diagonal[row] = rows.value[p]
            elif LEFT_OUT < column < row and rows.value[p] != 0:
                if graph.index == NULL:
                    start[row + 2] += 1
                    start[column + 2] += 1
                else:
                    graph.index[start[row + 1]], graph.value[start[row + 1]] = column, rows.value[p]
                    graph.index[start[column + 1]], graph.value[start[column + 1]] = row, rows.value[p]
                    start[row + 1] += 1
                    start[column + 1] += 1


cdef void multiply_graph(const Graph* graph, const double* x, double* y) noexcept nogil:
    cdef const int* index = graph.index
    cdef const double* value = graph.value
    cdef Py_ssize_t k, p = 0, stop
    cdef double even, odd
    for k in range(graph.size):
        even, odd, stop = 0, 0, graph.start[k + 1]
        while p + 1 < stop:
            even += value[p] * x[index[p]]
            odd += value[p + 1] * x[index[p + 1]]
            p += 2
        if p < stop:
            even += value[p] * x[index[p]]
            p += 1
        y[k] = even + odd
