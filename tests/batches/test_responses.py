"""Which defects of a line are dug, when, and at what pressure it is safe."""

import pytest

import pitcast
from tests.support.batches import WELDS, defect, inspected, run, with_dent


def two_runs(earlier, later):
    return pitcast.analyze(inspected({"2016-01-01": earlier, "2024-01-01": later}))


@pytest.mark.parametrize(
    ("before", "after", "rate"),
    [("", "mill anomaly", 0.75), ("EXT recoat", "EXT recoat", 0.75), ("EXT", "EXT recoat", 0)],
)
def test_what_should_stand_still_but_grew_is_planned_at_its_measured_rate(before, after, rate):
    """60% of a 10 mm wall in 8 years is 0.75 mm a year."""
    result = two_runs([defect(3, 15, comment=before)], [defect(3, 75, comment=after)])
    found = result.tables["features"].row(0, named=True)
    assert found["growth_planning_mm_per_year"] == pytest.approx(rate)
    assert found["response"] == ("scheduled" if rate else "monitored")


@pytest.mark.parametrize(
    ("later", "is_named"), [([], True), ([defect(3, 45)], True), ([defect(3, 75)], False)]
)
def test_a_deep_reading_does_not_vanish_without_a_word(later, is_named):
    warnings = two_runs([defect(3, 88)], later).summary["warnings"]
    assert any("Check that they were repaired (1 row: 4)" in said for said in warnings) == is_named


@pytest.mark.parametrize(("clock", "response"), [("12:00", "immediate"), ("6:00", "scheduled")])
def test_a_dent_with_metal_loss_gets_a_dig(clock, response):
    digs = pitcast.analyze(with_dent(clock)).tables["digs"]
    assert digs.select("start_m", "response", "governing_row").rows() == [(40, response, 6)]


def test_intact_pipe_must_hold_the_pressure_too():
    """Barlow: 2 × 413.7 MPa × 9.5 mm / 610 mm × 0.72 is 9.28 MPa."""
    plan = run(WELDS, pipeline={"maop": "15 MPa"}).summary["analyses"]["integrity"]
    assert plan["fit_for_pressure"] is False
    assert plan["safe_pressure_mpa"] == pytest.approx(9.28, abs=0.02)


def test_responses_respect_repairs_and_never_talk_a_deep_reading_down():
    rows = [
        defect(1, 81),
        defect(20, 85, comment="under sleeve"),
        defect(40, 82, comment="EXT recoat"),
        defect(60, 72, comment="EXT recoat"),
        defect(80, 72, comment="INT recoat"),
    ]
    features = run(rows).tables["features"]
    assert features["response"].to_list() == [
        "immediate",
        "repaired",
        "immediate",
        "monitored",
        "scheduled",
    ]
    assert (features["growth_mm_per_year"] > 0).to_list() == [True, False, False, False, True]
    assert features["dig"].to_list() == [2, None, 1, None, 3]
    with_tolerance = run(rows, options={"add_tolerance": True})
    assert with_tolerance.tables["features"]["response"][3] == "immediate"


def test_interacting_defects_are_dug_as_a_cluster_and_keep_their_own_columns():
    """By hand: 700 mm by 55% has M = 5.87, and 2·482.6/61 · 0.5325/(1 − 0.4675/5.87) MPa."""
    rows = [WELDS[0], *(defect(2 + 0.1 * n, 55, 100) for n in range(7))]
    alone, together = (
        run(rows, options={"interaction": rule, "planning_years": 1})
        for rule in ("none", "3t x 3t")
    )
    single, clustered = alone.tables["features"], together.tables["features"]
    assert single["erf"].equals(clustered["erf"])
    assert (single["dig"].count(), clustered["dig"].to_list()) == (0, [1] * 7)
    assert clustered["cluster_burst_mpa"][0] == pytest.approx(9.155, abs=0.002)
    dig = together.tables["digs"].row(0, named=True)
    assert (dig["start_m"], dig["end_m"], dig["offset_m"], dig["clock_deg"]) == (2, 2.7, 2, 180)
    plan = together.summary["analyses"]["integrity"]
    assert plan["safe_pressure_mpa"] == pytest.approx(0.72 * 9.155, abs=0.002)
