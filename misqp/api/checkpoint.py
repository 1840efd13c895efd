"""The journal of evaluations from which a run resumes.

It is a file of JSON lines that only ever grows. The first line names the format, its version and the problem. Each
other line holds a point `x` and either the `values` or the `derivatives` there, with null for a failure or a NaN.
In version 1 the point is a list. Version 2 is for variables by name, and differs only in that the point is an object.
"""

import json
import math
import os
import time
import weakref
from collections import deque
from typing import Any

import numpy as np

from misqp.api import fingerprint
from misqp.api.nonlinear_input import NonlinearInput
from misqp.api.simulation import Output
from misqp.api.space import NamedSpace
from misqp.core.problem import Vector
from misqp.trust.cache import key_of

FORMAT, LIST_VERSION, NAMED_VERSION = "misqp checkpoint", 1, 2
# A write survives the death of the process at once. Surviving a power cut takes a sync, which is too slow for each.
_SECONDS_BETWEEN_SYNCS = 1.0
_LONGEST_HEADER = 1000
# A simulation that is run again on another machine may differ by this much, relatively, and still be the same.
_REPRODUCIBLE = 1e-9


class Journal:
    """Opening refuses a file that is not this problem's journal, and does not change it.

    When the functions' digest differs from the file's they may or may not compute something else, and they must
    reproduce the last recorded values, to within their `noise`.
    """

    def __init__(self, path: str | os.PathLike[str], inputs: NonlinearInput, noise: float) -> None:
        self._path, self._inputs, self._space = os.fspath(path), inputs, inputs.space
        self._header = {
            "format": FORMAT,
            "version": NAMED_VERSION if isinstance(inputs.space, NamedSpace) else LIST_VERSION,
            "problem": fingerprint.of_problem(inputs),
            "code": fingerprint.of_code(inputs),
        }
        self._offsets: dict[tuple[bytes, bool], int] = {}
        self._unvisited: deque[int] = deque()
        self._synced = time.monotonic()
        self._file = open(path, "a+b")  # noqa: SIM115 (it lives as long as the run)
        weakref.finalize(self, self._file.close)  # An Optimizer may be dropped in mid-run.
        try:
            self._file.seek(0)
            self._file.truncate(self._read(noise))
            if not self._file.seek(0, os.SEEK_END):
                self._write(self._header)
        except BaseException:
            self._file.close()
            raise

    def holds(self, x: Vector, derivatives: bool) -> bool:
        return bool(self._offsets) and (self._key(x), derivatives) in self._offsets

    def replay(self, x: Vector, derivatives: bool) -> Output:
        self._file.seek(self._offsets[self._key(x), derivatives])
        return self._parse(self._file.readline())[2]

    def skipped(self, points: Vector, derivatives: bool) -> list[tuple[Vector, Output]]:
        """The evaluations recorded before this batch was complete that the run has not asked for, each given once.

        There are none unless the journal comes from a run that took another path, as one with other options or of
        another release may. Without points, they are all that are left.
        """
        if not self._unvisited:
            return []
        offsets = {self._offsets.get((self._key(x), derivatives), math.inf) for x in points}
        last, found = max(offsets, default=math.inf), []
        while self._unvisited and self._unvisited[0] <= last:
            if (offset := self._unvisited.popleft()) not in offsets:
                self._file.seek(offset)
                x, holds_derivatives, output = self._parse(self._file.readline())
                if not holds_derivatives:
                    found.append((x, output))
        return found

    def append(self, x: Vector, derivatives: bool, output: Output) -> None:
        parts = None if output is None else [_with_nulls(part) for part in output]
        self._write({"x": self._space.to_json(x), "derivatives" if derivatives else "values": parts})

    def close(self) -> None:
        self._file.close()

    def _key(self, x: Vector) -> bytes:
        """Of the point as it is read back, since a logarithm may lose its last bit on the way."""
        return key_of(self._space.from_json(self._space.to_json(x)) if self._space.coding.logarithms else x)

    def _parse(self, line: bytes) -> tuple[Vector, bool, Output]:
        if not line.endswith(b"\n"):
            raise ValueError("the record is torn")
        record = json.loads(line)
        derivatives = "derivatives" in record
        parts = record["derivatives" if derivatives else "values"]
        output = None if parts is None else [np.array(part, dtype=float) for part in parts]
        return self._space.from_json(record["x"]), derivatives, output

    def _write(self, record: dict[str, Any]) -> None:
        self._file.write(_line(record))
        self._file.flush()
        if time.monotonic() > self._synced + _SECONDS_BETWEEN_SYNCS:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _read(self, noise: float) -> int:
        """Index the records, and return the length of the file without a torn end."""
        first = self._file.readline(_LONGEST_HEADER)
        if not first.endswith(b"\n") and _line(self._header).startswith(first):
            return 0
        has_same_code = self._check_header(first)
        end, last, damaged = len(first), None, None
        for number, line in enumerate(self._file, start=2):
            if damaged is not None:
                raise ValueError(f"checkpoint {self._path} is damaged at line {damaged}")
            try:
                x, derivatives, output = self._parse(line)
            except (ValueError, KeyError, TypeError, RecursionError):
                damaged = number
                continue
            self._offsets[key_of(x), derivatives] = end
            self._unvisited.append(end)
            end += len(line)
            if not (derivatives or output is None) and self._inputs.may_call(x[np.newaxis])[0]:
                last = x, output
        if not has_same_code and last is not None and not self._agrees(*last, noise):
            raise self._refusal("belongs to another problem: the functions no longer give the values that it holds")
        return end

    def _agrees(self, x: Vector, recorded: list[Vector], noise: float) -> bool:
        simulation = self._inputs.simulation
        if simulation.objective.fun is None:
            return True
        output = simulation.values(x)
        if output is None or [part.size for part in output] != [part.size for part in recorded]:
            return False
        now, then = np.concatenate(output), np.concatenate(recorded)
        return bool((np.isclose(now, then, _REPRODUCIBLE + 10 * noise, 0.0) | np.isnan(then)).all())

    def _check_header(self, line: bytes) -> bool:
        try:
            header = json.loads(line)
        except (ValueError, RecursionError):
            header = None
        if not isinstance(header, dict) or header.get("format") != FORMAT or not line.endswith(b"\n"):
            raise self._refusal("is not a misqp checkpoint")
        if (version := header.get("version")) != self._header["version"]:
            raise self._refusal(
                f"has format version {version}. This misqp reads version {LIST_VERSION} when x0 is an array, and "
                f"{NAMED_VERSION} when it has names"
            )
        if header.get("problem") != self._header["problem"]:
            raise self._refusal("belongs to another problem: the start, bounds, integers or constraints differ")
        return bool(header.get("code") == self._header["code"])

    def _refusal(self, fault: str) -> ValueError:
        return ValueError(f"checkpoint {self._path} {fault}. Give another path, or delete the file to start afresh")


def _with_nulls(values: Vector) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in values.tolist()]


def _line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":")).encode() + b"\n"
