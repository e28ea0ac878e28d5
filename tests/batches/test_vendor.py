"""A tally's own pressures and tolerances beside Pitcast's."""

import pytest

from tests.support.lines import burst_mpa, judge, loss

WITH_BURST = {"analyses": ["growth", "integrity", "burst"]}
GOVERNS = {"use_vendor_effective_area": True}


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
    by_box, by_vendor = (judge(rows, WITH_BURST | each) for each in ({}, GOVERNS))
    assert by_box.verdict == "not_fit"
    assert "use_vendor_effective_area" in by_box.findings["Vendor"]
    assert by_vendor.verdict == "fit"
    assert by_vendor.feature()["governing_erf"] == pytest.approx(8 / 0.72 / 12, rel=1e-4)


def test_it_also_governs_where_it_is_lower_and_rows_without_one_keep_their_box():
    found = judge([loss(20, 100, vendor_mpa=9), loss(50, 700, at_m=17)], GOVERNS)
    erfs = [found.feature(row)["governing_erf"] for row in (2, 3)]
    assert erfs == pytest.approx([8 / 0.72 / 9, 8 / 0.72 / burst_mpa(50, 700)], rel=1e-4)


def test_it_does_not_excuse_a_depth():
    found = judge([loss(85, 700, vendor_mpa=13)], GOVERNS)
    assert (found.verdict, found.due_days()) == ("not_fit", 0)


@pytest.mark.parametrize(("own_pct", "used_pct"), [(20, 20), (5, 10), (None, 10)])
def test_the_wider_of_a_rows_tolerance_and_the_manifests_is_added(own_pct, used_pct):
    rows = [loss(30, tolerance_pct=own_pct), loss(30, at_m=17, tolerance_pct=10)]
    assert judge(rows, {"add_tolerance": True}).feature()["assessed_depth_pct"] == 30 + used_pct
