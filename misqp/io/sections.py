"""What the records in each section of an MPS file mean."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import LinearConstraint
from scipy.sparse import csr_array

from misqp.api.quadratic_constraint import QuadraticConstraint
from misqp.core.memory import require_memory
from misqp.core.problem import Vector
from misqp.io.bounds import SEMI, WITH_VALUE, WITHOUT_VALUE, Domains
from misqp.io.fields import Entries, FormatError, Names, Remarks, filled, parse_coefficient, parse_limit
from misqp.io.model import MpsModel
from misqp.io.ordered_sets import OrderedSets
from misqp.io.quadratic import QuadraticTerms

# A quadratic constraint holds a dense linear term and the row starts of Q, and the solver copies both.
_BYTES_A_COLUMN = 32


class Sections:
    """Gathers the records of one file, and then builds its model."""

    HEADINGS = (
        *("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS", "RANGES"),
        *("BOUNDS", "SOS", "SETS", "QUADOBJ", "QUADS", "HESSIAN", "QSECTION", "QMATRIX", "QCMATRIX"),
    )

    def __init__(self) -> None:
        self.line = 0
        self.remarks = Remarks()
        self._heading = self._name = ""
        self._maximize: bool | None = None
        self._maximum_comment_line = 0
        self._objective_name: str | None = None
        self._rows, self._columns = Names("row"), Names("column")
        self._row_types: list[str] = []
        self._linear = Entries()
        self._hessian = self._open_terms = QuadraticTerms(self._columns)
        self._row_terms: dict[int, QuadraticTerms] = {}
        self._among_integers = False
        self._last_column = -1
        self._undeclared: dict[str, list[tuple[int, str]]] = {}  # The line and the section of each mention.
        self._domains, self._sets = Domains(self._columns, self.remarks), OrderedSets(self._columns, self.remarks)
        self._set_names: dict[str, dict[str, None]] = {"RHS": {}, "RANGES": {}, "BOUNDS": {}}
        self._right_sides: dict[int, float] = {}
        self._ranges: dict[int, float] = {}

    @property
    def awaits_word(self) -> bool:
        """Whether the records of this section are single words, which would otherwise look like headings."""
        return self._heading.startswith("OBJ")

    @property
    def has_rows(self) -> bool:
        return bool(self._rows)

    def take_comment(self, line: str) -> None:
        if line.startswith("*SENSE:Max"):  # All that PuLP writes for a maximum, unless it is asked for OBJSENSE.
            self._maximum_comment_line = self.line

    def open(self, heading: str, argument: str) -> Callable[[list[str]], None]:
        """Start a section, and return the method that takes its records."""
        self._heading = heading
        if heading == "NAME":
            self._name = self._name or argument
        take_record = {
            "NAME": self._take_nothing,
            "OBJSENSE": self._take_sense,
            "OBJSENS": self._take_sense,
            "OBJNAME": self._take_objective_name,
            "ROWS": self._take_row,
            "LAZYCONS": self._take_row,
            "USERCUTS": self._take_row,
            "COLUMNS": self._take_column,
            "RHS": self._take_right_side,
            "RANGES": self._take_range,
            "BOUNDS": self._take_bound,
            "SOS": self._take_set,
            "SETS": self._take_set,
        }.get(heading, self._take_quadratic)
        if take_record == self._take_quadratic:
            self._open_terms = self._terms_of(argument if heading in ("QSECTION", "QCMATRIX") else "")
            self._open_terms.open(heading, self.line)
        if argument and self.awaits_word:
            take_record([argument])
        return take_record

    def _terms_of(self, name: str) -> QuadraticTerms:
        if name and self._rows[name] != self._objective_row():
            return self._row_terms.setdefault(self._rows[name], QuadraticTerms(self._columns))
        if self._heading == "QCMATRIX":  # For the objective, readers disagree on the factor of a half.
            raise FormatError("section QCMATRIX must name a constraint; QMATRIX is the section for the objective")
        return self._hessian

    def without_comment(self, fields: list[str]) -> list[str]:
        """Drop a comment, which starts with a dollar sign where a later name could stand."""
        first = 3 if self._heading == "BOUNDS" and self._columns.keys().isdisjoint(fields[1:2]) else 2
        for position, field in enumerate(fields[first:], start=first):
            if field[0] == "$" and field not in self._rows and field not in self._columns:
                return fields[:position]
        return fields

    def _take_nothing(self, fields: list[str]) -> None:
        raise FormatError(f"expected the section ROWS, found {' '.join(fields)!r:.80}")

    def _take_sense(self, fields: list[str]) -> None:
        sense = " ".join(fields).upper()
        if sense not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            raise FormatError(f"OBJSENSE must be MIN or MAX, not {sense!r:.80}")
        self._maximize = sense.startswith("MAX")

    def _take_objective_name(self, fields: list[str]) -> None:
        self._objective_name = " ".join(fields)

    def _take_row(self, fields: list[str]) -> None:
        row_type = fields[0].upper()
        if row_type == "N" and len(fields) == 6:
            raise FormatError("the row is one of several ranked objectives, which misqp cannot solve")
        if len(fields) != 2:
            raise FormatError(f"a record in ROWS has a type and a name, but this one has {len(fields)} fields")
        if row_type not in ("N", "E", "L", "G"):
            raise FormatError(f"the type of a row must be N, E, L or G, not {fields[0]!r:.80}")
        if fields[1] in self._rows:
            raise FormatError(f"row {fields[1]!r:.80} is declared twice")
        self._rows[fields[1]] = len(self._rows)
        self._row_types.append(row_type)

    def _take_column(self, fields: list[str]) -> None:
        if len(fields) > 2 and fields[-2] not in self._rows and fields[-2].strip("'\"").upper() == "MARKER":
            self._take_marker(fields[-1].strip("'\"").upper())
            return
        if len(fields) not in (3, 5):
            raise FormatError(
                f"a record in COLUMNS has a name and one or two pairs of row and value, not {len(fields)} fields"
            )
        column = self._columns.get(fields[0])
        if column is None:
            column = self._columns[fields[0]] = len(self._columns)
            self._domains.declare(self._among_integers)
        elif column != self._last_column:
            remark = f"column {fields[0]!r:.80} comes back after others and is read as one column; readers disagree"
            self.remarks.add("split column", self.line, remark)
        self._last_column = column
        self._linear.add(self._rows[fields[1]], column, parse_coefficient(fields[2]), self.line)
        if len(fields) == 5:
            self._linear.add(self._rows[fields[3]], column, parse_coefficient(fields[4]), self.line)

    def _take_marker(self, marker: str) -> None:
        if marker.startswith("SOS"):
            raise FormatError(f"the marker {marker:.80} belongs to special ordered sets; give them in a section SOS")
        if marker not in ("INTORG", "INTEND"):
            raise FormatError(f"a marker must be INTORG or INTEND, not {marker!r:.80}")
        self._among_integers = marker == "INTORG"

    def _in_first_set(self, name: str) -> bool:
        names = self._set_names[self._heading]
        if name and name not in names:
            names[name] = None
            if len(names) > 1:
                remark = f"only the first set in {self._heading} is used, and not {name!r:.80}"
                self.remarks.add(self._heading, self.line, remark)
        return not name or name == next(iter(names))

    def _row_values(self, fields: list[str], taken: dict[int, float]) -> Iterator[tuple[int, str]]:
        """Yield the pairs of a record in RHS or RANGES. The name of the set is optional."""
        named = len(fields) % 2
        if not 2 <= len(fields) <= 5 or (not named and fields[0] not in self._rows and fields[1] in self._rows):
            raise FormatError(f"a record in {self._heading} has a name and one or two pairs of row and value")
        if self._in_first_set(fields[0] if named else ""):
            for name, value in zip(fields[named::2], fields[named + 1 :: 2], strict=True):
                if self._rows[name] in taken:
                    raise FormatError(f"a second entry in {self._heading} for row {name!r:.80}")
                yield self._rows[name], value

    def _take_right_side(self, fields: list[str]) -> None:
        for row, text in self._row_values(fields, self._right_sides):
            row_type = self._row_types[row]
            value = parse_coefficient(text) if row_type == "N" else parse_limit(text)
            if math.isinf(value) and row_type != ("L" if value > 0 else "G"):
                raise FormatError(f"a row of type {row_type} cannot have the right-hand side {text:.80}")
            self._right_sides[row] = value

    def _take_range(self, fields: list[str]) -> None:
        for row, text in self._row_values(fields, self._ranges):
            self._ranges[row] = parse_limit(text)

    def _take_bound(self, fields: list[str]) -> None:
        bound_type, *rest = fields
        bound_type = bound_type.upper()
        if bound_type not in (*WITH_VALUE, *WITHOUT_VALUE, *SEMI):
            raise FormatError(f"unknown bound type {fields[0]!r:.80}")
        if not 1 <= len(rest) <= 3:
            raise FormatError(f"a record in BOUNDS has a type, a name, a column and a value, not {len(fields)} fields")
        # The name of the set is optional, and so is the value of some types. Names can be numbers.
        signs = rest[-1] in self._columns, rest[0] not in self._columns
        named = len(rest) == 3 or (len(rest) == 2 and (all(signs) if bound_type in WITH_VALUE else any(signs)))
        name, *value = rest[named:]
        if bound_type in WITH_VALUE and not value:
            raise FormatError(f"the {bound_type} bound of column {name!r:.80} has no value")
        self._mention(name)
        if self._in_first_set(rest[0] if named else ""):
            self._domains.take(bound_type, name, parse_limit(value[0]) if value else None, self.line)

    def _mention(self, name: str) -> int:
        """The position of a column that a later section names. `_check_undeclared` judges those that are new."""
        if name not in self._columns:
            self._columns[name] = len(self._columns)
            self._domains.declare(False)
            self._undeclared[name] = []
        if name in self._undeclared:
            self._undeclared[name].append((self.line, self._heading))
        return self._columns[name]

    def _check_undeclared(self) -> None:
        """HiGHS leaves a column out of COLUMNS if it has only quadratic terms. A slip is not made twice alike."""
        for name, mentions in self._undeclared.items():
            (line, _), cause = mentions[0], f"column {name!r:.80} is not declared in COLUMNS"
            if len(mentions) < 2 or all(heading == "BOUNDS" for _, heading in mentions):
                raise FormatError(cause, line)
            remark = f"{cause}, and is added for its quadratic terms; readers disagree, and no marker makes it whole"
            self.remarks.add("undeclared", line, remark)

    def _take_set(self, fields: list[str]) -> None:
        self._sets.take(fields, self.line)

    def _take_quadratic(self, fields: list[str]) -> None:
        if len(fields) not in (3, 5):
            raise FormatError(f"a record in {self._heading} has two columns and a value, not {len(fields)} fields")
        position = self._mention if self._open_terms is self._hessian else self._columns.__getitem__
        for name, text in zip(fields[1::2], fields[2::2], strict=True):
            self._open_terms.add(position(fields[0]), position(name), parse_coefficient(text), self.line)

    def model(self) -> MpsModel:
        """Build the model, after the checks that need the whole file."""
        self._check_undeclared()
        if not self._columns:
            raise FormatError("the file has no columns")
        if self._maximum_comment_line and self._maximize is None:
            remark = "only a comment asks for a maximum, so the objective is minimised; add the section OBJSENSE MAX"
            self.remarks.add("sense", self._maximum_comment_line, remark)
        matrix = self._linear.matrix(self._rows, self._columns)
        objective = self._objective_row()
        c = np.zeros(len(self._columns)) if objective is None else matrix[[objective]].toarray().ravel()
        constant = 0.0 if objective is None else -self._right_sides.get(objective, 0.0)
        H = self._hessian.matrix()
        sign = -1.0 if self._maximize else 1.0
        row_lower, row_upper = self._row_limits()
        row_names = list(self._rows)
        curved = self._quadratic_rows(matrix, row_lower, row_upper)
        kept = np.flatnonzero([kind != "N" and row not in curved for row, kind in enumerate(self._row_types)])
        rows = LinearConstraint(matrix[kept], row_lower[kept], row_upper[kept])
        others = [*curved.values(), *self._sets.constraints()]
        return MpsModel(
            H=sign * H if H.nnz else None,
            c=sign * c + 0.0,  # The sum turns −0 into 0.
            constant=sign * constant + 0.0,
            bounds=self._domains.bounds(),
            constraints=[rows, *others] if others else rows,
            integrality=self._domains.integrality(),
            maximize=bool(self._maximize),
            name=self._name,
            variable_names=tuple(self._columns),
            row_names=tuple(row_names[row] for row in kept),
        )

    def _objective_row(self) -> int | None:
        if self._objective_name is None:
            return self._row_types.index("N") if "N" in self._row_types else None
        row = self._rows.get(self._objective_name)
        if row is None or self._row_types[row] != "N":
            raise FormatError(f"OBJNAME names {self._objective_name!r:.80}, which is no row of type N")
        return row

    def _quadratic_rows(self, matrix: csr_array, lower: Vector, upper: Vector) -> dict[int, QuadraticConstraint]:
        names, count = list(self._rows), len(self._row_terms)
        if count:
            size = _BYTES_A_COLUMN * count * len(self._columns)
            require_memory(size, f"a model with {count:,} quadratic rows and {len(self._columns):,} columns")
        rows = {
            row: terms.constraint(names[row], matrix[[row]].toarray().ravel(), lower[row], upper[row])
            for row, terms in sorted(self._row_terms.items())
            if self._row_types[row] != "N"
        }
        return {row: constraint for row, constraint in rows.items() if constraint is not None}

    def _row_limits(self) -> tuple[Vector, Vector]:
        types = np.array(self._row_types, dtype=str)
        sides = filled(np.zeros(types.size), self._right_sides)
        lower, upper = np.where(types == "L", -np.inf, sides), np.where(types == "G", np.inf, sides)
        for row, width in self._ranges.items():
            if math.isinf(sides[row]):
                continue
            if types[row] == "G" or (types[row] == "E" and width > 0):
                upper[row] = sides[row] + abs(width)
            else:
                lower[row] = sides[row] - abs(width)
        return lower, upper
