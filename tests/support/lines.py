"""Whole lines written for one test, and modified B31G worked out apart from the product."""

import datetime
import math

from scipy.optimize import brentq

import pitcast

DIAMETER_MM, WALL_MM, JOINT_M = 610, 10, 12
SMYS_MPA = 60 * 6.894757
RUN = datetime.date(2024, 1, 1)
PIPELINE = {
    "outside_diameter": f"{DIAMETER_MM} mm",
    "grade": "X60",
    "maop": "8 MPa",
    "design_factor": 0.72,
    "commissioned": "1965-01-01",
    "service": "gas",
    "location_class": 1,
    "seam": "seamless",
}
_HEADERS = {
    "at_m": "distance [m]",
    "event": "type",
    "wall_mm": "wall [mm]",
    "depth_pct": "depth [%]",
    "dent_pct": "dent depth [%]",
    "length_mm": "length [mm]",
    "width_mm": "width [mm]",
    "vendor_mpa": "effective area burst pressure [MPa]",
    "modified_mpa": "modified B31G burst pressure [MPa]",
    "tolerance_pct": "depth tolerance [%]",
    "elevation_m": "elevation [m]",
}
AS_SHIPPED = {"confidence": None, "length_growth_mm_per_year": None}


def burst_mpa(depth_pct, length_mm, wall_mm=WALL_MM, smys_mpa=SMYS_MPA):
    """ASME B31G-2012, level 1, modified."""
    z = length_mm**2 / DIAMETER_MM / wall_mm
    bulging = math.sqrt(1 + 0.6275 * z - 0.003375 * z**2) if z <= 50 else 0.032 * z + 3.3
    area = 0.85 * depth_pct / 100
    return 2 * (smys_mpa + 68.95) * wall_mm / DIAMETER_MM * (1 - area) / (1 - area / bulging)


def depth_for(pressure_mpa, length_mm, **pipe):
    return brentq(lambda pct: burst_mpa(pct, length_mm, **pipe) - pressure_mpa, 0, 100)


def loss(depth_pct, length_mm=30, **more):
    sizes = {"depth_pct": depth_pct, "length_mm": length_mm, "width_mm": 25}
    return {"event": "Metal Loss", "at_m": 5, "clock": "6:00"} | sizes | more


def dent(dent_pct, clock, **more):
    sizes = {"dent_pct": dent_pct, "length_mm": 200, "width_mm": 200}
    return {"event": "Dent", "at_m": 5, "clock": clock} | sizes | more


def tally(rows, wall_mm=WALL_MM, joints=None):
    """The rows first, so that the first is row 2, and then a weld every 12 m."""
    joints = joints or int(max([0, *(row["at_m"] for row in rows)]) // JOINT_M) + 1
    welds = [{"event": "Girth Weld", "at_m": JOINT_M * n} for n in range(joints + 1)]
    rows = [{"wall_mm": wall_mm} | row for row in (*rows, *welds)]
    names = dict.fromkeys([*loss(0), *(name for row in rows for name in row)])
    return [{_HEADERS.get(name, name): row.get(name) for name in names} for row in rows]


def batch(rows, options=None, *, earlier=None, sections=None, run=None, wall_mm=WALL_MM, **line):
    """`earlier` are the rows of a run eight years before. A key that is `None` is left out."""
    joints = int(max([0, *(row["at_m"] for row in (*rows, *(earlier or ())))]) // JOINT_M) + 1
    runs = {RUN: rows} | ({} if earlier is None else {RUN.replace(year=2016): earlier})
    inspections = [
        {"date": str(day), "depth_tolerance": "10%", "rows": tally(each, wall_mm, joints)}
        for day, each in runs.items()
    ]
    inspections[0] |= run or {}
    # Without allowances for error, so that dates can be worked out by hand.
    plain = {"confidence": 0.5, "length_growth_mm_per_year": 0}
    options = {"analyses": ["growth", "integrity"]} | plain | (options or {})
    return {
        "pipeline": {key: value for key, value in (PIPELINE | line).items() if value is not None},
        "inspections": inspections,
        "options": {key: value for key, value in options.items() if value is not None},
    } | ({"sections": sections} if sections else {})


def judge(rows, options=None, **keys):
    return Judged(pitcast.analyze(batch(rows, options, **keys)))


class Judged:
    """The parts of a result that an engineer signs."""

    def __init__(self, result):
        self.result, self.tables = result, result.tables
        self.answer = result.summary["answer"]
        self.plan = result.summary["analyses"]["integrity"]
        self.verdict, self.safe_mpa = self.answer["verdict"], self.plan["safe_pressure_mpa"]
        self.interval_years = self.plan["reinspection"]["years"]
        self.digs = self.tables["digs"].to_dicts()
        self.warnings = " ".join(self.answer["warnings"])
        self.findings = {each["topic"]: each["text"] for each in self.answer["findings"]}

    def feature(self, row=2):
        return self.tables["features"].filter(source_row=row).row(0, named=True)

    def due_days(self, row=2):
        """From the run to the date of the dig that the row calls for, planned or later."""
        calls = self.tables["dig_defects"].filter(source_row=row, calls=True)["dig"]
        digs = self.digs + self.tables["later_digs"].to_dicts()
        return next(((d["due"] - RUN).days for d in digs if d["dig"] in calls), None)
