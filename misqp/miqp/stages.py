"""The course of a general search: a short tree on the presolved model, and if that is not enough, a stronger one.

Most problems end within the first stage, and never pay for cuts. The others bring an incumbent and pseudo-costs to the
second, which begins again whenever better incumbents have let its root fix many integers.
"""

from copy import copy
from dataclasses import replace
from math import inf
from typing import Self

from misqp.core.problem import QuadraticProblem, Vector
from misqp.core.watch import Watch
from misqp.miqp.cuts import add_cuts
from misqp.miqp.discrete.lattice.choice import LatticeChoice
from misqp.miqp.floor import objective_floor
from misqp.miqp.heuristics.schedule import Heuristics
from misqp.miqp.incumbent import Incumbent
from misqp.miqp.integer import IntegerRelaxation
from misqp.miqp.model import MixedProblem
from misqp.miqp.objective.binaries import convexify, raise_bound
from misqp.miqp.objective.perspective import lift_switched
from misqp.miqp.presolve import presolve
from misqp.miqp.pseudocosts import Pseudocosts
from misqp.miqp.relaxation import Relaxation
from misqp.miqp.semi import Switches, has_semi
from misqp.miqp.settings import Part, Settings
from misqp.miqp.solution_check import SolutionCheck
from misqp.miqp.subproblem import Subproblem
from misqp.miqp.terms import ConvexTerms
from misqp.miqp.tree import Tree

# A large model seldom ends in the first stage, so there its nodes times its variables and rows are limited too.
FIRST_STAGE_NODES, FIRST_STAGE_WORK = 100, 100_000
# A later stage begins once the root has fixed this share of the integers. That is looked at each time the nodes have
# grown by a quarter.
RESTART_SHARE, RESTART_GROWTH = 0.3, 1.25
# Snapshots of the factor, from which open nodes start warm.
SNAPSHOT_BYTES, MOST_SNAPSHOTS = 32e6, 32
# A replica's open nodes lose their snapshots at the end of each turn, so it has use for fewer.
REPLICA_SNAPSHOT_BYTES = 8e6
# This many entries of H and A cost an iteration as much as one more variable does.
ENTRIES_PER_VARIABLE = 50


