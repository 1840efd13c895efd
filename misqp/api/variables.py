"""The kinds of variable that `minimize` and `Optimizer` take by name."""

import math
import numbers
import re
from collections.abc import Iterable
from itertools import pairwise
from typing import Any, TypeAlias


class Real:
    """A continuous variable, which the functions get as a `float`.

    Parameters
    ----------
    lower, upper : float or None
        The bounds. None or infinity stands for no bound.
    start : float, optional
        By default the middle: geometric with `log`, and the point nearest 0 if a bound is missing.
    step : float, optional
        Allows only ``lower``, ``lower + step``, ``lower + 2 * step`` and so on. The start is rounded to one of them.
    log : bool, optional
        Search by ratios, for a positive variable whose range spans decades.
    """

    def __init__(
        self,
        lower: float | None,
        upper: float | None,
        *,
        start: float | None = None,
        step: float | None = None,
        log: bool = False,
    ) -> None:
        self.lower, self.upper = _as_range("Real", lower, upper)
        self.step, self.log = None if step is None else _as_finite("Real", "step", step), bool(log)
        if self.step is not None and (self.step <= 0 or math.isinf(self.lower) or log):
            raise ValueError("Real with a step needs a positive step and a finite lower bound, and cannot have log")
        if log and not 0 < self.lower <= self.upper < math.inf:
            raise ValueError(f"Real with log needs positive finite bounds, not ({self.lower:g}, {self.upper:g})")
        if start is None:
            start = math.sqrt(self.lower) * math.sqrt(self.upper) if log else _middle(self.lower, self.upper)
            start = min(max(start, self.lower), self.upper)
        self.start = _as_start("Real", start, self.lower, self.upper)

    def __repr__(self) -> str:
        extras = f", step={self.step}" * (self.step is not None) + ", log=True" * self.log
        return f"Real({self.lower}, {self.upper}, start={self.start}{extras})"


class Integer:
    """A whole number, which the functions get as an `int`.

    Parameters
    ----------
    lower, upper : int or None
        The least and the greatest value. None or infinity stands for no bound.
    start : int, optional
        By default the middle, or the value nearest 0 if a bound is missing.
    """

    def __init__(self, lower: float | None, upper: float | None, *, start: int | None = None) -> None:
        low, high = _as_range("Integer", lower, upper)
        first = _as_start("Integer", math.floor(_middle(low, high)) if start is None else start, low, high)
        for name, value in (("lower", low), ("upper", high), ("start", first)):
            if math.isfinite(value) and not value.is_integer():
                raise ValueError(f"Integer's {name} is {value}; it must be a whole number")
        self.lower, self.upper = (int(end) if math.isfinite(end) else end for end in (low, high))
        self.start = int(first)

    def __repr__(self) -> str:
        return f"Integer({self.lower}, {self.upper}, start={self.start})"


class Discrete:
    """One of a catalogue of sizes. The functions get the number as it was listed.

    Parameters
    ----------
    values : iterable of float
        The sizes, in any order.
    start : float, optional
        One of them. By default the middle one.
    """

    def __init__(self, values: Iterable[float], *, start: float | None = None) -> None:
        listed = _as_items("Discrete", "values", values)
        for value in listed:
            if not isinstance(value, numbers.Real):
                raise TypeError(f"Discrete's values must be numbers, not {value!r:.40}; Categorical takes any objects")
            _as_finite("Discrete", "value", value)
        self.values = tuple(sorted(listed))
        for value, following in pairwise(self.values):
            if value == following:
                raise ValueError(f"Discrete lists {value} twice")
        self.start = _as_member("Discrete", self.values, start)

    def __repr__(self) -> str:
        return f"Discrete({list(self.values)}, start={self.start})"


class Categorical:
    """One of several choices that have no order. The functions get the object itself.

    Parameters
    ----------
    choices : iterable
        Any objects, such as names, functions or records of a material.
    start : object, optional
        One of them. By default the middle one.
    """

    def __init__(self, choices: Iterable[Any], *, start: Any = None) -> None:
        self.choices = _as_items("Categorical", "choices", choices)
        for k, choice in enumerate(self.choices):
            if position_of(choice, self.choices[:k]) is not None:
                raise ValueError(f"Categorical lists {choice!r:.40} twice")
        self.start = _as_member("Categorical", self.choices, start)

    def __repr__(self) -> str:
        return f"Categorical({list(self.choices)}, start={self.start!r})"


Variable: TypeAlias = Real | Integer | Discrete | Categorical


def position_of(item: Any, items: tuple[Any, ...]) -> int | None:
    """By identity, or else by equality. Objects such as arrays, which compare entry by entry, equal only themselves."""
    for k, other in enumerate(items):
        if item is other:
            return k
    for k, other in enumerate(items):
        try:
            if isinstance(item, bool) == isinstance(other, bool) and item == other:
                return k
        except (TypeError, ValueError):
            continue
    return None


def label_of(choice: Any) -> str:
    """A text for a choice that is the same in every process."""
    if isinstance(choice, str):
        return str.__str__(choice)
    if isinstance(choice, set | frozenset):
        return repr(sorted(map(label_of, choice)))
    text = repr(choice)
    if type(choice).__repr__ is object.__repr__:  # Only the attributes tell two such objects apart.
        text = f"{type(choice).__qualname__}({getattr(choice, '__dict__', '')})"
    return re.sub(" at 0x[0-9a-fA-F]+", "", text)


def _as_finite(kind: str, name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{kind}'s {name} must be a number, not {value!r:.40}")
    if not math.isfinite(value):
        raise ValueError(f"{kind}'s {name} is {value}; it must be finite")
    return float(value)


def _as_range(kind: str, lower: Any, upper: Any) -> tuple[float, float]:
    low, high = (
        missing if end is None or (isinstance(end, numbers.Real) and end == missing) else _as_finite(kind, name, end)
        for name, end, missing in (("lower", lower, -math.inf), ("upper", upper, math.inf))
    )
    if low > high:
        raise ValueError(f"{kind}'s lower bound {low:g} exceeds its upper bound {high:g}")
    return low, high


def _middle(lower: float, upper: float) -> float:
    return lower / 2 + upper / 2 if math.isfinite(lower) and math.isfinite(upper) else min(max(0.0, lower), upper)


def _as_start(kind: str, start: Any, lower: float, upper: float) -> float:
    value = _as_finite(kind, "start", start)
    if not lower <= value <= upper:
        raise ValueError(f"{kind}'s start {value:g} lies outside its bounds ({lower:g}, {upper:g})")
    return value


def _as_items(kind: str, name: str, items: Any) -> tuple[Any, ...]:
    if not isinstance(items, Iterable) or isinstance(items, str | bytes):
        raise TypeError(f"{kind}'s {name} must be a list, not {items!r:.40}")
    # The order of a set changes from one process to the next.
    listed = tuple(sorted(items, key=label_of) if isinstance(items, set | frozenset) else items)
    if not listed:
        raise ValueError(f"{kind} needs at least one of its {name}")
    return listed


def _as_member(kind: str, items: tuple[Any, ...], start: Any) -> Any:
    k = (len(items) - 1) // 2 if start is None else position_of(start, items)
    if k is None:
        raise ValueError(f"{kind}'s start {start!r:.40} is not one of {list(items)!r:.200}")
    return items[k]
