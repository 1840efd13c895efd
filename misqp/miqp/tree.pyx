"""Branch and bound: which node comes next, when to stop, and what has been proved."""

from libc.limits cimport INT_MAX, LONG_MAX
from libc.math cimport INFINITY, fmax, fmin

from misqp.miqp.nodes cimport Decision
from misqp.miqp.relaxation cimport BRANCHED, ENDLESS, LOST, OPEN, Fate

# A dive goes on while its bound lies in this lowest share of the range from the best bound to the cut-off.
cdef double DIVE_SHARE = 0.5
# With this many nodes in the heap the search turns depth first, and its memory stops growing.
cdef int MOST_OPEN_NODES = 3_000_000
# Only integers without bounds lead this far beyond two levels for each variable, and they may lead on for ever.
cdef int DEEPEST = 10_000
# Apart from its QP's iterations, a node takes as long as this many.
cdef long ITERATIONS_PER_NODE = 4
NODE_WORK = ITERATIONS_PER_NODE


cdef class Tree:
    def __init__(self, Relaxation relaxation not None):
        settings = relaxation.settings
        self.relaxation, self.incumbent = relaxation, relaxation.incumbent
        self.paths = relaxation.paths = Paths()
        self.heap, self.stack = OpenNodes(True), OpenNodes(False)
        self.depth_first = settings.node_selection in ("depth_first", "best_of_two")
        self.dives = settings.node_selection == "auto"
        depth_limit = DEEPEST + 2 * self.incumbent.n if settings.depth_limit is None else settings.depth_limit
        self.depth_limit = min(depth_limit, INT_MAX)
        self.lost_bound = self.deep_bound = INFINITY
        self.loans, self.earlier_nodes, self.earlier_work = {}, relaxation.nodes, work_of(relaxation)
        cdef Node root = Node(Decision(0, 0, 0), relaxation.known_bound, -INFINITY, 0, -1, 0, -1)
        self.keep(self.stack, &root)

    @property
    def open_nodes(self):
        return self.spare_nodes + sum([count for count, _ in self.loans.values()])

    @property
    def spare_nodes(self):
        """The open nodes that no lane holds."""
        return self.heap.count + self.stack.count

    @property
    def work(self):
        """Of the whole search, in QP iterations."""
        return work_of(self.relaxation)

    @property
    def bound(self):
        """No feasible point has a lower objective."""
        left = min(self.heap.least_bound(), self.stack.least_bound(), self.lost_bound, self.deep_bound)
        for _, bound in self.loans.values():
            left = min(left, bound)
        return min(left - self.incumbent.margin, self.incumbent.bound)

    def run(self, long node_limit, double until, bint until_better, work_limit=None):
        """Process nodes until none is left, the count or the work reaches its limit, or the search must stop.

        It also returns once the watch shows `until`, and on request after a better point. It can then be called again.
        """
        cdef long known = self.incumbent.count, most_work = LONG_MAX if work_limit is None else work_limit
        cdef Node node
        with nogil:
            while self.select(&node):
                if self.relaxation.nodes >= node_limit or self.must_stop():
                    self.keep(self.stack, &node)
                    break
                self.process(&node)
                if work_of(self.relaxation) >= most_work:
                    break
                if (until_better and self.incumbent.count > known) or self.relaxation.watch.seconds() >= until:
                    break

    def leave_node(self):
        """Take note that the relaxation is no longer at the last node."""
        self.on_child = False

    cdef bint is_depth_first(self) noexcept nogil:
        return self.depth_first or self.heap.count >= MOST_OPEN_NODES

    cdef bint must_stop(self) noexcept nogil:
        return self.unbounded or self.out_of_memory or self.relaxation.halted or self.relaxation.watch.should_stop()

    cdef bint select(self, Node* node) noexcept nogil:
        """Take the next node that the incumbent does not rule out."""
        while self.stack.count or self.heap.count:
            if self.stack.count:
                node[0] = self.stack.pop()
                if not self.incumbent.excludes(node.bound):
                    if self.continues_dive(node):
                        return True
                    self.keep(self.heap, node)
                    self.on_child = False
                    continue
            else:
                node[0] = self.heap.pop()
                if not self.incumbent.excludes(node.bound):
                    return True
            self.drop(node)
            self.on_child = False
        return False

    cdef bint continues_dive(self, const Node* node) noexcept nogil:
        cdef double best = self.heap.least_bound()
        if node.bound <= best or self.is_depth_first():
            return True
        return self.dives and not node.bound > best + DIVE_SHARE * (self.incumbent.cutoff - best)

    cdef void process(self, Node* node) noexcept nogil:
        cdef Node children[2]
        cdef double inherited = node.bound
        if not self.enter(node):
            return
        children[0] = children[1] = Node(node.decision, node.bound, -INFINITY, 0, -1, node.depth + 1, -1)
        self.relaxation.nodes += 1
        cdef Fate fate = self.relaxation.process(node, children)
        node.bound = fmax(node.bound, inherited)
        self.on_child = False
        if fate == BRANCHED:
            self.queue(children, node)
        elif fate == OPEN:
            self.relaxation.nodes -= 1
            node.memo = -1
            self.paths.hold(node.path)
            self.keep(self.stack, node)
        elif fate == LOST or fate == ENDLESS:
            self.lost_bound = fmin(self.lost_bound, node.bound)
            self.unbounded = fate == ENDLESS
        self.paths.release(self.relaxation.path)

    cdef bint enter(self, const Node* node) noexcept nogil:
        """Bring the relaxation to a node. The caller then owns one reference to the relaxation's path."""
        self.relaxation.path = -1
        if node.depth == 0:
            return True
        cdef int path = self.paths.extend(node.path, node.decision)
        if path < 0:
            self.lose(node)
            return False
        self.relaxation.path = path
        if self.on_child:
            self.relaxation.impose(node.decision)
            return True
        self.relaxation.reset()
        while path >= 0:
            self.relaxation.impose(self.paths.links[path].decision)
            path = self.paths.links[path].parent
        return True

    cdef void queue(self, Node* children, const Node* parent) noexcept nogil:
        cdef Node sibling
        cdef int i
        # A dive backs up by one node at most, so older siblings wait their turn in the heap.
        while self.stack.count and not self.is_depth_first():
            sibling = self.stack.pop()
            self.keep(self.heap, &sibling)
        for i in range(1, -1, -1):
            children[i].bound = fmax(children[i].bound, parent.bound)
            children[i].depth, children[i].path = parent.depth + 1, self.relaxation.path
            self.paths.hold(children[i].path)
            if parent.depth < self.depth_limit:
                self.keep(self.stack, &children[i])
            else:
                self.deep_bound = fmin(self.deep_bound, children[i].bound)
                self.drop(&children[i])
        self.on_child = parent.depth < self.depth_limit

    cdef void keep(self, OpenNodes nodes, const Node* node) noexcept nogil:
        if not nodes.push(node):
            self.lose(node)

    cdef void lose(self, const Node* node) noexcept nogil:
        self.out_of_memory = True
        self.lost_bound = fmin(self.lost_bound, node.bound)
        self.drop(node)

    cdef void drop(self, const Node* node) noexcept nogil:
        if node.memo >= 0:
            self.relaxation.forget(node.memo)
        self.paths.release(node.path)


cdef inline long work_of(Relaxation relaxation) noexcept nogil:
    return relaxation.iterations + ITERATIONS_PER_NODE * relaxation.nodes
