"""A dent's depth in percent of the diameter, and the dents and cracks that only a column shows."""

import polars as pl

from pitcast.tally import _lesser
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._depth import SHARE_PCT
from pitcast.tally._headers import EXACT
from pitcast.tally._locate import Column
from pitcast.tally._sheet import Sheet
from pitcast.tally._vocabulary import pattern
from pitcast.text import rows_named

# Dents under 1% are common, but no tool reports only dents under this. As fractions, they are deep.
_LEAST_REPORTED_PCT = 0.3
# The same depth, given twice, differs by no more than its rounding.
_SAME_PCT = 0.15
_NUMBER = r"[0-9]*[.,]?[0-9]+"


def with_dent_depth(sheet: Sheet, rows: pl.DataFrame, depth_columns: list[Column]) -> pl.DataFrame:
    """Adds `dent_depth_pct`. A value in a column of dent or crack depths names that flaw."""
    live = ~rows["is_text"]
    for column in _lesser.columns_of(sheet, "crack_depth"):
        sheet.used.setdefault("crack_depth", []).append(column)
        rows = _naming(rows, "crack", live & _is_given(sheet, column))
    depths = [sheet.nothing(pl.Float64())]
    read = {}
    for column in _lesser.columns_of(sheet, "dent_depth"):
        sheet.used.setdefault("dent_depth", []).append(column)
        given = live & _is_given(sheet, column)
        if column.rank < EXACT:
            # A valve, a bend or a thicker wall narrows the bore too.
            given &= rows["says_dent"] | ~(rows["is_fitting"] | rows["may_start_joint"])
        rows = _naming(rows, "dent", given)
        if given.any() and (parsed := _lesser.numbers(sheet, column)) is not None:
            depths.append(_of_diameter_pct(sheet, column, parsed, given, rows))
            read[column] = given
    if not rows["says_dent"].any():
        return rows.with_columns(dent_depth_pct=depths[0])
    stated = _greatest(depths)
    for column, given in read.items():
        sheet.warn_rows(
            given & stated.is_null(),
            f"Dent depths in {column.header!r} that are not understood, or are lengths with no "
            "outside diameter, are left empty",
        )
    rows, own = _from_depth_columns(sheet, rows, depth_columns, stated)
    return rows.with_columns(dent_depth_pct=_greatest([stated, own, _from_text(rows)]).round(6))


def _is_given(sheet: Sheet, column: Column) -> pl.Series:
    nothing = rf"(?i)^(?:{pattern('cells.no')}|[-+]?0*[.,]?0+\s*[^0-9]*)$"
    return ~sheet.text_of(column.key).str.contains(nothing).fill_null(True)


def _naming(rows: pl.DataFrame, kind: str, given: pl.Series) -> pl.DataFrame:
    unnamed = given & rows["kind"].is_null() & ~rows["has_depth"]
    return rows.with_columns(
        pl.col(f"says_{kind}") | given,
        kind=rows["kind"].set(unnamed, kind),
        is_pipe=rows["is_pipe"] | unnamed,
        on_girth_weld=rows["on_girth_weld"] | (given & rows["kind"].eq_missing("weld")),
    )


def _greatest(depths: list[pl.Series]) -> pl.Series:
    return pl.DataFrame({str(at): each for at, each in enumerate(depths)}).max_horizontal()


def _of_diameter_pct(
    sheet: Sheet, column: Column, parsed: pl.DataFrame, dents: pl.Series, rows: pl.DataFrame
) -> pl.Series:
    # Some vendors count inwards as negative.
    parsed = parsed.with_columns(pl.col("value").abs())
    share = _lesser.scaled(parsed, SHARE_PCT)
    bare = ~sheet.text_of(column.key).str.contains("%", literal=True).fill_null(True)
    if column.unit == "%" and column.meaning not in sheet.options.units:
        of_dents, of_loss = (share.filter(bare & each & (share > 0)) for each in (dents, ~dents))
        shared = column.meaning == "depth" and len(of_loss) > 0
        if len(of_dents) and (
            (of_dents < _LEAST_REPORTED_PCT).all()
            or (shared and (of_loss < 1).all() and (of_dents < 1).all())
        ):
            sheet.warnings.append(
                f"Dents in {column.header!r} are fractions, so 0.02 is read as 2%. If it means "
                f'0.02%, set units = {{ {column.meaning} = "%" }}.'
            )
            share = (share * 100).zip_with(bare, share)
    pct = share.fill_null(_lesser.scaled(parsed, SIZE_MM) / rows["pipe_mm"] * 100)
    # A lower limit is no depth.
    unbounded = parsed["sign"].is_in([">", ">=", "≥"]).fill_null(False)
    usable = dents & pct.is_between(0, 100, "right").fill_null(False) & ~unbounded
    return pct.set(~usable, None)


