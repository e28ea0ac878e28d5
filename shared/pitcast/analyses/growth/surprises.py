"""Readings that go against what a label or a repair promises, and deep readings that are gone."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import History, deepest_partner
from pitcast.analyses.line import (
    IS_ARRESTED,
    IS_BURIED,
    IS_CORROSION,
    IS_REPAIRED,
    Z_90,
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

COLUMNS = ("clock_deg", "length_mm", "surface")
DEEP_PCT = 50.0
_REACH_M, _REACH_DEG = 0.15, 30.0
_USUAL_THRESHOLD_PCT = 10.0
# Sizing error makes a change of this many standard errors once in a hundred readings.
_Z_99 = 2.33


class Watch:
    """Holds the latest run's metal loss against each earlier run in turn."""

    def __init__(self, new: Frame, repairs: Frame, runs: Sequence[Inspection]) -> None:
        self._new, self._repairs, self._runs = new, repairs, runs
        self._sigma_pct = usual_sigma_pct(runs, new)
        self._at = np.flatnonzero(flags(new, (IS_ARRESTED | ~IS_CORROSION) & ~IS_BURIED))
        self._still = new[self._at]
        # For each earlier run: the reading at the place, and whether the loss should have stood.
        self._before_pct: list[Floats] = []
        self._stood: list[Bools] = []
        self._gone = self._shrunk = pl.Series(dtype=pl.Int64)

    def look_back(
        self, run: int, old: Frame, repairs: Frame, onward: Sequence[Alignment], linked: pl.Series
    ) -> None:
        """`onward` leads from that run to the latest. `linked` is its matched corrosion."""

        def moved(distance_m: Floats) -> Floats:
            for alignment in onward:
                distance_m = alignment.to_later(distance_m)
            return distance_m

        old = old.with_columns(distance_m=moved(floats(old, "distance_m")))
        place_m = floats(self._still, "distance_m")
        inspected = onward[-1].covers(place_m)
        for step, alignment in enumerate(onward[:-1]):
            ends_m = alignment.later_m[[0, -1]]
            for later in onward[step + 1 :]:
                ends_m = later.to_later(ends_m)
            inspected &= (ends_m.min() <= place_m) & (place_m <= ends_m.max())
        before = _deepest_near(self._still, old)
        spans = moved(floats(repairs, "start_m")), moved(floats(repairs, "end_m"))
        # Growth before a repair is no surprise.
        was_repaired = before["repair"].is_not_null().to_numpy() | _within(place_m, *spans)
        is_seen = before["depth_pct"].is_not_null().to_numpy()
        self._before_pct.append(floats(before, "depth_pct"))
        # A tool may report nothing under a sleeve, so there a missing reading shows nothing.
        inspected &= ~flags(self._still, IS_REPAIRED)
        self._stood.append(
            (flags(self._still, ~IS_CORROSION) | was_repaired) & (inspected | is_seen)
        )
        if len(onward) == 1:
            self._look_for_deep(run, old, linked)

    def unexpected_mm_per_year(
        self, found: History, place: pl.Series, commissioned_year: float, warn: Warn
    ) -> Floats:
        """The rate of each row that should stand still: zero only if nothing speaks against that.

        `place` is each row's in `found`. A mill anomaly that no earlier run passed is unproven, and
        gets the half-life rule.
        """
        still, years = self._still, inspection_years(self._runs)
        depth_pct, is_repaired = floats(still, "depth_pct"), flags(still, IS_REPAIRED)
        in_history = place.gather(self._at).fill_null(-1).to_numpy()
        pct_per_year, grew = np.zeros(still.height), np.zeros(still.height, dtype=bool)
        for run, (near_pct, stood) in enumerate(zip(self._before_pct, self._stood, strict=True)):
            matched_pct = np.append(found.depth_pct[:, run], np.nan)[in_history]
            threshold_pct = self._runs[run].threshold_pct or _USUAL_THRESHOLD_PCT
            grown_pct = depth_pct - np.nan_to_num(np.fmax(near_pct, matched_pct), nan=threshold_pct)
            sigma_pct = np.hypot(self._sigma_pct[run], self._sigma_pct[-1])
            plainly = stood & (grown_pct > _Z_99 * sigma_pct)
            # Readings under a sleeve are poor, so only a plain change counts there.
            proven_pct = np.maximum(grown_pct - Z_90 * sigma_pct, 0) * (stood & ~is_repaired)
            measured = np.where(plainly, grown_pct, proven_pct) / (years[-1] - years[run])
            pct_per_year, grew = np.maximum(pct_per_year, measured), grew | plainly
        unproven = flags(still, ~IS_CORROSION & ~IS_ARRESTED) & ~np.any(self._stood, axis=0)
        pct_per_year[unproven] = 2 * depth_pct[unproven] / (years[-1] - commissioned_year)
        for what, where in (
            (
                "repaired, recoated or as manufacturing is new or has grown, and is planned at its "
                "measured rate",
                grew,
            ),
            (
                "manufacturing is taken to grow as corrosion does, since no earlier run shows "
                "that it stands still",
                unproven,
            ),
        ):
            if where.any():
                warn(
                    f"Inspection {self._runs[-1].label}: Metal loss that is listed as {what} "
                    f"({rows_named(still['source_row'].filter(where))})."
                )
        rate = np.zeros(self._new.height)
        rate[self._at] = pct_per_year * floats(still, "wall_mm") / 100
        return rate

    def vanished(self, warn: Warn) -> list[int]:
        """The deep readings of the run before, of which the latest has no trace and no repair."""
        if len(named := pl.concat([self._gone, self._shrunk])):
            warn(
                f"Inspection {self._runs[-2].label}: Readings of {DEEP_PCT:g}% or more are missing "
                f"or far shallower in {self._runs[-1].label}, and are not assessed. Check that "
                f"they were repaired ({rows_named(named)})."
            )
        return self._gone.sort().to_list()

    def _look_for_deep(self, run: int, old: Frame, linked: pl.Series) -> None:
        is_linked = IS_CORROSION & (IS_CORROSION.cum_sum() - 1).cast(pl.Int64).is_in(
            linked.implode()
        )
        deep = old.with_columns(linked=is_linked).filter(
            pl.col("depth_pct") >= DEEP_PCT, pl.col("repair").is_null()
        )
        spans = floats(self._repairs, "start_m"), floats(self._repairs, "end_m")
        deep = deep.filter(~_within(floats(deep, "distance_m"), *spans))
        after = _deepest_near(deep, self._new)
        noise_pct = _Z_99 * np.hypot(self._sigma_pct[run], self._sigma_pct[-1])
        shallower = floats(after, "depth_pct") < floats(deep, "depth_pct") - noise_pct
        self._shrunk = deep["source_row"].filter(after["repair"].is_null().to_numpy() & shallower)
        self._gone = deep["source_row"].filter(after["depth_pct"].is_null() & ~deep["linked"])


def _within(place_m: Floats, one_end_m: Floats, other_end_m: Floats) -> Bools:
    start_m, end_m = np.minimum(one_end_m, other_end_m), np.maximum(one_end_m, other_end_m)
    opened = np.searchsorted(np.sort(start_m), place_m, side="right")
    return opened > np.searchsorted(np.sort(end_m), place_m)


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
    # Mill anomalies are not matched, so nothing corrects their clocks; and they are few.
    both_made = flags(a, ~IS_CORROSION) & flags(b, ~IS_CORROSION)
    near = (apart_m <= reach_m) & (~(apart_deg > _REACH_DEG) | both_made)
    link = deepest_partner(own[near], other[near], floats(others, "depth_pct"), rows.height)
    partner = pl.Series(np.append(other[near], -1)[link]).replace(-1, None)
    return others.select(pl.all().gather(partner))
