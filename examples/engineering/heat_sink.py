"""The cheapest fan-cooled heat sink for a 150 W processor, from a simulation that often has no answer.

Run: python examples/engineering/heat_sink.py [CHECKPOINT [PICTURE]]. Kill it and run it again, and it carries on.
The picture needs matplotlib.
"""

import math
import sys
from typing import Any, NamedTuple

from scipy.optimize import NonlinearConstraint, OptimizeResult, brentq

import misqp

POWER, ALLOWED_RISE, WIDTH, BASE = 150.0, 35.0, 0.08, 0.004  # W, K, m, m
DENSITY, VISCOSITY, HEAT_CAPACITY, CONDUCTIVITY = 1.16, 1.85e-5, 1007.0, 0.026  # Air, in SI units.
FAN_PRESSURE, FAN_FLOW, STALL_FLOW = 60.0, 0.02, 0.006  # Pa at no flow, m³/s at no pressure, m³/s
PRICE_OF_A_FIN, PRICE_OF_A_FAN = 0.04, 1.5


class Metal(NamedTuple):
    """In SI units, with a made-up price for a kilogram."""

    name: str
    density: float
    conductivity: float
    price: float


METALS = [
    Metal("aluminium", 2700, 200, 20),
    Metal("copper", 8900, 390, 25),
    Metal("magnesium", 1740, 150, 34),
    Metal("steel", 7850, 50, 6),
]
# The lengths are in millimetres. The fan stalls at this start.
VARIABLES = {
    "fins": misqp.Integer(5, 80, start=30),
    "fans": misqp.Integer(1, 3),
    "metal": misqp.Categorical(METALS),
    "sheet": misqp.Discrete([0.2, 0.25, 0.3, 0.4, 0.5, 0.8, 1.0, 1.5, 2.0], start=2.0),
    "height": misqp.Real(10, 60, start=20),
    "length": misqp.Real(30, 150, start=100),
}
COOL_ENOUGH = NonlinearConstraint(None, -math.inf, ALLOWED_RISE)  # Its value comes from `simulate`.
STIFF_ENOUGH = ({"height": 1, "sheet": -80}, None, 0)  # A fin is at most 80 times as high as it is thick.


def simulate(x: dict[str, Any]) -> tuple[float, float]:
    """The price, and the temperature rise that sheds the power once the fans balance the laminar flow's loss."""
    fins, fans, metal = x["fins"], x["fans"], x["metal"]
    thickness, height, length = x["sheet"] / 1e3, x["height"] / 1e3, x["length"] / 1e3
    gap = (WIDTH - fins * thickness) / (fins - 1)
    if gap <= 0:
        raise misqp.EvaluationError("the fins overlap")

    def spare_pressure(flow: float) -> float:
        speed = flow / ((fins - 1) * gap * height)
        loss = 12 * VISCOSITY * length * speed / gap**2 + 0.75 * DENSITY * speed**2
        return fans * FAN_PRESSURE * (1 - flow / FAN_FLOW) - loss

    if spare_pressure(STALL_FLOW) < 0:
        raise misqp.EvaluationError("the fan stalls")
    capacity = DENSITY * HEAT_CAPACITY * brentq(spare_pressure, STALL_FLOW, FAN_FLOW, xtol=1e-16)

    transfer = 7.54 * CONDUCTIVITY / (2 * gap)
    slenderness = height * math.sqrt(2 * transfer / (metal.conductivity * thickness))
    conductance = transfer * 2 * (fins - 1) * height * length * math.tanh(slenderness) / slenderness
    mass = metal.density * length * (WIDTH * BASE + fins * thickness * height)
    price = metal.price * mass + PRICE_OF_A_FIN * fins + PRICE_OF_A_FAN * fans
    return price, POWER / (capacity * -math.expm1(-conductance / capacity))


def main(checkpoint: str = "heat_sink.jsonl", picture: str | None = None) -> OptimizeResult:
    result = misqp.minimize(
        simulate,
        VARIABLES,
        constraints=[COOL_ENOUGH, STIFF_ENOUGH],
        workers=4,
        options={"max_evaluations": 400, "batch_size": 4, "checkpoint": checkpoint, "progress": True},
    )
    x = result.x
    print(result.message)
    print(f"{x['fins']} fins of {x['sheet']} mm {x['metal'].name}, {x['height']:.1f} × {x['length']:.1f} mm")
    print(f"fans: {x['fans']}; price {result.fun:.2f}; temperature rise {simulate(x)[1]:.1f} K")
    if picture is not None:
        result.history.plot().figure.savefig(picture)
    return result


if __name__ == "__main__":
    main(*sys.argv[1:])
