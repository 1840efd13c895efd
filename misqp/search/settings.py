"""The numbers that tune the search. Changing one changes how soon a point is found, never what counts as feasible."""

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Effort:
    """How long the search goes on. A unit of work is about a microsecond of the solver's own time."""

    # The price of setting up a local run, or of a few passes of NumPy over small arrays.
    call_work: float = 400.0
    # The price of a dear node of a master problem, for sharing out what is left.
    node_work: float = 200.0
    # The work allowed without a gain is `patience` times n⁴, between these limits. So steep a rise keeps problems of
    # up to 18 variables, whose gains come early, under a second, and gives those of 30 or more the whole allowance.
    patience: float = 8.0
    least_patience: float = 3e5
    most_patience: float = 6e6
    # The evaluations allowed without a gain, in gradients of n + 1 evaluations.
    idle_gradients: int = 450
    # Gains come at ever longer intervals, so the wait for the next may be this many times what has been spent.
    growth: float = 1.5
    # However often it gains, the search ends at these. The work is for up to 100 variables, and grows in step beyond.
    most_work: float = 8e6
    most_gradients: int = 1000
    # The last sweep over the neighbouring assignments may pass those by this share.
    reserve: float = 0.5
    # Stopping without a feasible point is worse than stopping with a poor one.
    infeasible_patience: float = 2.0
    # A first run that can be beaten usually is beaten soon, so until then the search has this share of its patience.
    first_patience: float = 0.5
    # A problem that looks convex needs the time of a few local models, which cost in step with the variables.
    convex_patience: float = 0.025
    convex_offset: int = 2


@dataclass(frozen=True, slots=True)
class Planning:
    """How a limit on evaluations or on time is shared out. A gradient is n + 1 evaluations."""

    # A limit below this many gradients says that evaluations are dear. One then costs this much work.
    few_gradients: int = 500
    evaluation_work: float = 2000.0
    # With a limit below this, the population gets less than its share and the surrogates more.
    long_gradients: int = 1000
    # Surrogates are fitted in up to `most_variables`. They open the solve in up to `few_variables`, or in more if the
    # limit leaves the exact method only a few steps.
    most_variables: int = 100
    few_variables: int = 40
    tight_gradients: int = 10
    # The opening waits this long for a gain, or as long as the last took, times the effort up to a limit.
    opening_patience: float = 4.0
    most_effort: float = 4.0
    opening_gradients: int = 40
    # With a nonlinear equation it ends sooner, and the stages that use no derivatives get this factor on their shares.
    equation_gradients: int = 10
    equation_promise: float = 0.1
    # Without one, the surrogates restart for fewer evaluations than the exact method, whose restarts get this factor.
    restart_promise: float = 0.3
    # What the exact method needs for its scales, for polishing the continuous variables, and for the last look.
    preparing_gradients: int = 3
    polish_gradients: int = 3
    look_gradients: int = 2
    look_evaluations: int = 14
    # The search leaves this share of the limit on top, up to so many times as much.
    spare_share: float = 0.05
    spare_looks: float = 3.0
    # The opening gives those up if it has been idle this many times as long as it gained, or has spent this many times
    # as much, or if its patience is out and the effort finite. Otherwise a better point is worth more than a status.
    settled_ratio: float = 2.0
    reserve_ratio: float = 2.0
    # The share of the time that a search leaves for its last step to overrun.
    look_time: float = 0.1


@dataclass(frozen=True, slots=True)
class Turns:
    """How the stages share the work."""

    # The part of the work that each stage gets. A stage that is not listed does not run.
    shares: dict[str, float] = field(
        default_factory=lambda: {
            "tabu": 2,
            "walk": 4,
            "tables": 8,
            "blocks": 2,
            "switches": 8,
            "model": 1,
            "outer": 1,
            "shifts": 1,
            "restarts": 2.5,  # Its draws are independent, so its chance of a gain lasts when the others' has gone.
            "surrogate": 3,
            "evolution": 10,
            "scans": 1,
            "flips": 1,  # The last sweep, which takes no turns.
        }
    )
    # The first run is taken to have cost no more than this many gradients, as it may have followed an opening.
    first_gradients: int = 3
    # A step that gains is charged this many times less.
    reward: float = 5.0
    # A stage retires after this many steps in a row that discover nothing, and one more for each variable.
    barren_steps: int = 6
    # A search without end multiplies that by this in place of its effort, so that it ends when all points are known.
    endless_barren: float = 5.0
    # Factors on a share. A local model is the best guide to general integers, and sees no curvature along a binary.
    model_for_general_integers: float = 8.0
    model_for_binaries: float = 0.5
    # Tangents settle a convex problem, and say little about the curvature along a general integer.
    outer_if_convex: float = 10.0
    outer_for_general_integers: float = 0.5
    # Derivatives say little about a polynomial in binaries, so there the walk gets nearly all the evaluations.
    walk_for_binaries: float = 8.0


