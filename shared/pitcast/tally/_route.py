"""Where rows lie on the ground, and the markers and valves from which a crew measures."""

import polars as pl

from pitcast.tally import _lesser
from pitcast.tally._clock import times_deg
from pitcast.tally._locate import Column
from pitcast.tally._numbers import plain_numbers
from pitcast.tally._sheet import Sheet
from pitcast.tally._text import by_value, folded
from pitcast.tally._vocabulary import words

COORDINATES = ("latitude", "longitude", "easting", "northing")
COLUMNS = (*COORDINATES, "landmark", "name", "seam", "seam_clock_deg")
_GREATEST = {"latitude": 90.0, "longitude": 180.0, "easting": 1e8, "northing": 1e8}
_PART = r"(\d+(?:\.\d+)?)"
_SEXAGESIMAL = (
    rf"(?i)^([-+]|[nsew])? ?{_PART}(?: ?[°º˚d: ] ?"
    rf"(?:{_PART}(?: ?['′’m: ] ?(?:{_PART} ?[\"″”']*)?)?)?)?"
    r" ?([nsewo]|[сювз]\.? ?[шд]\.?)?$"
)


def with_route(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    live = ~rows["is_text"]
    found = {meaning: _coordinate(sheet, meaning, live) for meaning in COORDINATES}
    for first, second in (COORDINATES[:2], COORDINATES[2:]):
        if found[first].count() or found[second].count():
            # Vendors write two zeros for "not surveyed".
            void = (found[first].is_null() | found[second].is_null()) | (
                (found[first] == 0) & (found[second] == 0)
            )
            found |= {name: found[name].set(void, None) for name in (first, second)}
    seam_clock = _text(sheet, "seam_clock")
    rows = rows.with_columns(
        **found,
        name=_text(sheet, "name"),
        seam=_text(sheet, "seam"),
        seam_clock_deg=times_deg(seam_clock) % 360
        if seam_clock.count()
        else sheet.nothing(pl.Float64()),
    )
    return rows.with_columns(landmark=_landmarks(sheet, rows))


def _column(sheet: Sheet, meaning: str) -> Column | None:
    columns = _lesser.columns_of(sheet, meaning)
    if not columns:
        return None
    sheet.used[meaning] = [max(columns, key=lambda column: column.rank)]
    return sheet.used[meaning][0]


def _text(sheet: Sheet, meaning: str) -> pl.Series:
    column = _column(sheet, meaning)
    return sheet.text_of(column.key) if column else sheet.nothing(pl.String())


def _coordinate(sheet: Sheet, meaning: str, live: pl.Series) -> pl.Series:
    if (column := _column(sheet, meaning)) is None:
        return sheet.nothing(pl.Float64())
    text = sheet.text_of(column.key)
    values = plain_numbers(text)
    if values is None and meaning in COORDINATES[:2]:
        values = _degrees(text.str.replace_all(",", "."))
    elif values is None:
        parsed = _lesser.numbers(sheet, column, needs_unit=False)
        values = sheet.nothing(pl.Float64()) if parsed is None else parsed["value"]
    good = (values.abs() <= _GREATEST[meaning]).fill_null(False)
    sheet.warn_rows(
        live & text.is_not_null() & ~good,
        f"Values in {column.header!r} that are no {meaning} are left empty",
    )
    return values.set(~good, None)


def _degrees(text: pl.Series) -> pl.Series:
    lead, degrees, minutes, seconds, side = text.str.extract_groups(_SEXAGESIMAL).struct.unnest()
    whole, *parts = (each.cast(pl.Float64) for each in (degrees, minutes, seconds))
    value = whole + parts[0].fill_null(0) / 60 + parts[1].fill_null(0) / 3600
    sides = lead.fill_null("") + side.fill_null("")
    # "O" is west in Spanish and east in German.
    void = ((parts[0] >= 60) | (parts[1] > 60)).fill_null(False) | sides.str.contains("(?i)o")
    return (value * (1 - 2 * sides.str.contains("(?i)[-swюз]").cast(pl.Int8))).set(void, None)


def _landmarks(sheet: Sheet, rows: pl.DataFrame) -> pl.Series:
    """`marker` or `valve`, by a harmless row's type, or else by its comment or its list."""
    at = ((rows["kind"] == "other") & ~rows["is_text"]).arg_true()
    if at.is_empty():
        return sheet.nothing(pl.String())
    cell = folded(pl.col("text"))
    marker, valve = (cell.str.find(words(f"landmarks.{name}")) for name in ("marker", "valve"))
    leading = (
        pl.when(marker.is_not_null() & (marker <= valve).fill_null(True))
        .then(pl.lit("marker"))
        .when(valve.is_not_null())
        .then(pl.lit("valve"))
    )
    # "Bend, near valve 3" is no valve.
    is_fitting = rows["is_fitting"].gather(at) & rows["event"].gather(at).is_not_null()
    texts = pl.concat([rows["event"].gather(at), rows["comment"].gather(at).set(is_fitting, None)])
    said = by_value(texts, said=leading)["said"]
    found = said.head(len(at)).fill_null(said.tail(len(at))).fill_null(rows["listed_as"].gather(at))
    return sheet.nothing(pl.String()).clone().scatter(at, found)
