"""Level 2 of API 1163, against its worked figures."""

import pytest

from pitcast.methods.verification import judge_tool, within_tolerance


@pytest.mark.parametrize(
    ("within", "pairs", "lower", "upper", "verdict"),
    [
        (5, 10, 0.269, 0.731, "rejected"),
        (6, 10, 0.351, 0.807, "not_rejected"),
        (16, 25, 0.475, 0.778, "rejected"),
        (17, 25, 0.515, 0.810, "not_rejected"),
        (24, 25, 0.828, 1, "exceeded"),
    ],
)
def test_the_share_within_tolerance_judges_the_tool(within, pairs, lower, upper, verdict):
    found = judge_tool(within=within, pairs=pairs)
    assert (found.lower, found.upper) == pytest.approx((lower, upper), abs=6e-4)
    assert found.verdict == verdict


def test_both_tolerances_count():
    """±10%, and a standard error of 2.53% in the ditch, allow 10.51%."""
    found = within_tolerance(
        reported_pct=[50.5, 50.52, 29.5, 29.48],
        field_pct=40,
        tool_tolerance_pct=10,
        field_tolerance_pct=2.53 * 1.2816,
    )
    assert found.tolist() == [True, False, True, False]


def test_more_within_than_measured_is_refused():
    with pytest.raises(ValueError, match="within"):
        judge_tool(within=11, pairs=10)
