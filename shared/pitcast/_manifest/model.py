"""What a manifest can say. Each key is declared once, with its range, default and meaning."""

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from pitcast import grades
from pitcast._catalog import ANALYSES
from pitcast._manifest import keys as k
from pitcast._manifest.keys import Tolerance, key
from pitcast.dates import DATE_ORDERS

# These repeat names from modules that need NumPy and polars, which a manifest check must not load.
BURST_METHODS = ("modified_b31g", "b31g", "dnv", "pcorrc", "shell92")
FLOW_RULES = ("smys_plus_10ksi", "1.1_smys", "mean_smys_smts")
SOILS = ("all", "clay", "clay_loam", "sandy_clay_loam")
CLOCK_FORMS = ("hh:mm", "hours", "degrees", "h.mm", "day_fraction")
INTERACTIONS = ("6t x 6t", "3t x 3t", "1in x 6t", "none")


def _grade(name: str) -> str:
    grades.steel(name)
    return name


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    name: str | None = key(k.text("North line"), "Shown in the report")
    diameter_mm: float | None = key(
        k.length_mm(20, 3000, "24 in"),
        "Outside diameter; wins over a tally's column",
        name="outside_diameter",
    )
    wall_mm: float | None = key(
        k.length_mm(1, 100, "0.344 in"),
        "Nominal wall, used where a tally has none",
        name="wall_thickness",
    )
    grade: str | None = key(
        k.Parsed(_grade, "X65"), "API 5L grade; a tally's own SMYS wins, row by row"
    )
    smys_mpa: float | None = key(
        k.pressure_mpa(100, 1200, "65 ksi"),
        "Minimum yield strength; wins over the grade's",
        name="smys",
    )
    smts_mpa: float | None = key(
        k.pressure_mpa(200, 1500, "77 ksi"),
        "Minimum tensile strength; wins over the grade's",
        name="smts",
    )
    maop_mpa: float | None = key(
        k.pressure_mpa(0.01, 100, "1025 psi"),
        "Today's maximum allowable operating pressure; wins over a tally's column",
        name="maop",
    )
    design_factor: float | None = key(k.number(0.1, 1), "Design factor F")
    commissioned: datetime.date | None = key(k.day("1970-01-01"), "Start of service")
    built: datetime.date | None = key(
        k.day("1969-01-01"), "Date of construction; otherwise a year before commissioning"
    )
    coating_warranty_years: float = key(
        k.number(0, 100), "Years from commissioning in which the coating is trusted", default=0.0
    )
    service: str | None = key(
        k.choice(("gas", "liquid")), "Chooses the response rules; otherwise both apply"
    )
    location_class: int | None = key(
        k.whole(1, 4), "Gas location class; otherwise the class of the design factor"
    )
    high_consequence: bool = key(
        k.flag(), "Whether gas rules for high-consequence areas apply", default=False
    )


@dataclass(frozen=True, kw_only=True)
class Source:
    file: str | None = key(
        k.text("runs.xlsx"), "The file: a path from the manifest, or the name of an uploaded part"
    )
    rows: Sequence[Mapping[str, Any]] | None = key(
        k.Rows(), "Instead of a file: objects keyed by column header"
    )
    sheet: str | None = key(k.text("2022"), "The sheet, where several hold a table")
    header_row: int | None = key(
        k.whole(1, 100), "The row of the headers, where the reader cannot tell"
    )
    columns: Mapping[str, str] | None = key(
        k.table(k.text("Tiefe [%]")), 'The header for a meaning, or "none" to ignore it'
    )
    units: Mapping[str, str] | None = key(k.table(k.text("mm")), "The unit of a meaning")
    decimal: str | None = key(
        k.choice((".", ",")), "The decimal mark, where values such as 1,234 leave it open"
    )
    encoding: str | None = key(
        k.text("cp1251"), "The encoding of a text file without a byte-order mark"
    )


