"""A lane borrows open nodes from the tree, searches below them on a replica, and hands back what is left.

During a turn it touches nothing but its own state, so what it finds cannot depend on the thread or the moment.
"""

from libc.math cimport INFINITY, fmin
from libc.string cimport memmove

from misqp.core.arena cimport Arena
from misqp.core.watch cimport Watch
from misqp.miqp.nodes cimport Link, Node
from misqp.miqp.relaxation cimport Relaxation
from misqp.miqp.tree cimport Tree

from threading import Lock


cdef class LaneWatch(Watch):
    """Has the deadline of the call's watch. It learns of anything else only while it holds the GIL."""

    cdef public bint cancelled

    def __init__(self, Watch watch not None):
        self.start, self.deadline, self.next_signal_check = watch.start, watch.deadline, watch.next_signal_check

    cdef void check_signals(self) noexcept:
        Watch.check_signals(self)
        self.stopped |= self.cancelled


cdef class Lane:
    cdef Tree trunk, tree
    cdef readonly Relaxation replica
    cdef LaneWatch watch
    cdef object running  # a lock; after Ctrl-C, a pool may have lost track of the thread that holds it
    cdef int number
    cdef int appetite    # how many nodes to borrow
    cdef list anchors    # pairs of a path here and the same one in the trunk, each with a reference
    cdef int* twins      # while nodes go back: for each link here, one more than its twin in the trunk, or 0
    cdef int* chain
    cdef int lent_links
    cdef long doubts, node_limit, work_limit
    cdef long nodes, iterations   # the replica's, as far as the trunk has them
    cdef readonly long allowance  # the nodes that the turn under way may take

    def __init__(self, Tree trunk not None, int number):
        self.trunk, self.number, self.appetite, self.anchors = trunk, number, 1, []
        self.watch, self.running = LaneWatch(trunk.relaxation.watch), Lock()
        self.replica = trunk.relaxation.replica(self.watch, number)
        self.iterations = self.replica.iterations
        self.tree = Tree(self.replica)
        self.tree.stack.pop()  # The root is the trunk's.

    def prepare(self, long allowance, long work):
        """Take the news and some nodes for a turn within these limits. Returns whether there is anything to do."""
        cdef Tree trunk = self.trunk, tree = self.tree
        if not (trunk.heap.count or trunk.stack.count or tree.stack.count):
            return False
        trunk.relaxation.brief(self.replica)
        tree.incumbent.follow(trunk.incumbent)
        self.allowance, self.doubts = allowance, tree.incumbent.doubts_left
        self.node_limit, self.work_limit = self.nodes + allowance, tree.work + work
        tree.depth_first, tree.on_child = trunk.is_depth_first(), False
        # The trunk's links count towards the limit on deductions.
        self.lent_links = trunk.paths.live
        tree.paths.live += self.lent_links
        self.borrow()
        self.note_loan()
        return True

    def run(self):
        """The turn itself, on any thread."""
        with self.running:
            if not self.watch.cancelled:
                self.tree.run(self.node_limit, INFINITY, False, self.work_limit)

    def cancel(self):
        """Have the turn under way end soon, and no other begin."""
        self.watch.cancelled = True

    def join(self):
        with self.running:
            pass

    def hand_back(self):
        """Give the trunk the turn's best point, its counts, and all open nodes but those of the current dive."""
        cdef Tree trunk = self.trunk, tree = self.tree
        cdef Arena arena = Arena()
        self.twins, self.chain = arena.ints(tree.paths.used), arena.ints(tree.paths.used)
        trunk.incumbent.absorb(tree.incumbent, self.doubts - tree.incumbent.doubts_left)
        trunk.relaxation.nodes += self.replica.nodes - self.nodes
        trunk.relaxation.iterations += self.replica.iterations - self.iterations
        tree.paths.live -= self.lent_links
        self.allowance = self.lent_links = 0
        self.nodes, self.iterations = self.replica.nodes, self.replica.iterations
        self.doubts = tree.incumbent.doubts_left
        trunk.lost_bound = fmin(trunk.lost_bound, tree.lost_bound)
        trunk.deep_bound = fmin(trunk.deep_bound, tree.deep_bound)
        trunk.unbounded |= tree.unbounded
        trunk.out_of_memory |= tree.out_of_memory
        self.return_nodes()
        self.note_loan()
        if self.watch.interrupted or self.watch.error is not None:
            trunk.relaxation.watch.abort(self.watch.error or KeyboardInterrupt())

    cdef int note_loan(self) except -1:
        cdef double bound = fmin(self.tree.heap.least_bound(), self.tree.stack.least_bound())
        self.trunk.loans[self.number] = self.tree.heap.count + self.tree.stack.count, bound
        return 0

    cdef int borrow(self) except -1:
        """Take the best nodes, but leave half for the other lanes."""
        cdef Tree trunk = self.trunk, tree = self.tree
        cdef Node node
        cdef int shared
        while trunk.stack.count:
            node = trunk.stack.pop()
            trunk.keep(trunk.heap, &node)
        cdef int wanted = min(self.appetite, (trunk.heap.count + 1) // 2)
        while tree.heap.count < wanted and not trunk.out_of_memory and trunk.select(&node):
            shared = node.path
            if not self.copy_path(shared, &node.path):
                node.path = shared
                trunk.lose(&node)
                break
            if node.memo >= 0:
                trunk.relaxation.forget(node.memo)
                node.memo = -1
            tree.paths.hold(node.path)
            self.anchors.append((node.path, shared))
            tree.keep(tree.heap, &node)
            if tree.out_of_memory:
                break
        return 0

    cdef bint copy_path(self, int shared, int* own) noexcept:
        """The copy comes out in reverse, which is as good. False if memory is short."""
        cdef const Link* links = self.trunk.paths.links
        own[0] = -1
        while shared >= 0:
            own[0] = self.tree.paths.extend(own[0], links[shared].decision)
            if own[0] < 0:
                return False
            shared = links[shared].parent
        return True

    cdef int return_nodes(self) except -1:
        cdef Tree trunk = self.trunk, tree = self.tree
        cdef list anchors = self.anchors
        cdef int own, shared, i, untouched = 0
        for own, shared in anchors:
            if own >= 0:
                self.twins[own] = shared + 1
        for i in range(tree.heap.count):
            own = tree.heap.nodes[i].path
            untouched += own < 0 or self.twins[own] != 0
        cdef int used = max(len(anchors) - untouched, 0)
        self.appetite = 2 + (used + used // 4 if untouched else 2 * used)

        self.anchors = []
        for i in range(tree.heap.count):
            self.give(&tree.heap.nodes[i])
        tree.heap.count = 0
        # A depth-first search has no heap. What it can spare is at the bottom of its stack.
        if tree.stack.count > 1 and trunk.heap.count < len(trunk.loans):
            self.give(tree.stack.nodes)
            tree.stack.count -= 1
            memmove(tree.stack.nodes, tree.stack.nodes + 1, tree.stack.count * sizeof(Node))
        for i in range(tree.stack.count):
            own = tree.stack.nodes[i].path
            if self.find_twin(own, &shared):
                tree.paths.hold(own)
                self.anchors.append((own, shared))
        for own, shared in anchors:
            tree.paths.release(own)
            trunk.paths.release(shared)
        return 0

    cdef void give(self, const Node* own) noexcept:
        cdef Node node = own[0]
        node.memo = -1
        if self.trunk.incumbent.excludes(node.bound):
            pass
        elif self.find_twin(own.path, &node.path):
            self.trunk.keep(self.trunk.heap, &node)
        else:
            self.trunk.lost_bound = fmin(self.trunk.lost_bound, node.bound)
        self.tree.drop(own)

    cdef bint find_twin(self, int own, int* shared) noexcept:
        """The same path in the trunk, with a new reference. Every path here goes through an anchor, or is empty."""
        cdef Tree trunk = self.trunk
        cdef const Link* links = self.tree.paths.links
        cdef int length = 0
        while own >= 0 and not self.twins[own]:
            self.chain[length], own = own, links[own].parent
            length += 1
        if trunk.out_of_memory:  # Twins may have gone with the nodes that were lost.
            return False
        shared[0] = self.twins[own] - 1 if own >= 0 else -1
        trunk.paths.hold(shared[0])
        while length:
            length -= 1
            shared[0] = trunk.paths.extend(shared[0], links[self.chain[length]].decision)
            if shared[0] < 0:
                trunk.out_of_memory = True
                return False
            self.twins[self.chain[length]] = shared[0] + 1
        return True
