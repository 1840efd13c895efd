"""The assets and the limits on holding them, checked and in one order."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from misqp.api.inputs import as_hessian, as_rows, as_vector
from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.portfolio.checks import as_count, as_number, as_size, as_weights, dense, known_values
from misqp.portfolio.covariance import make_semidefinite
from misqp.portfolio.factors import FactorModel, Factors, assets_of
from misqp.portfolio.labels import Labels, is_pandas, plain

# A tracking error's variance is a difference of three terms. Below this share of them it is zero.
CANCELLATION = 1e-14


@dataclass(frozen=True, slots=True)
class Benchmark:
    """What risk is measured against: its covariance with each asset, and its own variance."""

    covariances: Vector
    variance: float


@dataclass(frozen=True, slots=True)
class Universe:
    """All of a request but its goal. A weight is zero, or between `least` and `greatest`."""

    mean: Vector
    covariance: Vector | Factors
    least: Vector
    greatest: Vector
    allowed: NDArray[np.bool_]
    fewest: int
    most: int
    A: Vector
    row_lower: Vector
    row_upper: Vector
    net: float = 1.0
    max_gross: float = math.inf
    benchmark: Benchmark | None = None

    @property
    def n(self) -> int:
        return self.mean.size

    @property
    def has_gap(self) -> NDArray[np.bool_]:
        """Where a weight cannot be close to zero."""
        return (self.least > 0) | (self.greatest < 0)

    @property
    def is_discrete(self) -> bool:
        return self.most < self.allowed.sum() or self.fewest > 0 or bool(self.has_gap.any())

    def variance(self, weights: Vector) -> float:
        return float(np.maximum(weights @ (self.covariance @ weights), 0))

    def squared_risk(self, weights: Vector) -> float:
        """The variance, or with a benchmark that of the difference from it."""
        variance = self.variance(weights)
        if self.benchmark is None:
            return variance
        terms = variance + self.benchmark.variance
        difference = terms - 2 * float(self.benchmark.covariances @ weights)
        return 0.0 if difference < CANCELLATION * terms else difference

    def relaxed(self) -> Self:
        """Without the cardinality constraint and the least holdings."""
        return replace(self, least=self.least.clip(max=0), greatest=self.greatest.clip(min=0), fewest=0, most=self.n)


def as_moments(mean: Any, covariance: Any, watch: Watch) -> tuple[Vector, Vector | Factors, Labels]:
    labels = Labels.of(mean, covariance)
    if isinstance(covariance, FactorModel) and labels.index is None:
        labels = Labels(assets_of(covariance))
    mean = as_vector("mean", known_values("mean", plain(mean), labels))
    if not mean.size:
        raise ValueError("mean is empty; a portfolio needs at least one asset")
    if isinstance(covariance, FactorModel):
        factors = Factors.of(covariance, labels)
        if factors.specific.size != mean.size:
            raise ValueError(f"mean has {mean.size} entries, but the factor model has {factors.specific.size} assets")
        return mean, factors, labels
    covariance = known_values("covariance", labels.align_covariance(covariance), labels)
    return mean, make_semidefinite(dense(as_hessian("covariance", covariance, mean.size)), watch), labels


def as_universe(
    mean: Vector,
    covariance: Vector | Factors,
    labels: Labels,
    *,
    max_assets: Any = None,
    min_assets: Any = None,
    min_weight: Any = 0.0,
    max_weight: Any = 1.0,
    constraints: Any = (),
    benchmark: Any = None,
    net: Any = 1.0,
    max_gross: Any = None,
) -> Universe:
    """Add the limits, under `select`'s names, to what `as_moments` has checked."""
    n, net = mean.size, as_number("net", net)
    least = as_weights("min_weight", min_weight, 0.0, n, labels)
    greatest = as_weights("max_weight", max_weight, 1.0, n, labels)
    allowed = (greatest != 0) | (least < 0)
    if (crossed := np.flatnonzero(allowed & (least > greatest))).size:
        i = crossed[0]
        raise ValueError(
            f"min_weight[{labels.name(i)}] is {least[i]:g}, above max_weight[{labels.name(i)}], {greatest[i]:g}"
        )
    least = np.where(allowed, least, 0.0)

    most = n if max_assets is None else as_count("max_assets", max_assets, 1)
    fewest = 0 if min_assets is None else as_count("min_assets", min_assets, 0)
    if fewest > min(most, n):
        limit = f"there are only {n} assets" if fewest > n else f"max_assets is {most}"
        raise ValueError(f"min_assets is {fewest}, but {limit}")
    # A budget other than zero already makes every portfolio hold one asset.
    fewest = 0 if fewest == 1 and net else fewest
    if fewest and (slight := np.flatnonzero(allowed & (least <= 0) & (greatest >= 0))).size:
        raise ValueError(
            f"min_assets needs a positive min_weight, or a holding could be as small as it likes; "
            f"min_weight[{labels.name(slight[0])}] is {least[slight[0]]:g}"
        )
    A, row_lower, row_upper = as_rows(align_constraints(constraints, n, labels), n)
    rows = dense(A), row_lower, row_upper
    gross = math.inf if max_gross is None else as_size("max_gross", max_gross)
    against = None if benchmark is None else as_benchmark(benchmark, covariance, n, labels)
    return Universe(mean, covariance, least, greatest, allowed, fewest, min(most, n), *rows, net, gross, against)


def as_benchmark(benchmark: Any, covariance: Vector | Factors, n: int, labels: Labels) -> Benchmark:
    if np.isscalar(benchmark):
        raise TypeError(f"benchmark must hold a weight for each asset, by position or name, not {benchmark!r}")
    weights = as_weights("benchmark", benchmark, 0.0, n, labels)
    covariances = covariance @ weights
    return Benchmark(covariances, float(weights @ covariances))


def align_constraints(constraints: Any, n: int, labels: Labels) -> Any:
    """Put the coefficients of each (coefficients by name, lower, upper) in the assets' order."""
    if is_by_name(constraints):
        return align_constraint("constraints", constraints, n, labels)
    if not isinstance(constraints, Iterable) or isinstance(constraints, str | Mapping):
        return constraints
    return [
        align_constraint(f"constraints[{i}]", item, n, labels) if is_by_name(item) else item
        for i, item in enumerate(constraints)
    ]


def is_by_name(constraint: Any) -> bool:
    if not isinstance(constraint, tuple | list) or len(constraint) != 3:
        return False
    first = constraint[0]
    return isinstance(first, Mapping) or is_pandas(first, "Series") or is_pandas(first, "DataFrame")


def align_constraint(name: str, constraint: Any, n: int, labels: Labels) -> tuple[Any, Any, Any]:
    coefficients, lower, upper = constraint

    def bound(values: Any, missing: float) -> Any:
        if is_pandas(coefficients, "DataFrame"):
            values = Labels(coefficients.index).align(f"the bounds of {name}", values, len(coefficients), missing)
        return missing if values is None else values

    return labels.align(name, coefficients, n, 0.0), bound(lower, -math.inf), bound(upper, math.inf)
