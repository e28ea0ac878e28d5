"""A generated line with known truth, for examples, tests and benchmarks.

Defects start at random dates and grow linearly, at lognormal rates that vary along the line. Each
inspection sees them with sizing and position error, through its own odometer, and reports those
that read above the threshold.
"""

from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from pitcast.methods.arrays import Floats, Ints, checked
from pitcast.methods.sizing import standard_error
from pitcast.units import decimal_year

__all__ = ["SimulatedLine", "SimulatedRun", "simulate_line"]

_WALL_MM = 9.5
_DIAMETER_MM = 610.0
_LATEST = date(2024, 6, 1)
_INTERVAL_YEARS = 6
_THRESHOLD_PCT = 10.0
_DETECTED = 0.97


@dataclass(frozen=True)
class SimulatedRun:
    """`tally` is what the vendor delivers. `truth` gives each of its rows' `source_row`, its
    `weld` or `defect` id, and the defect's `true_depth_pct` and `true_growth_mm_per_year`."""

    name: str
    date: date
    tally: pl.DataFrame
    truth: pl.DataFrame


@dataclass(frozen=True)
class SimulatedLine:
    runs: tuple[SimulatedRun, ...]
    commissioned: date
    tolerance_pct: float

    def write(self, folder: str | PathLike[str]) -> Path:
        """Write the tallies, `truth.csv` and `line.toml`, and return the manifest's path."""
        out = Path(folder)
        out.mkdir(parents=True, exist_ok=True)
        manifest = (
            "# A generated line: no real pipeline is described here.\n[pipeline]\nname = "
            f'"Simulated line"\noutside_diameter = "{_DIAMETER_MM:g} mm"\ngrade = "X60"\nmaop = '
            f'"8 MPa"\ndesign_factor = 0.72\ncommissioned = {self.commissioned}\nservice = '
            '"gas"\nlocation_class = 1\n'
        )
        for run in self.runs:
            run.tally.write_csv(out / f"{run.name}.csv")
            manifest += (
                f'\n[[inspections]]\nname = "{run.name}"\nfile = "{run.name}.csv"\n'
                f'date = {run.date}\ndepth_tolerance = "{self.tolerance_pct:g}%"\n'
            )
        truths = (
            run.truth.select(pl.lit(run.name).alias("inspection"), pl.all()) for run in self.runs
        )
        pl.concat(truths).write_csv(out / "truth.csv")
        (out / "line.toml").write_text(manifest, encoding="utf-8")
        return out / "line.toml"


@dataclass(frozen=True)
class _Pipe:
    weld_m: Floats
    weld_id: Ints
    defects: pl.DataFrame


def simulate_line(
    *,
    defects: int = 2000,
    inspections: int = 3,
    seed: int = 1,
    tolerance_pct: float = 10.0,
    bias_pct: float = 1.0,
    defects_per_joint: float = 10.0,
    faults: bool = True,
    reverse_first: bool = False,
) -> SimulatedLine:
    """A line whose last inspection reports `defects` defects.

    Position noise is 15 mm and 4°. Each run has a depth bias with standard deviation `bias_pct`.
    `faults` adds odometer drift and slips, missed and extra welds, a drifting clock, replaced
    sections and a first run that covers only part of the line. `reverse_first` makes that run go
    the other way.

    >>> simulate_line(defects=50, inspections=2).runs[-1].truth["defect"].count()
    50
    """
    checked("defects", defects, least=1)
    checked("inspections", inspections, least=1, most=10)
    rng = np.random.default_rng(seed)
    dates = [_LATEST.replace(year=_LATEST.year - _INTERVAL_YEARS * n) for n in range(inspections)][
        ::-1
    ]
    commissioned = date(min(1980, dates[0].year - 15), 1, 1)
    joints = max(
        round(defects / checked("defects_per_joint", defects_per_joint, above=0).item()), 20
    )
    pipe = _pipe(rng, joints, 3 * defects + 30, decimal_year(commissioned))
    replaced = _with_replacements(rng, pipe) if faults and inspections > 1 else pipe
    sigma_pct = float(standard_error(tolerance_pct))

    def readings(line: _Pipe, day: date) -> pl.DataFrame:
        true_pct = pl.col("growth") * (decimal_year(day) - pl.col("started")) / _WALL_MM * 100
        error = rng.normal(rng.normal(0, bias_pct), sigma_pct, line.defects.height)
        seen = line.defects.with_columns(
            true_pct=true_pct, read_pct=(true_pct + error).round().clip(0, 100)
        )
        detected = rng.random(seen.height) < _DETECTED
        return seen.filter(pl.col("true_pct") > 0, pl.col("read_pct") >= _THRESHOLD_PCT, detected)

    latest = readings(replaced, dates[-1])
    # Defects are numbered at random, so cutting at a number thins the line evenly.
    last_id = latest["defect"].sort().head(defects).max()
    runs = []
    for index, day in enumerate(dates):
        line = replaced if index or inspections == 1 else pipe
        seen = (latest if day == dates[-1] else readings(line, day)).filter(
            pl.col("defect") <= last_id
        )
        first = index == 0 and inspections > 1
        runs.append(
            _run(
                rng,
                line,
                seen,
                day,
                faults,
                partial=faults and first,
                backwards=reverse_first and first,
            )
        )
    return SimulatedLine(tuple(runs), commissioned, tolerance_pct)


