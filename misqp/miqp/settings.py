"""What goes into a tree search besides the problem, and what comes out."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import Self, TypeAlias

from misqp.core.options import Options
from misqp.core.problem import Vector
from misqp.core.status import Status

# Called with (x, objective, bound, nodes) on each better point. A true value stops the search.
Callback: TypeAlias = Callable[[Vector, float, float, int], object]


class Part(StrEnum):
    """What a search can be run without, to measure its worth or to test the rest alone."""

    PRESOLVE = "presolve"
    ROUNDING_CUTS = "rounding cuts"
    GOMORY_CUTS = "Gomory cuts"
    DISJUNCTIVE_CUTS = "disjunctive cuts"
    PERSPECTIVE = "perspective"
    BEST_DIAGONAL = "best diagonal"
    ROUNDING = "rounding"
    DIVING = "diving"
    NEIGHBOURHOODS = "neighbourhood search"
    STRONG_BRANCHING = "strong branching"
    FIXING = "fixing by multipliers"
    RESTARTS = "later restarts"
    GUESS = "interior-point starts"


@dataclass(slots=True)
class NodeReport:
    """The state after one node, for a monitor. The monitor may change `cutoff` and `halt`."""

    solutions: int
    nodes: int
    depth: int
    objective: float
    x: Vector
    lower: Vector
    upper: Vector
    best: Vector | None
    cutoff: float
    halt: bool = False


@dataclass(frozen=True, slots=True)
class Settings:
    """The rules and limits of one search.

    Attributes
    ----------
    branching_rule
        "auto", by pseudo-costs; "maximum" or "minimum" fraction; or "in_order", the first fractional one of `order`.
    direction
        Which child comes first: "auto", "down", "up", "nearest" or "random".
    node_selection
        "auto", which dives from the best bound; "best_of_all", "best_of_two" or "depth_first".
    improved_bounds
        Under "best_of_all", solve both children before they are queued, so that each is ranked by its own bound.
    warm_starts
        The most nodes in a row that go on from the last factor; None for no limit.
    constant
        Is added to the objective where the gap is measured and where progress is printed, and nowhere else.
    lost_constant
        The objective may be a sum of squares without its constant, and so far larger in size than what it stands for.
        The gap must then also be small against the objective's height above its least value within the bounds.
    doubt_limit
        If positive, every bound is lowered by its rounding error. A node that only this keeps open is split further,
        until the question has come up this many times; the search then ends NUMERICAL.
    absolute_gap
        With `doubt_limit`, a gap this small is closed.
    cuts, heuristics, structure
        Whether to strengthen the root, to look for points outside the tree's order, and to look for on/off variables.
    without
        Single parts to leave out.
    plain
        Textbook branch and bound: no presolve, propagation, cuts or heuristics, and no change to H.
    monitor
        Called after every node. It implies `plain`.
    print_level
        1 prints a summary, 2 a progress table too, and 3 a line for every node, or for every turn of a lane.
    workers
        The threads that search a large tree. Nothing but the time depends on it.
    """

    branching_rule: str = "auto"
    order: Sequence[int] | None = None
    direction: str = "auto"
    node_selection: str = "auto"
    improved_bounds: bool = False
    warm_starts: int | None = None
    node_limit: int | None = None
    depth_limit: int | None = None
    mip_rel_gap: float = 1e-4
    constant: float = 0.0
    lost_constant: bool = False
    absolute_gap: float = 0.0
    doubt_limit: int = 0
    factorization: str = "auto"
    tolerance: float = 1e-9
    seed: int = 0
    cuts: bool = True
    heuristics: bool = True
    structure: bool = True
    without: frozenset[Part] = frozenset()
    plain: bool = False
    monitor: Callable[[NodeReport], None] | None = None
    print_level: int = 0
    workers: int = 1

    def for_replica(self, number: int) -> Self:
        """With another seed, so that no two heuristics make the same moves."""
        return replace(self, seed=self.seed + 1 + number)

    def textbook(self) -> Self:
        """These settings with all that `plain` implies."""
        without = frozenset(Part) - {Part.STRONG_BRANCHING, Part.GUESS}
        return replace(self, plain=True, cuts=False, heuristics=False, structure=False, without=without)

    @classmethod
    def of(cls, options: Options, workers: int = 1) -> Self:
        """The settings of a search that the user asked for directly."""
        return cls(
            branching_rule=options["branching_rule"],
            node_selection=options["node_selection"],
            improved_bounds=options["improved_bounds"],
            warm_starts=options["warm_starts"],
            node_limit=options["node_limit"],
            mip_rel_gap=options["mip_rel_gap"],
            factorization=options["factorization"],
            tolerance=options["qp_accuracy"],
            seed=options["seed"],
            print_level=options["print_level"],
            workers=workers,
        )

    @classmethod
    def for_subproblems(cls, options: Options) -> Self:
        """The settings of the searches inside a nonlinear solve."""
        return replace(
            cls.of(options),
            node_limit=options["branch_bound_steps"],
            print_level=options["minor_print_level"] if options["print_level"] else 0,
            cuts=False,
            structure=False,
        )


@dataclass(slots=True)
class Solution:
    """The end of a search.

    `x` is None if no point was found. No feasible point has an objective below `bound`. `depth_limited` says that the
    depth limit is what stopped the search, and `ray` is a direction of unbounded descent from `x`.
    """

    status: Status
    x: Vector | None
    objective: float
    bound: float
    nodes: int = 0
    iterations: int = 0
    depth_limited: bool = False
    ray: Vector | None = None
