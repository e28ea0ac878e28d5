"""Find the table in a file: its sheet, its header row and the meaning of its columns."""

import itertools
import re
import tomllib
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import resources
from typing import Any

import polars as pl

from pitcast.dates import split_date
from pitcast.errors import InputError
from pitcast.inputs import InputFile
from pitcast.tally._grid import Grid, grids
from pitcast.tally._headers import BEST, EXACT, LOOSE, parse_header, rank, unit_named
from pitcast.tally._meanings import YEAR, ranked, says
from pitcast.tally._options import NO_COLUMN, ReadOptions
from pitcast.tally._vocabulary import compiled
from pitcast.tally._window import Window
from pitcast.text import listed, suggestion

CHOSEN = BEST + 1
_NUMBER = re.compile(r"\s*-?\d[\d\s.,:]*")


@dataclass(frozen=True)
class TableKind:
    """`meanings` maps each meaning to the units it may have; one of each `required` must exist.

    `lesser` meanings take only the columns that the others leave, and have no say in where the
    table is.
    """

    name: str
    meanings: Mapping[str, tuple[str, ...]]
    required: tuple[tuple[str, ...], ...]
    lesser: tuple[str, ...] = ()
    # Says why a required column is missing, where it can tell.
    advice: Callable[["Located"], str | None] = lambda _: None
    # The meaning whose columns may be headed by a date, which then stands for a column of dates.
    dated: str | None = None

    @cached_property
    def main(self) -> dict[str, tuple[str, ...]]:
        return {name: units for name, units in self.meanings.items() if name not in self.lesser}


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    meaning: str
    unit: str | None
    rank: int
    # The point of a defect that a distance, an offset or a clock is for, if the header says.
    point: str | None = None
    # The date that the header gives.
    day: str | None = None

    @property
    def key(self) -> str:
        return f"c{self.index}"


@dataclass(frozen=True)
class Located:
    grid: Grid
    header_row: int
    first_row: int
    headers: list[str]
    columns: list[Column]
    options: ReadOptions
    layout: dict[str, Any] = field(default_factory=dict)
    # The row of units below the headers, if there is one.
    units: list[str | None] = field(default_factory=list)
    lesser: list[Column] = field(default_factory=list)
    window: Window | None = None

    def missing(self, kind: TableKind) -> list[str]:
        present = {column.meaning for column in self.columns}
        present |= {"date" for column in self.columns if column.day}
        return [choices[0] for choices in kind.required if present.isdisjoint(choices)]

    def index_of(self, header: str) -> int | None:
        return next((at for at, text in enumerate(self.headers) if _same(header, text)), None)

    def first_cells(self, index: int) -> list[str]:
        """The column's filled cells among the first rows."""
        rows = self.grid.head[self.first_row - 1 :]
        return [cell.strip() for row in rows for cell in row[index : index + 1] if cell.strip()]

    def unit_of(self, index: int) -> str | None:
        return parse_header(self.headers[index]).unit or next(iter(self.units[index:]), None)

    def without_cells(self) -> "Located":
        """The same, but no longer keeping the file in memory."""
        return replace(self, grid=replace(self.grid, load=lambda _: pl.DataFrame()))


def locate(file: InputFile, kind: TableKind, options: ReadOptions) -> Located:
    found = tables(file, kind, options)
    usable = shown_first([located for located in found if not located.missing(kind)])
    if len(usable) > 1:
        raise rival_sheets(usable)
    return completed(usable[0] if usable else likeliest(found), kind)


def tables(file: InputFile, kind: TableKind, options: ReadOptions) -> list[Located]:
    """The likeliest header row of each sheet."""
    # Only the table can show whether a key that is set to "none" is one of its headers.
    ignored = {key for key, header in options.columns.items() if header == NO_COLUMN}
    _check_keys(file.name, "columns", options.columns.keys() - ignored, kind)
    _check_keys(file.name, "units", options.units.keys(), kind)
    found = [best_row(grid, kind, options) for grid in grids(file, options) if grid.head]
    if not found:
        raise InputError(f"{file.name}: is empty.")
    return found


def likeliest(found: list[Located]) -> Located:
    return max(found, key=lambda each: len(each.columns))


def shown_first(usable: list[Located]) -> list[Located]:
    """Without hidden sheets, unless there is no other. The reading says which."""
    shown = [each for each in usable if not each.grid.hidden]
    hidden = listed([repr(each.grid.sheet) for each in usable if each.grid.hidden])
    for each in (shown or usable) if hidden else ():
        if shown:
            each.grid.notes.append(f"Hidden sheets that hold a table are not read: {hidden}.")
        elif each.options.sheet is None:
            each.grid.warnings.append(f"The sheet {each.grid.sheet!r} is hidden. Check it.")
    return shown or usable


def rival_sheets(usable: list[Located], advice: str = "") -> InputError:
    sheets = [located.grid.sheet for located in usable]
    return InputError(
        f"{usable[0].grid.name}: the sheets {listed([repr(s) for s in sheets])} each hold a table. "
        f'Choose one with sheet = "{sheets[-1]}" in the manifest, or with --sheet.{advice}'
    )


