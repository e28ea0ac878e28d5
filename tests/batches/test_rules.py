"""Each criterion of 49 CFR 192 and 195 on both sides of its threshold, through a whole job.

A table's defects lie two joints apart on one line, so that each has a dig of its own.
"""

from functools import cache

import pytest

from tests.support.lines import DIAMETER_MM, SMYS_MPA, WALL_MM, burst_mpa, dent, depth_for
from tests.support.lines import judge as judge_line
from tests.support.lines import loss as pit

MAOP_MPA, LONG_MM = 8, 1500
YEAR, TWO_YEARS, NEVER = 365, 730, None
ON_SEAM, ON_WELD = {"comment": "on seam weld"}, {"comment": "on girth weld"}
AT_CROSSING, ALL_AROUND = {"comment": "at pipeline crossing"}, {"width_mm": 1000}
# On new pipe the half-life rule gives fast growth. Here it is slow enough to date nothing.
OLD = {"commissioned": "1900-01-01"}


def judge(rows, options=None, **line):
    return judge_line(rows, {"planning_years": 0} | (options or {}), **(OLD | line))


def at_fpr(fpr, maop_mpa=MAOP_MPA, **more):
    return pit(depth_for(fpr * maop_mpa, LONG_MM), LONG_MM, **more)


def b31_8s(fpr, slope=0.029):
    return int((fpr - 1.1) / slope * 365.25)


def in_dent(clock):
    return pit(20, event="Metal loss in dent", clock=clock)


def either_side(fpr, below, above, **more):
    return [(at_fpr(fpr - 0.002, **more), below), (at_fpr(fpr + 0.002, **more), above)]


PLACES = (ON_WELD, AT_CROSSING, ALL_AROUND)
ERW = {"seam": "low_frequency_erw"}
SMALL = {"outside_diameter": "8.625 in"}
SMALL_PCT_PER_INCH = 100 / 8.625
TABLES = {
    "gas": (
        {},
        [
            (pit(80.1), 0),
            *either_side(1.1, 0, b31_8s(1.102)),
            *either_side(1.39, b31_8s(1.388), NEVER),
            *(case for at in PLACES for case in either_side(1.39, TWO_YEARS, NEVER, **at)),
            (at_fpr(1.388, width_mm=0.49 * 3.1416 * DIAMETER_MM), b31_8s(1.388)),
            (at_fpr(1.248, **ON_SEAM), b31_8s(1.248)),
            *((in_dent(clock), 0) for clock in ("3:59", "8:01", "12:00")),
            *((in_dent(clock), TWO_YEARS) for clock in ("4:20", "6:00", "7:40")),
            *((dent(6.1, "3:00"), TWO_YEARS), (dent(6, "3:00"), NEVER), (dent(9, "6:00"), NEVER)),
            (dent(2.1, "6:00", **ON_WELD), TWO_YEARS),
            (dent(2.1, "6:00", **ON_SEAM), TWO_YEARS),
            (dent(2, "6:00", **ON_WELD), NEVER),
        ],
    ),
    "gas, susceptible seam": (
        ERW,
        [
            (at_fpr(1.248, **ON_SEAM), 0),
            # Any nearer, and it would grow to the limit within the two years.
            (at_fpr(1.3, **ON_SEAM), TWO_YEARS),
            *either_side(1.39, TWO_YEARS, NEVER, **ON_SEAM),
            (at_fpr(1.248), b31_8s(1.248)),
        ],
    ),
    "gas, class 2": (
        ERW | {"location_class": 2},
        [
            *either_side(1.39, TWO_YEARS, NEVER),
            *(c for at in (*PLACES, ON_SEAM) for c in either_side(1.5, TWO_YEARS, NEVER, **at)),
        ],
    ),
    "gas, uprated to class 2": (
        ERW | {"location_class": 2, "uprated": True},
        [
            *(case for at in PLACES for case in either_side(1.39, TWO_YEARS, NEVER, **at)),
            *either_side(1.5, TWO_YEARS, NEVER, **ON_SEAM),
        ],
    ),
    "gas, class 3": ({"location_class": 3}, either_side(1.5, TWO_YEARS, NEVER)),
    "gas, class 4": ({"location_class": 4}, either_side(1.5, TWO_YEARS, NEVER)),
    "gas, high consequence": (
        {"high_consequence": True},
        [(at_fpr(1.388, **ON_WELD), YEAR), (in_dent("6:00"), YEAR), (dent(6.1, "12:00"), YEAR)],
    ),
    "gas, small pipe": (
        SMALL,
        [
            (dent(0.51 * SMALL_PCT_PER_INCH, "12:00"), TWO_YEARS),
            (dent(0.49 * SMALL_PCT_PER_INCH, "12:00"), NEVER),
            (dent(0.26 * SMALL_PCT_PER_INCH, "6:00", **ON_WELD), TWO_YEARS),
            (dent(0.24 * SMALL_PCT_PER_INCH, "6:00", **ON_WELD), NEVER),
        ],
    ),
    "liquid": (
        {"service": "liquid"},
        [
            (pit(80.1), 0),
            (pit(70), NEVER),
            (at_fpr(0.998), 0),
            (at_fpr(1.02), 180),
            *either_side(1 / 0.72, 180, NEVER),
            *((in_dent("3:59"), 0), (in_dent("4:20"), 60)),
            *((pit(50.1, width_mm=30), 180), (pit(50, width_mm=30), NEVER)),
            (pit(50.1, width_mm=29), NEVER),
            *((pit(50.1, 20, **at), 180) for at in PLACES),
            *((pit(50, 20, **at), NEVER) for at in PLACES),
            *((pit(11, **ON_SEAM), 180), (pit(11), NEVER)),
            *((dent(6.1, "12:00"), 0), (dent(6, "12:00"), 60)),
            *((dent(3.1, "12:00"), 60), (dent(3, "12:00"), 180)),
            *((dent(2.1, "12:00"), 180), (dent(2, "12:00"), NEVER)),
            *((dent(2.1, "6:00", **ON_WELD), 180), (dent(2, "6:00", **ON_WELD), NEVER)),
            *((dent(6.1, "6:00"), 180), (dent(6, "6:00"), NEVER)),
        ],
    ),
    "liquid, small pipe": (
        SMALL | {"service": "liquid"},
        [
            (dent(0.26 * SMALL_PCT_PER_INCH, "12:00"), 60),
            (dent(0.24 * SMALL_PCT_PER_INCH, "12:00"), NEVER),
            (dent(0.26 * SMALL_PCT_PER_INCH, "6:00", **ON_WELD), 180),
            (dent(0.24 * SMALL_PCT_PER_INCH, "6:00", **ON_WELD), NEVER),
        ],
    ),
    "no service": ({"service": None}, [(at_fpr(1.05), 0), (at_fpr(1.3), 180)]),
}


