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

    # The points of a scan: every value of an integer that has no more.
    points: int = 16
    # A continuous scan covers a window between this share of the range and all of it.
    least_window: float = 0.03


EVOLVING, SCANNING = Evolving(), Scanning()