def completed(located: Located, kind: TableKind) -> Located:
    """The table with its lesser columns, or a refusal that says what it lacks."""
    if kind.lesser:
        located = _with_headers_for_words(located, kind)
    label, shown = located.grid.label, listed([repr(h) for h in located.headers if h], most=40)
    named = located.options.columns
    ignored = (key for key, header in named.items() if header == NO_COLUMN)
    absent = {key for key in ignored if located.index_of(key) is None}
    _check_keys(located.grid.name, "columns", absent, kind)
    for meaning, header in named.items():
        if header != NO_COLUMN and not any(c.meaning == meaning for c in located.columns):
            raise InputError(
                f"{label}: has no column {header!r} for {meaning}. Its headers are {shown}."
            )
    if missing := located.missing(kind):
        wanted = ", ".join(f'{meaning} = "..."' for meaning in missing)
        raise InputError(
            f"{label}, row {located.header_row}: found no column for {' or '.join(missing)} among "
            f"{shown or 'its empty cells'}. "
            + (kind.advice(located) or f"Name it in the manifest: columns = {{ {wanted} }}.")
        )
    return _with_lesser(located, kind) if kind.lesser else located


def _with_headers_for_words(located: Located, kind: TableKind) -> Located:
    """A column of words without a header, as under a merged one, is named by its place."""
    headers = [
        f"column {index + 1}"
        if not header and any(re.search(r"[^\W\d]{2}", cell) for cell in located.first_cells(index))
        else header
        for index, header in enumerate(located.headers)
    ]
    if headers == located.headers:
        return located
    return _read_row(located.grid, located.header_row - 1, headers, kind, located.options)


def _check_keys(name: str, table: str, keys: Set[str], kind: TableKind) -> None:
    for key in keys - kind.meanings.keys():
        raise InputError(f"{name}: {table} has no key {key!r}. {suggestion(key, kind.meanings)}")


def is_ignored(header: str, kind: TableKind, options: ReadOptions) -> bool:
    """Whether `columns` sets the header itself to "none"."""
    return any(
        wanted == NO_COLUMN and key not in kind.meanings and _same(key, header)
        for key, wanted in options.columns.items()
    )


def _with_lesser(located: Located, kind: TableKind) -> Located:
    options = located.options
    lesser = [column for column in located.columns if column.meaning in kind.lesser]
    taken = {column.index for column in located.columns if column.rank > LOOSE}
    for index, text in enumerate(located.headers):
        if not text or index in taken or is_ignored(text, kind, options):
            continue
        unit = located.unit_of(index)
        for meaning in kind.lesser:
            fits = unit is None or unit in kind.meanings[meaning] or meaning in options.units
            found = ranked(kind.name, meaning, text, options.year) if fits else None
            if found and found[0] and meaning not in options.columns:
                if meaning in options.units:
                    unit = _given_unit(located.grid, meaning, options.units[meaning], kind)
                lesser.append(Column(index, text, meaning, unit, *found))
                break
    main = [column for column in located.columns if column.meaning not in kind.lesser]
    return replace(located, columns=main, lesser=lesser)


def best_row(grid: Grid, kind: TableKind, options: ReadOptions) -> Located:
    if options.header_row and options.header_row > len(grid.head):
        raise InputError(
            f"{grid.label}: header_row must be one of the first {len(grid.head)} rows."
        )
    rows = [options.header_row - 1] if options.header_row else range(len(grid.head))
    best: tuple[tuple[float, int], Located] | None = None
    for row in rows:
        cells = (c for c in grid.head[row] if c and not (kind.dated and _day_of(c, kind)))
        numbers = sum(map(_is_number, cells))
        if best and numbers > 1:
            continue
        tried = [(_read_row(grid, row, grid.head[row], kind, options), 0.0)]
        if stack := _stacked(grid.head[row : row + 2], kind):
            tried.append((_read_row(grid, row + 1, stack[0], kind, options), stack[1]))
        for located, credit in tried:
            score = (
                len({column.meaning for column in located.columns}) + credit,
                sum(map(bool, located.headers)) - 2 * numbers,
            )
            if best is None or score > best[0]:
                best = (score, located)
    assert best is not None
    return best[1]


