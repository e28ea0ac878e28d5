"""What an earlier inspection found must be accounted for before a line is called fit."""

import pytest

import pitcast
from tests.support.lines import Judged, batch, dent, judge, loss

STEADY = loss(15, at_m=17)
CRACK = {"event": "Crack", "at_m": 5}
SLEEVE = {"event": "Sleeve", "at_m": 4, "length_mm": 2500, "comment": "Type B"}
WRAP = {"event": "Composite wrap", "at_m": 4, "length_mm": 2500}
RECOAT = {"event": "Recoat", "at_m": 4, "length_mm": 2500}


@pytest.mark.parametrize(
    ("before", "now", "verdict"),
    [
        (loss(70), [], "undetermined"),
        (loss(20), [], "fit"),
        (loss(45, 1500), [], "undetermined"),
        (loss(85), [SLEEVE], "fit"),
        (loss(85, comment="repaired"), [], "fit"),
        (loss(60, comment="external"), [RECOAT], "fit"),
        (loss(60, comment="internal"), [RECOAT], "undetermined"),
        (loss(85, comment="external"), [RECOAT], "undetermined"),
        (loss(85, comment="internal, recoated"), [], "undetermined"),
        (loss(85), [loss(10)], "undetermined"),
        (loss(60), [loss(10)], "fit"),
        (loss(78, 800), [loss(10, at_m=5.9)], "undetermined"),
        (loss(85, comment="repaired 2020"), [], "fit"),
        (loss(85, comment="internal, repaired"), [], "fit"),
        (loss(85, comment="external"), [WRAP], "fit"),
        (loss(85, comment="internal"), [WRAP], "undetermined"),
        (loss(85, 2000), [SLEEVE], "undetermined"),
        (loss(60, 900), [loss(45, 20, at_m=5.6)], "undetermined"),
        (CRACK, [WRAP], "undetermined"),
        (dent(8, "12:00"), [dent(1.9, "12:00")], "undetermined"),
        (dent(4, "12:00"), [dent(1.9, "6:00")], "undetermined"),
        (loss(30, event="Dent with metal loss", dent_pct=1), [dent(1, "6:00")], "undetermined"),
        (CRACK, [], "undetermined"),
        (CRACK, [SLEEVE], "fit"),
        (dent(9, "12:00"), [dent(0.5, "6:00", at_m=20)], "undetermined"),
        (dent(3, "6:00"), [dent(1.9, "6:00")], "fit"),
        (dent(3, "6:00"), [SLEEVE], "fit"),
        (dent(1, "6:00"), [], "fit"),
        (dent(None, "6:00"), [], "undetermined"),
        (dent(None, "6:00"), [dent(0.5, "6:00", at_m=20)], "fit"),
        (loss(30, event="Dent with metal loss", dent_pct=1), [loss(35)], "undetermined"),
    ],
    ids=str,
)
def test_an_earlier_finding(before, now, verdict):
    found = judge([*now, STEADY], earlier=[before, STEADY])
    assert found.verdict == verdict
    assert ("(1 row: 2)" in found.answer["headline"]) == (verdict == "undetermined")


@pytest.mark.parametrize(("before", "verdict"), [(loss(85), "fit"), (CRACK, "undetermined")])
def test_two_later_tools_clear_a_deep_reading_but_no_crack(before, verdict):
    manifest = batch([STEADY], earlier=[before, STEADY])
    manifest["inspections"].append(manifest["inspections"][0] | {"date": "2020-01-01"})
    found = Judged(pitcast.analyze(manifest))
    assert found.verdict == verdict
    assert "(1 row: 2)" in found.warnings + found.answer["headline"]


def test_a_neighbour_with_its_own_history_does_not_stand_in_for_a_deep_reading():
    both = [loss(68, at_m=5.12), *(loss(15, at_m=13 + 2 * n) for n in range(20))]
    assert judge(both, earlier=[loss(88), *both]).verdict == "undetermined"


@pytest.mark.parametrize(("maop", "verdict"), [("8 MPa", "undetermined"), ("6 MPa", "fit")])
def test_an_earlier_reading_is_judged_at_the_pressure_of_its_section(maop, verdict):
    keys = {"maop": "7 MPa", "sections": [{"start": "0 m", "end": "12 m", "maop": maop}]}
    assert judge([STEADY], earlier=[loss(40, 900), STEADY], **keys).verdict == verdict


@pytest.mark.parametrize("label", [{"comment": "external, recoated"}, {"event": "Mill anomaly"}])
def test_a_new_defect_does_not_borrow_its_neighbours_history(label):
    both = [loss(70, **label), STEADY]
    found = judge([loss(78, at_m=5.1, **label), *both], earlier=[RECOAT, *both])
    assert [found.due_days(row) is None for row in (2, 3)] == [False, True]


def test_a_run_whose_clocks_are_turned_finds_the_same_anomaly():
    def run(clock, event):
        others = (loss(15, at_m=13 + 2 * n, clock=clock) for n in range(9))
        return [loss(52, clock=clock, event=event), *others]

    found = judge(run("6:00", "Mill anomaly"), earlier=run("3:00", "Metal loss"))
    assert (found.verdict, found.digs) == ("fit", [])


def test_without_the_growth_analysis_earlier_runs_are_a_doubt():
    assert judge([STEADY], earlier=[STEADY], commissioned=None).verdict == "undetermined"
    assert judge([STEADY], commissioned=None).verdict == "fit"


def test_a_tally_that_has_lost_all_its_metal_loss_is_a_doubt():
    assert judge([], earlier=[loss(45), STEADY]).verdict == "undetermined"


def test_a_shorter_run_speaks_for_its_own_stretch():
    manifest = batch([STEADY], earlier=[STEADY, loss(30, at_m=197)])
    latest = manifest["inspections"][0]
    latest["rows"] = [row for row in latest["rows"] if row["distance [m]"] <= 96]
    found = Judged(pitcast.analyze(manifest))
    assert "the line from 0.00 m to 96.00 m is fit" in found.answer["headline"]
    assert "1 defect beyond" in found.findings["Found"]


def test_a_deep_neighbour_does_not_hide_growth_under_a_recoat():
    def pits(first_pct):
        places = [(first_pct, 5), (70, 5.18), *((20, 13 + 2 * n) for n in range(40))]
        return [loss(pct, at_m=at_m, comment="external, recoated") for pct, at_m in places]

    found = judge(pits(70), earlier=pits(15))
    assert [found.due_days(row) is None for row in (2, 3)] == [False, True]


@pytest.mark.parametrize(("earlier", "is_dug"), [([loss(20)], True), ([], False)])
def test_corrosion_does_not_turn_into_a_mid_wall_anomaly(earlier, is_dug):
    now = loss(75, event="Manufacturing anomaly", surface="Mid-wall")
    assert bool(judge([now, STEADY], earlier=[*earlier, STEADY]).digs) == is_dug


@pytest.mark.parametrize(("depth_pct", "verdict"), [(92, "fit"), (100, "not_fit")])
def test_a_wrap_carries_external_loss_but_holds_no_leak(depth_pct, verdict):
    assert judge([loss(depth_pct, comment="external"), WRAP]).verdict == verdict
