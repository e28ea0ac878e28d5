"""Lines that break the growth model's assumptions, with their truth.

Corrosion starts at random, may go dormant or speed up, and is now and then very fast. Tools have a
bias, a scale and a scatter of their own, and miss shallow defects. Defects are short, so that they
leak before they burst.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

import pitcast

WALL_MM, LATEST, COMMISSIONED = 10.0, 2024, 1984
PIPELINE = {
    "outside_diameter": "508 mm",
    "grade": "X60",
    "maop": "6.5 MPa",
    "design_factor": 0.72,
    "commissioned": f"{COMMISSIONED}-01-01",
    "service": "gas",
    "location_class": 1,
    "seam": "seamless",
}


@dataclass(frozen=True)
class Kind:
    runs: int = 3
    interval_years: int = 6
    dormant: float = 0.5
    speeding: float = 0.0
    fast: float = 0.02
    slow_pct_per_year: float = 0.6
    fast_pct_per_year: float = 4.5
    bias_pct: float = 2.0
    scale: float = 0.05
    noise: float = 1.0


KINDS = {
    "slow, a few fast": Kind(dormant=0),
    "mostly dormant": Kind(dormant=0.7, slow_pct_per_year=1.0),
    "speeding up": Kind(speeding=0.3, fast=0.01),
    "no fast ones": Kind(fast=0, dormant=0.3, slow_pct_per_year=1.0),
    "biased tools": Kind(bias_pct=4, scale=0.1),
    "two runs": Kind(runs=2),
    "two runs, biased tools": Kind(runs=2, bias_pct=4, scale=0.1),
    "tools better than stated": Kind(noise=0.6, interval_years=4, runs=4),
}


class Line:
    def __init__(self, kind, seed, count=6000):
        rng = self.rng = np.random.default_rng(seed)
        self.kind, self.count = kind, count
        is_fast = rng.random(count) < kind.fast
        self.rate = np.where(
            is_fast,
            kind.fast_pct_per_year * rng.uniform(0.6, 1.5, count),
            rng.gamma(3, kind.slow_pct_per_year / 3, count),
        )
        self.start = rng.uniform(np.where(is_fast, LATEST - 22, COMMISSIONED), LATEST)
        stops = (rng.random(count) < kind.dormant) & ~is_fast
        self.stop = np.where(stops, rng.uniform(self.start, LATEST), np.inf)
        speeds = rng.random(count) < kind.speeding
        self.change = np.where(speeds, rng.uniform(LATEST - 15, LATEST + 3, count), np.inf)
        # Deeper ones would have been dug up, or have leaked, before now.
        self.exists = self.depth_pct(LATEST) < rng.uniform(70, 85, count)
        self.weld_m = np.r_[0, np.cumsum(rng.uniform(9, 13, count // 6))]
        self.place_m = np.sort(rng.uniform(0, self.weld_m[-1], count))
        self.clock_deg = rng.uniform(0, 360, count)
        self.length_mm = rng.uniform(10, 35, count)
        self.years = LATEST - kind.interval_years * np.arange(kind.runs)[::-1]
        self.bias_pct = rng.normal(0, kind.bias_pct, kind.runs)
        self.scale = rng.normal(1, kind.scale, kind.runs)
        self.readings = np.column_stack([self._read(run) for run in range(kind.runs)])

    def depth_pct(self, year):
        until = np.minimum(year, self.stop)
        faster = np.maximum(until - np.maximum(self.change, self.start), 0)
        return self.rate * (np.maximum(until - self.start, 0) + faster)

    def mean_reading_pct(self, run, true_pct):
        return self.scale[run] * true_pct + self.bias_pct[run]

    def _read(self, run):
        true_pct = self.depth_pct(self.years[run])
        error = self.rng.standard_t(12, self.count) * 7.2 * self.kind.noise
        read = np.rint(self.mean_reading_pct(run, true_pct) + error).clip(0, 99)
        found = self.rng.random(self.count) < 0.98 * -np.expm1(-((true_pct / 7) ** 2))
        return np.where(found & self.exists & (read >= 10), read, np.nan)

    def tally(self, run):
        """With each row's `defect`, which is no part of what a vendor delivers."""
        rng, at = np.random.default_rng(run), np.flatnonzero(self.readings[:, run] > 0)
        loss = {
            "distance [m]": self.place_m[at] + rng.normal(0, 0.02, len(at)),
            "type": "Metal loss",
            "depth [%]": self.readings[at, run],
            "length [mm]": (self.length_mm[at] * rng.lognormal(0, 0.1, len(at))).round(),
            "width [mm]": 25,
            "clock [deg]": (self.clock_deg[at] + rng.normal(0, 4, len(at))) % 360,
            "surface": "external",
            "defect": at,
        }
        joints = np.arange(len(self.weld_m)) + 1
        welds = {"distance [m]": self.weld_m, "type": "Girth weld", "joint": joints}
        rows = pl.concat([pl.DataFrame(welds), pl.DataFrame(loss)], how="diagonal")
        return rows.sort("distance [m]").with_row_index("source_row", offset=2)

    def manifest(self, **more):
        runs = [
            {
                "name": str(year),
                "date": date(int(year), 1, 1),
                "depth_tolerance": "10%",
                "rows": self.tally(run).drop("defect", "source_row"),
            }
            for run, year in enumerate(self.years)
        ]
        line = PIPELINE | {"wall_thickness": f"{WALL_MM} mm"}
        return {"pipeline": line, "inspections": runs, **more}

    def dug(self, count, sigma_pct=2.34):
        """The deepest readings of the last run, and what the ditch shows."""
        rows = self.tally(self.kind.runs - 1).drop_nulls("defect").top_k(count, by="depth [%]")
        true_pct = self.depth_pct(LATEST)[rows["defect"].to_numpy()]
        measured = (true_pct + self.rng.normal(0, sigma_pct, count)).clip(1, 99).round(1)
        return rows.select("source_row", "defect", true_pct=true_pct, measured_pct=measured)

    def field(self, count):
        """The same as a manifest's table."""
        rows = self.dug(count).select(row="source_row", **{"depth [%]": "measured_pct"})
        day = pl.lit(f"{LATEST}-01-02")
        return {"rows": rows.with_columns(date=day), "depth_tolerance": "3%"}


def outcome(line, **options):
    """The plan of a whole job, held against what truly happens until its next inspection."""
    result = pitcast.analyze(line.manifest(options={"analyses": ["integrity"], **options}))
    plan = result.summary["analyses"]["integrity"]
    tally = line.tally(line.kind.runs - 1).select(pl.col("source_row").cast(pl.Int64), "defect")
    features = result.tables["features"].join(tally, on="source_row")
    at, years = features["defect"].to_numpy(), plan["failure_probability"]["by_years"]
    passes = line.depth_pct(LATEST + plan["reinspection"]["years"])[at] > 80
    is_dug = features["dig"].is_not_null()
    return {
        "pass": int(passes.sum()),
        "dug": int(is_dug.filter(passes).sum()),
        "called": int((is_dug & features["due"].is_not_null()).sum()),
        "failures": int((line.depth_pct(LATEST + years)[at] >= 100).sum()),
        "expected": plan["failure_probability"]["expected_without_digs"],
    }


def bias_error_pct(line, digs):
    """Of the last tool's bias, as found from its deepest readings."""
    result = pitcast.analyze(line.manifest(field=line.field(digs), options={"analyses": ["field"]}))
    tool = result.tables["tools"].row(0, named=True)
    depth_pct = tool["at_depth_pct"]
    return tool["bias_pct"] - (line.mean_reading_pct(-1, depth_pct) - depth_pct)
