"""The letters and numbers of an .nl file. Its text and binary forms have the same ones in the same order."""

import io
import math
import struct
from abc import ABC, abstractmethod

from misqp.io.fields import FormatError

_CUT_SHORT = "the file ends too early; it may have been cut short"


class Tokens(ABC):
    """A record is a line of the text form. It starts with a letter or with a number."""

    @property
    @abstractmethod
    def place(self) -> str: ...

    @abstractmethod
    def at_end(self) -> bool: ...

    @abstractmethod
    def letter(self) -> str:
        """Start a record, and take its first character."""

    @abstractmethod
    def record(self) -> None:
        """Start a record that has no letter."""

    @abstractmethod
    def integer(self, size: int = 4) -> int: ...

    @abstractmethod
    def real(self) -> float: ...

    @abstractmethod
    def name(self) -> str: ...

    def index(self, count: int, what: str) -> int:
        if not 0 <= (number := self.integer()) < count:
            raise FormatError(f"{what} is {number}, but must be at least 0 and below {count}")
        return number

    def finite(self) -> float:
        if not math.isfinite(number := self.real()):
            raise FormatError(f"{number} is not a finite number")
        return number


class TextTokens(Tokens):
    def __init__(self, content: bytes) -> None:
        self._stream, self._end, self._line = io.BytesIO(content), len(content.rstrip()), 0
        self._fields: list[bytes] = []  # The last first.

    @property
    def place(self) -> str:
        return f"line {self._line}"

    @property
    def offset(self) -> int:
        return self._stream.tell()

    @property
    def fields_left(self) -> int:
        return len(self._fields)

    def at_end(self) -> bool:
        return self._stream.tell() >= self._end

    def letter(self) -> str:
        text = self._next_line()
        self._fields = text[1:].split()[::-1]
        return chr(text[0])

    def record(self) -> None:
        self._fields = self._next_line().split()[::-1]

    def integer(self, size: int = 4) -> int:
        field = self._field()
        if len(field) > 20 or not field.removeprefix(b"-").isdigit():
            raise FormatError(f"expected a whole number, not {field.decode(errors='replace')!r:.40}")
        return int(field)

    def real(self) -> float:
        field = self._field()
        try:
            return float(field)
        except ValueError:
            raise FormatError(f"expected a number, not {field.decode(errors='replace')!r:.40}") from None

    def name(self) -> str:
        return self._field().decode(errors="replace")

    def _field(self) -> bytes:
        if not self._fields:
            raise FormatError("the line has too few fields")
        return self._fields.pop()

    def _next_line(self) -> bytes:
        while True:
            line = self._stream.readline()
            self._line += 1
            if not line.endswith(b"\n"):  # Without its line break, the last number may have lost digits.
                raise FormatError(_CUT_SHORT)
            if text := line.partition(b"#")[0].strip():
                return text


class BinaryTokens(Tokens):
    def __init__(self, content: bytes, offset: int, big_endian: bool) -> None:
        self._content, self._offset, self._start, order = content, offset, offset, ">" if big_endian else "<"
        self._integers = {2: struct.Struct(order + "h"), 4: struct.Struct(order + "i")}
        self._real = struct.Struct(order + "d")

    @property
    def place(self) -> str:
        return f"byte {self._start}"

    def at_end(self) -> bool:
        return self._offset >= len(self._content)

    def letter(self) -> str:
        self.record()
        return chr(self._take(1)[0])

    def record(self) -> None:
        self._start = self._offset

    def integer(self, size: int = 4) -> int:
        return int(self._integers[size].unpack(self._take(size))[0])

    def real(self) -> float:
        return float(self._real.unpack(self._take(8))[0])

    def name(self) -> str:
        return self._take(self.index(len(self._content), "the length of a name")).decode(errors="replace")

    def _take(self, size: int) -> bytes:
        self._offset += size
        if self._offset > len(self._content):
            raise FormatError(_CUT_SHORT)
        return self._content[self._offset - size : self._offset]