@dataclass(frozen=True, kw_only=True)
class Inspection(Source):
    name: str | None = key(k.text("2022"), "Names the inspection in results; otherwise its date")
    date: datetime.date = key(k.day("2022-02-23"), "Date of the run", required=True)
    depth_tolerance: Tolerance | None = key(
        k.tolerance("10%"),
        "Depth tolerance, of the wall or as a length; otherwise 10%, with a warning",
    )
    certainty: float = key(
        k.number(0.5, 0.999), "The certainty at which the tolerance is stated", default=0.8
    )
    threshold_pct: float | None = key(
        k.percent(0, 20, "10%"),
        "The tool's reporting threshold; otherwise its least reading",
        name="reporting_threshold",
    )
    events: Mapping[str, str] | None = key(
        k.table(k.text("corrosion")), "The kind of an event word"
    )
    clock: str | None = key(k.choice(CLOCK_FORMS), "How numbers in the clock column are meant")
    joint_length_m: float | None = key(
        k.length_m(1, 40, "12 m"),
        "Usual joint length, for a tally with neither distances nor joint lengths",
        name="joint_length",
    )
    box_reference: str = key(
        k.choice(("start", "centre")),
        "The point of a defect that its distance gives, for interaction and digs",
        default="start",
    )
    skip_bad_rows: bool = key(
        k.flag(), "Set rows with impossible values aside instead of failing", default=False
    )

    @property
    def label(self) -> str:
        return self.name or self.date.isoformat()


@dataclass(frozen=True, kw_only=True)
class Thickness(Source):
    nominal_wall_mm: float | None = key(
        k.length_mm(0.5, 300, "11.9 mm"),
        "Used where the file has none; otherwise the pipeline's wall",
        name="nominal_wall",
    )
    required_wall_mm: float | None = key(
        k.length_mm(0, 300, "6 mm"),
        "The least wall allowed, where the file has none",
        name="required_wall",
    )
    gauge_error: Tolerance | None = key(
        k.tolerance("0.1 mm"), "Error bound of the gauge, where the file has none"
    )
    certainty: float | None = key(
        k.number(0.5, 0.999), "The certainty of gauge errors; otherwise the detection probability"
    )
    max_interval_years: float = key(
        k.number(0.1, 30), "The longest time between inspections", default=5.0
    )
    date_order: str | None = key(k.choice(DATE_ORDERS), "How dates such as 01/02/2024 are meant")


@dataclass(frozen=True, kw_only=True)
class Piping(Source):
    training: str | None = key(
        k.text("past-findings.csv"), "Past findings to learn from; otherwise the published table"
    )
    training_rows: Sequence[Mapping[str, Any]] | None = key(k.Rows(), "Instead of a training file")
    training_sheet: str | None = key(k.text("Findings"), "The sheet of the training file")
    features: Sequence[str] | None = key(
        k.several(k.text("temperature"), 50),
        "The features to score; otherwise the paper's that both tables have",
    )
    bins: Mapping[str, Sequence[float]] | None = key(
        k.table(k.several(k.number(-1e9, 1e9), 50), 50), "The inner bin edges of a feature"
    )
    thresholds_years: Sequence[float] = key(
        k.several(k.number(0.1, 100), 10), "Residual lives to test", default=(5.0, 6.0, 8.0, 10.0)
    )


