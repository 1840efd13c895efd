"""The segments that follow the header of an .nl file, in any order."""

import math
from collections.abc import Iterator

import numpy as np

from misqp.core.problem import Vector
from misqp.core.watch import Watch
from misqp.formula.graph import Expression, constant, scaled
from misqp.formula.problem import FormulaProblem
from misqp.io.fields import FormatError
from misqp.io.nl.expressions import ExpressionReader
from misqp.io.nl.header import Header
from misqp.io.nl.tokens import Tokens
from misqp.miqp.ordered_sets import OrderedSet

# Writers put a number this large for a side that is not there.
_NO_BOUND = 1e20
_RECORDS_PER_CLOCK_READING = 5000
# The low bits of a suffix's kind say what it belongs to, and the next that its values are real.
_OF_VARIABLES, _OWNER_BITS, _REAL_BIT = 0, 3, 4


class Segments:
    """Raises TimeoutError when the watch runs out."""

    def __init__(self, header: Header, tokens: Tokens, watch: Watch) -> None:
        self.header, self._tokens, self._watch, self._records = header, tokens, watch, 0
        self._reader = ExpressionReader(tokens, header.n, self._tick)
        self.maximize = False
        self._formulas: dict[str, Expression] = {}  # By the segment's own name, such as C3 or J3.
        self._sides: dict[str, Vector] = {}
        self._entries = {"J": 0, "G": 0}
        self._start = np.zeros(header.n)
        self._set_suffixes: dict[str, dict[int, float]] = {"sosno": {}, "ref": {}}

    def read(self) -> None:
        header, tokens, letter = self.header, self._tokens, ""
        while not tokens.at_end():
            match letter := tokens.letter():
                case "C":
                    self._keep(f"C{tokens.index(header.m, 'the row')}", self._reader.read())
                case "O":
                    number, sense = tokens.index(header.objectives, "the objective"), tokens.index(2, "the sense")
                    self.maximize |= number == 0 and sense == 1
                    self._keep(f"O{number}", self._reader.read())
                case "J" | "G":
                    self._linear_part(letter)
                case "V":
                    self._definition()
                case "b" | "r":
                    self._read_sides(letter)
                case "x":
                    for j, value in self._pairs(tokens.integer(), header.n):
                        self._start[j] = value
                case "d":
                    list(self._pairs(tokens.integer(), header.m))
                case "k" | "K":
                    for _ in self._some_records(tokens.integer()):
                        tokens.integer()
                case "S":
                    self._suffix()
                case _:
                    raise FormatError(f"no segment starts with {letter!r}")
        self._check_complete(letter)

    def problem(self) -> FormulaProblem:
        """With the first objective, to be minimised."""
        header, graph, nothing = self.header, self._reader.graph, constant(0)

        def whole(*names: str) -> Expression:
            self._tick()
            return graph.sum(self._formulas.get(name, nothing) for name in names)

        functions = [graph.node(scaled(-1.0 if self.maximize else 1.0, whole("O0", "G0")))]
        functions += [graph.node(whole(f"C{i}", f"J{i}")) for i in range(header.m)]
        (lower, upper), (row_lower, row_upper) = (self._sides.get(letter, np.empty((2, 0))) for letter in "br")
        integer, binaries = header.integer_variables(self._reader.reach), header.binaries
        lower[binaries], upper[binaries] = np.maximum(lower[binaries], 0), np.minimum(upper[binaries], 1)
        return FormulaProblem(graph, functions, row_lower, row_upper, lower, upper, integer, self._start)

    def sets(self) -> list[OrderedSet]:
        """Variables with one `sosno` form a set, in the order of their `ref`. A negative one is of type 2."""
        members, places = dict[float, list[int]](), self._set_suffixes["ref"]
        for j, number in self._set_suffixes["sosno"].items():
            members.setdefault(number, []).append(j)
        members.pop(0, None)
        sets = [
            OrderedSet(np.array(sorted(columns, key=lambda j: places.get(j, 0.0)), np.intp), 1 if number > 0 else 2)
            for number, columns in members.items()
        ]
        return [each for each in sets if each.columns.size > each.order]

    def _tick(self) -> None:
        self._records += 1
        if self._records % _RECORDS_PER_CLOCK_READING == 0 and not self._watch.remaining:
            raise TimeoutError

    def _some_records(self, count: int) -> Iterator[None]:
        if count < 0:
            raise FormatError(f"a segment cannot have {count} entries")
        for _ in range(count):
            self._tick()
            self._tokens.record()
            yield

    def _pairs(self, count: int, indices: int) -> Iterator[tuple[int, float]]:
        for _ in self._some_records(count):
            yield self._tokens.index(indices, "the index"), self._tokens.finite()

    def _keep(self, name: str, expression: Expression) -> None:
        if name in self._formulas:
            raise FormatError(f"segment {name} comes twice")
        self._formulas[name] = expression

    def _linear_part(self, letter: str) -> None:
        header, graph = self.header, self._reader.graph
        number = self._tokens.index(*((header.m, "the row") if letter == "J" else (header.objectives, "the objective")))
        terms = [scaled(weight, graph.variable(j)) for j, weight in self._pairs(self._tokens.integer(), header.n)]
        self._entries[letter] += len(terms)
        self._keep(f"{letter}{number}", graph.sum(terms))

    def _definition(self) -> None:
        tokens, reader, count = self._tokens, self._reader, self.header.n + self.header.defined
        index, length, _ = tokens.index(count, "the defined variable"), tokens.integer(), tokens.integer()
        if index < self.header.n or index in reader.defined:
            raise FormatError(f"v{index} is a variable already")
        terms = [scaled(weight, reader.variable(j)) for j, weight in self._pairs(length, count)]
        reader.defined[index] = reader.graph.sum([*terms, reader.read()])

    def _read_sides(self, letter: str) -> None:
        if letter in self._sides:
            raise FormatError(f"segment {letter} comes twice")
        pairs = [self._pair_of_sides() for _ in range(self.header.n if letter == "b" else self.header.m)]
        self._sides[letter] = np.reshape(pairs, (-1, 2)).T.copy()

    def _pair_of_sides(self) -> tuple[float, float]:
        self._tick()
        tokens = self._tokens
        if (kind := tokens.letter()) not in "01234":
            raise FormatError(f"a pair of bounds starts with a digit from 0 to 4, not {kind!r}")
        lower = tokens.real() if kind in "024" else -math.inf
        upper = tokens.real() if kind in "01" else lower if kind == "4" else math.inf
        if not (lower < math.inf and upper > -math.inf):
            raise FormatError(f"({lower}, {upper}) is not a pair of bounds")
        return -math.inf if lower <= -_NO_BOUND else lower, math.inf if upper >= _NO_BOUND else upper

    def _suffix(self) -> None:
        header, tokens = self.header, self._tokens
        kind, count, name = tokens.integer(), tokens.integer(), tokens.name()
        owners = (header.n, header.m, header.objectives, 1)[kind & _OWNER_BITS]
        values = self._set_suffixes.get(name, {}) if kind & _OWNER_BITS == _OF_VARIABLES else {}
        for _ in self._some_records(count):
            index = tokens.index(owners, "the index")
            # Pyomo writes 1.0 for a whole number, and text does not need to know the kind.
            values[index] = tokens.real() if kind & _REAL_BIT or not header.is_binary else tokens.integer()

    def _check_complete(self, last: str) -> None:
        """A file that is cut between two segments shows it only by what the header promised."""
        header = self.header
        wanted = [*(f"C{i}" for i in range(header.m)), *(f"O{i}" for i in range(header.objectives))]
        missing = [name for name in wanted if name not in self._formulas]
        missing += [letter for letter, size in (("b", header.n), ("r", header.m)) if size and letter not in self._sides]
        # SCIP counts entries of nonlinear rows that it does not list. A G after them shows that none was cut off.
        promised = {"J": 0 if last == "G" else header.jacobian_entries, "G": header.gradient_entries}
        missing += [letter for letter, count in promised.items() if self._entries[letter] < count]
        if missing:
            raise FormatError(f"the file ends without a segment {missing[0]}; it may have been cut short")