@cache
def judged(table):
    line, cases = TABLES[table]
    return judge([row | {"at_m": 5 + 24 * n} for n, (row, _) in enumerate(cases)], **line)


@pytest.mark.parametrize(
    ("table", "index"),
    [(name, n) for name, (_, cases) in TABLES.items() for n in range(len(cases))],
)
def test_a_criterion_gives_its_date(table, index):
    row, days = TABLES[table][1][index]
    found = judged(table)
    if "depth_pct" in row and days and found.feature(index + 2)["governing_erf"] > 1:
        # What does not hold the MAOP cannot wait for the next inspection.
        days = min(days, int(found.interval_years * 365.25))
    assert found.due_days(index + 2) == (days and pytest.approx(days, abs=1)), row


@pytest.mark.parametrize(
    ("row", "line"),
    [(pit(79.9), {}), (pit(79.9), {"service": "liquid"}), (at_fpr(1.252, **ON_SEAM), ERW)],
)
def test_just_short_of_an_immediate_condition_is_not_immediate(row, line):
    found = judge([row], **line)
    assert (found.plan["immediate_digs"], found.feature()["response"] == "immediate") == (0, False)


@pytest.mark.parametrize("table", TABLES)
def test_every_dig_cites_its_clause(table):
    assert {dig["clause"][:4] for dig in judged(table).digs} <= {"49 C", "ASME", "Pitc"}
    assert judged(table).digs


def maop_at(stress_ratio):
    return stress_ratio * SMYS_MPA * 2 * WALL_MM / DIAMETER_MM