@dataclass(frozen=True, kw_only=True)
class Options:
    analyses: Sequence[str] | None = key(
        k.several(k.choice(ANALYSES), 20), "Run only these, and those that they stand on"
    )
    horizon_years: int = key(k.whole(1, 100), "Length of every forecast", default=30)
    units: str = key(
        k.choice(("metric", "us")), "Units of the report and the workbook", default="metric"
    )
    workbook_rows: int = key(
        k.whole(100, 1_048_575), "Most rows in a sheet of the workbook", default=100_000
    )
    burst_method: str = key(
        k.choice(BURST_METHODS),
        "The method behind ERF, entropy and responses",
        default="modified_b31g",
    )
    flow_stress: str = key(
        k.choice(FLOW_RULES),
        "Flow stress of modified B31G and effective area",
        default="smys_plus_10ksi",
    )
    b31g_flow_stress: str = key(
        k.choice(FLOW_RULES), "Flow stress of original B31G", default="1.1_smys"
    )
    damage_barrier: float = key(
        k.number(0.001, 0.5), "Least share of defects in a damage type", default=0.05
    )
    repair_intensity_per_year: float = key(
        k.number(0, 10), "Repair intensity μ on every edge of the state graph", default=0.0
    )
    state_width_mm: float = key(
        k.length_mm(0.05, 2, "0.1 mm"),
        "Width of a state of the depth forecast",
        name="state_width",
        default=0.1,
    )
    pit_exponent: float | None = key(
        k.number(0, 5), "Exponent ν of the depth forecast; otherwise fitted, or the soil's"
    )
    soil: str | None = key(k.choice(SOILS), "Gives ν where it cannot be fitted")
    pit_initiation_years: float = key(k.number(0, 100), "Age t_sd at which pits begin", default=2.9)
    entropy_states: int = key(k.whole(3, 50), "Number M of pressure states", default=10)
    safety_factor: float = key(
        k.number(1, 5), "Factor K of the safe pressure limit in the entropy analysis", default=1.4
    )
    length_growth_ratio: float = key(
        k.number(0, 1000),
        "Growth of length over growth of depth in the entropy analysis",
        default=10.0,
    )
    detection_probability: float = key(
        k.number(0.5, 0.999), "Probability P_d of Galakhar's error bounds", default=0.9
    )
    underestimate_probability: float = key(
        k.number(1e-12, 0.5), "Probability Q_V in Galakhar's growth bound", default=1e-6
    )
    growth_basis: str = key(
        k.choice(("cautious", "p90", "best", "bound")),
        "The rate behind due dates and entropy",
        default="cautious",
    )
    interaction: str = key(
        k.choice(INTERACTIONS),
        "Axial and circumferential gaps within which defects interact",
        default="6t x 6t",
    )
    rule: str | None = key(
        k.choice(("gas", "liquid", "custom")), "Response rules; otherwise those of the service"
    )
    add_tolerance: bool = key(
        k.flag(), "Add the tool's tolerance to depths in responses and their times", default=False
    )
    immediate_depth_pct: float = key(
        k.percent(1, 80, "80%"),
        "Custom rule: immediate above this depth",
        name="immediate_depth",
        default=80.0,
    )
    immediate_fpr: float = key(
        k.number(1, 5),
        "Custom rule: immediate at or below this failure pressure ratio",
        default=1.1,
    )
    scheduled_depth_pct: float | None = key(
        k.percent(1, 80, "50%"), "Custom rule: scheduled above this depth", name="scheduled_depth"
    )
    scheduled_erf: float = key(
        k.number(0.1, 1), "Custom rule: scheduled above this ERF", default=1.0
    )
    scheduled_years: float = key(
        k.number(0, 20), "Custom rule: years allowed for a scheduled defect", default=1.0
    )
    planning_years: float = key(
        k.number(0, 20), "Defects that grow to a limit within this time are dug", default=5.0
    )
    max_interval_years: float | None = key(
        k.number(0.5, 20), "Longest time to the next inspection, if shorter than the rule's"
    )
    dig_gap_m: float = key(
        k.length_m(0, 50, "3 m"), "Defects this close share a dig", name="dig_gap", default=3.0
    )
    capacity_bias: float = key(
        k.number(0.5, 2),
        "Median of true over predicted burst pressure, in failure probabilities",
        default=1.0,
    )
    capacity_cov: float = key(
        k.number(0.02, 0.5),
        "Scatter of true over predicted burst pressure, in failure probabilities",
        default=0.1,
    )

    def flow_rule(self, method: str) -> str:
        return self.b31g_flow_stress if method == "b31g" else self.flow_stress


@dataclass(frozen=True, kw_only=True)
class Manifest:
    pipeline: Pipeline = key(k.section(Pipeline), "The line", default=Pipeline())
    inspections: Sequence[Inspection] = key(
        k.several(k.section(Inspection), 20), "In-line inspections", default=()
    )
    thickness: Thickness | None = key(k.section(Thickness), "Repeat wall readings at fixed points")
    piping: Piping | None = key(k.section(Piping), "Process pipelines to classify by residual life")
    options: Options = key(k.section(Options), "Parameters of the analyses", default=Options())
