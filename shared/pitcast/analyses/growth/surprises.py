"""Readings that go against what a label or a repair promises."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl

from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.nearby import Z_99, deepest, moved, pairs_near, within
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
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.methods.arrays import Bools, Floats
from pitcast.remarks import ROWS, Remark

_USUAL_THRESHOLD_PCT = 10.0
_SURE_MATCH = 0.9


class Watch:
    """Holds the latest run's metal loss against each earlier run in turn."""

    def __init__(self, new: Frame, runs: Sequence[Inspection]) -> None:
        self._new, self._runs = new, runs
        self._sigma_pct = usual_sigma_pct(runs, new)
        self._at = np.flatnonzero(flags(new, IS_ARRESTED | ~IS_CORROSION))
        self._still = new[self._at]
        # For each earlier run: the reading at the place, and whether the loss should have stood.
        self._before_pct: list[Floats] = []
        self._stood: list[Bools] = []

    def look_back(self, old: Frame, repairs: Frame, onward: Sequence[Alignment]) -> None:
        """`old` is on the latest odometer already, and `onward` leads from its run to there."""
        if self._still.is_empty():
            return
        place_m = floats(self._still, "distance_m")
        inspected = onward[-1].covers(place_m)
        for step, alignment in enumerate(onward[:-1]):
            ends_m = alignment.later_m[[0, -1]]
            for later in onward[step + 1 :]:
                ends_m = later.to_later(ends_m)
            inspected &= (ends_m.min() <= place_m) & (place_m <= ends_m.max())
        before = _own_history(self._still, old)
        # Growth before a repair is no surprise.
        was_repaired = before["repair"].is_not_null().to_numpy() | within(
            self._still, moved(repairs, onward)
        )
        is_seen = before["depth_pct"].is_not_null().to_numpy()
        self._before_pct.append(floats(before, "depth_pct"))
        # A tool may report nothing under a sleeve, so there a missing reading shows nothing.
        inspected &= ~flags(self._still, IS_REPAIRED)
        stood = (flags(self._still, ~IS_CORROSION) | was_repaired) & (inspected | is_seen)
        # Tools differ in what they see within the wall. Only corrosion at its place casts doubt.
        was_corrosion = before["kind"].eq_missing("corrosion").to_numpy()
        self._stood.append(stood & (was_corrosion | flags(self._still, ~IS_BURIED)))

    def unexpected_mm_per_year(
        self,
        found: History,
        place: pl.Series,
        commissioned_year: float,
        note: Callable[[Remark], None],
    ) -> Floats:
        """The rate of each row that should stand still: zero only if nothing speaks against that.

        `place` is each row's in `found`. A mill anomaly that no earlier run passed is unproven, and
        gets the half-life rule.
        """
        if self._still.is_empty():
            return np.zeros(self._new.height)
        still, years = self._still, inspection_years(self._runs)
        depth_pct, is_repaired = floats(still, "depth_pct"), flags(still, IS_REPAIRED)
        in_history = place.gather(self._at).fill_null(-1).to_numpy()
        is_sure = np.append(found.confidence, 0)[in_history] > _SURE_MATCH
        pct_per_year, grew = np.zeros(still.height), np.zeros(still.height, dtype=bool)
        for run, (near_pct, stood) in enumerate(zip(self._before_pct, self._stood, strict=True)):
            matched_pct = np.append(found.depth_pct[:, run], np.nan)[in_history]
            # A sure match outranks a deeper neighbour, which would hide the growth.
            earlier_pct = np.where(
                is_sure & (matched_pct >= 0), matched_pct, np.fmax(near_pct, matched_pct)
            )
            threshold_pct = self._runs[run].threshold_pct or _USUAL_THRESHOLD_PCT
            grown_pct = depth_pct - np.nan_to_num(earlier_pct, nan=threshold_pct)
            sigma_pct = np.hypot(self._sigma_pct[run], self._sigma_pct[-1])
            plainly = stood & (grown_pct > Z_99 * sigma_pct)
            # Readings under a sleeve are poor, so only a plain change counts there.
            proven_pct = np.maximum(grown_pct - Z_90 * sigma_pct, 0) * (stood & ~is_repaired)
            measured = np.where(plainly, grown_pct, proven_pct) / (years[-1] - years[run])
            pct_per_year, grew = np.maximum(pct_per_year, measured), grew | plainly
        unproven = flags(still, ~IS_CORROSION & ~IS_ARRESTED & ~IS_BURIED)
        unproven = unproven & ~np.any(self._stood, axis=0)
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
            said = (
                f"Inspection {self._runs[-1].label}: Metal loss that is listed as {what} ({ROWS})."
            )
            note(Remark.of(said, still["source_row"].filter(where & still["is_own"].to_numpy())))
        rate = np.zeros(self._new.height)
        rate[self._at] = pct_per_year * floats(still, "wall_mm") / 100
        return rate


def _own_history(rows: Frame, old: Frame) -> Frame:
    """The deepest earlier reading at each row's place. A reading speaks for the nearest row and
    for those that its box may reach, so that a new defect cannot borrow its neighbour's."""
    own, other = pairs_near(rows, old)
    apart_m = np.abs(floats(rows, "distance_m")[own] - floats(old, "distance_m")[other])
    nearest_m = np.full(old.height, np.inf)
    np.minimum.at(nearest_m, other, apart_m)
    length_m = pl.col("length_mm").fill_null(0) / 1e3
    reach_m = np.maximum(floats(rows, length_m)[own], floats(old, length_m)[other])
    speaks = apart_m <= nearest_m[other] + reach_m
    return deepest(old, own[speaks], other[speaks], rows.height)
