"""The latest inspection as the decisions need it: every row with the values at its place."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np
import polars as pl

from pitcast.analyses.ingest.sections import Stretches, Terrain, localised, warn_of_strays
from pitcast.analyses.ingest.tables import ANOMALIES, LOSS, PIPE, STRETCHES
from pitcast.analyses.line import IS_REPAIRED, end_m, floats, greatest, least, start_m
from pitcast.display import Display
from pitcast.engine.stage import Warn
from pitcast.engine.tables import Frame
from pitcast.grades import GRADES
from pitcast.manifest.model import Inspection, Pipeline, Section
from pitcast.methods.strength import UNKNOWN_LENGTH_MM
from pitcast.tally import Tally

# A section that is meant to end at a change of pipe may miss it by this much.
_ROUNDING_M = 0.5
_LEAST_M = 1e-3
_SAME_STEEL = 0.005
_ANOMALY_KINDS = ("dent", "crack", "damage", "weld_anomaly", "manufacturing")


@dataclass(frozen=True)
class Latest:
    loss: Frame
    anomalies: Frame
    pipe: Frame
    stretches: Frame

    @classmethod
    def empty(cls) -> "Latest":
        return cls(LOSS.empty(), ANOMALIES.empty(), PIPE.empty(), STRETCHES.empty())


@dataclass(frozen=True)
class Extent:
    """What holds for the whole line."""

    first_m: float
    last_m: float
    maop_mpa: float | None

    @classmethod
    def of(cls, rows: Frame, run: Inspection, line: Pipeline) -> "Extent":
        first_m, last_m = rows.select(first=start_m(run).min(), last=end_m(run).max()).row(0)
        return cls(first_m or 0.0, last_m or 0.0, line.maop_mpa or greatest(rows["maop_mpa"]))


@dataclass(frozen=True)
class Placer:
    """Gives rows the values at their place."""

    run: Inspection
    line: Pipeline
    extent: Extent
    stretches: Stretches
    terrain: Terrain | None
    show: Display
    warn: Warn

    def here(self, rows: Frame, start: pl.Expr, end: pl.Expr) -> Frame:
        first_m, last_m, maop_mpa = astuple(self.extent)
        # Within the line: what lies at its very end is not in the section that starts there.
        ends_m = (
            floats(rows, start.clip(first_m, max(first_m, last_m - _LEAST_M))),
            floats(rows, end.clip(None, last_m)),
        )
        return localised(
            rows, ends_m, self.stretches, self.terrain, maop_mpa, self.line.smys_mpa, self.show
        )

    def loss(self, rows: Frame) -> Frame:
        # Metal loss of unknown length is as long here as it is for its pressure.
        boxes = (each(self.run, UNKNOWN_LENGTH_MM) for each in (start_m, end_m))
        rows = self.here(rows.rename({"maop_mpa": "vendor_maop_mpa"}), *boxes)
        return with_steel(rows, self.line, self.show, self.warn).select(LOSS.schema.names())


def placed(
    tally: Tally,
    loss: Frame,
    heights: Frame,
    run: Inspection,
    line: Pipeline,
    sections: Sequence[tuple[str, Section]],
    show: Display,
    warn: Warn,
) -> Latest:
    """`heights` has every row's distance and elevation."""
    stretches = Stretches.of(sections, line, show)
    terrain = Terrain.of(heights, stretches, line, show, warn)
    extent = Extent.of(tally.rows, run, line)
    first_m, last_m, maop_mpa = astuple(extent)
    warn_of_strays(sections, first_m, last_m, show, warn)
    placer = Placer(run, line, extent, stretches, terrain, show, warn)
    cuts_m = np.r_[stretches.edges_m, terrain.distance_m if terrain else []]
    pipe = _pieces(tally, line, first_m, last_m, cuts_m, show, warn)
    others = anomalies(tally, loss)
    return Latest(
        placer.loss(loss),
        placer.here(others, start_m(run), end_m(run)).select(ANOMALIES.schema.names()),
        with_steel(placer.here(pipe, pl.col("start_m"), pl.col("end_m")), line, show, warn).select(
            PIPE.schema.names()
        ),
        stretches.table(first_m, last_m, maop_mpa),
    )


def anomalies(tally: Tally, loss: Frame) -> Frame:
    """The placed rows that are wrong with the pipe, but are not assessed as metal loss."""
    code = pl.col("problem_code")
    notable = pl.col("kind").is_in(_ANOMALY_KINDS) | code.is_not_null() | pl.col("is_dent")
    rows = tally.rows.filter(notable | pl.col("has_crack"), pl.col("distance_m").is_not_null())
    return rows.join(
        loss.select("source_row"), on="source_row", how="anti", maintain_order="left"
    ).with_columns(
        is_damaged=pl.col("has_crack") | code.eq_missing("dent_with_loss"),
        is_open=~IS_REPAIRED | code.eq_missing("crack_or_damage"),
    )


