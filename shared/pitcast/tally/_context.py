"""What other rows say about a defect: repairs, dents, and clusters that are listed twice."""

import numpy as np
import polars as pl

from pitcast.methods.arrays import expand_ranges, wrap_deg
from pitcast.tally._sheet import Sheet
from pitcast.text import rows_named

_SLACK_M = 0.02
# Longer than two joints, a "sleeve" is more likely a casing or a lost end row.
_LONGEST_SLEEVE_M = 25.0
# Distance is a box's start for some vendors and its centre for others.
_START = pl.col("distance_m") - pl.col("length_mm").fill_null(0) / 2e3
_END = pl.col("distance_m") + pl.col("length_mm").fill_null(0) / 1e3
_SIDE = (
    pl.when(pl.col("clock_deg").is_between(120, 240, closed="none"))
    .then(pl.lit("bottom"))
    .otherwise(pl.lit("top"))
)


def with_repairs(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """A defect is under a repair only if all of it is. A bare "repaired" yields to the span."""
    if rows["repair"].count():
        rows = _under_repairs(sheet, rows)
    matters = rows["kind"].is_in(["corrosion", "repair"])
    sheet.warn_rows(
        matters & rows["unsure_repair"] & rows["repair"].is_null(),
        "A repair is mentioned but not plainly stated, so it is not counted",
        rows["source_row"],
    )
    for state in ("repaired", "recoated"):
        marked = rows["source_row"].filter(
            (rows["kind"] == "corrosion") & (rows["repair"] == state)
        )
        if len(marked):
            sheet.notes.append(f"Corrosion read as {state} ({rows_named(marked)}).")
    return rows


def _under_repairs(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    marks = rows.filter(
        pl.col("kind") == "repair", pl.col("repair").is_in(["reinforced", "recoated"])
    )
    edge = pl.col("edge")
    # Marks pair up among their own kind: a recoat may enclose a sleeve, and markers may enclose
    # both.
    marks = marks.with_columns(
        event_group=pl.col("event").str.contains(r"(?i)marker|маркер")
    ).with_columns(
        closed=((edge == "start") & (edge.shift(-1) == "end"))
        .over("repair", "event_group")
        .fill_null(False),
        closes=((edge == "end") & (edge.shift(1) == "start"))
        .over("repair", "event_group")
        .fill_null(False),
        next_m=pl.col("distance_m").shift(-1).over("repair", "event_group"),
    )
    sheet.warn_rows(
        marks["edge"].is_not_null() & ~marks["closed"] & ~marks["closes"],
        "A repair's start or end has no partner, so no defect is counted as under it",
        marks["source_row"],
    )
    spans = marks.filter(pl.col("closed") | (edge.is_null() & (pl.col("length_mm") > 0))).select(
        "source_row", "repair", "distance_m", end_m=pl.when("closed").then("next_m").otherwise(_END)
    )
    too_long = (spans["repair"] == "reinforced") & (
        spans["end_m"] - spans["distance_m"] > _LONGEST_SLEEVE_M
    )
    sheet.warn_rows(
        too_long,
        f"A sleeve or wrap longer than {_LONGEST_SLEEVE_M:g} m is not counted as a repair",
        spans["source_row"],
    )
    spans = spans.filter(~too_long)
    under = {}
    for state in ("reinforced", "recoated"):
        reach = spans.filter(pl.col("repair") == state).select(
            "distance_m", pl.col("end_m").cum_max()
        )
        end_m = rows.select("distance_m").join_asof(reach, on="distance_m")["end_m"]
        under[state] = pl.when(pl.lit(end_m) >= _END - 1e-6).then(pl.lit(state))
    said = pl.col("repair")
    found = pl.coalesce(
        under["reinforced"], said.replace("repaired", None), under["recoated"], said
    )
    return rows.with_columns(repair=found.replace("reinforced", "repaired"))


def with_dents(rows: pl.DataFrame) -> pl.DataFrame:
    """`dent_side` is `top` or `bottom` for metal loss in a dent; top where the clock is unknown."""
    dent_side = rows.select(pl.when("says_dent").then(_SIDE)).to_series()
    dents = rows.filter(pl.col("kind") == "dent").with_columns(side=_SIDE)
    if dents.height:
        dent, row = _overlaps(dents, rows, reaching=True)
        sides = dents["side"].to_numpy()[dent]
        for name in ("bottom", "top"):
            dent_side = dent_side.scatter(np.unique(row[sides == name]), name)
    return rows.with_columns(
        dent_side=pl.when(pl.col("kind").is_in(["corrosion", "manufacturing"])).then(dent_side)
    )


def with_own_side() -> pl.Expr:
    """`dent_side` with the side of each dent itself, which needs no distance."""
    return pl.when(pl.col("kind") == "dent").then(_SIDE).otherwise("dent_side")


def without_listed_clusters(sheet: Sheet, rows: pl.DataFrame) -> pl.DataFrame:
    """A cluster row whose members are listed too becomes `cluster`, so its metal counts once."""
    if not rows["is_cluster"].any():
        return rows
    rows = rows.with_row_index("at")
    corrosion = rows.filter(pl.col("kind") == "corrosion", pl.col("depth_pct").is_not_null())
    clusters, members = corrosion.filter("is_cluster"), corrosion.filter(~pl.col("is_cluster"))
    if clusters.is_empty() or members.is_empty():
        return rows.drop("at")
    cluster, member = _overlaps(clusters, members)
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


def _overlaps(
    boxes: pl.DataFrame, rows: pl.DataFrame, *, reaching: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a box and a row that starts along it, or is `reaching` it, on the same side."""
    distance = rows["distance_m"].to_numpy()
    start, end = (
        boxes.select(edge).to_series().to_numpy() for edge in (_START - _SLACK_M, _END + _SLACK_M)
    )
    box, row = expand_ranges(np.searchsorted(distance, start), np.searchsorted(distance, end))
    if reaching:
        ends, by_start = rows.select(_END).to_series().to_numpy(), np.argsort(start)
        long_row, reached = expand_ranges(
            *(np.searchsorted(start[by_start], edge, side="right") for edge in (distance, ends))
        )
        box, row = np.r_[box, by_start[reached]], np.r_[row, long_row]
    apart_deg = np.abs(
        wrap_deg(boxes["clock_deg"].to_numpy()[box] - rows["clock_deg"].to_numpy()[row])
    )
    # The diameter may be unknown here; a 300 mm pipe turns about a degree in 2.6 mm.
    reach_deg = 15 + boxes["width_mm"].fill_null(1e3).to_numpy()[box] / 2.6 / 2
    if reaching:
        reach_deg += rows["width_mm"].fill_null(0).to_numpy()[row] / 2.6 / 2
    near = ~(apart_deg > reach_deg)
    return box[near], row[near]
