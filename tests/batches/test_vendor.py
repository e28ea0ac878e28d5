"""A tally's own pressures and tolerances beside Pitcast's."""

import pytest

from tests.support.lines import burst_mpa, judge, loss

WITH_BURST = {"analyses": ["growth", "integrity", "burst"]}
GOVERNS = WITH_BURST | {"use_vendor_effective_area": True}


@pytest.mark.parametrize(("share", "is_named"), [(1.04, False), (1.06, True), (0.94, True)])
def test_a_large_difference_is_named(share, is_named):
    row = loss(20, 100, modified_mpa=share * burst_mpa(20, 100))
    found = judge([row], WITH_BURST)
    assert found.feature()["vendor_burst_modified_b31g_mpa"] == pytest.approx(row["modified_mpa"])
    assert ("differs from Pitcast's by up to 6% (1 row: 2)" in found.findings["Vendor"]) == is_named
    assert found.verdict == "fit"


def test_a_defect_that_only_the_vendor_fails_is_a_doubt():
    assert judge([loss(20, 100, vendor_mpa=9)], WITH_BURST).verdict == "undetermined"


def test_the_vendors_effective_area_governs_only_when_chosen():
    rows = [loss(50, 700, vendor_mpa=12)]
    by_box, by_vendor = (judge(rows, each) for each in (WITH_BURST, GOVERNS))
    assert by_box.verdict == "not_fit"
    assert "use_vendor_effective_area" in by_box.findings["Vendor"]
    assert by_vendor.verdict == "fit"
    assert by_vendor.feature()["governing_erf"] == pytest.approx(8 / 0.72 / 12, rel=1e-4)


def test_it_also_governs_where_it_is_lower_and_rows_without_one_keep_their_box():
    found = judge([loss(20, 100, vendor_mpa=9), loss(50, 700, at_m=17)], GOVERNS)
    erfs = [found.feature(row)["governing_erf"] for row in (2, 3)]
    assert erfs == pytest.approx([8 / 0.72 / 9, 8 / 0.72 / burst_mpa(50, 700)], rel=1e-4)


@pytest.mark.parametrize(
    ("row", "keys"),
    [
        (loss(70, 600, vendor_mpa=30), {}),
        (loss(70, 600, vendor_mpa=13, modified_mpa=1.2 * burst_mpa(70, 600)), {}),
        (
            loss(70, 600, vendor_mpa=11.5),
            {"maop": "6.8 MPa", "sections": [{"start": "0 m", "end": "12 m", "grade": "X52"}]},
        ),
    ],
)
def test_it_does_not_govern_where_it_must_be_for_other_pipe(row, keys):
    found = judge([row], GOVERNS, **keys)
    assert (found.due_days(), found.feature()["assessed_depth_pct"]) == (0, 70)
    assert "does not govern" in found.warnings


def test_a_lower_figure_does_not_deepen_pits_for_their_cluster():
    rows = [loss(20, 20, at_m=5 + 0.03 * n, vendor_mpa=14.85) for n in range(12)]
    found = judge(rows, GOVERNS)
    assert found.verdict == "fit"
    assert found.feature()["cluster_burst_mpa"] > burst_mpa(20, 350)


def test_figures_that_were_not_checked_are_a_doubt():
    assert judge([loss(30, 600, vendor_mpa=13)]).verdict == "undetermined"


def test_it_does_not_excuse_a_depth():
    found = judge([loss(85, 700, vendor_mpa=13)], GOVERNS)
    assert (found.verdict, found.due_days()) == ("not_fit", 0)


@pytest.mark.parametrize(("own_pct", "used_pct"), [(20, 20), (5, 10), (None, 10)])
def test_the_wider_of_a_rows_tolerance_and_the_manifests_is_added(own_pct, used_pct):
    rows = [loss(30, tolerance_pct=own_pct), loss(30, at_m=17, tolerance_pct=10)]
    assert judge(rows, {"add_tolerance": True}).feature()["assessed_depth_pct"] == 30 + used_pct
