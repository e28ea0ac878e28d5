"""From a manifest to response rules, and from those to dates. Values are worked by hand from
49 CFR 192.111, 192.714 and 195.452, and ASME B31.8S."""

from datetime import date

import numpy as np
import polars as pl
import pytest

from pitcast.analyses.ingest.sections import Stretches
from pitcast.analyses.integrity import IntegrityOptions, rules
from pitcast.display import Display
from pitcast.manifest.model import Inspection, Pipeline
from pitcast.methods.response import Condition, GasRule, LiquidRule

INF = np.inf
GAS = GasRule(location_class=1, stress_ratio=0.6)
FIVE_YEARS = rules.Setting(["gas", "liquid"], 610, 0.6, 5, 5, 0, [])
HERE = pl.DataFrame(
    {"location_class": 1, "moderate_consequence": False, "uprated": False}
).with_columns(high_consequence=pl.lit(None, pl.Boolean))


def chosen(options=None, **pipeline):
    warnings, run = [], Inspection(date=date(2020, 1, 1))
    line, options = Pipeline(**pipeline), IntegrityOptions(**options or {})
    return rules.setting_of(HERE, 0.6, 610, line, run, options, warnings.append), warnings


@pytest.mark.parametrize(
    ("options", "service", "names", "warning"),
    [
        ({}, "gas", ["gas"], None),
        ({}, "liquid", ["liquid"], None),
        ({"rule": "custom"}, "gas", ["custom"], None),
        ({"rule": "liquid"}, "gas", ["liquid"], "carries gas"),
        ({}, None, ["gas", "liquid"], "No service"),
    ],
)
def test_the_service_chooses_the_rule_and_the_option_wins(options, service, names, warning):
    setting, warnings = chosen(options, service=service, location_class=1)
    assert setting.rules == names
    assert [warning in each for each in warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("factor", "location_class"), [(0.8, 1), (0.72, 1), (0.6, 2), (0.55, 2), (0.5, 3), (0.4, 4)]
)
def test_the_class_follows_from_the_design_factor(factor, location_class):
    """The factors of classes 1 to 4 are at most 0.72, 0.60, 0.50 and 0.40."""
    stretches = Stretches.of([], Pipeline(design_factor=factor), Display("metric"))
    assert stretches.values["location_class"].tolist() == [location_class]


@pytest.mark.parametrize(
    ("service", "options", "longest", "planning"),
    [
        ("gas", {}, 10, 5),
        ("gas", {"planning_years": 15}, 10, 10),
        ("gas", {"max_interval_years": 3}, 3, 3),
        ("gas", {"max_interval_years": 20}, 10, 5),
        (None, {"planning_years": 8}, 5, 5),
        ("gas", {"rule": "custom"}, 5, 5),
        ("gas", {"rule": "custom", "max_interval_years": 12}, 12, 5),
    ],
)
def test_no_plan_looks_past_the_shortest_interval(service, options, longest, planning):
    """Gas above 50% of SMYS is inspected again within 10 years, and liquid within 5."""
    setting, _ = chosen(options, service=service)
    assert (setting.longest_years, setting.planning_years) == (longest, planning)


def test_each_defect_gets_the_earlier_date_of_two_rules():
    """Row by row, gas against liquid:

    1. FPR 1.05: at once, against 180 days for an ERF above 1.
    2. FPR 1.245: (1.245 − 1.1) / 0.029 = 5 years, against 180 days.
    3. 80% deep in 3 years: the same by both.
    4. ERF 1 in 2 years, which only the liquid rule plans for.
    5. 80% deep in 8 years, past the 5 that are planned for.
    """
    no = np.zeros(5, dtype=bool)
    fpr = np.array([1.05, 1.245, 2, 1.5, 2])
    now = Condition(
        depth_pct=np.full(5, 40.0),
        fpr=fpr,
        erf=1 / (0.72 * fpr),
        depth_80_years=np.array([INF, INF, 3, 9, 8]),
        limit_fpr_years=np.full(5, INF),
        erf_1_years=np.array([0, 0, INF, 2, INF]),
        on_girth_weld=no,
        on_seam=no,
        general=no,
        in_top_dent=no,
        in_bottom_dent=no,
    )
    half_year = 180 / 365.25
    for both in ([GAS, LiquidRule()], [LiquidRule(), GAS]):
        found = rules.earliest_response([now, now], both, FIVE_YEARS)
        assert found.response.tolist() == ["immediate", *["scheduled"] * 3, "monitored"]
        assert found.due_years == pytest.approx([0, half_year, 3, 2, INF])
        assert found.limit_years == pytest.approx([half_year, half_year, 3, 2, 8])
        assert found.by_growth.tolist() == [False, False, True, True, False]
        assert "1.1 times the MAOP" in found.reason[0]
        assert "operating pressure" in found.reason[1]
    alone = rules.earliest_response([now], [GAS], FIVE_YEARS)
    assert alone.due_years == pytest.approx([0, 5, 3, INF, INF])


def test_a_due_date_is_never_late():
    """A year is 365.25 days, so one year from 1 January of a leap year ends on 31 December."""
    years = np.array([0, 0.9 / 365.25, 180 / 365.25, 1, INF])
    assert rules.due_date(date(2020, 1, 1), years).to_list() == [
        date(2020, 1, 1),
        date(2020, 1, 1),
        date(2020, 6, 29),
        date(2020, 12, 31),
        None,
    ]
