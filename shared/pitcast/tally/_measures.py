"""Each row's sizes, depth and pipe properties."""

import re

import polars as pl

from pitcast import grades
from pitcast.tally import _depth
from pitcast.tally._clock import clock_deg
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._locate import Column
from pitcast.tally._options import METAL_LOSS
from pitcast.tally._sheet import Sheet
from pitcast.units import PRESSURE_MPA

_PLAUSIBLE = {
    "wall_mm": ("wall", 1.0, 100.0, "mm"),
    "length_mm": ("length", 0.0, 1e5, "mm"),
    "width_mm": ("width", 0.0, 1e4, "mm"),
    "smys_mpa": ("smys", 100.0, 1200.0, "MPa"),
    "smts_mpa": ("smts", 200.0, 1500.0, "MPa"),
    "maop_mpa": ("maop", 0.01, 100.0, "MPa"),
    "diameter_mm": ("diameter", 20.0, 3000.0, "mm"),
}
# Less than this is the rounding of a wall.
_LEAST_LOSS_PCT = 3.0
_WITHOUT_DEPTH = ("weld_anomaly", "weld", "repair", "other")


def with_diameter(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """`diameter_mm` as the tally states it, and `pipe_mm`, the best that is known for each row."""
    of_pipe = ~rows["is_text"] & rows["kind"].is_in(["weld", *METAL_LOSS])
    rows = rows.with_columns(
        diameter_mm=sheet.quantity("diameter", SIZE_MM, of_pipe, optional=True)
    )
    _, least, most, _ = _PLAUSIBLE["diameter_mm"]
    stated = pl.col("diameter_mm")
    stated = pl.when(stated.is_between(least, most) & ~pl.col("is_fitting")).then(stated)
    if sheet.options.diameter_mm or "diameter" not in sheet.used:
        return rows.with_columns(pipe_mm=pl.lit(sheet.options.diameter_mm, pl.Float64))
    usual_mm = sheet.decided("usual diameter", rows.select(stated.median()).item())
    return rows.with_columns(pipe_mm=stated.fill_null(pl.lit(usual_mm, pl.Float64)))


def measured(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows with their sizes, and with `loss` for those that are assessed as metal loss."""
    live, kind = ~rows["is_text"], rows["kind"]
    # Beside a dent, "construction" says where the dent came from, and the depth is the dent's.
    flawed = rows["says_flaw"].zip_with(rows["says_dent"], kind == "manufacturing")
    named = rows["has_depth"] & (rows["says_loss"] | flawed) & (kind != "cluster")
    loss = live & ((kind == "corrosion") | named)
    of_pipe = loss | (live & (kind == "weld"))
    rows = rows.with_columns(
        loss=loss,
        wall_mm=sheet.quantity("wall", SIZE_MM, of_pipe),
        length_mm=sheet.quantity("length", SIZE_MM, loss),
        width_mm=sheet.quantity("width", SIZE_MM, loss),
        clock_deg=clock_deg(sheet, loss),
        smys_mpa=sheet.quantity("smys", PRESSURE_MPA, of_pipe, optional=True),
        smts_mpa=sheet.quantity("smts", PRESSURE_MPA, of_pipe, optional=True),
        maop_mpa=sheet.quantity("maop", PRESSURE_MPA, of_pipe, optional=True),
    )
    rows = _with_grades(sheet, rows).with_columns(pl.col(*_PLAUSIBLE).round(6))
    for name, (meaning, least, most, unit) in _PLAUSIBLE.items():
        odd = ~rows[name].is_between(least, most)
        if not odd.any():
            continue
        # Fittings and welds often carry a zero for "not given".
        matters = loss if least == 0 else loss | (of_pipe & (rows[name] != 0))
        sheet.problem(
            odd & matters,
            meaning,
            f"is implausible: a {meaning} lies between {sheet.quoted(least, unit.lower())} and "
            f"{sheet.quoted(most, unit.lower())}. Check the unit",
        )
        rows = rows.with_columns(pl.when(~odd).then(name).alias(name))
    return rows


def _with_grades(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    named = sheet.text("grade")
    steels = {}
    for grade in named.drop_nulls().unique().sort().head(100):
        try:
            steels[grade] = grades.steel(_spelt_out(grade))
        except ValueError:
            sheet.warn_rows(
                named == grade, f"The grade {grade[:40]!r} is not known and was not used"
            )
    if not steels:
        return rows
    return rows.with_columns(
        pl.col(name).fill_null(
            named.replace_strict(
                {grade: getattr(steel, name) for grade, steel in steels.items()}, default=None
            )
        )
        for name in ("smys_mpa", "smts_mpa")
    )


def _spelt_out(grade: str) -> str:
    """US lists give X52 as its strength: 52 or 52000. Grade B has 35."""
    ksi = re.fullmatch(r"([3-8]\d)(?:,?000)?(?:\.0)?", grade)
    return grade if not ksi else "B" if ksi[1] == "35" else f"X{ksi[1]}"


def with_depth(sheet: Sheet, rows: pl.DataFrame, depth_columns: list[Column]) -> pl.DataFrame:
    loss = rows["loss"]
    depth_pct = _depth.depth_pct(sheet, depth_columns, rows["wall_mm"], loss, SIZE_MM)
    # A remaining wall on a weld row is the wall itself, and some layouts keep codes in this column.
    is_whole = (depth_pct <= 0).fill_null(False)
    stray = rows["has_depth"] & ~is_whole & ~loss & (not sheet.located.layout)
    loss &= rows["kind"].is_in(METAL_LOSS) | ~is_whole
    # A plain dent may have a depth of its own, but a remaining wall is always the metal's.
    if rows["says_dent"].any():
        thinned = rows["says_dent"] & depth_pct.is_between(_LEAST_LOSS_PCT, 100).fill_null(False)
        for column in depth_columns:
            if column.meaning == "depth":
                thinned &= sheet.text_of(column.key).is_null()
        loss |= thinned & ~rows["says_crack"]
    sheet.warn_rows(
        loss & rows["length_mm"].is_null(),
        "Metal loss without a length is assessed as a whole joint long",
    )
    sheet.warn_rows(
        loss & rows["says_crack"],
        "Metal loss that also names a crack or a gouge is assessed as corrosion only, and needs "
        "its own assessment",
    )
    return rows.with_columns(
        loss=loss,
        depth_pct=pl.when(loss).then(depth_pct),
        stray=stray & ~pl.col("says_dent") & pl.col("kind").is_in(_WITHOUT_DEPTH),
    )
