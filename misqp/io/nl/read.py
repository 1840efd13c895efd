"""`read_nl`."""

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from misqp.core.watch import Watch
from misqp.io.fields import FormatError
from misqp.io.nl.header import Header
from misqp.io.nl.model import NlModel
from misqp.io.nl.segments import Segments
from misqp.io.nl.tokens import BinaryTokens, TextTokens, Tokens
from misqp.io.source import read_unpacked

SUFFIX = re.compile(r"\.nl(\.gz)?$", re.IGNORECASE)


def read_nl(path: str | os.PathLike[str]) -> NlModel:
    """Read a model from an .nl file, as AMPL, Pyomo, JuMP and GAMS write it.

    Parameters
    ----------
    path : str or path-like
        A text or binary file, plain or gzipped. Names come from the .col and .row files beside it, if there are any.

    Returns
    -------
    NlModel
        Its ``solve(options)`` solves it from its formulas. It also has the arguments of `misqp.minimize`.

    Raises
    ------
    ValueError
        If the file is malformed or cut short, or has logical or complementarity constraints or imported functions. The
        message gives the line, or in a binary file the byte.
    OSError
        If the file cannot be opened.

    Warns
    -----
    UserWarning
        If the file has several objectives. The first is taken.
    """
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"path must be a string or a path, not {type(path).__name__}")
    return NlFile(os.fspath(path)).model(Watch())


class NlFile:
    """A file whose header has been read."""

    def __init__(self, path: str) -> None:
        self.path, content = path, read_unpacked(path)
        text = TextTokens(content)
        self._tokens: Tokens = text
        with self._placing_faults():
            self.header = Header(text, len(content))
        if self.header.is_binary:
            self._tokens = BinaryTokens(content, text.offset, self.header.big_endian)

    def model(self, watch: Watch) -> NlModel:
        """Read the rest. Raises TimeoutError when the watch runs out."""
        header, stub = self.header, SUFFIX.sub("", self.path)
        segments = Segments(header, self._tokens, watch)
        with self._placing_faults():
            segments.read()
        with self._placing_faults("lines 5 to 7"):
            problem = segments.problem()
        if header.objectives > 1:
            warnings.warn(f"{self.path} has {header.objectives} objectives, of which the first is taken", stacklevel=3)
        names = _names(f"{stub}.col", header.n, 0, "v"), _names(f"{stub}.row", header.m, header.objectives, "c")
        return NlModel(problem, segments.sets(), segments.maximize, os.path.basename(stub), *names)

    @contextmanager
    def _placing_faults(self, place: str = "") -> Iterator[None]:
        try:
            yield
        except FormatError as error:
            raise ValueError(f"{self.path}, {place or self._tokens.place}: {error}") from None


def _names(path: str, count: int, more: int, prefix: str) -> tuple[str, ...]:
    """A file of another length belongs to another model. The objectives' names may follow the rows'."""
    names = read_unpacked(path).decode(errors="replace").splitlines() if os.path.isfile(path) else []
    if len(names) in (count, count + more) and len(set(names[:count])) == count:
        return tuple(names[:count])
    return tuple(f"{prefix}{k}" for k in range(count))
