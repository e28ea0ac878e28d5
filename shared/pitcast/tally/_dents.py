"""A dent's depth in percent of the diameter, and the dents and cracks that only a column shows."""

from dataclasses import dataclass, replace

import polars as pl

from pitcast.tally import _lesser
from pitcast.tally._columns import SIZE_MM
from pitcast.tally._depth import SHARE_PCT
from pitcast.tally._headers import EXACT
from pitcast.tally._locate import Column
from pitcast.tally._sheet import Sheet
from pitcast.tally._vocabulary import pattern

# Dents under 1% are common, but a tool that reports only dents under this may mean fractions.
_LEAST_REPORTED_PCT = 0.3
# No tool resolves less than this, so such values are fractions.
_LEAST_RESOLVED_PCT = 0.1
# Sound pipe narrows by as much as this.
_LEAST_REDUCTION_PCT = 1.0
# Ovality is harmless as far as the most lenient limit for a plain dent.
_GREATEST_OVALITY_PCT = 6.0
# The same depth, given twice, differs by no more than its rounding.
_SAME_PCT = 0.15
_NUMBER = r"[0-9]*[.,]?[0-9]+"


@dataclass(frozen=True)
class _Depths:
    """One column's depths. Those in `doubt` are read as percent, but may be fractions."""

    meaning: str
    pct: pl.Series
    doubt: pl.Series


def with_dent_depth(sheet: Sheet, rows: pl.DataFrame, depth_columns: list[Column]) -> pl.DataFrame:
    """Adds `dent_depth_pct`, and as `dent_doubt` the meaning of a column whose unit leaves it open.
    A value in a column of dent or crack depths names that flaw."""
    live = ~rows["is_text"]
    columns = [column for column in depth_columns if column.meaning == "depth"]
    for column in _lesser.columns_of(sheet, "crack_depth"):
        sheet.used.setdefault("crack_depth", []).append(column)
        rows = naming(rows, "crack", live & _is_given(sheet, column))
    rows, read = _from_dent_columns(sheet, _without_ovality(sheet, rows, columns))
    blank = sheet.nothing(pl.Float64())
    if not read and not rows["says_dent"].any():
        return rows.with_columns(dent_depth_pct=blank, dent_doubt=sheet.nothing(pl.String()))
    stated = _greatest([blank, *(each.pct for each in read)])
    rows, own = _from_depth_columns(sheet, rows, columns, stated)
    read += own
    sure = _greatest([_from_text(rows), *(each.pct.set(each.doubt, None) for each in read)])
    doubts = (pl.when(each.doubt & sure.is_null()).then(pl.lit(each.meaning)) for each in read)
    return rows.with_columns(
        dent_depth_pct=sure.round(6), dent_doubt=pl.coalesce(*doubts, pl.lit(None, pl.String))
    )


def _from_dent_columns(sheet: Sheet, rows: pl.DataFrame) -> tuple[pl.DataFrame, list[_Depths]]:
    read, unread = [], {}
    for column in _lesser.columns_of(sheet, "dent_depth"):
        sheet.used.setdefault("dent_depth", []).append(column)
        given = ~rows["is_text"] & _is_given(sheet, column)
        is_reduction = column.rank < EXACT
        if is_reduction:
            # A valve, a bend or a thicker wall narrows the bore too.
            given &= rows["says_dent"] | ~(rows["is_fitting"] | rows["may_start_joint"])
        if given.any() and (parsed := _lesser.numbers(sheet, column)) is not None:
            depths = _of_diameter(sheet, column, parsed, given, rows)
            if is_reduction:
                slight = (depths.pct < _LEAST_REDUCTION_PCT).fill_null(False) & ~rows["says_dent"]
                slight &= rows["kind"].is_not_null() | rows["has_depth"]
                if len(passed := sheet.rows.filter(slight & ~depths.doubt)):
                    sheet.notes.append(
                        f"Under {_LEAST_REDUCTION_PCT:g}%, {column.header!r} alone names no dent "
                        f"({sheet.named(passed)})."
                    )
                given &= ~slight
                depths = replace(depths, pct=depths.pct.set(slight, None))
            read.append(depths)
            unread[column] = given
        rows = naming(rows, "dent", given)
    for column, given in unread.items():
        sheet.warn_rows(
            given & _greatest([each.pct for each in read]).is_null(),
            f"Dent depths in {column.header!r} that are not understood, or are lengths with no "
            "outside diameter, are left empty",
        )
    return rows, read


def _without_ovality(sheet: Sheet, rows: pl.DataFrame, columns: list[Column]) -> pl.DataFrame:
    """The depth of a slight ovality is none of a flaw."""
    oval = rows["is_oval"] & rows["has_depth"] & ~rows["says_loss"] & ~rows["says_dent"]
    if not columns or not oval.any():
        return rows
    pct = _greatest([_own(sheet, column, oval, rows).pct for column in columns])
    slight = (pct <= _GREATEST_OVALITY_PCT).fill_null(False)
    return rows.with_columns(pl.col("has_depth") & ~slight)


def _is_given(sheet: Sheet, column: Column) -> pl.Series:
    nothing = rf"(?i)^(?:{pattern('cells.no')}|[-+]?0*[.,]?0+\s*[^0-9]*)$"
    return ~sheet.text_of(column.key).str.contains(nothing).fill_null(True)


