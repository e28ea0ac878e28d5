"""The records of digs, each paired with the row of an inspection that it is of."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pitcast.analyses.ingest.tables import FIELD_PAIRS
from pitcast.analyses.line import floats, tolerance_pct
from pitcast.dates import DATE_ORDERS
from pitcast.engine.tables import Frame
from pitcast.manifest import keys as k
from pitcast.manifest.keys import Tolerance, key
from pitcast.manifest.model import Inspection, Pipeline, Source
from pitcast.methods.arrays import Floats, wrap_deg
from pitcast.methods.sizing import standard_error
from pitcast.tally import Tally

USUAL_TOLERANCE_PCT = 3.0
UNPAIRED = "pair with no reading or with several, or whose row and place disagree,"
# How far from a box a crew's tape and clock may put it; three times that if they name its row.
_REACH_M, _REACH_DEG, _WITH_ROW = 0.3, 45.0, 3.0


@dataclass(frozen=True, kw_only=True)
class FieldRecords(Source):
    depth_tolerance: Tolerance | None = key(
        k.tolerance("3%"), "Of the depths measured in the ditch; otherwise 3% of the wall"
    )
    certainty: float = key(k.number(0.5, 0.999), "The certainty of that tolerance", default=0.8)
    date_order: str | None = key(k.choice(DATE_ORDERS), "How dates such as 01/02/2024 are meant")


def with_inspections(records: Frame, runs: Sequence[Inspection]) -> Frame:
    """Each record with its inspection's label, or null. A year or a date may stand for the name. A
    record without any is of the last run before the dig."""
    names = {run.label.lower(): run.label for run in runs}
    for run in runs:
        names.setdefault(str(run.date), run.label)
        if sum(each.date.year == run.date.year for each in runs) == 1:
            names.setdefault(str(run.date.year), run.label)
    before = pl.coalesce(
        None, *(pl.when(pl.col("date") >= run.date).then(pl.lit(run.label)) for run in runs[::-1])
    )
    named = (
        pl.col("inspection")
        .str.to_lowercase()
        .replace_strict(names, default=None, return_dtype=pl.String)
    )
    return records.with_columns(
        inspection=pl.when(pl.col("inspection").is_null()).then(before).otherwise(named)
    )


def paired(
    records: Frame, tally: Tally, run: Inspection, line: Pipeline, source: FieldRecords | None
) -> Frame:
    """This inspection's records. One that does not count has no `source_row`, and says why."""
    own = records.filter(pl.col("inspection") == run.label)
    if own.is_empty() or source is None:
        return FIELD_PAIRS.empty()
    flaws = tally.rows.filter(~pl.col("kind").is_in(["weld", "repair", "other"]))
    found = [_row_of(record, flaws, run) for record in own.iter_rows(named=True)]
    rows = (
        own.select(
            *("inspection", "date", "action", "depth_mm"),
            field_row="source_row",
            source_row=pl.Series(found, dtype=pl.Int64),
            field_depth_pct="depth_pct",
            field_length_mm="length_mm",
            is_confirmed=pl.col("row").is_not_null()
            & pl.coalesce("distance_m", "offset_m").is_not_null(),
        )
        .with_columns(void=_void(run, line))
        .with_columns(pl.when(pl.col("void").is_null()).then(pl.col("source_row")))
        .join(
            flaws.select(
                "source_row", "wall_mm", "depth_tolerance_pct", reported_depth_pct="depth_pct"
            ),
            on="source_row",
            how="left",
            maintain_order="left",
        )
    )
    wall_mm, stated = floats(rows, "wall_mm"), source.depth_tolerance
    own_pct = np.full(rows.height, stated.value if stated else USUAL_TOLERANCE_PCT)
    own_pct *= 100 / wall_mm if stated and stated.unit == "mm" else 1
    in_mm = (100 * pl.col("depth_mm") / pl.col("wall_mm")).clip(0, 100)
    return rows.with_columns(
        field_depth_pct=pl.max_horizontal("field_depth_pct", in_mm),
        field_sigma_pct=standard_error(np.nan_to_num(own_pct, nan=1), certainty=source.certainty),
        # The stated tolerance is what is judged.
        tool_tolerance_pct=pl.col("depth_tolerance_pct").fill_null(
            pl.Series(tolerance_pct(run, wall_mm))
        ),
    ).select(FIELD_PAIRS.schema.names())


def _void(run: Inspection, line: Pipeline) -> pl.Expr:
    day = pl.col("date")
    reasons = {
        UNPAIRED: pl.col("source_row").is_null(),
        "are dated in the future": day > datetime.date.today(),
        "are older than the line": day < (line.built or line.commissioned or datetime.date.min),
        "cut out a defect that the inspection found afterwards": (day < run.date)
        & (pl.col("action") == "cut_out"),
    }
    return pl.coalesce(pl.when(holds).then(pl.lit(why)) for why, holds in reasons.items())


def _row_of(record: Mapping[str, Any], flaws: Frame, run: Inspection) -> int | None:
    """By its row, unless its place says otherwise; or else the one box at its place."""
    near, by_row = flaws, record["row"] is not None
    if by_row:
        near = near.filter(pl.col("source_row") == record["row"])
    by_joint = record["joint"] is not None and record["offset_m"] is not None
    if record["joint"] is not None:
        near = near.filter(pl.col("joint").eq(record["joint"]).fill_null(by_row or not by_joint))
    turn_deg = np.abs(
        wrap_deg(np.array(record["clock_deg"], dtype=float) - floats(near, "clock_deg"))
    )
    if by_row:
        beyond_m = np.fmax(*(_along(record, near, run, n)[1] for n in ("offset_m", "distance_m")))
        is_elsewhere = np.fmax(beyond_m / _REACH_M, turn_deg / _REACH_DEG) > _WITH_ROW
        return record["row"] if near.height and not is_elsewhere.any() else None
    given_m, beyond_m = _along(record, near, run, "offset_m" if by_joint else "distance_m")
    fits = (beyond_m <= _REACH_M) & ~(turn_deg > _REACH_DEG)
    apart = np.hypot(given_m / _REACH_M, np.nan_to_num(turn_deg) / _REACH_DEG)[fits]
    order = np.argsort(apart)
    # A repair of the wrong one of two neighbours would close the wrong dig.
    if not len(order) or (len(order) > 1 and apart[order[1]] < 2 * apart[order[0]] + 0.03):
        return None
    return int(near["source_row"].filter(fits)[int(order[0])])


def _along(
    record: Mapping[str, Any], boxes: Frame, run: Inspection, name: str
) -> tuple[Floats, Floats]:
    """How far the record's place is from each box's own, and beyond the box."""
    length_m = floats(boxes, pl.col("length_mm").fill_null(0)) / 1e3
    apart_m = np.array(record[name], dtype=float) - floats(boxes, name)
    into_m = apart_m + length_m / 2 * (run.box_reference == "centre")
    return np.abs(apart_m), np.maximum(-into_m, into_m - length_m)
