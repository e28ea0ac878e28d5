"""Each option's effect on a whole job."""

import dataclasses
import io
import math
from functools import cache

import openpyxl
import polars as pl
import pytest

import pitcast
from pitcast.catalog import GRAPH
from tests.support.lines import SMYS_MPA, Judged, batch, burst_mpa, depth_for, loss

WEAK_PCT = depth_for(8 * 1.3, 1500)
# Row 2 is weak, 3 is deep, 4 and 5 are 40 mm apart, and 6 is 2 m past row 2.
ROWS = [
    loss(WEAK_PCT, 1500, vendor_mpa=12),
    loss(62, 20, at_m=29, width_mm=700),
    loss(45, 120, at_m=53),
    loss(45, 120, at_m=53.16),
    loss(WEAK_PCT, 1500, at_m=8.5),
    *(loss(10 + n % 13, 15, at_m=65 + 3.1 * n) for n in range(110)),
]
CUSTOM, LIQUID = {"rule": "custom", "planning_years": 0}, {"rule": "liquid", "planning_years": 0}
TESTED = set()


@cache
def _job(analysis, options):
    options = {"analyses": ["growth", analysis]} | dict(options)
    return pitcast.analyze(batch(ROWS, options, commissioned="1950-01-01"))


def job(analysis, **options):
    return _job(analysis, tuple(options.items()))


def plan(**options):
    return Judged(job("integrity", **options))


def of_row(analysis, column, row=2, **options):
    return job(analysis, **options).tables["features"].filter(source_row=row)[column].item()


def shows(*options):
    TESTED.update(options)
    return lambda test: test


@shows("analyses")
def test_only_the_analyses_asked_for_run():
    assert set(job("burst").summary["analyses"]) == {"ingest", "growth", "burst"}


@shows("horizon_years")
def test_the_horizon_ends_the_forecast():
    assert job("integrity", horizon_years=12).tables["failure_line"]["years"].max() == 12
    assert job("integrity").tables["failure_line"]["years"].max() == 30


@shows("damage_barrier")
def test_no_damage_type_is_smaller_than_the_barrier():
    fine, coarse = (
        job("classification", damage_barrier=share).tables["damage_types"] for share in (0.001, 0.3)
    )
    is_type = pl.col("damage_type").str.starts_with("S")
    assert fine.filter(is_type)["share"].min() < 0.3 <= coarse.filter(is_type)["share"].min()


@shows("detection_probability", "underestimate_probability")
@pytest.mark.parametrize(
    "stricter", [{"detection_probability": 0.99}, {"underestimate_probability": 1e-10}]
)
def test_a_stricter_probability_raises_the_growth_bound(stricter):
    column = "growth_bound_mm_per_year"
    assert of_row("growth", column, **stricter) > of_row("growth", column)


@shows("growth_basis")
@pytest.mark.parametrize(("basis", "rate"), [("best", ""), ("p90", "p90_"), ("bound", "bound_")])
def test_the_basis_gives_the_time_to_a_limit(basis, rate):
    deep = plan(growth_basis=basis).feature(3)
    years = (8 - 6.2) / deep[f"growth_{rate}mm_per_year"]
    assert deep["depth_80_years"] == pytest.approx(years, rel=1e-3)


@shows("repair_intensity_per_year")
def test_repairs_keep_defects_in_the_first_state():
    def first_state(**options):
        table = job("markov", **options).tables["state_probabilities"]
        return table.filter(years=30).sort("state")["probability"][0]

    assert first_state(repair_intensity_per_year=1) > first_state()


@shows("state_width")
def test_the_width_of_a_state_spaces_the_forecasts_depths():
    depths = job("markov", state_width="0.5 mm").tables["depth_forecast"]["depth_mm"]
    assert depths.unique().sort().diff().drop_nulls().median() == pytest.approx(0.5)


