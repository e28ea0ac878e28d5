"""A zip archive from parts that were compressed apart, which `zipfile` cannot write."""

import struct
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from zlib_ng import zlib_ng

_LAST_BLOCK = b"\x03\x00"
# Version 2.0, no flags, deflated, at the start of 1980.
_ENTRY = struct.pack("<5H", 20, 0, 8, 0, 33)


@dataclass(frozen=True)
class Packed:
    """Deflate blocks that others can follow, with the checksum and size of what they hold."""

    data: bytes
    crc: int
    size: int


def packed(pieces: Iterable[bytes]) -> Packed:
    deflater, data, crc, size = zlib_ng.compressobj(2, wbits=-15), [], 0, 0
    for piece in pieces:
        data.append(deflater.compress(piece))
        crc, size = zlib_ng.crc32(piece, crc), size + len(piece)
    return Packed(b"".join([*data, deflater.flush(zlib_ng.Z_SYNC_FLUSH)]), crc, size)


def archive(members: Mapping[str, Sequence[Packed]]) -> bytes:
    """Names are ASCII, and no member has 4 GiB."""
    body: list[bytes] = []
    directory, offset = b"", 0
    for name, parts in members.items():
        crc, data = 0, [*(part.data for part in parts), _LAST_BLOCK]
        for part in parts:
            crc = zlib_ng.crc32_combine(crc, part.crc, part.size)
        sizes = sum(map(len, data)), sum(part.size for part in parts)
        entry = _ENTRY + struct.pack("<3L2H", crc, *sizes, len(name), 0)
        directory += b"PK\1\2\x14\0" + entry + struct.pack("<3H2L", 0, 0, 0, 0, offset)
        directory += name.encode()
        body += [header := b"PK\3\4" + entry + name.encode(), *data]
        offset += len(header) + sizes[0]
    end = struct.pack("<4H2LH", 0, 0, len(members), len(members), len(directory), offset, 0)
    return b"".join([*body, directory, b"PK\5\6", end])