def _joint_lengths_m(rng: np.random.Generator, count: int) -> Floats:
    return np.where(
        rng.random(count) < 0.06, rng.uniform(2, 11, count), rng.normal(12.0, 0.25, count)
    )


def _pipe(rng: np.random.Generator, joints: int, count: int, commissioned_year: float) -> _Pipe:
    length_m = _joint_lengths_m(rng, joints)
    weld_m = np.r_[0, np.cumsum(length_m)]

    def zones(every: int) -> Floats:
        return np.interp(
            np.arange(joints) / every,
            np.arange(joints // every + 2),
            rng.normal(size=joints // every + 2),
        )

    weight = length_m * np.exp(0.7 * zones(5))
    joint = rng.choice(joints, count, p=weight / weight.sum())
    external = rng.random(count) < 0.85
    started = rng.uniform(commissioned_year + 3, decimal_year(_LATEST) - 2, count)
    growth = 0.06 * np.exp(0.45 * zones(25)[joint] + rng.normal(0, 0.4, count))
    table = pl.DataFrame(
        {
            "defect": np.arange(count),
            "x_m": weld_m[joint] + length_m[joint] * rng.uniform(0.01, 0.98, count),
            "clock_deg": np.where(
                rng.random(count) < 0.6, rng.normal(180, 45, count), rng.uniform(0, 360, count)
            ),
            "length_mm": rng.lognormal(np.log(38), 0.75, count).clip(8, 900),
            "width_mm": rng.lognormal(np.log(35), 0.55, count).clip(8, 400),
            "surface": pl.Series(["Internal", "External"]).gather(external.astype(np.int64)),
            "started": started,
            "growth": growth,
        }
    )
    # Deeper ones would have been dug up, or have leaked, before now.
    survives = growth * (decimal_year(_LATEST) - started) < rng.uniform(0.5, 0.75, count) * _WALL_MM
    return _Pipe(weld_m, np.arange(joints + 1), table.filter(survives))


def _with_replacements(rng: np.random.Generator, pipe: _Pipe) -> _Pipe:
    """New pipe, with other welds and no corrosion, in place of five joints in every 400."""
    start = np.arange(60, len(pipe.weld_m) - 20, 400)
    if not len(start):
        return pipe
    low_m, high_m = pipe.weld_m[start], pipe.weld_m[start + 5]
    cuts = (np.arange(1, 6) + rng.uniform(-0.25, 0.25, (len(start), 5))) / 6
    new_m = (low_m[:, None] + (high_m - low_m)[:, None] * cuts).ravel()
    bounds_m = np.c_[low_m + 1e-6, high_m - 1e-6].ravel()
    kept = np.searchsorted(bounds_m, pipe.weld_m) % 2 == 0
    weld_m = np.r_[pipe.weld_m[kept], new_m]
    weld_id = np.r_[pipe.weld_id[kept], len(pipe.weld_m) + np.arange(len(new_m))]
    order = np.argsort(weld_m)
    outside = np.searchsorted(bounds_m, pipe.defects["x_m"].to_numpy()) % 2 == 0
    return _Pipe(weld_m[order], weld_id[order], pipe.defects.filter(outside))


def _run(
    rng: np.random.Generator,
    pipe: _Pipe,
    seen: pl.DataFrame,
    day: date,
    faults: bool,
    *,
    partial: bool,
    backwards: bool,
) -> SimulatedRun:
    end_m, count = float(pipe.weld_m[-1]), seen.height
    weld_m, weld_id = pipe.weld_m, pipe.weld_id
    if faults:
        kept = rng.random(len(weld_m)) > 0.005
        extra_m = rng.uniform(0, end_m, rng.binomial(len(weld_m), 0.003))
        weld_m, weld_id = (
            np.r_[weld_m[kept], extra_m],
            np.r_[weld_id[kept], np.full(len(extra_m), -1)],
        )
    length_mm = seen["length_mm"].to_numpy() * rng.lognormal(0, 0.15, count)
    # The vendor reports where a box starts, as the tool meets it.
    start_m = seen["x_m"].to_numpy() - (-1 if backwards else 1) * length_mm / 2e3
    x_m = np.r_[weld_m, start_m]
    read_m = x_m + np.r_[rng.normal(0, 0.005, len(weld_m)), rng.normal(0, 0.015, count)]
    clock_deg = seen["clock_deg"].to_numpy() + rng.normal(0, 4, count)
    if faults:
        slip_m = np.sort(rng.uniform(0, end_m, max(len(weld_m) // 500, 1)))
        slipped_m = np.r_[0, np.cumsum(rng.uniform(0.3, 1.5, len(slip_m)))]
        read_m += (
            rng.uniform(0, 150)
            + rng.normal(0, 0.003) * x_m
            + slipped_m[np.searchsorted(slip_m, x_m)]
        )
        read_m += 1.5 * np.sin(x_m / 1500 + rng.uniform(0, 6))
        read_m[len(weld_m) :] += rng.normal(0, 0.03)
        clock_deg += rng.normal(0, 10) + 10 * np.sin(start_m / 1200 + rng.uniform(0, 6))
    if backwards:
        read_m, clock_deg = read_m.max() - read_m, -clock_deg
    minutes = pl.lit(pl.Series(np.rint(clock_deg * 2).astype(np.int64) % 720))
    clock = pl.format(
        "{}:{}", (minutes // 60).replace(0, 12), (minutes % 60).cast(pl.String).str.zfill(2)
    )
    rows = pl.concat(
        [
            pl.DataFrame({"weld": weld_id}).with_columns(
                pl.col("weld").replace(-1, None), type=pl.lit("Girth Weld")
            ),
            seen.with_columns(
                type=pl.lit("Metal Loss"),
                clock=clock,
                length_mm=np.maximum(length_mm.round(), 1).astype(np.int64),
                width_mm=(pl.col("width_mm") * rng.lognormal(0, 0.15, count))
                .round()
                .cast(pl.Int64),
            ),
        ],
        how="diagonal",
    )
    rows = (
        rows.with_columns(read_m=read_m.round(3))
        .filter(x_m >= (0.1 * end_m if partial else -np.inf))
        .sort("read_m", maintain_order=True)
    )
    tally = rows.select(
        pl.col("read_m").alias("distance [m]"),
        "type",
        ((pl.col("type") == "Girth Weld").cum_sum() * 10).alias("joint"),
        pl.lit(_WALL_MM).alias("wall [mm]"),
        pl.col("read_pct").cast(pl.Int64).alias("depth [%]"),
        pl.col("length_mm").alias("length [mm]"),
        pl.col("width_mm").alias("width [mm]"),
        "clock",
        "surface",
    )
    truth = rows.select(
        pl.int_range(2, pl.len() + 2).alias("source_row"),
        "weld",
        "defect",
        true_depth_pct=pl.col("true_pct").round(3),
        true_growth_mm_per_year=pl.col("growth").round(6),
    )
    return SimulatedRun(str(day.year), day, tally, truth)
