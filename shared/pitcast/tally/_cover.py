"""Labelled values on cover sheets, in title rows, in constant columns and in names."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from pitcast.dates import date_order, split_date
from pitcast.tally._grid import Grid
from pitcast.tally._headers import LOOSE, unit_named
from pitcast.tally._locate import Located
from pitcast.tally._meanings import says
from pitcast.tally._statements import RUN_KEYS, Label, Statement, label_of, statement

# A longer list is of joints or fittings, not of runs.
_MOST_RUNS = 12
_MOST_CELLS = 40
_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_PARTS = re.compile(r"[\n;；，|]|,\s+(?=[^\W\d])|\s{3,}|\s[-–/]\s(?=[^\W\d])")
_Place = tuple[int, int]


def labelled(grid: Grid, rows: int | None = None) -> list[Statement]:
    """What the first rows state: in a label's own cell, to its right, or else below it."""
    cells = {
        (row, column): cell.strip()
        for row, line in enumerate(grid.head[:rows])
        for column, cell in enumerate(line[:_MOST_CELLS])
        if cell.strip() and len(cell) < 500
    }
    order, found = date_order(cells.values()), []
    for (row, column), cell in cells.items():
        beside = [at for c in range(column + 1, _MOST_CELLS) if (at := (row, c)) in cells]
        if not (label := label_of(cell)):
            after = cells.get((row, column + 1), "")
            # A CSV splits an unquoted "70,5 bar" or "March 3, 2024".
            if grid.is_text and cell[-1].isdigit() and after[:1].isdigit():
                cell += f",{after}"
            elif unit_named(after[:40]):
                cell += f" {after}"
            here = [(row, each) for each in _within(cell, order)]
        elif values := list(_values(label, cells, beside, order)):
            here = [(row, replace(each, record=_above(cells, at))) for at, each in values]
        else:
            below = [at for r in range(row + 1, len(grid.head)) if (at := (r, column)) in cells]
            values = list(_values(label, cells, below, order)) if (row + 1, column) in cells else []
            here = [
                (at[0], replace(each, record=_row(cells, at[0])))
                for at, each in values
                if len(values) <= _MOST_RUNS
            ]
        for at_row, each in here:
            if each.key == "start" and not _says("run", *_row(cells, row)):
                continue
            each = replace(each, key="date") if each.key == "start" else each
            around = [text for text in each.record if not re.search(r"[:：]", text)]
            left = [cells[row, 0]] if column == 1 and (row, 0) in cells else []
            if not _says("other_run", _heading(cells, row), *around, *left):
                found.append(replace(each, source=f"{grid.label}, row {at_row + 1}"))
    return found


def _within(cell: str, order: str | None) -> Iterator[Statement]:
    for part in _PARTS.split(cell)[:_MOST_RUNS]:
        gaps = list(re.finditer(r"\s*[:：=]\s*|\s+", part))[:8]
        for gap in reversed(gaps):
            label = label_of(part[: gap.start()])
            found = label and statement(label, part[gap.end() :], order)
            if found and (found.value or gap[0].strip()):
                yield found
                break


def _values(
    label: Label, cells: dict[_Place, str], places: Sequence[_Place], order: str | None
) -> Iterator[tuple[_Place, Statement]]:
    """The values that follow a label, up to the first cell that is none."""
    is_first = True
    for row, column in places:
        text, after = cells[row, column], cells.get((row, column + 1), "")
        if unit := unit_named(text[:40]):
            label = replace(label, unit=unit) if is_first else label
        elif text.strip(":=-–"):
            if text[-1].isdigit() and unit_named(after[:40]):
                text += " " + after.strip("[]()")
            if not (found := statement(label, text, order)):
                return
            is_first = False
            yield (row, column), found


def _row(cells: dict[_Place, str], row: int) -> tuple[str, ...]:
    return tuple(cells[row, column] for column in range(_MOST_CELLS) if (row, column) in cells)


def _above(cells: dict[_Place, str], place: _Place) -> tuple[str, ...]:
    """The cells of a value's column, in its block of rows."""
    top, bottom = place[0], place[0]
    while _row(cells, top - 1):
        top -= 1
    while _row(cells, bottom + 1):
        bottom += 1
    return tuple(cells[at] for row in range(top, bottom + 1) if (at := (row, place[1])) in cells)


