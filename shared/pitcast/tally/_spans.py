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

# Longer than two joints, a "sleeve" is more likely a casing or a lost end row.
_LONGEST_SLEEVE_M = 25.0
_CROSSING_REACH_M = 3.0
# A shorter length on a start or an end row is that of the edge itself, such as a fillet weld.
_LONGEST_EDGE_MM = 100.0
# A stated length or width may fall this far short of the span or of the circumference.
_NEARLY_ALL = 0.9
# Distances are rounded to the micrometre, and repairs are laid to the millimetre.
_ROUNDING_M = 1.5e-6
_TOUCHING_M = 1e-3 + _ROUNDING_M
_KINDS = {WRAP: "wrap", UNWELDED: "sleeve", WELDED: "welded_sleeve", ANY_SLEEVE: "sleeve"}


def with_repairs(sheet: Sheet, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The rows with `repair` and `repair_kind`, and the spans that count."""
    repairs = REPAIRS.to_frame()
    kind = pl.col("grade").replace_strict(_KINDS, default=None, return_dtype=pl.String)
    if rows["mark"].count():
        rows = _without_patches(sheet, rows)
        spans = _repair_spans(sheet, rows)
        rows = _under_repairs(sheet, rows, spans)
        is_recoat = pl.col("mark") == "recoated"
        repairs = joined_repairs(
            spans.with_columns(
                repair=pl.when(is_recoat).then(pl.lit("recoated")).otherwise(pl.lit("repaired")),
                repair_kind=pl.when(~is_recoat).then(kind),
            )
        )
    if rows["repair"].count():
        rows = rows.with_columns(
            pl.col("repair").replace("reinforced", "repaired"),
            repair_kind=pl.when(pl.col("repair") != "recoated").then(kind),
        )
    else:
        rows = rows.with_columns(repair_kind="repair")
    _report(sheet, rows)
    return rows, repairs


def joined_repairs(spans: pl.DataFrame) -> pl.DataFrame:
    """As the table of repairs: those of one kind that touch are made one."""
    each_kind = (
        _joined(alike).with_columns(
            repair=pl.lit(repair, pl.String), repair_kind=pl.lit(kind, pl.String)
        )
        for (repair, kind), alike in spans.group_by("repair", "repair_kind")
    )
    return pl.concat([REPAIRS.to_frame(), *each_kind]).sort(pl.all())


def with_crossings(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """`at_crossing` also for the rows around one that marks a crossing of another pipeline."""
    if not rows["at_crossing"].any():
        return rows
    marks = rows.filter("at_crossing", ~pl.col("is_anomaly"), pl.col("distance_m").is_not_null())
    starts, ends = max(_pairs(marks), _pairs(marks, "end"), key=lambda pairs: len(pairs[0]))
    sheet.needs_whole(2 * len(_pairs(marks)[0]) < marks["edge"].count())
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


def _without_patches(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """A repair with a width counts only if that goes all round the pipe."""
    round_mm = (rows["pipe_mm"] * np.pi * _NEARLY_ALL).fill_null(np.inf)
    narrow = rows["mark"].is_not_null() & (rows["width_mm"] > 0) & (rows["width_mm"] < round_mm)
    narrow = narrow.fill_null(False)
    sheet.warn_rows(
        narrow,
        "A repair whose width is not shown to go all round the pipe is not counted",
        rows["source_row"],
    )
    return rows.with_columns(pl.when(~narrow).then(pl.col("mark", "repair")))


def _pairs(marks: pl.DataFrame, opening: str = "start") -> tuple[list[int], list[int]]:
    """The places of each `opening` edge that the next mark closes, and of those that close them."""
    starts, ends, opened = [], [], None
    edges = marks.select("distance_m", pl.col("edge") == opening).with_row_index().drop_nulls()
    for _, together in groupby(edges.rows(), key=lambda edge: edge[1]):
        # Where one repair ends and the next starts, the order of the two rows means nothing.
        open_first = opened is None
        for at, _, opens in sorted(together, key=lambda each: each[2] != open_first):
            if not opens and opened is not None:
                starts.append(opened)
                ends.append(at)
            opened = at if opens else None
    return starts, ends


def _is_mirrored(marks: pl.DataFrame) -> bool:
    """Whether the edges pair better from end to start, as in a run that was turned round. Each
    start would then pair with the next repair's end, over bare pipe."""
    distance_m = marks["distance_m"].to_numpy()
    forward, back = (
        distance_m[ends] - distance_m[starts]
        for starts, ends in (_pairs(marks), _pairs(marks, "end"))
    )
    if not len(forward) or len(back) != len(forward):
        return len(back) > len(forward) > 0
    return bool(0 < np.median(back) < np.median(forward))


def _count_within(spans: pl.DataFrame, at_m: np.ndarray) -> np.ndarray:
    before = np.searchsorted(at_m, spans["start_m"].to_numpy(), "right")
    return np.asarray(np.searchsorted(at_m, spans["end_m"].to_numpy()) - before)


def _paired(sheet: Sheet, marks: pl.DataFrame, unproven_m: np.ndarray) -> pl.DataFrame:
    """Each start with the `end_row` that closes it. `unproven_m` are edges that do not count."""
    starts, ends = (marks[pl.Series(at, dtype=pl.UInt32)] for at in _pairs(marks))
    pairs = starts.with_columns(
        grade=pl.min_horizontal("grade", ends["grade"]),
        start_m="distance_m",
        end_m=ends["distance_m"],
        end_row=ends["source_row"],
    )
    span_mm = (pairs["end_m"] - pairs["start_m"]) * 1e3
    short = (
        each["length_mm"].is_between(_LONGEST_EDGE_MM, span_mm * _NEARLY_ALL).fill_null(False)
        for each in (starts, ends)
    )
    # One row within a pair may be the repair's middle, but two are repairs of their own.
    whole_m = marks["distance_m"].filter(marks["edge"].is_null()).to_numpy()
    broken = (_count_within(pairs, unproven_m) > 0) | (_count_within(pairs, whole_m) > 1)
    doubted = pl.select(pl.any_horizontal(*short, pl.Series(broken), _is_mirrored(marks)))
    sheet.warn_rows(
        doubted.to_series(),
        "A start and an end may belong to two repairs, by their lengths or their order, so no "
        "defect is counted as under them",
        pairs["source_row"],
    )
    return pairs.with_columns(counts=~doubted.to_series())


def _repair_spans(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    named = rows.filter(
        pl.col("kind") == "repair", pl.col("distance_m").is_not_null()
    ).with_columns(marker=pl.col("event").str.contains("(?i)" + pattern("notes.marker")))
    marks = named.filter(pl.col("mark").is_in(["reinforced", "recoated"]))
    unproven_m = named.filter(
        "unsure_repair", ~pl.col("marker"), pl.col("mark").is_null(), pl.col("edge").is_not_null()
    )["distance_m"].to_numpy()
    columns = ("source_row", "mark", "grade", "start_m", "end_m")
    found = [marks.filter(pl.col("edge").is_null(), pl.col("length_mm") > 0).select(columns)]
    paired = []
    # Marks pair up among their own kind: a recoat may enclose a sleeve, and markers may enclose
    # both.
    for group in marks.partition_by("mark", "marker"):
        is_sleeve = group["mark"][0] == "reinforced"
        pairs = _paired(sheet, group, unproven_m if is_sleeve else unproven_m[:0])
        paired += [*pairs["source_row"], *pairs["end_row"]]
        found.append(pairs.filter("counts").select(columns))
    sheet.warn_rows(
        marks["edge"].is_not_null() & ~marks["source_row"].is_in(paired),
        "A repair's start or end has no partner, so no defect is counted as under it",
        marks["source_row"],
    )
    spans = pl.concat(found)
    sheet.needs_whole(2 * (spans.height - found[0].height) < marks["edge"].count())
    too_long = (spans["mark"] == "reinforced") & (
        spans["end_m"] - spans["start_m"] > _LONGEST_SLEEVE_M
    )
    sheet.warn_rows(
        too_long,
        f"A sleeve or wrap longer than {sheet.quoted(_LONGEST_SLEEVE_M, 'm')} is not counted as "
        "a repair",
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
    unsure = matters & repair.is_null() & (rows["unsure_repair"] | rows["contradicted"])
    for cause, what in (
        (rows["postdated"], "A repair is dated in a year after the inspection"),
        (rows["contradicted"], "A repair is contradicted by another cell of its row"),
        (unsure, "A repair is mentioned but not plainly stated"),
    ):
        sheet.warn_rows(unsure & cause, f"{what}, so it is not counted", numbers)
        unsure &= ~cause
    for at, column in enumerate(sheet.used.get("repair", [])):
        sheet.warn_rows(
            rows["is_anomaly"]
            & rows["unsure_column"].eq_missing(at)
            & repair.is_null()
            & ~rows["contradicted"],
            f"{column.header!r} may hold a recommendation, so it is not counted as a repair. If "
            f'the work is done, set columns = {{ repair = "{column.header}" }}',
            numbers,
        )
    for state in ("repaired", "recoated") if repair.count() else ():
        corroded = rows["loss"] & ~rows["kind"].is_in(["manufacturing", "cluster"])
        if len(marked := numbers.filter(corroded & (repair == state))):
            sheet.notes.append(f"Corrosion read as {state} ({sheet.named(marked)}).")
