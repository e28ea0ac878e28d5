"""Stretches that rows mark, and the rows within them: repairs and crossings.

Rows are in order of distance, with those that have none at the end.
"""

from itertools import groupby

import numpy as np
import polars as pl

from pitcast.tally._claims import ANY_SLEEVE, UNWELDED, WELDED, WRAP
from pitcast.tally._sheet import Sheet
from pitcast.tally._tally import REPAIRS
from pitcast.tally._vocabulary import pattern
from pitcast.text import rows_named

# Longer than two joints, a "sleeve" is more likely a casing or a lost end row.
_LONGEST_SLEEVE_M = 25.0
_CROSSING_REACH_M = 3.0
# Distances are rounded to the micrometre, and repairs are laid to the millimetre.
_ROUNDING_M = 1.5e-6
_TOUCHING_M = 1e-3 + _ROUNDING_M
_KINDS = {WRAP: "wrap", UNWELDED: "sleeve", WELDED: "welded_sleeve", ANY_SLEEVE: "sleeve"}


def with_repairs(sheet: Sheet, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows with `repair` and `repair_kind`, and the spans that count."""
    repairs = REPAIRS.to_frame()
    if rows["mark"].count():
        spans = _repair_spans(sheet, rows)
        rows = _under_repairs(sheet, rows, spans)
        repairs = pl.concat(
            _joined(spans.filter(pl.col("mark") == mark)).with_columns(repair=pl.lit(state))
            for mark, state in (("reinforced", "repaired"), ("recoated", "recoated"))
        ).sort("start_m", "end_m", "repair")
    if rows["repair"].count():
        kind = pl.col("grade").replace_strict(_KINDS, default=None, return_dtype=pl.String)
        rows = rows.with_columns(
            pl.col("repair").replace("reinforced", "repaired"),
            repair_kind=pl.when(pl.col("repair") != "recoated").then(kind),
        )
    else:
        rows = rows.with_columns(repair_kind="repair")
    _report(sheet, rows)
    return rows, repairs


def with_crossings(rows: pl.DataFrame) -> pl.DataFrame:
    """`at_crossing` also for the rows around one that marks a crossing of another pipeline."""
    if not rows["at_crossing"].any():
        return rows
    marks = rows.filter("at_crossing", ~pl.col("is_anomaly"), pl.col("distance_m").is_not_null())
    starts, ends = _pairs(marks)
    spans = pl.concat(
        [
            marks.select("start_m", "end_m"),
            pl.DataFrame(
                {
                    "start_m": marks["distance_m"].gather(starts),
                    "end_m": marks["distance_m"].gather(ends),
                }
            ),
        ]
    )
    reach_m = _CROSSING_REACH_M + 2 * _ROUNDING_M
    wide = spans.select(pl.col("start_m") - reach_m, pl.col("end_m") + reach_m)
    return rows.with_columns(pl.col("at_crossing") | _meets(rows, wide))


def _pairs(marks: pl.DataFrame) -> tuple[list[int], list[int]]:
    """The places of each start that the next mark ends, and of those ends."""
    starts, ends, opened = [], [], None
    edges = marks.select("distance_m", "edge").with_row_index().drop_nulls().rows()
    for _, together in groupby(edges, key=lambda edge: edge[1]):
        # Where one repair ends and the next starts, the order of the two rows means nothing.
        first = "start" if opened is None else "end"
        for at, _, edge in sorted(together, key=lambda each: each[2] != first):
            if edge == "end" and opened is not None:
                starts.append(opened)
                ends.append(at)
            opened = at if edge == "start" else None
    return starts, ends


def _repair_spans(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    marks = rows.filter(
        pl.col("mark").is_in(["reinforced", "recoated"]), pl.col("distance_m").is_not_null()
    ).with_columns(marker=pl.col("event").str.contains("(?i)" + pattern("notes.marker")))
    columns = ("source_row", "mark", "grade", "start_m", "end_m")
    found = [marks.filter(pl.col("edge").is_null(), pl.col("length_mm") > 0).select(columns)]
    paired = []
    # Marks pair up among their own kind: a recoat may enclose a sleeve, and markers may enclose
    # both.
    for group in marks.partition_by("mark", "marker"):
        starts, ends = (group[pl.Series(at, dtype=pl.UInt32)] for at in _pairs(group))
        paired += [*starts["source_row"], *ends["source_row"]]
        found.append(
            starts.with_columns(
                grade=pl.min_horizontal("grade", ends["grade"]),
                start_m="distance_m",
                end_m=ends["distance_m"],
            ).select(columns)
        )
    sheet.warn_rows(
        marks["edge"].is_not_null() & ~marks["source_row"].is_in(paired),
        "A repair's start or end has no partner, so no defect is counted as under it",
        marks["source_row"],
    )
    spans = pl.concat(found)
    too_long = (spans["mark"] == "reinforced") & (
        spans["end_m"] - spans["start_m"] > _LONGEST_SLEEVE_M
    )
    sheet.warn_rows(
        too_long,
        f"A sleeve or wrap longer than {_LONGEST_SLEEVE_M:g} m is not counted as a repair",
        spans["source_row"],
    )
    return spans.filter(~too_long)


def _under_repairs(sheet: Sheet, rows: pl.DataFrame, spans: pl.DataFrame) -> pl.DataFrame:
    """An anomaly is under a repair only if all of it is. A bare "repaired" yields to the span."""
    reinforced = spans.filter(pl.col("mark") == "reinforced")
    wraps, steel = (
        reinforced.filter((reinforced["grade"] == WRAP) == is_) for is_ in (True, False)
    )
    in_wrap, in_steel = _within(rows, wraps), _within(rows, steel)
    in_recoat = _within(rows, spans.filter(pl.col("mark") == "recoated"))
    in_welded = _within(rows, steel.filter(pl.col("grade") == WELDED))
    in_unwelded = _within(rows, steel.filter(pl.col("grade") == UNWELDED))
    unsized = rows["is_anomaly"] & (rows["length_mm"].fill_null(0) == 0)
    inside = in_wrap | in_steel
    in_part = rows["is_anomaly"] & ~unsized & ~inside & _meets(rows, reinforced)
    said = pl.when(~in_part | (rows["repair"] == "recoated")).then("repair")
    of_span = (
        pl.when(in_wrap)
        .then(WRAP)
        .when(in_welded & ~in_unwelded)
        .then(WELDED)
        .when(in_steel)
        .then(UNWELDED)
    )
    rows = rows.with_columns(
        repair=pl.coalesce(
            pl.when(inside & ~unsized).then(pl.lit("reinforced")),
            # With no length, a defect that is said to be repaired still owes that to the span.
            pl.when(inside & (said == "repaired")).then(pl.lit("reinforced")),
            pl.when(said != "repaired").then(said),
            pl.when(in_recoat & (~unsized | said.is_not_null())).then(pl.lit("recoated")),
            said,
        ),
        grade=pl.min_horizontal("grade", of_span.cast(pl.Int8)),
        unsure_repair=pl.col("unsure_repair") & ~in_part,
    )
    sheet.warn_rows(
        in_part,
        "A defect that a sleeve or wrap covers only in part is not counted as repaired",
        rows["source_row"],
    )
    sheet.warn_rows(
        unsized & (inside | in_recoat) & rows["repair"].is_null(),
        "A defect without a length may reach beyond the repair around it, so it is not counted as "
        "repaired",
        rows["source_row"],
    )
    return rows


def _joined(spans: pl.DataFrame) -> pl.DataFrame:
    """The spans in order, with those that touch made one."""
    apart = pl.col("start_m") > pl.col("end_m").cum_max().shift(1) + _TOUCHING_M
    return (
        spans.sort("start_m")
        .group_by(apart.fill_null(True).cum_sum().alias("run"), maintain_order=True)
        .agg(pl.col("start_m").min().round(6), pl.col("end_m").max().round(6))
        .drop("run")
    )


def _reach_m(spans: pl.DataFrame, at_m: pl.Series) -> pl.Series:
    """The end of the last span that starts before each place."""
    joined = _joined(spans)
    ends = np.r_[-np.inf, joined["end_m"].to_numpy()]
    return pl.Series(ends[np.searchsorted(joined["start_m"].to_numpy(), at_m.to_numpy())])


def _within(rows: pl.DataFrame, spans: pl.DataFrame) -> pl.Series:
    if spans.is_empty():
        return pl.repeat(False, rows.height, eager=True)
    reach_m = _reach_m(spans, rows["start_m"] + _ROUNDING_M)
    return (reach_m >= rows["end_m"] - _ROUNDING_M).fill_null(False)


def _meets(rows: pl.DataFrame, spans: pl.DataFrame) -> pl.Series:
    reach_m = _reach_m(spans, rows["end_m"] - _ROUNDING_M)
    return (reach_m > rows["start_m"] + _ROUNDING_M).fill_null(False)


def _report(sheet: Sheet, rows: pl.DataFrame) -> None:
    numbers, repair = rows["source_row"], rows["repair"]
    matters = rows["is_anomaly"] | (rows["kind"] == "repair")
    sheet.warn_rows(
        matters & rows["unsure_repair"] & repair.is_null(),
        "A repair is mentioned but not plainly stated, so it is not counted",
        numbers,
    )
    for at, column in enumerate(sheet.used.get("repair", [])):
        sheet.warn_rows(
            rows["is_anomaly"] & rows["unsure_column"].eq_missing(at) & repair.is_null(),
            f"{column.header!r} may hold a recommendation, so it is not counted as a repair. If "
            f'the work is done, set columns = {{ repair = "{column.header}" }}',
            numbers,
        )
    for state in ("repaired", "recoated") if repair.count() else ():
        corroded = rows["loss"] & ~rows["kind"].is_in(["manufacturing", "cluster"])
        if len(marked := numbers.filter(corroded & (repair == state))):
            sheet.notes.append(f"Corrosion read as {state} ({rows_named(marked)}).")
