"""The numbers that tune the surrogate stage. Lengths are in the unit cube, and counts in gradients of n + 1 points."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Fitting:
    """The models."""

    # A model rests on the points nearest the centre. Its cost grows with their cube, so there is a cap.
    site_gradients: float = 6.0
    most_sites: int = 200
    # Those are chosen from this many, so that a step costs the same however long the archive is.
    most_kept: int = 600
    # Points of other stages that are closer than this are differences of one point, and count once.
    resolution: float = 1e-3
    # The kernel and the transformation are chosen again after this many fits, by how well they predict this share of
    # the sites, the nearest, from the others.
    fits_per_choice: int = 3
    judged_share: float = 0.6
    # The head start, in log-likelihood, of the general kernel and of the plain logarithm.
    preference: float = 1.0
    # The step of the ascent in the axes' log-stretches and bends, and the pull back to where they began.
    stretch_step: float = 0.15
    bend_step: float = 0.3
    stretch_prior: float = 1.0
    bend_prior: float = 0.5
    most_stretch: float = 2.0
    most_bend: float = 8.0
    # The weight in that likelihood of all the rows that have no multiplier, together.
    inactive_weight: float = 0.3


@dataclass(frozen=True, slots=True)
class Proposing:
    """The minimisation of the models, whose functions are scaled to change by about 1 over the sites."""

    # The price of a unit of violation.
    penalty: float = 300.0
    # The limits of SQP on the relaxation, which is rounded anyway, and with the integers held.
    relaxed_iterations: int = 5
    relaxed_accuracy: float = 1e-2
    iterations: int = 8
    accuracy: float = 1e-4
    # The tree that rounds, and the chance that it is used where it might help but is not needed.
    nodes: int = 50
    tree_chance: float = 0.3
    # The descent over assignments: the moves of one integer, how many of them are paired, and how many of the best
    # estimates are solved in each of how many rounds.
    moves: tuple[int, ...] = (-1, 1, -2, 2, -3, 3, -5, 5)
    most_paired: int = 24
    solved_per_round: int = 2
    rounds: int = 4
    # A model's violation below this is none.
    feasible: float = 1e-4
    # Each row is tightened by this many standard deviations of its prediction; by more for the rest of a batch.
    margin: float = 0.3
    cautious_margin: float = 1.5
    # An untried assignment is credited with this many standard deviations. So many of the best estimates compete.
    optimism: float = 1.0
    shortlist: int = 60
    # When nothing near promises a gain: the chance of a look at the whole box, and of going there without a promise.
    far_chance: float = 1.0
    far_gamble: float = 0.3
    # A probe is the least known of this many random points.
    probe_draws: int = 20


@dataclass(frozen=True, slots=True)
class Running:
    """The trust regions, and when a run ends."""

    first_radius: float = 0.25
    most_radius: float = 0.5
    most_open_radius: float = 1e3
    # The first design is drawn again nearer the start while too many of its points fail.
    design_radii: tuple[float, ...] = (0.25, 0.06, 0.015)
    # Other integers need other continuous values, so the region in which they change keeps this size.
    least_hop_radius: float = 0.1
    hop_shrink: float = 0.8
    # After this many rejected steps a run goes back to its best point.
    rejections: int = 3
    # The price of violation in accepting a step: this times the multipliers, and at least these.
    penalty_factor: float = 2.0
    least_penalty: float = 1.0
    infeasible_penalty: float = 10.0
    # As shares of the objective: a fall that is worth an evaluation, one that is worth it only at every few steps while
    # there are integers to try, and one that renews a run's patience.
    least_gain: float = 1e-7
    small_gain: float = 1e-5
    small_gain_period: int = 4
    gain: float = 1e-4
    # The objective counts as no larger than this many times its spread, so that a constant in it does no harm.
    most_size: float = 10.0
    # A run ends after so many steps without a gain, and a restart that has not beaten the best point after fewer.
    idle_gradients: float = 2.0
    behind_gradients: float = 0.5
    idle_steps: int = 4
    # The chance that a restart changes one integer of the best point; and if so, that it goes to the next value.
    kick: float = 0.6
    near_kick: float = 0.5
    # The share of the integers that a restart from a random point holds at first.
    held_share: float = 0.3
    # The longest turn among other stages.
    step_gradients: int = 5
    # The search gives up after this many steps in a row that found no point to evaluate.
    barren_steps: int = 20


FITTING, PROPOSING, RUNNING = Fitting(), Proposing(), Running()
