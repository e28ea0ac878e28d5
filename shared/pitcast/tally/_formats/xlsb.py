"""The marks of an xlsb sheet, from the records of [MS-XLSB]."""

import struct
from collections.abc import Callable, Container, Iterator

from pitcast.tally._formats.marks import Cell, Marks, cell_frame
from pitcast.tally._formats.number_formats import percent_styles
from pitcast.tally._formats.xls import ERRORS, unpacked
from pitcast.tally._formats.xlsx import Package

_ROW, _RK, _ERROR, _NUMBER, _FORMULA_NUMBER, _FORMULA_ERROR = 0, 2, 3, 5, 9, 11
_FORMAT, _STYLE, _COLUMNS, _SHEET, _MERGE, _CELL_STYLES = 44, 47, 60, 156, 176, 617


def scanner(package: Package) -> Callable[[str], Marks]:
    links = {}
    for _, body in _records(package.read(package.main), {_SHEET}):
        link = _text(body, 8)
        links[_text(body, 12 + 2 * len(link))] = link
    custom, formats = {}, []
    for kind, body in _records(package.read(package.styles), {_FORMAT, _STYLE, _CELL_STYLES}):
        if kind == _FORMAT:
            custom[struct.unpack_from("<H", body)[0]] = _text(body, 2)
        elif kind == _STYLE:
            formats.append(struct.unpack_from("<2xH", body)[0])
        else:
            # Those so far were named styles.
            formats.clear()
    percent = percent_styles(formats, custom)
    return lambda sheet: _scan(
        package.archive.read(package.sheet(links.get(sheet))), Marks(percent_styles=percent)
    )


def _scan(sheet: bytes, marks: Marks) -> Marks:
    cells: list[Cell] = []
    row, kinds = 0, {_ROW, _ERROR, _FORMULA_ERROR, _COLUMNS, _MERGE}
    if marks.percent_styles:
        kinds |= {_RK, _NUMBER, _FORMULA_NUMBER}
    for kind, body in _records(sheet, kinds):
        if kind == _ROW:
            row, flags = struct.unpack_from("<I7xB", body)
            marks.hidden_rows += [range(row, row + 1)] * bool(flags & 16)
        elif kind == _COLUMNS:
            first, last, flags = struct.unpack_from("<2I8xB", body)
            marks.hidden_columns += [range(first, last + 1)] * (flags & 1)
        elif kind == _MERGE:
            marks.merges.append(struct.unpack_from("<3I", body))
        elif kind in (_ERROR, _FORMULA_ERROR):
            column, code = struct.unpack_from("<I4xB", body)
            cells.append((row, column, None, None, ERRORS.get(code, "#VALUE!"), None))
        else:
            column, style, value = struct.unpack_from("<IH2xi" if kind == _RK else "<IH2xd", body)
            if style in marks.percent_styles:
                number = unpacked(value) if kind == _RK else value
                cells.append((row, column, style, number, None, None))
    marks.cells = cell_frame(cells)
    return marks


def _records(data: bytes, kinds: Container[int]) -> Iterator[tuple[int, bytes]]:
    """A record's kind and size have seven bits in each byte; the eighth says that more follow."""
    at, end = 0, len(data)
    try:
        while at < end:
            kind = data[at]
            if kind > 127:
                at += 1
                kind = kind & 127 | data[at] << 7
            at += 1
            size, shift = data[at] & 127, 7
            while data[at] > 127 and shift < 28:
                at += 1
                size, shift = size | (data[at] & 127) << shift, shift + 7
            at += 1 + size
            if kind in kinds:
                yield kind, data[at - size : at]
    except IndexError as error:
        raise struct.error("A record is cut off.") from error


def _text(body: bytes, at: int) -> str:
    size = max(struct.unpack_from("<i", body, at)[0], 0)
    return body[at + 4 : at + 4 + 2 * size].decode("utf-16-le", errors="replace")
