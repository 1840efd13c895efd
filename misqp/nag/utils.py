"""What programs written for NAG import from its ``utils``: exceptions, warnings and the I/O manager."""

import sys
from collections.abc import Iterable
from typing import IO, Any

__all__ = [
    "FileObjManager",
    "NagAlgorithmicMajorWarning",
    "NagAlgorithmicWarning",
    "NagCallbackTerminateWarning",
    "NagException",
    "NagValueError",
    "UserCallbackTerminate",
]

_STANDARD_OUTPUT = 6  # As in Fortran.


class NagException(Exception):
    """Any exit of a NAG call other than plain success.

    Attributes
    ----------
    errno : int
        The ``ifail`` of the routine's document.
    code : str or None
        For h02da and its option calls, the name of the exit, such as ``"NE_BOUND"``.
    return_data : tuple or None
        What the call would have returned, or None if its input was refused.
    """

    def __init__(self, message: str, errno: int = 0, code: str | None = None, return_data: Any = None) -> None:
        super().__init__(message)
        self.errno, self.code, self.return_data = errno, code, return_data


class NagValueError(NagException, ValueError):
    """The input was refused, or the solve ended without an answer."""


class NagAlgorithmicWarning(NagException, UserWarning):
    """The call returns an answer, with a reservation. A warnings filter turns this into an exception."""


class NagAlgorithmicMajorWarning(NagAlgorithmicWarning):
    """The call returns the point at which a limit stopped it."""


class NagCallbackTerminateWarning(NagAlgorithmicWarning):
    """The call returns the point at which a callback stopped it."""


class UserCallbackTerminate(Exception):
    """Raise this in a callback to end the solve with the best point so far."""


class FileObjManager:
    """Gives open files the unit numbers by which the calls know them. Pass it to a call as ``io_manager``.

    Parameters
    ----------
    locus_in_output : bool, optional
        Has no effect: misqp never prefixes a line with its origin.
    fileobjs : sequence of file objects, optional
        Files to `register`. They stay the caller's to close.

    Attributes
    ----------
    advunit : int
        The unit that gets the printout. At first it is ``sys.stdout``.
    """

    def __init__(self, locus_in_output: bool = True, fileobjs: Iterable[IO[Any]] | None = None) -> None:
        self.locus_in_output = locus_in_output
        self.advunit = _STANDARD_OUTPUT
        self._files: dict[int, IO[Any]] = {}
        self.register(() if fileobjs is None else fileobjs)

    def register(self, fileobj: IO[Any] | Iterable[IO[Any]]) -> None:
        """Give a file a unit number.

        Parameters
        ----------
        fileobj : file object, or a sequence of them
        """
        is_several = isinstance(fileobj, Iterable) and not isinstance(fileobj, str) and not _is_file(fileobj)
        for each in fileobj if is_several else [fileobj]:
            self.unit_from_fileobj(each)

    def register_to_advunit(self, fileobj: IO[Any]) -> None:
        """Send the printout to a file.

        Parameters
        ----------
        fileobj : file object
            Open for writing.
        """
        self.advunit = self.unit_from_fileobj(fileobj)

    def unit_from_fileobj(self, fileobj: Any) -> int:
        """Return the unit number of a file, which is registered if it is new.

        Parameters
        ----------
        fileobj : file object
        """
        if not _is_file(fileobj):
            raise TypeError(f"fileobj must be an open file, not {fileobj!r:.60}")
        known = (unit for unit, file in self._files.items() if file is fileobj)
        unit = next(known, _STANDARD_OUTPUT + 1 + len(self._files))
        self._files[unit] = fileobj
        return unit


def _is_file(item: object) -> bool:
    return hasattr(item, "readline") or hasattr(item, "write")


def file_of(io_manager: Any, unit: int) -> IO[Any] | None:
    """The file that has a unit number, if any has."""
    if unit == _STANDARD_OUTPUT:
        return sys.stdout
    return io_manager._files.get(unit) if isinstance(io_manager, FileObjManager) else None


def advisory_file(io_manager: Any) -> IO[Any]:
    unit = io_manager.advunit if isinstance(io_manager, FileObjManager) else _STANDARD_OUTPUT
    return file_of(io_manager, unit) or sys.stdout


def write_lines(file: IO[Any], lines: Iterable[str]) -> None:
    print(*lines, sep="\n", file=file, flush=hasattr(file, "flush"))