@pytest.mark.parametrize(
    ("stress_ratio", "line", "years"),
    [
        *((0.501, {}, 10), (0.499, {}, 15), (0.301, {}, 15), (0.299, {}, 20)),
        *((0.301, {"location_class": 3}, 10), (0.299, {"location_class": 3}, 20)),
        *((0.301, {"location_class": 4}, 10), (0.301, {"location_class": 2}, 15)),
        (0.301, {"moderate_consequence": True}, 10),
        (0.299, {"moderate_consequence": True}, 20),
        (0.299, {"high_consequence": True}, 7),
        (0.6, {"service": "liquid"}, 5),
        (0.6, {"service": "liquid", "high_consequence": False}, 10),
    ],
)
def test_the_longest_interval(stress_ratio, line, years):
    assert judge([], maop=f"{maop_at(stress_ratio)} MPa", **line).interval_years == years


@pytest.mark.parametrize(("stress_ratio", "limit", "slope"), [(0.45, 2.0, 0.06), (0.28, 3.3, 0.11)])
def test_a_lower_band_has_its_own_slope_and_limit(stress_ratio, limit, slope):
    maop_mpa = maop_at(stress_ratio)
    rows = [at_fpr(limit - 0.02, maop_mpa), at_fpr(limit + 0.002, maop_mpa, at_m=29)]
    found = judge(rows, maop=f"{maop_mpa} MPa")
    assert found.due_days(2) == pytest.approx(b31_8s(limit - 0.02, slope), abs=1)
    assert found.due_days(3) is None
    assert "Stress band" in found.findings


@pytest.mark.parametrize(("discovered", "days"), [("2024-03-01", 60), ("2025-01-01", 180)])
def test_deadlines_run_from_discovery_and_growth_from_the_run(discovered, days):
    rows = [at_fpr(1.388, **ON_WELD), at_fpr(1.2, at_m=29)]
    found = judge(rows, run={"discovered": discovered})
    assert found.due_days(2) == pytest.approx(TWO_YEARS + days, abs=1)
    assert found.due_days(3) == pytest.approx(b31_8s(1.2), abs=1)
    assert ("within 180 days" in found.warnings) == (days == 180)


def grown(row, years, **line):
    """Its planning rate, in percent of the wall a year, and the result."""
    found = judge_line([row], {"planning_years": years}, **line)
    return found.feature()["growth_planning_mm_per_year"] / WALL_MM * 100, found


@pytest.mark.parametrize(
    ("line", "row", "limit_pct", "least_days"),
    [
        ({}, pit(70), 80, 0),
        ({}, at_fpr(1.42), depth_for(1.1 * MAOP_MPA, LONG_MM), 0),
        (ERW, at_fpr(1.42, **ON_SEAM), depth_for(1.25 * MAOP_MPA, LONG_MM), 0),
        (
            {"high_consequence": True},
            at_fpr(1.5, **ON_WELD),
            depth_for(1.39 * MAOP_MPA, LONG_MM),
            YEAR,
        ),
        ({"service": "liquid"}, pit(70, 10), 80, 0),
        ({"service": "liquid"}, at_fpr(1.5), depth_for(MAOP_MPA / 0.72, LONG_MM), 180),
    ],
)
def test_growth_to_a_limit_is_dug_only_within_the_planning_time(line, row, limit_pct, least_days):
    line = line | {"commissioned": "2005-01-01"}
    rate, _ = grown(row, 0, **line)
    years = (limit_pct - row["depth_pct"]) / rate
    expected = max(years * 365.25, least_days)
    assert grown(row, years + 0.05, **line)[1].due_days() == pytest.approx(expected, abs=1.5)
    sooner = grown(row, years - 0.05, **line)[1]
    assert sooner.due_days() is None
    assert sooner.interval_years <= years + 0.01 or least_days


@pytest.mark.parametrize(
    ("row", "line", "safe_mpa"),
    [
        (at_fpr(1.05), {}, 0.72 * 1.05 * MAOP_MPA),
        (at_fpr(1.05), {"design_factor": 1}, 1.05 * MAOP_MPA / 1.1),
        (pit(85, 10), {}, 0.8 * MAOP_MPA),
        (in_dent("12:00"), {"operating_pressure": "7 MPa"}, 0.8 * 7),
        (dent(8, "12:00"), {"service": "liquid"}, 0.8 * MAOP_MPA),
        (pit(40, 200), {}, min(MAOP_MPA, 0.72 * burst_mpa(40, 200))),
    ],
)
def test_the_pressure_until_repair(row, line, safe_mpa):
    assert judge([row], **line).safe_mpa == pytest.approx(safe_mpa, rel=1e-4)
