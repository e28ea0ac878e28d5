"""A register of process pipelines, or past findings on such pipelines."""

from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from pitcast.display import quantity_of
from pitcast.inputs import Readable, as_input
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._headers import parse_header
from pitcast.tally._locate import CHOSEN, Column, TableKind, locate
from pitcast.tally._options import ReadOptions
from pitcast.tally._sheet import Sheet
from pitcast.tally._thickness import Table
from pitcast.units import PRESSURE_MPA

# Each meaning's column in the result, its units, and its plausible range.
_NUMBERS: dict[str, tuple[str, dict[str, float], float, float]] = {
    "commissioned": ("commissioned_year", {}, 1850, 2200),
    "service_life": ("service_life_years", {"years": 1.0}, 0, 200),
    "pressure": ("pressure_mpa", PRESSURE_MPA, -0.11, 500),
    "temperature": ("temperature_c", {"C": 1.0, "F": 1 / 1.8}, -273, 1200),
    "hazard_class": ("hazard_class", {}, 0, 10),
    "diameter": ("diameter_mm", SIZE_MM, 5, 5000),
    "nominal_wall": ("nominal_wall_mm", SIZE_MM, 0.5, 300),
    "measured_wall": ("measured_wall_mm", SIZE_MM, 0, 300),
    "relative_wall": ("relative_wall_pct", {"%": 1.0, "fraction": 100.0}, 2, 200),
    "residual_life": ("residual_life_years", {"years": 1.0}, 0, 500),
}
_ROMAN = {"I": 1.0, "II": 2.0, "III": 3.0, "IV": 4.0}
PIPING = TableKind(
    "piping",
    {
        "id": (),
        "medium": (),
        **{meaning: tuple(spec[1]) for meaning, spec in _NUMBERS.items()},
        "commissioned": ("years",),
    },
    required=(("id", *_NUMBERS),),
)


def feature_name(written: str) -> str:
    """The result's name for a feature that is given by meaning, by that name, or by its header."""
    bare = written.strip().lower().replace(" ", "_")
    return (
        _NUMBERS[bare][0]
        if bare in _NUMBERS
        else bare
        if bare in _known_names()
        else written.strip()
    )


def read_piping(
    path: Readable,
    options: ReadOptions | None = None,
    *,
    name: str | None = None,
    extra: Sequence[str] = (),
) -> Table:
    """Read a register. The rows have `source_row`, `id`, and whichever of the paper's features the
    file has, named as in `residual_life.PUBLISHED_BINS`, with `medium` and `residual_life_years`.

    `extra` names other columns to keep, by header: as numbers if all their values are, else as
    text. Any bad value raises `InputError`.
    """
    own = {header: () for header in extra if header not in _known_names()}
    located = locate(as_input(path, name), PIPING, options or ReadOptions())
    words = [parse_header(header).words for header in located.headers]
    indexes = {
        header: words.index(bare) for header in own if (bare := parse_header(header).words) in words
    }
    sheet = Sheet(located, also=tuple(indexes.values()))
    chosen = {
        meaning: column
        for meaning in _NUMBERS
        if (column := sheet.choose(meaning, factors=_NUMBERS[meaning][1]))
    }
    live = sheet.without_text(*(sheet.numbers(column)["value"] for column in chosen.values()))
    ids = sheet.text("id").str.replace(r"^(\d+)\.0+$", "$1")
    sheet.warn_rows(live & ids.is_null(), "Pipelines without an id are named by their row")
    sheet.problem(
        live & ids.is_not_null() & ~ids.is_first_distinct(), "id", "is the id of an earlier row too"
    )
    columns = {"source_row": sheet.rows, "id": ids.fill_null(sheet.rows.cast(pl.String))}
    for meaning, column in chosen.items():
        result, factors, least, most = _NUMBERS[meaning]
        if meaning == "commissioned":
            text = sheet.text_of(column.key)
            values = (
                text.str.replace(r"^([12])[\s,.'\u202f](\d{3})$", "$1$2")
                .str.extract(r"\b(\d{4})\b")
                .cast(pl.Float64)
            )
            sheet.problem(live & text.is_not_null() & values.is_null(), column, "is not a year")
        elif meaning == "hazard_class":
            text = sheet.text_of(column.key)
            values = text.str.to_uppercase().replace_strict(_ROMAN, default=None)
            values = values.fill_null(sheet.numbers(column, live & values.is_null())["value"])
        else:
            parsed = sheet.numbers(column, live)
            # A life can only be in years, so its header need not say so.
            known = replace(column, unit="years") if "years" in factors else column
            values = sheet.convert(known, parsed, factors) if factors else parsed["value"]
            if meaning == "temperature":
                values -= (
                    (parsed["unit"].fill_null(column.unit or "") == "F").cast(pl.Float64) * 32 / 1.8
                )
            if (
                meaning == "relative_wall"
                and values.is_not_null().any()
                and (values.drop_nulls() < 2).all()
            ):
                sheet.warnings.append(f"{column.header!r} holds fractions, so 0.63 is read as 63%.")
                values *= 100
        span = f"{result} lies between {least:g} and {most:g}"
        if (quantity := quantity_of(result)) in ("mm", "mpa"):
            ends = " and ".join(sheet.quoted(end, quantity) for end in (least, most))
            span = f"{meaning.replace('_', ' ')} lies between {ends}"
        sheet.problem(
            live & ~values.is_between(least, most),
            column,
            f"is implausible: {span}",
        )
        columns[result] = values.round(9)
    if sheet.candidates("medium"):
        columns["medium"] = sheet.text("medium").str.replace_all(r"\s+", " ").str.to_lowercase()
    for header, index in indexes.items():
        text = sheet.text_of(f"c{index}").set(~live, None)
        numbers = text.str.replace(",", ".").cast(pl.Float64, strict=False)
        columns[header] = (
            numbers if numbers.is_finite().sum() == text.count() else text.str.to_lowercase()
        )
        sheet.used[header] = [Column(index, located.headers[index], header, None, CHOSEN)]
    sheet.raise_for_errors()
    sheet.warn_unused(None, 'To use one, name it, as in columns = { pressure = "..." }.')
    rows = pl.DataFrame(columns).filter(live)
    return Table(rows, sheet.describe(rows.height))


def _known_names() -> set[str]:
    return {"medium", *(spec[0] for spec in _NUMBERS.values())}
