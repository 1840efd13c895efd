"""A covariance given by factors, and a way to fit one to returns."""

import sys
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh, svd

from misqp.api.inputs import as_hessian, as_vector
from misqp.core.problem import Vector
from misqp.portfolio.checks import as_count, as_number, as_table, dense, known_values
from misqp.portfolio.covariance import REPAIRABLE
from misqp.portfolio.labels import Labels, is_pandas, plain, require_distinct


@dataclass(frozen=True, eq=False)
class FactorModel:
    """The covariance B F Bᵀ + diag(d), kept in its parts. It is accepted wherever a covariance is.

    Parameters
    ----------
    loadings : array_like or DataFrame, shape (n, k)
        B, with a row an asset and a column a factor.
    factor_covariance : array_like or DataFrame, shape (k, k)
        F, which may be singular.
    specific_variance : array_like or Series, shape (n,)
        d, the variance of each asset that the factors do not explain. Labelled parts are matched by name.
    """

    loadings: Any
    factor_covariance: Any
    specific_variance: Any

    def __post_init__(self) -> None:
        Factors.of(self, Labels(assets_of(self)))

    @classmethod
    def fit(cls, returns: ArrayLike, factors: int, *, periods_per_year: float = 1.0) -> Self:
        """Take the leading principal components of the returns' correlation as factors.

        Each asset keeps its sample variance; what the factors leave of it is specific.

        Parameters
        ----------
        returns : array_like or DataFrame, shape (periods, n)
            A row a period and a column an asset, such as ``estimate(prices).returns``.
        factors : int
            How many to keep: fewer than the assets, and than the periods less one.
        periods_per_year : float
            The covariance is multiplied by this.

        Returns
        -------
        FactorModel
            With uncorrelated factors of unit variance, and labels if `returns` has them.
        """
        table, count = as_table("returns", returns), as_count("factors", factors, 1)
        periods, n = table.shape
        if count >= min(periods - 1, n):
            most = max(min(periods - 1, n) - 1, 0)
            raise ValueError(f"factors is {count}, but {periods} returns of {n} assets allow at most {most}")
        if (scale := as_number("periods_per_year", periods_per_year)) <= 0:
            raise ValueError(f"periods_per_year is {scale:g}; it must be positive")
        centred = (table - table.mean(axis=0)) * np.sqrt(scale / (periods - 1))
        risks = np.linalg.norm(centred, axis=0)
        _, sizes, directions = svd(centred / np.where(risks > 0, risks, 1), full_matrices=False, check_finite=False)
        loadings = risks[:, None] * directions[:count].T * sizes[:count]
        loadings *= np.where(loadings.sum(axis=0) < 0, -1, 1)
        specific = (risks**2 - (loadings**2).sum(axis=1)).clip(min=0)
        if not is_pandas(returns, "DataFrame"):
            return cls(loadings, np.eye(count), specific)
        pandas, assets = sys.modules["pandas"], returns.columns  # type: ignore[union-attr]
        return cls(pandas.DataFrame(loadings, assets), pandas.DataFrame(np.eye(count)), pandas.Series(specific, assets))


def assets_of(model: FactorModel) -> Any:
    """The assets' names, or None."""
    for name, kind in (("loadings", "DataFrame"), ("specific_variance", "Series")):
        if is_pandas(part := getattr(model, name), kind):
            require_distinct(name, part.index)
            return part.index
    return None


@dataclass(frozen=True, slots=True)
class Factors:
    """root·rootᵀ + diag(specific), checked and in the assets' order."""

    root: Vector
    specific: Vector

    @classmethod
    def of(cls, model: FactorModel, labels: Labels) -> Self:
        loadings, covariance, specific = model.loadings, model.factor_covariance, model.specific_variance
        B = as_table("loadings", loadings)
        if is_pandas(loadings, "DataFrame") and is_pandas(covariance, "DataFrame"):
            covariance = align_factors(covariance, loadings.columns)
        F = dense(as_hessian("factor_covariance", plain(covariance), B.shape[1]))
        # Factors come in any units, so the test and the root go by their correlation.
        risks = np.sqrt(abs(F.diagonal()))
        risks[risks == 0] = 1.0
        values, vectors = eigh(F / np.outer(risks, risks), check_finite=False)
        if values[0] < -REPAIRABLE * values[-1]:
            least = np.linalg.eigvalsh(F)[0]
            raise ValueError(f"factor_covariance is not positive semidefinite: its least eigenvalue is {least:.3g}")
        root = (B * risks) @ (vectors * np.sqrt(values.clip(min=0)))[:, values > 0]

        # Parts without names are in the order of those with names.
        own = Labels(assets_of(model))
        if is_pandas(specific, "Series"):
            specific = plain(specific)[np.argsort(own.places("specific_variance", specific.index, complete=True))]
        d = as_vector("specific_variance", known_values("specific_variance", specific, own), len(B))
        for i in np.flatnonzero(d < 0)[:1]:
            raise ValueError(f"specific_variance[{own.name(i)}] is {d[i]:g}; it cannot be negative")
        if own.index is None:
            return cls(root, d)
        order = np.argsort(labels.places("the factor model", own.index, complete=True))
        return cls(root[order], d[order])

    def __matmul__(self, weights: Vector) -> Vector:
        return self.root @ (weights @ self.root) + self.specific * weights

    def diagonal(self) -> Vector:
        return (self.root**2).sum(axis=1) + self.specific


def align_factors(covariance: Any, names: Any) -> Any:
    require_distinct("the columns of loadings", names)
    for axis in (covariance.index, covariance.columns):
        require_distinct("factor_covariance", axis)
        for name in set(names).symmetric_difference(axis):
            raise ValueError(f"the factor {name!r} is in only one of loadings and factor_covariance")
    return covariance.loc[names, names]
