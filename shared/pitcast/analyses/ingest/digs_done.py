"""What digs found and did, put into the tally. It then counts as the tally's own word would."""

from dataclasses import replace

import polars as pl

from pitcast.display import Display
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.tally import Tally
from pitcast.text import rows_named
from pitcast.units import decimal_year

# Neither a wrap nor a coating mends a crack.
MENDS_ALL = ("sleeve", "welded_sleeve", "cut_out")
ACTIONS = ("none", "recoat", "wrap", *MENDS_ALL)
_LONG_REPAIR_MM = 1000.0
_ACTION, _DEPTH = pl.col("action"), pl.col("field_depth_pct")


def applied(tally: Tally, pairs: Frame, run: Inspection, show: Display, warn: Warn) -> Tally:
    """The tally with the repairs and with the `field_` columns."""
    found = _of_each_row(pairs.drop_nulls("source_row"), run, warn)
    if found.is_empty():
        columns = found.drop("source_row", "field_length_mm").schema
        blank = (pl.lit(None, dtype).alias(name) for name, dtype in columns.items())
        return replace(tally, rows=tally.rows.with_columns(blank))
    rows = tally.rows.join(found, on="source_row", how="left", maintain_order="left")
    done, length = pl.col("field_action"), pl.col("length_mm")
    is_repaired, is_longer = done != "recoat", pl.col("field_length_mm") > length
    for which, said in (
        (
            (done == "recoat") & pl.col("surface").is_null(),
            "A recoat stops no growth where the tally does not say that the defect is external",
        ),
        (is_longer, "Lengths measured in the ditch replace the tool's shorter ones"),
        (
            is_repaired & (length > _LONG_REPAIR_MM),
            "Repairs are taken to cover the whole of defects over "
            f"{show.quoted(_LONG_REPAIR_MM / 1e3, 'm')} long. Check that they do",
        ),
    ):
        if len(named := rows.filter(which)["source_row"]):
            warn(f"{said} ({rows_named(named)}).")
    mended = found.filter(done.is_in(MENDS_ALL))["source_row"].implode()
    is_mended = pl.col("source_row").is_in(mended)
    was_open = is_mended & (pl.col("severity") == "unassessed")
    return replace(
        tally,
        rows=rows.with_columns(
            pl.when(~is_mended | (pl.col("problem_code") == "bad_value")).then("problem_code"),
            length_mm=pl.when(is_longer).then("field_length_mm").otherwise(length),
            repair=pl.when(is_repaired)
            .then(pl.lit("repaired"))
            .otherwise(pl.coalesce("repair", pl.when(done == "recoat").then(pl.lit("recoated")))),
            repair_kind=pl.when(is_repaired).then(done).otherwise("repair_kind"),
        ).drop("field_length_mm"),
        set_aside=tally.set_aside.with_columns(
            reason=pl.col("reason")
            + pl.when(was_open).then(pl.lit("; since repaired")).otherwise(pl.lit("")),
            severity=pl.when(was_open).then(pl.lit("ignored")).otherwise("severity"),
        ),
    )


def _of_each_row(pairs: Frame, run: Inspection, warn: Warn) -> Frame:
    """Wall does not grow back, so the deepest measurement counts."""
    is_after = pl.col("date") >= run.date
    # Only a depth at the time of a recoat shows how far the defect had grown by then.
    is_recoat = (_ACTION == "recoat") & is_after & (_DEPTH > 0).fill_null(False)
    if len(idle := pairs.filter(_ACTION == "recoat", ~is_recoat)["field_row"]):
        warn(
            "A field record's recoat stops no growth unless it is later than the run and has a "
            f"measured depth ({rows_named(idle)})."
        )
    # One from before the run is only a least depth.
    is_deeper = pl.col("reported_depth_pct") + pl.col("tool_tolerance_pct") < _DEPTH
    measured = (
        pairs.sort(_DEPTH, "date")
        .group_by("source_row")
        .agg(
            pl.col("field_sigma_pct", "date").filter(_DEPTH > 0).last(),
            pl.max("field_length_mm"),
            field_measured_pct=_DEPTH.filter(_DEPTH > 0).last(),
            field_depth_pct=_DEPTH.filter(_DEPTH > 0, is_after | is_deeper).last(),
        )
    )
    # A later visit that only recoats or looks does not undo a repair.
    repairs = _ACTION.filter(~_ACTION.is_in(["none", "recoat"]))
    done = (
        pairs.sort("date", "field_row")
        .group_by("source_row")
        .agg(field_action=pl.coalesce(repairs.last(), _ACTION.filter(is_recoat).last()))
    )
    years = pl.Series([day and decimal_year(day) for day in measured["date"]], dtype=pl.Float64)
    return measured.drop("date").with_columns(field_year=years).join(done, on="source_row")
