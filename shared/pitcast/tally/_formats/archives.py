"""Zip and gzip files, unpacked under the limits of any other file."""

import gzip
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import IO

from pitcast.errors import InputError
from pitcast.tally import _limits
from pitcast.tally._formats.foreign import NoTableError
from pitcast.tally._formats.grid import Grid, same_name
from pitcast.text import guess_encoding, listed

_LITTER = re.compile(r"(^|/)(__MACOSX/|\._|~\$|\.~lock|\.DS_Store$|Thumbs\.db$|desktop\.ini$)|/$")
_TABLE_NAME = re.compile(r"\.(csv|tsv|xls[xmb]?|ods|parquet|zip|gz)$", re.IGNORECASE)
_NAME_IS_UTF8, _ENCRYPTED = 0x800, 1
_BLOCK_BYTES = 1 << 22
# The grids of a member, given its bytes, its name in messages and the sheet wanted of it.
Reader = Callable[[bytes, str, str | None], Iterator[Grid]]


@dataclass
class Unpacking:
    """What has been unpacked from one file, at every depth. Stated sizes are not trusted."""

    name: str
    size_bytes: int = 0
    members: int = 0

    def read(self, file: IO[bytes] | gzip.GzipFile) -> bytes:
        out = io.BytesIO()
        while block := file.read(_BLOCK_BYTES):
            self.add(out.write(block))
            _limits.check(self.name, "bytes when unpacked", out.tell(), _limits.MAX_FILE_BYTES)
        return out.getvalue()

    def add(self, size_bytes: int) -> None:
        self.size_bytes += size_bytes
        _limits.check(self.name, "bytes when unpacked", self.size_bytes, _limits.MAX_UNPACKED_BYTES)


def gunzipped(data: bytes, unpacking: Unpacking) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
        return unpacking.read(file)


def members(
    archive: zipfile.ZipFile, name: str, wanted: str | None, unpacking: Unpacking, read: Reader
) -> Iterator[Grid]:
    """A grid's sheet is "member", or "member/sheet" where the member has sheets."""
    unpacking.members += len(archive.infolist())
    _limits.check(unpacking.name, "files in it", unpacking.members, _limits.MAX_MEMBERS)
    named = _named(archive)
    found: list[Grid] = []
    passed: list[NoTableError] = []
    others = []
    for member, sheet in _chosen(named, wanted, name):
        label = f"{name}, file {member!r}"
        if named[member].flag_bits & _ENCRYPTED:
            raise InputError(f"{label}: is protected by a password. Unpack it, and give it alone.")
        try:
            with archive.open(named[member]) as file:
                data = unpacking.read(file)
        except NotImplementedError as error:
            raise InputError(
                f"{label}: is packed by a method that Pitcast cannot undo. Unpack it, and give it "
                "alone."
            ) from error
        try:
            grids = list(read(data, label, sheet))
        except NoTableError as error:
            if _TABLE_NAME.search(member):
                raise InputError(str(error)) from error
            passed.append(error)
            grids = []
        except InputError:
            if _TABLE_NAME.search(member) or wanted is not None or _seems_a_table(data):
                raise
            grids = []
        grids = [grid for grid in grids if any(len(row) > 1 for row in grid.head)]
        others += [member] * (not grids)
        for grid in grids:
            inner = member if grid.sheet is None else f"{member}/{grid.sheet}"
            siblings = (
                *(f"{member}/{each}" for each in grid.siblings),
                *(each for each in named if each != member),
            )
            found.append(replace(grid, name=name, sheet=inner, siblings=siblings))
    shown = listed([repr(member) for member in others])
    if not found:
        held = f", only {shown}" if others else ""
        why = f" {passed[0]}" if passed else " Give a workbook or CSV."
        raise NoTableError(f"{name}: holds no table{held}.{why}")
    for grid in found:
        if others:
            grid.notes.append(f"Not read from the archive, as they are no tables: {shown}.")
        yield grid


def _seems_a_table(data: bytes) -> bool:
    """Whether a member that failed, and whose name says nothing, has lines of numbers."""
    head = data[: 1 << 16].replace(b"\0", b"") if data[:2] in (b"\xff\xfe", b"\xfe\xff") else data
    head = head[: 1 << 16]
    if head.startswith((b"PK", b"\xd0\xcf", b"PAR1")) or b"<table" in head.lower():
        return True
    return b"\0" not in head and len(re.findall(rb"(?m)^.*?\d[,;\t|]", head)) > 1


def _named(archive: zipfile.ZipFile) -> dict[str, zipfile.ZipInfo]:
    """Older programs write names in the code page of the machine, and do not say which."""
    infos = archive.infolist()
    raw = {
        info: info.filename.encode("cp437", errors="replace")
        for info in infos
        if not info.flag_bits & _NAME_IS_UTF8
    }
    encoding = guess_encoding(b"\n".join(raw.values()))
    named: dict[str, zipfile.ZipInfo] = {}
    for info in infos:
        member = raw[info].decode(encoding, errors="replace") if info in raw else info.filename
        member = member.replace("\\", "/")
        if not _LITTER.search(member):
            named[f"{len(named) + 1}-{member}" if member in named else member] = info
    return named


def _chosen(
    named: dict[str, zipfile.ZipInfo], wanted: str | None, name: str
) -> list[tuple[str, str | None]]:
    if wanted is None:
        return [(member, None) for member in named]
    if wanted in named:
        return [(wanted, None)]
    found: list[tuple[str, str | None]] = []
    for member in named:
        if same_name(member, wanted) or same_name(member.rpartition("/")[2], wanted):
            found.append((member, None))
        elif same_name(f"{member}/", wanted[: len(member) + 1]):
            found.append((member, wanted[len(member) + 1 :]))
    books = [member for member in named if re.search(r"(?i)\.(xls[xmb]?|ods)$", member)]
    if not found and len(books) == 1:
        return [(books[0], wanted)]
    if not found:
        known = listed([repr(member) for member in named], most=40)
        raise InputError(
            f"{name}: has no file {wanted!r}. Its files are {known}. Name a workbook's sheet as "
            '"file/sheet".'
        )
    return found
