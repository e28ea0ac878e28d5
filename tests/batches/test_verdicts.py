"""Lines that must not be called fit, and lines that must not be called unfit."""

import datetime

import pytest

import pitcast
from pitcast.errors import InputError
from tests.support.lines import RUN, Judged, batch, burst_mpa, dent, judge, loss

# Its verdict, and the days to its first dig.
INVENTED = {
    "thin-pipe-yields": ("not_fit", None),
    "repair-question": ("not_fit", 0),
    "repair-method": ("not_fit", 0),
    "half-under-sleeve": ("not_fit", 0),
    "no-length-at-sleeve-end": ("not_fit", 0),
    "internal-under-wrap": ("not_fit", 0),
    "thickness-below-required": ("not_fit", None),
    "deep-loss-in-dent": ("not_fit", 0),
    "loss-with-crack": ("undetermined", None),
    "plain-top-dent": ("not_fit", 0),
    "loss-on-seam": ("not_fit", 0),
    "girth-weld-class-2": ("not_fit", 730),
}


@pytest.fixture
def invented(data):
    return lambda name: Judged(pitcast.analyze(data / "verdicts" / f"{name}.toml"))


@pytest.mark.parametrize("name", INVENTED)
def test_an_invented_line_gets_its_verdict_and_dig(invented, name):
    found, (verdict, days) = invented(name), INVENTED[name]
    first = [dig["due"] for dig in found.digs[:1]]
    assert found.verdict == verdict
    assert first == ([] if days is None else [RUN + datetime.timedelta(days)])


def test_the_other_invented_lines(invented):
    assert invented("thin-pipe-interval").interval_years <= 10
    assert "taken as susceptible" in invented("loss-on-seam").warnings
    for name in ("new-mill-anomaly", "new-under-old-recoat"):
        found = invented(name)
        assert found.digs[0]["deepest_pct"] == 78
        assert "is new or has grown" in found.warnings
    lone, with_speck = (invented(name).safe_mpa for name in ("lone-box", "box-with-speck"))
    assert with_speck == pytest.approx(lone, rel=0.01)


def test_a_sound_line_is_fit_and_nothing_is_in_doubt():
    found = judge([loss(15), dent(1, "6:00", at_m=17), {"event": "Valve", "at_m": 20}])
    assert (found.verdict, found.digs, found.answer["doubts"]) == ("fit", [], [])
    assert (found.safe_mpa, found.interval_years) == (8, 10)


@pytest.mark.parametrize(
    "row",
    [
        loss(20, event="Crack with metal loss"),
        loss(20, event="Metal loss with crack"),
        loss(20, comment="SCC colony"),
        loss(20, event="Gouge"),
        loss(None),
        dent(None, "12:00"),
        {"event": "Wrinkle", "at_m": 5},
        {"event": "Flibbertigibbet", "at_m": 5},
    ],
    ids=str,
)
def test_a_row_that_cannot_be_assessed_is_named_and_blocks_the_word(row):
    found = judge([row, loss(15, at_m=17)])
    assert found.verdict == "undetermined"
    assert "(2)" in found.answer["headline"]


def test_an_unknown_type_with_a_depth_is_assessed_and_in_doubt_until_it_is_explained():
    shallow, deep = (loss(pct, event="Korrosion mit Riss") for pct in (20, 85))
    assert (judge([shallow]).verdict, judge([deep]).verdict) == ("undetermined", "not_fit")
    assert judge([shallow], run={"events": {shallow["event"]: "corrosion"}}).verdict == "fit"


@pytest.mark.parametrize("good_rows", [0, 3])
@pytest.mark.parametrize("text", ["5;ML-X;85;300", "5,X,85,300", "X\t5\t85\t300"])
def test_a_row_that_was_not_split_into_cells_is_refused(text, good_rows):
    manifest = batch([loss(15)], wall_thickness="10 mm")
    rows = [{"distance [m]": 1 + n, "depth [%]": 15, "length [mm]": 9} for n in range(good_rows)]
    unsplit = {"distance [m]": text, "depth [%]": None, "length [mm]": None}
    manifest["inspections"][0]["rows"] = [*rows, unsplit]
    with pytest.raises(InputError):
        pitcast.analyze(manifest)


@pytest.mark.parametrize(
    ("wall_mm", "verdict"), [(8.2, "fit"), (7.9, "undetermined"), (6.9, "not_fit")]
)
def test_the_thinnest_joint_counts_without_a_defect(wall_mm, verdict):
    """At 8 MPa, X60 needs 8.19 mm for its design factor and 7.02 mm for an ERF of 1."""
    manifest = batch([loss(15), loss(15, at_m=29)])
    manifest["inspections"][0]["rows"][3]["wall [mm]"] = wall_mm
    found = Judged(pitcast.analyze(manifest))
    assert found.verdict == verdict
    assert found.safe_mpa == pytest.approx(min(8, 0.72 * 2 * 413.685 * wall_mm / 610), rel=1e-4)