@shows("pit_exponent", "pit_initiation_years", "soil")
def test_mean_depth_follows_the_power_law_of_the_options():
    def growth(**options):
        mean = job("markov", **options).tables["lifetime"].filter(pl.col("years").is_in([0, 10]))
        return mean["mean_depth_mm"][1] / mean["mean_depth_mm"][0]

    for exponent, start in ((0.5, 0), (0.9, 0), (0.5, 50)):
        found = growth(pit_exponent=exponent, pit_initiation_years=start)
        assert found == pytest.approx(((84 - start) / (74 - start)) ** exponent, rel=0.005)
    assert growth(soil="sandy_clay_loam") < growth(soil="clay")


@shows("burst_method")
def test_the_method_gives_the_erf():
    z = 1500**2 / 6100
    r = WEAK_PCT / 100
    dnv_mpa = 2 * 75 * 6.894757 * 10 / 600 * (1 - r) / (1 - r / math.sqrt(1 + 0.31 * z))
    erf = plan(burst_method="dnv").feature()["governing_erf"]
    assert erf == pytest.approx(8 / (0.9 * 0.72 * dnv_mpa), rel=1e-4)
    assert plan().feature()["governing_erf"] == pytest.approx(1 / 0.72 / 1.3, rel=1e-4)


@shows("flow_stress", "b31g_flow_stress")
def test_each_flow_stress_scales_its_own_method():
    ratio = 1.1 * SMYS_MPA / (SMYS_MPA + 68.95)
    modified = of_row("burst", "burst_modified_b31g_mpa", flow_stress="1.1_smys")
    assert modified == pytest.approx(ratio * burst_mpa(WEAK_PCT, 1500), rel=1e-4)
    original = of_row("burst", "burst_b31g_mpa", b31g_flow_stress="smys_plus_10ksi")
    assert original == pytest.approx(of_row("burst", "burst_b31g_mpa") / ratio, rel=1e-4)


@shows("entropy_states")
def test_more_states_hold_more_entropy():
    few, many = (job("entropy", entropy_states=n).tables["entropy_line"] for n in (3, 30))
    assert few["entropy"].max() < many["entropy"].max()


@shows("safety_factor", "length_growth_ratio")
@pytest.mark.parametrize("harsher", [{"safety_factor": 1.5}, {"length_growth_ratio": 200}])
def test_a_harsher_entropy_option_brings_the_safe_pressure_limit_nearer(harsher):
    column = "entropy_safe_pressure_years"
    assert of_row("entropy", column, 4, **harsher) < of_row("entropy", column, 4)


@shows("interaction")
@pytest.mark.parametrize(
    ("rule", "clusters"), [("6t x 6t", 1), ("3t x 3t", 0), ("1in x 6t", 0), ("none", 0)]
)
def test_a_gap_of_four_walls_interacts_by_one_rule(rule, clusters):
    assert plan(interaction=rule).plan["interacting_clusters"] == clusters


@shows("rule")
def test_the_rule_wins_over_the_service():
    assert (plan().due_days(), plan(**LIQUID).due_days()) == (int(0.2 / 0.029 * 365.25), 180)


@shows("add_tolerance")
def test_the_tolerance_deepens_a_defect():
    erf = plan(add_tolerance=True).feature()["governing_erf"]
    assert erf == pytest.approx(8 / 0.72 / burst_mpa(WEAK_PCT + 10, 1500), rel=1e-4)


@shows("use_vendor_effective_area")
def test_the_vendors_pressure_governs():
    erf = plan(use_vendor_effective_area=True).feature()["governing_erf"]
    assert erf == pytest.approx(8 / 0.72 / 12, rel=1e-4)


@shows("widespread")
def test_a_third_of_the_circumference_is_widespread_if_the_user_says_so():
    assert [plan(**LIQUID, widespread=pct).due_days(3) for pct in ("30%", "40%")] == [180, None]


@shows("b31_8s_slopes")
def test_a_steeper_slope_gives_an_earlier_date():
    assert plan(b31_8s_slopes=(0.1, 0.2, 0.3)).due_days() == int(0.2 / 0.1 * 365.25)


