"""The manifest section, the tables and the result of the thickness analysis."""

import datetime
from dataclasses import dataclass

from pitcast.analyses.growth.tables import BOUND, BOUND_DATES
from pitcast.dates import DATE_ORDERS
from pitcast.engine import columns as c
from pitcast.engine.tables import Row, Table
from pitcast.manifest import keys as k
from pitcast.manifest.keys import Tolerance, key
from pitcast.manifest.model import Source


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


_POINT = c.text("point", "The name of the point")
VISITS = Table(
    "thickness_readings",
    "One row for each point and date",
    (
        _POINT,
        c.day("date", "The date of the visit"),
        c.whole("readings", "The number of its readings"),
        c.number("remaining_mm", "The mean of those readings"),
        c.number("nearby_mm", "The mean reading of sound wall nearby"),
        c.number("error_bound_mm", "The bound on the gauge's error, at `detection_probability`"),
    ),
)
BOUNDS = (
    *BOUND_DATES[:2],
    c.number(
        "growth_weighted_mm_per_year",
        "Galakhar's rate V_W: a mean over the visits, weighted by their precision",
    ),
    BOUND,
    *BOUND_DATES[2:],
)
POINTS = Table(
    "thickness",
    "One row for each thickness point",
    (
        _POINT,
        c.whole("source_row", "Its first row in the file"),
        c.count("inspections", "The number of its visits"),
        c.day("last_date", "The date of the last visit"),
        c.number("remaining_mm", "The mean reading of the last visit"),
        c.number("least_reading_mm", "Its thinnest reading, which decides the verdict"),
        c.number("nominal_mm", "Nominal wall"),
        c.number("required_mm", "The least wall allowed"),
        *BOUNDS,
        c.number("long_term_mm_per_year", "The API 570 rate since the first visit"),
        c.number("short_term_mm_per_year", "The API 570 rate since the visit before the last"),
        c.number("remaining_life_years", "From the last visit, at the greater of the two"),
        c.day("next_inspection", "When to measure again"),
    ),
)
READINGS = Table(
    "~readings",
    "One row for each reading",
    (
        c.SOURCE_ROW,
        *POINTS.pick("point", "nominal_mm", "required_mm"),
        *VISITS.pick("date", "remaining_mm", "nearby_mm"),
        c.number("gauge_error_mm", "The gauge's error, as a length"),
        c.number("gauge_error_pct", "The gauge's error, of the nominal wall"),
    ),
)


@dataclass(frozen=True)
class Points:
    """`life_ends` is the first date on which a point is expected to reach its required wall."""

    points: int
    below_required: int
    without_required: int
    life_ends: datetime.date | None
    next_inspection: datetime.date | None
    first_through_hole_year: float | None
    most_urgent: list[Row]
