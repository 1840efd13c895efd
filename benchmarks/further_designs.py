"""Design problems from the literature on which the search was not tuned.

A simulation returns its objective and its rows, which hold where they do not exceed 0. A size from a catalogue is its
position. `point` is the best known design: the published one, unless a docstring says otherwise.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

Simulation = Callable[[np.ndarray], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Design:
    """In the form that simulations.py scores."""

    name: str
    simulate: Simulation
    bounds: np.ndarray
    integrality: np.ndarray
    x0: np.ndarray
    best: float
    point: np.ndarray
    source: str = "the literature"


def coil_spring(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The least wire in a compression spring, in inches and pounds."""
    coils, diameter, wire = x[0], x[1], WIRES[int(x[2])]
    index, stiffness = diameter / wire, 11.5e6 * wire**4 / (8 * coils * diameter**3)
    wahl = (4 * index - 1) / (4 * index - 4) + 0.615 / index
    stress, length = 8000 * wahl * diameter / (math.pi * wire**3), 1000 / stiffness + 1.05 * (coils + 2) * wire
    ratios = [stress / 189000, length / 14, 0.2 / wire, 3 / index, 50 / stiffness, 1.25 * stiffness / 700]
    return math.pi**2 * diameter * wire**2 * (coils + 2) / 4, np.array(ratios) - 1


def tension_spring(x: np.ndarray) -> tuple[float, np.ndarray]:
    """With a whole number of coils. The best design is by enumeration."""
    coils, diameter, wire = x
    shear = (4 * diameter**2 - wire * diameter) / (12566 * wire**3 * (diameter - wire)) + 1 / (5108 * wire**2)
    deflection, surge = diameter**3 * coils / (71785 * wire**4), 140.45 * wire / (diameter**2 * coils)
    rows = [1 - deflection, shear - 1, 1 - surge, (wire + diameter) / 1.5 - 1]
    return (coils + 2) * diameter * wire**2, np.array(rows)


