"""One inspection out of a table that holds several, or several lines."""

import re
from dataclasses import dataclass

import polars as pl

from pitcast.errors import InputError
from pitcast.tally._columns import TALLY
from pitcast.tally._headers import EXACT, parse_header
from pitcast.tally._locate import CHOSEN, Column, Located, is_ignored
from pitcast.tally._meanings import YEAR, says
from pitcast.tally._options import NO_COLUMN
from pitcast.tally._sheet import Sheet
from pitcast.text import listed

_YEAR = r"(?:19[6-9]|20[0-6])[0-9]"
_WHEN = re.compile(
    rf"{_YEAR}(?:[.,]0+)?|{_YEAR}[-./]\d\d?[-./]\d\d?\b.*|\d\d?[-./]\d\d?[-./]{_YEAR}\b.*"
)
_MOST_GROUPS = 50
# Stretches that were run on different days share less of their length than this.
_OVERLAP = 0.25


class SeveralRuns(InputError):
    """`values` of the column `header` each name an inspection, or a line."""

    def __init__(self, message: str, header: str = "", values: tuple[str, ...] = ()) -> None:
        super().__init__(message)
        self.header, self.values = header, values


@dataclass(frozen=True)
class _Labels:
    column: Column
    # Whether the header alone says that it tells inspections apart.
    is_named: bool


def label_columns(located: Located) -> list[_Labels]:
    """The columns that may tell inspections apart, by their headers or by their years."""
    options = located.options
    if options.columns.get("inspection") == NO_COLUMN:
        return []
    found = [
        _Labels(column, column.rank == CHOSEN or _names_a_run(column))
        for column in located.lesser
        if column.meaning == "inspection"
    ]
    taken = {column.index for column in (*located.columns, *located.lesser)}
    for index, header in enumerate(located.headers):
        cells = located.first_cells(index)
        if index in taken or not header or not cells or not all(map(_WHEN.fullmatch, cells)):
            continue
        is_other = says(header, "tally.inspection.other") or is_ignored(header, TALLY, options)
        if not is_other and located.unit_of(index) in (None, "years"):
            found.append(_Labels(Column(index, header, "inspection", None, 0), False))
    return found


def needed_columns(located: Located) -> tuple[int, ...]:
    where = []
    for header in located.options.where:
        if (index := located.index_of(header)) is None:
            shown = listed([repr(each) for each in located.headers if each], most=40)
            raise InputError(
                f"{located.grid.label}: has no column {header!r} for where. Its headers are "
                f"{shown}."
            )
        where.append(index)
    return (*where, *(each.column.index for each in label_columns(located)))


def keep_one_run(sheet: Sheet) -> None:
    for header, wanted in sheet.options.where.items():
        index = sheet.located.index_of(header)
        assert index is not None
        _keep(
            sheet, Column(index, sheet.located.headers[index], "inspection", None, CHOSEN), wanted
        )
    for labels in label_columns(sheet.located):
        _settle(sheet, labels)


def _names_a_run(column: Column) -> bool:
    """Unlike "Inspection year", a bare "Year" or "Date" may be that of anything."""
    header = parse_header(column.header)
    return column.rank >= EXACT and (
        len(header.words.split()) + bool(header.unit) > 1
        or not says(column.header, "tally.inspection.bare")
    )


def _labels(sheet: Sheet, column: Column) -> pl.Series:
    text = sheet.text_of(column.key)
    # A repeated header is no label.
    text = text.set(text.eq_missing(column.header), None)
    return text.str.replace(r"^(\d+)[.,]0+$", "$1").str.replace(r"[T ]\d\d?:\d\d.*$", "")


def _place(sheet: Sheet) -> pl.Series:
    columns = sheet.candidates("distance") or sheet.candidates("joint")
    return sheet.numbers(columns[0])["value"] if columns else sheet.nothing(pl.Float64())


