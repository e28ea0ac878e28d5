"""Readings of the last two inspections that go against the growth model."""

import numpy as np
import polars as pl

from pitcast.methods._offsets import neighbours
from pitcast.methods.arrays import Bools, Floats, wrap_deg
from pitcast.text import counted, listed
from pitcast_workers.analyses import _history, _line
from pitcast_workers.analyses._line import IS_ARRESTED, IS_CORROSION, IS_REPAIRED, floats
from pitcast_workers.context import Context

_COLUMNS = (
    *("source_row", "kind", "distance_m", "clock_deg", "length_mm", "wall_mm", "depth_pct"),
    *("repair", "surface"),
)
_REACH_M, _REACH_DEG = 0.15, 30.0
_DEEP_PCT = 50.0
# Sizing error makes a change of this many standard errors once in a hundred readings.
_Z_99 = 2.33


def unexpected_mm_per_year(context: Context) -> Floats:
    """The measured rate of metal loss that should stand still but plainly grew, else zero.

    That is a manufacturing anomaly, or corrosion that was recoated before the previous run.
    Also warns of deep readings of that run which have gone or shrunk.
    """
    runs = context.manifest.inspections
    new = context.read_all(_line.latest(context), _COLUMNS)
    rate = np.zeros(new.height)
    if len(runs) < 2:
        return rate
    step = len(runs) - 2
    alignment = _history.step_alignment(context, step)
    old = context.read_all(_line.loss_table(step), _COLUMNS)
    old = old.with_columns(distance_m=alignment.to_later(floats(old, "distance_m")))
    wall_mm = np.array(new["wall_mm"].median() or 10.0)
    noise_pct = _Z_99 * np.linalg.norm([_line.sigma_pct(run, wall_mm) for run in runs[-2:]])

    still = np.flatnonzero(new.select(~IS_REPAIRED & (IS_ARRESTED | ~IS_CORROSION)).to_series())
    before = _deepest_near(new[still], old)
    grown_pct = floats(new[still], "depth_pct") - floats(before, "depth_pct")
    # Growth before a recoat is no surprise.
    should_stand = (new[still]["kind"] != "corrosion") | before["repair"].is_not_null()
    grew = should_stand.to_numpy() & (grown_pct > noise_pct)
    years = np.diff(_line.inspection_years(context))[-1]
    rate[still[grew]] = (grown_pct * floats(new[still], "wall_mm") / 100 / years)[grew]
    _warn(
        context,
        f"Inspection {runs[-1].label}: Metal loss that is listed as recoated or as manufacturing "
        "has grown, and is planned at its measured rate",
        new[still],
        grew,
    )

    deep = old.filter(pl.col("depth_pct") >= _DEEP_PCT, pl.col("repair").is_null())
    after = _deepest_near(deep, new)
    confirmed = floats(after, "depth_pct") >= floats(deep, "depth_pct") - noise_pct
    _warn(
        context,
        f"Inspection {runs[-2].label}: Readings of {_DEEP_PCT:g}% or more are missing or far "
        f"shallower in {runs[-1].label}, and are not assessed. Check that they were repaired",
        deep,
        alignment.covers(floats(deep, "distance_m"))
        & ~confirmed
        & after["repair"].is_null().to_numpy(),
    )
    return rate


def _deepest_near(rows: pl.DataFrame, others: pl.DataFrame) -> pl.DataFrame:
    """For each row, the deepest of the other run's defects at its place, or a row of nulls."""
    others = others.sort("distance_m")
    half_m = pl.col("length_mm").fill_null(0) / 2e3
    # Distance may be a box's start or its centre, so either box may reach the other.
    own, other = neighbours(
        floats(rows, "distance_m"), floats(rows, 2 * half_m) + 1.0, floats(others, "distance_m")
    )
    a, b = rows[own], others[other]
    apart_m = np.abs(floats(a, "distance_m") - floats(b, "distance_m"))
    apart_deg = np.abs(wrap_deg(floats(a, "clock_deg") - floats(b, "clock_deg")))
    reach_m = _REACH_M + 2 * np.maximum(floats(a, half_m), floats(b, half_m))
    near = (apart_m <= reach_m) & ~(apart_deg > _REACH_DEG)
    link = _history.deepest_partner(
        own[near], other[near], floats(others, "depth_pct"), rows.height
    )
    partner = pl.Series(np.append(other[near], -1)[link]).replace(-1, None)
    return others.select(pl.all().gather(partner))


def _warn(context: Context, what: str, rows: pl.DataFrame, where: Bools) -> None:
    if len(found := rows["source_row"].filter(where).sort()):
        shown = listed(found.head(8).to_list(), len(found))
        context.warn(f"{what} ({counted(len(found), 'row')}: {shown}).")