def clutch_brake(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The mass of a stack of discs. Their thickness comes in half millimetres, and the force in tens of newtons."""
    inner, outer, thickness, force, faces = x[0], x[1], x[2] / 2, 10 * x[3], x[4]
    area, turning = math.pi * (outer**2 - inner**2), 250 * math.pi / 30
    arm = 2e-3 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2)
    torque, pressure, speed = 0.5 * force * faces * arm, force / area, turning * arm
    stopping, stack = 55 * turning / (torque + 3), (faces + 1) * (thickness + 0.5)
    ratios = [20 / (outer - inner), stack / 30, pressure, pressure * speed / 10, speed / 10, stopping / 15, 60 / torque]
    return 7.8e-6 * area * thickness * (faces + 1), np.array(ratios) - 1


def concrete_beam(x: np.ndarray) -> tuple[float, np.ndarray]:
    steel, depth, width = BARS[int(x[0])], x[1], x[2]
    ratios = [depth / width / 4, (180 + 7.375 * steel**2 / width) / (steel * depth)]
    return 29.4 * steel + 0.6 * depth * width, np.array(ratios) - 1


def bulkhead(x: np.ndarray) -> tuple[float, np.ndarray]:
    """A corrugated plate, whose thickness comes in half millimetres. It fails if a fold is deeper than it is long."""
    flange, depth, web, thickness = x[0], x[1], x[2], x[3] / 20
    if depth > web:
        return math.nan, np.full(5, math.nan)
    pitch = flange + math.sqrt(web**2 - depth**2)
    ratios = [
        8.94 * pitch / (thickness * depth * (0.4 * flange + web / 6)),
        2.2 * (8.94 * pitch) ** (4 / 3) / (thickness * depth**2 * (0.2 * flange + web / 12)),
        *((0.0156 * side + 0.15) / thickness for side in (flange, web)),
        1.05 / thickness,
    ]
    return 5.885 * thickness * (flange + web) / pitch, np.array(ratios) - 1


def i_beam(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The deflection of a girder from plates of whole millimetres. The best design is by enumeration."""
    height, width, web, flange = x[0], x[1], x[2] / 10, x[3] / 10
    clear = height - 2 * flange
    inertia = web * clear**3 / 12 + width * flange**3 / 6 + width * flange * (height - flange) ** 2 / 2
    stress = 15e3 * height / inertia + 15e3 * width / (clear * web**3 + 2 * flange * width**3)
    return 5000 / inertia, np.array([(2 * width * flange + web * clear) / 300, stress / 6]) - 1


def piston_lever(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The oil that lifts a lever by 45 degrees. All four variables are continuous."""
    height, base, bore, reach = x
    half = math.sqrt(0.5)
    closed, opened = math.hypot(reach - base, height), math.hypot(reach * half + height, base - reach * half)
    arm = abs(height * (base - reach * half) - reach * (reach * half + height)) / closed
    lift = arm * 1500 * math.pi * bore**2 / 4
    rows = [1 - lift / (2.4e6 * half), (240 - reach) / 180 - 1, 1.2 * (opened - closed) / closed - 1]
    return math.pi * bore**2 * (opened - closed) / 4, np.array([*rows, bore / (2 * base) - 1])


def process_synthesis(x: np.ndarray) -> tuple[float, np.ndarray]:
    flows, on = x[:3], x[3:]
    cost = np.sum((on[:3] - [1, 2, 1]) ** 2) - math.log(on[3] + 1) + np.sum((flows - [1, 2, 3]) ** 2)
    used = [flows.sum() + on[:3].sum(), flows @ flows + on[2], *(flows + on[:3]), flows[0] + on[3]]
    used += [on[1] + flows[1] ** 2, on[2] + flows[2] ** 2, on[1] + flows[2] ** 2]
    return cost, np.divide(used, [5, 5.5, 1.2, 1.8, 2.5, 1.2, 1.64, 4.25, 4.64]) - 1


def series_parallel(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The chance that a system of five redundant units fails."""
    copies, part = x[:5], x[5:]
    fails, links = (1 - part) ** copies, np.exp(copies / 4)
    cost = np.array([2.5, 1.45, 0.541, 0.541, 2.1]) * 1e-5 @ ((-1000 / np.log(part)) ** 1.5 * (copies + links))
    volume, weight = copies**2 @ [2, 4, 5, 8, 4], (copies * links) @ [3.5, 4, 4, 3.5, 4.5]
    chance = (1 - (1 - fails[0]) * (1 - fails[1])) * (1 - (1 - fails[2] * fails[3]) * (1 - fails[4]))
    return chance, np.array([volume / 180, cost / 175, weight / 100]) - 1


def fifteen_stages(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The chance that a chain of fifteen redundant stages fails."""
    fails = np.array([10, 25, 35, 20, 15, 7, 22, 34, 22, 9, 21, 23, 33, 21, 33]) / 100
    cost, weight = x @ [5, 4, 9, 7, 7, 5, 6, 9, 4, 5, 6, 7, 9, 8, 6], x @ [8, 9, 6, 7, 8, 8, 9, 6, 7, 8, 9, 7, 6, 5, 7]
    return 1 - np.prod(1 - fails**x), np.array([cost / 400, weight / 414]) - 1


def tower72(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The weight of a tower of 72 bars in 16 groups, with areas in tenths of a square inch, under two loads."""
    areas, loads = x[TOWER_GROUPS] / 10, np.zeros((48, 2))
    loads[36:39, 0], loads[38::3, 1] = (5, 5, -5), -5
    moves = np.linalg.solve(1e4 * (TOWER_STRAINS.T * areas * TOWER_LENGTHS) @ TOWER_STRAINS, loads)
    stresses = np.abs(1e4 * TOWER_STRAINS @ moves).max(axis=1)
    worst = [stresses[group == TOWER_GROUPS].max() / 25 for group in range(16)]
    sways = np.abs(moves[36:].reshape(4, 3, 2)[:, :2]).max(axis=(0, 2)) / 0.25
    return 0.1 * areas @ TOWER_LENGTHS, np.append(worst, sways) - 1


def planetary_gears(x: np.ndarray) -> tuple[float, np.ndarray]:
    """The worst error in three ratios of a gearbox. The best design is by enumeration."""
    n1, n2, n3, n4, n5, n6, planets = x[:7]
    first, second = 1.75 + x[7:] / 4
    cosine = ((n6 - n3) ** 2 + (n4 + n5) ** 2 - (n3 + n5) ** 2) / (2 * (n6 - n3) * (n4 + n5) or math.nan)
    if not abs(cosine) <= 1:
        return math.nan, np.full(11, math.nan)
    ratios = [n6 / n4, n6 * (n1 * n3 + n2 * n4) / (n1 * n3 * (n6 - n4)), n2 * n6 / (n1 * n3)]
    sine, turn = math.sin(math.pi / planets), math.cos(2 * math.pi / planets - math.acos(cosine))
    gap = (n6 - n3) ** 2 + (n4 + n5) ** 2 - 2 * (n6 - n3) * (n4 + n5) * turn
    needed = [second * (n6 + 2.5), first * (n1 + 2 * n2 + 2), second * (n4 + 2 * n5 + 2)]
    needed += [abs(first * (n1 + n2) - second * (n6 - n3)), n2 + 2.5, n3 + 2.5, n5 + 2.5, (n3 + n5 + 2.5) ** 2]
    needed += [n4 + 2 * n3 + 4.5, n4 + 2 * n5 + 4.5, 1 + (n6 - n4) % planets]  # The planets must be evenly spaced.
    room = [220, 220, 220, first + second, (n1 + n2) * sine, (n6 - n3) * sine, (n4 + n5) * sine, gap, n6, n6, 1]
    return np.abs(np.subtract(ratios, [3.11, 1.84, 3.11])).max(), np.subtract(needed, room) / np.add(needed, 1)


def _tower() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bars' groups and lengths, and their strains for each displacement of the 16 free nodes."""
    nodes = np.array(
        [(*corner, 60 * level) for level in range(5) for corner in ((0, 0), (120, 0), (120, 120), (0, 120))]
    )
    ring = [(k, (k + 1) % 4) for k in range(4)]
    storey = [(0, k, k + 4) for k in range(4)] + [(1, a, b + 4) for pair in ring for a, b in (pair, pair[::-1])]
    storey += [(2, a + 4, b + 4) for a, b in ring] + [(3, 4, 6), (3, 5, 7)]
    groups, tails, heads = np.vstack([np.add(storey, 4 * level) for level in range(4)]).T
    spans = nodes[heads] - nodes[tails]
    strains, lengths = np.zeros((72, 20, 3)), np.linalg.norm(spans, axis=1)
    strains[range(72), heads], strains[range(72), tails] = spans, -spans
    return groups, lengths, strains[:, 4:].reshape(72, 48) / lengths[:, np.newaxis] ** 2


def _design(simulate: Simulation, variables: Sequence[range | tuple[float, float]], point: Sequence[float]) -> Design:
    """A `range` is an integer. The start is the middle of the box."""
    bounds = np.array([(min(values), max(values)) for values in variables], dtype=float)
    whole, middle, best = (
        np.array([type(values) is range for values in variables]),
        bounds.mean(1),
        np.array(point, float),
    )
    start = np.where(whole, np.rint(middle), middle)
    return Design(simulate.__name__, simulate, bounds, whole, start, float(simulate(best)[0]), best)


TOWER_GROUPS, TOWER_LENGTHS, TOWER_STRAINS = _tower()
BARS = (6.0, 6.16, 6.32, 6.6, 7.0, 7.11, 7.2, 7.8, 7.9, 8.0, 8.4)
WIRES = (
    0.009, 0.0095, 0.0104, 0.0118, 0.0128, 0.0132, 0.014, 0.015, 0.0162, 0.0173, 0.018, 0.02, 0.023, 0.025, 0.028,
    0.032, 0.035, 0.041, 0.047, 0.054, 0.063, 0.072, 0.08, 0.092, 0.105, 0.12, 0.135, 0.148, 0.162, 0.177, 0.192, 0.207,
    0.225, 0.244, 0.263, 0.283, 0.307, 0.331, 0.362, 0.394, 0.4375, 0.5,
)  # fmt: skip
TEETH = [range(17, 97), range(14, 55), range(14, 52), range(17, 47), range(14, 52), range(48, 125)]
DESIGNS = [
    _design(coil_spring, [range(1, 71), (0.6, 3), range(len(WIRES))], [9, 1.22304101, 35]),
    _design(tension_spring, [range(2, 16), (0.25, 1.3), (0.05, 2)], [11, 0.36174867, 0.051897323]),
    _design(
        clutch_brake, [range(60, 81), range(90, 111), range(2, 7), range(60, 101), range(2, 10)], [70, 90, 2, 81, 3]
    ),
    _design(concrete_beam, [range(len(BARS)), range(28, 41), (5, 10)], [2, 34, 8.5]),
    _design(bulkhead, [(1, 100), (1, 100), (1, 100), range(1, 101)], [57.6923077, 34.1476203, 57.6923077, 21]),
    _design(i_beam, [(10, 80), (10, 50), range(9, 51), range(9, 51)], [80, 48.4, 9, 24]),
    _design(piston_lever, [(0.05, 500), (0.05, 500), (0.05, 500), (0.05, 120)], [0.05, 2.0415136, 4.0830272, 120]),
    _design(process_synthesis, [(0, 1.2), (0, 1.8), (0, 2.5), *[range(2)] * 4], [0.2, 0.8, 1.9078784, 1, 1, 0, 1]),
    _design(
        series_parallel,
        [*[range(1, 6)] * 5, *[(0.5, 1 - 1e-6)] * 5],
        [2, 2, 2, 2, 4, 0.8196593, 0.8449808, 0.8955064, 0.8955064, 0.8684478],
    ),
    _design(fifteen_stages, [range(1, 11)] * 15, [3, 4, 6, 4, 3, 2, 4, 5, 4, 2, 3, 4, 5, 4, 5]),
    _design(tower72, [range(1, 33)] * 16, [19, 5, 1, 1, 14, 5, 1, 1, 5, 5, 1, 1, 2, 6, 4, 6]),
    _design(planetary_gears, [*TEETH, range(3, 6), range(6), range(6)], [25, 15, 16, 19, 14, 69, 5, 2, 0]),
]
