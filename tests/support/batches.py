"""Small batches written for one test, and what they give in process."""

import pytest

import pitcast
from pitcast.errors import InputError
from pitcast.manifest.parsing import read_manifest
from pitcast.simulate import simulate_line
from tests.support.tallies import ROWS, inline_batch

WELDS = [ROWS[0], ROWS[2]]
SMALL_LINE_DEFECTS = 150
# The depths of each inspection's defects, the oldest inspection first.
EDGE_CASES = [
    [[]],
    [[], [], []],
    [[30]],
    [[0], [0], [0]],
    [[100], [100], [100]],
    [[60, 50], [40, 30], [20, 10]],
    [[30, 30], []],
    [[], [30, 30]],
]
SKIPPED_WITHOUT = {
    "commissioned": {"growth", "markov"},
    "design_factor": {"integrity"},
    "maop": {"entropy", "integrity"},
    "grade": {"burst", "entropy", "integrity"},
    "outside_diameter": {"burst", "entropy", "integrity"},
}


def run(*rows_and_tables, **keys):
    """The result of one inspection. It takes what `inline_batch` takes."""
    return pitcast.analyze(inline_batch(*rows_and_tables, **keys))


def refusal(manifest, folder="."):
    """The error of a batch that must fail. Its `result` has what the other analyses found."""
    with pytest.raises(InputError) as caught:
        pitcast.analyze(manifest, folder=folder)
    return caught.value


def defect(distance_m, depth_pct, length_mm=30, comment="", clock="6:00"):
    return [distance_m, "Metal Loss", 10, 10, depth_pct, length_mm, 30, clock, comment]


def with_dent(clock):
    return inline_batch([*ROWS, [40, "Dent with metal loss", 20, 9.5, "", 200, 200, clock, ""]])


def inspected(defects_by_date):
    """A line of two welds, with the defects that each inspection found between them."""
    runs = [
        inline_batch([*WELDS, *rows], date=day)["inspections"][0]
        for day, rows in defects_by_date.items()
    ]
    return inline_batch() | {"inspections": runs}


def edge_case(depths):
    return inspected(
        {
            f"{2005 + 5 * index}-01-01": [defect(2 + n, depth) for n, depth in enumerate(each)]
            for index, each in enumerate(depths)
        }
    )


def two_different_lines(folder):
    """A manifest whose paths start at `folder`. The latest inspection has 2,000 defects."""
    manifest = read_manifest(simulate_line(inspections=2, seed=1).write(folder))
    simulate_line(inspections=2, seed=2).write(folder / "other")
    manifest["inspections"][0]["file"] = "other/2018.csv"
    return manifest


def small_line(folder):
    """The manifest of three inspections, for tests to which the line itself does not matter."""
    return simulate_line(defects=SMALL_LINE_DEFECTS).write(folder)