def _heading(cells: dict[_Place, str], row: int) -> str:
    """The nearest line above that is a title and no value."""
    for above in range(row - 1, -1, -1):
        line = set(_row(cells, above))
        text = line.pop() if len(line) == 1 else ""
        if text and not re.search(r"^\d|[:：]\s*\S", text) and not label_of(text):
            return text
    return ""


def _says(words: str, *texts: str) -> bool:
    return any(says(text, f"cover.{words}") for text in texts)


def in_columns(located: Located) -> list[Statement]:
    """The value of each constant column, or the least and the greatest of one that varies."""
    labels = {index: label for index, h in enumerate(located.headers) if (label := label_of(h))}
    for column in located.columns:
        if column.meaning in ("diameter", "maop", "smys", "grade") and column.rank > LOOSE:
            meaning = labels.get(column.index, column).meaning
            labels[column.index] = Label(meaning, column.unit)
    # A tally's own wall needs no key, and its tolerances are read row by row.
    skipped = ("wall_thickness", "depth_tolerance", "start", "other_date", "commissioned")
    known = {column.index for column in located.columns if column.meaning == "diameter"}
    labels = {
        index: label
        for index, label in labels.items()
        if label.meaning not in skipped and (label.meaning != "diameter" or index in known)
    }
    if not labels:
        return []
    try:
        cells = located.grid.load(sorted(labels)).slice(located.first_row - 1)
    except pl.exceptions.PolarsError:
        return []  # The reading says what is wrong.
    found = []
    for index, label in labels.items():
        texts = cells[f"c{index}"].drop_nulls().unique(maintain_order=True).head(200).to_list()
        order = date_order(texts)
        each = [one for text in texts if (one := statement(label, text, order))]
        usable = sorted((one for one in each if one.span), key=lambda one: one.span or ())
        ends = [*usable[:1], *usable[-1:], *[one for one in each if not one.span][:1]]
        if usable and len(usable) < len(each):
            ends = [one.unused("the column has other values too") for one in ends]
        source = f"{located.grid.label}, column {located.headers[index]!r}"
        found += [replace(one, source=source, in_column=True) for one in dict.fromkeys(ends)]
    return found


def of_table(
    grid: Grid, own: Sequence[Statement], covers: Sequence[Statement], *, alone: bool
) -> list[Statement]:
    """All that bears on one tally. `alone` is whether its file holds no other."""
    sheet = grid.sheet or ""
    paperwork = {each.value for each in (*own, *covers) if each.key == "other_date"} - {None}
    shared = [*_of_run(covers, sheet, grid.name), *_in_name(grid.name, "the name")]
    years = set(_YEAR.findall(sheet))
    is_other = not alone and not years and (_says("other_run", sheet) or re.search(r"\d", sheet))
    found = [*own, *_in_name(sheet, f"{grid.name}, the name of sheet")]
    for each in shared:
        is_named = sheet.lower() in map(str.lower, each.record)
        day = each.value if each.key == "date" and not is_named else None
        if day and (is_other or (years and day[:4] not in years)):
            each = each.unused(f"it may not be the date of sheet {sheet!r}")
        found.append(each)
    return [
        each
        for each in dict.fromkeys(replace(each, record=()) for each in found)
        if each.key != "other_date" and not (each.value in paperwork and "the name" in each.source)
    ]


def _of_run(covers: Sequence[Statement], sheet: str, file: str) -> list[Statement]:
    """Of a summary of several runs, the row or column of the run that the sheet is named for."""
    dates = [each for each in covers if each.key == "date"]
    if len({each.text for each in dates}) < 2:
        return list(covers)
    years = _YEAR.findall(sheet) or _YEAR.findall(file)
    chosen = [each for each in dates if sheet.lower() in map(str.lower, each.record)] or [
        each for each in dates if any(year in (each.value or each.text) for year in years)
    ]
    if not chosen:
        return list(covers)
    others = {each.record for each in dates} - {each.record for each in chosen}
    return [
        each
        for each in covers
        if each in chosen
        or (each.key != "date" and not (each.key in RUN_KEYS and each.record in others))
    ]


def _in_name(name: str, what: str) -> list[Statement]:
    parts = split_date(re.sub(r"(?<!\d)(\d{4})[_ ](\d\d)[_ ](\d\d)(?!\d)", r"\1-\2-\3", name))
    if not parts or _says("other_run", parts[1]) or _says("paperwork", parts[1]):
        return []
    found = statement(Label("date", None), parts[0])
    if not found or not found.value or ((more := split_date(parts[1])) and len(more[0]) > 4):
        return []
    return [replace(found, source=f"{what} {name!r}")]
