"""The tuning constants of the local method. Lengths are in variable scales unless a comment says otherwise."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class StepSettings:
    """The trust region, the penalty function and B."""

    poor_ratio: float = 0.25
    good_ratio: float = 0.75
    # The model is exact in a linear variable, which may therefore go this many radii.
    linear_reach: float = 1e3
    # The region widens along a variable that has become this many times its scale.
    outgrown: float = 3.0
    # A correction is worth an evaluation if the rows' curvature cost this share of the predicted fall.
    curvature_share: float = 0.1
    # When a step this short fails, the fault is likelier in forward differences than in B.
    suspect_length: float = 1e-6
    # A chain of big-M rows is seldom longer than this, and a row that is not folded into a bound merely stays a row.
    folding_passes: int = 4

    # σ, relative to the objective's gradient. Below the least a violation costs next to nothing; from the dominant
    # one a step is all but that of least violation; beyond the limit the objective is lost in the rounding of σt.
    least_sigma: float = 1e-6
    dominant_sigma: float = 1e4
    sigma_limit: float = 1e12
    # P is exact once σ passes ‖y‖₁. This margin makes a step towards feasibility pay.
    sigma_margin: float = 2.0
    # Multipliers this many times σ come from rows that are all but dependent, and the elastic step is the safer one.
    wild_multipliers: float = 10.0
    # Weights are part of the penalty function, so they change only once a row's gradient has drifted by this factor.
    weight_drift: float = 30.0
    # A row that is flat here is weighted as if its gradient were this fraction of its violation.
    flattest_row: float = 1e-4

    # Powell's damping keeps sᵀy above this fraction of sᵀBs, and so keeps B positive definite.
    damping: float = 0.2
    # The modification leaves an integer at least this fraction of its curvature, so that B keeps its rank.
    least_curvature: float = 1e-3
    # Over a shorter step the change of a differenced gradient is mostly its error.
    shortest_update: float = 1e-7


@dataclass(frozen=True, slots=True)
class StoppingSettings:
    """When a run ends."""

    # The default limit is this, plus a few steps a variable, which BFGS needs to learn a large Hessian.
    iterations: int = 500
    # The objective is settled to this fraction of `tol`, because x is only as accurate as the square root of that.
    objective_share: float = 1e-3
    # Forward differences could not go further, but better derivatives can, for about one more step.
    share_with_good_derivatives: float = 1e-5
    # An objective that tends to zero is measured against this fraction of its usual size.
    smallest_objective: float = 1e-7
    # An infeasible run ends when this many steps have left this fraction of the violation.
    stall_steps: int = 8
    stall_fraction: float = 0.99
    # While the linearised rows can hold, the violation may be the price of progress, and this many times more go by.
    exact_patience: int = 5
    # The violation is stationary if no step takes this fraction off it.
    least_progress: float = 1e-4
    # A run is settling above its cut-off if this many times the predicted fall would not reach it, twice in a row.
    cutoff_margin: float = 10.0
    # A gain that tests B is this many negligible changes, so that it stands clear of rounding.
    worthwhile: float = 100.0
    # B is doubted if the gradient promises this many such gains over one scale.
    doubtful_gradient: float = 1e3


@dataclass(frozen=True, slots=True)
class RestartSettings:
    """What follows a run, for as long as it gains."""

    most_runs: int = 30
    # After each run, so many runners-up are tried, or as many as this many gradients pay for.
    trials: int = 9
    trial_gradients: int = 20
    # B is a guess in the directions not yet taken, so the runners-up come in turn from these shares of it.
    curvature_shares: tuple[float, ...] = (1.0, 0.2, 0.01)
    # A trial is rough, and one that needs more steps is nearly always crawling along an infeasible valley.
    trial_accuracy: float = 1e-6
    trial_iterations: int = 30
    # At an infeasible point, the runners-up are chosen with this many times σ.
    repair_sigma: float = 1e3
    # An infeasible point gains on another if it keeps less than this share of the violation.
    less_violation: float = 0.9
    # Nothing new is begun beyond this share of `iteration_limit` or `max_evaluations`.
    share_of_limits: float = 0.6


@dataclass(frozen=True, slots=True)
class DifferenceSettings:
    """Differences, and the checks of supplied derivatives and of noise."""

    # A variable near zero is differenced as if it were this fraction of its scale, or rounding would swamp the change.
    smallest_size: float = 0.1
    # A check probe may miss its prediction by this fraction of the change, which covers forward differences' error.
    check_tolerance: float = 1e-4
    # The multiples of a step to try in turn when a probe fails.
    retries: tuple[float, ...] = (-1.0, 3.0, -3.0, 100.0, -100.0)
    # Five halvings from a thousandth of a variable's size leave both truncation and rounding near 1e-11.
    richardson_step: float = 1e-3
    richardson_steps: int = 5
    # A supplied derivative is wrong if off by this fraction: a slip in a formula is far larger, rounding far smaller.
    gradient_tolerance: float = 1e-4
    # One forward difference tells much less, so it may raise a doubt only over a gross error.
    hint_step: float = 1e-6
    hint_tolerance: float = 0.05
    # A smooth function is straight over the fine line and cubic over the coarse one, which is long enough to cross
    # several steps of a value that is printed to five digits.
    fine_line: float = 2e-8
    coarse_line: float = 2e-3
    # A line keeps this far from the start, which often lies on a kink or a root. The others serve if it fails.
    line_offsets: tuple[float, ...] = (0.0271, -0.0271, 0.0043, -0.0043)
    # Less noise does forward differences no harm. More is a jump in the function, or a line that is far too long.
    least_noise: float = 1e-11
    most_noise: float = 3e-3
    # Values of so many digits have been printed. With fewer they may be the exact levels of a step function.
    printed_digits: range = range(7, 14)
    # Above this noise a forward difference keeps too few digits, and central ones are worth twice the evaluations.
    central_noise: float = 3e-9


@dataclass(frozen=True, slots=True)
class ScalingSettings:
    """What is found before the first step: a start with a value, the scales and the structure."""

    start_attempts: int = 200
    # The draws for a start widen from a tenth of a scale through this many doublings, and then begin again.
    start_doublings: int = 12
    # A scale is corrected only if a move by it changes the functions this many times more, or less, than their size.
    misfit: float = 1e3
    # Scales grow in small strides, since a long one could overflow in the user's function.
    stride: float = 1e2
    rounds: int = 8
    # A response that grows by less over a stride has levelled off.
    least_growth: float = 2.0
    # A start below this may be what is left of a zero, by rounding or by another solver's tolerance.
    residue: float = 1e-6
    # A scale may be this fraction of the start, as for a variable whose origin is far away.
    farthest_origin: float = 1e-6
    # Bounds this many times wider than the start, or than 1, may stand for no bounds, and say nothing of a size.
    loose_bounds: float = 1e5
    # A bound this many sizes away is not meant to be reached.
    far_bound: float = 3e5
    # How far from the start a second point is sought; nearer each time that it fails.
    distances: tuple[float, ...] = (1.0, 1.0, 0.3, 0.3, 0.1, 0.01)


@dataclass(frozen=True, slots=True)
class BoundarySettings:
    """The boundary of the region in which the functions have a value."""

    # A boundary is suspected when this many of the last few steps have failed.
    failures: int = 3
    remembered_steps: int = 6
    # A survey looks this many failed steps along each axis.
    reach: float = 10.0
    # It bisects each crossing on a logarithmic scale that spans this ratio, and so finds it to three percent.
    span: float = 1e-3
    bisections: int = 8
    # Steps keep this share of the failed one away from the plane, or a curved boundary would leave no room to slide.
    margin: float = 0.1
    # A point within the margin leaves it by this share of the radius a step, little enough for the step to pay.
    retreat: float = 0.05
    # With so narrow a margin there is little left to gain by coming nearer.
    close: float = 1e-5
    # Each survey costs up to a dozen gradients.
    surveys: int = 60


@dataclass(frozen=True, slots=True)
class LookSettings:
    """The last look. Lengths are in the sizes that it has measured."""

    # It gives up if it still finds a gain after this many runs.
    rounds: int = 25
    # A gain must pass this share of `tol`: far above what a sound run leaves, and below what a user would miss.
    share_of_tol: float = 0.3
    # A supplied derivative that is off by this fraction of itself, and of its function's size, is wrong.
    gross_error: float = 1e-2
    # Supplied derivatives that are slightly off may cost this many such gains before they are blamed.
    inexact_jac: float = 30.0
    # An objective that tends to zero is measured against this fraction of its change over one size.
    smallest_objective: float = 1e-3
    # What "nearby" means: the first length of a walk.
    radius: float = 1e-2
    # The cube root and the fourth root of a rounding, which suit a central and a second difference.
    difference_step: float = 1e-5
    curvature_step: float = 1e-4
    # A step is too short if no function changes by this many times its error. It is then tried again, this many times
    # longer, or shorter if a function bends sharply over it.
    felt: float = 30.0
    step_stride: float = 100.0
    step_trials: int = 6
    # A row is flat if its gradient is below this fraction of its curvature.
    flat_row: float = 1e-4
    # A direction is flat if its curvature is below this fraction of the largest.
    flat_curvature: float = 1e-4
    # A constraint is held if leaving it by the radius costs this many gains.
    dear: float = 100.0
    # The Hessian is fitted over this many directions, or as many as cost no more than the differences did.
    directions: int = 5
    # A direction is new if this share of it lies outside the others. So many draws without one end the basis.
    independence: float = 0.05
    dependent_draws: int = 2
    # A walk that fails is shortened by this factor, down to this fraction. One that gains is doubled this often.
    stride: float = 5.0
    shortest_walk: float = 1e-5
    longest_walk: int = 40
    # The evaluations that a step may take to get back onto curved rows.
    corrections: int = 5
    # A row that misses by this many times `tol`, in its size at the point, does not hold. That size includes its change
    # over a move of all the variables by this fraction.
    clear_excess: float = 30.0
    joint_move: float = 0.03
    # Next to an objective this low, a point without a value has overflowed, at least in single precision.
    overflow: float = 1e35


STEP, STOPPING, DIFFERENCES = StepSettings(), StoppingSettings(), DifferenceSettings()
RESTARTS = RestartSettings()
SCALING, BOUNDARY, LOOK = ScalingSettings(), BoundarySettings(), LookSettings()