class BranchAndCut:
    """What the stages of one solve share."""

    def __init__(
        self, problem: QuadraticProblem, watch: Watch, settings: Settings, terms: ConvexTerms | None = None
    ) -> None:
        self.watch, self.settings = watch, settings
        self.switches = Switches(problem) if has_semi(problem) else None
        original = MixedProblem.of(problem if self.switches is None else self.switches.problem)
        incumbent = Incumbent(
            original.n, settings.mip_rel_gap, settings.constant, settings.doubt_limit, settings.absolute_gap
        )
        self.check = SolutionCheck(original, incumbent, terms)
        self.pseudocosts = Pseudocosts(original.n)
        self.curved_binaries = self.may_lift = False
        self.lattice = LatticeChoice(self.check, watch, settings) if settings.structure and not self.switches else None

    def first_stage(self) -> Relaxation | None:
        """None if presolve finds that there is no feasible point."""
        original, settings = self.check.original, self.settings
        if original.has_crossed_bounds:
            return None
        model = self.presolve(original)
        if model is None:
            return None
        root = self.subproblem(model)
        if settings.plain:
            return Stage(self, root)
        incumbent, self.curved_binaries = self.check.incumbent, model.has_curved_binaries
        incumbent.step, incumbent.base = model.objective_step, model.offset
        if root.solver.convex:
            if settings.lost_constant and root.solve_root() and root.bound + settings.constant < 0:
                incumbent.floor = objective_floor(model.problem(), self.watch) + model.offset
        elif self.curved_binaries and (convex := self.subproblem(convexify(model))).solver.convex:
            root = convex
        lifts = settings.cuts and Part.PERSPECTIVE not in settings.without
        stage = Stage(self, lift_switched(root, only_separable=True) if lifts else root)
        self.may_lift = lifts and stage.subproblem is root
        if settings.cuts and stage.convex:
            stage.restart_at = min(FIRST_STAGE_NODES, 1 + FIRST_STAGE_WORK // (1 + model.n + model.rows.count))
        return stage

    def next_stage(self, model: MixedProblem, *, again: bool) -> Relaxation | None:
        reduced = self.presolve(model)
        if reduced is None:
            return None
        root = self.subproblem(reduced)
        if self.curved_binaries:
            if reduced.has_curved_binaries and Part.BEST_DIAGONAL not in self.settings.without and root.solve_root():
                root = raise_bound(root, with_equalities=not again)
        elif self.may_lift and not again:
            root = lift_switched(root, only_separable=False)
        return Stage(self, add_cuts(root) if root.solve_root() else root, strengthened=True)

    def presolve(self, model: MixedProblem) -> MixedProblem | None:
        return model if Part.PRESOLVE in self.settings.without else presolve(model, self.watch)

    def subproblem(self, model: MixedProblem) -> Subproblem:
        return Subproblem(model, self.check, self.watch, self.settings, _snapshots(model, SNAPSHOT_BYTES))

    def replica(self, watch: Watch) -> Self:
        twin = copy(self)
        twin.watch, twin.check, twin.pseudocosts = watch, self.check.replica(), Pseudocosts(self.check.original.n)
        return twin

    def search_neighbourhood(self, neighbourhood: MixedProblem, node_limit: int) -> int:
        model = presolve(neighbourhood, self.watch)
        if model is None:
            return 0
        subproblem = self.subproblem(model)
        settings = replace(self.settings, branching_rule="auto", node_selection="auto", depth_limit=None)
        heuristics = Heuristics(subproblem, self.pseudocosts, None)
        relaxation = IntegerRelaxation(subproblem, self.pseudocosts, settings, heuristics)
        Tree(relaxation).run(node_limit, inf, False)
        return relaxation.iterations


class Stage(IntegerRelaxation):
    """One tree of a search."""

    def __init__(self, search: BranchAndCut, subproblem: Subproblem, *, strengthened: bool = False) -> None:
        settings, heuristics = search.settings, None
        if settings.heuristics:
            heuristics = Heuristics(subproblem, search.pseudocosts, search.search_neighbourhood)
        super().__init__(subproblem, search.pseudocosts, settings, heuristics)
        self.search, self.strengthened = search, strengthened

    def start(self, x0: Vector) -> None:
        super().start(x0 if self.search.switches is None else self.search.switches.extend(x0))

    def lift(self, x: Vector) -> Vector:
        return x if self.search.switches is None else self.search.switches.restrict(x)

    @property
    def size(self) -> int:
        """Convex terms may call Python."""
        if self.search.check.terms is not None:
            return 0
        model = self.subproblem.model
        return model.n + model.rows.count + self.subproblem.entries // ENTRIES_PER_VARIABLE

    @property
    def footprint(self) -> float:
        subproblem, model = self.subproblem, self.subproblem.model
        factors, vectors = _snapshots(model, REPLICA_SNAPSHOT_BYTES) + 1, 100 * (model.n + model.rows.count)
        return factors * (subproblem.factor_bytes + vectors) + 24 * subproblem.entries

    def replica(self, watch: Watch, number: int) -> Self:
        search, slots = self.search.replica(watch), _snapshots(self.subproblem.model, REPLICA_SNAPSHOT_BYTES)
        return type(self)(search, self.root_replica(search.check, watch, slots))

    def successor(self) -> Relaxation | None:
        model, next_look = self.narrowed(), int(RESTART_GROWTH * self.nodes) + 1
        lattice = self.search.lattice
        if model is not None and lattice and (enumeration := lattice.attempt(model, self.iterations)):
            enumeration.iterations = self.iterations
            return enumeration
        if model is not None and self.strengthened:
            before = self.subproblem.model.open_integers
            if before - model.open_integers <= RESTART_SHARE * before:
                self.restart_at = next_look
                return None
        following = None if model is None else self.search.next_stage(model, again=self.strengthened)
        if following is None:
            self.close()
            return None
        following.iterations += self.iterations
        following.restart_at = -1 if Part.RESTARTS in self.settings.without else next_look
        return following if following.convex else None


def _snapshots(model: MixedProblem, room: float) -> int:
    slots = int(room / (8 * min(model.n, 2000) * model.n + 64 * model.rows.count + 1))
    return max(2, min(slots, MOST_SNAPSHOTS))
