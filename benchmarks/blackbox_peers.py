"""NOMAD, pycma and Optuna, as adapters for simulations.py. Each keeps its defaults, and is told the integers and rows.

`evaluate` ends a run by raising an exception. A known point is free, so each adapter also limits its own calls.
"""

from collections.abc import Callable

import numpy as np

from benchmarks.further_designs import Design, Simulation

Solver = Callable[[Design, Simulation, int], None]


def with_nomad(problem: Design, evaluate: Simulation, budget: int) -> None:
    """The rows go to the progressive barrier. An exception cannot pass through NOMAD, so it is raised afterwards."""
    import PyNomad

    errors: list[Exception] = []

    def blackbox(point: PyNomad.PyNomadEvalPoint) -> int:
        try:
            outputs = np.append(*evaluate(np.array([point.get_coord(j) for j in range(point.size())])))
        except Exception as error:
            errors.append(error)
            return 0
        if not np.isfinite(outputs).all():
            return 0
        point.setBBO(" ".join(map(repr, outputs.tolist())).encode())
        return 1

    def stops(_: object) -> bool:
        return bool(errors)

    kinds = " ".join("I" if whole else "R" for whole in problem.integrality)
    rows = " PB" * problem.simulate(problem.x0)[1].size
    parameters = [f"BB_INPUT_TYPE ({kinds})", f"BB_OUTPUT_TYPE OBJ{rows}", f"MAX_BB_EVAL {budget}", "DISPLAY_DEGREE 0"]
    PyNomad.resetRandomNumberGenerator()
    PyNomad.setCustomMegaIterEndCallback(stops)
    PyNomad.optimize(blackbox, problem.x0.astype(float).tolist(), *problem.bounds.T.astype(float).tolist(), parameters)
    if errors:
        raise errors[0]


def with_pycma(problem: Design, evaluate: Simulation, budget: int) -> None:
    """Restarts double the population. Feasible points rank first, and the others by their violation."""
    import cma

    (lower, upper), half = problem.bounds.T, 0.499 * problem.integrality
    options = {
        "bounds": [lower - half, upper + half],
        "CMA_stds": upper - lower,
        "integer_variables": np.flatnonzero(problem.integrality).tolist(),
        "verbose": -9,
    }
    random, start = np.random.default_rng(0), problem.x0
    evaluate(start)
    for restart in range(10):
        strategy = cma.CMAEvolutionStrategy(
            start, 0.25, options | {"popsize_factor": 2**restart, "seed": 1 + restart, "maxfevals": 5 * budget}
        )
        while not strategy.stop():
            points = strategy.ask()
            found = [(f, np.maximum(g, 0.0).sum()) for f, g in map(evaluate, points)]
            objective, violation = np.nan_to_num(found, nan=1e50).T
            violation[objective == 1e50] = 1e50
            worst = objective[violation == 0].max(initial=0.0)
            strategy.tell(points, np.where(violation > 0, worst + violation, objective).tolist())
        start = random.uniform(lower, upper)


def with_optuna(problem: Design, evaluate: Simulation, budget: int) -> None:
    """Its default sampler, TPE, with the start as the first trial."""
    import optuna

    def objective(trial: optuna.Trial) -> float:
        x = [
            trial.suggest_int(name, int(lower), int(upper)) if whole else trial.suggest_float(name, lower, upper)
            for name, (lower, upper), whole in zip(names, problem.bounds, problem.integrality, strict=True)
        ]
        f, g = evaluate(np.array(x, dtype=float))
        trial.set_user_attr("rows", np.nan_to_num(g, nan=1e50).tolist())
        return f if np.isfinite(f) else 1e50

    optuna.logging.set_verbosity(optuna.logging.CRITICAL)
    names = [f"x{j}" for j in range(problem.x0.size)]
    has_rows = problem.simulate(problem.x0)[1].size > 0
    rows = (lambda trial: trial.user_attrs["rows"]) if has_rows else None
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=0, constraints_func=rows))
    start = [int(x) if whole else float(x) for x, whole in zip(problem.x0, problem.integrality, strict=True)]
    study.enqueue_trial(dict(zip(names, start, strict=True)))
    study.optimize(objective, n_trials=2 * budget)


PEERS: dict[str, Solver] = {"NOMAD": with_nomad, "pycma": with_pycma, "Optuna": with_optuna}
