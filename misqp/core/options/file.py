"""Option files: one setting a line between Begin and End. This is a stored format."""

import os
from collections.abc import Iterable, Iterator
from typing import IO, Any

from misqp.core.text import encoding_of

# A file that sets every option, with comments, takes a few kilobytes.
MAX_FILE_BYTES = 2**20


def read_settings(path: str | os.PathLike[str]) -> list[tuple[int, str]]:
    """Return the line number and the text of each setting. ``*`` starts a comment."""
    with open(os.fspath(path), "rb") as file:
        content = file.read(MAX_FILE_BYTES + 1)
    if len(content) > MAX_FILE_BYTES:
        raise ValueError(f"{path}: an option file may hold at most {MAX_FILE_BYTES:,} bytes")
    return _settings(content.decode(encoding_of(content), errors="replace").splitlines(), path)


def read_open_settings(file: IO[Any], name: str) -> list[tuple[int, str]]:
    """The same from an open file, which is left at the line after End. Lines count from where it stood."""

    def lines() -> Iterator[str]:
        size = 0
        while line := file.readline(MAX_FILE_BYTES + 1):
            if (size := size + len(line)) > MAX_FILE_BYTES:
                raise ValueError(f"{name}: an option file may hold at most {MAX_FILE_BYTES:,} bytes")
            yield (line.decode(errors="replace") if isinstance(line, bytes) else line).lstrip("\ufeff")

    return _settings(lines(), name)


def _settings(lines: Iterable[str], path: object) -> list[tuple[int, str]]:
    settings: list[tuple[int, str]] = []
    begun = False
    for number, line in enumerate(lines, start=1):
        text = line.partition("*")[0].strip()
        if not text:
            continue
        first_word = text.split()[0].lower()
        if not begun and first_word != "begin":
            raise ValueError(f"{path}, line {number}: expected Begin, found {text!r:.80}")
        if first_word == "end":
            return settings
        if begun:
            settings.append((number, text))
        begun = True
    raise ValueError(f"{path}: the file ends before {'End' if begun else 'Begin'}")
