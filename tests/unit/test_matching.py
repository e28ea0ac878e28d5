"""Alignment and matching, against lines whose truth is known by construction."""

import numpy as np
import pytest

from pitcast.methods.alignment import DifferentLinesError, align_defects, align_welds
from pitcast.methods.matching import boxes, match_defects
from pitcast.simulate import simulate_line
from tests.support.truth import boxes_of, precision_and_recall, scores, split


@pytest.mark.parametrize(("seed", "reverse_first"), [(11, False), (12, True)])
def test_the_targets_hold_on_a_line_with_every_fault(seed, reverse_first):
    found = scores(simulate_line(defects=20_000, seed=seed, reverse_first=reverse_first))
    assert min(found["weld precision"], found["weld recall"]) >= 0.995
    assert min(found["match precision"], found["match recall"]) >= 0.97
    assert found["rate error over pit-to-pit"] <= 0.5
    # The interval also allows for an error that all defects share, so on most lines it is wide.
    assert 0.7 <= found["interval coverage"] <= 0.92


def welds(seed, count=600, spread_m=0.25, pups=0.05):
    rng = np.random.default_rng(seed)
    return np.cumsum(
        np.where(
            rng.random(count) < pups, rng.uniform(2, 11, count), rng.normal(12, spread_m, count)
        )
    )


@pytest.mark.parametrize(("spread_m", "pups"), [(0.25, 0.05), (0.03, 0.05), (0.3, 0), (1.5, 0.2)])
@pytest.mark.parametrize("scale", [0.99, 1.004])
def test_partial_overlap_and_an_odometer_of_another_scale(spread_m, pups, scale):
    true_m = welds(1, spread_m=spread_m, pups=pups)
    later_m = true_m[200:] * scale - 1000 + np.random.default_rng(2).normal(0, 0.015, 400)
    found = align_welds(true_m[:450], later_m)
    assert found.earlier_index.tolist() == list(range(200, 450))
    assert found.later_index.tolist() == list(range(250))
    assert found.covers(later_m[[100, 300]]).tolist() == [True, False]


def test_a_reroute_that_changes_the_length_is_bridged():
    true_m = welds(3)
    new_m = true_m[300] + welds(4, 40)
    later_m = np.r_[true_m[:301], new_m, true_m[320:] - true_m[320] + new_m[-1] + 7]
    found = align_welds(true_m, later_m)
    assert found.earlier_index.tolist() == [*range(301), *range(320, 600)]


def test_a_list_of_only_some_joints_aligns_with_a_full_one():
    true_m = welds(5)
    listed = np.flatnonzero(np.random.default_rng(6).random(599) < 0.15)
    listed = np.union1d(listed, listed + 1)
    found = align_welds(true_m[listed] * 1.002 + 90, true_m)
    assert (listed[found.earlier_index] == found.later_index).all()
    assert len(found.later_index) >= 0.97 * len(listed)


def test_equal_joints_lean_on_the_odometer_and_say_so():
    found = align_welds(np.arange(300) * 12.0, np.arange(300) * 12.0 + 0.8)
    assert found.ambiguous
    assert (found.earlier_index == found.later_index).all()


@pytest.mark.parametrize(("spread_m", "pups"), [(0.25, 0.05), (0.03, 0.08), (1.5, 0.2)])
def test_two_different_lines_are_refused(spread_m, pups):
    with pytest.raises(DifferentLinesError, match="share no pattern"):
        align_welds(welds(7, 400, spread_m, pups), welds(8, 400, spread_m, pups))


def test_runs_without_welds_align_by_their_defects():
    old, new = (split(run)[1] for run in simulate_line(defects=4000, inspections=2, seed=3).runs)
    alignment = align_defects(
        earlier_m=old["distance [m]"],
        earlier_deg=old["deg"],
        later_m=new["distance [m]"],
        later_deg=new["deg"],
    )
    found = match_defects(boxes_of(old), boxes_of(new), diameter_mm=610, alignment=alignment)
    assert min(precision_and_recall(old["defect"], new["defect"], found)) > 0.85


def scattered(count, seed):
    rng = np.random.default_rng(seed)
    sizes = rng.lognormal(3.4, 0.5, (2, count))
    return {
        "distance_m": np.sort(rng.uniform(0, count * 1.2, count)),
        "clock_deg": rng.uniform(0, 360, count),
        "length_mm": sizes[0],
        "width_mm": sizes[1],
    }


def test_a_drifting_clock_and_an_axial_offset_are_found():
    old, rng = scattered(3000, 1), np.random.default_rng(2)
    turn_deg = np.linspace(100, 160, 3000)
    new = old | {
        "distance_m": old["distance_m"] + rng.normal(0.2, 0.015, 3000),
        "clock_deg": old["clock_deg"] + rng.normal(turn_deg, 4),
    }
    found = match_defects(boxes(**old), boxes(**new), diameter_mm=610)
    assert found.axial_offset_mm == pytest.approx(200, abs=5)
    assert np.abs(found.clock_offset_deg - turn_deg).mean() < 1.5
    assert (found.earlier_index == found.later_index).sum() > 0.99 * 3000
    assert found.false_match_rate < 0.05


def test_unrelated_defects_match_no_better_than_chance():
    found = match_defects(boxes(**scattered(3000, 3)), boxes(**scattered(3000, 4)), diameter_mm=610)
    assert len(found.later_index) < 0.15 * 3000
    assert found.false_match_rate > 0.3


def test_one_box_covers_several_earlier_ones():
    old = boxes(
        distance_m=[5.02, 5.15, 5.3, 5.2], clock_deg=[180, 185, 178, 20], length_mm=20, width_mm=20
    )
    new = boxes(distance_m=[5.0], clock_deg=181, length_mm=340, width_mm=90)
    found = match_defects(old, new, diameter_mm=610)
    assert found.earlier_index.tolist() == [0, 1, 2]
    assert "merged" in found.relation


def test_confidence_is_lower_between_twins():
    old = boxes(distance_m=[5.0, 20.0, 20.03], clock_deg=90, length_mm=30, width_mm=30)
    found = match_defects(
        old,
        boxes(distance_m=[5.0, 20.005], clock_deg=90, length_mm=30, width_mm=30),
        diameter_mm=610,
    )
    assert found.confidence[0] > 0.95 > 0.7 > found.confidence[1]


@pytest.mark.parametrize(("joint_sd_m", "drift"), [(0.03, 0.006), (0.06, 0.006), (0.35, 0.01)])
def test_an_odometer_whose_scale_wanders(joint_sd_m, drift):
    weld_m = np.r_[0, np.cumsum(np.random.default_rng(0).normal(12.2, joint_sd_m, 400))]
    found = align_welds(weld_m, weld_m + drift * 500 * np.sin(weld_m / 500))
    assert found.earlier_index.tolist() == found.later_index.tolist() == list(range(401))