def warn_of_stronger_steel(tally: Tally, line: Pipeline, show: Display, warn: Warn) -> None:
    stated_mpa = max(greatest(rows["smys_mpa"]) or 0 for rows in (tally.pipe, tally.rows))
    if line.smys_mpa and stated_mpa > line.smys_mpa * (1 + _SAME_STEEL):
        warn(
            f"The tally gives an SMYS of up to {show.quoted(stated_mpa, 'mpa')}, which is used "
            f"though the line's is {show.quoted(line.smys_mpa, 'mpa')}. If the tally is wrong, "
            "give the pipe a section with its grade."
        )


def with_steel(rows: Frame, line: Pipeline, show: Display, warn: Warn) -> Frame:
    """The rows with the strengths that the tally and the sections leave open."""
    smys, smts = pl.col("smys_mpa"), pl.col("smts_mpa")
    if not line.smys_mpa and 0 < rows["smys_mpa"].count() < rows.height:
        warn("Rows without an SMYS get the least in the tally.")
    rows = rows.with_columns(smys.fill_null(line.smys_mpa or smys.min()))
    if line.smys_mpa and line.smts_mpa:
        same = (smys / line.smys_mpa - 1).abs() < _SAME_STEEL
        rows = rows.with_columns(smts.fill_null(pl.when(same).then(line.smts_mpa)))
    tensile: dict[float, float] = {}
    for yield_mpa in (
        rows["smys_mpa"].filter(rows["smts_mpa"].is_null()).drop_nulls().unique().sort().head(100)
    ):
        grade = min(GRADES, key=lambda name: abs(GRADES[name].smys_mpa - yield_mpa))
        if line.smts_mpa and not line.smys_mpa and line.smts_mpa >= yield_mpa:
            tensile[yield_mpa] = line.smts_mpa
        elif abs(GRADES[grade].smys_mpa / yield_mpa - 1) < _SAME_STEEL:
            tensile[yield_mpa] = GRADES[grade].smts_mpa
            warn(
                f"Pipe with an SMYS of {show.quoted(yield_mpa, 'mpa')} gets the tensile strength "
                f"of grade {grade}."
            )
    if not tensile:
        return rows
    of_grade = smys.replace_strict(tensile, default=None, return_dtype=pl.Float64)
    return rows.with_columns(smts.fill_null(of_grade))


def _pieces(
    tally: Tally,
    line: Pipeline,
    first_m: float,
    last_m: float,
    cuts_m: np.ndarray,
    show: Display,
    warn: Warn,
) -> Frame:
    """Each wall and steel holds from its row to the next that differs."""
    steel = ("wall_mm", "smys_mpa", "smts_mpa")
    rows = tally.pipe.with_columns(pl.col("wall_mm").fill_null(pl.lit(line.wall_mm, pl.Float64)))
    thinnest_mm = least(rows["wall_mm"]) or line.wall_mm
    if thinnest_mm is None:
        return PIPE.empty().select("start_m", "end_m", "source_row", *steel)
    if rows["wall_mm"].has_nulls():
        warn(
            "Joints without a wall are taken to have the tally's thinnest, "
            f"{show.quoted(thinnest_mm, 'mm')}."
        )
    if rows.is_empty():
        rows = rows.clear(1).with_columns(distance_m=first_m)
    rows = rows.with_columns(pl.col("wall_mm").fill_null(thinnest_mm))
    changes = rows.filter(pl.any_horizontal(pl.col(steel).ne_missing(pl.col(steel).shift(1))))
    cuts_m = np.r_[first_m, cuts_m[(cuts_m > first_m) & (cuts_m < last_m)]]
    cuts_m = np.setdiff1d(cuts_m, floats(changes, "distance_m"))
    cuts = pl.DataFrame({"distance_m": cuts_m})
    before = (
        np.searchsorted(floats(changes, "distance_m"), floats(cuts, "distance_m"), "right") - 1
    ).clip(0)
    pieces = pl.concat([changes, changes[before].with_columns(cuts["distance_m"])])
    length_m = pl.col("end_m") - pl.col("start_m")
    at_an_end = pl.col("source_row").is_first_distinct() | pl.col("source_row").is_last_distinct()
    is_sliver = (
        at_an_end & (length_m < _ROUNDING_M) & (length_m.max().over("source_row") > _ROUNDING_M)
    )
    return (
        pieces.sort("distance_m", maintain_order=True)
        .rename({"distance_m": "start_m"})
        .with_columns(end_m=pl.col("start_m").shift(-1).fill_null(last_m))
        .filter(~is_sliver)
    )
