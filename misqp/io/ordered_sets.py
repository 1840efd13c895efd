"""The section SOS, in the forms that solvers give it."""

import re
from dataclasses import dataclass, field

from misqp.api.ordered_sets import SpecialOrderedSet
from misqp.io.fields import FormatError, Names, Remarks, is_number, parse_coefficient


@dataclass
class _Set:
    order: int
    names: list[str]  # The other words of its first record, of which one may head each later record.
    line: int
    weights: dict[int, float | None] = field(default_factory=dict)


class OrderedSets:
    """A set starts with S1 or S2. A member is ``column weight``, ``column:weight`` or ``set column weight``."""

    def __init__(self, columns: Names, remarks: Remarks) -> None:
        self._columns, self._remarks = columns, remarks
        self._sets: list[_Set] = []

    def take(self, fields: list[str], line: int) -> None:
        members = self._members(fields) if self._sets else None
        if members is not None and (members[0][0] in self._columns or not re.fullmatch(r"[Ss]\d+", fields[0])):
            for name, text in members:
                if self._columns[name] in self._sets[-1].weights:
                    raise FormatError(f"the set lists column {name!r:.80} twice")
                self._sets[-1].weights[self._columns[name]] = None if text is None else parse_coefficient(text)
        elif fields[0].upper() in ("S1", "S2"):
            self._sets.append(_Set(int(fields[0][1]), fields[1:], line))
        else:
            raise FormatError(
                f"expected a set of type S1 or S2, or a member of one, and found {' '.join(fields)!r:.80}"
            )

    def _members(self, fields: list[str]) -> list[tuple[str, str | None]] | None:
        """The columns and weights of a record, if it has the form of a member's."""
        if len(fields) in (3, 5) and fields[0] in self._sets[-1].names:
            return list(zip(fields[1::2], fields[2::2], strict=True))
        if len(fields) == 2 and is_number(fields[1]):
            return [(fields[0], fields[1])]
        if len(fields) == 1:
            name, colon, weight = fields[0].rpartition(":")
            return [(name, weight) if colon and fields[0] not in self._columns else (fields[0], None)]
        return None

    def constraints(self) -> list[SpecialOrderedSet]:
        return [SpecialOrderedSet(self._in_order(each), each.order) for each in self._sets]

    def _in_order(self, given: _Set) -> tuple[int, ...]:
        weights = {column: weight for column, weight in given.weights.items() if weight is not None}
        if not weights:
            return tuple(given.weights)
        if len(weights) < len(given.weights):
            raise FormatError("some members of this set have a weight and others have none", given.line)
        if len(set(weights.values())) < len(weights) and 1 < given.order < len(weights):
            remark = "members of this set have equal weights, and are kept in the file's order; readers disagree"
            self._remarks.add("equal weights", given.line, remark)
        return tuple(sorted(weights, key=weights.__getitem__))