def _stacked(rows: list[list[str]], kind: TableKind) -> tuple[list[str], float] | None:
    """Headers that take two rows, as "Depth" over "Avg" and "Peak", and a credit for the score.

    The credit makes "Dent" over "Depth" win although it has one meaning fewer than "Depth".
    """
    if len(rows) < 2 or any(_is_number(cell) for row in rows for cell in row):
        return None
    upper, lower = ([cell.strip() for cell in row] for row in rows)
    if sum(map(bool, upper)) < 2 or all(
        unit_named(cell[:40]) for cell in lower if cell.strip("-–—")
    ):
        return None

    def known(text: str) -> bool:
        return any((ranked(kind.name, meaning, text, None) or (0,))[0] for meaning in kind.main)

    # Under titles of groups, such as "Dimensions", the other headers leave the lower row empty.
    is_grouped = any(known(above) and not below for above, below in zip(upper, lower, strict=False))
    headers, merged, joins, qualified = [], "", 0, 0
    for above, below in itertools.zip_longest(upper, lower, fillvalue=""):
        merged = above or merged * bool(below)
        if parse_header(above).unit and unit_named(below[:40]):
            below = ""
        both = f"{merged} {below}".strip()
        qualifies = bool(below and compiled(f"{kind.name}.qualifiers").fullmatch(above.lower()))
        # A group's year, or "Previous", belongs to each header under it.
        qualifies |= bool(
            below
            and known(below)
            and (re.search(YEAR, merged) or says(merged, "tally.earlier"))
            and is_grouped
        )
        joins += bool(merged and below and known(both))
        qualified += qualifies
        headers.append(both if qualifies or known(both) or not known(below) else below)
    return (
        (headers, qualified + 0.5)
        if joins or qualified
        else (headers, -0.5)
        if is_grouped
        else None
    )


def _read_row(
    grid: Grid, row: int, cells: list[str], kind: TableKind, options: ReadOptions
) -> Located:
    headers = [" ".join(cell.split()) for cell in cells]
    below = grid.head[row + 1] if row + 1 < len(grid.head) else []
    units = [unit_named(cell[:40]) if re.search(r"\S", cell) else None for cell in below]
    has_units = any(units) and not any(map(_is_number, below))
    layout = _layout(headers) if kind.name == "tally" else {}
    if layout:
        options = replace(
            options,
            columns={**layout["columns"], **options.columns},
            units={**layout["units"], **options.units},
            clock=options.clock or layout["clock"],
        )
    columns = []
    for index, text in enumerate(headers):
        header = parse_header(text)
        unit = header.unit or (units[index] if has_units and index < len(units) else None)
        named = [m for m, wanted in options.columns.items() if _same(wanted, text)]
        ranks: dict[str, tuple[int, str | None]] = dict.fromkeys(named, (CHOSEN, None)) or {
            meaning: found
            for meaning, allowed in kind.main.items()
            if text
            and meaning not in options.columns
            and (unit is None or unit in allowed or meaning in options.units)
            and (found := ranked(kind.name, meaning, text, options.year))
        }
        if is_ignored(text, kind, options):
            continue
        if kind.dated and not named and (day := _day_of(text, kind)):
            unit = parse_header(text.replace(day, " ")).unit or unit
            if kind.dated in options.units:
                unit = _given_unit(grid, kind.dated, options.units[kind.dated], kind)
            if kind.dated not in options.columns and unit in (None, *kind.meanings[kind.dated]):
                columns.append(Column(index, text, kind.dated, unit, EXACT, day=day))
        elif ranks:
            # Between equals, a header with a unit is a quantity and one without is a label.
            meaning = max(ranks, key=lambda m: (ranks[m][0], bool(kind.meanings[m]) == bool(unit)))
            if meaning in options.units:
                unit = _given_unit(grid, meaning, options.units[meaning], kind)
            columns.append(Column(index, text, meaning, unit, *ranks[meaning]))
    first_row = row + 2 + has_units
    # Printed forms number their columns in a row below the headers.
    counting = [cell.strip() for line in grid.head[first_row - 1 : first_row] for cell in line]
    first_row += len(counting) > 3 and counting == [str(n + 1) for n in range(len(counting))]
    return Located(grid, row + 1, first_row, headers, columns, options, layout, units * has_units)


def _day_of(header: str, kind: TableKind) -> str | None:
    """The date of a header that is one, alone or beside the words of the kind's `dated` meaning."""
    if not kind.dated or len(header) > 80 or not (parts := split_date(header)):
        return None
    rest = parse_header(parts[1])
    is_reading = not rest.words or rank(kind.name, kind.dated, rest)
    return parts[0] if is_reading or unit_named(parts[1]) else None


def _given_unit(grid: Grid, meaning: str, spelling: str, kind: TableKind) -> str:
    unit = unit_named(spelling)
    if unit is None or unit not in kind.meanings[meaning]:
        allowed = ", ".join(kind.meanings[meaning]) or "none"
        raise InputError(
            f"{grid.label}: {spelling!r} is no unit for {meaning}. Its units: {allowed}."
        )
    return unit


def _same(wanted: str, header: str) -> bool:
    return wanted != NO_COLUMN and "".join(wanted.lower().split()) == "".join(
        header.lower().split()
    )


def _is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def _layout(headers: list[str]) -> dict[str, Any]:
    present = {header.lower() for header in headers}
    known = (each for each in _layouts() if present >= {h.lower() for h in each["headers"]})
    return next(known, {})


@cache
def _layouts() -> list[dict[str, Any]]:
    text = (resources.files("pitcast.tally") / "layouts.toml").read_text(encoding="utf-8")
    return list(tomllib.loads(text).values())
