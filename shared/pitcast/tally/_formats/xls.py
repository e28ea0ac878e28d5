"""The marks of an xls sheet, from the records of [MS-XLS] in a compound file of [MS-CFB]."""

import struct
from collections.abc import Callable, Iterator, Sequence

from pitcast.tally._formats.marks import REAL, STAND_IN, Cell, Marks, cell_frame
from pitcast.tally._formats.number_formats import percent_styles

ERRORS = {
    0: "#NULL!",
    7: "#DIV/0!",
    15: "#VALUE!",
    23: "#REF!",
    29: "#NAME?",
    36: "#NUM!",
    42: "#N/A",
}
_BOF, _EOF, _SHEET, _FORMAT, _STYLE, _WRITER, _RECALCULATED = 0x809, 10, 133, 0x41E, 224, 92, 0x1C1
_FORMULA, _NUMBER, _RK, _RKS, _FLAG_OR_ERROR = 6, 0x203, 0x27E, 189, 0x205
_ROW, _COLUMNS, _MERGES = 0x208, 125, 229
_BIFF8 = b"\x00\x06"
_SMALL_STREAM_BYTES = 4096


def scanner(data: bytes) -> Callable[[str], Marks]:
    stream = _workbook_stream(data)
    is_wide = stream[4:6] == _BIFF8
    starts, custom, formats, calculated = {}, {}, [], False
    for kind, body in _records(stream, 0):
        if kind == _SHEET:
            starts[_text(body[7:], body[6], is_wide)] = struct.unpack_from("<I", body)[0]
        elif kind == _FORMAT:
            number, size = struct.unpack_from("<HH" if is_wide else "<HB", body)
            custom[number] = _text(body[3 + is_wide :], size, is_wide)
        elif kind == _STYLE:
            formats.append(struct.unpack_from("<2xH", body)[0])
        elif kind == _RECALCULATED or (kind == _WRITER and body[3:].startswith(b"Calc")):
            # Excel leaves the first of these, and LibreOffice the second.
            calculated = True
    percent = percent_styles(formats, custom)

    def marks_of(sheet: str) -> Marks:
        # Before Excel 97 a name is in a code page, so only its ASCII letters are sure.
        alike = [at for name, at in starts.items() if _ascii(name) == _ascii(sheet)]
        if sheet not in starts and len(alike) != 1:
            raise struct.error("A sheet is missing.")
        marks = Marks(percent_styles=percent, calculated=calculated)
        return _scan(_records(stream, starts[sheet] if sheet in starts else alike[0]), marks)

    return marks_of


def _scan(records: Iterator[tuple[int, bytes]], marks: Marks) -> Marks:
    cells: list[Cell] = []
    percent = marks.percent_styles
    for kind, body in records:
        if kind == _FORMULA:
            cells.append(_formula(body))
        elif kind == _NUMBER and percent:
            row, column, style, number = struct.unpack_from("<3Hd", body)
            if style in percent:
                cells.append((row, column, style, number, None, None))
        elif kind in (_RK, _RKS) and percent:
            row, first = struct.unpack_from("<2H", body)
            pairs = struct.iter_unpack("<Hi", body[4 : 10 if kind == _RK else -2])
            cells += [
                (row, column, style, unpacked(packed), None, None)
                for column, (style, packed) in enumerate(pairs, first)
                if style in percent
            ]
        elif kind == _FLAG_OR_ERROR:
            row, column, code, is_error = struct.unpack_from("<2H2x2B", body)
            cells += [(row, column, None, None, ERRORS.get(code, "#VALUE!"), None)] * bool(is_error)
        elif kind == _ROW:
            row, flags = struct.unpack_from("<H10xB", body)
            marks.hidden_rows += [range(row, row + 1)] * bool(flags & 32)
        elif kind == _COLUMNS:
            first, last, flags = struct.unpack_from("<2H4xB", body)
            marks.hidden_columns += [range(first, last + 1)] * (flags & 1)
        elif kind == _MERGES:
            marks.merges += struct.iter_unpack("<3H2x", body[2:])
    marks.cells = cell_frame(cells)
    return marks


def _formula(body: bytes) -> Cell:
    row, column, style, number = struct.unpack_from("<3Hd", body)
    if body[12:14] != b"\xff\xff":
        return row, column, style, number, None, REAL if number else STAND_IN
    # No number: the first byte tells text, a flag, an error and empty text apart.
    error = ERRORS.get(body[8], "#VALUE!") if body[6] == 2 else None
    return row, column, style, None, error, STAND_IN if body[6] == 3 else REAL


def unpacked(packed: int) -> float:
    """A number in four bytes: whole or the top of a double, and perhaps in hundredths."""
    number: float = packed >> 2
    if not packed & 2:
        number = struct.unpack("<d", struct.pack("<4xi", packed & ~3))[0]
    return number / (100 if packed & 1 else 1)


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """The records of one sheet, without those of the charts on it."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        at += 4 + size
        depth += (kind == _BOF) - (kind == _EOF)
        if depth == 1:
            yield kind, stream[at - size : at]
        elif depth < 1:
            return


def _text(body: bytes, size: int, has_flags: bool) -> str:
    if has_flags and body[:1] and body[0] & 1:
        return body[1 : 1 + 2 * size].decode("utf-16-le", errors="replace")
    return body[has_flags : has_flags + size].decode("latin-1")


def _ascii(name: str) -> bytes:
    return name.replace("\0", "").encode("ascii", errors="replace")


def _workbook_stream(data: bytes) -> bytes:
    shift, directory, small_table, more = struct.unpack_from("<30xH16xI8xI4xI", data)
    if shift not in (9, 12):
        raise struct.error("No compound file.")
    size, body = 1 << shift, memoryview(data)[1 << shift :]
    count = len(body) // size + 1
    places = list(_numbers(data[76:512]))
    while more < count and len(places) < count:
        *listed, more = _numbers(bytes(body[more * size :][:size]).ljust(size, b"\xff"))
        places += listed
    table = _numbers(b"".join(body[at * size :][:size] for at in places[:count] if at < count))
    entries = _chain(body, size, table, directory)
    streams = {
        name.decode("utf-16-le", errors="replace").split("\0")[0].lower(): (start, length)
        # Embedded workbooks have the same name, and come later.
        for name, start, length in reversed(list(struct.iter_unpack("<64s52xII4x", entries)))
    }
    start, length = streams.get("workbook") or streams.get("book") or (0, 0)
    if length < _SMALL_STREAM_BYTES:
        small = _chain(body, size, table, struct.unpack_from("<116xI", entries)[0])
        table, body, size = _numbers(_chain(body, size, table, small_table)), memoryview(small), 64
    return _chain(body, size, table, start)[:length]


def _numbers(data: bytes) -> Sequence[int]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(body: memoryview, size: int, table: Sequence[int], at: int) -> bytes:
    sectors = {}
    while at < len(table) and at not in sectors:
        sectors[at] = body[at * size :][:size]
        at = table[at]
    return b"".join(sectors.values())
