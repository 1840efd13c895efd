"""Model predictive control: dock a craft at the origin, first with a throttle and then with on/off thrusters.

At each step a QP plans the next thrusts, and only the first is used. H and the rows stay the same throughout. The state
enters through c and the rows' sides, which is what `misqp.QP` is for.
"""

import time

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

import misqp

STEP = 0.5  # s
HORIZON = 12  # steps
THRUST = 0.2  # m/s², at full power
SPEED_LIMIT = 0.65  # m/s
FUEL_WEIGHT = 0.05

# The state is the position and the speed. It moves to DYNAMICS @ state + PUSH * u, with u between -1 and 1.
DYNAMICS = np.array([[1, STEP], [0, 1]])
PUSH = THRUST * np.array([STEP**2 / 2, STEP])


def predictions() -> tuple[np.ndarray, np.ndarray]:
    """The state after step k is drift[k] @ state + response[k] @ u."""
    drift, response = [np.eye(2)], [np.zeros((2, HORIZON))]
    for k in range(HORIZON):
        drift.append(DYNAMICS @ drift[-1])
        response.append(DYNAMICS @ response[-1] + np.outer(PUSH, np.eye(HORIZON)[k]))
    return np.array(drift[1:]), np.array(response[1:])


def dock(integrality: int | None, steps: int = 60) -> np.ndarray:
    """The position, speed and thrust at each step."""
    drift, response = predictions()
    # Least squares on every predicted position and speed, and on the fuel.
    effect, free_motion = response.reshape(-1, HORIZON), drift.reshape(-1, 2)
    controller = misqp.QP(
        effect.T @ effect + FUEL_WEIGHT * np.eye(HORIZON),
        np.zeros(HORIZON),
        bounds=Bounds(-1, 1),
        constraints=LinearConstraint(response[:, 1], -SPEED_LIMIT, SPEED_LIMIT),
        integrality=integrality,
    )
    state, log, seconds = np.array([-10.0, 0.0]), [], []
    for _ in range(steps):
        c, speed = effect.T @ free_motion @ state, state[1]
        start = time.perf_counter()
        plan = controller.solve(c=c, row_lower=-SPEED_LIMIT - speed, row_upper=SPEED_LIMIT - speed)
        seconds.append(time.perf_counter() - start)
        if not plan.success:
            raise RuntimeError(plan.message)
        state = DYNAMICS @ state + PUSH * plan.x[0]
        log.append([*state, plan.x[0]])
    print(f"  a solve takes {1e6 * np.median(seconds):,.0f} µs (the median)")
    return np.array(log)


def main() -> None:
    for title, integrality in (("With a throttle", None), ("With thrusters that are off or at full power", 1)):
        print(f"{title}:")
        position, speed, thrust = dock(integrality).T
        arrival = STEP * (np.flatnonzero(abs(position) > 0.05)[-1] + 2)
        print(f"  within 5 cm after {arrival:.1f} s, at no more than {speed.max():.2f} m/s")
        print(f"  fuel for {STEP * abs(thrust).sum():.1f} s at full power")


if __name__ == "__main__":
    main()
