"""One row of the option table, and the kinds of value that a row can take."""

import math
import operator
import os
from dataclasses import dataclass
from numbers import Real as RealNumber
from typing import Any, Protocol

import numpy as np

from misqp.core.text import parse_float

# Compiled code holds counts in a C long, which has 32 bits on some platforms.
LARGEST_COUNT = 2**31 - 1


def snake_case(words: str) -> str:
    """Spell a keyword or a choice the one way that the table does: "Best of  two" is "best_of_two"."""
    return "_".join(words.lower().replace("_", " ").replace("-", " ").split())


class InvalidValue(ValueError):
    """A value that is not one of those that `option` accepts."""

    def __init__(self, message: str, option: str = "") -> None:
        super().__init__(message)
        self.option = option


class ValueRange(Protocol):
    """The values that an option accepts. ``str()`` describes them, for error messages and the manual."""

    def convert(self, value: object) -> Any:
        """Return the value, or its text, in stored form; None selects the default. Raise TypeError or ValueError."""


def _number(value: object) -> float:
    if isinstance(value, str):
        return parse_float(value)
    if isinstance(value, bool) or not isinstance(value, float | int | RealNumber):
        raise TypeError
    try:
        return float(value)
    except OverflowError:
        raise ValueError from None


@dataclass(frozen=True)
class Integer:
    """Whole numbers in a closed range. With no upper end given, anything past ``LARGEST_COUNT`` is stored as that."""

    at_least: int | None = None
    at_most: int | None = None

    def convert(self, value: object) -> int:
        number = _number(value)
        if self.at_most is None:
            number = min(number, LARGEST_COUNT)
        lowest = -LARGEST_COUNT if self.at_least is None else self.at_least
        highest = LARGEST_COUNT if self.at_most is None else self.at_most
        if not lowest <= number <= highest or number != int(number):
            raise ValueError
        return int(number)

    def __str__(self) -> str:
        if self.at_least is None:
            return "an integer" if self.at_most is None else f"an integer ≤ {self.at_most}"
        if self.at_most is None:
            return f"an integer ≥ {self.at_least}"
        return f"an integer from {self.at_least} to {self.at_most}"


class Level(Integer):
    """Whole numbers, of which False and True also stand for 0 and 1."""

    def convert(self, value: object) -> int:
        return super().convert(int(value) if isinstance(value, bool | np.bool_) else value)


@dataclass(frozen=True)
class Real:
    """Numbers in a range. They are finite unless ``infinite`` admits +inf."""

    above: float | None = None
    at_least: float | None = None
    below: float | None = None
    at_most: float | None = None
    infinite: bool = False

    def _limits(self) -> list[tuple[str, Any, float]]:
        limits = (
            (">", operator.gt, self.above),
            ("≥", operator.ge, self.at_least),
            ("<", operator.lt, self.below),
            ("≤", operator.le, self.at_most),
        )
        return [(sign, holds, limit) for sign, holds, limit in limits if limit is not None]

    def convert(self, value: object) -> float:
        number = _number(value)
        admitted = math.isfinite(number) or (self.infinite and number == math.inf)
        if not admitted or not all(holds(number, limit) for _, holds, limit in self._limits()):
            raise ValueError
        return number

    def __str__(self) -> str:
        limits = " and ".join(f"{sign} {limit:g}" for sign, _, limit in self._limits())
        return f"{'a' if self.infinite else 'a finite'} number {limits}".rstrip()


class Choice:
    """One of a few words, stored in snake case. Each keyword argument adds another spelling of a word."""

    def __init__(self, *words: str, **synonyms: str) -> None:
        self.words = words
        self._meanings = {word: word for word in words} | synonyms

    def convert(self, value: object) -> str:
        if not isinstance(value, str):
            raise TypeError
        if (word := snake_case(value)) not in self._meanings:
            raise ValueError
        return self._meanings[word]

    def complete(self, written: str) -> str:
        """The one choice that begins so, whatever the spacing; or else what was written."""
        letters = snake_case(written).replace("_", "")
        meanings = {word.replace("_", ""): meaning for word, meaning in self._meanings.items()}
        found = {meaning for word, meaning in meanings.items() if letters and word.startswith(letters)}
        return meanings.get(letters) or (found.pop() if len(found) == 1 else written)

    def __str__(self) -> str:
        return "one of " + ", ".join(self.words)


class YesNo:
    """A switch, stored as a bool."""

    def convert(self, value: object) -> bool:
        if not isinstance(value, str | int | np.bool_ | np.integer):
            raise TypeError
        word = str(value).strip().lower()
        if word in ("yes", "y", "true", "on", "1"):
            return True
        if word in ("no", "n", "false", "off", "0"):
            return False
        raise ValueError

    def __str__(self) -> str:
        return "yes or no"


class FilePath:
    """The name of a file, stored as a str."""

    def convert(self, value: object) -> str:
        if not isinstance(value, str | os.PathLike):
            raise TypeError
        path = os.fsdecode(value)
        if not path or "\0" in path:
            raise ValueError
        return path

    def __str__(self) -> str:
        return "a file path"


@dataclass(frozen=True)
class Option:
    """A row of the table.

    Attributes
    ----------
    name
        In snake case. The NAG keyword is the same words with spaces, in any case.
    domain
        The values that it accepts.
    default
        In stored form. None leaves the choice to the solver, and ``help`` says what that is.
    help
        Whole sentences, printed in docs/options.md.
    aliases
        Other names, in snake case.
    """

    name: str
    domain: ValueRange
    default: Any
    help: str
    aliases: tuple[str, ...] = ()

    def complete(self, written: str) -> str:
        """A value in full, where NAG's calls let it be shortened."""
        domain = Choice("yes", "no") if isinstance(self.domain, YesNo) else self.domain
        return domain.complete(written) if isinstance(domain, Choice) else written

    def check(self, value: object) -> Any:
        """Return the value in stored form, or raise an error that names the option and what it accepts."""
        try:
            return self.domain.convert(value)
        except (TypeError, ValueError) as error:
            message = f"option {self.name!r} must be {self.domain}, not {value!r:.80}"
            raise (TypeError(message) if isinstance(error, TypeError) else InvalidValue(message, self.name)) from None
