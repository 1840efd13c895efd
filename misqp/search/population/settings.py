"""The numbers that tune the population stages. Lengths are in the unit cube."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Evolving:
    """CMA-ES and its restarts."""

    # A run from a random point has this step size. Its population is at first this many times the usual one, since
    # the other stages deal with what a small one can solve, and it doubles with each such run up to a limit.
    wide_step: float = 0.25
    first_growth: float = 2.0
    most_growth: float = 64.0
    # Runs from the best point get this share of the evaluations, with a step size between these.
    narrow_share: float = 0.25
    narrow_steps: tuple[float, float] = (0.01, 0.2)
    # The chance that such a run starts from a random point instead, to find a well that a wide run would smooth over.
    narrow_elsewhere: float = 0.5
    # The most that an integer's standard deviation is held up to, in its units.
    integer_deviation: float = 0.2
    # The weight of the violation's rank changes by this factor a generation, until this share is feasible.
    weight_factor: float = 1.2
    feasible_share: float = 0.4
    weights: tuple[float, float] = (0.3, 100.0)
    # A run ends when its recent generations' best values differ by less than this share of their lag behind the best
    # point, or when it has not gained for this many such spans.
    lag_share: float = 1e-2
    idle_spans: float = 3.0
    # The evaluations of one step of the stage, in gradients.
    step_gradients: int = 5
    # A positive variable is sampled by its logarithm if its bounds differ by more than this factor.
    decades: float = 100.0


@dataclass(frozen=True, slots=True)
class Scanning:
    """Scans along one variable."""

    # An integer with no more values than this is tried at all of them.
    most_values: int = 16
    # Otherwise the distances from the best point grow by this ratio, from this share of the range.
    ratio: float = 1.3
    nearest: float = 0.015
    # How many dips are followed in each round, and how often a variable is scanned again while that gains.
    dips: tuple[int, ...] = (5, 3, 2, 1)
    repeats: int = 4
    # A pass solves a separable function or shows that it is none, so the first comes early and failures count heavily.
    first_promise: float = 16.0
    promise_fall: float = 0.25


EVOLVING, SCANNING = Evolving(), Scanning()