@dataclass(frozen=True, slots=True)
class Trials:
    """The local runs of the search, and the points that they start from."""

    # The limits of the first run. It gets one more iteration for every four variables, but each is a dense MIQP, so
    # iterations times variables is limited too.
    first_nodes: int = 50
    first_iterations: int = 20
    first_work: int = 5000
    # Trials are solved roughly, and only the winner to full accuracy.
    accuracy: float = 1e-6
    # A trial that needs more is nearly always crawling along an infeasible valley.
    iterations: int = 60
    # More than a search of default effort tries. It bounds the memory of a longer one.
    remembered: int = 2000
    # The chance that a stage starts from the best point. Each runner-up has that share of what is left.
    elitism: float = 0.3
    # A random point may lie anywhere between bounds that are within this many of its sizes, and else within two sizes.
    near_bounds: float = 100.0
    # A restart redraws this share of the variables, or all of them.
    redrawn: float = 0.3
    # The chance that a restart keeps the integers; if not, that the Jacobian at the drawn point chooses them; and if
    # not, that it goes through the relaxation. Each way is the best for some kind of problem, so all have a fair turn.
    keeps_integers: float = 0.4
    linearises: float = 0.5
    relaxes: float = 0.5
    # The pairs of diagonal shifts tried around one best point.
    shift_failures: int = 3
    # A descent that has not settled after this many gains is left for a later step to take up.
    descent_rounds: int = 6
    # How far the nonlinear continuous variables may move in it, in scales. At 0 the linearisation is often exact.
    descent_radii: tuple[float, ...] = (0.0, float("inf"), 0.2)
    # The assignments that a linear model tries around one best point: ten for each radius.
    linear_failures: int = 30


@dataclass(frozen=True, slots=True)
class Masters:
    """The mixed-integer problems that propose assignments."""

    # A variable without a bound stays within this many scales of the best point.
    reach: float = 1e4
    # Only the latest assignments, tangents and points that test them are kept, so that a master problem stays small.
    most_excluded: int = 150
    most_tangents: int = 600
    most_witnesses: int = 200
    # The cost, in sizes of the objective, of missing a soft row by its size.
    slack_price: float = 1e3
    # Any point near the target will do as a start, so a projection gets a small tree and a wide gap.
    projection_nodes: int = 200
    projection_gap: float = 0.1
    # The weight of a continuous variable in a projection, against an integer's: it gives way, or it holds.
    light: float = 0.01
    heavy: float = 10.0
    # The trees of a descent are many, and one that misses its optimum does no harm.
    descent_nodes: int = 200
    # With one factor of every product held, the tree is the whole of a step.
    block_nodes: int = 1000
    # Held at random values, continuous factors seldom let the rows hold. This share of steps leaves that to a trial.
    elastic_share: float = 0.2
    # The tree of outer approximation doubles whenever it ends with nothing new.
    first_outer_nodes: int = 500
    most_outer_nodes: int = 16000
    # Each point that this tree passed on its way gives tangents too, and saves a later tree.
    outer_proposals: int = 3
    # In sizes of the function: a row this near its limit gets a tangent.
    nearly_active: float = 1e-3
    # Random points at which the tangents are tested for convexity.
    probes: int = 6


@dataclass(frozen=True, slots=True)
class Models:
    """Quadratic models from second differences."""

    # A continuous step, as a share of the scale: local, yet rounding leaves ten digits of a second difference.
    step: float = 1e-2
    # A quadratic is the same at any distance, and long steps see it through values that are printed to ten digits.
    exact_step: float = 0.3
    # Random points at which a model is checked. One would nearly do, but a product of binaries is often zero.
    checks: int = 3
    # The lines along which convexity is tested, as shares of the way to a random point. Short ones find ripples.
    convexity_lines: tuple[float, ...] = (0.5, 0.5, 0.5, 0.2, 0.2, 0.1, 0.05)
    # An exact model may cost this many gradients, which covers a dense one in 100 variables. A local one is fitted many
    # times, so it may cost fewer. No model may cost more than `most_evaluations`, as its points are held all at once.
    exact_gradients: int = 60
    local_gradients: int = 25
    most_evaluations: int = 6000
    # A model is worth a deep tree, and a deeper one when its MIQP is the problem itself. Its runners-up are not.
    nodes: int = 4000
    outright_nodes: int = 40000
    tilted_nodes: int = 200
    # The best point of a master is often a near tie with the next.
    proposals: int = 2
    # How many steps in a row may gain nothing. An exact model's steps cost no evaluations.
    exact_rounds: int = 12
    local_rounds: int = 5
    switch_rounds: int = 2
    # A tilt of the objective moves each integer's relaxed value by about this much. It grows while nothing new comes.
    first_tilt: float = 0.1
    tilt_growth: float = 1.3
    # Tilted masters for each curved integer, and in all: together they take about as long as a fit.
    tilts: int = 2
    most_tilts: int = 40
    # How far a continuous variable may go from the centre of a local model, in scales.
    continuous_reach: float = 0.5


@dataclass(frozen=True, slots=True)
class Walks:
    """Tabu search."""

    # On a model: long enough that setting a walk up is a small part of it.
    model_moves_per_variable: int = 300
    # On the functions: short steps, so that the schedule can hand over to another stage.
    moves_per_step: int = 10
    # After this many moves a variable without a gain, the walk starts again elsewhere.
    idle_moves_per_variable: int = 3
    # The weight of the violation falls at a feasible point and rises at any other, which keeps the walk near the edge.
    weight_fall: float = 0.7
    weight_rise: float = 1.5
    lightest: float = 1e-3
    heaviest: float = 1e6
    # A valley that no single move follows shows in the sum of the last few.
    trail: int = 4


@dataclass(frozen=True, slots=True)
class Additive:
    """Models with a table for each integer."""

    # Each entry costs an evaluation, and the fit is dense: so many for the average integer, and so many in all.
    most_levels: int = 20
    most_entries: int = 300
    most_samples: int = 1500
    # The partial choices kept: enough for every sum of weights with three or four digits, but fewer with many rows.
    width: int = 20_000
    beam_entries: int = 200_000
    # The price of an entry of the beam, against one that a compiled walk updates.
    entry_work: float = 4.0
    # A step evaluates this many points a variable, and so many steps in a row may gain nothing.
    batch: int = 3
    rounds: int = 12


PLANNING = Planning()
EFFORT, TURNS, TRIALS, MASTERS = Effort(), Turns(), Trials(), Masters()
MODELS, WALKS, TABLES = Models(), Walks(), Additive()