@shows("immediate_depth", "immediate_fpr", "scheduled_depth", "scheduled_erf", "scheduled_years")
@pytest.mark.parametrize(
    ("row", "option", "days", "otherwise"),
    [
        (3, {"immediate_depth": "61%"}, 0, None),
        (2, {"immediate_fpr": 1.31}, 0, 365),
        (3, {"scheduled_depth": "61%"}, 365, None),
        (3, {"scheduled_erf": 0.7}, 365, None),
        (2, {"scheduled_years": 0.5}, 182, 365),
    ],
)
def test_a_custom_threshold_dates_a_defect(row, option, days, otherwise):
    assert (plan(**CUSTOM, **option).due_days(row), plan(**CUSTOM).due_days(row)) == (
        days,
        otherwise,
    )


@shows("planning_years")
def test_a_longer_plan_digs_what_grows_to_a_limit_in_it():
    years = plan(confidence=0.9).feature(3)["depth_80_years"]
    shorter, longer = (plan(confidence=0.9, planning_years=years + more) for more in (-0.1, 0.1))
    assert shorter.due_days(3) is None
    assert longer.due_days(3) == pytest.approx(years * 365.25, abs=1)


@shows("max_interval_years")
def test_the_interval_is_capped():
    assert plan(max_interval_years=2).interval_years == 2 < plan().interval_years


@shows("dig_gap")
def test_defects_within_the_gap_share_a_dig():
    for gap, digs in (("2.1 m", 1), ("1.9 m", 2)):
        found = plan(dig_gap=gap)
        assert len({found.feature(row)["dig"] for row in (2, 6)}) == digs


@shows("capacity_bias", "capacity_cov")
def test_a_stronger_or_surer_capacity_lowers_the_chance_of_a_burst():
    def chance(**capacity):
        return of_row("integrity", "burst_probability_in_2_years", **capacity)

    assert chance(capacity_bias=1.3) < chance(capacity_bias=1) / 2
    assert chance(capacity_cov=0.03) < chance(capacity_cov=0.1)


@shows("confidence")
def test_more_confidence_gives_an_earlier_date():
    years = [plan(confidence=each).feature(3)["depth_80_years"] for each in (0.99, 0.8, 0.5)]
    assert years[0] < years[1] < years[2]


@shows("length_growth_mm_per_year")
def test_a_defect_that_lengthens_reaches_its_limit_sooner():
    still, growing = (plan(length_growth_mm_per_year=mm, interaction="none") for mm in (0, 8))
    row = growing.feature(4)
    years = row["erf_1_years"]
    depth_pct = row["depth_planning_pct"] + 10 * row["growth_planning_mm_per_year"] * years
    assert burst_mpa(depth_pct, 120 + 8 * years) == pytest.approx(8 / 0.72, rel=1e-3)
    assert years < 0.8 * still.feature(4)["erf_1_years"]


@shows("leak_target", "burst_target")
def test_a_kilometre_is_held_against_each_target():
    def above(leak_target, burst_target):
        found = plan(leak_target=leak_target, burst_target=burst_target)
        return found.plan["failure_probability"]["km_above_target"]

    assert (above(1, 1), above(1e-9, 1), above(1, 1e-9)) == ([], [0], [0])


@shows("units")
def test_the_answer_is_in_the_users_units():
    assert "1,160 psi" in plan(units="us").answer["headline"]
    assert "8.00 MPa" in plan().answer["headline"]


@shows("workbook_rows")
def test_a_sheet_is_cut_at_the_limit(tmp_path):
    def longest(**options):
        job("integrity", **options).save(tmp_path)
        book = openpyxl.load_workbook(io.BytesIO((tmp_path / "results.xlsx").read_bytes()))
        return book["Features"].max_row

    assert longest(workbook_rows=100) < len(ROWS) < longest()


def test_no_option_is_left_out():
    groups = GRAPH.form.load(batch(ROWS)).options
    fields = (field for group in groups for field in dataclasses.fields(group))
    names = {field.metadata["field"].data_key or field.name for field in fields}
    assert names | {"analyses"} == TESTED
