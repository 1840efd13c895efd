"""The sheets in files, folders and zip archives."""

import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from misqp.io.source import read_unpacked
from misqp.portfolio.reading.sheets import ZIP_MARK, Sheet, as_sheets
from misqp.portfolio.reading.words import listing

# Twenty years of daily prices for 2,500 assets. Their cells take about ten times this in memory.
MAX_BYTES = 128 * 2**20
# In a folder or an archive, only these are opened.
SUFFIXES = re.compile(r"(\.(csv|tsv|txt|tab|prn|dat|gz|xls[xm]?|ods|parquet|pq|zip))+$", re.IGNORECASE)

PathLike = str | os.PathLike[str]


@dataclass
class Source:
    """One file. If it was only `found`, in a folder or an archive, it need not hold prices."""

    path: PurePath
    content: bytes
    found: bool

    def sheets(self, encoding: str | None) -> list[Sheet]:
        return as_sheets(self.content, encoding)


def sources_of(paths: Sequence[PathLike], notes: list[str]) -> list[Source]:
    sources, size = [], 0
    for path in paths:
        for file in _files(path, notes):
            for source in _members(file, notes):
                size += len(source.content)
                if size > MAX_BYTES:
                    raise ValueError(f"{path}: the files, unpacked, are larger than the limit of {MAX_BYTES >> 20} MiB")
                sources.append(source)
    return sources


def asset_names(sources: list[Source]) -> list[str]:
    """What each file would call its one asset: its name, or else its folder's, less the words that all share."""
    names = [SUFFIXES.sub("", source.path.name) for source in sources]
    folders = [source.path.parent.name.rpartition("=")[2] for source in sources]  # Partitions are named key=value.
    if len(set(folders)) == len(folders) > 1 and (len(set(names)) == 1 or "=" in sources[0].path.parent.name):
        names = folders
    if len(set(names)) < 2:
        return names
    words = [re.split(r"([ _,]+)", name) for name in names]
    for end in (-1, 0):
        while all(len(parts) > 1 and parts[end] == words[0][end] for parts in words):
            words = [parts[:-2] if end else parts[2:] for parts in words]
    return ["".join(parts) for parts in words]


def _files(path: PathLike, notes: list[str]) -> Iterator[Source]:
    if not os.path.isdir(path):
        yield Source(PurePath(path), read_unpacked(path, MAX_BYTES), found=False)
        return
    inside = sorted(file.relative_to(path) for file in Path(path).rglob("*") if file.is_file())
    for file in _readable(path, inside, notes):
        yield Source(PurePath(path, file), read_unpacked(Path(path, file), MAX_BYTES), found=True)


def _members(file: Source, notes: list[str]) -> list[Source]:
    """The files in a zip archive. Any other file, and a workbook, which is an archive too, stands for itself."""
    if not file.content.startswith(ZIP_MARK):
        return [file]
    try:
        archive = zipfile.ZipFile(io.BytesIO(file.content))
    except zipfile.BadZipFile:
        raise ValueError(f"{file.path}: the file cannot be read as an xlsx workbook or a zip archive") from None
    members = {PurePath(member.filename): member for member in archive.infolist() if not member.is_dir()}
    if PurePath("META-INF/manifest.xml") in members:
        raise ValueError(f"{file.path}: this is an OpenDocument file. Save it as .xlsx or as CSV")
    if PurePath("[Content_Types].xml") in members:
        return [file]
    names = list(members) if len(members) == 1 else _readable(file.path, sorted(members), notes)
    if sum(members[name].file_size for name in names) > MAX_BYTES:
        raise ValueError(f"{file.path}: the archive, unpacked, is larger than the limit of {MAX_BYTES >> 20} MiB")
    try:
        return [Source(file.path / name, archive.read(members[name]), file.found or len(names) > 1) for name in names]
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
        raise ValueError(f"{file.path}: the zip archive is damaged or has a password ({error})") from None


def _readable(place: PathLike, files: Sequence[PurePath], notes: list[str]) -> list[PurePath]:
    # Systems and spreadsheets leave hidden files and lock files behind.
    shown = [file for file in files if not any(part.startswith((".", "~$", "__MACOSX")) for part in file.parts)]
    if others := [str(file) for file in shown if not SUFFIXES.search(file.name)]:
        notes.append(f"Passed over, as their names are not those of tables: {listing(others)}.")
    if len(others) == len(shown):
        raise ValueError(f"{place}: there is no CSV, xlsx or Parquet file in it")
    return [file for file in shown if SUFFIXES.search(file.name)]
