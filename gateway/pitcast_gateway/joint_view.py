"""One joint of a stored job, with every run's boxes on the latest odometer and clock."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import polars as pl
from werkzeug.exceptions import NotFound

from pitcast.methods.arrays import Floats
from pitcast.service.store import jobs
from pitcast.service.store.plans import rows_of
from pitcast.service.store.queries import StoredTable
from pitcast_gateway.api.results import result_of, stored_table
from pitcast_gateway.service import owned_job, service

_USUAL_JOINT_M = 12.0
# A defect at a weld may fall on either side of it in another run.
_MARGIN_M = 0.3
_SIZES = ("source_row", "depth_pct", "length_mm", "width_mm")
_OF_LATEST = ("kind", "repair", "cluster", "response", "dig", "erf", "field_depth_pct")


def joint_view(job_id: str, query: Mapping[str, Any]) -> dict[str, Any]:
    """By `row` or `at_m`; without either, the likeliest to need a dig."""
    job, features = owned_job(job_id), stored_table(job_id, "features")
    with service().database.reading() as session:
        summary = jobs.summary(session, session.merge(job))

    def table(name: str, which: pl.Expr | bool = True) -> list[dict[str, Any]]:
        is_there = name in summary["tables"]
        return rows_of(StoredTable(service().database, job_id, name), which) if is_there else []

    runs = summary["parameters"]["inspections"]
    names = [run["name"] or run["date"] for run in runs]
    places = features.where(True, "source_row", "distance_m")
    at_m = _chosen_m(places, query, table("joints", pl.col("rank") == 1))
    holds = (pl.col("start_m") <= at_m) & (pl.col("end_m") > at_m)
    joint = next(iter(table("joints", holds)), {})
    weld_m = np.array([each["start_m"] for each in table("pipe_joints", _near("start_m", at_m))])
    # A job of an earlier release has only the welds that it paired.
    if not len(weld_m):
        is_near = _near("later_m", at_m) & (pl.col("later_inspection") == names[-1])
        weld_m = np.sort([each["later_m"] for each in table("welds", is_near)])
    start_m, end_m = (joint["start_m"], joint["end_m"]) if joint else _between(weld_m, at_m)
    low_m, high_m = start_m - _MARGIN_M, end_m + _MARGIN_M
    overlaps = (pl.col("start_m") <= high_m) & (pl.col("end_m") >= low_m)
    latest = rows_of(features, pl.col("distance_m").is_between(low_m, high_m))
    is_earlier = pl.col("inspection") != names[-1]
    earlier = table("histories", is_earlier & pl.col("aligned_m").is_between(low_m, high_m))
    steps = (summary["analyses"].get("growth") or {}).get("steps", [])
    defects = [_box(each, runs, names, steps) for each in (*earlier, *latest)]
    rows = [each["source_row"] for each in defects]
    shown = {(each["inspection"], each["source_row"]) for each in defects}
    every_m = places["distance_m"]
    worse = table("joints", pl.col("rank") == joint["rank"] + 1) if joint else []
    inside = (each["joint"] for each in latest if start_m <= each["distance_m"] < end_m)
    return {
        "joint": joint.get("joint") or next(inside, None),
        **{"start_m": start_m, "end_m": end_m, "rank": joint.get("rank")},
        "previous_m": every_m.filter(every_m < start_m).max(),
        "next_m": every_m.filter((every_m >= end_m) & (every_m > at_m)).min(),
        "next_worst_m": worse[0]["start_m"] if worse else None,
        "diameter_mm": result_of(job_id, "ingest")["line"]["diameter_mm"],
        "inspections": names,
        "welds_m": [each for each in weld_m.tolist() if low_m <= each <= high_m],
        "defects": defects,
        "matches": [
            each
            for each in table("matches", pl.col("later_row").is_in(rows))
            if (each["later_inspection"], each["later_row"]) in shown
        ],
        "clusters": table("clusters", overlaps),
        "repairs": table("repairs", overlaps),
    }


def _chosen_m(places: pl.DataFrame, query: Mapping[str, Any], worst: Sequence[Any]) -> float:
    if "at_m" in query:
        return float(query["at_m"])
    if "row" in query:
        places = places.filter(source_row=query["row"])
    elif worst:
        return float(worst[0]["start_m"])
    if places.is_empty():
        raise NotFound("The latest tally has no such metal loss.")
    return float(places["distance_m"][0])


def _near(column: str, at_m: float) -> pl.Expr:
    return (pl.col(column) - at_m).abs() < 4 * _USUAL_JOINT_M


def _between(weld_m: Floats, at_m: float) -> tuple[float, float]:
    at = int(np.searchsorted(weld_m, at_m, "right"))
    if 0 < at < len(weld_m):
        return float(weld_m[at - 1]), float(weld_m[at])
    start_m = math.floor(at_m / _USUAL_JOINT_M) * _USUAL_JOINT_M
    return start_m, start_m + _USUAL_JOINT_M


def _box(
    row: Mapping[str, Any],
    runs: Sequence[Mapping[str, Any]],
    names: list[str],
    steps: Sequence[Mapping[str, Any]],
) -> dict[str, Any]:
    run = names.index(row.get("inspection", names[-1]))
    is_reversed = sum(step["reversed"] for step in steps[run:]) % 2
    length_m, clock_deg = (row["length_mm"] or 0) / 1e3, row["clock_deg"]
    behind = 0.5 if runs[run]["box_reference"] == "centre" else is_reversed
    start_m = row.get("aligned_m", row["distance_m"]) - behind * length_m
    mirrored = -clock_deg % 360 if is_reversed and clock_deg is not None else clock_deg
    return {
        **{"inspection": names[run], "start_m": start_m, "end_m": start_m + length_m},
        "clock_deg": row.get("aligned_deg", mirrored),
        **{name: row.get(name) for name in (*_SIZES, *_OF_LATEST)},
    }