def _keep(sheet: Sheet, column: Column, wanted: str) -> None:
    labels = _labels(sheet, column)
    asked = "".join(wanted.lower().split())
    fits = labels.str.to_lowercase().str.replace_all(r"\s", "") == asked
    if re.fullmatch(YEAR, asked):
        fits |= labels.str.extract(f"({YEAR})") == asked
    if not fits.any():
        values = listed([repr(each) for each in labels.drop_nulls().unique().sort()])
        raise InputError(
            f"{sheet.label}: no row has {wanted!r} in {column.header!r}, only {values}."
        )
    measured = (sheet.text_of(c.key).is_not_null() for c in sheet.candidates("depth"))
    orphans = pl.select(pl.any_horizontal(False, *measured)).to_series() & labels.is_null()
    orphans &= _place(sheet).is_not_null()
    if orphans.any() and not fits.all():
        raise InputError(
            f"{sheet.label}, row {sheet.rows.filter(orphans)[0]}, column {column.header!r}: is "
            "empty, so the row may be of any inspection. Fill the column in every row."
        )
    sheet.used.setdefault("inspection", []).append(column)
    if others := int((~fits).sum()):
        sheet.needs_whole(True)
        sheet.notes.append(
            f"Only the rows with {wanted!r} in {column.header!r} are read, and {others:,} are not."
        )
    latest = labels.str.extract(f"({YEAR})").cast(pl.Int64).max()
    inspected = sheet.options.inspected
    if isinstance(latest, int) and inspected and latest > inspected.year and others:
        sheet.doubt(
            f"the tally also holds an inspection of {latest}, which is not in the batch",
            "Add it as an inspection of its own.",
        )
    sheet.keep(fits.fill_null(True))


def _settle(sheet: Sheet, found: _Labels) -> None:
    column = found.column
    labels = _labels(sheet, column)
    if labels.drop_nulls().n_unique() < 2:
        return
    if labels.n_unique() > _MOST_GROUPS:
        labels = labels.str.extract(f"({YEAR})")
    rows = pl.DataFrame({"label": labels, "place": _place(sheet)}).drop_nulls("place")
    is_full = rows["label"].count() >= 0.9 * rows.height
    # A label may stand on its group's first row alone.
    rows = rows.with_columns(pl.col("label").forward_fill()).drop_nulls()
    groups = rows.group_by("label").agg(low=pl.min("place"), high=pl.max("place")).sort("label")
    if groups.height < 2:
        return
    values = tuple(groups["label"])
    named = f"{column.header!r} holds {listed([repr(value) for value in values])}"
    ignore = f'columns = {{ "{column.header}" = "none" }}'
    years = groups["label"].str.extract(f"({YEAR})").cast(pl.Int64)
    in_blocks = rows["label"].rle_id().n_unique() == groups.height
    if not _overlap(groups) or not (in_blocks or (is_full and found.is_named)):
        are_days = groups["label"].str.contains(r"\d[-./]\d").all() and years.n_unique() == 1
        if is_full and not are_days:
            sheet.warnings.append(
                f"{named}, and all are read as one inspection. To read only one, set where = "
                f'{{ "{column.header}" = "{values[-1]}" }}; if they are one, {ignore}.'
            )
        return
    of_year = groups.filter(years.eq_missing(sheet.options.year or 0))
    if of_year.height and not _overlap(of_year):
        _keep(sheet, column, str(sheet.options.year))
        return
    raise SeveralRuns(
        f"{sheet.label}: {named} over the same pipe, so the table seems to hold several "
        f'inspections. Give each its own entry, with its date and where = {{ "{column.header}" = '
        f'"{values[-1]}" }}. If they are one inspection, set {ignore}.',
        column.header,
        values,
    )


def _overlap(groups: pl.DataFrame) -> bool:
    low, high = (groups[edge].to_numpy() for edge in ("low", "high"))
    shared = high.clip(None, high[:, None]) - low.clip(low[:, None], None)
    shorter = (high - low).clip(None, (high - low)[:, None])
    # A group of one row overlaps where it lies within another.
    meets = (shared > _OVERLAP * shorter) | ((shared == 0) & (shorter == 0))
    return bool(meets.sum() > meets.trace())
