"""The work at one node of a cut problem. A decision says whether an edge is cut."""

from libc.math cimport INFINITY, fabs

from misqp.miqp.discrete.base cimport DiscreteRelaxation
from misqp.miqp.discrete.maxcut.annealing cimport Annealer
from misqp.miqp.discrete.maxcut.ascent cimport CycleProgram
from misqp.miqp.discrete.maxcut.graph cimport Graph, Groups
from misqp.miqp.discrete.maxcut.separation cimport CycleFinder
from misqp.miqp.nodes cimport Decision, Node
from misqp.miqp.ranking cimport Ranked, rank
from misqp.miqp.relaxation cimport BRANCHED, CLOSED, OPEN, Fate

# A round has this many proximal steps, and this many sweeps of annealing.
cdef int STEPS_IN_ROUND = 10, SWEEPS = 50
# A node is split once this many rounds together close less than this share of its gap.
cdef int ROUNDS = 4
cdef double LEAST_PROGRESS = 0.1


cdef class CycleRelaxation(DiscreteRelaxation):
    cdef object cut
    cdef Graph graph
    cdef Groups groups
    cdef CycleProgram program
    cdef CycleFinder finder
    cdef Annealer annealer
    cdef bint anneals
    cdef const int* variables
    cdef Ranked* ranking
    cdef double constant  # lowered by the error of the graph's weights

    def __init__(self, cut, check, watch, settings):
        DiscreteRelaxation.__init__(self, check.original, check, watch, settings)
        self.cut, self.graph, self.constant = cut, Graph(cut), cut.constant - cut.error
        self.groups, self.program = Groups(self.graph.vertices), CycleProgram(self.graph)
        self.finder, self.annealer = CycleFinder(self.program), Annealer(self.graph, settings.seed)
        self.anneals = settings.heuristics
        self.variables = self.arena.borrow_ints(cut.variables, self.graph.vertices - 1)
        self.ranking = <Ranked*>self.arena.allocate(self.graph.edges, sizeof(Ranked))

    @property
    def size(self):
        return 5 * self.graph.edges

    @property
    def footprint(self):
        return 2000.0 * self.graph.edges

    def replica(self, watch, int number):
        """It finds its own cycles."""
        return CycleRelaxation(self.cut, self.check.replica(), watch, self.settings.for_replica(number))

    cdef void reset(self) noexcept nogil:
        cdef int e
        for e in range(self.graph.edges):
            self.program.lower[e], self.program.upper[e] = 0, 1

    cdef void impose(self, Decision decision) noexcept nogil:
        self.program.lower[decision.index] = self.program.upper[decision.index] = decision.value

    cdef Fate process(self, Node* node, Node* children) noexcept nogil:
        cdef double bound = -INFINITY, before
        cdef int round, edge
        self.fix_implied_edges()
        while True:
            before = bound
            for round in range(ROUNDS):
                bound = max(bound, self.constant + self.program.ascend(STEPS_IN_ROUND))
                node.bound = max(node.bound, bound)
                self.iterations += STEPS_IN_ROUND
                if (round == 0 or node.depth == 0) and node.bound < self.incumbent.cutoff:
                    self.round_and_anneal()
                if self.incumbent.excludes(node.bound):
                    return CLOSED
                if self.watch.should_stop():
                    return OPEN
                self.program.drop_slack()
                self.finder.separate(self.watch)
            if not bound - before > LEAST_PROGRESS * (self.incumbent.cutoff - bound):
                break
        edge = self.most_doubtful_edge()
        if edge < 0:  # The node is one cut, which has been offered.
            return CLOSED
        children[0].decision = Decision(edge, 0, self.program.z[edge] > 0.5)
        children[1].decision = Decision(edge, 0, 1 - children[0].decision.value)
        return BRANCHED

    cdef void join_fixed_edges(self) noexcept nogil:
        cdef int e
        self.groups.clear()
        for e in range(self.graph.edges):
            if self.program.lower[e] == self.program.upper[e]:
                self.groups.join(self.graph.tail[e], self.graph.head[e], self.program.lower[e] == 1)

    cdef void fix_implied_edges(self) noexcept nogil:
        """Only edges between groups stay open, so no decision ever contradicts the others."""
        cdef int e, relation
        self.join_fixed_edges()
        for e in range(self.graph.edges):
            relation = self.groups.find(self.graph.tail[e]) ^ self.groups.find(self.graph.head[e])
            if relation < 2:
                self.program.lower[e] = self.program.upper[e] = relation

    cdef void round_and_anneal(self) noexcept nogil:
        """Round along the spanning tree of the edges that are nearest to whole."""
        cdef int t, e, v
        for e in range(self.graph.edges):
            self.ranking[e] = Ranked(
                fabs(self.program.z[e] - 0.5) + fabs(self.program.reduced[e]) / self.graph.typical, e
            )
        rank(self.ranking, self.graph.edges)
        self.join_fixed_edges()
        for t in range(self.graph.edges):
            e = self.ranking[t].index
            self.groups.join(self.graph.tail[e], self.graph.head[e], self.program.z[e] > 0.5)
        for v in range(self.graph.vertices):
            self.annealer.side[v] = self.groups.find(v) & 1
        self.submit_sides()
        if self.anneals and self.constant + self.annealer.anneal(SWEEPS) < self.incumbent.objective:
            self.submit_sides()

    cdef void submit_sides(self) noexcept nogil:
        cdef int j, v, last = self.graph.vertices - 1
        for j in range(self.model.n):
            self.x[j] = self.model.lower[j]
        for v in range(last):
            self.x[self.variables[v]] += self.annealer.side[v] ^ self.annealer.side[last]
        self.submit()

    cdef int most_doubtful_edge(self) noexcept nogil:
        """An open edge that is heavy, far from whole and between large groups; or -1."""
        cdef double score, highest = -1
        cdef int e, tail, head, best = -1
        self.join_fixed_edges()
        for e in range(self.graph.edges):
            if self.program.lower[e] < self.program.upper[e]:
                score = self.program.z[e] * (1 - self.program.z[e]) * (fabs(self.graph.weight[e]) + self.graph.typical)
                tail, head = self.groups.find(self.graph.tail[e]) >> 1, self.groups.find(self.graph.head[e]) >> 1
                score *= self.groups.size[tail] + self.groups.size[head]
                if score > highest:
                    best, highest = e, score
        return best
