"""Readings of the last two inspections that go against the growth model."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import deepest_partner
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_CORROSION,
    IS_REPAIRED,
    flags,
    floats,
    inspection_years,
    usual_sigma_pct,
)
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats, neighbours, wrap_deg
from pitcast.text import rows_named

COLUMNS = ("clock_deg", "length_mm")
_REACH_M, _REACH_DEG = 0.15, 30.0
_DEEP_PCT = 50.0
# Sizing error makes a change of this many standard errors once in a hundred readings.
_Z_99 = 2.33


def unexpected_mm_per_year(
    old: Frame, new: Frame, alignment: Alignment, runs: Sequence[Inspection], warn: Warn
) -> Floats:
    """The measured rate of metal loss that should stand still but plainly grew, else zero.

    That is a manufacturing anomaly, or corrosion that was recoated before the previous run.
    Also warns of deep readings of that run which have gone or shrunk.
    """
    rate = np.zeros(new.height)
    old = old.with_columns(distance_m=alignment.to_later(floats(old, "distance_m")))
    noise_pct = _Z_99 * np.linalg.norm(usual_sigma_pct(runs, new))

    at = np.flatnonzero(flags(new, ~IS_REPAIRED & (IS_ARRESTED | ~IS_CORROSION)))
    still = new[at]
    before = _deepest_near(still, old)
    grown_pct = floats(still, "depth_pct") - floats(before, "depth_pct")
    # Growth before a recoat is no surprise.
    should_stand = (still["kind"] != "corrosion") | before["repair"].is_not_null()
    grew = should_stand.to_numpy() & (grown_pct > noise_pct)
    years = np.diff(inspection_years(runs))[-1]
    rate[at[grew]] = (grown_pct * floats(still, "wall_mm") / 100 / years)[grew]
    _name(
        f"Inspection {runs[-1].label}: Metal loss that is listed as recoated or as manufacturing "
        "has grown, and is planned at its measured rate",
        still,
        grew,
        warn,
    )

    deep = old.filter(pl.col("depth_pct") >= _DEEP_PCT, pl.col("repair").is_null())
    after = _deepest_near(deep, new)
    confirmed = floats(after, "depth_pct") >= floats(deep, "depth_pct") - noise_pct
    _name(
        f"Inspection {runs[-2].label}: Readings of {_DEEP_PCT:g}% or more are missing or far "
        f"shallower in {runs[-1].label}, and are not assessed. Check that they were repaired",
        deep,
        alignment.covers(floats(deep, "distance_m"))
        & ~confirmed
        & after["repair"].is_null().to_numpy(),
        warn,
    )
    return rate


def _deepest_near(rows: Frame, others: Frame) -> Frame:
    """For each row, the deepest of the other run's defects at its place, or a row of nulls."""
    if rows.is_empty():
        return others.clear()
    others = others.sort("distance_m", maintain_order=True)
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
    link = deepest_partner(own[near], other[near], floats(others, "depth_pct"), rows.height)
    partner = pl.Series(np.append(other[near], -1)[link]).replace(-1, None)
    return others.select(pl.all().gather(partner))


def _name(what: str, rows: Frame, where: Bools, warn: Warn) -> None:
    if where.any():
        warn(f"{what} ({rows_named(rows['source_row'].filter(where))}).")