def _from_depth_columns(
    sheet: Sheet, rows: pl.DataFrame, depth_columns: list[Column], stated: pl.Series
) -> tuple[pl.DataFrame, pl.Series]:
    """On a plain dent's row, the ordinary depth is the dent's, unless the dent has another."""
    other_flaw = rows["says_loss"] | rows["says_crack"] | rows["says_flaw"]
    plain = (
        rows["says_dent"] & rows["has_depth"] & ~other_flaw & rows["kind"].ne_missing("corrosion")
    )
    depths = [sheet.nothing(pl.Float64())]
    if not plain.any():
        return rows, depths[0]
    columns = [column for column in depth_columns if column.meaning == "depth"]
    for column in columns:
        parsed = sheet.numbers(column).with_columns(pl.col("unit").fill_null(column.unit or "?"))
        depths.append(_of_diameter_pct(sheet, column, parsed, plain, rows))
    own = _greatest(depths)
    same = pl.select(
        pl.any_horizontal(((each - stated).abs() <= _SAME_PCT).fill_null(False) for each in depths)
    ).to_series()
    # A remaining wall says nothing new where it is the whole wall, so it is left to the words.
    has_own = pl.select(
        pl.any_horizontal(False, *(_is_given(sheet, column) for column in columns))
    ).to_series()
    is_loss = plain & stated.is_not_null() & ~same & has_own
    sheet.warn_rows(
        is_loss & rows["kind"].is_not_null(),
        "A dent with a second depth beside its own is assessed as metal loss in a dent",
    )
    if len(taken := sheet.rows.filter(own.is_not_null() & stated.is_null())):
        sheet.notes.append(
            f"The depth of a plain dent is taken as a share of the diameter ({rows_named(taken)})."
        )
    rows = rows.with_columns(
        pl.col("says_loss") | is_loss,
        kind=rows["kind"].set(rows["kind"].is_null() & plain & ~is_loss, "dent"),
    )
    return rows, own.set(is_loss, None)


def _from_text(rows: pl.DataFrame) -> pl.Series:
    """Depths such as "1.2%OD", or on a plain dent's row "dent 3%"."""
    text = pl.concat_str("event", "comment", separator="; ", ignore_nulls=True).str.to_lowercase()
    percent, dent = rf"[>≥]?=? ?{_NUMBER} ?%", pattern("notes.dent_depth")
    of_diameter = rf"{percent} ?{pattern('notes.of_diameter')}\b"
    beside_dent = rf"{dent}[-:=,;( ]*{percent} ?(?:$|[,;)])|{percent} {dent}"
    found = (
        pl.when(pl.col("says_loss") | pl.col("says_crack"))
        .then(text.str.extract_all(of_diameter))
        .otherwise(text.str.extract_all(f"{of_diameter}|{beside_dent}"))
    )
    # A lower limit is no depth.
    number = pl.when(~pl.element().str.contains("[>≥]")).then(
        pl.element().str.extract(f"({_NUMBER}) ?%").str.replace(",", ".").cast(pl.Float64)
    )
    dents = rows.select("event", "comment", "says_loss", "says_crack").filter(rows["says_dent"])
    pct = dents.select(found.list.eval(number).list.max()).to_series()
    blank = pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
    return blank.scatter(rows["says_dent"].arg_true(), pct.set(~(pct > 0).fill_null(False), None))