@pytest.mark.parametrize("listing", ["recoated", "repaired"])
def test_what_a_listing_keeps_off_the_plan_is_named(listing):
    comment = f"external, {listing}"
    rows = [loss(79, comment=comment), loss(12, at_m=17, comment=comment)]
    found = judge(rows, earlier=[loss(47), loss(12, at_m=17)])
    assert (found.verdict, found.digs) == ("fit", [])
    assert found.tables["exempt"].select("source_row", "exempt").rows() == [(2, listing)]
    assert "79%" in found.findings["Exempt"]


@pytest.mark.parametrize(
    ("box", "speck", "keys"),
    [
        (loss(60, 400), loss(2, 5, at_m=5.45, comment="on seam weld"), {"seam": None}),
        (
            loss(40, 200, at_m=11.78),
            loss(2, 5, at_m=12.01),
            {"sections": [{"start": "12 m", "end": "24 m", "design_factor": 0.6}]},
        ),
    ],
)
def test_a_speck_does_not_bring_the_rules_of_its_place_to_a_box(box, speck, keys):
    far = loss(10, at_m=20, wall_mm=12)
    alone, beside = judge([box, far], **keys), judge([box, far, speck], **keys)
    assert beside.feature()["cluster"] == 1
    assert (beside.verdict, beside.safe_mpa) == (alone.verdict, alone.safe_mpa)
    assert (beside.due_days() or 0) == pytest.approx(alone.due_days() or 0, rel=0.05)
    assert beside.feature()["governing_erf"] == alone.feature()["governing_erf"]


def test_a_dig_is_as_deep_as_the_deepest_defect_that_it_exposes():
    (dig,) = judge([loss(45, 900), loss(60, 10, at_m=5.4, clock="12:00", comment="repaired")]).digs
    assert (dig["called_by"], dig["defects"], dig["deepest_pct"]) == (1, 2, 60)


@pytest.mark.parametrize(("at_m", "days"), [(11.5, 730), (6, None)])
def test_a_dent_without_a_length_may_reach_a_weld(at_m, days):
    assert judge([dent(4, "6:00", at_m=at_m, length_mm=None)]).due_days() == days


@pytest.mark.parametrize(
    ("rows", "options", "line", "words"),
    [
        ([dent(25, "6:00")], {}, {}, "its strain is not assessed (1 row: 2)"),
        ([], {}, {"location_class": 4}, "over 50% of its SMYS"),
        ([], {"immediate_depth": "60%"}, {}, 'without rule = "custom"'),
        ([], {"rule": "gas"}, {"service": "liquid"}, "though the line carries liquid"),
        ([], {"use_vendor_effective_area": True}, {}, "has no effect"),
    ],
)
def test_what_no_rule_catches_is_warned_of(rows, options, line, words):
    assert words in judge([*rows, loss(15, at_m=17)], options, **line).warnings
    assert words not in judge([loss(15, at_m=17)]).warnings


@pytest.mark.parametrize("at_m", [4.98, 5.3, 5.71])
def test_a_speck_in_or_beside_a_box_changes_nothing(at_m):
    box = loss(50, 700)
    found = judge([box, loss(10, 10, at_m=at_m)])
    assert found.feature()["cluster"] == 1
    assert found.safe_mpa == pytest.approx(0.72 * burst_mpa(50, 700), rel=0.005)


def test_two_that_touch_are_as_weak_as_one_of_their_joint_length():
    found = judge([loss(55, 120), loss(55, 120, at_m=5.12)])
    assert 0.72 * burst_mpa(55, 120) > 8
    assert found.safe_mpa == pytest.approx(0.72 * burst_mpa(55, 240), rel=1e-4)
    assert [(dig["start_m"], dig["end_m"]) for dig in found.digs] == [(5, 5.24)]


def test_a_dig_after_the_next_inspection_is_kept_apart_from_the_plan():
    found = judge([loss(40, 600)], maop="6 MPa", commissioned="1900-01-01", high_consequence=True)
    (later,) = found.tables["later_digs"].to_dicts()
    assert found.digs == []
    assert str(later["due"]) > found.plan["reinspection"]["date"]
    assert (found.feature()["dig"], found.feature()["later_dig"]) == (None, 1)


@pytest.mark.parametrize("word", ["Crack", "Dent", "Wrinkle"])
def test_a_flaw_that_is_declared_harmless_is_named(word):
    rows = [loss(15), {"event": word, "at_m": 7}, {"event": "Widget", "at_m": 8}]
    found = judge(rows, run={"events": {word: "other", "Widget": "other"}})
    assert found.verdict == "fit"
    assert (
        "declared harmless under events, so those rows are not assessed (1 row: 3)"
        in found.warnings
    )


@pytest.mark.parametrize(("smys_mpa", "is_named"), [(483, True), (414, False), (360, False)])
def test_steel_that_only_the_tally_makes_stronger_is_named(smys_mpa, is_named):
    found = judge([loss(15, **{"SMYS [MPa]": smys_mpa})])
    assert found.feature()["smys_mpa"] == smys_mpa
    assert ("The tally gives an SMYS of up to 483" in found.warnings) == is_named
    assert ("though the line's" in found.warnings) == is_named
