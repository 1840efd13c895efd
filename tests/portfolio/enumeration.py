"""Random requests to `select`, and their optima from SciPy's SLSQP on every set of assets."""

import itertools

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, minimize

import misqp
from misqp.portfolio import FactorModel

GOALS = ("variance", "risk_aversion", "max_risk", "max_sharpe")


def random_request(seed, n=5):
    """The mean, the covariance as it is passed and as a matrix, and the keywords."""
    random = np.random.default_rng(seed)
    mean, loadings = random.uniform(-0.02, 0.2, n), random.normal(0.05, 0.1, (n, n - 1))
    kind = random.choice(["matrix", "singular", "factors"])
    specific = random.uniform(0.01, 0.06, n) * (kind != "singular")
    matrix = loadings @ loadings.T + np.diag(specific)
    covariance = FactorModel(loadings / 3, 9 * np.eye(n - 1), specific) if kind == "factors" else matrix

    least = random.choice([0, 0.2, -0.5]) * random.uniform(0.5, 1.5, n)
    keywords = {"min_weight": least, "max_weight": random.uniform(0.4, 1.3, n)}
    if random.random() < 0.8:
        keywords["max_assets"] = int(random.integers(2, 4))
    if least[0] > 0 and random.random() < 0.3:
        keywords["min_assets"] = 2
    if least[0] < 0:
        keywords["net"] = random.choice([1, 0, 0.5])
        if random.random() < 0.7:
            keywords["max_gross"] = keywords["net"] + random.uniform(0.1, 0.8)
    if random.random() < 0.3:
        keywords["constraints"] = LinearConstraint(np.arange(n) % 2, *np.sort(random.uniform(-0.2, 0.8, 2)))
    if random.random() < 0.3:
        keywords["min_return"] = random.uniform(0.02, 0.14)
    goal = GOALS[seed % len(GOALS)]
    if goal != "max_sharpe" and random.random() < 0.3:
        keywords["benchmark"] = random.dirichlet(np.ones(n))
    if goal == "max_sharpe":
        keywords |= {"max_sharpe": True, "risk_free": random.choice([0, 0.03, 0.12])}
    elif goal != "variance":
        keywords[goal] = random.uniform(1, 10) if goal == "risk_aversion" else random.uniform(0.1, 0.25)
    return mean, covariance, matrix, keywords


def squared_risk(weights, matrix, keywords):
    active = weights - keywords.get("benchmark", 0)
    return active @ matrix @ active


def objective(weights, mean, matrix, keywords):
    variance = squared_risk(weights, matrix, keywords)
    if keywords.get("max_sharpe"):
        return (keywords["risk_free"] - mean @ weights) / np.sqrt(variance + 1e-30)
    if "max_risk" in keywords:
        return -mean @ weights
    return 0.5 * keywords["risk_aversion"] * variance - mean @ weights if "risk_aversion" in keywords else variance


def linear_limits(mean, signs, keywords):
    net, extra = keywords.get("net", 1), keywords.get("constraints", LinearConstraint(signs))
    return LinearConstraint(
        [np.ones(mean.size), mean, signs, extra.A[0]],
        [net, keywords.get("min_return", -np.inf), -np.inf, extra.lb[0]],
        [net, np.inf, keywords.get("max_gross", np.inf), extra.ub[0]],
    )


def best_with_signs(mean, matrix, keywords, signs):
    least, greatest = keywords["min_weight"], keywords["max_weight"]
    bounds = Bounds(np.where(signs > 0, least.clip(min=0), least * (signs < 0)), greatest * (signs > 0))
    rows = linear_limits(mean, signs, keywords)
    if keywords.get("max_sharpe"):
        start = misqp.solve_qp(None, -mean, bounds=bounds, constraints=rows)
        if not start.success or -start.fun <= keywords["risk_free"] + 1e-9:
            return np.inf
    else:
        pull = -matrix @ keywords.get("benchmark", np.zeros(mean.size))
        start = misqp.solve_qp(matrix, pull, bounds=bounds, constraints=rows)
    cap = keywords.get("max_risk", 1e3) ** 2
    if not start.success or squared_risk(start.x, matrix, keywords) > cap:
        return np.inf

    def room(weights):
        activity = rows.A @ weights
        slack = np.concatenate([activity - rows.lb, rows.ub - activity]).reshape(2, -1)[:, 1:].ravel()
        return np.append(slack.clip(max=1e3), cap - squared_risk(weights, matrix, keywords))

    limits = [{"type": "eq", "fun": lambda weights: weights.sum() - rows.lb[0]}, {"type": "ineq", "fun": room}]
    arguments = mean, matrix, keywords
    x = minimize(objective, start.x, arguments, "SLSQP", bounds=bounds, constraints=limits, tol=1e-12).x
    feasible = room(x).min() > -1e-8 and abs(x.sum() - rows.lb[0]) < 1e-8
    return objective(x if feasible else start.x, *arguments)


def enumerate_optimum(mean, matrix, keywords):
    choices = (0, 1, -1) if keywords["min_weight"][0] < 0 else (0, 1)
    most = keywords.get("max_assets", mean.size)
    # Without a least holding, the largest sets hold the smaller ones.
    fewest = keywords.get("min_assets", 0) if keywords["min_weight"][0] > 0 else most
    patterns = (
        signs for signs in itertools.product(choices, repeat=mean.size) if fewest <= np.abs(signs).sum() <= most
    )
    return min(best_with_signs(mean, matrix, keywords, np.array(signs)) for signs in patterns)
