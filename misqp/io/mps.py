"""The layout of MPS and QPS files: sections, comments, and free or fixed fields."""

import os
import warnings
from collections.abc import Callable

from misqp.io.model import MpsModel
from misqp.io.sections import FormatError, Sections
from misqp.io.source import Source

_REFUSED_SECTIONS = {
    "CSECTION": "conic constraints",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise-linear objectives",
    "PWLNAM": "piecewise-linear constraints",
    "PWLCON": "piecewise-linear constraints",
    "DELAYEDROWS": "lazy constraints",
    "MODELCUTS": "user cuts",
    "SCENARIOS": "several scenarios",
}
_HEADINGS = frozenset((*Sections.HEADINGS, *_REFUSED_SECTIONS, "ENDATA"))
_HEADINGS_WITH_NAMES = ("QSECTION", "QCMATRIX", "CSECTION")
# The last number is let run to the end of the line, as many writers give it more than its twelve columns.
_FIXED_FIELDS = (slice(1, 3), slice(4, 12), slice(14, 22), slice(24, 39), slice(39, 47), slice(49, None))
_FIXED_GAPS = (slice(0, 1), slice(3, 4), slice(12, 14), slice(22, 24), slice(47, 49))


def read_mps(path: str | os.PathLike[str]) -> MpsModel:
    """Read a linear or quadratic problem, with or without integers, from an MPS or QPS file.

    Parameters
    ----------
    path : str or path-like
        A file in fixed or free format, plain or gzipped, of at most 256 MiB and ten million lines when unpacked.

    Returns
    -------
    MpsModel
        With the attributes ``H``, ``c``, ``constant``, ``bounds``, ``constraints``, ``integrality``, ``maximize``,
        ``name``, ``variable_names`` and ``row_names``. ``H`` and ``c`` are always to be minimised, and
        ``objective(x)`` gives the value that the file means.

    Raises
    ------
    ValueError
        If the file is broken, too large, or has a section that misqp cannot solve, such as indicator
        constraints or a quadratic row that is not convex. The message gives the line and the cause.

    Warns
    -----
    UserWarning
        With the line, where readers disagree: a bound that is given twice, a negative upper bound with no lower one,
        a second named set in RHS, RANGES or BOUNDS, a maximum that only a comment asks for, and the like.
    """
    source = Source(path)
    errors = []
    # Nothing in a file says which format it has. A name with a space in it, which is all that needs fixed columns,
    # cannot be read in free format; and the reading that gets further has the better claim to name the fault.
    for split in (str.split, _split_fixed):
        sections = Sections()
        try:
            _read_sections(source, split, sections)
            model = sections.model()
        except FormatError as error:
            errors.append((sections.line, error.line or sections.line or 1, str(error)))
        else:
            for line, remark in sections.remarks:
                warnings.warn(f"{source.path}, line {line}: {remark}", stacklevel=2)
            return model
    _, line, cause = max(errors, key=lambda error: error[0])
    raise ValueError(f"{source.path}, line {line}: {cause}")


def _split_fixed(line: str) -> list[str]:
    if any(line[gap].strip() for gap in _FIXED_GAPS):
        return line.split()
    return [field for columns in _FIXED_FIELDS if (field := line[columns].strip())]


def _read_sections(source: Source, split: Callable[[str], list[str]], sections: Sections) -> None:
    take_record: Callable[[list[str]], None] = _outside_sections
    ended = False
    for sections.line, line in source.lines():
        fields = split(line)
        if not fields:
            continue
        if line[0] == "*" or fields[0] == "*":
            sections.take_comment(line)
            continue
        stands_out = len(fields) == 1 or not line[0].isspace()
        heading = _heading(line, sections.has_rows and not ended) if stands_out else None
        if heading == "ENDATA":
            ended = True
        elif heading in _REFUSED_SECTIONS:
            raise FormatError(f"section {heading} holds {_REFUSED_SECTIONS[heading]}, which misqp cannot solve")
        elif heading:
            # Some QPS files put their quadratic part after a first ENDATA. Other text there is a remark.
            ended = False
            take_record = sections.open(heading, line.strip()[len(heading) :].strip())
        elif not ended:
            if len(fields) == 1 and not line[0].isspace() and not sections.awaits_word:
                raise FormatError(f"unknown section {fields[0]!r:.80}")
            take_record(sections.without_comment(fields) if "$" in line else fields)
    if not ended:
        raise FormatError("the file ends before ENDATA" if sections.line else "the file is empty")


def _heading(line: str, among_records: bool) -> str | None:
    """Return the section that a line opens. Free format lets a record start in column 1 too, as in "RHS row 5"."""
    words = line.split()
    word = words[0].upper()
    is_record = among_records and len(words) > 2 and word not in _HEADINGS_WITH_NAMES
    return word if word in _HEADINGS and not is_record else None


def _outside_sections(fields: list[str]) -> None:
    raise FormatError(f"expected a section of an MPS file, such as NAME or ROWS, and found {' '.join(fields)!r:.80}")