def naming(rows: pl.DataFrame, kind: str, given: pl.Series) -> pl.DataFrame:
    """The rows, with those that are `given` now a dent or a crack too."""
    unnamed = given & rows["kind"].is_null() & ~rows["has_depth"]
    return rows.with_columns(
        pl.col(f"says_{kind}") | given,
        kind=rows["kind"].set(unnamed, kind),
        is_pipe=rows["is_pipe"] | unnamed,
        on_girth_weld=rows["on_girth_weld"] | (given & rows["kind"].eq_missing("weld")),
    )


def _greatest(depths: list[pl.Series]) -> pl.Series:
    return pl.DataFrame({str(at): each for at, each in enumerate(depths)}).max_horizontal()


def _own(sheet: Sheet, column: Column, dents: pl.Series, rows: pl.DataFrame) -> _Depths:
    parsed = sheet.numbers(column).with_columns(pl.col("unit").fill_null(column.unit or "?"))
    return _of_diameter(sheet, column, parsed, dents, rows)


def _of_diameter(
    sheet: Sheet, column: Column, parsed: pl.DataFrame, dents: pl.Series, rows: pl.DataFrame
) -> _Depths:
    # Some vendors count inwards as negative.
    parsed = parsed.with_columns(pl.col("value").abs())
    share = _lesser.scaled(parsed, SHARE_PCT)
    bare = ~sheet.text_of(column.key).str.contains("%", literal=True).fill_null(True)
    unit = "%"
    if column.unit == "%" and column.meaning not in sheet.options.units:
        of_dents, of_loss = (share.filter(bare & each & (share > 0)) for each in (dents, ~dents))
        unit = _share_unit(of_dents, of_loss if column.meaning == "depth" else of_loss.clear())
        if len(of_dents):
            sheet.decided(f"unit of the dents in {column.key}", unit)
    if unit == "fraction":
        sheet.warnings.append(
            f"Dents in {column.header!r} are fractions, so 0.02 is read as 2%. If it means "
            f'0.02%, set units = {{ {column.meaning} = "%" }}.'
        )
        share = (share * 100).zip_with(bare, share)
    pct = share.fill_null(_lesser.scaled(parsed, SIZE_MM) / rows["pipe_mm"] * 100)
    # A lower limit is no depth.
    unbounded = parsed["sign"].is_in([">", ">=", "≥"]).fill_null(False)
    usable = dents & pct.is_between(0, 100, "right").fill_null(False) & ~unbounded
    doubt = usable & bare & share.is_not_null() & (unit == "either")
    return _Depths(column.meaning, pct.set(~usable, None), doubt)


def _share_unit(of_dents: pl.Series, of_loss: pl.Series) -> str:
    """What bare values under a % header are: `%`, `fraction` or `either`. `of_loss` has the metal
    loss in the same column."""
    if of_dents.is_empty():
        return "%"
    if len(of_loss) and (of_loss < 1).all() and (of_dents < 1).all():
        return "fraction"
    if (of_dents >= _LEAST_REPORTED_PCT).any():
        return "%"
    unresolved = (of_dents < _LEAST_RESOLVED_PCT).sum() > len(of_dents) / 2
    if len(of_loss):
        # A workbook may format the dents' cells alone as percentages.
        return "either" if unresolved else "%"
    return "fraction" if unresolved else "either"


def _from_depth_columns(
    sheet: Sheet, rows: pl.DataFrame, columns: list[Column], stated: pl.Series
) -> tuple[pl.DataFrame, list[_Depths]]:
    """On a plain dent's row, the ordinary depth is the dent's, unless the dent has another."""
    other_flaw = rows["says_loss"] | rows["says_crack"] | rows["says_flaw"]
    plain = (
        rows["says_dent"] & rows["has_depth"] & ~other_flaw & rows["kind"].ne_missing("corrosion")
    )
    if not plain.any():
        return rows, []
    read = [_own(sheet, column, plain, rows) for column in columns]
    depths = [sheet.nothing(pl.Float64()), *(each.pct for each in read)]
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
            f"The depth of a plain dent is taken as a share of the diameter ({sheet.named(taken)})."
        )
    rows = rows.with_columns(
        pl.col("says_loss") | is_loss,
        kind=rows["kind"].set(rows["kind"].is_null() & plain & ~is_loss, "dent"),
    )
    return rows, [
        replace(each, pct=each.pct.set(is_loss, None), doubt=each.doubt & ~is_loss) for each in read
    ]


def _from_text(rows: pl.DataFrame) -> pl.Series:
    """Depths such as "1.2%OD", or on a plain dent's row "dent 3%"."""
    text = pl.concat_str("event", "comment", separator="; ", ignore_nulls=True).str.to_lowercase()
    percent, dent = rf"[>≥]?=? ?{_NUMBER} ?%", pattern("notes.dent_depth")
    of_diameter = rf"{percent} ?{pattern('notes.of_diameter')}\b"
    # In "ovality 7% OD", the share is not the dent's.
    other, share = pattern("notes.other_share"), f"(?:{of_diameter}|{percent})"
    text = text.str.replace_all(rf"\b{other}(?: of)?[-:=( ]*{share}", ";")
    text = text.str.replace_all(rf"{share} {other}\b", ";")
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
