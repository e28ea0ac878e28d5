"""A stretch of the latest run against each earlier one."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from pitcast.analyses.growth import nearby, surprises, unaccounted
from pitcast.analyses.growth.history import History
from pitcast.analyses.growth.results import Unaccounted
from pitcast.analyses.ingest import Line
from pitcast.analyses.line import IS_CORROSION
from pitcast.engine.tables import Frame
from pitcast.manifest.model import Inspection
from pitcast.methods.alignment import Alignment
from pitcast.remarks import Remark

_PLACE = pl.when(IS_CORROSION).then(IS_CORROSION.cum_sum() - 1)


@dataclass
class Walk:
    """Holds the latest run against each earlier one: what it does not account for, what it does
    not reach, and what should have stood still."""

    new: Frame
    repairs: Frame
    pipe: Frame
    line: Line
    runs: Sequence[Inspection]

    def __post_init__(self) -> None:
        self.watch = surprises.Watch(self.new, self.runs)
        self.lost: list[Unaccounted] = []
        self.uninspected: list[int] = []
        self.remarks: list[Remark] = []

    def look_back(
        self,
        step: int,
        loss: Frame,
        pairs: Frame,
        repairs: Frame,
        onward: Sequence[Alignment],
    ) -> None:
        both, is_previous = (self.runs[step], self.runs[-1]), len(onward) == 1
        loss = loss.with_columns(depth_pct=pl.coalesce("field_depth_pct", "depth_pct"))
        old = nearby.moved(unaccounted.with_boxes(loss, both[0]), onward)
        old = nearby.turned(old, self.new, onward)
        self.watch.look_back(old, repairs, onward)
        old = unaccounted.with_links(old, pairs["earlier"]).with_columns(
            fails=unaccounted.past_a_limit(old, self.pipe, self.line.diameter_mm)
        )
        linked = unaccounted.with_links(self.new, pairs["later"].head(pairs.height * is_previous))
        self.lost += unaccounted.readings(
            old, linked, self.repairs, both, self.remarks.append, is_previous=is_previous
        )
        self.uninspected.append(unaccounted.uninspected(old, onward[-1]))

    def placed(self, found: History, commissioned_year: float) -> Frame:
        """For the stretch's own metal loss: its place in its own history, and any unexpected
        rate."""
        place = self.new.select(_PLACE).to_series()
        unexpected = self.watch.unexpected_mm_per_year(
            found, place, commissioned_year, self.remarks.append
        )
        own = self.new.select("source_row", "kind", unexpected=unexpected).filter(
            self.new["is_own"]
        )
        return own.with_columns(place=_PLACE).drop("kind")
