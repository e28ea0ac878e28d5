"""Quotes as people leave them, rewritten as strict CSV with no row lost."""

import re
from dataclasses import dataclass, field

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._formats.shape import Shape, has_number


@dataclass
class Requoted:
    data: bytes
    # The rows, from 1, in which a quote alone was taken as a cell.
    dittos: list[int] = field(default_factory=list)


def requoted(data: bytes, delimiter: str, shape: Shape, name: str) -> Requoted:
    """`data` ends with a line end. Only the lines that are not plainly strict are parsed here."""
    mark = rf"\x{ord(delimiter):02x}"
    # Text in quotes that starts with a delimiter may be what lies between two ditto marks.
    cell = rf'(?:"(?:(?:[^"\n{mark}]|"")(?:[^"\n]|"")*)?"|[^"\n{mark}]*)'
    line = rf"{cell}(?:{mark}{cell})*"
    whole = pl.Series([data]).cast(pl.String)
    has_escapes = whole.str.contains('\\"', literal=True).item()
    if not has_escapes and whole.str.contains(rf"\A(?:{line}\n)*\z").item():
        return Requoted(data)
    lines = whole.str.split("\n").explode()
    if not whole.str.contains(rf'(?:\A|[\n{mark}]) *"').item():
        # Inch marks alone.
        doubled = whole.str.replace_all('"', '""', literal=True)
        marked = doubled.str.replace_all(rf'[^"\n{mark}]*"[^\n{mark}]*', '"$0"')
        return Requoted(marked.cast(pl.Binary).item())
    is_odd = ~lines.str.contains(rf"\A{line}\z") | lines.str.contains('\\"', literal=True)
    odd = is_odd.arg_true().to_list()
    reader, text = _Reader(data.decode(), delimiter, shape), lines.to_list()
    starts = [0, *(lines.str.len_chars().cast(pl.Int64) + 1).cum_sum()]
    parts, dittos, done, joined = [], [], 0, 0
    for at in odd:
        if at < done:
            continue
        cells = reader.row(starts[at])
        if cells is None:
            raise InputError(
                f"{name}, row {at - joined + 1}: a quote is opened and never closed in its row, so "
                "it would swallow the rows below. Remove the quote, or close it."
            )
        dittos += [at - joined + 1] * (reader.took_ditto and at - joined > shape.header + 1)
        row = delimiter.join('"' + c.replace('"', '""') + '"' if c else "" for c in cells)
        parts += [*text[done:at], row]
        done, joined = at + 1 + row.count("\n"), joined + row.count("\n")
    return Requoted("\n".join(parts + text[done:]).encode(), dittos)


class _Reader:
    def __init__(self, text: str, delimiter: str, shape: Shape) -> None:
        self.text, self.delimiter, self.shape = text, delimiter, shape
        self.took_ditto = False
        mark = re.escape(delimiter)
        end = rf" *(?=[{mark}\n])"
        self._doubled = re.compile(rf' *"((?:[^"]++|"")*+)"{end}')
        self._escaped = re.compile(rf' *"((?:[^"\\]++|\\.|"")*+)"{end}', re.DOTALL)
        # "2" tap, near a bend", and then "Big" dent.
        self._careless = re.compile(rf' *"([^"\n{mark}]*"[^\n]*?)"{end}')
        self._closed_early = re.compile(rf' *"([^"\n]*[^"\n{mark}])"(?=[^{mark}\n])')
        self._ditto = re.compile(rf' *"{end}')
        self._bare = re.compile(rf"[^{mark}\n]*")
        self._whole_cell = re.compile(rf'(?<![^{mark}]) *"[^"{mark}][^"]*"(?![^{mark}])')
        # A way lists what a quote at the start of a cell may open, the likeliest first.
        usual = (self._doubled, self._escaped) if '\\"' in text else (self._doubled,)
        loose = (self._careless, self._closed_early)
        ways = [usual, usual[::-1], (*usual, self._ditto), (self._ditto, *usual)]
        ways += [(*usual, self._ditto, *loose), (self._ditto, *usual, *loose)]
        self._ways = list(dict.fromkeys([*ways, (self._ditto, *usual, self._closed_early)]))

    def row(self, start: int) -> list[str] | None:
        """Of the readings that lose no row, the one that is most like the other rows."""
        best: tuple[tuple[bool, ...], list[str]] | None = None
        for way in self._ways:
            cells, took_ditto = self._cells(start, way)
            if cells is None or self._swallows(start, cells):
                continue
            spare = self.shape.width - len(cells)
            # In a short row too, `",",` is more likely two marks than a quoted delimiter.
            score = (spare >= 0, self.shape.fits(cells), spare == 0, took_ditto and spare > 0)
            if best is None or score > best[0]:
                best, self.took_ditto = (score, cells), took_ditto
            if all(score[:3]):
                break
        return best[1] if best else None

    def _cells(self, at: int, way: tuple[re.Pattern[str], ...]) -> tuple[list[str] | None, bool]:
        cells, took_ditto = [], False
        while True:
            found = self._bare.match(self.text, at)
            assert found is not None
            cell = found[0]
            if cell.lstrip(" ").startswith('"'):
                quoted = next(filter(None, (each.match(self.text, at) for each in way)), None)
                if quoted is None:
                    return None, False
                found = quoted
                if quoted.re is self._ditto:
                    cell, took_ditto = '"', True
                elif quoted.re is self._closed_early:
                    found = self._bare.match(self.text, quoted.end()) or quoted
                    cell = quoted[1] + found[0]
                elif quoted.re is self._escaped:
                    cell = re.sub(r'\\(["\\])|"(")', r"\1\2", quoted[1])
                else:
                    cell = quoted[1].replace('""', '"')
            cells.append(cell)
            if self.text[found.end()] == "\n":
                return cells, took_ditto
            at = found.end() + 1

    def _swallows(self, start: int, cells: list[str]) -> bool:
        """Whether the lines of a row of several lines are rows themselves."""
        spanning = [cell for cell in cells if "\n" in cell]
        if not spanning:
            return False
        shape, inside = self.shape, re.split(f"[\n{self.delimiter}]", "\n".join(spanning))
        as_ditto = any(cell.lstrip(" ")[0] in (self.delimiter, "\n") for cell in spanning)
        if as_ditto and len(cells) > shape.width:
            return True
        breaks = sum(cell.count("\n") for cell in spanning)
        if len(inside) == breaks + len(spanning):
            return False
        if len(cells) <= shape.width and shape.fits(cells) and not has_number(inside):
            return False
        if as_ditto and has_number(inside):
            return True
        rows = 0
        for number in range(1 + breaks):
            end = self.text.index("\n", start)
            line = self.text[start:end]
            is_row = shape.is_row(self._whole_cell.sub("", line).split(self.delimiter))
            # A line wholly inside the quotes needs no second to show what it is.
            rows += is_row * (1 + (number > 0 and '"' not in line))
            if rows > 1:
                return True
            start = end + 1
        # Between two quotes in one column lie as many cells as a row has, numbers among them.
        return has_number(inside) and len(inside) - breaks >= max(shape.width, 4)
