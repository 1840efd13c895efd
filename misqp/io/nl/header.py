"""The ten lines that open an .nl file. They are text in the binary form too."""

import numpy as np
from numpy.typing import NDArray

from misqp.io.fields import FormatError
from misqp.io.nl.tokens import TextTokens

_MOST_OPTIONS = 9
# With this as the second option, a tolerance follows the options.
_WITH_TOLERANCE = 3
_BIG_ENDIAN = 2


class Header:
    """`options` and `tolerance` mean nothing to a solver, which hands them back in the .sol file."""

    def __init__(self, tokens: TextTokens, file_size: int) -> None:
        self._tokens, self._file_size = tokens, file_size
        if (form := tokens.letter()) not in "gb":
            raise FormatError("this is not an .nl file, whose first letter is g or b")
        self.is_binary = form == "b"
        count = tokens.index(_MOST_OPTIONS + 1, "the number of options") if tokens.fields_left else 0
        self.options = [tokens.integer() for _ in range(min(count, tokens.fields_left))]
        self.tolerance = tokens.real() if self.options[1:2] == [_WITH_TOLERANCE] and tokens.fields_left else None

        self.n, self.m, self.objectives, _, _, logical = self._counts(3, 6)
        if logical:
            raise FormatError("logical constraints are not supported; state them with binary variables")
        if self._counts(2, 3)[2]:
            raise FormatError("complementarity constraints are not supported")
        self._counts(2, 2)
        self._in_rows, self._in_objectives, self._in_both = self._counts(3, 3)
        _, functions, arithmetic, _ = self._counts(2, 4)
        if functions:
            raise FormatError("imported functions are not supported")
        if self.is_binary and arithmetic > _BIG_ENDIAN:
            raise FormatError("the numbers are not in IEEE format; write the file as text")
        self.big_endian = arithmetic == _BIG_ENDIAN
        self._binaries, self._integers, *self._nonlinear_integers = self._counts(5, 5)
        self.jacobian_entries, self.gradient_entries = self._counts(2, 2)
        tokens.record()  # The lengths of the longest names.
        self.defined = sum(self._counts(5, 5))

    def integer_variables(self, nonlinear: int) -> NDArray[np.bool_]:
        """The file orders its variables by kind. The formulas hold none beyond the first `nonlinear`."""
        # AMPL counts those of the objectives as reaching past those of the rows. JuMP counts each group by itself.
        by_ampl = max(self._in_rows, self._in_objectives)
        by_jump = self._in_rows + self._in_objectives - self._in_both
        if nonlinear > by_ampl and nonlinear != by_jump and self._nonlinear_integers[2]:
            raise FormatError("the header's counts of nonlinear variables do not fit the formulas")
        integer = np.zeros(self.n, dtype=bool)
        # Each group ends with its integers.
        ends = [self._in_both, self._in_rows, by_jump if nonlinear == by_jump else by_ampl, self.n]
        counts = [*self._nonlinear_integers, self._binaries + self._integers]
        for start, end, count in zip([0, *ends], ends, counts, strict=False):
            if not start + count <= end <= self.n:
                raise FormatError("the header's counts of nonlinear and integer variables contradict each other")
            integer[end - count : end] = True
        return integer

    @property
    def binaries(self) -> slice:
        return slice(self.n - self._integers - self._binaries, self.n - self._integers)

    def _counts(self, needed: int, wanted: int) -> list[int]:
        tokens = self._tokens
        tokens.record()
        counts = [tokens.integer() for _ in range(max(needed, min(wanted, tokens.fields_left)))]
        for count in counts:
            if not 0 <= count <= self._file_size:  # Whatever is counted takes a byte at least.
                raise FormatError(f"a file of {self._file_size:,} bytes cannot hold {count:,} of anything")
        return counts + [0] * (wanted - len(counts))
