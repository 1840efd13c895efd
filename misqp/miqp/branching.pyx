"""The choice of a variable to branch on, and of the child to take first.

The default is reliability branching: Achterberg, Koch and Martin, "Branching rules revisited".
"""

from libc.math cimport INFINITY, fabs, floor

from misqp.miqp.pseudocosts cimport DOWN, UP
from misqp.miqp.ranking cimport rank
from misqp.qp.codes cimport CUT_OFF, INFEASIBLE, SOLVED, Outcome

from misqp.miqp.settings import Part

# A pseudo-cost is trusted after this many trials each way.
cdef double RELIABLE = 1
# The trials at a node end when this many candidates in a row have brought nothing better.
cdef int LOOKAHEAD = 4
# The dual iteration gives a bound wherever it stops, and most of a child's gain comes early.
cdef long TRIAL_ITERATIONS = 30

RULES = {"auto": PSEUDO_COST, "maximum": MAXIMUM, "minimum": MINIMUM, "in_order": IN_ORDER}
DIRECTIONS = {"auto": AUTOMATIC, "down": DOWNWARD, "up": UPWARD, "nearest": NEAREST, "random": RANDOM}


cdef class Brancher:
    def __init__(self, Subproblem subproblem not None, Pseudocosts pseudocosts not None, settings):
        cdef int original_n = subproblem.check.original.n, place, j
        self.arena, self.subproblem, self.pseudocosts = Arena(), subproblem, pseudocosts
        self.rule, self.direction = RULES[settings.branching_rule], DIRECTIONS[settings.direction]
        self.solves_children = settings.node_selection == "best_of_two" or (
            settings.node_selection == "best_of_all" and settings.improved_bounds
        )
        if self.direction == AUTOMATIC and self.solves_children:
            self.direction = BETTER
        elif self.direction == AUTOMATIC and self.rule != PSEUDO_COST:
            self.direction = NEAREST
        self.tries = self.rule == PSEUDO_COST and Part.STRONG_BRANCHING not in settings.without
        self.random_state = settings.seed
        self.candidates = <Ranked*>self.arena.allocate(subproblem.n, sizeof(Ranked))
        self.values, self.position = self.arena.doubles(subproblem.n), self.arena.ints(original_n)
        if settings.order is not None:
            for place, j in enumerate(reversed(settings.order)):
                if not 0 <= j < original_n:
                    raise ValueError(f"order names variable {j}, but there are only {original_n}")
                self.position[j] = -1 - place

    cdef Split choose(self, int memo, bint may_try) noexcept nogil:
        cdef int count = self.subproblem.fractional_count, best = 0, t, j
        cdef Split split
        self.memo, self.objective = memo, self.subproblem.bound
        for t in range(count):
            j = self.subproblem.fractional[t]
            self.values[j] = self.subproblem.x[j]
            self.candidates[t] = Ranked(self.priority(j), j)
            best = t if self.candidates[t].score > self.candidates[best].score else best
        split = self.estimated(self.candidates[best].index)
        if may_try and self.tries and count > 1:
            rank(self.candidates, count)
            split = self.most_promising(count)
        if may_try and self.solves_children and max(split.bound[DOWN], split.bound[UP]) < INFINITY:
            self.try_children(&split, 0)
        return split

    cdef double priority(self, int j) noexcept nogil:
        cdef double fraction = self.values[j] - floor(self.values[j])
        cdef int variable = self.subproblem.model.origin[j]
        cdef Split split
        if self.rule == MAXIMUM:
            return -fabs(fraction - 0.5)
        if self.rule == MINIMUM:
            return fabs(fraction - 0.5)
        if self.rule == IN_ORDER:
            return -self.position[variable]
        split = self.estimated(j)
        return self.pseudocosts.score(variable, split.gain[DOWN], split.gain[UP]) - 1e-9 * fabs(fraction - 0.5)

    cdef Split estimated(self, int j) noexcept nogil:
        cdef Split split
        cdef int way
        split.variable, split.value = j, self.values[j]
        for way in range(2):
            split.bound[way] = -INFINITY
            split.gain[way] = self.pseudocosts.estimate(
                self.subproblem.model.origin[j], way, distance(split.value, way)
            )
        return split

    cdef Split most_promising(self, int count) noexcept nogil:
        """Go down the ranking, and measure the gains of those candidates whose estimates are not yet reliable."""
        cdef Split best = self.estimated(self.candidates[0].index), split
        cdef int t, variable, misses = 0
        cdef const int* origin = self.subproblem.model.origin
        for t in range(count):
            split = self.estimated(self.candidates[t].index)
            variable = origin[split.variable]
            if self.pseudocosts.experience(variable) < RELIABLE:
                self.try_children(&split, TRIAL_ITERATIONS)
                if max(split.bound[DOWN], split.bound[UP]) == INFINITY:
                    return split
            if t == 0 or self.pseudocosts.score(variable, split.gain[DOWN], split.gain[UP]) > self.pseudocosts.score(
                origin[best.variable], best.gain[DOWN], best.gain[UP]
            ):
                best, misses = split, 0
            else:
                misses += 1
            if misses >= LOOKAHEAD or self.subproblem.watch.stopped:
                break
        return best

    cdef void try_children(self, Split* split, long iteration_limit) noexcept nogil:
        """A limit of 0 is none."""
        cdef int j = split.variable, variable = self.subproblem.model.origin[j], way, inferences
        cdef int mark = self.subproblem.domain.changes
        cdef double bound
        cdef bint closed
        cdef Outcome outcome
        for way in range(1, -1, -1):
            self.subproblem.recall(self.memo)
            if way == DOWN:
                self.subproblem.domain.drop_upper(j, floor(split.value))
            else:
                self.subproblem.domain.raise_lower(j, floor(split.value) + 1)
            outcome = self.subproblem.attempt(iteration_limit) if iteration_limit else self.subproblem.solve()
            inferences, bound = self.subproblem.domain.changes - mark, self.subproblem.bound
            self.subproblem.domain.undo(mark)
            closed = outcome == INFEASIBLE or outcome == CUT_OFF
            self.pseudocosts.add_trial(variable, way, inferences, closed)
            if fabs(bound) < INFINITY:
                split.gain[way] = max(bound - self.objective, 0.0)
                self.pseudocosts.add_gain(variable, way, split.gain[way], distance(split.value, way))
            if outcome == SOLVED and not self.subproblem.fractional_count:
                self.subproblem.submit()
                closed = self.subproblem.incumbent.excludes(bound)
            split.bound[way] = INFINITY if closed else bound
            if closed:
                break

    cdef void fill(self, Split split, double objective, Node* children) noexcept nogil:
        cdef int first = self.first_way(split), way
        cdef Node* child
        for way in range(2):
            child = &children[way != first]
            child.decision = Decision(split.variable, way, floor(split.value) + way)
            child.bound, child.parent_objective = split.bound[way], objective
            child.distance = distance(split.value, way)

    cdef int first_way(self, Split split) noexcept nogil:
        if self.direction == DOWNWARD or self.direction == UPWARD:
            return self.direction == UPWARD
        if self.direction == RANDOM:  # Knuth's 64-bit linear congruential generator
            self.random_state = self.random_state * 6364136223846793005ULL + 1442695040888963407ULL
            return ((self.random_state ^ (self.random_state >> 29)) * 6364136223846793005ULL) >> 63
        if self.direction == BETTER and split.bound[DOWN] != split.bound[UP]:
            return split.bound[UP] < split.bound[DOWN]
        if self.direction == AUTOMATIC and split.gain[DOWN] != split.gain[UP]:
            return split.gain[UP] < split.gain[DOWN]
        return distance(split.value, DOWN) >= 0.5


cdef inline double distance(double value, int way) noexcept nogil:
    return floor(value) + 1 - value if way == UP else value - floor(value)
