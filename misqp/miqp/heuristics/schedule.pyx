"""Which heuristic runs at which node. Each gets a share of the tree's work, which grows with its success."""

from libc.math cimport ceil, fabs, floor

from misqp.miqp.heuristics.diving cimport GUIDES, Guide
from misqp.miqp.pseudocosts cimport Pseudocosts
from misqp.miqp.model cimport MixedProblem
from misqp.miqp.tolerances cimport INTEGRALITY

from numpy import array

from misqp.miqp.settings import Part

# The shares are of the tree's QP iterations.
cdef double DIVE_SHARE = 0.05
cdef long NODES_BETWEEN_DIVES = 10
# So many are made whatever they cost: one that rounds to the nearest, and one that opens what rows lock.
cdef long FREE_DIVES = 2
cdef double SEARCH_SHARE = 0.1
cdef long NODES_BEFORE_SEARCH = 50
cdef long NODES_BETWEEN_SEARCHES = 100
cdef long SEARCH_NODES = 100
# A neighbourhood with fewer of the integers fixed is hardly easier than the problem.
cdef double LEAST_FIXED = 0.4


cdef class Heuristics:
    def __init__(self, Subproblem subproblem not None, Pseudocosts pseudocosts not None, search):
        without = subproblem.settings.without
        self.subproblem, self.search = subproblem, None if Part.NEIGHBOURHOODS in without else search
        self.rounds, self.may_dive = Part.ROUNDING not in without, Part.DIVING not in without
        self.rounder, self.diver = Rounder(subproblem), Diver(subproblem, pseudocosts)
        self.next_search = NODES_BEFORE_SEARCH

    @property
    def record(self):
        """The calls and the successes, which the replicas of a tree add up."""
        return array([self.dives, self.dive_successes, self.searches, self.search_successes])

    def take_record(self, record):
        self.dives, self.dive_successes, self.searches, self.search_successes = record
        if self.next_search == NODES_BEFORE_SEARCH:
            self.next_search += NODES_BETWEEN_SEARCHES * (self.searches - self.search_successes)

    cdef bint run(self, long nodes, long effort) noexcept nogil:
        cdef double discarded = self.subproblem.incumbent.discarded
        cdef double allowance = DIVE_SHARE * effort * luck(self.dive_successes, self.dives) - self.dive_iterations
        cdef bint found = self.subproblem.incumbent.count > 0
        cdef bint dives = self.may_dive and nodes >= self.next_dive
        dives &= allowance >= 0 or self.dives < FREE_DIVES or not found
        if self.rounds:
            self.rounder.round()
            self.polish()
        if self.search is not None and nodes >= self.next_search:
            if self.search_iterations <= SEARCH_SHARE * effort * luck(self.search_successes, self.searches):
                self.next_search = nodes + NODES_BETWEEN_SEARCHES * (1 + self.searches - self.search_successes)
                with gil:
                    self.search_neighbourhood()
        if dives:
            self.next_dive = nodes + NODES_BETWEEN_DIVES + (0 if found else self.dives)
            self.dive(100 + 2 * (self.subproblem.n + self.subproblem.model.rows.count))
        # What a heuristic prunes stays in the tree, so it must not weaken the dual bound.
        self.subproblem.incumbent.discarded = discarded
        return dives

    cdef void dive(self, long budget) noexcept nogil:
        cdef long iterations = self.subproblem.solver.iterations, known = self.subproblem.incumbent.count
        self.diver.dive(<Guide>(self.dives % <int>GUIDES), budget)
        self.dives += 1
        self.dive_successes += self.subproblem.incumbent.count > known
        self.dive_iterations += self.subproblem.solver.iterations - iterations + 1
        self.polish()

    cdef void polish(self) noexcept nogil:
        if self.rounds and self.subproblem.incumbent.count > self.polished:
            self.rounder.polish()
            self.polished = self.subproblem.incumbent.count

    cdef void search_neighbourhood(self) noexcept:
        """Fix the integers on which the node and the incumbent agree (RINS: Danna, Rothberg and Le Pape).

        Before there is an incumbent, keep each next to its value at the node (RENS: Berthold).
        """
        cdef Subproblem subproblem = self.subproblem
        cdef long known = subproblem.incumbent.count
        cdef int t, j, fixed = 0
        cdef double x
        cdef MixedProblem model
        try:
            model = subproblem.model.with_rows(subproblem.model.rows)
            for t in range(subproblem.integer_count):
                j = subproblem.integers[t]
                x = subproblem.x[j]
                if not known or fabs(x - subproblem.incumbent.x[model.origin[j]]) <= INTEGRALITY:
                    model.lower[j], model.upper[j] = floor(x + INTEGRALITY), ceil(x - INTEGRALITY)
                fixed += model.lower[j] == model.upper[j]
            if fixed >= LEAST_FIXED * subproblem.integer_count:
                self.search_iterations += self.search(model, SEARCH_NODES)
                self.searches += 1
                self.search_successes += subproblem.incumbent.count > known
        except BaseException as error:
            subproblem.watch.abort(error)


cdef inline double luck(long successes, long calls) noexcept nogil:
    return 0.5 + 3.0 * (successes + 1) / (calls + 2)
