"""What other rows say about a defect: dents, welds, and clusters that are listed twice."""

import numpy as np
import polars as pl

from pitcast.methods.arrays import expand_ranges, wrap_deg
from pitcast.tally._sheet import Sheet

_SLACK_M = 0.02
_SLACK_DEG = 15.0
_AT_WELD_M = 0.1
# Where the diameter is not known, a small one makes boxes wide, which is cautious.
_SMALL_PIPE_MM = 298.0
_UNKNOWN_WIDTH_MM = 1e3
# How far a dent of unknown size reaches either way, if the diameter is unknown too.
_UNKNOWN_REACH_MM = 1e3
# Vendors place a cluster by its start or its centre, whatever they do with its members.
_START = pl.col("distance_m") - pl.col("length_mm").fill_null(0) / 2e3
_END = pl.col("distance_m") + pl.col("length_mm").fill_null(0) / 1e3
_SIDE = (
    pl.when(pl.col("clock_deg").is_between(120, 240, closed="none"))
    .then(pl.lit("bottom"))
    .otherwise(pl.lit("top"))
)
_BOX = ("at", "start_m", "end_m", "clock_deg", "width_mm", "pipe_mm")


def with_boxes(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """`start_m` and `end_m` of each row. Without a length, it is a point."""
    length_m = pl.col("length_mm").fill_null(0) / 1e3
    start_m = pl.col("distance_m")
    if sheet.options.box_reference == "centre":
        start_m -= length_m / 2
    return rows.with_columns(start_m=start_m, end_m=start_m + length_m)


def with_dents(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """`dent_side` is `top` or `bottom` for a dent and for metal loss in one; top where the clock is
    unknown. `has_crack` is true for a crack, and for a dent that one overlaps."""
    if not rows["says_dent"].any():
        return rows.with_columns(dent_side=pl.lit(None, pl.String), has_crack="says_crack")
    boxes = rows.with_row_index("at").select(_BOX)
    placed = rows["distance_m"].is_not_null()
    of_metal = rows["loss"] | rows["says_loss"] | (rows["kind"] == "manufacturing")
    # A plain dent has the side of its own clock, whatever lies beside it.
    of_metal &= (rows["loss"] | ~rows["says_dent"]) & (rows["kind"] != "cluster")
    dents = _with_reach(sheet, rows, placed & rows["says_dent"])
    own = rows.select(_SIDE).to_series()
    dent, row = _overlaps(dents, boxes.filter(placed & of_metal))
    is_top = (own == "top").to_numpy()
    seen_on_top = rows["says_dent"] & rows["clock_deg"].is_not_null() & (own == "top")
    dent_side = (
        own.set(~rows["says_dent"], None)
        .scatter(np.unique(row[~is_top[dent]]), "bottom")
        .scatter(np.union1d(row[is_top[dent]], seen_on_top.arg_true().to_numpy()), "top")
    )
    cracked, _ = _overlaps(dents, boxes.filter(placed & rows["says_crack"]))
    has_crack = rows["says_crack"].clone().scatter(np.unique(cracked), True)
    return rows.with_columns(dent_side=dent_side, has_crack=has_crack)


def _with_reach(sheet: Sheet, rows: pl.DataFrame, is_dent: pl.Series) -> pl.DataFrame:
    """The dents' boxes. Where a size is missing, a dent reaches one diameter either way."""
    dents = rows.with_row_index("at").select(*_BOX, "length_mm", "source_row").filter(is_dent)
    no_length, no_width = (dents[size].fill_null(0) == 0 for size in ("length_mm", "width_mm"))
    if len(unsized := dents["source_row"].filter(no_length | no_width)):
        reach = "1 m" if dents["pipe_mm"].has_nulls() else "one diameter"
        sheet.notes.append(
            f"A dent without a length or a width is taken to reach {reach} either way "
            f"({sheet.named(unsized)})."
        )
    reach_mm = pl.col("pipe_mm").fill_null(_UNKNOWN_REACH_MM)
    along_m = pl.when(no_length).then(reach_mm / 1e3).otherwise(0)
    return dents.with_columns(
        pl.col("start_m") - along_m,
        pl.col("end_m") + along_m,
        width_mm=pl.when(no_width).then(2 * reach_mm).otherwise("width_mm"),
    )


def with_unnamed_welds(sheet: Sheet, rows: pl.DataFrame, welds: pl.DataFrame) -> pl.DataFrame:
    """A flaw "on weld" is on a girth weld, and on the seam too unless it lies at a listed weld."""
    unnamed = rows["on_weld"] & ~rows["on_seam"] & ~rows["on_girth_weld"]
    if not unnamed.any():
        return rows
    weld_m = welds["distance_m"].to_numpy()
    before, up_to = (
        np.searchsorted(weld_m, edge.to_numpy())
        for edge in (rows["start_m"] - _AT_WELD_M, rows["end_m"] + _AT_WELD_M)
    )
    on_seam = unnamed & pl.Series(before == up_to)
    if on_seam.any():
        sheet.notes.append(
            "A flaw on an unnamed weld, away from the listed girth welds, is taken as on the seam "
            f"too ({sheet.named(rows['source_row'].filter(on_seam))})."
        )
    return rows.with_columns(pl.col("on_girth_weld") | unnamed, pl.col("on_seam") | on_seam)


def without_listed_clusters(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """A cluster row whose members are listed too becomes `cluster`, so its metal counts once."""
    if not rows["is_cluster"].any():
        return rows
    rows = rows.with_row_index("at")
    corrosion = rows.filter(pl.col("kind") == "corrosion").drop_nulls(["depth_pct", "distance_m"])
    clusters, members = corrosion.filter("is_cluster"), corrosion.filter(~pl.col("is_cluster"))
    if clusters.is_empty() or members.is_empty():
        return rows.drop("at")
    sheet.needs_whole(True)
    cluster, member = _members(clusters, members)
    inside = members[member].with_columns(
        at=clusters["at"].gather(cluster), owner=clusters["cluster"].gather(cluster)
    )
    # A flag such as Y, or a zero, is no id.
    has_ids = members["cluster"].str.contains(r"[1-9]").any()
    if has_ids:
        inside = inside.filter(pl.col("cluster") == pl.col("owner"))
    spans = inside.group_by("at").agg(
        deepest=pl.col("depth_pct").max(),
        count=pl.len(),
        span_mm=(_END.max() - pl.col("distance_m").min()) * 1e3,
    )
    # Members must account for the cluster's length and, without ids, for its depth.
    found = clusters.join(spans, on="at").filter(
        (pl.col("span_mm") - pl.col("length_mm")).abs() <= 0.25 * pl.col("length_mm"),
        ((pl.col("count") > 1) & ((pl.col("deepest") - pl.col("depth_pct")).abs() < 0.5)) | has_ids,
    )
    covered = found["deepest"] > found["depth_pct"] - 0.5
    sheet.warn_rows(
        ~covered,
        "A cluster is deeper than all its listed members, so it is assessed as well",
        found["source_row"],
    )
    if covered.any():
        sheet.notes.append(
            "Clusters listed with their members are assessed through the members: "
            f"{covered.sum():,}."
        )
    listed = pl.col("at").is_in(found["at"].filter(covered).implode())
    return rows.with_columns(kind=pl.when(listed).then(pl.lit("cluster")).otherwise("kind")).drop(
        "at"
    )


def _members(clusters: pl.DataFrame, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a cluster and a row that starts along it, on the same side."""
    distance = rows["distance_m"].to_numpy()
    start, end = (
        clusters.select(edge).to_series().to_numpy()
        for edge in (_START - _SLACK_M, _END + _SLACK_M)
    )
    box, row = expand_ranges(np.searchsorted(distance, start), np.searchsorted(distance, end))
    width_mm = clusters["width_mm"].fill_null(_UNKNOWN_WIDTH_MM).to_numpy()[box]
    near = _same_side(clusters, box, rows, row, width_mm / _SMALL_PIPE_MM)
    return box[near], row[near]


def _overlaps(dents: pl.DataFrame, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a dent and another row whose boxes meet, each by its `at`."""
    dents, rows = dents.sort("start_m"), rows.sort("start_m")
    dent_start, dent_end = (dents["start_m"] - _SLACK_M).to_numpy(), dents["end_m"] + _SLACK_M
    start, end = rows["start_m"].to_numpy(), rows["end_m"].to_numpy()
    dent, row = expand_ranges(
        np.searchsorted(start, dent_start), np.searchsorted(start, dent_end.to_numpy())
    )
    reaching, reached = expand_ranges(
        *(np.searchsorted(dent_start, edge, side="right") for edge in (start, end))
    )
    dent, row = np.r_[dent, reached], np.r_[row, reaching]
    widths_mm = dents["width_mm"].to_numpy()[dent] + rows["width_mm"].fill_null(0).to_numpy()[row]
    diameter_mm = dents["pipe_mm"].fill_null(_SMALL_PIPE_MM).to_numpy()[dent]
    near = _same_side(dents, dent, rows, row, widths_mm / diameter_mm)
    dent, row = dents["at"].to_numpy()[dent[near]], rows["at"].to_numpy()[row[near]]
    return dent[dent != row], row[dent != row]


def _same_side(
    boxes: pl.DataFrame, box: np.ndarray, rows: pl.DataFrame, row: np.ndarray, reach_rad: np.ndarray
) -> np.ndarray:
    """True too where a clock is unknown."""
    apart_deg = np.abs(
        wrap_deg(boxes["clock_deg"].to_numpy()[box] - rows["clock_deg"].to_numpy()[row])
    )
    return np.asarray(~(apart_deg > _SLACK_DEG + np.degrees(reach_rad)))
